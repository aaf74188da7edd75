"""Warnings about what the default took out of the curves, and what it could not tell from a change."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import label_text
from fcp_pymc.whole_sequence.calendar import FEWEST_YEARS, clock_changed_at, is_daily, span_of, years_of

_HALF_YEAR, _MONTH = 0.5, 1 / 12  # in less, level curves show no sign of a season; and nor do any others


def cycle_warnings(removed: Array, seasons: list[str], clock: str | None) -> list[str]:
    """``removed`` is what the named seasons took from the curves."""
    if not seasons:
        return []
    most = float(f"{np.abs(removed).max():.3g}")
    parts = [f"in the curves (of up to {most:,g} either way)"] * ("annual mean" in seasons)
    parts += ["in their spread"] * ("annual spread" in seasons)
    with_clock = f", with the clock change of {clock}," if clock else ""
    return [
        f"An annual cycle {' and '.join(parts)}{with_clock} was found and taken out "
        "(--keep-annual or remove_annual=False keeps it)."
    ]


def short_span_warnings(curves: xr.DataArray, steps: Array, changes: int, is_slow: bool) -> list[str]:
    """For dated curves that are too few to have seasons. They are slow if they drift or wander."""
    labels, warnings = curves["curve"].values, list[str]()
    if (years := years_of(labels)) is None or span_of(years) >= FEWEST_YEARS:
        return warnings
    if span_of(years) > (_MONTH if is_slow else _HALF_YEAR if changes else np.inf):
        warnings.append(
            "The curves span under two years, so a season cannot be told apart from a change or a drift; "
            "two full years would settle it."
        )
    if curves.shape[1] > 1 and is_daily(labels):
        for label in labels[steps]:
            if region := clock_changed_at(pd.Timestamp(label)):
                warnings.append(f"The step at {label_text(label)} falls on a clock change in {region}.")
    return warnings


def unused_warnings(used: int, points: int) -> list[str]:
    return [f"Only the {used} coarsest of each curve's {points} coefficients were used."] * (used < points)
