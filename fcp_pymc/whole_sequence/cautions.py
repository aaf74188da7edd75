"""Warnings about what the default took out of the curves, and what it could not tell from a change."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import label_text
from fcp_pymc.whole_sequence.calendar import FEWEST_YEARS, clock_changed_at, is_daily, span_of, years_of

_HALF_YEAR = 0.5  # in less, level curves show no sign of a season
_SWING_RATIO, _SWING_T = 1.25, 6.0  # a change of swing that matters, and that the half years' scatter cannot explain
_FEWEST_HALVES = 2  # on each side of it


def cycle_warnings(removed: Array, seasons: list[str], clock: str | None) -> list[str]:
    """``removed`` is what the named seasons took from the curves."""
    if not seasons:
        return []
    parts = [f"in the curves (of up to {np.abs(removed).max():.3g} either way)"] * ("annual mean" in seasons)
    parts += ["in their spread"] * ("annual spread" in seasons)
    with_clock = f", with the clock change of {clock}," if clock else ""
    return [
        f"An annual cycle {' and '.join(parts)}{with_clock} was found and taken out "
        "(--keep-annual or remove_annual=False keeps it)."
    ]


def swing_warnings(labels: Array, cycle: Array, left: Array) -> list[str]:
    """``left`` is what the fitted course and the ``cycle`` leave of the curves."""
    years = years_of(labels)
    assert years is not None  # or there would be no cycle
    half = np.unique((years // _HALF_YEAR).clip(max=span_of(years) // _HALF_YEAR - 1), return_inverse=True)[1]
    cycle = cycle - np.array([cycle[half == each].mean(axis=0) for each in range(half[-1] + 1)])[half]
    unit = np.abs(cycle).max() or 1
    own, with_left = (np.bincount(half, (cycle / unit * (each / unit)).sum(axis=1)) for each in (cycle, left))
    swing, splits = 1 + with_left / np.where(own > 0, own, 1), range(_FEWEST_HALVES, len(own) - _FEWEST_HALVES + 1)
    if not splits:
        return []
    at = min(splits, key=lambda at: at * swing[:at].var() + (len(own) - at) * swing[at:].var())
    before, after = swing[:at], swing[at:]
    variance = (at * before.var() + len(after) * after.var()) / (len(own) - 2) * (1 / at + 1 / len(after))
    low, high = sorted((before.mean(), after.mean()))
    if high < _SWING_RATIO * low or high - low < _SWING_T * np.sqrt(variance):
        return []
    return [
        f"The annual cycle does not fit all years: its swing is {before.mean():.2f} times the fitted one before about "
        f"{label_text(labels[half.searchsorted(at)])}, and {after.mean():.2f} times after. The model has no such "
        "change, so its answer may mislead; fold the curves by year, or take logs if the swing follows the level."
    ]


def short_span_warnings(curves: xr.DataArray, steps: Array, changes: int, is_slow: bool) -> list[str]:
    """For dated curves that are too few to have seasons. They are slow if they drift or wander."""
    labels, warnings = curves["curve"].values, list[str]()
    if (years := years_of(labels)) is None or span_of(years) >= FEWEST_YEARS:
        return warnings
    if is_slow or (changes and span_of(years) > _HALF_YEAR):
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
