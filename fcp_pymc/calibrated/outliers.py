"""Heavy tails: wild single values are pulled in, and wild whole curves are weighed down."""

from collections.abc import Sequence
from itertools import pairwise
from math import lgamma, log

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.increments import map_increments

LEAST_WEIGHT = 1e-6  # smaller ones would be lost in the prefix sums

_DEGREES_OF_FREEDOM = (2.0, 3.0, 5.0, 8.0, 15.0, 30.0, 80.0, 250.0)
_SAMPLE_VALUES = 100_000


def has_wild_values(values: Array) -> bool:
    """Whether single values have heavy tails, beyond what a wild scale of whole curves explains."""
    n, m = values.shape
    stride = n * m // _SAMPLE_VALUES + 1
    steps = values[1::stride] - values[:-1:stride]
    scale = np.abs(steps).mean(axis=0)
    steps = steps[:, scale > 0] / scale[scale > 0]
    steps, m = steps[steps.any(axis=1)], steps.shape[1]
    if m < 4:
        return False
    steps /= np.sqrt((steps**2).mean(axis=1, keepdims=True))
    # Cutting single values would roughen smooth noise, and so hide rough changes.
    if (steps[:, 1:] * steps[:, :-1]).mean() > 0.5:
        return False
    excess = ((steps**2) ** 2).mean() - 3 * m / (m + 2)
    return bool(excess > 0.1 + 2.5 * np.sqrt(24 / steps.size))


def pull_in(values: Array, changes: Sequence[int] | None) -> Array:
    """Huber's pseudo-observations around each segment's median.

    Until the changes are known, only gross outliers are cut, around a running median.
    """
    centre = _running_median(values)
    if changes is None:
        residuals = values - centre
        bound = 3 * np.abs(np.diff(values, axis=0)).mean(axis=0)
        return centre + np.clip(residuals, -bound, bound)
    for left, right in pairwise([0, *changes, len(values)]):
        if right - left >= 5:
            centre[left:right] = np.median(values[left:right], axis=0)
    residuals = values - centre
    scale = np.abs(residuals).mean(axis=0)
    scale = np.minimum(np.abs(residuals), 4 * scale).mean(axis=0)
    scale = (scale + np.median(scale)) / 2
    sample = np.abs(residuals[:: values.size // _SAMPLE_VALUES + 1]) / np.where(scale > 0, scale, 1)
    slopes = {bound: (sample < bound).mean() for bound in (1.3, 2.0, 3.0, 5.0)}
    bound = min(slopes, key=lambda k: (np.minimum(sample, k) ** 2).mean() / slopes[k] ** 2)
    return centre + np.clip(residuals, -bound * scale, bound * scale) / slopes[bound]


def cut_spikes(b: Array, typical: Array, scale: Array) -> int:
    """Cut back, in place, each coefficient that leaps away from both neighbours, and count them.

    A stray curve often differs in a few coefficients only, too few for its weight to notice.
    The increments' standard deviation is ``scale`` × ``typical``.
    """
    leaps = map_increments(lambda steps: np.abs(steps, out=steps) > 3.2 * typical, b)
    noisier = np.flatnonzero(scale[1:] > 1)
    leaps[noisier] = np.abs(b[noisier + 1] - b[noisier]) > 3.2 * typical * scale[noisier + 1, None]
    rows, columns = np.divmod(np.flatnonzero(np.vstack([leaps[:1], leaps[1:] & leaps[:-1], leaps[-1:]])), b.shape[1])
    centre = np.median(b[_windows(rows, len(b)), columns], axis=0)
    excess, bound = b[rows, columns] - centre, 1.8 * typical[columns] * scale[rows]
    b[rows, columns] = centre + np.clip(excess, -bound, bound)
    return int((np.abs(excess) > bound).sum())


def cut_strays(b: Array, weights: Array, typical: Array | float, scale: Array) -> None:
    """As `cut_spikes`, for curves already known to be wild. Two of them in a row are no episode."""
    rows = np.flatnonzero(weights < 0.4)
    centre = np.median(b[_windows(rows, len(b))], axis=0)
    bound = 1.8 * typical * scale[rows, None] / np.sqrt(np.maximum(weights[rows, None], 0.1))
    b[rows] = centre + np.clip(b[rows] - centre, -bound, bound)


def curve_weights(distances: Array, dimension: float) -> tuple[Array, float]:
    """w = (ν + p) / (ν + d²) under a multivariate t with ν fitted by maximum likelihood, and that ν.

    ``distances`` are the curves' squared distances from their mean. If a Gaussian fits about as
    well, ν is infinite and every weight is 1.
    """
    n, p = len(distances), dimension
    if not np.median(distances) > 0:
        return np.ones(n), np.inf
    distances = distances / np.median(distances) * p
    nu = np.array(_DEGREES_OF_FREEDOM)[:, None]
    scale = np.ones_like(nu)
    for _ in range(8):
        weights = (nu + p) / (nu + distances / scale)
        scale = (weights @ distances / (p * weights.sum(axis=1)))[:, None]
    constant = [lgamma((v + p) / 2) - lgamma(v / 2) - p / 2 * log(v / 2) for v in _DEGREES_OF_FREEDOM]
    misfit = (p / 2 * np.log(scale) + (nu + p) / 2 * np.log1p(distances / (nu * scale))).sum(axis=1)
    likelihood = n * np.array(constant) - misfit
    best = int(likelihood.argmax())
    if likelihood[best] < 1.5 - n * p / 2 * (1 + log(distances.mean() / p)):
        return np.ones(n), np.inf
    # A curve that happens to lie on the mean, as a filled-in one may, must not outvote the others.
    usual = np.median(weights[best])
    capped = np.clip(weights[best], LEAST_WEIGHT * usual, 3 * usual)
    return capped / capped.mean(), _DEGREES_OF_FREEDOM[best]


def _windows(rows: Array, n: int) -> Array:
    return np.clip(rows, 2, n - 3) + np.arange(-2, 3)[:, None]


def _running_median(values: Array) -> Array:
    """The median of five neighbours, by a sorting network; the ends repeat the nearest full window."""
    a, b, c, d, e = (values[k : len(values) - 4 + k] for k in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    median = np.clip(e, np.minimum(low, high), np.maximum(low, high))
    return np.pad(median, ((2, 2), (0, 0)), mode="edge")
