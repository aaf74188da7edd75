"""Values that their publisher marks as having failed a check of quality."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.notes import FLAGGED, Notes, counted, split_missing
from fcp_pymc.reading.tables.table import Column, Table

_GHCN_NAME = re.compile(r"q[-_ ]?flag", re.I)
_GHCN_FAILED = "[DGIKLMNORSTWXZ]"  # NOAA's readme.txt for GHCN-Daily, section III
_SUSPECT = 1  # in ECA&D's files, where 0 is valid and 9 missing
# In a flag's meaning, as Argo and QARTOD word it, unless it is denied.
_FAILURE = re.compile(r"(?<![a-z])(?<!no_)(?<!not_)(bad|fail|invalid|suspect|erroneous)", re.I)
_ALL_BITS = -1


def without_failed(values: Array, columns: Sequence[Column], table: Table, missing: Any, notes: Notes) -> Array:
    """NaN in their place if ``missing`` asks for it. The ``values`` are those of the ``columns``."""
    named, failed = {column.name.casefold(): column for column in table.columns}, 0
    shared = next((column for name, column in named.items() if _GHCN_NAME.fullmatch(name)), None)
    is_asked = FLAGGED in split_missing(missing)[1]
    for own, column in zip(values.T, columns, strict=True):
        if (rows := _failed(column.name.casefold(), named, shared)) is not None:
            notes.has_flags, failed = True, failed + int((rows & ~np.isnan(own)).sum())
            own[rows & is_asked] = np.nan
    _tell(failed, is_asked, notes)
    return values


def flags_beside(array: xr.DataArray, dataset: xr.Dataset) -> dict[Any, xr.Variable]:
    """Its ancillary variables under the CF conventions that can say that a value failed."""
    named = (dataset[name] for name in str(array.attrs.get("ancillary_variables", "")).split() if name in dataset)
    return {each.name: each.variable for each in named if _failures(each) and set(each.dims) <= set(array.dims)}


def without_flagged(array: xr.DataArray, names: Iterable[Any], missing: Any, notes: Notes) -> xr.DataArray:
    """As `without_failed`, by its coordinates of those ``names``, which are from `flags_beside` and are dropped."""
    is_asked, is_failed = FLAGGED in split_missing(missing)[1], xr.Variable((), False)
    for name in (names := list(names)):
        notes.has_flags, flags = True, array[name].variable
        for mask, value in _failures(array[name]):
            is_failed = is_failed | (flags.notnull() & (flags.fillna(0).astype(np.int64) & mask == value))
    _tell(int((array.variable.notnull() & is_failed).sum()) if names else 0, is_asked, notes)
    array = array.drop_vars(names)
    return array.copy(data=array.variable.where(~is_failed).values) if is_asked and names else array


def _failures(flags: xr.DataArray) -> list[tuple[int, int]]:
    """The bits to look at, and what they then hold."""
    meanings = str(flags.attrs.get("flag_meanings", "")).split()
    masks = np.ravel(flags.attrs.get("flag_masks", [_ALL_BITS] * len(meanings)))
    values = np.ravel(flags.attrs.get("flag_values", masks))
    are_numbers = all(each.dtype.kind in "iuf" for each in (values, masks, flags))
    if not (are_numbers and len(meanings) == len(values) == len(masks)):
        return []
    is_failure = [bool(_FAILURE.search(each)) for each in meanings]
    return [(int(mask), int(value)) for mask, value in zip(masks[is_failure], values[is_failure], strict=True)]


def _tell(failed: int, is_asked: bool, notes: Notes) -> None:
    if failed:
        fate = "they were read as missing" if is_asked else f"they were kept (--missing {FLAGGED} sets them aside)"
        notes.warn(f"The file flags {counted(failed, 'value')} as having failed a check of quality; {fate}.")


def _failed(name: str, named: dict[str, Column], shared: Column | None) -> Array | None:
    """By row, or None if no column has flags for the one of this ``name``."""
    if (flags := named.get(f"{name}_attributes")) and flags.kind == "text":  # NCEI's: measurement, quality, source
        return flags.values.str.match(f"[^,]*,{_GHCN_FAILED},").to_numpy(bool)
    if (flags := named.get(f"q_{name}")) and np.isin(flags.as_numbers, (0, _SUSPECT, 9)).all():
        return flags.values == _SUSPECT
    if shared and shared.kind == "text":
        return shared.values.str.fullmatch(_GHCN_FAILED).to_numpy(bool)
    return None
