"""From values that each have a curve and a point to curves on one grid."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import Notes, counted

MOST_VALUES = 200_000_000

_CONFLICTS = 0.1  # the share of values that may differ from another in the same cell
_NEARLY_WHOLE = 0.9  # a curve with this share of the points can have the rest filled
_VALUES_A_POINT = 2  # a finer grid would make neighbouring points copies of one another
_FEWEST_VALUES, _FEWEST_POINTS, _MOST_POINTS = 3, 4, 256
_LEVEL_ROUNDS = 5  # of backfitting, which settles at once unless the curves cover different stretches
_SMOOTHING = 0.2  # in observations. It bridges a stretch that has none, and does little elsewhere


def averaged(
    row: Array, column: Array, shape: tuple[int, int], values: Array, place: Callable[[int], str], notes: Notes
) -> Array:
    """Each cell's value, or NaN. ``place`` names the cell of a value."""
    size = shape[0] * shape[1]
    if size > min(MOST_VALUES, 1000 + 100 * len(values)):
        raise InputError("The values are too scattered to share a grid; resample them to an even step first.")
    cell, known = row * shape[1] + column, ~np.isnan(values)
    if not known.all():
        cell, values, place_of = cell[known], values[known], np.flatnonzero(known)
    count = np.bincount(cell, minlength=size)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(cell, values, size) / count
    if (count > 1).any():
        shared = np.flatnonzero((count > 1)[cell])
        first = place(int(shared[0] if known.all() else place_of[shared[0]]))
        conflicts = ~np.isclose(values[shared], mean[cell[shared]], rtol=1e-12, atol=0)
        if conflicts.sum() > max(4, _CONFLICTS * len(values)):
            raise InputError(
                f"Many rows give several different values for one place, first {first}; "
                "keep one series in the file, or average it to one value a place."
            )
        notes.warn(f"Values were averaged at {counted(int((count > 1).sum()), 'repeated place')}, first {first}.")
    return mean.reshape(shape)


def share_a_grid(row: Array, column: Array) -> bool:
    """Whether most rows lie at points that most curves have, and most curves have nearly all of those."""
    curves = row.max() + 1
    is_common = (np.bincount(column) > curves / 2)[column]
    by_curve = np.bincount(row[is_common], minlength=curves)
    common = np.count_nonzero(np.bincount(column) > curves / 2)
    return bool(is_common.mean() > 0.5 and np.median(by_curve) >= min(_NEARLY_WHOLE * common, common - 1))


def smoothed(row: Array, labels: Array, at: Array, values: Array, notes: Notes) -> tuple[Array, Array, Array]:
    """Section 2: fit cubic B-splines to each curve on its own grid. Returns their values on one, the labels, and it.

    A slight penalty on the slope of a curve's departure from the mean curve bridges the stretches without values.
    ``at`` is each value's place along its curve.
    """
    from scipy.interpolate import BSpline

    known = ~np.isnan(values) & ~np.isnan(at)
    counts = np.bincount(row[known], minlength=len(labels))
    if not (enough := counts >= _FEWEST_VALUES).any() or not np.ptp(at[known]):
        raise InputError(f"No curve has {_FEWEST_VALUES} values to smooth; check --curve, --point and --period.")
    if not enough.all():
        notes.warn(f"Left out the curves with under {_FEWEST_VALUES} values: {listed(labels[~enough])}.")
    order = np.flatnonzero(known & enough[row])
    order = order[np.argsort(row[order], kind="stable")]
    at, values, edges = at[order], values[order], np.r_[0, np.cumsum(counts[enough])]
    size = int(np.clip(np.median(counts[enough]) // _VALUES_A_POINT, _FEWEST_POINTS, _MOST_POINTS))
    knots = np.pad(np.linspace(at.min(), at.max(), size - 2), 3, "edge")
    # Mid-points of even cells, since few curves have a value at the very ends.
    grid = at.min() + np.ptp(at) * (np.arange(size) + 0.5) / size
    design, slopes = BSpline.design_matrix(at, knots, 3), np.diff(np.eye(size), axis=0)

    def fit(rows: slice, y: Array) -> Array:
        own = design[rows]
        return np.linalg.solve((own.T @ own).toarray() + _SMOOTHING * slopes.T @ slopes, own.T @ y[rows])

    # The mean curve is fitted beside each curve's own level, which would otherwise ripple it.
    mean = np.zeros(size)
    for _ in range(_LEVEL_ROUNDS):
        levels = np.add.reduceat(values - design @ mean, edges[:-1]) / counts[enough]
        mean = fit(slice(None), values - np.repeat(levels, counts[enough]))
    departures = values - design @ mean
    fits = mean + np.array([fit(slice(first, stop), departures) for first, stop in pairwise(edges)])
    notes.warn(
        f"The curves have grids of their own, with {counts[enough].min()} to {counts.max()} values. "
        f"Each was smoothed by B-splines, and evaluated at the same {size} points."
    )
    return fits @ BSpline.design_matrix(grid, knots, 3).T.toarray(), labels[enough], grid


def is_too_sparse_to_fill(row: Array, column: Array) -> bool:
    """Whether so many values are absent, here and there, that nearly all curves would be left out for their gaps."""
    curves, seen = row.max() + 1, np.bincount(column)
    if len(row) >= _NEARLY_WHOLE * curves * len(seen) or min(curves, len(seen)) < 2 * _FEWEST_POINTS:
        return False
    usual = seen >= curves / 2
    usual |= usual.mean() < 0.25
    return bool(np.percentile(np.bincount(row[usual[column]]), 80) < _NEARLY_WHOLE * usual.sum())


def sorted_codes(labels: Array) -> tuple[Array, Array]:
    """Each label's place among the distinct ones, and those in order."""
    return pd.factorize(labels, sort=True)
