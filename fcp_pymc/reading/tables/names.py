"""What the names of columns say."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import as_labels
from fcp_pymc.reading.tables.cells import kind_of, month_number, to_numbers
from fcp_pymc.reading.tables.table import Column

SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|min|max|std|sd|ann|annual)s?\b", re.I)
TIME_NAME = re.compile(r"date|time|datum|fecha|year|yyyy|^day$|^month$|^period$", re.I)
LABEL_NAME = re.compile(r"(unnamed.*|index|idx|id|.*[_ ]id|curve|label|name|row|obs|sample|n|no\.?|t|week)", re.I)
_UNITS = r"(?: ?[\[(].*[\])]|_[a-z]{1,3})?"
_CURVES = (
    "curve|batch|lot|run|trial|cycle|sample|subject|patient|specimen|scan|spectrum|profile|series|station|site|meter"
)
CURVE_NAME = re.compile(
    rf"(?:.*[_ .])?id|(?:{_CURVES}|unit|shot|cast|session)[_ .]?(?:id|no|nr|num|number|name)?", re.I
)
_POINTS = (
    "point|wavelength|wavenumber|lambda|nm|freq|frequency|age|depth|height|altitude|pressure|position|distance|angle"
)
POINT_NAME = re.compile(
    rf"(?:{_POINTS}|maturity|tenor|channel|band|bin|month|quarter|hour|minute|doy|lag|x){_UNITS}", re.I
)


def split_units(name: str) -> tuple[str, str]:
    """Of a name such as "Load [MW]" or "depth (m)"."""
    found = re.fullmatch(r"(.+?) ?[\[(]([^\[\]()]{1,16})[\])](.*)", name)
    return (f"{found[1]}{found[3]}", found[2]) if found else (name, "")


def is_point_name(name: str) -> bool:
    """Under such a name, even an empty column is a point."""
    return kind_of(name) == "number" or bool(month_number(name))


def grid_of(names: list[str]) -> Array | None:
    """The points that column names stand for: months, numbers, clock times, maturities, or a word with a count."""
    if len(names) < 2 or not all(names):
        return None
    if all(month_number(name) for name in names):
        return np.array([name[:3].title() for name in names])
    numbers, _ = to_numbers([name.replace(",", ".") for name in names], ".")
    if np.isfinite(numbers).all():
        return as_labels(numbers)
    clocks = [re.match(r"(\d\d?):(\d\d)", name) for name in names]
    terms = [re.fullmatch(r"x?(\d+(?:\.\d+)?)[ .]?(?:(m|mo|months?)|y|yr|years?)", name, re.I) for name in names]
    if all(terms):  # maturities, in months. R puts an X before a digit, and a dot for a space
        numbers = np.array([float(term[1]) * (1 if term[2] else 12) for term in terms if term])
    elif all(clocks):
        numbers = np.array([int(clock[1]) + int(clock[2]) / 60 for clock in clocks if clock])
    else:
        counted = [re.fullmatch(r"(\D*?)(\d+(?:\.\d+)?)(\D*)", name) for name in names]
        if not all(counted) or len({(match[1], match[3]) for match in counted if match}) > 1:
            return None
        numbers = np.array([float(match[2]) for match in counted if match])
    return as_labels(numbers)


def grid_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns whose names form a grid, when only a few summaries or notes stand beside them."""
    months = {j: month for j, column in enumerate(columns) if (month := month_number(column.name))}
    if len(months) >= 3:
        # Other languages share only some of the English names, which still show where January is.
        january, *more = {j - month + 1 for j, month in months.items()}
        year = [j for j in range(january, january + 12) if 0 <= j < len(columns)]
        unnamed = {columns[j].name.lower() for j in year if j not in months}
        return [columns[j] for j in (year if not more and len(unnamed) + len(months) == 12 else months)]
    if grid_of([column.name for column in columns]) is not None:
        return list(columns)
    forms = {column: re.sub(r"[-+]?\d+(?:[.,:]\d+)*(?:e[-+]?\d+)?", "\0", column.name.lower()) for column in columns}
    counts = Counter(forms.values())
    commonest = max(sorted(counts), key=counts.__getitem__, default="")
    alike = [column for column in columns if forms[column] == commonest]
    others = [column for column in columns if forms[column] != commonest and column.kind == "number"]
    if any(re.search(r"\d", column.name) for column in others) or len(alike) <= len(others):
        return []
    return alike if grid_of([column.name for column in alike]) is not None else []
