"""Arrays, DataFrames, Series and DataArrays as labelled curves."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc._checks import InputError, as_floats, check_count
from fcp_pymc.reading.cells import month_number
from fcp_pymc.reading.decoding import frame_rows
from fcp_pymc.reading.folding import fold
from fcp_pymc.reading.gaps import without_gaps
from fcp_pymc.reading.labels import as_labels, between, label_text, listed
from fcp_pymc.reading.layout import curves_of
from fcp_pymc.reading.notes import Notes, Options, counted, labelled
from fcp_pymc.reading.table import find_table
from fcp_pymc.reading.times import grid_of

_SEQUENCE_DIMS = ("curve", "time", "year", "date")


def as_curves(data: Any, period: str | None = None) -> xr.DataArray:
    """A finite DataArray of dims (curve, point), whose attrs say how it was read."""
    notes, options = Notes(), Options(period=period)
    if isinstance(data, str | PathLike):
        raise InputError("A path was passed in place of curves; pass fcp.read_curves(path).")
    curves = from_object(data, options, notes)
    if isinstance(data, xr.DataArray) and data.dims == curves.dims:
        curves.attrs = dict(data.attrs)
    return finish(curves, options, notes, isinstance(data, pd.Series | pd.DataFrame | xr.DataArray))


def from_object(data: Any, options: Options, notes: Notes) -> xr.DataArray:
    if isinstance(data, pd.DataFrame):
        has_text = not all(pd.api.types.is_numeric_dtype(dtype) for dtype in data.dtypes)
        names = [str(name) for name in data.columns]
        if isinstance(data.index, pd.RangeIndex) and (has_text or "year" in map(str.lower, names)):
            table = find_table(frame_rows([names, *data.to_numpy(dtype=object).tolist()]), ".", set(), notes)
            return curves_of(table, options, notes)
        months = np.array([month_number(name) is not None for name in names], dtype=bool)
        if 3 <= months.sum() < len(names):
            notes.warn(f"Left out as not part of the curve: {listed(np.array(names)[~months], 8)}.")
            data = data.loc[:, months]
        data = data.iloc[:, 0] if data.shape[1] == 1 and options.period else data
    if isinstance(data, pd.Series | pd.DataFrame):
        axes = list(data.axes)
        data = data.to_numpy(na_value=np.nan) if data.size else np.empty(data.shape)
    elif isinstance(data, xr.DataArray):
        first = next((dim for dim in _SEQUENCE_DIMS if dim in data.dims), None)
        data = data.transpose(first, ...) if first and not options.transpose else data
        axes = [data.get_index(dim) for dim in data.dims]
    else:
        axes = []
    values = as_floats(data, "The curves")
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"The curves have shape {values.shape}; pass (curves, points), or use fcp.detect_many for more dimensions."
        )
    coords = [as_labels(axis) for axis in axes] or [np.arange(size) for size in values.shape]
    if values.ndim == 2 and coords[1].dtype.kind == "U" and (grid := grid_of(list(coords[1]))) is not None:
        coords[1] = coords[1] if grid.dtype.kind == "U" or options.transpose else grid  # "3", "6", "12" are a grid too
    if values.ndim == 1:
        return fold(coords[0], values, options.period, notes)
    if options.transpose:
        values, coords = values.T, coords[::-1]
    notes.facts.append("a column a curve" if options.transpose else "a row a curve")
    return labelled(values, *coords)


def finish(curves: xr.DataArray, options: Options, notes: Notes, has_labels: bool = True) -> xr.DataArray:
    """Order the curves, select the range asked for, and deal with gaps."""
    if options.period and not any(fact.startswith(("folded", "a value")) for fact in notes.facts):
        notes.facts.append(f"already curves, so the period {options.period!r} is not used")
    curves = _in_order(curves, notes)
    if options.first is not None or options.last is not None:
        curves = curves[between(curves["curve"].values, options.first, options.last)]
    curves = notes.attach(without_gaps(curves, notes, has_labels))
    labels = curves["curve"].values
    size = f"{counted(len(labels), 'curve')} of {counted(curves.shape[1], 'point')}"
    how = curves.attrs.get("reading", "").partition(": ")[2] or "; ".join(notes.facts) + "."
    curves.attrs["reading"] = f"Read {size} ({label_text(labels[0])} to {label_text(labels[-1])}): {how}"
    return curves


def group_curves(curves: Any, size: int) -> xr.DataArray:
    """The mean of each block of ``size`` consecutive curves, under its first curve's label: Section 8.

    The blocks are ``size`` replications for `extensions.replicates`. Curves after the last whole
    block are left out, with a warning.
    """
    check_count("size", size, 1)
    curves, notes = as_curves(curves), Notes()
    blocks, spare = divmod(len(curves), size)
    if not blocks:
        raise InputError(f"A block of {size} curves is longer than the sequence of {len(curves)}; use a smaller size.")
    if spare:
        notes.warn(
            f"Left out {counted(spare, 'curve')} after the last whole block: {listed(curves['curve'].values[-spare:])}."
        )
    means = curves.values[: blocks * size].reshape(blocks, size, -1).mean(axis=1)
    grouped = curves[: blocks * size : size].copy(data=means)
    grouped.attrs = curves.attrs | {"reading": f"{curves.attrs['reading'][:-1]}; means of blocks of {size}."}
    return finish(grouped, Options(), notes)


def _in_order(curves: xr.DataArray, notes: Notes) -> xr.DataArray:
    labels = curves.get_index("curve")
    is_time = labels.dtype.kind == "M" or (labels.dtype.kind in "iu" and labels.min() >= 1000 and labels.max() <= 2300)
    if not is_time:
        return curves
    if labels.hasnans:
        raise InputError("Some curves have no date; give each one, or remove them.")
    if not labels.is_monotonic_increasing:
        notes.facts.append("newest first, so reversed" if labels.is_monotonic_decreasing else "sorted by time")
        curves = curves[np.argsort(labels.to_numpy(), kind="stable")]
    repeats = curves.get_index("curve").duplicated()
    if repeats.any():
        rows = np.flatnonzero(repeats)
        names = listed(np.unique(curves["curve"].values[rows]))
        if not np.array_equal(curves.values[rows], curves.values[rows - 1], equal_nan=True):
            raise InputError(f"Different rows have the same label ({names}); keep one row for each.")
        notes.warn(f"Left out {counted(len(rows), 'exact repeat')} of a row: {names}.")
        curves = curves[~repeats]
    return curves
