"""Read a table as curves: wide, with a row or a column a curve, or long, with a row a value."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc._checks import Array, InputError
from fcp_pymc.reading.cells import DATE, month_number, to_numbers
from fcp_pymc.reading.codes import without_codes
from fcp_pymc.reading.folding import fold
from fcp_pymc.reading.labels import as_labels, listed
from fcp_pymc.reading.notes import Notes, Options, labelled
from fcp_pymc.reading.table import SUMMARY, Table
from fcp_pymc.reading.times import Stamps, find_stamps, grid_of

_ABOUT_A_VALUE = re.compile(r"\b(unc|uncertainty|err|error|sd|std|flag|quality|qc|limit|ci)\b|unc\b|^unnamed", re.I)


def curves_of(table: Table, options: Options, notes: Notes) -> xr.DataArray:
    if _is_transposed(table) if options.transpose is None else options.transpose:
        table = _transposed(table, notes)
    stamps = find_stamps(table, options.dates, notes)
    columns = [j for j in range(len(table.names)) if j not in stamps.columns]
    on_grid = _grid_columns(table, columns)
    numeric = [j for j in columns if table.kind(j) == "number" or j in on_grid]
    if not numeric:
        raise InputError("The table has no column of numbers beside its labels; check its separator and decimal mark.")
    repeats = len(np.unique(stamps.labels)) < len(stamps.labels) / 2
    if options.value is None and repeats and len(numeric) == 2 and _is_tidy(table, stamps, numeric[0]):
        return _pivot(table, stamps, numeric, options, notes)
    looks_long = any(table.names) or options.period or len(stamps.columns) > 1
    folds = stamps.labels.dtype.kind == "M" and looks_long and not on_grid
    if options.value != "all" and (options.value is not None or len(numeric) == 1 or folds):
        column = _value_column(table, numeric, options.value)
        notes.facts.append(f"values from column {table.title(column)}")
        values = without_codes(table.numbers([column]), table.codes, options.missing, notes)
        return fold(stamps.labels, values[:, 0], options.period, notes)

    return _wide(table, stamps, on_grid or numeric, options, notes)


def _wide(table: Table, stamps: Stamps, chosen: list[int], options: Options, notes: Notes) -> xr.DataArray:
    chosen = _in_grid_order(table, [j for j in chosen if not SUMMARY.fullmatch(table.names[j])] or chosen, notes)
    values = without_codes(table.numbers(chosen), table.codes, options.missing, notes)
    if grid_of([table.names[j] for j in chosen]) is None and _ends_in_summary(values):
        chosen, values = chosen[:-1], values[:, :-1]
    if others := [
        name or f"column {j + 1}" for j, name in enumerate(table.names) if j not in {*chosen, *stamps.columns}
    ]:
        notes.warn(f"Left out as not part of the curve: {listed(others, 8)}.")
    names = [table.names[j] for j in chosen]
    points = grid_of(names)
    if points is None:
        points = np.array(names) if all(names) else np.arange(len(names))
    notes.facts.append("a row a curve" + ("" if any(table.names) else ", without a header"))
    return labelled(values, stamps.labels, points)


def _in_grid_order(table: Table, columns: list[int], notes: Notes) -> list[int]:
    """Sort shuffled columns. A falling grid, or a cycle that starts late as October to September does, stays."""
    names = [table.names[j] for j in columns]
    if (grid := grid_of(names)) is None:
        return columns
    keys = np.array([month_number(name) for name in names]) if grid.dtype.kind == "U" else grid
    falls = np.count_nonzero(np.diff(keys, append=keys[0]) < 0)
    if falls <= 1 or falls == len(keys) - 1 or len(set(keys)) < len(keys):
        return columns
    notes.facts.append("columns sorted")
    return [columns[k] for k in np.argsort(keys)]


def _ends_in_summary(values: Array) -> bool:
    """Whether the last column is the mean or sum of the others, whatever it is called."""
    whole = values[np.isfinite(values).all(axis=1)]
    if whole.shape[0] < 5 or whole.shape[1] < 5:
        return False
    last, rest = whole[:, -1], whole[:, :-1]
    # On smooth curves every point follows the mean, so the last must do so far better than its neighbour.
    limit = 0.05 * min(np.median(np.abs(rest[:, k] - rest.mean(axis=1))) for k in (0, -1))
    return any(np.percentile(np.abs(last - total), 90) < limit for total in (rest.mean(axis=1), rest.sum(axis=1)))


def _grid_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns whose names form a grid, when only a few summaries or notes stand beside them."""
    months = [j for j in columns if month_number(table.names[j])]
    if len(months) >= 3:
        # Other languages share only some of the English names, which still show where January is.
        january, *more = {j - (month_number(table.names[j]) or 0) + 1 for j in months}
        year = list(range(january, january + 12))
        unnamed = {table.names[j].lower() for j in year if j in columns and j not in months}
        return year if not more and len(unnamed) + len(months) == 12 else months
    if grid_of([table.names[j] for j in columns]) is not None:
        return columns
    forms = [re.sub(r"[-+]?\d+(?:[.,:]\d+)*(?:e[-+]?\d+)?", "\0", table.names[j].lower()) for j in columns]
    commonest = max(sorted(set(forms)), key=forms.count, default="")
    alike = [j for j, form in zip(columns, forms, strict=True) if form == commonest]
    others = [j for j in columns if j not in alike and table.kind(j) == "number"]
    if any(re.search(r"\d", table.names[j]) for j in others) or len(alike) <= len(others):
        return []
    return alike if grid_of([table.names[j] for j in alike]) is not None else []


