"""Runs of equal curves: those that are carried forward, and those of a sensor that is stuck."""

import numpy as np

from fcp_pymc.common.checks import Array

LONGEST_CARRY = 7  # equal curves in a row. More are a level


def previous(values: Array) -> Array:
    """The last value before each one at its point that is not NaN, or else NaN."""
    shifted = np.r_[np.full_like(values[:1], np.nan), values[:-1]]
    if not (is_missing := np.isnan(values)).any():
        return shifted
    rows = np.maximum.accumulate(~np.roll(is_missing, 1, axis=0) * np.arange(len(values))[:, None], axis=0)
    return np.take_along_axis(shifted, rows, axis=0)


def runs_of(values: Array) -> Array:
    """By curve: the number of its run, from 1. A curve goes on with a run if all that was measured of it repeats."""
    return np.cumsum(((values != previous(values)) & ~np.isnan(values)).any(axis=1) | (np.arange(len(values)) == 0))


def stuck_runs(values: Array) -> Array:
    """The same for the runs that are too long to be carried forward, and 0 elsewhere."""
    run = runs_of(values)
    return run * (np.bincount(run, ~np.isnan(values).all(axis=1))[run] > LONGEST_CARRY)
