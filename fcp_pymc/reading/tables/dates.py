"""Dates and clock times in their common spellings."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import FIRST_YEAR
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.tables.cells import CLOCK, DATE, MONTHS, NO_BREAK_SPACE, ZONE, ZONE_NAME, other_stamp
from fcp_pymc.reading.tables.table import Column

Factors = tuple[Array, Any]  # a code for each cell, and what each code stands for

_ISO_IN_A_ZONE = re.compile(rf"(\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{{1,6}})?)?)(?=[^\d:.]){ZONE}", re.I)
_OFFSET = rf":\d\d(?:[.,]\d+)?(?: ?[ap]m)? ?(?:gmt|utc)?([-+])(\d\d):?(\d\d)?{ZONE_NAME}(?: \d{{4}})?$"
_LAST_SHORT_YEAR = 2068  # as in POSIX
_NUMERIC = r"^(?:[A-Za-z]+,? )?(\d{1,4})([-./ ])\s?(\d{1,2})[-./ ]\s?(\d{1,4})$"


def parse_times(column: Column, order: str | None, notes: Notes) -> pd.DatetimeIndex:
    """Dates with or without a clock time. An interval counts by its start, and a zone is left aside."""
    if column.values.dtype.kind == "M":
        _require(column.values.notna().to_numpy(), column, "a date")
        return pd.DatetimeIndex(column.values).tz_localize(None)
    with suppress(pa.ArrowInvalid):
        return pd.DatetimeIndex(
            pc.cast(_local_part(pa.array(column.values)), pa.timestamp("us")).to_numpy(zero_copy_only=False)
        )
    cells = column.values.str.replace(NO_BREAK_SPACE, " ")
    column = replace(column, values=_spelt_out(cells, form) if (form := other_stamp(cells.iloc[0])) else cells)
    (codes, days), rest = _days_and_rest(column)
    dates = _parse_days(pd.Series(days, dtype=str), order, notes)[codes]
    _require(~dates.isna(), column, "a date")
    clocks = [text.lstrip("Tt ,_") for text in rest[1]]
    return dates + _clocks(rest[0], ["0:00" if not text or text[0] in "-–/" else text for text in clocks], column)


def _spelt_out(cells: pd.Series, form: re.Pattern[str]) -> pd.Series:
    parts = cells.str.extract(f"^{form.pattern}$", flags=re.I)
    month = parts["month"].str.lower().replace({name: f"{number:02}" for name, number in MONTHS.items()})
    minute, second = (parts[name].fillna("00") if name in parts else "00" for name in ("minute", "second"))
    date = parts["year"] + "-" + month + "-" + parts["day"].str.zfill(2)
    half = parts["half"].fillna("") if "half" in parts else ""
    return (date + " " + parts["hour"] + ":" + minute + ":" + second + half).fillna(cells)


def _local_part(cells: Any) -> Any:
    """ISO stamps of one length, without their zone."""
    found = _ISO_IN_A_ZONE.fullmatch(cells[0].as_py())
    if not found or len(pc.unique(pc.binary_length(cells))) > 1:
        return cells
    return pc.cast(
        pc.binary_slice(pc.cast(cells, pa.large_binary()), 0, found.end(1)),
        options=pc.CastOptions.unsafe(pa.large_string()),
    )


def parse_clocks(column: Column) -> pd.TimedeltaIndex:
    codes, distinct = pd.factorize(column.values)
    return _clocks(codes, distinct, column)


def utc_offsets(column: Column) -> Array | None:
    """Of each time, if all have one."""
    values = column.values
    if column.kind != "time":
        return None
    if values.dtype.kind == "M":
        return None if values.dt.tz is None else (values.dt.tz_localize(None) - values.dt.tz_convert(None)).to_numpy()
    parts = values.str.extract(_OFFSET, flags=re.I)
    if parts[0].isna().any():
        return None
    minutes = np.where(parts[0] == "-", -1, 1) * (60 * parts[1].astype(int) + parts[2].fillna("0").astype(int))
    return minutes.to_numpy().astype("timedelta64[m]")


def _days_and_rest(column: Column) -> tuple[Factors, Factors]:
    """A long series has few days and few clock times. If one cut parts them in every cell, it spares reading each."""
    cells, first = column.values, DATE.match(column.values.iloc[0])

    def cuts(length: int) -> Iterator[tuple[pd.Series, pd.Series]]:
        yield cells.str.slice(0, length), cells.str.slice(length)
        yield cells.str.replace(r" .*", "", regex=True), cells.str.replace(r"^[^ ]*", "", regex=True)

    for both in cuts(first.end()) if first else ():
        days, rest = map(pd.factorize, both)
        if all(DATE.fullmatch(day) for day in days[1]) and all(text[:1] in "Tt ,_" for text in rest[1]):
            return days, rest
    codes, distinct = pd.factorize(cells)
    matches = [DATE.match(cell) for cell in distinct]
    _require(np.array([match is not None for match in matches])[codes], column, "a date")
    day, each = pd.factorize(np.array([match[0] for match in matches if match], dtype=object))
    return (day[codes], each), (codes, [match.string[match.end() :] for match in matches if match])


def _clocks(codes: Array, distinct: Any, column: Column) -> pd.TimedeltaIndex:
    parts = pd.Series(distinct, dtype=str).str.extract("^" + CLOCK, flags=re.I)
    hour, minute, second = parts[0].astype(float), parts[1].astype(float), parts[2].str.replace(",", ".").astype(float)
    _require(((hour <= 24) & (minute < 60)).to_numpy()[codes], column, "a time of day")
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * parts[3].fillna("").str.lower().str.startswith("p"))
    ticks = (1e6 * (3600 * hour + 60 * minute + second.fillna(0))).round().to_numpy(dtype=np.int64)
    return pd.TimedeltaIndex(ticks.astype("timedelta64[us]")[codes])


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
        named = days[~numeric].str.replace(r"(?i)^(\d{4})-?m(\d\d?)$", r"\1-\2", regex=True)
        # Without this, pandas reads the "20" of "Jan-20" as a day.
        named = named.str.replace(r"^([A-Za-z]+)[-/ ](\d\d)$", r"01 \1 \2", regex=True)
        found = pd.DatetimeIndex(pd.to_datetime(named, format="mixed", dayfirst=False, errors="coerce"))
        year, month, day = (getattr(found, part).to_numpy(float, copy=True) for part in ("year", "month", "day"))
        if (is_short := ~named.str.contains(r"\d{4}").to_numpy(bool) & (year > FIRST_YEAR)).any():  # by pandas' clock
            year[is_short] = _with_century(year[is_short] % 100, notes)
        dates[~numeric] = assemble(year, month, day)
    if numeric.any():
        dates[numeric] = _numeric_days(parts[numeric], order, notes)
    return pd.DatetimeIndex(dates)


def _numeric_days(parts: pd.DataFrame, order: str | None, notes: Notes) -> pd.DatetimeIndex:
    a, b, c = (parts[k].to_numpy(dtype=int) for k in (0, 2, 3))
    year_first = (parts[0].str.len() == 4).to_numpy()
    short_year = ~year_first & (parts[3].str.len() < 4).to_numpy()

    def read(as_order: str, notes: Notes | None = None) -> pd.DatetimeIndex:
        year, month, day = np.where(
            year_first, (a, b, c), {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[as_order]
        )
        if short_year.any():
            year[short_year] = _with_century(year[short_year] % 100, notes)
        return assemble(year, month, day)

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
    notes.date_order = order
    return read(order, notes)


def _with_century(years: Array, notes: Notes | None) -> Array:
    """The shortest span that has all these two-digit years. Without ``notes`` it is a trial, which is never refused."""
    distinct = np.unique(years)
    gaps = np.diff(distinct, append=distinct[0] + 100)
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - distinct[gaps.argmax()]) % 100
    full = last - (last - years) % 100
    if notes:
        if (gaps == gaps.max()).sum() > 1:
            raise InputError("The two-digit years do not show their century; write the years in full.")
        notes.facts.append(f"two-digit years taken as {full.min():.0f} to {last:.0f}")
    return full


def _is_regular(dates: pd.DatetimeIndex) -> bool:
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return len(gaps) > 1 and bool(
        ((gaps > 0).all() or (gaps < 0).all()) and np.abs(gaps).max() <= 7 * np.abs(gaps).min()
    )


def _require(valid: Array, column: Column, what: str) -> None:
    if not valid.all():
        raise column.fault(int(np.argmin(valid)), what)
