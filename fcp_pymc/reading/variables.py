"""Several variables: where each one comes from, their shared labels, and their form as a Dataset."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.files import check_options_suit, read
from fcp_pymc.reading.labels import label_text, listed, span_of
from fcp_pymc.reading.notes import DATE_ORDER, FOLDED_BY, Notes, Options, counted, of_variables, warnings_of
from fcp_pymc.reading.opening.sources import opened
from fcp_pymc.reading.shaping.arrays import numeric_variables
from fcp_pymc.reading.shaping.folding import SeveralFoldings
from fcp_pymc.reading.shaping.spacing import PLACE
from fcp_pymc.reading.tables.formats import table_in
from fcp_pymc.reading.tables.frames import as_frame, table_of
from fcp_pymc.reading.tables.names import split_units
from fcp_pymc.reading.tables.table import Table


class Variable(NamedTuple):
    """``given`` is anything that `read` takes. ``notes`` are quiet, and hold what is known so far."""

    name: str
    given: Any
    options: Options
    notes: Notes


def variables_in(given: Any, options: Options) -> list[Variable] | None:
    """None for an input that is one plain sequence."""
    values = list(options.value) if isinstance(options.value, list | tuple) else None
    is_stack = isinstance(given, xr.DataArray) and given.ndim == given.squeeze().ndim == 3 and not options.filters
    if is_stack and "variable" in given.dims:
        given = given.assign_coords(variable=given["variable"].astype(str)).to_dataset("variable")
    if isinstance(given, list | tuple) and given and all(isinstance(each, str | PathLike) for each in given):
        found = [each for path in given for each in _of_file(Path(path), values, options)]
    elif isinstance(given, Mapping):
        is_dataset = isinstance(given, xr.Dataset)
        names = numeric_variables(given) if isinstance(given, xr.Dataset) else list(given)
        if values is None and is_dataset and (options.value is not None or len(names) < 2):
            return None
        found = _of_mapping(given, values or (names if options.value is None else [options.value]), options)
    elif values is None:
        return None
    else:
        found = _of_values(given, values, options)
    if not found:
        raise InputError("There are no variables; give at least one.")
    for name, count in Counter(["curve", *(each.name for each in found)]).items():
        if count > 1:
            whose = "The curves' labels and a variable" if name == "curve" else "Two variables"
            raise InputError(f"{whose} are called {name!r}; give each once, under a name of its own.")
    return found


def _of_file(path: Path, values: list[Any] | None, options: Options) -> list[Variable]:
    stem = path.name.partition(".")[0] or path.name
    if values is None:
        return [Variable(stem, path, options, Notes(quiet=True))]
    return [each._replace(name=f"{stem} {each.name}") for each in _of_values(path, values, options)]


def _of_mapping(given: Mapping[Any, Any], names: list[Any], options: Options) -> list[Variable]:
    for name in (name for name in names if name not in given):
        raise InputError(f"There is no variable {name!r}; choose from {listed(list(map(repr, given)), 12)}.")
    names = [name for name in names if name not in options.covariate_columns]
    if isinstance(given, xr.Dataset):
        return [Variable(str(name), given, replace(options, value=name), Notes(quiet=True)) for name in names]
    parts = [
        pd.Series(given[part], name=part) if isinstance(part, str) and part in given else part
        for part in options.covariate_parts
    ]
    options = replace(options, value=None, covariates=parts if options.covariate_columns else options.covariates)
    return [Variable(str(name), given[name], options, Notes(quiet=True)) for name in names]


def _of_values(given: Any, values: list[Any], options: Options) -> list[Variable]:
    """A file's table is parsed once."""
    notes, table = Notes(quiet=True), None
    if isinstance(given, str | PathLike):
        with opened(path := Path(given), notes) as source:
            check_options_suit(source, options)
            if source.format not in ("npy", "netCDF"):
                given = table = replace(table_in(source, options, notes), source=path)
    elif isinstance(given := as_frame(given), pd.DataFrame):
        table = table_of(given, options.decimal, (), Notes(quiet=True))
    notes = notes if isinstance(given, Table) else Notes(quiet=True)
    return [Variable(_name_in(table, value), given, replace(options, value=value), notes.copy()) for value in values]


def _name_in(table: Table | None, value: Any) -> str:
    if table is None:
        return str(value)
    column = table.find(value, "--value", [each for each in table.columns if each.kind == "number"])
    return split_units(column.name)[0] or f"column {column.number}"


