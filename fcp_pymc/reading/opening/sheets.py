"""A workbook's sheet as a text table, so that one set of rules reads both."""

import csv
import re
import warnings
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.opening.sources import Source

_FEWEST_ROWS = 4  # a sheet with fewer is a note, and needs no choosing
_ONE_DAY = "1900-01-01T00:00:00"  # as which a clock time of 24:00 is stored
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"')

Cells = dict[int, dict[int, str]]  # by row and column, from 1. One stray cell far out then costs nothing


def sheet_as_text(source: Source, wanted: str | None, notes: Notes) -> Source:
    """Each row keeps its number as a line."""
    from openpyxl import load_workbook

    try:
        with source.path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no values
            book = load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: _cells(sheet) for sheet in book.worksheets if wanted in (None, sheet.title)}
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{source.name} is not a readable workbook ({error}); save it as xlsx or CSV.") from None
    tables = [name for name, cells in sheets.items() if len(cells) >= _FEWEST_ROWS] or list(sheets)
    if (name := wanted or (tables[0] if len(tables) == 1 else None)) not in sheets:
        raise InputError(f"Choose one of the sheets {', '.join(map(repr, book.sheetnames))} with --sheet.")
    notes.facts.append(f"sheet {name!r}")
    cells, path, written = sheets[name], source.scratch / "sheet", 0
    columns = sorted(set().union(*cells.values()))
    with path.open("w", encoding="utf-8", newline="") as text:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in sorted(cells):
            text.write("\n" * (row - written - 1))
            writer.writerow([cells[row].get(column, "") for column in columns])
            written = row
    return replace(source, path=path)


def _cells(sheet: Any) -> Cells:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()  # or every row would be as wide as the widest
    cells, clocks = Cells(), set[int]()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if row and (own := {k: text for k, cell in enumerate(row, 1) if cell is not None and (text := _text_of(cell))}):
            cells[number] = own
            clocks.update(k for k in own if type(row[k - 1]) is time)
    for own in cells.values() if clocks else ():
        own |= {k: "24:00:00" for k in clocks if own.get(k) == _ONE_DAY}
    with sheet._get_source() as xml:  # a read-only sheet does not list its merged cells
        merged = [range_boundaries(found.decode()) for found in _MERGED.findall(xml.read())]
    for column, top, _, bottom in merged:  # a label that spans rows belongs to each of them
        if label := cells.get(top, {}).get(column):
            for number in range(top, min(bottom, max(cells)) + 1):
                cells.get(number, {})[column] = label
    return cells


def _text_of(cell: Any) -> str:
    """A clock time in the format [h]:mm comes as a duration."""
    if isinstance(cell, timedelta) and timedelta(0) <= cell <= timedelta(1):
        return "24:00:00" if cell.days else as_text((datetime.min + cell).time())
    return as_text(cell)


def as_text(cell: Any) -> str:
    return cell.isoformat() if isinstance(cell, date | time) else " ".join(str(cell).split())
