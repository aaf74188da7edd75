"""The ways in: curves from a file or an object, with their gaps filled and marked."""

from os import PathLike
from os.path import exists
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import InputError, check_count
from fcp_pymc.preparing.filling import marked_and_filled
from fcp_pymc.preparing.smoothing import on_grid
from fcp_pymc.preparing.variables import prepared_variables
from fcp_pymc.preparing.whole import whole
from fcp_pymc.reading.files import read
from fcp_pymc.reading.finishing.exclusion import excluded
from fcp_pymc.reading.finishing.finish import described
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import MEASURED, Notes, Options, counted
from fcp_pymc.reading.variables import as_dataset


def read_curves(
    path: Any,
    value: Any = None,
    period: str | int | None = None,
    missing: Any = None,
    *,
    first: Any = None,
    last: Any = None,
    transpose: bool | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    curve: Any = None,
    point: str | int | None = None,
    where: Any = None,
    drop: Any = None,
) -> Any:
    """Read CSV, TSV, aligned text, xlsx, Parquet, npy or netCDF as a DataArray of dims (curve, point).

    The values hold no NaN: gaps are filled, and the coordinate ``measured`` is False there.
    ``attrs["reading"]`` says how the file was read, and ``attrs["warnings"]`` what was filled in or
    left out, which is also logged. The options settle what a file leaves open, and one that cannot apply is
    an error. A column is given by its name, a unique part of its name, or its number from 1.

    Parameters
    ----------
    path
        A file, which may be packed; "-" for standard input; or anything that `detect` takes. A list of files
        gives a Dataset, with a variable for each.
    value
        The column or netCDF variable of the values. "all" takes each row as a curve. A list gives a Dataset, in
        which each has a dim ``NAME_point`` and a coordinate ``NAME_measured``.
    period
        What to fold a series by: "year", "quarter", "month", "week", "day", or a number of values. With "none" each
        value is a curve.
    missing
        One or more further codes or words for a missing value. "none" keeps numbers such as -999, and "flagged"
        sets aside the values that failed their publisher's checks.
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
    curve, point
        The column or dim that says which curve a value belongs to, and where along it. ``curve`` may be several
        columns, such as a date and an hour.
    where
        Keep only the rows or places that have these values, as in ``{"element": "TMAX"}``.
    drop
        One or more columns to leave out.
    """
    given = value, period, missing, first, last, transpose, dates, decimal, sheet, encoding, curve, point, where, drop
    variables = prepared_variables(path, options := Options(*given))
    return prepared(path, options, Notes()) if variables is None else as_dataset(variables)


def prepared(given: Any, options: Options, notes: Notes) -> xr.DataArray:
    curves = _read(given, options, notes)
    return described(marked_and_filled(curves, notes, ~excluded(options.exclude, curves["curve"].values)), notes)


def as_curves(data: Any, period: str | int | None = None, **roles: Any) -> xr.DataArray:
    """As `read_curves`, of an object in memory. ``roles`` are further `Options`."""
    return prepared(_in_memory(data), Options(period=period, **roles), Notes())


def whole_curves(data: Any, period: str | int | None = None, **roles: Any) -> xr.DataArray:
    """The same, for a method that cannot tell a filled value from a measured one."""
    curves = _read(_in_memory(data), Options(period=period, **roles), notes := Notes())
    return whole(curves, notes, isinstance(data, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset))


def variables_of(data: Any, are_whole: bool, **options: Any) -> dict[str, xr.DataArray]:
    """Of an object in memory. One plain sequence has the name ""."""
    variables = prepared_variables(_in_memory(data), Options(**options), are_whole)
    return variables or {"": (whole_curves if are_whole else as_curves)(data, **options)}


def _in_memory(data: Any) -> Any:
    parts = data.values() if isinstance(data, dict) else data[:1] if isinstance(data, list | tuple) else [data]
    if any(isinstance(part, PathLike) or (isinstance(part, str) and (part is data or exists(part))) for part in parts):
        raise InputError("A path was passed in place of curves; pass fcp.read_curves(path).")
    return data


def _read(given: Any, options: Options, notes: Notes) -> xr.DataArray:
    if isinstance(given, dict):
        raise InputError("This takes the curves of one variable, and was given a dict; pass one of its values.")
    return on_grid(read(given, options, notes))


def group_curves(curves: Any, size: int) -> xr.DataArray:
    """The mean of each block of ``size`` consecutive curves, under its first curve's label: Section 8.

    The blocks are ``size`` replications for `extensions.replicates`. Curves after the last whole
    block are left out, with a warning. A mean is of the values that were measured.
    """
    check_count("size", size, 1)
    curves, notes = as_curves(curves), Notes()
    blocks, spare = divmod(len(curves), size)
    if not blocks:
        raise InputError(f"A block of {size} curves is longer than the sequence of {len(curves)}; use a smaller size.")
    if spare:
        notes.warn(
            f"Left out {counted(spare, 'curve')} after the last whole block: {listed(curves['curve'].values[-spare:])}."
        )
    values, counts = (each.values[: blocks * size].reshape(blocks, size, -1) for each in (curves, curves[MEASURED]))
    means = (values * counts).sum(axis=1) / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    grouped = curves[: blocks * size : size].copy(data=means).drop_vars(MEASURED)
    grouped.attrs = curves.attrs | {"reading": f"{curves.attrs['reading'][:-1]}; means of blocks of {size}."}
    return prepared(grouped, Options(), notes)
