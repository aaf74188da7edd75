"""The last step, which all curves take, from whatever source."""

import re

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.finishing.covariates import with_covariates
from fcp_pymc.reading.finishing.exclusion import excluded
from fcp_pymc.reading.labels import are_years, between, label_text, listed
from fcp_pymc.reading.notes import DATE_ORDER, FLAGGED, FOLDED_BY, Notes, Options, counted, split_missing
from fcp_pymc.reading.shaping.spacing import PLACE, are_times

_DAYS_OF = {"day": (1,), "week": (7,), "month": (30, 31), "quarter": (90, 91, 92), "year": (365,)}
_ROW = "row_in_input"
# A year and a further number. What starts as an ISO date or week does, such as 30 February, is text by design.
_LIKE_A_STAMP = re.compile(r"(?!\d{4}-?(\d\d-\d\d|W\d\d))(?=.*(?<!\d)(19|20)\d\d(?!\d)).*\d\D+\d")


def finish(curves: xr.DataArray, options: Options, notes: Notes, has_labels: bool = True) -> xr.DataArray:
    """Order the curves, select the range asked for, leave out what is wholly empty, and join the covariates."""
    given = len(curves)
    curves = _in_order(curves.assign_coords({_ROW: ("curve", np.arange(given))}), notes)
    if options.period and not notes.period and not _is_of_period(curves, options.period):
        raise InputError(
            f"--period {options.period} folds one long series, but these are curves already; "
            f"leave it out{', or pick the column of the series with --value' * (options.value is None)}."
        )
    curves = curves.assign_attrs({DATE_ORDER: order} if (order := notes.date_order or options.dates) else {})
    if options.first is not None or options.last is not None:
        order = curves.attrs.get(DATE_ORDER)
        curves = curves[between(curves["curve"].values, options.first, options.last, order=order)]
    if "reading" in curves.attrs:  # which says more than a second reading can
        notes.facts.clear()
    else:
        _warn_of_stamps_as_text(curves["curve"].values, notes)
    if FLAGGED in split_missing(options.missing)[1] and not notes.has_flags:
        notes.warn(f"--missing {FLAGGED} found no flags of quality that it knows; pick the rows with --where.")
    if not np.isfinite(curves.values).all():
        curves = _without_empty(
            curves, ~excluded(options.exclude, curves["curve"].values), notes, has_labels and not options.keeps_empty
        )
    rows, curves = curves[_ROW].values, curves.drop_vars(_ROW)
    curves = _with_places(curves, rows).assign_attrs({FOLDED_BY: notes.period} if notes.period else {})
    if options.covariate_parts:
        used = ~excluded(options.exclude, curves["curve"].values) & ~np.isnan(curves.values).all(axis=1)
        curves = with_covariates(curves, options.covariate_parts, rows, given, used, notes)
    return curves


def described(curves: xr.DataArray, notes: Notes) -> xr.DataArray:
    """With the account of their reading in their attrs."""
    curves, labels = notes.attach(curves), curves["curve"].values
    size = f"{counted(len(labels), 'curve')} of {counted(curves.shape[1], 'point')}"
    earlier = curves.attrs.get("reading", "").partition(": ")[2].removesuffix(".")
    how = "; ".join([*[earlier] * bool(earlier), *notes.facts]) + "."
    curves.attrs["reading"] = f"Read {size} ({label_text(labels[0])} to {label_text(labels[-1])}): {how}"
    return curves


def _warn_of_stamps_as_text(labels: Array, notes: Notes) -> None:
    if labels.dtype.kind in "UO" and all(map(_LIKE_A_STAMP.match, labels[[0, -1]])):
        notes.warn(
            f"Labels such as {label_text(labels[0])!r} were not understood as times, so the rows keep their order and "
            "count as evenly spaced; write them as in 2021-03-01 06:00, or fold a series with --period and a number."
        )


def only_rows(curves: xr.DataArray, rows: Array) -> xr.DataArray:
    return _with_places(curves[rows], rows)


def _with_places(curves: xr.DataArray, rows: Array) -> xr.DataArray:
    """Where some ``rows`` are gone, and the labels cannot show it."""
    if np.ptp(rows) >= len(rows) and PLACE not in curves.coords and not are_times(curves):
        return curves.assign_coords({PLACE: ("curve", rows)})
    return curves


def _without_empty(curves: xr.DataArray, used: Array, notes: Notes, has_labels: bool) -> xr.DataArray:
    """Curves that are not ``used`` have no say. In a bare array an empty curve stays, so that positions hold."""
    labels, is_missing = curves["curve"].values, ~np.isfinite(curves.values)
    if (is_infinite := np.isinf(curves.values)).any():
        for row, column in np.argwhere(is_infinite & used[:, None]):
            label = label_text(labels[row])
            raise InputError(f"Curve {label} is infinite at point {column}; correct it, or make it NaN.")
        curves = curves.copy(data=np.where(is_missing, np.nan, curves.values))
    if (no_point := is_missing[used].all(axis=0)).all():
        raise InputError("Every value is missing (NaN); check the column chosen and the missing-value code.")
    if no_point.any():
        names = listed(curves["point"].values[no_point])
        notes.warn(f"Left out {counted(int(no_point.sum()), 'point')} without any value: {names}.")
        curves = curves[:, ~no_point]
    if not (has_labels and (is_empty := used & is_missing.all(axis=1)).any()):
        return curves
    # Files are often laid out for a whole year before its values exist. No value is lost, so that is no warning.
    before, after = (np.logical_and.accumulate((is_empty | ~used)[::step])[::step] & is_empty for step in (1, -1))
    for ends, side in ((before, "before the data begin"), (after, "after the data end")):
        notes.facts += [f"without {counted(int(ends.sum()), 'empty curve')} {side}"] * bool(ends.any())
    if (inside := is_empty & ~before & ~after).any():
        notes.warn(f"Left out {counted(int(inside.sum()), 'curve')} without any value: {listed(labels[inside])}.")
    return curves[~is_empty]


def _is_of_period(curves: xr.DataArray, period: str | int) -> bool:
    """Whether the curves are already what folding would give."""
    labels = curves["curve"].values
    if period == "none" or isinstance(period, int):
        return curves.shape[1] == (1 if period == "none" else period)
    if labels.dtype.kind != "M" or len(labels) < 2:
        return period == "year" and are_years(labels)
    return np.median(np.diff(labels)) // np.timedelta64(1, "D") in _DAYS_OF[period]


def _in_order(curves: xr.DataArray, notes: Notes) -> xr.DataArray:
    labels = curves.get_index("curve")
    if labels.dtype.kind != "M" and not are_years(labels.to_numpy()):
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
