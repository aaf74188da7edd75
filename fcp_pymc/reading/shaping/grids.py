"""From values that each have a curve and a point to curves on one grid."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.notes import IS_SPARSE, TAKEN_AT, Notes, counted, labelled

MOST_VALUES = 200_000_000
# Shares of the points. A curve with the first can have the rest filled; one with under the second is not on that grid.
NEARLY_WHOLE, ON_THE_GRID = 0.9, 0.45

_CONFLICTS = 0.1  # the share of values that may differ from another in the same cell
_FEWEST_TO_SMOOTH = 8  # curves and points
_FEWEST_VALUES, _FEWEST_POINTS = 3, 4  # of the longest curve, and of a grid
_LONGEST = 4  # times the usual curve: any longer ones make the grid coarser


def averaged(
    row: Array, column: Array, shape: tuple[int, int], values: Array, place: Callable[[int], str], notes: Notes
) -> Array:
    """Each cell's value, or NaN. ``place`` names the cell of a value."""
    size = shape[0] * shape[1]
    if size > min(MOST_VALUES, 1000 + 100 * len(values)):
        raise InputError("The values are too scattered to share a grid; resample them to an even step first.")
    cell = row * shape[1] + column
    if (cell[1:] > cell[:-1]).all():  # as in most files, so nothing repeats
        grid = np.full(size, np.nan)
        grid[cell] = values
        return grid.reshape(shape)
    known = ~np.isnan(values)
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


def share_a_grid(row: Array, column: Array, share: float = NEARLY_WHOLE) -> bool:
    """Whether most rows lie at points that most curves have, and most curves have this ``share`` of those."""
    curves = row.max() + 1
    is_common = (np.bincount(column) > curves / 2)[column]
    by_curve = np.bincount(row[is_common], minlength=curves)
    common = np.count_nonzero(np.bincount(column) > curves / 2)
    return bool(is_common.mean() > 0.5 and np.median(by_curve) >= min(share * common, common - 1))


def fullness(row: Array, column: Array) -> float:
    """The share of the usual points that one of the fuller curves has. It is 1 for a small grid."""
    curves, seen = row.max() + 1, np.bincount(column)
    if len(row) >= NEARLY_WHOLE * curves * len(seen) or min(curves, len(seen)) < _FEWEST_TO_SMOOTH:
        return 1.0
    usual = seen >= curves / 2
    usual |= usual.mean() < 0.25
    return float(np.percentile(np.bincount(row[usual[column]]), 80) / usual.sum())


def on_nearest_points(row: Array, labels: Array, at: Array, values: Array, notes: Notes) -> xr.DataArray:
    """Curves on grids of their own, on one that is as dense as a usual curve's. ``at`` is each value's place."""
    is_known = ~np.isnan(values) & ~np.isnan(at)
    row, at, values = row[is_known], at[is_known], values[is_known]
    places = pd.Series(at).groupby(row).agg(["size", "min", "max"])
    if not len(places) or places["size"].max() < _FEWEST_VALUES or not np.ptp(at):
        raise InputError(f"No curve has {_FEWEST_VALUES} values to smooth; check which columns give curves and points.")
    usual, span = max(places["size"].median(), _FEWEST_POINTS), (places["max"] - places["min"]).median()
    size = int(usual * np.ptp(at) / max(span * (usual + 1) / (usual - 1), np.ptp(at) / _LONGEST))
    size = max(size, int(usual))
    column = np.minimum((at - at.min()) / np.ptp(at) * size, size - 1).astype(int)
    cell, grid = row * size + column, at.min() + (np.arange(size) + 0.5) / size * np.ptp(at)
    counts = np.bincount(cell, minlength=len(labels) * size)
    means, taken_at = (
        (np.bincount(cell, each, len(counts)) / np.where(counts, counts, np.nan)).reshape(-1, size)
        for each in (values, at)
    )
    sizes = " to ".join(map(str, np.unique(places["size"].agg(["min", "max"]))))
    notes.warn(
        f"The curves have grids of their own, with {sizes} values. Each value was moved along a B-spline to the "
        f"nearest of {size} points from {grid[0]:.4g} to {grid[-1]:.4g}, and those that met there were averaged."
    )
    curves = labelled(means, labels, grid)
    return curves.assign_coords({TAKEN_AT: (curves.dims, taken_at)}).assign_attrs({IS_SPARSE: 1})


def sorted_codes(labels: Array) -> tuple[Array, Array]:
    """Each label's place among the distinct ones, and those in order."""
    if labels.dtype.kind != "i" or not len(labels):
        return pd.factorize(labels, sort=True)
    if (span := int(labels.max()) - int(low := labels.min())) > len(labels):
        return pd.factorize(labels, sort=True)
    is_there = np.zeros(span + 1, bool)  # far faster than hashing a long series
    is_there[labels := labels - low if low else labels] = True
    return labels if is_there.all() else (np.cumsum(is_there) - 1)[labels], low + np.flatnonzero(is_there)
