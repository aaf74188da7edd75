"""Section 2: curves on grids of their own, brought onto one by cubic B-splines."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.notes import TAKEN_AT

_FEWEST_KNOTS, _DEGREE = 4, 3
_LEVEL_ROUNDS = 5  # of backfitting, which settles at once unless the curves cover different stretches
_SMOOTHING = 0.2  # in observations. It bridges a short stretch that has none, and does little elsewhere
_LONG_GAP, _WIDE_GAP = 3.0, 0.9  # times that quantile of the gaps. Of random points, one gap in 1,000 is longer


def on_grid(curves: xr.DataArray) -> xr.DataArray:
    """Each value that was taken beside its point, moved to it along its curve's spline."""
    if TAKEN_AT not in curves.coords:
        return curves
    moved = _smoothed(curves.values, curves[TAKEN_AT].values, curves["point"].values)
    return curves.copy(data=np.where(np.isnan(curves.values), np.nan, moved)).drop_vars(TAKEN_AT)


def bridged(values: Array, points: Array) -> Array:
    """With the splines in their short gaps: not before a curve's first value, nor after its last."""
    grid = points if points.dtype.kind in "iuf" and (np.diff(points) > 0).all() else np.arange(len(points))
    at = np.where(np.isnan(values), np.nan, grid)
    before, after = np.fmax.accumulate(at, axis=1), np.fmin.accumulate(at[:, ::-1], axis=1)[:, ::-1]
    if not (gaps := (gaps := at[:, 1:] - before[:, :-1])[gaps > 0]).size:
        return values
    is_short = after - before <= _LONG_GAP * np.quantile(gaps, _WIDE_GAP)
    return np.where(np.isnan(values) & is_short, _smoothed(values, at, grid), values)


def _smoothed(values: Array, at: Array, grid: Array) -> Array:
    """Each curve at the ``grid``, from its ``values`` ``at`` those places.

    A slight penalty on the slope of a curve's departure from the mean curve bridges short gaps. A curve never leaves
    the range of its own values.
    """
    from scipy.interpolate import BSpline

    has_any, curves = ~(is_missing := np.isnan(values)).all(axis=1), np.full(values.shape, np.nan)
    counts, at, values = (~is_missing[has_any]).sum(axis=1), at[~is_missing], values[~is_missing]
    edges, size = np.r_[0, np.cumsum(counts)], max(len(grid), _FEWEST_KNOTS)
    knots = np.pad(np.linspace(min(at.min(), grid[0]), max(at.max(), grid[-1]), size - 2), _DEGREE, "edge")
    design = BSpline.design_matrix(at, knots, _DEGREE)

    # The mean curve is fitted beside each curve's own level, which would otherwise ripple it.
    mean = np.zeros(size)
    for _ in range(_LEVEL_ROUNDS):
        levels = np.add.reduceat(values - design @ mean, edges[:-1]) / counts
        mean = _fit(design, values - np.repeat(levels, counts))
    departures = values - design @ mean
    fits = mean + np.array([_fit(design[first:stop], departures[first:stop]) for first, stop in pairwise(edges)])
    lowest, highest = (each.reduceat(values, edges[:-1])[:, None] for each in (np.minimum, np.maximum))
    curves[has_any] = (BSpline.design_matrix(grid.astype(float), knots, _DEGREE) @ fits.T).T.clip(lowest, highest)
    return curves


def _fit(design: Any, y: Array) -> Array:
    """Least squares with the penalty. The normal equations are banded."""
    from scipy.linalg import solveh_banded

    gram = design.T @ design
    bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(_DEGREE + 1)])
    bands[0] += _SMOOTHING * np.r_[1, np.full(bands.shape[1] - 2, 2), 1]
    bands[1, :-1] -= _SMOOTHING
    return solveh_banded(bands, design.T @ y, lower=True)
