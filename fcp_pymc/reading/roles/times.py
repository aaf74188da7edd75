"""Which columns of a table say when a row is, and the labels that they give."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import FIRST_YEAR, LAST_YEAR, as_labels, joined_labels
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.roles.keys import Key
from fcp_pymc.reading.tables.cells import CLOCK, is_date, month_number
from fcp_pymc.reading.tables.dates import assemble, parse_clocks, parse_times, utc_offsets
from fcp_pymc.reading.tables.names import CURVE_NAME, LABEL_NAME, TIME_NAME, grid_of
from fcp_pymc.reading.tables.table import Column

_PART_NAMES = {
    "year": "years?|yr|yyyy|yy|jahr|année|annee|año|ano|anno",
    "month": "months?|mon?|mn|mm|mth|monat|mois|mes|mese",
    "day": "day|dy|dd|da|tag|jour|día|dia|giorno",
    "doy": "doy|yday|day.?of.?year|julian.?day",
    "hour": "hours?|hr|hh|stunde|heure|hora|ora",
    "minute": "minutes?",
    "slot": "(settlement.?|trading.?)?(period|interval)|slot",
}
_PLAIN_TIME_NAME = re.compile(r"(date|time|datetime|timestamp)(\W.*|_.*)?", re.I)
_ELAPSED_NAME = re.compile(rf"{_PLAIN_TIME_NAME.pattern}|(elapsed|seconds|secs)([\W_].*)?", re.I)
_EPOCH_NAME = re.compile(r"(.*[\W_])?(ts|epoch|unix)([\W_].*)?", re.I)
_MOST_TRIED = 30  # columns, for one of times
_LEADING = 3  # columns, for times that are written as numbers

Columns = Sequence[Column]


def find_stamps(columns: Columns, options: Options, notes: Notes) -> Key:
    """Each row's label: its time if there is one, or else its name, or else its number. A constant labels nothing."""
    has_clock = any(column.kind == "time" and _is_clock(column) for column in columns[:_MOST_TRIED])
    # A constant date is that of the export, unless the rows are the hours of that one day.
    is_one_day = has_clock or {"hour", "slot"} & _named_parts(columns).keys()
    dated = [column for column in columns if is_one_day or column.kind != "time" or not column.is_constant]
    stamps = _from_dates(dated, options, notes) or _from_parts(columns) or _from_one_column(columns, options.value)
    if stamps.columns and all(column.is_constant for column in stamps.columns):
        others = [column for column in columns if column not in stamps.columns]
        stamps = find_stamps(others, options, notes) if others else Key([], np.arange(len(stamps.labels)))
    return stamps


def is_constant_id(column: Column) -> bool:
    name = column.name
    return (
        bool(TIME_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name) or CURVE_NAME.fullmatch(name))
        and column.is_constant
    )


def given_stamps(columns: Columns, options: Options, notes: Notes) -> Key:
    """The labels from just these columns."""
    found = _from_dates(columns, options, notes) or _from_parts(columns, are_all=True)
    if found and len(found.columns) == len(columns):
        return found
    each = [as_labels(pd.Index(column.values)) for column in columns]
    return Key(list(columns), joined_labels(each) if len(each) > 1 else each[0])


def labels_of(index: pd.Index, notes: Notes, in_clock_time: bool = False) -> Array:
    """Of an array or a frame. Dates in ISO text are dates."""
    labels = as_labels(index)
    values = pd.Series(index if index.dtype.kind == "M" else index.astype(str)) if labels.dtype.kind in "UM" else None
    if values is None or not len(labels):
        return labels
    column = Column("", 0, "time", values, 1 + np.arange(len(labels)))
    if labels.dtype.kind == "U" and re.match(r"\d{4}-\d\d", labels[0]):
        with suppress(InputError):
            labels = parse_times(column, None, notes).to_numpy()
    return labels if in_clock_time else apart_across_clock_changes(Key([column], labels), notes)


