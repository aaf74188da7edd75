"""A map of many sequences in plain words and a small table."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import label_json, label_text
from fcp_pymc.reading.notes import counted
from fcp_pymc.results.describing import chance, signed
from fcp_pymc.results.naming import units_of, with_units

_ROWS, _DATES = 10, 3


def is_controlled(found: xr.Dataset) -> bool:
    """Whether the method gave the probabilities that control of the false discovery rate needs."""
    return bool(found["q_value"].notnull().any())


def marked(found: xr.Dataset) -> xr.DataArray:
    return found["survives_fdr"] if is_controlled(found) else found["n_changes"] > 0


def finding(found: xr.Dataset) -> str:
    analysed, changed = (int((found["n_changes"] >= least).sum()) for least in (0, 1))
    text = f"A change was found in {changed:,} of {counted(analysed, 'sequence')}."
    if not is_controlled(found):
        text += " The paper's rule gives no probabilities, so the false discovery rate is not controlled."
    elif changed:
        survivors = int(found["survives_fdr"].sum())
        text += (
            f" Control of the false discovery rate at 5% leaves {f'{survivors:,}' if survivors else 'none'} of them."
        )
    dates = Counter(map(_label, found["main_label"].values[marked(found).values])).most_common(_DATES)
    if common := [f"{date} ({count:,})" for date, count in dates if count > 1]:
        text += f" The main change most often starts at {', '.join(common)}."
    if "probability_since" in found:
        lately = found["probability_since"]
        text += f" In {int((lately > 0.5).sum()):,}, a change from {lately.attrs['since']} on is more likely than not."
    if failed := found["status"].size - analysed:
        text += f" {counted(failed, 'further sequence')} could not be analysed."
    return text


def main_places(found: xr.Dataset) -> Array:
    """The flat index of each place with a change: the marked first, and then the largest."""
    changed = np.flatnonzero(found["n_changes"].values.ravel() > 0)
    sizes, is_marked = (each.values.ravel()[changed] for each in (abs(found["main_size"]), marked(found)))
    return changed[np.lexsort((-sizes, ~is_marked))]


def main_table(found: xr.Dataset, curve: str, rows: int = _ROWS) -> pd.DataFrame:
    shape, dims, table = found["status"].shape, found["status"].dims, []
    for flat in main_places(found)[:rows]:
        at = dict(zip(dims, np.unravel_index(flat, shape), strict=True)) if dims else {}
        place, row = found.isel(at), {label_text(dim): place_text(found[dim].values[k]) for dim, k in at.items()}
        main = place.isel({curve: int(place["main_change"])})
        row |= {"first new curve": _label(main["main_label"].values[()]), "kind": main["main_kind"].item()}
        row |= {"size": signed(float(main["main_size"])), "changes": str(int(main["n_changes"]))}
        if "main_percent" in found:
            row["percent"] = f"{signed(float(main['main_percent']))}%"
        if "probability_since" in found:
            row[f"since {found['probability_since'].attrs['since']}"] = chance(float(main["probability_since"]))
        if is_controlled(found):
            row |= {
                "probability": chance(float(main["probability"])),
                "survives": "yes" if main["survives_fdr"] else "no",
            }
        if what := main["event_what"].item():
            row["largest event"] = (
                f"{what}, {_label(main['event_label'].values[()])}, {signed(float(main['event_size']))}"
            )
        table.append(row)
    return pd.DataFrame(table).fillna("").rename(columns={"size": with_units("size", units_of(found["main_size"]))})


def as_json(found: xr.Dataset) -> dict[str, Any]:
    """The counts, and a record for each place."""
    by_place = found[[name for name in found.data_vars if found[name].dims == found["status"].dims]]
    table = (by_place if by_place.dims else by_place.expand_dims("place")).to_dataframe().reset_index()
    return {
        "sequences": found["status"].size,
        "analysed": int((found["n_changes"] >= 0).sum()),
        "changed": int((found["n_changes"] > 0).sum()),
        "survive_fdr": int(found["survives_fdr"].sum()),
        "places": [{name: _plain(value) for name, value in row.items()} for row in table.to_dict("records")],
    }


def _plain(value: Any) -> Any:
    """A place may be labelled by what JSON lacks, such as a lead time."""
    value = label_json(value)
    return value if isinstance(value, str | int | float | None) else place_text(value)


def _label(value: Any) -> str:
    """A year is a float in ``main_label``, which has NaN for no change."""
    return label_text(int(value) if isinstance(value, float) and value.is_integer() else value)


def place_text(value: Any) -> str:
    value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return f"{value:.7g}" if isinstance(value, np.floating) else label_text(value)
