"""Which columns of a table say when a row is, and the labels that they give."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fcp_pymc._checks import Array, InputError
from fcp_pymc.reading.cells import CLOCK, DATE, month_number, to_numbers
from fcp_pymc.reading.dates import assemble, parse_clocks, parse_times
from fcp_pymc.reading.labels import as_labels
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.table import Table

_PART_NAMES = {
    "year": "years?|yr|yyyy|yy|jahr|année|annee|año|ano|anno",
    "month": "months?|mon?|mn|mm|mth|monat|mois|mes|mese",
    "day": "day|dy|dd|da|tag|jour|día|dia|giorno",
    "doy": "doy|yday|day.?of.?year|julian.?day",
    "hour": "hours?|hr|hh|stunde|heure|hora|ora",
    "minute": "minutes?",
    "slot": "(settlement.?|trading.?)?(period|interval)|slot",
}
_TIME_NAME = re.compile(r"date|time|datum|fecha|year|yyyy|^day$|^month$|^period$", re.I)
_LABEL_NAME = re.compile(r"(unnamed.*|index|idx|id|.*[_ ]id|curve|label|name|row|obs|sample|n|no\.?|t|week)", re.I)


@dataclass(frozen=True)
class Stamps:
    """Each row's label, and the columns that went into it."""

    labels: Array
    columns: list[int]


def find_stamps(table: Table, order: str | None, notes: Notes) -> Stamps:
    stamps = _from_dates(table, order, notes) or _from_parts(table) or _from_first_column(table)
    if stamps.columns:
        notes.facts.append(f"labels from column {' + '.join(table.title(j) for j in stamps.columns)}")
    return stamps


def _from_dates(table: Table, order: str | None, notes: Notes) -> Stamps | None:
    timed = [j for j in range(min(len(table.names), 30)) if table.kind(j) == "time"]
    dated = [j for j in timed if DATE.match(next(cell for cell in table.cells[:, j] if cell))]
    dated.sort(key=lambda j: _is_clock(table, j))  # 18.00.00 could be either
    if dated:
        column, times = dated[0], parse_times(table.cells[:, dated[0]], table.lines, order, notes)
    elif found := _from_numbers(table):
        column, times = found
    else:
        return None
    columns = [column]
    if (times == times.normalize()).all():
        times, columns = _with_clock(table, times, columns)
    return Stamps(times.to_numpy(), columns)