def apart_across_clock_changes(stamps: Key, notes: Notes) -> Array:
    """The labels, in UTC if only that tells the two hours of an autumn night apart."""
    labels = stamps.labels if isinstance(stamps.labels, np.ndarray) else stamps.distinct[stamps.codes]
    if labels.dtype.kind != "M" or pd.Index(labels).is_unique or (offsets := utc_offsets(stamps.columns[0])) is None:
        return labels
    notes.warn("The local times repeat where the clocks go back, so the curves are labelled in UTC.")
    return labels - offsets


def _from_dates(columns: Columns, options: Options, notes: Notes) -> Key | None:
    timed = [column for column in columns[:_MOST_TRIED] if column.kind == "time"]
    dated = [column for column in timed if column.values.dtype.kind == "M" or is_date(_filled(column)[0])]
    dated.sort(key=_is_clock)  # 18.00.00 could be either
    if dated:
        column, times = dated[0], parse_times(dated[0], options.dates, notes)
    elif found := _from_numbers(columns, options.period, notes):
        column, times = found
    else:
        return None
    is_days = all((some == some.normalize()).all() for some in (times[:_MOST_TRIED], times))
    return _with_clock(columns, times, [column]) if is_days else Key([column], times.to_numpy())


def _from_numbers(columns: Columns, period: str | None, notes: Notes) -> tuple[Column, pd.DatetimeIndex] | None:
    """Times written as one number: 20200131, 202001, 2020.042, Unix seconds or a spreadsheet's serial day."""
    for j, column in enumerate(columns):
        if j >= _LEADING and not _PLAIN_TIME_NAME.fullmatch(column.name):
            continue
        named, values = TIME_NAME.search(column.name), column.as_numbers
        is_first = all(other.is_constant or other.kind == "text" for other in columns[:j])
        may_be_unix = named or (_EPOCH_NAME.fullmatch(column.name) and column.runs_one_way)
        if np.isnan(values).any() or not (may_be_unix or (is_first and (np.diff(values) >= 0).all())):
            continue
        low, high, ones = values.min(), values.max(), np.broadcast_to(1.0, len(values))
        for unit in (1, 100, 10_000, 1_000_000):  # the digits after the day
            if column.is_whole and 1e7 * unit <= low and high < 2.3e7 * unit:
                dates = assemble(values // unit // 10_000, values // unit // 100 % 100, values // unit % 100)
                clock = values % unit * (1_000_000 // unit)
                hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
                if not dates.isna().any() and hour.max() <= 24 and max(minute.max(), second.max()) <= 60:
                    return column, dates + pd.to_timedelta(hour * 3600 + minute * 60 + second, unit="s")
        may_be_months = column.is_whole and low >= 1e5 and high < 2.3e5
        if may_be_months and not (months := assemble(values // 100, values % 100, ones)).isna().any():
            return column, months
        may_be_years = (
            (named or period) and len(values) > 1 and not column.is_whole and low >= FIRST_YEAR and high < LAST_YEAR
        )
        if may_be_years and (times := _from_decimal_years(values, period)) is not None:
            return column, times
        if may_be_unix and low >= 1e8 and high < 5e12:
            return column, pd.DatetimeIndex((values * (1e3 if high < 5e9 else 1)).round().astype("datetime64[ms]"))
        is_serial = "date" in column.name.lower() or (named and not column.is_whole and _are_parts_of_days(values))
        if is_serial and low >= 10_000 and high < 80_000:
            return column, _from_day_counts(column, notes)
    return None


def _from_day_counts(column: Column, notes: Notes) -> pd.DatetimeIndex:
    if re.search("mjd|modified.?julian", column.name, re.I):
        notes.facts.append("modified Julian dates")
        return pd.to_datetime(column.values, unit="D", origin="1858-11-17").round("s")
    times = pd.to_datetime(column.values, unit="D", origin="1899-12-30").round("s")
    notes.warn(
        f"Column {column.title} was taken to count days from a spreadsheet's epoch, 1899-12-30, so it starts on "
        f"{times.min().date()}. SAS and Stata count from 1960, and R from 1970; if it is theirs, export it as dates."
    )
    return times


def _are_parts_of_days(days: Array) -> bool:
    """Whole minutes; or whole seconds in many decimals. Elapsed seconds may lie in the range of serial days too."""

    def are_whole(counts: Array) -> bool:
        return bool(np.abs(counts - counts.round()).max() < 0.1)

    is_timed = are_whole(days * 1440) or (are_whole(days * 86_400) and not are_whole(days * 10_000))
    return is_timed and bool(np.median(np.abs(np.diff(days))) < 1)


def _from_decimal_years(years: Array, period: str | None) -> pd.DatetimeIndex | None:
    """Months fold unasked. Other steps are left as numbers until a period is asked for."""
    months, ones = 12 * np.median(np.abs(np.diff(years))), np.ones(len(years))
    if 0.84 < months < 1.2 or (period not in (None, "none") and months > 0.84):
        return assemble(years // 1, (years % 1 * 12 + 0.1) // 1 + 1, ones)
    if period in (None, "none"):
        return None
    starts = assemble(years // 1, ones, ones)
    return starts + pd.to_timedelta(np.floor(years % 1 * (365 + starts.is_leap_year) + 0.25), unit="D")


def _from_parts(columns: Columns, are_all: bool = False) -> Key | None:
    parts = _named_parts(columns) or _unnamed_parts(columns if are_all else columns[:-1])
    if "year" not in parts or (len(parts) == 1 and parts["year"].kind != "number"):
        return None
    year = _whole_numbers(parts["year"])
    if "month" not in parts and "doy" not in parts:
        return Key([parts["year"]], year.astype(int))
    ones = np.ones(len(year))
    if "month" in parts:
        used = [parts[name] for name in ("year", "month", "day") if name in parts]
        times = assemble(year, _whole_numbers(parts["month"]), _whole_numbers(parts["day"]) if "day" in parts else ones)
    else:
        used = [parts["year"], parts["doy"]]
        times = assemble(year, ones, ones) + pd.to_timedelta(_whole_numbers(parts["doy"]) - 1, unit="D")
    if times.isna().any():
        row = int(times.isna().argmax())
        date = "-".join(column.cell(row) for column in used)
        raise InputError(f"Line {used[0].lines[row]}: {date} is not a date; correct or remove it.")
    return _with_clock(columns, times, used)


def _named_parts(columns: Columns) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for column in (column for column in columns if column.name[:1].isalpha()):
        for part, pattern in _PART_NAMES.items():
            if re.fullmatch(pattern, column.name, re.I):
                parts.setdefault(part, column)
    # After the months, YEAR may head the annual mean.
    if "year" in parts and any(month_number(column.name) for column in columns[: list(columns).index(parts["year"])]):
        years = parts["year"].as_numbers
        return parts if ((years >= FIRST_YEAR) & (years <= LAST_YEAR)).all() and parts["year"].is_whole else {}
    return parts


def _unnamed_parts(columns: Columns) -> dict[str, Column]:
    """Leading columns that run like a year, a month and a day, whatever they are called."""
    parts: dict[str, Column] = {}
    ranges = ("year", FIRST_YEAR, LAST_YEAR), ("month", 1, 12), ("day", 1, 31)
    for column, (name, low, high) in zip(columns, ranges, strict=False):
        if len(column) < 2 or not (column.is_whole and low <= column.values.min() and column.values.max() <= high):
            break
        if parts and np.all([np.diff(part.values) == 0 for part in parts.values()], axis=0).mean() < 0.7:
            break
        parts[name] = column
    return parts if len(parts) > 1 else {}


def _with_clock(columns: Columns, days: pd.DatetimeIndex, used: list[Column]) -> Key:
    for column in columns[:_MOST_TRIED]:
        if column not in used and column.kind == "time" and _is_clock(column):
            clocks = parse_clocks(column)
            are_ends = int(clocks.max() == pd.Timedelta(days=1))  # as of the hours from 01:00 to 24:00
            return Key([*used, column], (days + clocks - clocks.min() * are_ends).to_numpy())
    parts, minutes = _named_parts(columns), None
    if "slot" in parts and "hour" not in parts and not days.is_unique:
        slot, a_day = _whole_numbers(parts["slot"]), days.value_counts().median()
        if a_day in (24, 48, 96, 288):
            used, minutes = [*used, parts["slot"]], (slot - slot.min()) * 1440 // a_day
    elif "hour" in parts and not days.is_unique:
        hour = _whole_numbers(parts["hour"])
        minutes = 60 * (hour - (hour.min() == 1 and hour.max() >= 24))  # hours 1 to 24 name their ends
        minutes = minutes + (_whole_numbers(parts["minute"]) if "minute" in parts else 0)
        used = used + [parts[name] for name in ("hour", "minute") if name in parts]
    return Key(used, days.to_numpy() if minutes is None else days.to_numpy() + minutes.astype("timedelta64[m]"))


def _filled(column: Column) -> list[str]:
    """Its first cells that are not empty."""
    return [cell for cell in column.values[:50] if cell] or [next(filter(None, column.values), "")]


def _is_clock(column: Column) -> bool:
    return column.values.dtype.kind != "M" and all(
        re.match(rf"{CLOCK}(?![.\d])", cell, re.I) for cell in _filled(column)
    )


def _from_one_column(columns: Columns, value: str | int | None) -> Key:
    first, names, values = columns[0], [column.name for column in columns], columns[0].as_numbers
    if len(columns) > 1 and first.kind in ("text", "time"):
        return Key.of(first)
    elapsed = _elapsed_time([column for column in columns if column.name != value]) if len(columns) > 1 else None
    if elapsed and not first.name:  # which may number the rows
        return elapsed
    named = [column for column in columns[1:] if CURVE_NAME.fullmatch(column.name) and column.is_whole]
    if named and not CURVE_NAME.fullmatch(first.name) and len(np.unique(named[0].values)) == len(first):
        return Key(named[:1], as_labels(named[0].values))
    if len(columns) > 1 and not np.isnan(values).any():
        steps = np.diff(values)
        counts = first.is_whole and len(first) > 2 and (np.abs(steps) == 1).mean() > 0.8
        counts = counts and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
        is_named = TIME_NAME.search(first.name) or LABEL_NAME.fullmatch(first.name) or CURVE_NAME.fullmatch(first.name)
        # A name alone is not enough, as "t" may be a temperature.
        is_label = is_named and (first.runs_one_way or (first.is_whole and len(first.name) > 1))
        if counts or (grid_of(names) is None and (is_label or (any(names) and grid_of(names[1:]) is not None))):
            return Key([first], as_labels(values))
    return elapsed or Key([], np.arange(len(first)))


def _elapsed_time(columns: Columns) -> Key | None:
    """A column that is called a time and runs one way, wherever it stands."""
    for column in (column for column in columns if column.kind == "number" and _ELAPSED_NAME.fullmatch(column.name)):
        is_known = ~np.isnan(column.values)
        if column.at(is_known, column.lines[is_known]).runs_one_way:
            if not is_known.all():
                raise column.fault(int(is_known.argmin()), "a time")
            return Key([column], as_labels(column.values))
    return None


def _whole_numbers(column: Column) -> Array:
    values = column.as_numbers
    if column.kind == "text":
        codes, names = pd.factorize(column.values)
        values = np.array([month_number(name) or np.nan for name in names], dtype=float)[codes]
    if not (valid := np.isfinite(values) & (values == values.round())).all():
        raise column.fault(int(valid.argmin()), "a whole number")
    return values
