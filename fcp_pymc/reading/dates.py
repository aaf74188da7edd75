"""Dates and clock times in their common spellings."""

import re

import numpy as np
import pandas as pd

from fcp_pymc._checks import Array, InputError
from fcp_pymc.reading.cells import CLOCK, DATE
from fcp_pymc.reading.notes import Notes

_NUMERIC = r"^(?:[A-Za-z]+,? )?(\d{1,4})([-./])\s?(\d{1,2})[-./]\s?(\d{1,4})$"


def parse_times(cells: Array, lines: Array, order: str | None, notes: Notes) -> pd.DatetimeIndex:
    """Dates with or without a clock time. An interval counts by its start, and a zone is left aside."""
    matches = [DATE.match(cell) for cell in cells]
    _require(np.array([match is not None for match in matches]), cells, lines, "date")
    codes, days = pd.factorize(np.array([match[0] for match in matches if match], dtype=object))
    dates = _parse_days(pd.Series(days, dtype=str), order, notes)[codes]
    _require(~dates.isna(), cells, lines, "date")
    rest = [cell[match.end() :].lstrip("Tt ,_") for cell, match in zip(cells, matches, strict=True) if match]
    clocks = np.array(["0:00" if not text or text[0] in "-–/" else text for text in rest], dtype=object)
    return dates + parse_clocks(clocks, lines)


def parse_clocks(cells: Array, lines: Array) -> pd.TimedeltaIndex:
    codes, distinct = pd.factorize(cells)
    parts = pd.Series(distinct, dtype=str).str.extract("^" + CLOCK, flags=re.I)
    hour, minute, second = (parts[k].astype(float) for k in range(3))
    _require(((hour <= 24) & (minute < 60)).to_numpy()[codes], cells, lines, "time of day")
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * parts[3].fillna("").str.lower().str.startswith("p"))
    return pd.to_timedelta((3600 * hour + 60 * minute + second.fillna(0)).to_numpy(dtype=int)[codes], unit="s")


def assemble(year: Array, month: Array, day: Array) -> pd.DatetimeIndex:
    """Dates from their parts, with NaT where there is no such day."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int).astype("timedelta64[D]")
    valid &= dates.astype("datetime64[M]") == months
    return pd.DatetimeIndex(np.where(valid, dates, np.datetime64("NaT", "D")).astype("datetime64[s]"))


def _parse_days(days: pd.Series, order: str | None, notes: Notes) -> pd.DatetimeIndex:
    parts = days.str.extract(_NUMERIC)
    numeric = parts[0].notna().to_numpy()
    dates = np.full(len(days), np.datetime64("NaT", "s"))
    if not numeric.all():
        named = days[~numeric].str.replace(r"(?i)^(\d{4})m(\d\d?)$", r"\1-\2", regex=True)
        # Without this, pandas reads the "20" of "Jan-20" as a day.
        named = named.str.replace(r"^([A-Za-z]+)[-/ ](\d\d)$", r"01 \1 \2", regex=True)
        dates[~numeric] = pd.to_datetime(named, format="mixed", dayfirst=False, errors="coerce")
    if numeric.any():
        dates[numeric] = _numeric_days(parts[numeric], order, notes)
    return pd.DatetimeIndex(dates)


def _numeric_days(parts: pd.DataFrame, order: str | None, notes: Notes) -> pd.DatetimeIndex:
    a, b, c = (parts[k].to_numpy(dtype=int) for k in (0, 2, 3))
    year_first = (parts[0].str.len() == 4).to_numpy()
    short_year = ~year_first & (parts[3].str.len() < 4).to_numpy()

    def read(as_order: str) -> pd.DatetimeIndex:
        year, month, day = np.where(
            year_first, (a, b, c), {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[as_order]
        )
        return assemble(np.where(short_year, year + np.where(year < 69, 2000, 1900), year), month, day)

    if year_first.all():
        return read("ymd")
    if order is None:
        readings = {
            name: read(name) for name in ("dmy", "mdy", "ymd")[: 2 + (short_year & (parts[1] == "-").to_numpy()).all()]
        }
        fewest = min(dates.isna().sum() for dates in readings.values())
        possible = [name for name, dates in readings.items() if dates.isna().sum() == fewest]
        regular = [name for name in possible if _is_regular(readings[name])] or possible
        if len(regular) > 1 and not fewest:
            example = "{}{}{}{}{}".format(*parts.iloc[0, [0, 1, 2, 1, 3]])
            raise InputError(
                f"Dates such as {example} can be read two ways; pass --dates {' or --dates '.join(regular)}."
            )
        order = regular[0]
    notes.facts.append({"dmy": "day-first dates", "mdy": "month-first dates", "ymd": "year-first dates"}[order])
    dates = read(order)
    if short_year.any():
        if np.abs(np.diff(dates.year)).max(initial=0) > 50:
            raise InputError("The two-digit years do not show their century; write the years in full.")
        notes.facts.append("two-digit years taken as 1969 to 2068")
    return dates


def _is_regular(dates: pd.DatetimeIndex) -> bool:
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return len(gaps) > 1 and bool(
        ((gaps > 0).all() or (gaps < 0).all()) and np.abs(gaps).max() <= 7 * np.abs(gaps).min()
    )


def _require(valid: Array, cells: Array, lines: Array, what: str) -> None:
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(f"Line {lines[row]}: {cells[row]!r} is not a {what}; correct or remove that line.")
