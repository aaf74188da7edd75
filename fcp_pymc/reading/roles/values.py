"""Which columns hold the values: the points of a wide table, or the one series of a long one."""

import re

import numpy as np

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import FIRST_YEAR, LAST_YEAR, listed
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.roles.keys import patterns
from fcp_pymc.reading.tables.cells import month_number
from fcp_pymc.reading.tables.names import CURVE_NAME, LABEL_NAME, SUMMARY, TIME_NAME, grid_of
from fcp_pymc.reading.tables.table import Column, Table, titles

_ABOUT_A_VALUE = re.compile(r"\b(unc|uncertainty|err|error|sd|std|flag|quality|qc|limit|ci)\b|unc\b|^unnamed", re.I)
_NUMBERS_THINGS = re.compile(r"(\b|_)(?i:no|nr|num|number|code|key|serial|doy|hour|weekday)$|[a-z](Id|ID|No)$")
_SAMPLE_ROWS = 5000
_EVEN_STEP, _MOSTLY = 0.4, 0.9  # days in three decimals of a year differ by a third; and a share of the steps


def curve_columns(
    table: Table, chosen: list[Column], rest: list[Column], options: Options, notes: Notes
) -> list[Column]:
    """The points of a wide table, among the columns ``rest``."""
    found: dict[Column, str]
    if grid_of([column.name for column in chosen]) is not None:
        found, chosen = {}, _in_grid_order(chosen, notes)
    else:
        chosen = [column for column in chosen if not SUMMARY.fullmatch(column.name)] or chosen
        chosen, found = without_patterns(table, chosen, options, notes)
        chosen = _in_grid_order(chosen, notes)
        if grid_of([column.name for column in chosen]) is None and _ends_in_summary(chosen):
            chosen = chosen[:-1]
    used = {*chosen, *found}
    if others := [column.name or f"column {column.number}" for column in rest if column not in used]:
        notes.warn(f"Left out as not part of the curve: {listed(others, 8)}.")
    return chosen


def without_patterns(
    table: Table, columns: list[Column], options: Options, notes: Notes
) -> tuple[list[Column], dict[Column, str]]:
    found, is_kept = patterns(columns), options.value == "all"
    for column, pattern in found.items():
        drop = table.flag("--drop", column)
        kept = f"Column {column.title} {pattern}, and may be no data; {drop} leaves it out."
        left = f"Left out column {column.title}, which {pattern}, as {drop} would; --value all keeps it."
        notes.warn(kept if is_kept else left)
    return [column for column in columns if is_kept or column not in found], found


def _in_grid_order(columns: list[Column], notes: Notes) -> list[Column]:
    """Sort shuffled columns. A falling grid, or a cycle that starts late as October to September does, stays."""
    names = [column.name for column in columns]
    if (grid := grid_of(names)) is None:
        return columns
    keys = np.array([month_number(name) for name in names]) if grid.dtype.kind == "U" else grid
    falls = np.count_nonzero(np.diff(keys, append=keys[0]) < 0)
    if falls <= 1 or falls == len(keys) - 1 or len(set(keys)) < len(keys):
        return columns
    notes.facts.append("columns sorted")
    return [columns[k] for k in np.argsort(keys)]


def _ends_in_summary(columns: list[Column]) -> bool:
    """Whether the last column is the mean or sum of the others, whatever it is called."""
    values = np.column_stack([column.as_numbers[:_SAMPLE_ROWS] for column in columns])
    whole = values[np.isfinite(values).all(axis=1)]
    if whole.shape[0] < 5 or whole.shape[1] < 5:
        return False
    last, rest = whole[:, -1], whole[:, :-1]
    # On smooth curves every point follows the mean, so the last must do so far better than its neighbour.
    limit = 0.05 * min(np.median(np.abs(rest[:, k] - rest.mean(axis=1))) for k in (0, -1))
    return any(np.percentile(np.abs(last - total), 90) < limit for total in (rest.mean(axis=1), rest.sum(axis=1)))


def value_column(table: Table, numeric: list[Column], may_be_wide: bool = True) -> Column:
    plain = [column for column in numeric if not _ABOUT_A_VALUE.search(column.name.replace("_", " "))] or numeric
    if len(plain) > 1:
        plain = [column for column in plain if not column.is_constant] or plain  # a station's number
        found = patterns(plain)
        plain = [
            c for c in plain if found.get(c) not in ("counts the rows", "cycles") and not _is_decimal_year(c)
        ] or plain
        plain.sort(key=lambda column: column in found or _is_named_as_label(column))
    first, *others = (column.as_numbers[:_SAMPLE_ROWS] for column in plain)
    if all(_is_moving_average(other, first) for other in others):
        return plain[0]
    measured = (column for column in plain if not (_is_named_as_label(column) or _may_be_time_or_id(column)))
    example = next((f", as in {table.flag('--value', column)}" for column in measured), "")
    raise InputError(
        f"Several columns could hold the values: {titles([c for c in numeric if not _is_decimal_year(c)])}. "
        f"Pick one with --value{example}, repeat that for several variables"
        + (", or pass --value all if each row is a curve." if may_be_wide else ".")
    )


def _is_named_as_label(column: Column) -> bool:
    name = column.name
    return bool(
        TIME_NAME.search(name) or CURVE_NAME.fullmatch(name) or (LABEL_NAME.fullmatch(name) and column.is_whole)
    )


def _may_be_time_or_id(column: Column) -> bool:
    return column.runs_one_way or bool(column.is_whole and _NUMBERS_THINGS.search(column.name))


def _is_decimal_year(column: Column) -> bool:
    """In even steps of a year or less, as no measurement is."""
    years = column.as_numbers[:_SAMPLE_ROWS]
    if not (len(years) > 2 and years.min() >= FIRST_YEAR and years.max() < LAST_YEAR and column.runs_one_way):
        return False
    steps = np.abs(np.diff(years))
    return bool(0 < (usual := np.median(steps)) <= 1 and (np.abs(steps / usual - 1) < _EVEN_STEP).mean() > _MOSTLY)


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