def _value_column(table: Table, numeric: list[int], value: str | int | None) -> int:
    choices = listed([table.title(j) for j in numeric], 16)
    if value is None:
        plain = [j for j in numeric if not _ABOUT_A_VALUE.search(table.names[j].replace("_", " "))] or numeric
        plain = [j for j in plain if (table.cells[:, j] != table.cells[0, j]).any()] or plain  # a station's number
        first, *others = to_numbers(table.cells[:5000, plain], table.decimal)[0].T
        if all(_is_moving_average(other, first) for other in others):
            return plain[0]
        raise InputError(
            f"Several columns could hold the values: {choices}. Pick one with --value, "
            "or pass --value all if each row is a curve."
        )
    wanted, names = str(value), table.names
    for found in (
        [j for j in numeric if names[j] == wanted][:1],
        [j for j in numeric if names[j].casefold() == wanted.casefold()][:1],
        [j for j in numeric if wanted == str(j + 1)],
        [j for j in numeric if names[j].casefold().startswith(wanted.casefold())],
        [j for j in numeric if wanted.casefold() in names[j].casefold()],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(f"--value {wanted!r} does not name exactly one column of numbers; choose from {choices}.")


def _is_moving_average(column: Array, series: Array) -> bool:
    """Publishers such as Berkeley Earth print running means beside the series itself."""
    known = np.flatnonzero(~np.isnan(column))
    if len(known) < 20:
        return False
    rows, sums = known[:: len(known) // 40 + 1], np.r_[0, np.nancumsum(series)]
    windows = np.arange(2, 367)[:, None]
    for lead in (0 * windows, windows // 2, (windows - 1) // 2):
        ends = rows + lead + 1
        means = (sums.take(ends, mode="clip") - sums.take(ends - windows, mode="clip")) / windows
        if np.median(np.abs(means - column[rows]), axis=1).min() < 0.01 * column[known].std():
            return True
    return False


def _is_transposed(table: Table) -> bool:
    """Whether the header holds the dates or years, and the first column the points."""
    header = [name for name in table.names[1:] if not SUMMARY.fullmatch(name)]
    if len(header) < 4:
        return False
    if all(DATE.match(name) for name in header):
        return True
    years, _ = to_numbers(np.array(header, dtype=object), ".")
    if not (((years >= 1500) & (years <= 2200)).all() and np.median(np.abs(np.diff(years))) == 1):
        return False
    first = list(table.cells[:, 0])
    points = grid_of(first)
    return sum(month_number(cell) is not None for cell in first) >= 3 or (
        points is not None and points.max() <= 366 and table.kind(0) != "text"
    )


def _transposed(table: Table, notes: Notes) -> Table:
    notes.facts.append("transposed")
    if any(table.names):
        keep = [j for j, name in enumerate(table.names) if not SUMMARY.fullmatch(name)]
        if len(keep) < len(table.names):
            notes.warn("Summary columns were left out.")
        table = Table([table.names[j] for j in keep], table.cells[:, keep], table.lines, table.decimal, table.codes)
        if grid_of(table.names) is None:
            return table.transposed()
    cells = table.cells.T
    if any(table.names):
        cells = np.column_stack([np.array(table.names, dtype=object), cells])
    return Table([""] * cells.shape[1], cells, np.full(len(cells), table.lines[0]), table.decimal, table.codes)


def _is_tidy(table: Table, stamps: Stamps, column: int) -> bool:
    points = table.cells[:, column]
    return len(set(points)) <= len(points) / 4 and pd.MultiIndex.from_arrays([stamps.labels, points]).is_unique


def _pivot(table: Table, stamps: Stamps, numeric: list[int], options: Options, notes: Notes) -> xr.DataArray:
    """Rows of (curve, point, value)."""
    notes.facts.append(f"points from column {table.title(numeric[0])}, values from column {table.title(numeric[1])}")
    (row, labels), (column, points) = (
        pd.factorize(stamps.labels),
        pd.factorize(table.numbers(numeric[:1])[:, 0], True),
    )
    if (column < 0).any():
        raise InputError(f"Line {table.lines[column.argmin()]} has no {table.title(numeric[0])}; correct or remove it.")
    values: Array = np.full((len(labels), len(points)), np.nan)
    values[row, column] = without_codes(table.numbers(numeric[1:]), table.codes, options.missing, notes)[:, 0]
    return labelled(values, as_labels(labels), as_labels(points))
