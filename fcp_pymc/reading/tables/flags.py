"""Values that their publisher marks as having failed a check of quality."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.notes import FLAGGED, Notes, counted, split_missing
from fcp_pymc.reading.tables.table import Column, Table

_GHCN_NAME = re.compile(r"q[-_ ]?flag", re.I)
_GHCN_FAILED = "[DGIKLMNORSTWXZ]"  # NOAA's readme.txt for GHCN-Daily, section III
_SUSPECT = 1  # in ECA&D's files, where 0 is valid and 9 missing


def without_failed(values: Array, columns: Sequence[Column], table: Table, missing: Any, notes: Notes) -> Array:
    """NaN in their place if ``missing`` asks for it. The ``values`` are those of the ``columns``."""
    named, failed = {column.name.casefold(): column for column in table.columns}, 0
    shared = next((column for name, column in named.items() if _GHCN_NAME.fullmatch(name)), None)
    is_asked = FLAGGED in split_missing(missing)[1]
    for own, column in zip(values.T, columns, strict=True):
        if (rows := _failed(column.name.casefold(), named, shared)) is not None:
            notes.has_flags, failed = True, failed + int((rows & ~np.isnan(own)).sum())
            own[rows & is_asked] = np.nan
    if failed:
        fate = "they were read as missing" if is_asked else f"they were kept (--missing {FLAGGED} sets them aside)"
        notes.warn(f"The file flags {counted(failed, 'value')} as having failed a check of quality; {fate}.")
    return values


def _failed(name: str, named: dict[str, Column], shared: Column | None) -> Array | None:
    """By row, or None if no column has flags for the one of this ``name``."""
    if (flags := named.get(f"{name}_attributes")) and flags.kind == "text":  # NCEI's: measurement, quality, source
        return flags.values.str.match(f"[^,]*,{_GHCN_FAILED},").to_numpy(bool)
    if (flags := named.get(f"q_{name}")) and np.isin(flags.as_numbers, (0, _SUSPECT, 9)).all():
        return flags.values == _SUSPECT
    if shared and shared.kind == "text":
        return shared.values.str.fullmatch(_GHCN_FAILED).to_numpy(bool)
    return None
