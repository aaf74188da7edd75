"""What a cell of text can be: a number, a missing value, a time or a month."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fcp_pymc.common.checks import Array, InputError

MISSING_WORDS = frozenset(
    ("", "na", "nan", "n/a", "n.a.", "#n/a", "#na", "<na>", "n/e", "null", "none", "nil", "missing", "nd", "\\n")
) | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}  # a spreadsheet's errors
# Of statistics offices, as "p" for provisional. Without a space, "120E" is a place and "3p" an hour.
_FLAG = r" [bcdefinprsuz]| [bdeipru]{2,3}| (?=[bd])b?d?[efi]?p?r?u?| ?\[[a-z]{1,2}\]| ?\([a-zA-Z]\)"
_FLAG += r"|(?:(?<=\d{3})|(?<=[.,]\d)|(?<=[.,]\d\d))[pr]"
_MISSING_MARKS = re.compile(r"[-–—*.?:_]+|: ?[a-z]{0,4}(?: ?@[A-Z])?|\[[cuwxz]\]")
_MARKS = re.compile(rf"^(?:[<>]=?|[≤≥~≈]) ?| ?[*#+†‡]+$|(?:{_FLAG})$")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*[.,]\d+)\)|(\d[\d.,]*[.,]\d+)-")  # "(1)" alone would number a column
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789.,-+"}
_SIGN = r"[-+−–]?"
_PLAIN_NUMBER = re.compile(rf"{_SIGN}(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?|{_SIGN}inf(?:inity)?", re.I)
_GROUPED = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([.,'’ \xa0\u202f])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?")

_ENGLISH = "january february march april may june july august september october november december"
MONTHS = {name: k for k, full in enumerate(_ENGLISH.split(), 1) for name in (full, full[:3])} | {"sept": 9}
MONTH_NAMES = np.array([full[:3].title() for full in _ENGLISH.split()])
_MONTH = "|".join(MONTHS)
CLOCK = r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
# An abbreviation or a place; or, after an offset, any words in brackets, as JavaScript writes them.
ZONE_NAME = r"(?:\s*[\[(]?(?:utc|[a-z]{2,4}t|mes?z|msk|wib|wita|[a-z]+/[a-z][\w/+-]*)[\])]?|(?<=\d{4}) \([^()]+\))?"
ZONE = rf"\s*(?:z|utc|gmt)?\s*(?:[-+]\d\d?(?::?\d\d)?)?{ZONE_NAME}"
_YEAR, _HOUR = r"(?P<year>[12]\d{3})", r"(?P<hour>[0-2]\d)"
_MINUTES = r":?(?P<minute>[0-5]\d)?:?(?P<second>[0-5]\d)?"
_CLOCK_THEN_YEAR = rf"{_HOUR}{_MINUTES}(?P<half> [ap]m)?(?:{ZONE}| [a-z]{{3,5}}) {_YEAR}"
# Stamps that are not a date and then a clock time. Digits alone are a number.
OTHER_STAMPS = tuple(
    re.compile(form, re.I)
    for form in (
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)(?:[t _:-]|(?=\d\d:)){_HOUR}{_MINUTES}{ZONE}",  # compact
        rf"{_YEAR}-(?P<month>[01]\d)-(?P<day>[0-3]\d)[t _-]{_HOUR}{ZONE}",  # to the hour
        rf"[a-z]{{3}} (?P<month>{_MONTH}) +(?P<day>\d\d?) {_CLOCK_THEN_YEAR}",  # of Unix and Java
        rf"[a-z]{{3}} +(?P<day>\d\d?) (?P<month>{_MONTH}) {_CLOCK_THEN_YEAR}",
    )
)
NO_BREAK_SPACE = "\xa0"  # as in stamps that were copied from a web page
ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)", re.I)
DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{1,4}(?P<mark>[-./])\s?\d{1,2}(?P=mark)\s?\d{1,4}|\d{4}(?:[-/]|-?m)\d\d?|\d\d?/\d{4}"
    r"|\d\d? \d\d? \d{4}|\d{4} \d\d \d\d"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?(?:{_MONTH})\.?[-/ ]?\d{{1,4}}(?:st|nd|rd|th)?(?:,?[-/ ]\d{{2,4}})?"
    rf"|\d{{4}}[-/ ](?:{_MONTH})|\d{{4}}[- ]?q[1-4])(?=$|[t ,_])",
    re.I,
)
_TIME = re.compile(rf"(?:{DATE.pattern}(?:[t ,_]+{CLOCK}{ZONE})?|{CLOCK}{ZONE})(?: ?[-–/] ?\d.*)?", re.I)


@lru_cache(maxsize=65_536)
def kind_of(cell: str) -> str:
    """One of "missing", "number", "time" and "text"."""
    if cell.lower() in MISSING_WORDS or _MISSING_MARKS.fullmatch(cell):
        return "missing"
    if _PLAIN_NUMBER.fullmatch(cell) or _PLAIN_NUMBER.fullmatch(bare := _bare(cell)) or _GROUPED.fullmatch(bare):
        return "number"
    cell = cell.replace(NO_BREAK_SPACE, " ")
    return "time" if _TIME.fullmatch(cell) or other_stamp(cell) else "text"


def is_date(cell: str) -> bool:
    """Whether it starts as one."""
    cell = cell.replace(NO_BREAK_SPACE, " ")
    return bool(DATE.match(cell) or other_stamp(cell))


def other_stamp(cell: str) -> re.Pattern[str] | None:
    return next((form for form in OTHER_STAMPS if form.fullmatch(cell)), None)


def monday_of(week: str) -> str:
    """Of an ISO week. Any other text stays as it is."""
    if not (found := ISO_WEEK.fullmatch(week)):
        return week
    try:
        return date.fromisocalendar(int(found[1]), int(found[2]), 1).isoformat()
    except ValueError:
        raise InputError(f"{str(week)!r} is not a week of its year; correct it, or leave it out.") from None


def month_number(name: str) -> int | None:
    return MONTHS.get(name.lower().rstrip("."))


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The decimal mark that these cells use. Cells such as 1,234 fit either and settle nothing."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if separator != ";" and not any("," in cell or cell.count(".") > 1 for cell in marked):
        return "."
    marked = [_bare(cell) for cell in marked if kind_of(cell) == "number"]
    proof: dict[str, str] = {}
    for cell in marked:
        last = max(".,", key=cell.rfind)
        if not _GROUPED.fullmatch(cell) or not _PLAIN_NUMBER.fullmatch(cell):
            proof.setdefault(last if cell.count(last) == 1 else ",."[last == ","], cell)
    if len(proof) == 2:
        raise InputError(f"The numbers mix decimal marks, as in {proof['.']} and {proof[',']}; use one throughout.")
    if proof:
        return next(iter(proof))
    doubtful = [cell for cell in marked if "," in cell or separator == ";"]
    if doubtful:
        raise InputError(f"{doubtful[0]} could hold decimals or thousands; pass --decimal , or --decimal . to say.")
    return "."


def to_numbers(cells: Any, decimal: str) -> tuple[Array, Array]:
    """A list, Series or Arrow array of text as floats, and a mask of the cells that are marked or no numbers at all.

    Those last and missing values are NaN. With no ``decimal`` mark given, either counts.
    """
    text = cells if isinstance(cells, pa.ChunkedArray) else pa.array(cells, pa.large_string())
    marks = decimal or ".,"
    is_plain = pc.match_substring_regex(text, rf"^-?(\d+[{marks}]?\d*|[{marks}]\d+)([eE][-+]?\d+)?$")
    plain = pc.replace_substring(pc.if_else(is_plain, text, None), ",", ".")
    values, odd = np.asarray(pc.cast(plain, pa.float64())).copy(), np.zeros(len(text), bool)
    rest = np.flatnonzero(np.isnan(values))
    codes, distinct = pd.factorize(np.array(text.take(rest).to_pylist(), dtype=object))
    read = np.array([_number(cell, decimal or ".,"["," in cell]) for cell in distinct], dtype=float).reshape(-1, 2)
    values[rest], odd[rest] = read[codes].T
    return values, odd


def _number(cell: str, decimal: str) -> tuple[float, bool]:
    if kind_of(cell) != "number":
        return np.nan, kind_of(cell) != "missing"
    bare, grouping = _bare(cell), ",."[decimal == ","]
    plain = re.sub(rf"[{grouping}'’ \xa0\u202f]", "", bare).replace(",", ".")
    if (grouping in bare and not _GROUPED.fullmatch(bare)) or plain.count(".") > 1:
        return np.nan, True
    value = float(re.sub("[dD]", "e", re.sub("[−–]", "-", plain)))
    # Half the limit is the usual stand-in for a value that is too small to measure.
    return value / 2 if cell.startswith(("<", "≤")) and value > 0 else value, bare != cell


def _bare(cell: str) -> str:
    """Without a mark such as that of an estimate, a limit or an open class (20.9*, <1, 110+), and in plain signs."""
    bare = _MARKS.sub("", cell if cell.isascii() else cell.translate(_FULL_WIDTH))
    negative = _ACCOUNTING.fullmatch(bare)
    return f"-{negative[1] or negative[2]}" if negative else bare
