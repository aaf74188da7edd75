"""Columns that are different quantities, and so are no points of one curve."""

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.roles.keys import Key
from fcp_pymc.reading.tables.names import grid_columns, is_point_name, split_units
from fcp_pymc.reading.tables.table import Column, Table, titles

_SAMPLE_ROWS, _MOST_COLUMNS = 500, 64  # more columns than these are a curve
_TIMES = 10.0  # as large and as noisy as its neighbour, which no point of a curve is as a rule
_OFTEN = 0.25  # of the neighbours
_SHOWN = 3  # columns, in a message's flags


def check_alike(table: Table, columns: list[Column], stamps: Key, notes: Notes) -> None:
    """Ask if they are plainly unlike. Where they only may be, say that they were taken as one curve."""
    names = [column.name for column in columns]
    if not 1 < len(columns) <= _MOST_COLUMNS or all(is_point_name(name) or name[:1].isdigit() for name in names):
        return
    flags = " ".join(table.flag("--value", column) for column in columns[:_SHOWN]) + " ..." * (len(columns) > _SHOWN)
    flags += " --period none" * (stamps.labels.dtype.kind == "M")
    are_words = all(names) and len(grid_columns(columns)) < len(columns)
    has_own_units = are_words and len({split_units(name)[1] for name in names} - {""}) > 1
    are_unlike = has_own_units or _far_apart(columns, are_words).mean() > _OFTEN
    if are_unlike and all(names):
        raise InputError(
            f"Columns {titles(columns)} are unlike in {'units' if has_own_units else 'size'}, so they seem to be "
            f"different quantities. Read them as several variables with {flags}, or as one curve with --value all."
        )
    if are_unlike or are_words:
        notes.warn(
            f"Columns {titles(columns)} were taken as the points of one curve; for several variables, use {flags}."
        )


def _far_apart(columns: list[Column], are_words: bool) -> Array:
    """By pair of neighbours. Numbered columns must differ in both size and noise."""
    values = np.column_stack([column.as_numbers[:_SAMPLE_ROWS] for column in columns])
    table = pd.DataFrame(np.where(np.isfinite(values), values, np.nan))
    sizes, noise = (each.abs().median().fillna(0).to_numpy() for each in (table, table.diff()))
    in_size, in_noise = (
        (np.maximum(each[1:], each[:-1]) > _TIMES * (least := np.minimum(each[1:], each[:-1]))) & (least > 0)
        for each in (sizes, noise)
    )
    return in_noise & (in_size | are_words)