def _from_numbers(table: Table) -> tuple[int, pd.DatetimeIndex] | None:
    """Times written as one number: 20200131, 202001, 2020.042, Unix seconds or a spreadsheet's serial day."""
    for j in (j for j in range(min(len(table.names), 3)) if table.kind(j) == "number"):
        named, values = _TIME_NAME.search(table.names[j]), _as_numbers(table, j)
        if np.isnan(values).any() or not (named or (j == 0 and (np.diff(values) >= 0).all())):
            continue
        low, high, whole = values.min(), values.max(), (values == values.round()).all()
        for unit in (1, 100, 10_000):  # the digits after the day
            dates = assemble(values // unit // 10_000, values // unit // 100 % 100, values // unit % 100)
            if whole and 1e7 * unit <= low and high < 2.3e7 * unit and not dates.isna().any():
                clock = values % unit * (10_000 // unit)
                return j, dates + pd.to_timedelta(clock // 100 * 60 + clock % 100, unit="m")
        months = assemble(values // 100, values % 100, np.ones(len(values)))
        if whole and low >= 1e5 and high < 2.3e5 and not months.isna().any():
            return j, months
        if named and not whole and low >= 1000 and high < 2300 and 0.07 < np.median(np.abs(np.diff(values))) < 0.1:
            return j, assemble(values // 1, (values % 1 * 12 + 0.1) // 1 + 1, np.ones(len(values)))
        if named and low >= 1e8 and high < 5e12:
            return j, pd.to_datetime(values.round().astype(int), unit="s" if high < 5e9 else "ms")
        if "date" in table.names[j].lower() and low >= 10_000 and high < 80_000:
            return j, pd.to_datetime(values, unit="D", origin="1899-12-30").round("s")
    return None


def _from_parts(table: Table) -> Stamps | None:
    parts = _named_parts(table) or _unnamed_parts(table)
    if "year" not in parts or (len(parts) == 1 and table.kind(parts["year"]) != "number"):
        return None
    year = _whole_numbers(table, parts["year"])
    if "month" not in parts and "doy" not in parts:
        return Stamps(year.astype(int), [parts["year"]])
    ones = np.ones(len(year))
    if "month" in parts:
        columns = [parts[name] for name in ("year", "month", "day") if name in parts]
        day = _whole_numbers(table, parts["day"]) if "day" in parts else ones
        times = assemble(year, _whole_numbers(table, parts["month"]), day)
    else:
        columns = [parts["year"], parts["doy"]]
        times = assemble(year, ones, ones) + pd.to_timedelta(_whole_numbers(table, parts["doy"]) - 1, unit="D")
    if times.isna().any():
        row = int(times.isna().argmax())
        raise InputError(
            f"Line {table.lines[row]}: {'-'.join(table.cells[row, columns])} is not a date; correct or remove it."
        )
    times, columns = _with_clock(table, times, columns)
    return Stamps(times.to_numpy(), columns)


def _named_parts(table: Table) -> dict[str, int]:
    parts: dict[str, int] = {}
    for j, name in enumerate(table.names):
        for part, pattern in _PART_NAMES.items():
            if re.fullmatch(pattern, name, re.I):
                parts.setdefault(part, j)
    # After the months, YEAR may head the annual mean.
    if "year" in parts and any(map(month_number, table.names[: parts["year"]])):
        years = _as_numbers(table, parts["year"])
        return parts if ((years >= 1000) & (years <= 2300)).all() and len(set(years)) == len(years) else {}
    return parts


def _unnamed_parts(table: Table) -> dict[str, int]:
    """Leading columns that run like a year, a month and a day, whatever they are called."""
    parts = {}
    for j, (name, low, high) in enumerate((("year", 1000, 2300), ("month", 1, 12), ("day", 1, 31))):
        values = _as_numbers(table, j) if j < len(table.names) - 1 and len(table.cells) > 1 else np.array([np.nan])
        if not ((values >= low) & (values <= high) & (values == values.round())).all():
            break
        if j and (table.cells[1:, :j] == table.cells[:-1, :j]).all(axis=1).mean() < 0.7:
            break
        parts[name] = j
    return parts if len(parts) > 1 else {}


def _with_clock(table: Table, days: pd.DatetimeIndex, columns: list[int]) -> tuple[pd.DatetimeIndex, list[int]]:
    others = [j for j in range(min(len(table.names), 30)) if j not in columns]
    for j in others:
        if table.kind(j) == "time" and _is_clock(table, j):
            return days + parse_clocks(table.cells[:, j], table.lines), [*columns, j]
    parts = _named_parts(table)
    if "slot" in parts and "hour" not in parts and not days.is_unique:
        slot = _whole_numbers(table, parts["slot"])
        a_day = np.median(np.unique(days, return_counts=True)[1])
        if a_day in (24, 48, 96, 288):
            return days + pd.to_timedelta((slot - slot.min()) * 1440 // a_day, unit="m"), [*columns, parts["slot"]]
    if "hour" not in parts or days.is_unique:
        return days, columns
    hour = _whole_numbers(table, parts["hour"])
    minutes = 60 * (hour - (hour.min() == 1 and hour.max() >= 24))  # hours 1 to 24 name their ends
    if "minute" in parts:
        minutes = minutes + _whole_numbers(table, parts["minute"])
    return days + pd.to_timedelta(minutes, unit="m"), columns + [parts[k] for k in ("hour", "minute") if k in parts]


def _is_clock(table: Table, column: int) -> bool:
    return all(re.match(rf"{CLOCK}(?![.\d])", cell, re.I) for cell in table.cells[:50, column] if cell)


def _from_first_column(table: Table) -> Stamps:
    names, rows = table.names, len(table.cells)
    if len(names) > 1 and table.kind(0) in ("text", "time"):
        return Stamps(table.cells[:, 0].astype(str), [0])
    values = _as_numbers(table, 0)
    if len(names) > 1 and not np.isnan(values).any():
        steps = np.diff(values)
        counts = (values == values.round()).all() and rows > 2 and (np.abs(steps) == 1).mean() > 0.8
        counts = counts and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
        named = _TIME_NAME.search(names[0]) or _LABEL_NAME.fullmatch(names[0])
        if counts or (grid_of(names) is None and (named or (any(names) and grid_of(names[1:]) is not None))):
            return Stamps(as_labels(values), [0])
    return Stamps(np.arange(rows), [])


def grid_of(names: list[str]) -> Array | None:
    """The points that column names stand for: months, numbers, clock times, maturities, or a word with a count."""
    if len(names) < 2 or not all(names):
        return None
    if all(month_number(name) for name in names):
        return np.array([name[:3].title() for name in names])
    numbers, _ = to_numbers(np.array([name.replace(",", ".") for name in names], dtype=object), ".")
    clocks = [re.match(r"(\d\d?):(\d\d)", name) for name in names]
    terms = [re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:(m|mo|months?)|y|yr|years?)", name, re.I) for name in names]
    if all(terms):  # maturities, in months
        numbers = np.array([float(term[1]) * (1 if term[2] else 12) for term in terms if term])
    elif all(clocks):
        numbers = np.array([int(clock[1]) + int(clock[2]) / 60 for clock in clocks if clock])
    elif not np.isfinite(numbers).all():
        counted = [re.fullmatch(r"(\D*?)(\d+(?:\.\d+)?)(\D*)", name) for name in names]
        if not all(counted) or len({(match[1], match[3]) for match in counted if match}) > 1:
            return None
        numbers = np.array([float(match[2]) for match in counted if match])
    return as_labels(numbers)


def _as_numbers(table: Table, column: int) -> Array:
    return to_numbers(table.cells[:, column], table.decimal)[0]


def _whole_numbers(table: Table, column: int) -> Array:
    cells = table.cells[:, column]
    values = _as_numbers(table, column)
    if table.kind(column) == "text":
        values = np.array([month_number(cell) or np.nan for cell in cells], dtype=float)
    if not (valid := np.isfinite(values) & (values == values.round())).all():
        row = int(valid.argmin())
        raise InputError(
            f"Line {table.lines[row]}, column {table.title(column)}: {cells[row]!r} is not a whole number; "
            "correct or remove that line."
        )
    return values
