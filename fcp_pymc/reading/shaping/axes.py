"""Arrays as curves: which dim counts the curves, and which runs along them."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError, as_floats
from fcp_pymc.reading.labels import as_labels, label_text, listed
from fcp_pymc.reading.notes import MEASURED, Notes, Options, labelled, unfilled, with_names
from fcp_pymc.reading.roles.selection import matches
from fcp_pymc.reading.roles.times import labels_of
from fcp_pymc.reading.shaping.folding import fold, fold_model_calendar
from fcp_pymc.reading.tables.names import grid_of
from fcp_pymc.reading.tables.table import quoted

# In order of their claim to count the curves. A dim with dates on several days comes between the two lists.
_SURE_DIMS, _LIKELY_DIMS = ("curve", "year", "date"), ("day", "week", "batch", "run", "cycle", "trial", "time")
_BYTES = re.compile(r"^b'(.*)'$")  # a name of netCDF characters, as Python shows it


def from_data_array(array: xr.DataArray, options: Options, notes: Notes) -> xr.DataArray:
    notes.were_marked = MEASURED in array.coords and not array.isnull().any()
    array = unfilled(array)
    for name, wanted in options.filters.items():
        array = picked(array, name, wanted, notes)
    curve, point = (
        None if given is None else named_dim(array, given, flag)
        for given, flag in ((options.curves[0] if options.curves else None, "--curve"), (options.point, "--point"))
    )
    if len(options.curves) > 1 or (curve is not None and curve == point):
        raise InputError("--curve names one dim of an array, and --point another; correct them.")
    if array.ndim > 2:
        array = array.squeeze(
            [dim for dim in array.dims if array.sizes[dim] == 1 and dim not in (curve, point)], drop=True
        )
    curve = curve or curve_dim(array, point)
    if curve is None or array.ndim > 2:
        extra = [dim for dim in array.dims if dim not in (curve, point)]
        is_series = curve is not None and array[curve].dtype.kind in "MO"
        extra = extra if point or is_series else extra[:-1]
        picks = " ".join(f"--where {quoted(f'{dim}={label_text(array[dim].values[0])}')}" for dim in extra)
        cure = (
            f"pick one sequence, as with {picks}, or take all with fcp map or fcp.detect_many"
            if extra
            else "pass (curves, points)"
        )
        raise InputError(
            f"The curves have shape {array.shape}, with the dims {', '.join(map(str, array.dims))}; {cure}."
        )
    is_turned = bool(options.transpose) and array.ndim == 2 and not (options.curves or options.point)
    array = array.transpose(array.dims[1] if is_turned else curve, ...)
    if options.dropped:
        array = _without_points(array, options.dropped)
    notes.roles += [(str(dim), "dim", role) for dim, role in zip(array.dims, ("curve", "point"), strict=False)]
    notes.flags += [f"{flag} {quoted(str(dim))}" for dim, flag in zip(array.dims, ("--curve", "--point"), strict=False)]
    curves = from_axes(array, [array.get_index(dim) for dim in array.dims], options.period, notes, is_turned)
    names = [name_of(array[dim], ("curve", "point")) for dim in array.dims] if curves.shape == array.shape else []
    return with_names(curves, name_of(array, ("b",)), *names)


def from_axes(
    data: Any, axes: list[pd.Index], period: str | int | None, notes: Notes, is_turned: bool = False
) -> xr.DataArray:
    """One axis is a series, and two are curves and points."""
    values = as_floats(data, "The curves")
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"The curves have shape {values.shape}; pass (curves, points), a dict of those for several "
            "variables, or use fcp.detect_many for more dimensions."
        )
    axes = axes or [pd.RangeIndex(size) for size in values.shape]
    if values.ndim == 1 or (values.shape[1] == 1 and period):
        labels = labels_of(axes[0], notes, in_clock_time=period != "none")
        if isinstance(axes[0], xr.CFTimeIndex) and labels.dtype.kind != "M":
            return fold_model_calendar(axes[0], values.ravel(), period, notes)
        return fold(labels, values.ravel(), period, notes)
    points: Array = as_labels(axes[1])
    if points.dtype.kind == "U" and (grid := grid_of(list(points))) is not None and grid.dtype.kind != "U":
        points = grid  # "3", "6", "12" are a grid too
    notes.facts.append("a column a curve" if is_turned else "a row a curve")
    return labelled(values, labels_of(axes[0], notes), points)


def name_of(array: xr.DataArray, plain: tuple[str, ...]) -> tuple[str, str]:
    name = "" if array.name in (None, *plain) or str(array.name).startswith(("dim_", "__")) else array.name
    return str(array.attrs.get("long_name", name)), str(array.attrs.get("units", ""))


def named_dim(array: xr.DataArray, wanted: Any, flag: str) -> Any:
    for found in (
        [dim for dim in array.dims if str(dim).casefold() == str(wanted).casefold()],
        [dim for k, dim in enumerate(array.dims, 1) if str(wanted) == str(k)],
        [each.dims[0] for name, each in array.coords.items() if name == wanted and each.ndim == 1],
    ):
        if found:
            return found[0]
    raise InputError(f"{flag} {wanted!r} is not a dim of the array; choose from {listed(list(array.dims))}.")


def picked(array: xr.DataArray, name: Any, wanted: Any, notes: Notes) -> xr.DataArray:
    dim = named_dim(array, name, "--where")
    held = as_labels(array[name if name in array.coords else dim].to_index()) if array[dim].dtype.kind == "O" else None
    held = array[name if name in array.coords else dim].values if held is None else held
    rows = np.flatnonzero(matches(held, _BYTES.sub(r"\1", wanted) if isinstance(wanted, str) else wanted))
    if not rows.size and held.dtype.kind == "f":  # a latitude is typed with the few digits that it is shown with
        rows = np.flatnonzero(matches(np.array([float(f"{value:.7g}") for value in held]), wanted))
    if not rows.size:
        raise InputError(f"The dim {dim!r} has no {wanted!r}; give --where one of {listed(held, 12)}.")
    notes.facts.append(f"only where {name} is {wanted}")
    return array.isel({dim: rows[0] if len(rows) == 1 else rows}, drop=True)


def _without_points(array: xr.DataArray, dropped: list[Any]) -> xr.DataArray:
    if array.ndim < 2:
        raise InputError("--drop leaves out points, and this array is one series; leave it out.")
    points, keep = as_labels(array.get_index(array.dims[1])), np.ones(array.shape[1], bool)
    for wanted in dropped:
        found = matches(points, wanted) if array.dims[1] in array.coords else np.zeros(len(points), bool)
        found = found if found.any() else matches(1 + np.arange(len(points)), str(wanted).removeprefix("#"))
        if not found.any():
            raise InputError(f"--drop {wanted!r} is not a point or its number; choose from {listed(points, 12)}.")
        keep &= ~found
    return array[:, keep]


def curve_dim(array: xr.DataArray, point: Any) -> Any:
    dims = {str(dim).lower(): dim for dim in array.dims if dim != point}

    def spans_days(dim: Any) -> bool:
        index = array.get_index(dim)
        is_dated = isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex) and len(index) > 0
        return is_dated and (index.max() - index.min()).days > 0

    dated = list(filter(spans_days, dims.values()))
    claims = [*map(dims.get, _SURE_DIMS), *dated, *map(dims.get, _LIKELY_DIMS), *dims.values()]
    return next((dim for dim in claims if dim is not None), None)
