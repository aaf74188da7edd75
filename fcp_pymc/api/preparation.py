"""What `detect` does to the curves of one or several variables before any method sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.extension import Extension
from fcp_pymc.extensions.probing import takes_points
from fcp_pymc.preparing.transforms import log_hints, transformed
from fcp_pymc.preparing.weekly import without_weekly_pattern
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import measured_in, unfilled
from fcp_pymc.reading.shaping.spacing import times_of
from fcp_pymc.whole_sequence.known import Known


@dataclass(frozen=True)
class Ready:
    """One variable. The ``given`` curves are transformed, and the ``curves`` lack any weekly pattern too."""

    curves: xr.DataArray
    given: xr.DataArray
    used: Array
    transform: str | None
    on_points: bool
    is_weekly: bool
    hints: list[str]


def transforms_of(transform: Any, names: list[str]) -> dict[str, str | None]:
    if not isinstance(transform, Mapping):
        return dict.fromkeys(names, transform)
    for name in (name for name in transform if str(name) not in names):
        choices = f"choose from {listed(names, 12)}" if any(names) else "give the transform alone"
        raise InputError(f"transform names {name!r}, which is none of several variables; {choices}.")
    return dict.fromkeys(names) | {str(name): own for name, own in transform.items()}


def made_ready(
    curves: xr.DataArray, is_excluded: Array, transform: str | None, model: Extension, weekly: bool, is_fitted: bool
) -> Ready:
    """A ``weekly`` pattern is looked for, and left in if it ``is_fitted`` beside covariates."""
    used = ~is_excluded & measured_in(curves).any(axis=1)
    curves = given = transformed(curves, transform, used)
    on_points, is_weekly = takes_points(model, curves.values), False
    if weekly and not on_points:
        curves, is_weekly = without_weekly_pattern(curves, used, is_fitted)
    hints = [] if transform or on_points else log_hints(given.values if used.all() else given.values[used])
    return Ready(curves, given, used, transform, on_points, is_weekly, hints)


def knowns_of(each: list[Ready], covariates: pd.DataFrame | None, is_default: bool) -> list[Known]:
    curves, is_weekly = each[0].curves, any(own.is_weekly for own in each)
    weekdays = curves.get_index("curve").day_of_week.to_numpy() if is_weekly else None
    shared = Known.of(np.any([own.used for own in each], axis=0), times_of(curves), covariates, weekdays)
    knowns = [replace(shared, used=own.used, transform=own.transform, is_weekly=is_weekly) for own in each]
    return [
        known.without_repeats(unfilled(own.given).values) if is_default else known
        for known, own in zip(knowns, each, strict=True)
    ]
