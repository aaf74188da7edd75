"""What the user asked to leave out of a table, and tables that have a column a curve."""

from typing import Any

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import label_text, listed
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.roles.restarts import PART, one_part
from fcp_pymc.reading.tables.cells import DATE, ISO_WEEK, monday_of, month_number, to_numbers
from fcp_pymc.reading.tables.names import SUMMARY, grid_of
from fcp_pymc.reading.tables.table import Column, Table, numbers_in, titles

_EARLIEST, _LATEST = 1500, 2200  # years across the top; wavelengths are told from them by their step


def selected(table: Table, options: Options, notes: Notes) -> tuple[Table, dict[Column, str]]:
    """The rows that ``where`` picks, and the columns that have thereby been given a role."""
    filters = {name: wanted for name, wanted in options.filters.items() if name != PART or table.has(name)}
    if len(filters) < len(options.filters):
        table = one_part(table, options.filters[PART], options, notes)
    for name, wanted in filters.items():
        column = table.find(name, "--where")
        if not (rows := matches(column.values, wanted)).any():
            held = pd.unique(column.values)
            raise InputError(f"No row has {wanted!r} in column {column.title}; give --where one of {listed(held, 12)}.")
        notes.facts.append(f"only the {int(rows.sum())} rows whose {column.title} is {wanted}")
        table = table.at(rows)
    roles = {table.find(name, "--where"): "filter" for name in filters}
    roles |= {table.find(name, "--covariate"): "covariate" for name in options.covariate_columns}
    return table, roles | {table.find(name, "--drop"): "unused" for name in options.dropped}


def matches(values: Any, wanted: Any) -> Array:
    """Which numbers, times or texts equal the one wanted, or any of several."""
    index, each = pd.Index(values), wanted if isinstance(wanted, list | tuple | set) else [wanted]
    texts = [label_text(one).strip() for one in each]
    if index.dtype.kind in "iufb":
        numbers = to_numbers([{"true": "1", "false": "0"}.get(text.lower(), text) for text in texts], "")[0]
        return np.isclose(
            index.to_numpy(float)[:, None], numbers, rtol=np.finfo(np.float32).eps * (index.dtype == "float32"), atol=0
        ).any(axis=1)
    if index.dtype.kind == "M":
        return pd.DatetimeIndex(index).tz_localize(None).isin(pd.to_datetime(texts, errors="coerce", format="mixed"))
    index = index.astype(str)
    return (
        exact if (exact := index.isin(texts)).any() else index.str.casefold().isin([text.casefold() for text in texts])
    )


def has_curves_across(columns: list[Column]) -> bool:
    """Whether the header holds the dates or years, and the first column the points."""
    header = [column.name for column in columns[1:] if column.kind != "text" and not SUMMARY.fullmatch(column.name)]
    if len(header) < 4:
        return False
    if all(DATE.match(name) or ISO_WEEK.fullmatch(name) for name in header):
        return True
    years = to_numbers(header, ".")[0]
    if not (((years >= _EARLIEST) & (years <= _LATEST)).all() and np.median(np.abs(np.diff(years))) == 1):
        return False
    first = [columns[0].cell(row) for row in range(len(columns[0]))]
    points = grid_of(first)
    return sum(month_number(cell) is not None for cell in first) >= 3 or (
        points is not None and points.max() <= 366 and columns[0].kind != "text"
    )


def transposed(table: Table, columns: list[Column], notes: Notes) -> Table:
    notes.facts.append("transposed")
    if DATE.match(columns[0].name) or ISO_WEEK.fullmatch(columns[0].name):  # so any names of points stand elsewhere
        columns = sorted(columns, key=lambda column: column.kind != "text")
    names = [column.name for column in columns]
    has_points = columns[0].kind in ("text", "time") or (
        any(names) and grid_of([n for n in names if not SUMMARY.fullmatch(n)]) is None
    )
    rest = columns[has_points:]
    kept = [column for column in rest if not SUMMARY.fullmatch(column.name) and column.kind in ("number", "missing")]
    if not kept:
        raise InputError("The table has no column of numbers to take as a curve; leave out --transpose.")
    if len(kept) < len(rest):
        notes.warn(f"Left out as not curves: {titles([column for column in rest if column not in kept])}.")
    lines, turned = np.arange(1, len(kept) + 1), []
    if any(names):
        turned.append(Column.of_text("", 1, pd.Series([monday_of(column.name) for column in kept], dtype="str"), lines))
    for row, values in enumerate(numbers_in(kept, notes)):
        turned.append(Column(columns[0].cell(row) if has_points else "", len(turned) + 1, "number", values, lines))
    return Table(turned, table.codes)
