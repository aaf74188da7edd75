"""The tables of a result that has several variables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.events.listing import BOUNDS
from fcp_pymc.results.event_arrays import in_order
from fcp_pymc.results.naming import name_of, units_of
from fcp_pymc.segmentation.findings import Returned


def by_variable(result: Returned) -> pd.DataFrame:
    each, changes = result.variables or {name_of(result.curves, "value"): result}, result.changes
    index, prefix = np.repeat(changes["index"].values, len(each)), "variable_" * bool(result.variables)
    columns: dict[str, Any] = {"index": index, "label": result.labels[index]}
    columns |= {"variable": list(each) * changes.sizes["change"], "kind": np.repeat(changes["kind"].values, len(each))}
    for name in (*BOUNDS, "probability"):
        columns[name] = changes[prefix + name].values.ravel() if prefix + name in changes else np.nan
    units = ["log" if own.settings.get("transform") else units_of(own.curves) for own in each.values()]
    return pd.DataFrame(columns | {"units": units * changes.sizes["change"]})


def named_in_changes(result: Returned) -> list[list[str]]:
    """For each change, with the most important first."""
    is_named, importance = (result.changes[f"variable_{name}"].values for name in ("is_named", "importance"))
    orders, names = np.argsort(-importance, axis=1, kind="stable"), result.changes["variable"].values
    return [names[order[own[order]]].tolist() for own, order in zip(is_named, orders, strict=True)]


def named_in_events(result: Returned, ranks: Array) -> list[list[str]]:
    names = np.array(list(result.variables))
    return [names[in_order(own)].tolist() for own in ranks]


def rows_of(result: Returned, change: int) -> dict[str, int]:
    """A change's row in the table of each variable that has it, the most important first."""
    index, names = result.change_points[change], named_in_changes(result)[change]
    each = {name: result.variables[name].change_points for name in names if name in result.variables}
    return {name: own.index(index) for name, own in each.items() if index in own}


def stacked(variables: dict[str, xr.Dataset]) -> xr.Dataset:
    """Along a new dim ``variable``. Where the grids differ, ``point`` counts each one's own, and the rest is NaN."""
    each = list(variables.values())
    if not all(np.array_equal(own["point"], each[0]["point"]) for own in each):
        each = [own.assign_coords(point=np.arange(own.sizes["point"])) for own in each]
    return xr.concat(each, "variable", data_vars="all", join="outer").assign_coords(variable=list(variables))
