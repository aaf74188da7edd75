"""Fold one long series into a curve a year, quarter, month, week or day, or for so many values."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import are_years, as_labels, label_text
from fcp_pymc.reading.notes import IS_SPARSE, Notes, counted, labelled
from fcp_pymc.reading.shaping.grids import (
    NEARLY_WHOLE,
    ON_THE_GRID,
    averaged,
    fullness,
    on_nearest_points,
    share_a_grid,
    sorted_codes,
)
from fcp_pymc.reading.shaping.spacing import times_of
from fcp_pymc.reading.shaping.ticks import DAY, HOUR, MONTH, SECOND, YEAR, ticks
from fcp_pymc.reading.tables.cells import ISO_WEEK, MONTH_NAMES, monday_of, month_number

_BEFORE_MARCH = 59  # days
_MONDAY = 4  # 5 January 1970, in days
_TO_THURSDAY = np.timedelta64(3, "D")  # which decides the year of an ISO week
_BUSINESS_DAYS = 260  # that every year has
_PARTS_OF_YEAR = {"quarter": (3, 90, 64), "month": (1, 28, 20)}  # its months, and the days and weekdays that each has
_LONGEST_STEP = {"day": DAY / 2, "week": 3 * DAY, "month": 14 * DAY, "quarter": 31 * DAY, "year": np.inf}
_YEARS_TO_FOLD = 8  # daily values that span more are meant as years


class SeveralFoldings(InputError):
    """Only the user can choose among them."""


def fold(labels: Array, values: Array, period: str | int | None, notes: Notes) -> xr.DataArray:
    """Curves by local clock time. Without dates, or with one a year, each value is a curve of one point."""
    if isinstance(period, int):
        return _by_count(labels, values, period, notes)
    if labels.dtype.kind in "UO" and period != "none" and all(map(ISO_WEEK.fullmatch, labels)):
        labels = np.array([monday_of(week) for week in labels], "datetime64[s]") + _TO_THURSDAY
    if labels.dtype.kind != "M" or period == "none":
        if period not in (None, "none") and not (period == "year" and are_years(labels)):
            raise InputError(
                f"--period {period} needs dates, and the labels are not; name their column, or give a number of values."
            )
        notes.facts.append("a value a curve")
        return labelled(values[:, None], labels, [0])
    times, step, is_even = ticks(labels, notes)
    period = period or _natural_period(step, int(np.ptp(times)) // DAY)
    if step > _LONGEST_STEP[period]:
        raise InputError(
            f"The values are {step / DAY:g} day{'s' * (step != DAY)} apart, too far for --period {period}; "
            "choose a longer one."
        )
    notes.facts.append(f"folded by {period}")
    notes.period = period

    # A long series has few days, and the calendar is worked out for those alone.
    day, days = sorted_codes(times // DAY)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[s]"))
    if period == "year":
        starts = count = dates.year.to_numpy(int)
    elif period in _PARTS_OF_YEAR:
        count = days.astype("datetime64[D]").astype("datetime64[M]").astype(int)
        count -= count % _PARTS_OF_YEAR[period][0]
        starts = count.astype("datetime64[M]").astype("datetime64[D]").astype(int)
    else:
        starts = count = days - (days - _MONDAY) % 7 * (period == "week")
    (curve, curves), gaps = sorted_codes(starts), np.diff(np.unique(count))
    if len(curves) > 2 and (absent := int((gaps // gaps.min() - 1).sum())):
        notes.warn(f"The series skips {counted(absent, 'whole period')}.")
    curves = curves if period == "year" else curves.astype("datetime64[D]").astype("datetime64[s]")
    unit, is_long = HOUR if period == "day" else DAY, period not in ("day", "week")
    if not is_long:
        place, name = days - starts, "hour" if period == "day" else "day of the week"
    elif period != "year":
        place, name = _place_in_part(dates, days, starts, step if is_even else None, period)
    elif found := _place_in_year(dates, curve, step, is_even):
        (place, name), is_even = found, True
    else:
        place, name = dates.day_of_year.to_numpy(int), "day of the year"

    def scattered() -> xr.DataArray:
        at = (place[day] * DAY + times % DAY) / unit
        return _named(on_nearest_points(curve[day], curves, at, values, notes), period, name)

    if not is_even:
        return scattered()
    within = times - (days * DAY)[day]
    if (place < 0).any():
        left_out = (place < 0)[day]
        when = "on 29 February" if name == "day of the year" else f"after the last step that every {period} has"
        notes.warn(
            f"Left out {counted(int(left_out.sum()), 'row')} {when}, so that all {period}s have the same points."
        )
        times, day, within, values = (each[~left_out] for each in (times, day, within, values))
    if is_long and step >= DAY:
        column, points = sorted_codes(place[day])
        points = points * DAY
    else:  # in steps, which start afresh each day of a long period
        steps = within + (place * DAY)[day] if period == "week" else within
        steps //= step
        a_day = -(-DAY // step)
        column, points = sorted_codes(steps + (place * a_day)[day] if is_long else steps)
        points = points // a_day * DAY + points % a_day * step if is_long else points * step
    del within
    if (full := fullness(row := curve[day], column)) < ON_THE_GRID:
        return scattered()
    grid = averaged(
        row,
        column,
        (len(curves), len(points)),
        values,
        lambda k: label_text(np.datetime64(int(times[k]), "us")),
        notes,
    )
    points = MONTH_NAMES[points // DAY - 1] if name == "month" else as_labels(points / unit)
    return _named(labelled(grid, curves, points), period, name).assign_attrs(
        {IS_SPARSE: 1} if full < NEARLY_WHOLE else {}
    )


def _by_count(labels: Array, values: Array, count: int, notes: Notes) -> xr.DataArray:
    """Each curve has the label of its first value. Dated values are taken in order of time, and keep their gaps."""
    place = np.arange(len(values))
    if labels.dtype.kind == "M" or are_years(labels):
        place, labels = sorted_codes(labels)
        steps = times_of(labelled(np.empty((len(labels), 0)), labels, [])).astype(int)
    else:
        steps = place
    if not (whole := (steps[-1] + 1) // count * count):
        raise InputError(f"--period {count} is longer than the series of {steps[-1] + 1} values; give a smaller one.")
    notes.facts.append(f"folded by {counted(count, 'value')}")
    notes.period, is_kept = count, steps[place] < whole
    if not is_kept.all():
        notes.warn(f"Left out {counted(int((~is_kept).sum()), 'value')} after the last whole curve.")
    place, values = place[is_kept], values[is_kept]
    row, curves = sorted_codes(steps[place] // count)
    grid = averaged(
        row, steps[place] % count, (len(curves), count), values, lambda k: label_text(labels[place[k]]), notes
    )
    return labelled(grid, as_labels(labels[np.searchsorted(steps, curves * count)]), np.arange(count))


def fold_model_calendar(times: xr.CFTimeIndex, values: Array, period: str | int | None, notes: Notes) -> xr.DataArray:
    """For days that our calendar lacks, such as 30 February."""
    if period == "none" or isinstance(period, int):
        return fold(as_labels(times), values, period, notes)
    if period not in (None, "year"):
        raise InputError(f"The {times.calendar} calendar has dates that ours lacks; pass --period year or none.")
    notes.facts.append(f"folded by year of the {times.calendar} calendar")
    notes.period, is_monthly = "year", len(set(zip(times.year, times.month, strict=True))) == len(times)
    point = times.month if is_monthly else times.dayofyear + (times.hour + times.minute / 60) / 24
    (row, years), (column, points) = sorted_codes(np.asarray(times.year)), sorted_codes(np.asarray(point))
    grid = averaged(row, column, (len(years), len(points)), values, lambda k: str(times[k]), notes)
    curves = labelled(grid, years, MONTH_NAMES[points - 1] if is_monthly else as_labels(points))
    return _named(curves, "year", "month" if is_monthly else "day of the year")


def unfolded_times(curves: xr.DataArray) -> Array | None:
    """The time of each value of folded curves, in order. Steps of days count from the curve's start."""
    labels, points, name = curves["curve"].values, curves["point"].values, curves["point"].attrs.get("long_name", "")
    if not name or not (labels.dtype.kind == "M" or are_years(labels)):
        return None
    starts = (labels if labels.dtype.kind == "M" else (labels - 1970).astype("datetime64[Y]"))[:, None]
    if name.startswith("month"):
        months = [month_number(point) for point in points] if points.dtype.kind == "U" else points
        return (starts.astype("datetime64[M]") + (np.array(months, int) - 1)).astype("datetime64[s]").ravel()
    if name == "business day":
        return np.busday_offset(starts.astype("datetime64[D]"), points - 1, "forward").astype("datetime64[s]").ravel()
    step = re.fullmatch(r"step of ([\d.]+) days", name)
    days = points / 24 if name == "hour" else (points - (name != "day of the week")) * (float(step[1]) if step else 1)
    if name == "day of the year":  # on which 29 February has no point
        days = days + pd.DatetimeIndex(starts[:, 0].astype("datetime64[s]")).is_leap_year[:, None] * (
            days >= _BEFORE_MARCH
        )
    return (starts.astype("datetime64[s]") + np.round(days * (DAY // SECOND)).astype("timedelta64[s]")).ravel()


def _named(curves: xr.DataArray, period: str, point: str) -> xr.DataArray:
    curves["curve"].attrs["long_name"], curves["point"].attrs["long_name"] = period, point
    return curves


def _natural_period(step: int, days: int) -> str:
    if step < DAY:
        return "day"
    if step >= 7 * DAY or days > _YEARS_TO_FOLD * 365:
        return "year"
    raise SeveralFoldings(
        "Daily values fold in several ways; pass --period year, quarter, month, week, or none for a value a curve."
    )


def _place_in_part(
    dates: pd.DatetimeIndex, days: Array, starts: Array, step: int | None, period: str
) -> tuple[Array, str]:
    """As `_place_in_year`, for a month or a quarter. Uneven times have no ``step``."""
    months, shortest, weekdays = _PARTS_OF_YEAR[period]
    place, name = days - starts + 1, f"day of the {period}"
    if step is None:
        return place, name
    if step > MONTH:
        return (dates.month.to_numpy(int) - 1) % months + 1, f"month of the {period}"
    if step > DAY:
        length = step // DAY
        place, shortest, name = (place - 1) // length + 1, shortest // length, f"step of {length} days"
    elif step == DAY and dates.day_of_week.max() < 5 and len(dates) > weekdays:
        place = np.busday_count(starts.astype("datetime64[D]"), days.astype("datetime64[D]")) + 1
        shortest, name = weekdays, "business day"
    return np.where(place <= shortest, place, -1), name


def _place_in_year(dates: pd.DatetimeIndex, year: Array, step: int, is_even: bool) -> tuple[Array, str] | None:
    """Each date's point, or -1 if other years lack it, and what the points count. None if the years share no grid."""
    day, month = dates.day_of_year.to_numpy(int), dates.month.to_numpy(int)
    if step > MONTH and is_even:
        return (month, "month") if step < YEAR else (0 * month, "year")
    if step > DAY and year.max() > 1:
        # Composites start afresh each year, on the same days of the year or of the month.
        for key in (day, 100 * month + dates.day.to_numpy(int)):
            place, distinct = sorted_codes(key)
            if share_a_grid(year, place) and len(distinct) <= 1.1 * np.bincount(year).max():
                return place + 1, f"step of {step / DAY:g} days"
    if not is_even:
        return None
    if step > DAY:
        place = (day - 1) // (step // DAY) + 1
        return np.where(place <= 365 // (step // DAY), place, -1), f"step of {step / DAY:g} days"
    if step == DAY and dates.day_of_week.max() < 5 and len(dates) > _BUSINESS_DAYS:
        days = dates.to_numpy().astype("datetime64[D]")
        place = np.busday_count(days.astype("datetime64[Y]").astype("datetime64[D]"), days) + 1
        return np.where(place <= _BUSINESS_DAYS, place, -1), "business day"
    is_leap_day = (month == 2) & (dates.day == 29)
    return np.where(is_leap_day, -1, day - (dates.is_leap_year & (month > 2))), "day of the year"
