"""The columns in which a step is a change in spread: the logs of the sizes of the curves' residuals."""

import numpy as np

from fcp_pymc.common.checks import Array

_FLOOR = 0.3  # of the usual size, added to each, whose log would otherwise have a long lower tail
_OF_NEIGHBOURS = np.sqrt(1.5)  # the size of a curve less the mean of two others
_CURVES_A_SIZE, _FEWEST_POINTS = 10, 4  # for each column of sizes; and for a curve to have halves
_SIZE_QUANTILES = (0.04, 0.7, 0.96)  # sizes are held within the outer two, so that an outlier is no change in spread
_ALIKE = 1e-3  # a column of sizes must add so much to the others
_TIED = 1e-7  # of the usual size: a smaller residual is rounding error
_CLEAR_RISE = 3.0  # noise standard deviations in half a window. A lesser lag is lost in the sizes' own scatter
# Two neighbours, and a handicap on the distance to their mean. Two on one side may be near a curve by chance.
_PAIRS = (((-1, 1), _OF_NEIGHBOURS), ((-2, -1), 3.0), ((1, 2), 3.0))


def sizes_of(
    white: Array, y: Array, basis: Array, leading: int, window: int, measured: Array | None, is_stuck: Array
) -> Array:
    """``white`` @ ``basis`` stands for the points ``y``.

    A residual is the curve less the nearest of: the median of those before it, that of those after, and the mean of two
    next to it. So neither a step nor a slope nor a random walk counts as noise. Its distance is in so many
    ``leading`` columns alone: whitened by so few curves, all of them would only echo the weights of those curves.
    """
    n, rows = len(white), np.arange(len(white))
    nearest, least = _nearer_median(white, leading, min(window, (n // 2 - 1) // 2 * 2 + 1))
    residuals, distance = y - nearest @ basis, _squares((white - nearest)[:, :leading])
    for offsets, handicap in _PAIRS:
        own = handicap**2 * _squares(left := _less_neighbours(white, rows, *offsets))
        is_nearer = (own < least) & ((rows + offsets[1] < n) | (offsets[0] < 0))
        is_nearer &= (rows + offsets[0] >= 0) | (offsets[1] > 0)
        distance[is_nearer], least[is_nearer] = _squares(left[is_nearer, :leading]), own[is_nearer]
        residuals[is_nearer] = _less_neighbours(y, rows[is_nearer], *offsets)
    return _logs(residuals, np.sqrt(distance), measured, is_stuck)


def _nearer_median(white: Array, leading: int, width: int) -> tuple[Array, Array]:
    """Of the curves before each and of those after, and its squared distance.

    A median lags a slope, which among many points would pass for more noise wherever the drift is steep. So it is
    carried on along a clear rise that lasts, where that brings it nearer.
    """
    rows, medians, lag = np.arange(len(white)), _running_median(white, width), width // 2 + 1
    rises = np.pad(medians[lag:, :leading] - medians[:-lag, :leading], ((width, width), (0, 0)), "reflect")
    rises = _running_median(rises, 2 * width + 1)  # a step is in too few of them to count
    rises *= np.abs(rises) > _CLEAR_RISE
    starts = np.array([rows - width, rows + 1])
    starts = np.where((starts < 0) | (starts >= len(medians)), starts[::-1], starts)
    for side, own in zip(sides := medians[starts], starts, strict=True):
        onward = np.sign(rows - own)[:, None] * rises.take(own - lag * (own > rows), axis=0, mode="clip")
        left = white[:, :leading] - side[:, :leading]
        side[:, :leading] += onward * (_squares(left - onward) < _squares(left))[:, None]
    squares = [_squares(white - side) for side in sides]
    return sides[np.argmin(squares, axis=0), rows], np.min(squares, axis=0)


def local_level(means: Array, window: int) -> Array:
    """Their running median, centred."""
    width = min(window, len(means) // 2 * 2 - 1)
    level = _running_median(np.pad(means, width // 2, "reflect")[:, None], width)[:, 0]
    return level - level.mean()


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _running_median(x: Array, width: int) -> Array:
    """Of each whole window down each column."""
    from scipy.ndimage import median_filter  # whose form for one dimension is by far the fastest

    medians = median_filter(x.T.ravel(), width).reshape(x.shape[::-1]).T
    return np.ascontiguousarray(medians[width // 2 : len(x) - width // 2])


def _less_neighbours(x: Array, rows: Array, first: int, second: int) -> Array:
    last = len(x) - 1
    one, other = (x[last - np.abs(last - np.abs(rows + offset))] for offset in (first, second))
    return (x[rows] - (one + other) / 2) / _OF_NEIGHBOURS


def _mean_size(sizes: Array, measured: Array | None) -> Array:
    """Along each curve. Where cells are missing, it is that of the others, against what those points usually have."""
    means = sizes.mean(axis=1)
    if measured is None:
        return means
    usual = (sizes * measured / (means[:, None] + _TIED)).sum(axis=0) / np.maximum(measured.sum(axis=0), 1)
    return np.divide((sizes * measured).sum(axis=1) * usual.mean(), measured @ usual, means, where=measured @ usual > 0)


def _logs(residuals: Array, distance: Array, measured: Array | None, is_stuck: Array) -> Array:
    """Of the residuals' size: in all, against their covariance, in the first half, and in roughness."""
    (n, m), half = residuals.shape, np.s_[:, : max(residuals.shape[1] // 2, 1)]
    in_half, in_pairs = (None, None) if measured is None else (measured[half], measured[:, 1:] & measured[:, :-1])
    rough = _mean_size(np.abs(np.diff(residuals, axis=1)), in_pairs) if m > 1 else 0
    residuals = np.abs(residuals, out=residuals)
    finer = [distance, _mean_size(residuals[half], in_half)] if m >= _FEWEST_POINTS else []
    sizes = [_mean_size(residuals, measured), *finer, rough]
    logs: list[Array] = []
    for size in sizes[: max(n // _CURVES_A_SIZE, 1) if m > 1 else 1]:
        low, usual, high = np.quantile(size * (size > _TIED), _SIZE_QUANTILES, method="nearest")
        own = np.log(np.clip(size, low, high) * ~is_stuck + _FLOOR * usual + _TIED)
        own -= np.median(own)
        if not logs or np.linalg.matrix_rank(np.cov([*logs, own]), rtol=_ALIKE**2) > len(logs):
            logs.append(own)
    return np.array(logs).T
