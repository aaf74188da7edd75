"""From a file's bytes to rows of cells."""

import codecs
import csv
import re
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pandas as pd

from fcp_pymc._checks import InputError
from fcp_pymc.reading.cells import kind_of
from fcp_pymc.reading.notes import Notes, Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(r"""["']?(#(?!N/?A)|%|//|!)+""", re.I)


@dataclass(frozen=True)
class Rows:
    """The rows that are not empty, with their line numbers, and the comments apart."""

    cells: list[list[str]]
    lines: list[int]
    comments: dict[int, str]
    separator: str | None


def text_rows(path: Path, options: Options, notes: Notes) -> Rows:
    lines, comments, separator = {}, {}, None
    for number, line in enumerate(re.split(r"\r\n|\r|\n", _decode(path, options.encoding, notes)), 1):
        bare = line.strip().strip("\x1a\ufeff")
        if declared := re.fullmatch(r'"?sep=(.)"?', line, re.I):
            separator = declared[1]
        elif mark := _COMMENT.match(bare):
            comments[number] = bare[mark.end() :].strip()
        elif bare:
            lines[number] = line.strip("\x1a\ufeff")
    if not lines:
        raise InputError(f"{path.name} holds no data; check that the download or export finished.")
    separator = separator or _sniff(list(lines.values()))
    notes.facts.append(f"text split at {_SEPARATORS.get(separator, repr(separator))}")
    if separator == " ":
        rows = {number: split(line, separator) for number, line in lines.items()}
    else:
        rows, numbers, used = {}, list(lines), 0
        reader = csv.reader(lines.values(), delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                if reader.line_num - used > 3:  # a header cell may wrap, but not swallow the data
                    raise csv.Error("a quotation mark is not closed")
                rows[numbers[used]], used = [cell.strip() for cell in row], reader.line_num
        except csv.Error as error:
            raise InputError(f"Line {numbers[used]} cannot be split into cells ({error}); mend that line.") from None
    return _without_empty(rows, comments, separator)


def sheet_rows(path: Path, options: Options, notes: Notes) -> Rows:
    try:
        with path.open("rb") as file:
            book = pd.read_excel(file, sheet_name=None, header=None, dtype=object, engine="openpyxl", na_filter=False)
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{path.name} is not a readable workbook ({error}); save it as xlsx or CSV.") from None
    tables = [name for name, sheet in book.items() if len(sheet) > 3]
    name = options.sheet or (tables[0] if len(tables) == 1 else None)
    if name not in book:
        raise InputError(f"Choose one of the sheets {', '.join(map(repr, book))} with --sheet.")
    notes.facts.append(f"sheet {name!r}")
    return frame_rows(book[name].to_numpy().tolist())


def frame_rows(rows: list[list[Any]]) -> Rows:
    """Typed cells as text, so that one set of rules reads every table."""
    return _without_empty({k: [_as_text(cell) for cell in row] for k, row in enumerate(rows, 1)}, {}, None)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime | time) and not pd.isna(cell):
        return cell.isoformat()
    return "" if pd.isna(cell) else str(cell).strip()


def _without_empty(rows: dict[int, list[str]], comments: dict[int, str], separator: str | None) -> Rows:
    kept = {number: row for number, row in rows.items() if any(row)}
    return Rows(list(kept.values()), list(kept), comments, separator)


def _decode(path: Path, encoding: str | None, notes: Notes) -> str:
    raw = path.read_bytes()
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path.name} cannot be read as {encoding} ({error}); pass --encoding.") from None
        text = raw.decode("cp1252", errors="replace")
        notes.facts.append("not UTF-8, so read as Windows-1252 (see --encoding)")
    if re.search(r"[\x00-\x08]", text[:2000]):
        raise InputError(f"{path.name} is not text, xlsx, npy or netCDF; unpack it or export it as one of these.")
    return text


def _sniff(lines: list[str]) -> str:
    """The separator under which most of the text falls into numbers and times."""
    sample = lines[:: len(lines) // 60 + 1]

    def readable_share(separator: str) -> float:
        cells = [cell for line in sample for cell in split(line[:2000], separator) if cell]
        readable = sum(len(cell) for cell in cells if kind_of(cell) != "text")
        return readable / max(1, sum(map(len, cells)))

    present = [mark for mark in _SEPARATORS if sum(mark in line.strip(" ") for line in sample) > len(sample) / 2]
    shares = {mark: readable_share(mark) for mark in present}
    # The earlier marks are seldom anything but separators, so they win unless they do clearly worse.
    return next((mark for mark in present if shares[mark] >= 0.7 * max(shares.values())), ",")
