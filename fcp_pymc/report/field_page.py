"""The report of ``fcp map``."""

import json
from functools import partial
from itertools import islice

import numpy as np
import xarray as xr

from fcp_pymc.common.writing import Where
from fcp_pymc.plots import maps
from fcp_pymc.report import captions
from fcp_pymc.report.rendering import Picture, picture, write_page
from fcp_pymc.results.field_words import finding, is_controlled, main_table, marked, place_text

_MOST_LAYERS, _MOST_ROWS = 6, 50


def write_field_report(found: xr.Dataset, curve: str, remarks: list[str], path: Where, source: Where) -> None:
    """Two dims make a map. Any further ones, such as levels, get a map for each of their first values."""
    dims = found["status"].dims
    spread_out = found.squeeze([dim for dim in dims if found.sizes[dim] == 1])
    outer, layers = spread_out["status"].dims[:-2], {}
    shape = [found.sizes[dim] for dim in outer]
    for index in islice(np.ndindex(*shape), _MOST_LAYERS):
        layer = spread_out.isel(dict(zip(outer, index, strict=True)))
        name = ", ".join(f"{dim} {place_text(found[dim].values[k])}" for dim, k in zip(outer, index, strict=True))
        layers[name] = _pictures(layer, curve) if layer["status"].ndim else []
    write_page(
        "field.html",
        path,
        source,
        json.loads(found.attrs["settings"]),
        reading=found.attrs["reading"],
        warnings=remarks,
        headline=finding(found),
        is_controlled=is_controlled(found),
        layers=layers,
        layers_in_all=int(np.prod(shape)),
        table=main_table(found, curve, _MOST_ROWS),
        versions=json.loads(found.attrs["versions"]),
    )


def _pictures(found: xr.Dataset, curve: str) -> list[Picture]:
    is_map = found["status"].ndim == 2
    when = captions.WHEN_ON_MAP if is_map else captions.WHEN_IN_ROWS
    how_much = captions.HOW_MUCH_ON_MAP if is_map else captions.HOW_MUCH_IN_ROWS
    kinds, counts = np.unique(found["main_kind"].values[marked(found).values].astype(str), return_counts=True)
    sizes = [partial(maps.how_much, found, kind) for kind in kinds[np.argsort(-counts, kind="stable")]]
    return [picture(partial(maps.when, found, curve), when, 4.4), *(picture(draw, how_much, 4.4) for draw in sizes)]
