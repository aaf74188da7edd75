"""Text layouts of data archives that are no delimited tables: GHCN-Daily's and sktime's."""

import re

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.tables.dates import assemble
from fcp_pymc.reading.tables.table import Column, Table
from fcp_pymc.reading.tables.text import Text

# NOAA's readme.txt for GHCN-Daily, section III: a station, year, month and element; then for each of 31 days a value
# in five places and three flags, of which the second marks a failed check of quality.
_GHCN_LINE = re.compile(r"([A-Z]{2}\S{9})(\d{4})([01]\d)(\S{4})((?:[ \d-]{4}\d...){30}[ \d-]{4}\d.{0,3})\s*")
_DAYS, _DAY_WIDTH, _VALUE_WIDTH, _GHCN_MISSING = 31, 8, 5, -9999
_SKTIME_TAG = re.compile(r"@(problemname|timestamps|univariate|classlabel|targetlabel)\b", re.I)
_DIMENSION = "dimension"


def archive_table(text: Text, options: Options, notes: Notes) -> Table | None:
    """None for any other layout."""
    lines = list(text.sample.values())
    if lines and _GHCN_LINE.fullmatch(lines[0]):
        return _ghcn(_numbered(text), notes)
    if any(_SKTIME_TAG.match(line) for line in lines if line.startswith("@")):
        return _sktime(_numbered(text), options, notes)
    return None


def _numbered(text: Text) -> dict[int, str]:
    return {k: line for k, line in enumerate(text.path.read_text("utf-8-sig").splitlines(), 1) if line.strip()}


def _ghcn(lines: dict[int, str], notes: Notes) -> Table:
    """A row for each day that exists."""
    parts = []
    for number, line in lines.items():
        if not (found := _GHCN_LINE.fullmatch(line)):
            raise InputError(f"Line {number} is not in GHCN-Daily's layout, as the first is; mend or remove it.")
        parts.append((*found.groups()[:4], found[5].ljust(_DAYS * _DAY_WIDTH)))
    station, year, month, element, days = map(np.array, zip(*parts, strict=True))
    cells = days.astype(f"U{_DAYS * _DAY_WIDTH}").view(f"U{_DAY_WIDTH}")
    dates = assemble(
        np.repeat(year.astype(int), _DAYS),
        np.repeat(month.astype(int), _DAYS),
        np.tile(1 + np.arange(_DAYS), len(year)),
    )
    exists = ~dates.isna()
    rows, cells = np.flatnonzero(exists) // _DAYS, cells[exists]
    values, numbers = (
        pd.to_numeric(cells.astype(f"U{_VALUE_WIDTH}"), errors="coerce").astype(float),
        np.array(list(lines))[rows],
    )
    if np.isnan(values).any():
        raise InputError(f"Line {numbers[np.isnan(values).argmax()]} has a value that is no number; mend or remove it.")
    notes.facts.append("GHCN-Daily, in its own units, which for most elements are tenths")
    columns = [
        ("station", "text", pd.Series(station[rows], dtype="str")),
        ("date", "time", pd.Series(dates[exists])),
        ("element", "text", pd.Series(element[rows], dtype="str")),
        ("value", "number", np.where(values == _GHCN_MISSING, np.nan, values)),
        ("q_flag", "text", pd.Series(cells.view("U1")[_VALUE_WIDTH + 1 :: _DAY_WIDTH], dtype="str").str.strip()),
    ]
    return Table([Column(name, k, kind, own, numbers) for k, (name, kind, own) in enumerate(columns, 1)])


def _sktime(lines: dict[int, str], options: Options, notes: Notes) -> Table:
    """After the tags, each line has a case's dimensions and then its class, with colons between."""
    words = [line.lower().split() for line in lines.values() if line.startswith("@")]
    is_true = {tag for tag, *values in words if values[:1] == ["true"]}
    if "@timestamps" in is_true:
        raise InputError(
            "This is sktime's layout with time stamps, which is not read here; load it in Python with "
            "sktime.datasets.load_from_tsfile(path, return_data_type='pd-multiindex')[0], and pass that table."
        )
    has_class = bool(is_true & {"@classlabel", "@targetlabel"})
    cases = {k: line.split(":")[: -1 if has_class else None] for k, line in lines.items() if line[0] not in "@#%"}
    if not (cases and all(cases.values())):
        raise InputError("A line after @data has no values, or there is none; check that the file is whole.")
    most = max(map(len, cases.values()))
    if most > 1 and _DIMENSION not in options.filters:
        raise InputError(f"Each case has {most} dimensions; pick one with --where {_DIMENSION}=1.")
    notes.facts.append("sktime's layout" + ", without the class" * has_class)
    numbers = np.array([k for k, parts in cases.items() for _ in parts])
    cells = pd.DataFrame([part.split(",") for parts in cases.values() for part in parts], dtype="str").fillna("")
    columns = [Column.of_text("", k + 1, cells[k].str.strip(), numbers) for k in cells]
    dimensions = np.array([float(k) for parts in cases.values() for k in range(1, len(parts) + 1)])
    return Table(columns + [Column(_DIMENSION, len(columns) + 1, "number", dimensions, numbers)] * (most > 1))
