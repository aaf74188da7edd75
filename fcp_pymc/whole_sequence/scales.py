"""How noisy each curve is, from its distance to its neighbours: its scale in the model, and the columns of sizes."""

from typing import NamedTuple

import numpy as np

from analytic import SequencePrior
from fcp_pymc.common.checks import Array

_ROUNDS = 2  # of weighing the curves by their distances, and measuring those again
_RIDGE, _LEAST_UNEXPLAINED = 1e-9, 1e-3  # which keep a covariance definite, and a leverage under 1
_FLOOR = 0.3  # added to a χ² with one degree, whose log would otherwise have a long lower tail
_MEDIAN_VARIANCE = 2.5  # of a running median of skewed values, over that of their mean
_SKEW = 0.3  # what a single Gaussian column adds to the first-order variance of a log scale; d columns add 1 / d² of it
_OF_NEIGHBOURS = np.sqrt(1.5)  # the size of a curve less the mean of two others
_CURVES_A_SIZE, _FEWEST_POINTS = 10, 4  # for each column of sizes; and for a curve to have halves and a roughness
_SIZE_QUANTILES = (0.04, 0.7, 0.96)  # sizes are held within the outer two, so that an outlier is no change in spread
_ALIKE = 1e-3  # a column of sizes must add so much to the others
_TIED = 1e-7  # of the usual size: a smaller residual is rounding error
_TINY = 1e-150
_PAIRS, BOTH = ((-1, 1), (-2, -1), (1, 2)), 2  # neighbours, and the place of the first pair among the candidates


def neighbour_weights(y: Array) -> tuple[Array, Array]:
    """First weights, under 1 for a curve that is far from both of its neighbours; and the same for each difference."""
    steps = np.diff(y, axis=0)
    steps = np.abs(steps, out=steps).mean(axis=1)
    usual, nearer = np.median(steps) or steps.mean() or 1, np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return 1 / np.maximum(nearer / usual, 1), 1 / np.maximum(steps / usual, 1)


class Scales(NamedTuple):
    """``stretch`` is the part of the ``scale`` that a curve shares with those around it."""

    scale: Array
    stretch: Array
    sizes: Array
    jitter: Array


