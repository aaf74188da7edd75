"""From what the user names to a plain file: standard input and pipes are copied, and archives unpacked."""

import bz2
import gzip
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from fcp_pymc.common.checks import InputError
from fcp_pymc.common.writing import file_name
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.opening.foreign import refuse_foreign

MOST_BYTES = 4_000_000_000  # of a table, or of what is unpacked

_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"\x89HDF|CDF[\x01\x02\x05]": "netCDF",
    rb"PAR1(?![\t\n\r -~])": "Parquet",  # a table's first column may have that name
    rb"PK\x03\x04": "zip",
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]": "bzip2",
    rb"\xfd7zXZ": "xz",
}
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_NO_DATA = re.compile(r"/$|^__MACOSX|(^|/)(\.[^./]|Thumbs\.db$)")  # folders, and what file managers leave in them
_COPIED_AT_ONCE = 2**20
_DAMAGED = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """``name`` is for messages, and ``scratch`` is a folder that lasts as long as the reading."""

    path: Path
    name: str
    format: str
    scratch: Path


@contextmanager
def opened(given: Path, notes: Notes) -> Iterator[Source]:
    """The format is one of "text", "xlsx", "Parquet", "npy" and "netCDF". A path of "-" is standard input."""
    name, path = "Standard input" if str(given) == "-" else file_name(given), given
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="fcp-")))
        try:
            # A pipe can be read only once, and compiled readers take no path that is not Unicode.
            if str(given) == "-" or not given.is_file() or _is_not_unicode(given):
                stream = sys.stdin.buffer if str(given) == "-" else stack.enter_context(given.open("rb"))
                path = _copied(stream, scratch / "input", name)
            refuse_foreign(path, name, given)
            form = _format_of(path)
        except OSError as error:
            raise InputError(f"Cannot open {given} ({error.strerror}); check the path.") from None
        try:
            if (
                form == "zip"
                and "xl/workbook.xml" in (archive := stack.enter_context(zipfile.ZipFile(path))).namelist()
            ):
                form = "xlsx"
            elif form == "zip" or form in _UNPACKERS:
                packed = archive.open(_member(archive, name)) if form == "zip" else _UNPACKERS[form](path)
                notes.facts.append(f"unpacked from {form}")
                path = _copied(stack.enter_context(packed), scratch / "unpacked", name)
                refuse_foreign(path, name, given)
                form = "xlsx" if _format_of(path) == "zip" else _format_of(path)
        except _DAMAGED as error:
            raise InputError(f"{name} cannot be unpacked ({error}); check that it is whole.") from None
        if form in _UNPACKERS:
            raise InputError(f"{name} is packed twice; unpack it first.")
        if form in ("text", "xlsx", "Parquet") and path.stat().st_size > MOST_BYTES:
            raise too_large(name)
        yield Source(path, name, form, scratch)


def _is_not_unicode(path: Path) -> bool:
    return any("\udc80" <= letter <= "\udcff" for letter in str(path.absolute()))  # Python's stand-ins for such bytes


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(8)
    return next((form for signature, form in _SIGNATURES.items() if re.match(signature, start)), "text")


def _member(archive: zipfile.ZipFile, name: str) -> str:
    files = [each for each in archive.namelist() if not _NO_DATA.search(each)]
    data = [each for each in files if not Path(each).name.lower().startswith(("readme", "licen"))]
    if len(data) != 1:
        raise InputError(f"{name} holds {len(data)} files ({listed(data)}); unpack it, and name the one with the data.")
    return data[0]


def _copied(stream: IO[bytes], path: Path, name: str) -> Path:
    with path.open("wb") as file:
        while block := stream.read(_COPIED_AT_ONCE):
            file.write(block)
            if file.tell() > MOST_BYTES:
                raise too_large(name)
    return path


def too_large(name: str) -> InputError:
    return InputError(f"{name} is over the limit of {MOST_BYTES // 10**9} GB; save it as plain npy or netCDF.")
