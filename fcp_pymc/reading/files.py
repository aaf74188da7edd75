"""`read_curves`: open a file of any supported kind."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc._checks import InputError
from fcp_pymc.reading.codes import split_missing, without_codes
from fcp_pymc.reading.decoding import sheet_rows, text_rows
from fcp_pymc.reading.folding import MOST_VALUES
from fcp_pymc.reading.layout import curves_of
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.objects import finish, from_object
from fcp_pymc.reading.table import find_table

MOST_TABLE_BYTES = 300_000_000


def read_curves(
    path: str | PathLike[str],
    value: str | int | None = None,
    period: str | None = None,
    missing: Any = None,
    *,
    first: Any = None,
    last: Any = None,
    transpose: bool | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read CSV, TSV, aligned text, xlsx, npy or netCDF as a DataArray of dims (curve, point).

    ``attrs["reading"]`` says how the file was read, and ``attrs["warnings"]`` what was filled in or
    left out, which is also logged. The options settle what a file leaves open.

    Parameters
    ----------
    value
        The column or netCDF variable of a long series: its name, a unique part of its name, or
        its number from 1. "all" takes each row as a curve.
    period
        "year", "week" or "day" to fold a series by, or "none" for a value a curve.
    missing
        One or more further codes or words for a missing value. "none" keeps numbers such as -999.
    first, last
        The labels of the first and last curve to keep.
    transpose
        Whether each column is a curve.
    dates
        "dmy", "mdy" or "ymd".
    decimal
        "." or ",".
    sheet, encoding
        Of a workbook and of a text file.
    """
    path, notes = Path(path), Notes()
    options = Options(value, period, missing, first, last, transpose, dates, decimal, sheet, encoding)
    try:
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError as error:
        raise InputError(f"Cannot open {path} ({error.strerror}); check the path.") from None
    if magic.startswith((b"\x93NUMPY", b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        array = _load_npy(path, notes) if magic.startswith(b"\x93") else _load_netcdf(path, value, notes)
        array = array.copy(data=without_codes(array.values, [], missing, notes))
        curves = from_object(array, options, notes)
    else:
        if path.stat().st_size > MOST_TABLE_BYTES:
            raise InputError(
                f"{path.name} is over the limit of {MOST_TABLE_BYTES // 10**6} MB for tables; save it as npy or netCDF."
            )
        rows = (sheet_rows if magic.startswith(b"PK\x03\x04") else text_rows)(path, options, notes)
        curves = curves_of(find_table(rows, decimal, split_missing(missing)[1], notes), options, notes)
    return finish(curves, options, notes).assign_attrs(source=str(path.resolve()))


def _load_npy(path: Path, notes: Notes) -> xr.DataArray:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path.name} is not a plain array of numbers ({error}); save one with numpy.save.") from None
    notes.facts.append("a NumPy array")
    return _checked(xr.DataArray(array), path)


def _load_netcdf(path: Path, value: str | int | None, notes: Notes) -> xr.DataArray:
    try:
        with xr.open_dataset(path, decode_timedelta=False) as dataset:
            names = [name for name, data in dataset.data_vars.items() if data.ndim and data.dtype.kind in "fiu"]
            names = [name for name in names if not str(name).endswith(("_bnds", "_bounds"))]
            if value not in names and (value is not None or len(names) != 1):
                raise InputError(f"Choose one of the variables {', '.join(map(repr, names))} with --value.")
            notes.facts.append(f"netCDF variable {value or names[0]!r}")
            return _checked(dataset[value or names[0]].squeeze(drop=True), path).load()
    except InputError:
        raise
    except (ValueError, OSError, KeyError, IndexError, ImportError) as error:
        raise InputError(f"{path.name} cannot be read as netCDF ({error}); check that it is whole.") from None


def _checked(array: xr.DataArray, path: Path) -> xr.DataArray:
    if array.size > MOST_VALUES:
        raise InputError(f"{path.name} is over the limit of {MOST_VALUES:,} values; split it, or use fcp.detect_many.")
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path.name} holds {array.dtype} values; save real numbers.")
    return array
