"""The plan of a table: its layout, and the role of each column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.labels import as_labels, joined_labels, listed
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.roles.keys import Key
from fcp_pymc.reading.roles.selection import has_curves_across, selected, transposed
from fcp_pymc.reading.roles.tidy import find_keys, several_series
from fcp_pymc.reading.roles.times import find_stamps, given_stamps, is_constant_id
from fcp_pymc.reading.roles.unlike import check_alike
from fcp_pymc.reading.roles.values import curve_columns, value_column, without_patterns
from fcp_pymc.reading.tables.cells import month_number
from fcp_pymc.reading.tables.names import CURVE_NAME, grid_columns, grid_of, is_point_name
from fcp_pymc.reading.tables.table import Column, Table, titles

_FEWEST_MONTHS = 3  # among the names, for other columns to be summaries
_FEWEST_UNNAMED = 4  # columns without names that are taken as a curve, and not as several series


@dataclass(frozen=True)
class Plan:
    """The layout is one of these.

    - "wide": a row a curve, with a point in each column of ``values``.
    - "series": a row a time, to be folded.
    - "tidy": a row for each ``curve`` and ``point``.
    - "days by month": a row for each year and day of the month, and a column a month.
    """

    table: Table
    layout: str
    curve: Key
    values: list[Column]
    point: Key | None = None
    covariates: Sequence[Column] = ()


def plan_for(table: Table, options: Options, notes: Notes) -> Plan:
    """The options come first, then what a frame's index says, and the rest is inferred."""
    table, roles = selected(table, options, notes)
    columns = [column for column in table.columns if column not in roles]
    if not columns:
        raise InputError("No column is left after --drop and --where; leave out fewer.")
    may_turn = options.transpose is None and not options.curves and not table.index_columns
    is_turned = options.transpose or (may_turn and has_curves_across(columns))
    given = [table.flag("--drop", column) for column, role in roles.items() if role == "unused"]
    covariates = [column for column, role in roles.items() if role == "covariate"]
    if is_turned:
        table, roles = transposed(table, columns, notes), {}
        columns = table.columns
    plan = replace(_planned(table, columns, options, notes, bool(is_turned)), covariates=covariates)
    if covariates and (is_turned or plan.layout == "days by month"):
        raise InputError(
            "--covariate cannot name a column here, as a row spans many curves; give it a file of its own."
        )

    if plan.layout == "wide" and options.value != "all" and not is_turned:
        check_alike(table, plan.values, plan.curve, notes)

    is_folded = plan.layout == "series" and plan.curve.labels.dtype.kind == "M"
    roles |= dict.fromkeys(plan.curve.columns, "time" if is_folded else "curve") | dict.fromkeys(plan.values, "value")
    roles |= dict.fromkeys(plan.point.columns if plan.point else (), "point")
    notes.roles += [(column.title, column.kind, roles.get(column, "unused")) for column in table.columns]
    notes.flags += [*given, "--transpose"] if is_turned else _flags(plan, roles)
    if plan.curve.columns:
        notes.facts.append(f"labels from column {plan.curve.title}")
    if plan.point:
        notes.facts.append(f"points from column {plan.point.title}")
    if plan.layout in ("wide", "days by month"):
        what = "a row a curve" if plan.layout == "wide" else "a column a month"
        notes.facts.append(what + ("" if any(column.name for column in table.columns) else ", without a header"))
    else:
        notes.facts.append(f"values from column {plan.values[0].title}")
    return plan


def _flags(plan: Plan, roles: dict[Column, str]) -> list[str]:
    flag, is_wide = plan.table.flag, plan.layout in ("wide", "days by month")
    flags = [flag("--curve", column) for column in plan.curve.columns]
    flags += [flag("--point", column) for column in (plan.point.columns if plan.point else ())]
    unused = [column for column in plan.table.columns if roles.get(column, "unused") == "unused"]
    return flags + (
        [*(flag("--drop", c) for c in unused), "--value all"] if is_wide else [flag("--value", plan.values[0])]
    )


