"""What a cell of text can be: a number, a missing value, a time or a month."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from fcp_pymc._checks import Array, InputError

MISSING_WORDS = frozenset(
    ("", "na", "nan", "n/a", "n.a.", "#n/a", "#na", "<na>", "n/e", "null", "none", "nil", "missing", "nd", "\\n")
)
_MISSING_MARKS = re.compile(r"[-–—*.?:_]+")
_SIGN = r"[-+−–]?"
_PLAIN_NUMBER = re.compile(rf"{_SIGN}(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?|{_SIGN}inf(?:inity)?", re.I)
_GROUPED = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([.,'’ \xa0\u202f])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?")

_ENGLISH = "january february march april may june july august september october november december"
MONTHS = {name: k for k, full in enumerate(_ENGLISH.split(), 1) for name in (full, full[:3])} | {"sept": 9}
_MONTH = "|".join(MONTHS)
CLOCK = r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*([ap]\.?m\.?)?"
ZONE = r"\s*(?:z|utc|gmt|\(?[a-z]{2,4}t\)?|[-+]\d\d(?::?\d\d)?)?"
DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{1,4}(?P<mark>[-./])\s?\d{1,2}(?P=mark)\s?\d{1,4}|\d{4}[-/m]\d\d?|\d\d?/\d{4}"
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
    if _PLAIN_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell):
        return "number"
    return "time" if _TIME.fullmatch(cell) else "text"


def month_number(name: str) -> int | None:
    return MONTHS.get(name.lower().rstrip("."))


def decimal_mark(cells: Array, separator: str | None) -> str:
    """The decimal mark that these cells use. Cells such as 1,234 fit either and settle nothing."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and kind_of(cell) == "number"]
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


def to_numbers(cells: Array, decimal: str) -> tuple[Array, Array]:
    """The cells as floats, with NaN for missing values, and a mask of the cells that are neither."""
    codes, distinct = pd.factorize(cells.ravel())
    text = pd.Series(distinct, dtype=object)
    grouping = ",."[decimal == ","]
    numbers = np.full(len(text), np.nan)
    if decimal == ".":
        numbers[:] = pd.to_numeric(text, errors="coerce")
    bad = np.zeros(len(text), dtype=bool)
    for k in np.flatnonzero(np.isnan(numbers)):
        cell = distinct[k]
        if kind_of(cell) == "number" and (grouping not in cell or _GROUPED.fullmatch(cell)):
            plain = re.sub(rf"[{grouping}'’ \xa0\u202f]", "", cell).replace(",", ".")
            plain = re.sub("[dD]", "e", re.sub("[−–]", "-", plain))
            bad[k] = plain.count(".") > 1
            numbers[k] = np.nan if bad[k] else float(plain)
        else:
            bad[k] = kind_of(cell) != "missing"
    return numbers[codes].reshape(cells.shape), bad[codes].reshape(cells.shape)
