"""Fold one long series into a curve a year, week or day."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc._checks import Array, InputError
from fcp_pymc.reading.cells import MONTHS
from fcp_pymc.reading.labels import as_labels, label_text
from fcp_pymc.reading.notes import Notes, counted, labelled

MOST_VALUES = 200_000_000

_DAY = 86_400
_MONTH_NAMES = np.array([name.title() for name in MONTHS if len(name) == 3])


def fold(labels: Array, values: Array, period: str | None, notes: Notes) -> xr.DataArray:
    """Curves by local clock time. Without dates, or with one a year, each value is a curve of one point."""
    if labels.dtype.kind != "M" or period == "none":
        if period not in (None, "none", "year"):
            raise InputError(f"--period {period} needs dates, and none were found; add a column of them.")
        notes.facts.append("a value a curve")
        return labelled(values[:, None], labels, [0])
    times = pd.DatetimeIndex(labels).round("s").as_unit("s")
    if times.hasnans or times.nunique() < 2:
        raise InputError("The series has missing times, or fewer than two; give every value its own time.")
    if times.is_monotonic_decreasing:
        notes.facts.append("newest first, so reversed")
    gaps, counts = np.unique(np.diff(np.unique(times.asi8)), return_counts=True)
    step = int(gaps[counts.argmax()])
    period = period or _natural_period(step, (times.max() - times.min()).days)
    if step > {"day": _DAY / 2, "week": 3 * _DAY, "year": np.inf}[period]:
        raise InputError(
            f"The values are {step / _DAY:g} days apart, too far for --period {period}; choose a longer one."
        )
    notes.facts.append(f"folded by {period}")

    keep = np.ones(len(times), dtype=bool)
    if period == "year":
        curve, point, keep = times.year.to_numpy(), *_place_in_year(times, step, notes)
    else:
        start = times.normalize() - pd.to_timedelta(times.day_of_week if period == "week" else 0, unit="D")
        curve, point = start.to_numpy(), (times - start).total_seconds().to_numpy() // step * step
        point = point / (3600 if period == "day" else _DAY)
    grid = _spread(curve[keep], point[keep], values[keep], times[keep], notes)
    if period == "year" and 27 * _DAY < step < 360 * _DAY:
        return grid.assign_coords(point=_MONTH_NAMES[grid["point"].values - 1])
    return grid


def _natural_period(step: int, days: int) -> str:
    if step < _DAY:
        return "day"
    if step >= 7 * _DAY or days > 8 * 365:
        return "year"
    raise InputError(
        "Daily values could fold into years or weeks; pass --period year, week, or none for a value a curve."
    )


def _place_in_year(times: pd.DatetimeIndex, step: int, notes: Notes) -> tuple[Array, Array]:
    """Each time's month, week or day, and which times have a place in every year."""
    keep = np.ones(len(times), dtype=bool)
    if step > 27 * _DAY:
        return (times.month.to_numpy() if step < 360 * _DAY else np.zeros(len(times))), keep
    day = times.day_of_year.to_numpy() - 1
    if step > _DAY:
        point, left_out = day // (step // _DAY) + 1, "after the last full step of a year"
        keep = point <= 365 // (step // _DAY)
    else:
        keep, left_out = ~((times.month == 2) & (times.day == 29)), "on 29 February"
        day = day - (times.is_leap_year & (times.month > 2))
        point = 1 + day + (times - times.normalize()).total_seconds().to_numpy() // step * step / _DAY
    if not keep.all():
        notes.warn(f"Left out {counted(int((~keep).sum()), 'row')} {left_out}, so that all years have the same points.")
    return point, keep


def _spread(curve: Array, point: Array, values: Array, times: pd.DatetimeIndex, notes: Notes) -> xr.DataArray:
    (labels, row), (points, column) = (np.unique(curve, return_inverse=True), np.unique(point, return_inverse=True))
    size = len(labels) * len(points)
    if size > min(MOST_VALUES, 1000 + 100 * len(values)):
        raise InputError("The times are too irregular to share a grid; resample the series to an even step first.")
    cell, known = row * len(points) + column, ~np.isnan(values)
    count = np.bincount(cell[known], minlength=size)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(cell[known], values[known], size) / count
    if (count > 1).any():
        first = label_text(times[(count[cell] > 1).argmax()])
        conflicts = known & (count[cell] > 1) & ~np.isclose(values, mean[cell], rtol=1e-12, atol=0)
        if conflicts.sum() > max(4, 0.1 * known.sum()):
            raise InputError(
                f"Many times have several different values, first {first}; "
                "keep one series in the file, or average it to one value a time."
            )
        notes.warn(f"Values were averaged at {counted(int((count > 1).sum()), 'repeated time')}, first {first}.")
    if len(labels) > 2 and (absent := int((np.diff(labels) // np.diff(labels).min() - 1).sum())):
        notes.warn(f"The series skips {counted(absent, 'whole period')}; the curves on each side count as neighbours.")
    return labelled(
        mean.reshape(len(labels), -1), labels.astype(int) if labels.dtype.kind == "i" else labels, as_labels(points)
    )
