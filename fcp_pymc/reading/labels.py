"""Curve labels: numbers, dates or text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError

FIRST_YEAR, LAST_YEAR = 1000, 2300  # whole numbers in this range are taken as years
_YEAR_NOT_FIRST = re.compile(r"(\d\d?)[-./ ](\d\d?)[-./ ](\d\d|\d{4})((?:[T ].*)?)")
_WITH_SHORT_YEAR = re.compile(r"(\d\d?[-/ ]?)?[a-z]{3,9}[-/ ]?(\d\d?,? )?\d\d", re.I)


def as_labels(values: Any) -> Array:
    """An index of any kind as an array of numbers, datetime64 or str. Durations are in hours."""
    index = values if isinstance(values, pd.Index) else pd.Index(np.asarray(values))
    if isinstance(index, pd.MultiIndex):
        return joined_labels([as_labels(index.get_level_values(k)) for k in range(index.nlevels)])
    if isinstance(index, pd.PeriodIndex):
        index = index.year if index.freqstr.startswith("Y") else index.to_timestamp()
    if index.dtype == object and len(index) and hasattr(index[0], "calendar"):
        return _from_model_calendar(index)
    if index.dtype == object and index.inferred_type == "datetime":  # their offsets from UTC may differ
        index = pd.DatetimeIndex([time.replace(tzinfo=None) for time in index])
    if index.dtype.kind == "m":
        index = index / pd.Timedelta(hours=1)
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index).tz_localize(None).to_numpy()
    labels = index.infer_objects().to_numpy()
    if labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and (labels == np.round(labels)).all():
        return labels.astype(int)
    return labels if labels.dtype.kind in "iuf" else np.array([str(label) for label in labels], dtype=str)


def _from_model_calendar(times: pd.Index) -> Array:
    """Dates if our calendar has them all, and else text."""
    text = np.array([time.isoformat() for time in times])
    try:
        return text.astype("datetime64[s]")
    except ValueError:
        return np.char.replace(text, "T00:00:00", "")


def are_years(labels: Array) -> bool:
    return labels.dtype.kind in "iu" and bool(labels.min() >= FIRST_YEAR and labels.max() <= LAST_YEAR)


def joined_labels(parts: Sequence[Array]) -> Array:
    return np.array([" ".join(map(label_text, row)) for row in zip(*parts, strict=True)])


def label_json(value: Any) -> Any:
    """A label or a number as JSON holds it, with dates in ISO form and null for what is missing."""
    if isinstance(value, list):
        return value
    if pd.isna(value):
        return None
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    return value.item() if isinstance(value, np.generic) else value


def label_text(value: Any) -> str:
    """A label for people. Control characters, which could rewrite a terminal, become spaces."""
    return "".join(character if character.isprintable() else " " for character in str(label_json(value)))


def listed(labels: Sequence[Any] | Array, most: int = 6) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(label_text(label) for label in labels[:most]) + more


def span_of(labels: Array) -> str:
    return f"{label_text(labels[0])} to {label_text(labels[-1])}"


def between(labels: Array, first: Any, last: Any, flag: str = "--from or --to", order: str | None = None) -> Array:
    """As `within`, which must be true of some."""
    if not (inside := within(labels, first, last, flag, order)).any():
        raise InputError(f"No curve lies within the range of {flag}; the curves run from {span_of(labels)}.")
    return inside


def within(labels: Array, first: Any, last: Any, flag: str, order: str | None = None) -> Array:
    """Which labels lie from ``first`` to ``last``, inclusive. A partial date stands for its whole span.

    A date that does not start with its year is in the ``order`` of the file's own.
    """
    inside = np.ones(len(labels), dtype=bool)
    for bound, is_last in ((first, False), (last, True)):
        if bound is None:
            continue
        if labels.dtype.kind == "M" and isinstance(bound, str):
            bound = in_iso(bound, labels, order, flag)
        try:
            limit: Any
            if labels.dtype.kind == "M":
                period = pd.Period(bound if isinstance(bound, str) else str(label_json(bound)))
                keys, limit = labels, np.datetime64(period.end_time if is_last else period.start_time)
            elif labels.dtype.kind in "iuf":
                keys, limit = labels, float(bound)
            else:
                keys, limit = np.arange(len(labels)), np.flatnonzero(labels == str(bound))[0]
            inside &= keys <= limit if is_last else keys >= limit
        except (ValueError, IndexError, TypeError):
            raise InputError(
                f"{bound!r} is not a curve's label for {flag}; the curves run from {span_of(labels)}."
            ) from None
    return inside


def in_iso(bound: str, labels: Array, order: str | None, flag: str) -> str:
    """For pandas, which takes the month first and the century from the clock. Ours is the nearest to the labels'."""
    middle = int(np.mean(labels[[0, -1]].astype("datetime64[Y]").astype(int))) + 1970

    def full(year: int) -> int:
        return year if year >= 100 else middle + (year - middle + 50) % 100 - 50

    if _WITH_SHORT_YEAR.fullmatch(bound):
        return f"{bound[:-2]}{full(int(bound[-2:]))}"
    if not (found := _YEAR_NOT_FIRST.fullmatch(bound.strip())):
        return re.sub(r"(?i)^(\d{4})-?m(?=\d)", r"\1-", bound)
    dates = set()
    for each in [order] if order else ["dmy", "mdy"]:
        parts = dict(zip(each, map(int, found.groups()[:3]), strict=True))
        with suppress(ValueError):
            dates.add(date(full(parts["y"]), parts["m"], parts["d"]).isoformat() + found[4])
    if len(dates) > 1:
        raise InputError(f"{bound!r} can be read two ways for {flag}; write it as {' or '.join(sorted(dates))}.")
    if not dates:
        raise InputError(f"{bound!r} is no date as the file writes them; give {flag} one in the form 2024-03-31.")
    return dates.pop()
