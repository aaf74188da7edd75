"""A file of many sequences: an array with further dims, or a long table with a column that tells them apart."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.files import check_options_suit
from fcp_pymc.reading.finishing.finish import described, finish
from fcp_pymc.reading.labels import as_labels, listed
from fcp_pymc.reading.notes import Notes, Options, unfilled
from fcp_pymc.reading.objects import from_table
from fcp_pymc.reading.opening.sources import Source, opened
from fcp_pymc.reading.roles.plan import plan_for
from fcp_pymc.reading.roles.selection import selected
from fcp_pymc.reading.shaping import arrays
from fcp_pymc.reading.shaping.axes import curve_dim, name_of, named_dim, picked
from fcp_pymc.reading.shaping.codes import without_codes
from fcp_pymc.reading.shaping.conventions import with_labels, without_invalid
from fcp_pymc.reading.shaping.field_axes import FieldAxes
from fcp_pymc.reading.shaping.layouts import shaped
from fcp_pymc.reading.tables.flags import flags_beside, without_flagged
from fcp_pymc.reading.tables.formats import table_in
from fcp_pymc.reading.tables.table import Column, Table, titles

Reader = Callable[[], xr.DataArray]

_SLAB_VALUES = 2**24  # that are read from the file at once: 130 MB
_POINT_DIM = re.compile(r"point|month|season|hour|day_?of_?year|wavelength", re.I)
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})([.,]\d+)?([eE][-+]\d\d)?")
_EMPTIEST = 100  # places for each that has rows; any emptier, and the columns are no grid


@dataclass(frozen=True)
class Field:
    """``places`` has the dims and coords of a map, and ``readers`` yields a function for each place in turn.

    The results run along the dim ``curve``, with these ``labels``, or with all that the sequences have.
    """

    places: xr.DataArray
    readers: Iterator[Reader]
    curve: str
    labels: Array | None
    value_name: tuple[str, str]


@contextmanager
def opened_field(path: str, by: Sequence[str], options: Options, notes: Notes) -> Iterator[Field]:
    with opened(Path(path), notes) as source:
        check_options_suit(source, options)
        if source.format not in ("npy", "netCDF"):
            yield _from_table(table_in(source, options, notes, by), by, options, notes)
            return
        options.refuse("an array", "dates", "decimal", "drop")
        for name in options.covariate_columns:
            raise InputError(f"--covariate {name!r} is no file, and an array has no columns; give it a table's file.")
        if by:
            raise InputError("--by names a column of a table, and an array's further dims need none; leave it out.")
        if source.format == "npy":
            options.refuse("an array", "value")
            yield _from_array(arrays.load_npy(source, notes), source, options, notes)
            return
        with arrays.open_netcdf(source, options.value) as dataset:
            with arrays.reading_netcdf(source.name):
                names = arrays.numeric_variables(dataset) if options.value else _fields_in(dataset)
                array = with_labels(arrays.chosen_variable(dataset, names, options.value, notes), dataset, notes)
                flags = flags_beside(array, dataset)
            yield _from_array(array.assign_coords(flags), source, options, notes, list(flags))


def _fields_in(dataset: xr.Dataset) -> list[Any]:
    """Not the masks, areas and climatologies that are published beside them."""
    names = arrays.numeric_variables(dataset)
    names = [name for name in names if any("time" in str(dim).lower() for dim in dataset[name].dims)] or names
    return [name for name in names if dataset[name].ndim == max(dataset[other].ndim for other in names)]


def _from_array(
    array: xr.DataArray, source: Source, options: Options, notes: Notes, flags: Sequence[Any] = ()
) -> Field:
    variable, array = array, unfilled(array)
    for name, wanted in options.filters.items():
        array = picked(array, name, wanted, notes)
    curve, point = _roles_of_dims(array, options)
    core = [curve] if point is None else [curve, point]
    notes.facts.append(f"curves along {curve!r}" + ("" if point is None else f", with points along {point!r}"))
    if point is None:
        axes = FieldAxes.folding(array.get_index(curve), options.period, notes)
    else:
        options.refuse("an array that has a dim for the points", "period")
        axes = FieldAxes.given(array.get_index(curve), array.get_index(point))
    axes = axes.within(options.first, options.last)
    along = [name for name, coord in array.coords.items() if set(coord.dims) & set(core) or name in flags]
    with arrays.reading_netcdf(source.name):
        places = array.drop_vars(along).isel(dict.fromkeys(core, 0)).load()

    def readers() -> Iterator[Reader]:
        for slab in _slabs(array, places.dims):
            with arrays.reading_netcdf(source.name):
                values = without_flagged(slab.load(), flags, options.missing, notes).transpose(..., *core).values
            values = without_codes(
                without_invalid(values, variable, options.missing, notes), [], options.missing, notes
            )
            yield from (partial(axes.curves, values[place]) for place in np.ndindex(values.shape[: -len(core)]))

    return Field(places, readers(), str(curve), axes.kept_labels, name_of(array, ()))


def _roles_of_dims(array: xr.DataArray, options: Options) -> tuple[Any, Any]:
    if len(options.curves) > 1:
        raise InputError("--curve names one dim of an array; give it once.")
    point = None if options.point is None else named_dim(array, options.point, "--point")
    curve = named_dim(array, options.curves[0], "--curve") if options.curves else curve_dim(array, point)
    if curve is None or curve == point or not array.size:
        raise InputError(f"The array has the shape {dict(array.sizes)}; name its dim of curves with --curve.")
    if point is None and options.period is None:
        point = next((dim for dim in array.dims if dim != curve and _POINT_DIM.fullmatch(str(dim))), None)
    return curve, point


def _slabs(array: xr.DataArray, dims: Sequence[Any]) -> Iterator[xr.DataArray]:
    """Parts of bounded size, which keep the places in order."""
    if not dims or array.size <= _SLAB_VALUES:
        yield array
        return
    step = max(_SLAB_VALUES * array.sizes[dims[0]] // array.size, 1)
    for first in range(0, array.sizes[dims[0]], step):
        yield from _slabs(array.isel({dims[0]: slice(first, first + step)}), dims[1:])


def _from_table(table: Table, by: Sequence[str], options: Options, notes: Notes) -> Field:
    if not by:
        raise InputError(
            f"Name the column that tells the sequences apart with --by; choose from {titles(table.columns)}."
        )
    table, set_aside = selected(table, replace(options, covariates=None), notes)
    keys = list(dict.fromkeys(table.find(name, "--by") for name in by))
    codes, coords = zip(*map(_places_in, keys), strict=True)
    for key, names in zip(keys, coords, strict=True):
        _warn_of_near_twins(key, names, notes)
    shape = tuple(map(len, coords))
    rows = pd.Series(place := np.ravel_multi_index(codes, shape)).groupby(place).indices
    if prod(shape) > _EMPTIEST * len(rows):
        raise InputError(f"The columns {titles(keys)} make no grid, as most pairs have no rows; give --by just one.")
    table = replace(table, columns=[column for column in table.columns if column not in {*keys, *set_aside}])
    if not table.columns:
        raise InputError("No column is left after --by, --drop and --where; leave out fewer.")
    notes.facts.append(f"a sequence for each {' and '.join(key.title for key in keys)}")

    # The longest sequence settles the plan, so that all are read alike.
    longest, options = table.at(max(rows.values(), key=len)), replace(options, where=None, drop=None)
    plan = plan_for(longest, options, notes)
    example = shaped(plan, options, trial := Notes(notes.facts, quiet=True))
    if plan.layout == "series":
        times, period = [f"#{column.number}" for column in plan.curve.columns], options.period or trial.period
        options = replace(options, curve=times or None, value=f"#{plan.values[0].number}", period=period)
    dims = [key.name or f"column {key.number}" for key in keys]
    places = xr.DataArray(np.zeros(shape), [(name, as_labels(each)) for name, each in zip(dims, coords, strict=True)])
    readers = (partial(_read_rows, table.at(rows[k]) if k in rows else None, options) for k in range(prod(shape)))
    return Field(places, readers, "curve", None, name_of(example, ()))


def _places_in(key: Column) -> tuple[Array, Array]:
    """Each row's place, and the places in order. They are numbers if nothing is lost by that."""
    if (is_empty := (key.values == "").to_numpy()).any():
        raise key.fault(int(is_empty.argmax()), "the name of a sequence")
    rows, names = pd.factorize(key.values)
    places = np.array(names, str)
    if all(map(_PLAIN_NUMBER.fullmatch, places)):
        numbers = np.char.replace(places, ",", ".").astype(float)
        places = numbers if len(np.unique(numbers)) == len(places) else places  # 1.1 and 1.10 may be two meters
    places, order = np.unique(places, return_inverse=True)
    return order[rows], places


def _warn_of_near_twins(key: Column, places: Array, notes: Notes) -> None:
    if places.dtype.kind == "U":
        plain = pd.Series(places).str.normalize("NFKC").str.casefold().str.strip(" .")
        numbers = pd.to_numeric(plain.where(plain.str.fullmatch(_PLAIN_NUMBER)).str.replace(",", "."))
        plain = plain.where(numbers.isna(), numbers.astype(str))
        if (twins := places[plain.duplicated(keep=False)]).size:
            notes.warn(f"Nearly equal names in column {key.title} were kept apart: {listed(twins)}.")


def _read_rows(table: Table | None, options: Options) -> xr.DataArray:
    if table is None:
        raise InputError("The table has no rows for this place.")
    notes = Notes(quiet=True)
    return described(finish(from_table(table, options, notes), options, notes), notes)