@contextmanager
def of_variable(name: str) -> Iterator[None]:
    """Say which one an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label_text(name)}: {error}" if name else str(error)) from None


def read_aligned(variables: list[Variable]) -> dict[str, tuple[xr.DataArray, Notes]]:
    """On the labels of them all. A curve that one lacks is NaN there."""
    found = {each.name: _read(each) for each in variables}
    most = max(found, key=lambda name: len(found[name][0]))
    labels = found[most][0]["curve"].values
    for each in variables:  # a series beside curves has one number for each of them
        if (
            each.options.period is None
            and FOLDED_BY in (own := found[each.name][0]).attrs
            and 2 * len(own) < len(labels)
        ):
            found[each.name] = _read(each._replace(options=replace(each.options, period="none")))
    most = max(found, key=lambda name: (not _is_count(found[name][0]), len(found[name][0])))
    first = found[most][0]
    for name, (own, notes) in found.items():
        found[name] = _matched(own, name, first, most).assign_attrs(long_name=own.attrs.get("long_name", name)), notes
    indexes = [own.get_index("curve") for own, _ in found.values()]
    if all(index.equals(indexes[0]) for index in indexes):
        shared = first["curve"]
    else:
        shared = xr.DataArray(np.unique(np.concatenate(indexes)), dims="curve", attrs=first["curve"].attrs)
        found = {
            name: (own.drop_vars(PLACE, errors="ignore").reindex(curve=shared.values), notes)
            for name, (own, notes) in found.items()
        }
    return {name: (own.assign_coords(curve=shared.variable), notes) for name, (own, notes) in found.items()}


def _read(variable: Variable) -> tuple[xr.DataArray, Notes]:
    """A series that might be folded in several ways is left as it is."""
    options = replace(variable.options, keeps_empty=True)
    with of_variable(variable.name):
        try:
            return read(variable.given, options, notes := variable.notes.copy()), notes
        except SeveralFoldings:
            return read(variable.given, replace(options, period="none"), notes := variable.notes.copy()), notes


def _is_count(curves: xr.DataArray) -> bool:
    return curves.get_index("curve").equals(pd.RangeIndex(len(curves))) and "long_name" not in curves["curve"].attrs


def _matched(own: xr.DataArray, name: str, first: xr.DataArray, its_name: str) -> xr.DataArray:
    """Curves without labels go by their order, and so must be as many."""
    ours, theirs = own.get_index("curve"), first.get_index("curve")
    if ours.equals(theirs) or (_is_count(own) and len(ours) == len(theirs)):
        return own.assign_coords(curve=theirs.rename("curve").to_numpy())
    kinds = {"i" if each.dtype.kind in "iuf" else each.dtype.kind for each in (ours, theirs)}
    is_ordered = kinds <= {"i"} or kinds <= {"M"}
    if len(kinds) == 1 and ours.is_unique and theirs.is_unique and not _is_count(own):
        if len(ours) == len(theirs) and ours.isin(theirs).all():
            return own.reindex(curve=theirs.to_numpy())
        if is_ordered and 2 * ours.isin(theirs).sum() > len(ours):
            return own
    about = [
        f"{each!r} has {counted(len(curves), 'curve')}, from {span_of(curves['curve'].values)}"
        for each, curves in ((name, own), (its_name, first))
    ]
    raise InputError(
        f"The variables' labels do not match: {about[0]}, and {about[1]}; label the same curves alike in each."
    )


def as_dataset(variables: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Each has a dim ``NAME_point`` and a coordinate ``NAME_measured`` of its own. `plain_array` undoes that."""
    renamed = {
        name: own.rename({key: f"{name}_{key}" for key, each in own.coords.items() if "point" in each.dims})
        for name, own in variables.items()
    }
    first = next(iter(variables.values()))
    readings = of_variables({name: [str(own.attrs["reading"])] for name, own in variables.items()})
    attrs = {key: value for key, value in first.attrs.items() if key == DATE_ORDER} | {"reading": " ".join(readings)}
    attrs["warnings"] = "\n".join(of_variables({name: warnings_of(own) for name, own in variables.items()}))
    try:
        return xr.Dataset(renamed, attrs=attrs)
    except ValueError as error:
        raise InputError(f"The variables' names clash with one another's dims ({error}); rename one.") from None


def is_empty_in_all(variables: Mapping[str, xr.DataArray]) -> Array:
    """By curve. Curves that are only counted stay, so that positions hold."""
    is_empty = np.all([np.isnan(own.values).all(axis=1) for own in variables.values()], axis=0)
    return is_empty & (not _is_count(next(iter(variables.values()))))