def scales_of(x: Array, y: Array, basis: Array, weights: Array, prior: SequencePrior) -> Scales:
    """``x`` are the columns, and ``y`` the points, which ``x`` @ ``basis`` stands for."""
    (n, d), weights = x.shape, weights[:, None]
    root = _root(np.diff(x, axis=0) * np.minimum(weights[1:], weights[:-1]))
    white = x @ np.linalg.inv(root) * np.sqrt(n)
    root /= np.sqrt(n)
    candidates, rows = _candidates(white, prior.window), np.arange(n)
    lengths = np.sqrt(np.einsum("cij,cij->ci", candidates, candidates))
    handicap = np.where(np.arange(len(candidates)) < BOTH, 1, prior.handicap)
    nearest = (lengths * handicap[:, None]).argmin(axis=0)
    residuals = candidates[nearest, rows] * handicap[nearest, None]
    for _ in range(_ROUNDS):
        distance = distances(residuals, weights)
        weights = np.minimum(_t_variance(distance, d, prior.degrees) ** -0.5, 1)[:, None]

    logs, width = np.log(distance + _FLOOR / d), min(prior.window, n // 2 * 2 - 1)
    local = _median_around(logs, width)
    local = _shrunk(local, _MEDIAN_VARIANCE * _usual_variance(np.diff(logs)) / 2 / width)
    own = np.log(_t_variance(distance / np.exp(local), d, prior.degrees))
    # No curve gains weight by lying near its neighbours, which would make every position seem sharp.
    by_chance = (2 / d + 2 / max(n - d, 2)) * (d / (d + prior.degrees)) ** 2 + _SKEW / d**2
    own = np.maximum(_shrunk(own, by_chance), 0)

    is_tied = ~residuals.any(axis=1)
    is_stuck = is_tied & (np.convolve(np.pad(is_tied, width // 2, "reflect"), np.ones(width), "valid") > width / 2)
    local[is_stuck] = local.max()  # equal curves show nothing of the noise
    scale = np.exp((local + own) / 2)
    jitter = _jitter((residuals / scale[:, None])[~is_tied], scale, is_stuck) @ root

    handicap[BOTH] = _OF_NEIGHBOURS  # for the sizes, which a steep slope must not swell
    nearest = (lengths * handicap[:, None]).argmin(axis=0)
    residuals = candidates[nearest, rows]
    at_points = y - (white - residuals) @ (root @ basis)
    for side, offsets in enumerate(_PAIRS, BOTH):
        at_points[nearest == side] = _less_neighbours(y, np.flatnonzero(nearest == side), *offsets)
    return Scales(scale, np.exp(local / 2), _sizes(at_points, distances(residuals, weights)), jitter)


def local_level(means: Array, window: int) -> Array:
    """Their running median, centred."""
    level = _median_around(means, min(window, len(means) // 2 * 2 - 1))
    return level - level.mean()


def _median_around(values: Array, width: int) -> Array:
    """One for each value, with the ends reflected."""
    return _running_median(np.pad(values, width // 2, "reflect")[:, None], width)[:, 0]


def _jitter(others: Array, scale: Array, is_stuck: Array) -> Array:
    """Seeded noise that breaks the ties in a stretch of equal curves, as from a stuck sensor.

    A Gaussian model would take such ties for proof that there is no noise, and all other curves for outliers.
    """
    jitter = np.zeros((len(scale), others.shape[1]))
    if is_stuck.any() and len(others):
        noise = np.random.default_rng(0).standard_normal((is_stuck.sum(), others.shape[1]))
        jitter[is_stuck] = scale[is_stuck, None] * noise @ _root(others) / np.sqrt(len(others))
    return jitter


def _root(rows: Array) -> Array:
    gram = rows.T @ rows
    return np.linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + _TINY)).T


def _running_median(x: Array, width: int) -> Array:
    """Of each whole window down each column."""
    from scipy.ndimage import median_filter  # whose form for one dimension is by far the fastest

    medians = median_filter(x.T.ravel(), width).reshape(x.shape[::-1]).T
    return medians[width // 2 : len(x) - width // 2]


def _less_neighbours(x: Array, rows: Array, first: int, second: int) -> Array:
    last = len(x) - 1
    one, other = (x[last - np.abs(last - np.abs(rows + offset))] for offset in (first, second))
    return (x[rows] - (one + other) / 2) / _OF_NEIGHBOURS


def _candidates(x: Array, window: int) -> Array:
    """Each curve less the median of those before it, and of those after; and less the mean of two next to it.

    By the nearest of these, neither a step nor a slope nor a random walk counts as noise.
    """
    n, rows = len(x), np.arange(len(x))
    width = min(window, (n // 2 - 1) // 2 * 2 + 1)
    starts = np.array([rows - width, rows + 1])
    starts = np.where((starts < 0) | (starts > n - width), starts[::-1], starts)
    pairs = [_less_neighbours(x, rows, *offsets) for offsets in _PAIRS]
    for pair, ends in zip(pairs[1:], ([0, 1], [-2, -1]), strict=True):
        pair[ends] = pairs[0][ends]
    candidates = np.array([*(x - _running_median(x, width)[starts]), *pairs])
    return candidates * (np.abs(candidates) > _TIED)


def distances(residuals: Array, weights: Array) -> Array:
    """Mahalanobis' squared distances, each by the covariance of the other curves, over their median."""
    squares = np.square(residuals @ np.linalg.inv(_root(residuals * weights))).sum(axis=1)
    squares /= np.maximum(1 - squares * weights[:, 0] ** 2, _LEAST_UNEXPLAINED)
    return squares / (np.median(squares) or squares.mean() or 1)


def _t_variance(distance: Array, d: int, degrees: float) -> Array:
    """A curve's own variance under a multivariate t, given its distance."""
    return (degrees + d * distance) / (degrees + d)


def _usual_variance(values: Array) -> float:
    return float(np.pi / 2 * np.abs(values).mean() ** 2)


def _shrunk(values: Array, by_chance: float) -> Array:
    """Toward their median, by the share of their variance that chance explains."""
    return (values - np.median(values)) * max(1 - by_chance / max(float(values.var()), _TINY), 0)


def _sizes(residuals: Array, distance: Array) -> Array:
    """The logs of the residuals' size: in all, against their covariance, in the first half, and in roughness."""
    n, m = residuals.shape
    rough = np.abs(np.diff(residuals, axis=1)).mean(axis=1) if m >= _FEWEST_POINTS else 0
    residuals = np.abs(residuals, out=residuals)
    sizes = [residuals.mean(axis=1), np.sqrt(distance), residuals[:, : max(m // 2, 1)].mean(axis=1), rough]
    logs: list[Array] = []
    for size in sizes[: max(n // _CURVES_A_SIZE, 1) if m >= _FEWEST_POINTS else 1]:
        low, usual, high = np.quantile(size * (size > _TIED), _SIZE_QUANTILES, method="nearest")
        own = np.log(np.clip(size, low, high) + _FLOOR * usual + _TIED)
        own -= np.median(own)
        if not logs or np.linalg.matrix_rank(np.cov([*logs, own]), rtol=_ALIKE**2) > len(logs):
            logs.append(own)
    return np.array(logs).T
