"""Differences between curves, a cache-sized block at a time."""

from collections.abc import Callable

import numpy as np

from analytic._arrays import row_blocks
from fcp_pymc._checks import Array


def map_increments(function: Callable[[Array], Array], b: Array, lag: int = 1) -> Array:
    """``function(b[lag:] - b[:-lag])``, for a function that works row by row."""
    return np.concatenate([function(b[lag:][rows] - b[rows]) for rows in row_blocks(len(b) - lag, b.shape[1])])


def neighbour_distances(b: Array, precision: Array) -> Array:
    """Each curve's squared distance to the nearest of the two before and the two after it."""
    nearest = np.full(len(b), np.inf)
    for lag in (1, 2):
        apart = map_increments(lambda steps: np.square(steps, out=steps) @ precision, b, lag)
        nearest[lag:] = np.minimum(nearest[lag:], apart)
        nearest[:-lag] = np.minimum(nearest[:-lag], apart)
    return nearest


def typical_size(increments: Array) -> Array:
    """Each column's standard deviation, unmoved by a few large increments."""
    size = np.abs(increments)
    median = np.median(size[:: len(size) // 200 + 1], axis=0)
    return 1.27 * np.minimum(size, 5 * np.where(median > 0, median, size.mean(axis=0))).mean(axis=0)
