"""An opened file as a table, whatever its format."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.notes import Notes, Options, split_missing
from fcp_pymc.reading.opening.sheets import sheet_as_text
from fcp_pymc.reading.opening.sources import MOST_BYTES, Source, too_large
from fcp_pymc.reading.tables.archives import archive_table
from fcp_pymc.reading.tables.dialect import sniff
from fcp_pymc.reading.tables.frames import table_of
from fcp_pymc.reading.tables.parsing import parse
from fcp_pymc.reading.tables.table import Column, Table
from fcp_pymc.reading.tables.text import SEPARATORS, Text, sample_rows


def table_in(source: Source, options: Options, notes: Notes, by: Sequence[str] = ()) -> Table:
    """The columns ``by`` name things, so they are kept as written: a float would lose 007's zeros, or a 17th digit."""
    return (_parquet if source.format == "Parquet" else _text)(source, options, notes, by)


def _places_of(by: Sequence[str], names: Sequence[Any]) -> set[int]:
    header = Table([Column(str(name), k + 1, "text", None, np.empty(0)) for k, name in enumerate(names)])
    return {header.find(name, "--by").number - 1 for name in by}


def _text(source: Source, options: Options, notes: Notes, by: Sequence[str]) -> Table:
    is_sheet, blanks = source.format == "xlsx", split_missing(options.missing)[1]
    text = Text.of(sheet_as_text(source, options.sheet, notes) if is_sheet else source, options.encoding, notes)
    if table := archive_table(text, options, notes):
        return table
    rows = sample_rows(text, source.name, "\t" if is_sheet else None)
    if not is_sheet:
        notes.facts.append(f"text split at {SEPARATORS.get(rows.separator, repr(rows.separator))}")
    dialect = sniff(rows, options.decimal, blanks, notes)
    for k in _places_of(by, dialect.names):
        dialect.kinds[k] = "text"
        dialect = replace(dialect, stamps=None if k == dialect.stamps else dialect.stamps)
    return parse(text, dialect, blanks, notes)


def _parquet(source: Source, options: Options, notes: Notes, by: Sequence[str]) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    options.refuse("a file in Parquet format", "decimal")
    try:
        layout = parquet.read_metadata(source.path)
        if layout.num_rows * layout.num_columns * np.dtype(float).itemsize > MOST_BYTES:
            raise too_large(source.name)
        frame = parquet.read_table(source.path).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} cannot be read as Parquet ({error}); check that it is whole.") from None
    if not frame.size:
        raise InputError(f"{source.name} holds no data; check that the download or export finished.")
    notes.facts.append("Parquet")
    is_count = not any(frame.index.names) and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=is_count, allow_duplicates=True) if by else frame
    table = replace(table_of(frame, None, split_missing(options.missing)[1], notes), index=None)  # a file's are columns
    named = _places_of(by, frame.columns) if by else set()
    for k, column in enumerate(table.columns):
        if column.number - 1 in named:
            written = frame.iloc[column.lines - 1, column.number - 1].astype("str").fillna("").reset_index(drop=True)
            table.columns[k] = replace(column, kind="text", values=written)
    return table
