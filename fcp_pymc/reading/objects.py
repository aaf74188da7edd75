"""Objects in memory as labelled curves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import InputError, as_floats
from fcp_pymc.reading.finishing.finish import finish
from fcp_pymc.reading.notes import TAKEN_AT, Notes, Options, plain_array, split_missing, with_names
from fcp_pymc.reading.roles.plan import plan_for
from fcp_pymc.reading.shaping.arrays import variable_of
from fcp_pymc.reading.shaping.axes import from_axes, from_data_array
from fcp_pymc.reading.shaping.codes import without_codes
from fcp_pymc.reading.shaping.layouts import shaped
from fcp_pymc.reading.shaping.spacing import PLACE
from fcp_pymc.reading.tables.frames import as_frame, table_of
from fcp_pymc.reading.tables.names import split_units
from fcp_pymc.reading.tables.table import Table


def read_object(data: Any, options: Options, notes: Notes) -> xr.DataArray:
    data = as_frame(data)
    options = with_named_covariates(data, options)
    if isinstance(data, xr.Dataset):
        data, options = variable_of(data, options.value, notes), replace(options, value=None)
    data = plain_array(data) if isinstance(data, xr.DataArray) else data
    curves = from_object(data, options, notes)
    if options.missing is not None and not isinstance(
        data, pd.DataFrame
    ):  # a table's codes are gone already; an array's go only if asked
        curves = curves.copy(data=without_codes(curves.values, [], ["none", *split_missing(options.missing)[0]], notes))
    if isinstance(data, xr.DataArray) and data.dims == curves.dims and data.shape == curves.shape:
        curves.attrs = data.attrs | curves.attrs
        curves = curves.assign_coords({name: data[name].variable for name in (PLACE, TAKEN_AT) if name in data.coords})
    return finish(curves, options, notes, isinstance(data, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset))


def with_named_covariates(data: Any, options: Options) -> Options:
    """Outside a table, a name stands for a coordinate or a variable."""
    if isinstance(data, pd.DataFrame) or not options.covariate_columns:
        return options
    held = getattr(data, "variables", getattr(data, "coords", {}))
    for name in (name for name in options.covariate_columns if name not in held or held[name].ndim != 1):
        raise InputError(f"--covariate {name!r} is no file, and no column or coordinate of the data; give its values.")
    return replace(
        options, covariates=[data[each] if isinstance(each, str) else each for each in options.covariate_parts]
    )


def from_table(table: Table, options: Options, notes: Notes) -> xr.DataArray:
    """The one road of all tables, from a file or a frame."""
    return shaped(plan_for(table, options, notes), options, notes)


def from_object(data: Any, options: Options, notes: Notes) -> xr.DataArray:
    options.refuse("values that are not in a file", "sheet", "encoding")
    if isinstance(data, pd.Series) and (options.has_roles or options.dates or data.index.nlevels > 1):
        data = data.to_frame("" if data.name is None else data.name)
        options = replace(options, value=options.value or "#1")
    if isinstance(data, pd.DataFrame) and data.size:
        return from_table(table_of(data, options.decimal, split_missing(options.missing)[1], notes), options, notes)
    options.refuse("an array", "decimal")
    if isinstance(data, pd.Series) and data.size:
        curves = from_axes(data.to_numpy(na_value=np.nan), [data.index], options.period, notes)
        titles = [data.name, *[data.index.name] * (curves.shape[1] == 1)]
        return with_names(curves, *(split_units(name if isinstance(name, str) else "") for name in titles))
    options.refuse("an array", "dates", *["value"] * (options.value != "all"))
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = [np.ma.filled(np.ma.asarray(row, dtype=float), np.nan) for row in data]
    if not isinstance(data, xr.DataArray) and (options.has_roles or options.transpose):
        data = xr.DataArray(as_floats(data, "The curves"))
    if isinstance(data, xr.DataArray) and data.ndim:
        options.refuse("one series", *["transpose"] * (data.ndim == 1))
        return from_data_array(data, options, notes)
    return from_axes(data, [], options.period, notes)
