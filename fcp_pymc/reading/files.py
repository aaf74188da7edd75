"""Open a file of any supported kind."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.finishing.finish import finish
from fcp_pymc.reading.labels import are_years, as_labels, listed
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.objects import from_object, from_table, read_object, with_named_covariates
from fcp_pymc.reading.opening.sources import Source, opened
from fcp_pymc.reading.roles.keys import Key
from fcp_pymc.reading.roles.times import find_stamps
from fcp_pymc.reading.shaping.arrays import load_netcdf, load_npy
from fcp_pymc.reading.shaping.beside import frame_of
from fcp_pymc.reading.shaping.codes import without_codes
from fcp_pymc.reading.tables.cells import MONTH_NAMES, month_number
from fcp_pymc.reading.tables.dates import assemble
from fcp_pymc.reading.tables.formats import table_in
from fcp_pymc.reading.tables.names import grid_columns
from fcp_pymc.reading.tables.table import Table


def read(given: Any, options: Options, notes: Notes) -> xr.DataArray:
    """Through the steps in turn: open, make a table, give the roles, shape and finish. Gaps are NaN."""
    if isinstance(given, Table):
        return _from_file(finish(from_table(given, options, notes), options, notes), given.source)
    if not isinstance(given, str | PathLike):
        return read_object(given, options, notes)
    with opened(path := Path(given), notes) as source:
        check_options_suit(source, options)
        if source.format in ("npy", "netCDF"):
            is_npy = source.format == "npy"
            array = load_npy(source, notes) if is_npy else load_netcdf(source, options, notes)
            options = with_named_covariates(array, options)
            array = array.copy(data=without_codes(array.values, [], options.missing, notes))
            array = array if options.has_roles and options.value is None else array.squeeze(drop=True)
            curves = from_object(array, options if is_npy else replace(options, value=None), notes)
        else:
            curves = from_table(table_in(source, options, notes), options, notes)
    return _from_file(finish(curves, options, notes), path)


def _from_file(curves: xr.DataArray, path: Path | None) -> xr.DataArray:
    return curves.assign_attrs(source=str(path.resolve())) if path and path.is_file() else curves


def read_covariates(path: Path, column: str | None, options: Options, notes: Notes) -> pd.DataFrame:
    """One ``column`` of a table or all of them, by its labels. A table of years by months is one monthly series."""
    own, options = Notes(quiet=True), Options(missing=options.missing)
    with opened(path, own) as source:
        if source.format in ("npy", "netCDF"):
            raise InputError(f"--covariate takes a table, and {source.name} is an array; export it as CSV.")
        table = table_in(source, options, own)
    wanted = [] if column is None else [table.find(column, "--covariate")]
    stamps = find_stamps([each for each in table.columns if each not in wanted] or wanted, options, own)
    if not (stamps.columns and stamps.repeats and stamps.labels.dtype.kind != "M"):
        index = pd.Index(as_labels(stamps.labels), name=stamps.name if stamps.columns else None)
    else:  # a category, which labels nothing
        stamps, index = Key([], stamps.labels), pd.RangeIndex(len(stamps.labels))
    others = [each for each in table.columns if each not in stamps.columns]
    wanted = wanted or [each for each in others if each.name or not each.is_constant] or others  # not a day of 00
    months = [each for each in grid_columns(wanted) if month_number(each.name)]
    months = months or (wanted if len(wanted) == len(MONTH_NAMES) and not any(each.name for each in wanted) else [])
    frame = frame_of(months or wanted, table, options, own).set_axis(index)
    if len(months) == len(MONTH_NAMES) and are_years(index.to_numpy()):
        parts = np.broadcast_arrays(
            index.to_numpy()[:, None], [month_number(each.name) or k for k, each in enumerate(months, 1)], 1
        )
        frame = pd.DataFrame({path.stem: frame.to_numpy().ravel()}, assemble(*(part.ravel() for part in parts)))
    notes.facts.append(f"covariate {listed([repr(name) for name in frame])} from {source.name}")
    for warning in own.warnings:
        notes.warn(f"In {source.name}: {warning}")
    return frame


def check_options_suit(source: Source, options: Options) -> None:
    options.refuse("a file that is no workbook", *["sheet"] * (source.format != "xlsx"))
    options.refuse(f"a file in {source.format} format", *["encoding"] * (source.format != "text"))
