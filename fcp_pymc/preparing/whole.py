"""Whole curves, for all but the default method: short gaps are filled, and the rest left out."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.preparing.filling import filled, tell_of_filling
from fcp_pymc.preparing.smoothing import bridged
from fcp_pymc.reading.finishing.finish import described, only_rows
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import IS_SPARSE, MEASURED, Notes, counted

_LONGEST_RUN = 10  # curves in a row that may lack the same point
_COARSER_STEPS, _FEWEST_REPEATS = (2, 3), 4  # points; and the steps in a row that chance would seldom make
_FILLABLE, _FEWEST_POINTS = 10, 6  # a curve may lack one point in so many; and from so many on, at least one


def whole(curves: xr.DataArray, notes: Notes, may_drop_curves: bool) -> xr.DataArray:
    """By the rules of docs/input.md. What is missing is NaN."""
    is_measured = ~np.isnan(curves.values)
    curves = curves.assign_coords({MEASURED: (curves.dims, is_measured)})
    if is_measured.all():
        return described(curves, notes)
    if curves.attrs.get(IS_SPARSE):
        notes.warn("Most curves lack many points, so each was smoothed by B-splines, as far as its values reach.")
        curves = curves.copy(data=bridged(curves.values, curves["point"].values))
    labels, absent = curves["curve"].values, np.isnan(curves.values)
    present = absent.mean(axis=1) <= max(0.5, np.median(absent[~absent.all(axis=1)].mean(axis=1)))
    points = (_longest_runs(absent[present]) <= _LONGEST_RUN) & (absent[present].mean(axis=0) <= 0.5)
    if points.mean() < 0.25:  # the gaps run across the curves, so it is curves that must go
        points = absent[present].mean(axis=0) < 1
    allowed = max(int(points.sum()) // _FILLABLE, int(points.sum() >= _FEWEST_POINTS))
    rows = (lacking := absent[:, points]).sum(axis=1) <= allowed
    rows[~rows] = (lacking[~rows] & ~_between_coarser_steps(lacking[~rows])).sum(axis=1) <= allowed
    rule = f"more than {allowed} of {points.sum()} points missing (NaN)" if allowed else "a missing value (NaN)"
    if not rows.any() and may_drop_curves:
        raise InputError(f"Every curve has {rule}, too many to fill; fill them first, or use the default method.")
    if not (rows.all() or may_drop_curves):
        raise InputError(
            f"{counted(int((~rows).sum()), 'curve')} with {rule} cannot be filled: {listed(labels[~rows])}. Use the "
            "default method, or pass labelled curves (a DataFrame or DataArray), from which they are left out."
        )
    if not points.all():
        notes.warn(
            f"Left out {counted(int((~points).sum()), 'point')} missing in over {_LONGEST_RUN} curves in a row or in "
            f"most curves: {listed(curves['point'].values[~points])}."
        )
    if not rows.all():
        notes.warn(f"Left out {counted(int((~rows).sum()), 'curve')} with {rule}: {listed(labels[~rows])}.")
    curves = only_rows(curves[:, points], np.flatnonzero(rows))
    if (absent := np.isnan(curves.values)).any():
        tell_of_filling(absent, curves["curve"].values, notes)
        curves = curves.copy(data=filled(curves.values))
    if (count := int((~curves[MEASURED].values).sum())) and notes.were_marked:
        notes.warn(f"This method needs whole curves, so it takes {counted(count, 'filled value')} for measured.")
    return described(curves, notes)


def _between_coarser_steps(absent: Array) -> Array:
    """The gaps of a stretch that has a value at every second or third point, as an early record may."""
    width, between = absent.shape[1], np.zeros(absent.shape, bool)
    for step in _COARSER_STEPS:
        pattern = np.arange(step * _FEWEST_REPEATS + 1) % step > 0
        if width >= len(pattern):
            starts = (sliding_window_view(absent, len(pattern), axis=1) == pattern).all(axis=2)
            for offset in range(len(pattern)):
                between[:, offset : offset + starts.shape[1]] |= starts
    return between


def _longest_runs(absent: Array) -> Array:
    total = np.cumsum(absent, axis=0)
    return (total - np.maximum.accumulate(np.where(absent, 0, total), axis=0)).max(axis=0)