def _planned(table: Table, columns: list[Column], options: Options, notes: Notes, is_turned: bool) -> Plan:
    curve = [table.find(name, "--curve") for name in options.curves]
    point = [] if options.point is None else [table.find(options.point, "--point")]
    if len({*curve, *point} & {*columns}) < len(curve + point):
        raise InputError("A column was given two roles; name it in only one of --curve, --point, --where and --drop.")
    columns = [column for column in columns if column not in point]
    index, is_asked = table.index_columns, replace(options, covariates=None).has_roles or options.dates
    beside = [column for column in columns if column not in index]
    may_be_curves = not is_asked and all(column.kind in ("number", "missing") for column in beside)
    if may_be_curves and len(index) == 1 and table.index is not None and table.index.is_unique:
        return _by_index(table, given_stamps(index, options, notes), beside, options, notes)
    stamps = given_stamps(curve, options, notes) if curve else find_stamps(columns or point, options, notes)
    if not stamps.columns and table.index is not None and not index:
        stamps = Key([], as_labels(table.index)[table.columns[0].lines - 1])
    if options.dates and stamps.labels.dtype.kind != "M":
        raise InputError("--dates gives the order within dates, and none were found; leave it out.")
    rest = [column for column in columns if column not in stamps.columns]
    value = None if options.value in (None, "all") else table.find(options.value, "--value", _numeric(rest))
    ids = [column for column in rest if is_constant_id(column)] if len(rest) > 1 and options.value != "all" else []
    rest, columns = ([column for column in each if column is value or column not in ids] for each in (rest, columns))
    rest = [column for column in rest if column is not value]

    keys: tuple[Key, Key | None] | None
    if point:
        keys = _beside_point(table, stamps, rest, point[0], options, notes)
    else:
        keys = None if options.value == "all" and not stamps.repeats else find_keys(table, stamps, rest, options, notes)
    if keys:
        used = [column for key in keys if key for column in key.columns]
        rest = [column for column in columns if column not in used]
        return _keyed(table, *keys, [value] if value else _numeric(rest), options, notes)

    if may_be_curves and not stamps.columns and table.index is not None and not _counts_from_0(table.index):
        return _by_index(table, stamps, rest, options, notes)
    on_grid = [column for column in grid_columns(rest) if not is_turned or is_point_name(column.name)]
    numeric = [value] if value else _numeric(rest, on_grid)
    looks_long = any(column.name for column in table.columns) or options.period or len(stamps.columns) > 1
    folds = stamps.labels.dtype.kind == "M" and looks_long and not on_grid
    # An index, or dates across the top, label curves.
    folds = folds and not ((is_turned or {*stamps.columns} <= {*index}) and not options.period)
    if options.value != "all" and (len(numeric) == 1 or folds):
        return Plan(table, "series", stamps, [value_column(table, numeric)])
    if stamps.columns and stamps.repeats and not on_grid and options.value != "all":
        notes.warn(
            f"Rows share labels in column {stamps.title}, and each was taken as a curve. "
            "If they are the points of one, name their columns with --curve, --point and --value."
        )
    return Plan(table, "wide", stamps, curve_columns(table, on_grid or numeric, rest, options, notes))


def _counts_from_0(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _by_index(table: Table, stamps: Key, columns: list[Column], options: Options, notes: Notes) -> Plan:
    """A frame of numbers with an index of its own says that each row is a curve, unless one column is to be folded."""
    if len(columns) == 1 and options.period:
        return Plan(table, "series", stamps, columns)
    months = [column for column in columns if month_number(column.name)]
    chosen = months if len(months) >= _FEWEST_MONTHS else columns
    if grid_of([column.name for column in chosen]) is None:
        chosen = without_patterns(table, chosen, options, notes)[0]
    elif len(chosen) < len(columns):
        notes.warn(f"Left out as not part of the curve: {listed([c.name for c in columns if c not in chosen], 8)}.")
    return Plan(table, "wide", stamps, chosen)


def _numeric(columns: Sequence[Column], on_grid: Sequence[Column] = ()) -> list[Column]:
    in_grid = set(on_grid)
    if not (numeric := [column for column in columns if column.kind == "number" or column in in_grid]):
        raise InputError("The table has no column of numbers beside its labels; check its separator and decimal mark.")
    return numeric


def _beside_point(
    table: Table, stamps: Key, rest: list[Column], point: Column, options: Options, notes: Notes
) -> tuple[Key, Key]:
    along = given_stamps([point], options, notes) if point.kind == "time" else Key.of(point)
    if options.curves or (stamps.columns and stamps.repeats):
        return stamps, along
    keys = [
        key for key in map(Key.of, rest) if key.repeats and (key.columns[0].kind != "number" or key.columns[0].is_whole)
    ]
    if not keys:
        raise InputError(
            f"--point needs a column that gives each row's curve; name one of {titles(rest)} with --curve."
        )
    return max(keys, key=lambda key: (key.likeness_to_curves, -key.runs)), along


def _keyed(table: Table, curve: Key, point: Key | None, numeric: list[Column], options: Options, notes: Notes) -> Plan:
    on_grid, is_unnamed = grid_columns(numeric), not any(column.name for column in numeric)
    many = on_grid or numeric
    if (
        point is None
        or len(numeric) == 1
        or not (
            options.value == "all" or len(on_grid) >= _FEWEST_UNNAMED or (is_unnamed and len(many) >= _FEWEST_UNNAMED)
        )
    ):
        return Plan(table, "tidy", curve, [value_column(table, numeric, may_be_wide=False)], point)
    are_months = len(many) == 12 and (is_unnamed or all(month_number(column.name) for column in many))
    if are_months and curve.is_time and curve.labels.dtype.kind != "M" and set(point.distinct) == set(range(1, 32)):
        return Plan(table, "days by month", curve, many, point)
    if options.point is not None:
        raise InputError(f"--point takes one column of values; pick one with {table.flag('--value', many[0])}.")
    if CURVE_NAME.fullmatch(point.name) or curve.runs > len(curve.distinct):
        raise several_series(table, point, curve, is_wide=True)
    both = Key([*curve.columns, *point.columns], joined_labels([key.distinct[key.codes] for key in (curve, point)]))
    return Plan(table, "wide", both, curve_columns(table, many, numeric, options, notes))
