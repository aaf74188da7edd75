"""A parsed table: its columns, each of one kind, and the line that each row came from."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import label_text, listed
from fcp_pymc.reading.notes import Notes, counted
from fcp_pymc.reading.tables.cells import kind_of, to_numbers

_SAMPLE_CELLS = 100  # enough to tell a column's kind
_AT_ONCE = 16  # columns; one at a time would miss the cache at every value
_LISTED = 16  # choices in a message


@dataclass(frozen=True, eq=False)
class Column:
    """``number`` counts from 1, and ``name`` is empty without a header. The kinds are those of `kind_of`.

    ``values`` are floats for numbers, and else a Series of text or of times. ``odd`` has, by line, the cells of a
    column of numbers that are marked or are no numbers at all. They matter only if the column is used.
    """

    name: str
    number: int
    kind: str
    values: Any
    lines: Array
    odd: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of_text(cls, name: str, number: int, text: pd.Series, lines: Array, decimal: str = ".") -> "Column":
        filled = text[text != ""]
        if (kind := commonest_kind(filled.iloc[:: len(filled) // _SAMPLE_CELLS + 1])) in ("text", "time"):
            return cls(name, number, kind, text.reset_index(drop=True), lines)
        values, odd = to_numbers(text, decimal)
        return cls(name, number, kind, values, lines, dict(zip(lines[odd].tolist(), text[odd], strict=True)))

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def title(self) -> str:
        return repr(self.name) if self.name else str(self.number)

    @property
    def as_numbers(self) -> Array:
        """With NaN for whatever is not one."""
        return self.values if isinstance(self.values, np.ndarray) else np.full(len(self), np.nan)

    @cached_property
    def is_whole(self) -> bool:
        values = self.as_numbers
        return all(
            bool((np.isfinite(some) & (some == some.round())).all()) for some in (values[:_SAMPLE_CELLS], values)
        )

    @property
    def is_filled(self) -> Array:
        if isinstance(self.values, np.ndarray):
            return ~np.isnan(self.values) | np.isin(self.lines, list(self.odd))
        return (self.values.notna() if self.values.dtype.kind == "M" else self.values != "").to_numpy()

    @cached_property
    def is_constant(self) -> bool:
        values = self.values if isinstance(self.values, np.ndarray) else self.values.array
        return len(self) > 1 and all(bool((some == values[0]).all()) for some in (values[:_SAMPLE_CELLS], values))

    @property
    def runs_one_way(self) -> bool:
        steps = np.diff(self.as_numbers)
        return bool((steps >= 0).all() or (steps <= 0).all())

    def cell(self, row: int) -> str:
        if isinstance(self.values, np.ndarray):
            return self.odd.get(int(self.lines[row]), "" if np.isnan(value := self.values[row]) else f"{value:.15g}")
        return "" if pd.isna(value := self.values.iloc[row]) else label_text(value)

    def at(self, rows: Array, lines: Array) -> "Column":
        """``lines`` are those of the rows."""
        values = self.values[rows] if isinstance(self.values, np.ndarray) else self.values[rows].reset_index(drop=True)
        odd = np.array(list(self.odd), int)
        return replace(
            self, values=values, lines=lines, odd={k: self.odd[k] for k in odd[np.isin(odd, lines)].tolist()}
        )

    def fault(self, row: int, what: str, cure: str = "correct or remove that line") -> InputError:
        return InputError(f"Line {self.lines[row]}, column {self.title}: {self.cell(row)!r} is not {what}; {cure}.")


@dataclass(frozen=True)
class Table:
    """``codes`` are the missing-value codes that the file declares.

    A frame has its ``header`` and ``index``, whose places the columns' numbers and the lines count from 1.
    """

    columns: list[Column]
    codes: Sequence[float] = ()
    header: pd.Index | None = None
    index: pd.Index | None = None
    source: Path | None = None

    @property
    def index_columns(self) -> list[Column]:
        if self.header is None or self.index is None:
            return []
        return [column for column in self.columns[: self.index.nlevels] if column.number > len(self.header)]

    def at(self, rows: Array) -> "Table":
        lines = self.columns[0].lines[rows]
        return replace(self, columns=[column.at(rows, lines) for column in self.columns])

    def has(self, name: str) -> bool:
        return any(column.name.casefold() == name for column in self.columns)

    def find(self, wanted: Any, flag: str, among: Sequence[Column] | None = None) -> Column:
        """By name, by number, or by a part of one name. "#2" is the second column, whatever the names."""
        text, columns = str(wanted), self.columns if among is None else among
        folded = text.casefold()
        for found in (
            [column for column in columns if column.name == text][:1],
            [column for column in columns if column.name.casefold() == folded][:1],
            [column for column in columns if text.removeprefix("#") == str(column.number)],
            [column for column in columns if column.name.casefold().startswith(folded) and not text.isdigit()],
            [column for column in columns if folded in column.name.casefold()],
        ):
            if len(found) == 1:
                return found[0]
        what = "column" if among is None else "column of numbers"
        raise InputError(f"{flag} {text!r} does not name exactly one {what}; choose from {titles(columns)}.")

    def flag(self, flag: str, column: Column, value: str | None = None) -> str:
        """The flag that names this column, ready for a shell."""
        names = [other.name for other in self.columns]
        is_plain = column.name and names.count(column.name) == 1 and not re.search(r"^-|^all$|=", column.name)
        text = column.name if is_plain else "#" * (str(column.number) in names) + str(column.number)
        return f"{flag} {quoted(text if value is None else f'{text}={value}')}"


def numbers_in(columns: Sequence[Column], notes: Notes) -> Array:
    """A column each. A cell that is no number is an error, and marked ones are reported."""
    for column in (column for column in columns if not isinstance(column.values, np.ndarray)):
        row = next((row for row, cell in enumerate(column.values) if kind_of(str(cell)) != "missing"), 0)
        raise column.fault(row, "a number", "correct it, or name it with --missing")
    odd = sorted((line, column.number, column, cell) for column in columns for line, cell in column.odd.items())
    for line, _, column, cell in odd:
        if np.isnan(column.values[row := int(np.searchsorted(column.lines, line))]):
            raise column.fault(row, "a number", f"correct it, or take it as missing with --missing={quoted(cell)}")
    if odd:
        cells = list(dict.fromkeys(cell for *_, cell in odd))
        read = [f"{cell!r} as {value:g}" for cell, value in zip(cells, to_numbers(cells, "")[0], strict=True)]
        notes.warn(
            f"Read {counted(len(odd), 'marked number')}, first on line {odd[0][0]}: {listed(read, 3)}."
            + " A value below a limit counts as half of it." * any(cell.startswith(("<", "≤")) for cell in cells)
        )
    if len(columns) == 1:
        return columns[0].values[:, None].astype(float)
    values = np.empty((len(columns[0]), len(columns)))
    for first in range(0, len(columns), _AT_ONCE):
        values[:, first : first + _AT_ONCE].T[:] = np.array(
            [column.values for column in columns[first : first + _AT_ONCE]]
        )
    return values


def commonest_kind(cells: Iterable[str]) -> str:
    kinds = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return next(iter(kinds.most_common(1)), ("missing", 0))[0]


def titles(columns: Sequence[Column]) -> str:
    return listed([column.title for column in columns], _LISTED)


def quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w.:=+/-]+", text) else "'" + text.replace("'", "'\"'\"'") + "'"
