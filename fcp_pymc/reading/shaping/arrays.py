"""npy and netCDF files, as arrays."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import InputError
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.opening.sources import Source
from fcp_pymc.reading.shaping.conventions import has_times, with_labels, without_invalid
from fcp_pymc.reading.shaping.grids import MOST_VALUES
from fcp_pymc.reading.tables.flags import flags_beside, without_flagged

_ENGINES = {b"\x89HDF": "netcdf4", b"CDF\x05": "netcdf4"}  # SciPy reads the classic flavours


def load_npy(source: Source, notes: Notes) -> xr.DataArray:
    try:
        array = np.load(source.path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError) as error:
        raise InputError(
            f"{source.name} is not a plain array of numbers ({error}); save one with numpy.save."
        ) from None
    notes.facts.append("a NumPy array")
    return _checked(xr.DataArray(array), source)


def load_netcdf(source: Source, options: Options, notes: Notes) -> xr.DataArray:
    with open_netcdf(source, options.value) as dataset, reading_netcdf(source.name):
        array = variable_of(dataset, options.value, notes)
        array = array.copy(data=without_invalid(array.values, array, options.missing, notes))
        flags = flags_beside(array, dataset)
        return with_labels(without_flagged(array.assign_coords(flags), flags, options.missing, notes), dataset, notes)


@contextmanager
def open_netcdf(source: Source, value: str | int | None) -> Iterator[xr.Dataset]:
    """The root, or else the group that has the ``value``."""
    with source.path.open("rb") as file:
        engine = _ENGINES.get(file.read(4), "scipy")
    raw: dict[str, Any] = {"engine": engine, "decode_times": False, "decode_timedelta": False, "cache": False}
    with ExitStack() as stack:
        with reading_netcdf(source.name):
            dataset = stack.enter_context(xr.open_dataset(source.path, **raw))
            if engine != "scipy" and (not numeric_variables(dataset) or "/" in str(value)):
                dataset = _group_with(value, stack.enter_context(xr.open_datatree(source.path, **raw)))
        yield dataset


def _group_with(value: str | int | None, tree: xr.DataTree) -> xr.Dataset:
    """In it, the variable goes by its path."""
    paths = {
        f"{group.path}/{name}".lstrip("/"): (group, name)
        for group in tree.subtree
        for name in numeric_variables(group.to_dataset())
    }
    group, name = paths[path := _one_of(list(paths), value)]
    dataset = group.to_dataset()
    return dataset.drop_vars(set(numeric_variables(dataset)) - {name}).rename({name: path})


@contextmanager
def reading_netcdf(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # that cftime or a finer unit was needed
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # as NumPy itself does
            yield
    except InputError:
        raise
    except (ValueError, OSError, KeyError, IndexError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read as netCDF ({error}); check that it is whole.") from None


def numeric_variables(dataset: xr.Dataset) -> list[Any]:
    """Not the bounds of cells, nor the times of the others."""
    bounds = [str(each.attrs.get("bounds")) for each in dataset.variables.values()]
    names = [name for name, data in dataset.data_vars.items() if data.ndim and data.dtype.kind in "fiu"]
    names = [name for name in names if name not in bounds and not str(name).endswith(("_bnds", "_bounds"))]
    return [name for name in names if str(name).lower() != "time" or not has_times(dataset[name])] or names


def _one_of(names: list[Any], value: str | int | None) -> Any:
    if not names:
        raise InputError("No variable holds an array of numbers; check that this is the file with the data.")
    if value not in names and (value is not None or len(names) != 1):
        raise InputError(
            f"Choose one of the variables {', '.join(map(repr, names))} with --value, or repeat it for several."
        )
    return value or names[0]


def chosen_variable(dataset: xr.Dataset, names: list[Any], value: str | int | None, notes: Notes) -> xr.DataArray:
    notes.facts.append(f"netCDF variable {(name := _one_of(names, value))!r}")
    return dataset[name]


def variable_of(dataset: xr.Dataset, value: str | int | None, notes: Notes) -> xr.DataArray:
    array = chosen_variable(dataset, numeric_variables(dataset), value, notes)
    if array.size > MOST_VALUES:
        raise _too_large(repr(array.name))
    return array.load()


def _checked(array: xr.DataArray, source: Source) -> xr.DataArray:
    if array.size > MOST_VALUES:
        raise _too_large(source.name)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{source.name} holds {array.dtype} values; save real numbers.")
    return array


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {MOST_VALUES:,} values; split it, or use fcp map or fcp.detect_many."
    )
