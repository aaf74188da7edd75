"""Empirical Bayes pooling of noisy per-coefficient estimates."""

import numpy as np

from fcp_pymc._checks import Array

_SPREADS = np.array([0, 0.5, 2, 8, 50, 1e3, 1e6])
_PSEUDO_COUNTS = np.array([2.0, 0.1, 0.1, 0.1, 0.1, 0.05, 0.05])


def pool(estimates: Array, variance: float, levels: Array) -> tuple[Array, Array]:
    """Shrink coefficients toward their level and levels toward the whole, as far as the data allow.

    Returns the posterior means and variances. ``variance`` is each estimate's sampling variance.
    """
    _, group, sizes = np.unique(levels, return_inverse=True, return_counts=True)
    reach = 3 * np.sqrt(variance)
    overall = _clipped_mean(estimates, reach)
    level_means = np.array([_clipped_mean(estimates[group == level], reach) for level in range(len(sizes))])
    offset, level_variance = _shrink(level_means - overall, variance / sizes)
    centre = overall + offset[group]
    own, own_variance = _shrink(estimates - centre, np.full(len(estimates), variance))
    return centre + own, np.minimum(variance, own_variance + level_variance[group] + variance / len(estimates))


def _clipped_mean(values: Array, reach: float) -> float:
    ordered = np.sort(values)
    median = (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
    return float(median + np.minimum(np.maximum(values - median, -reach), reach).mean())


def _shrink(offsets: Array, variance: Array) -> tuple[Array, Array]:
    """The posterior under a scale mixture of normals around zero, with its weights fitted by EM."""
    total = variance[:, None] * (1 + _SPREADS)
    log_likelihood = -0.5 * (np.log(total) + offsets[:, None] ** 2 / total)
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    weights = _PSEUDO_COUNTS
    for _ in range(15):
        weights = _PSEUDO_COUNTS + weights * ((1 / (likelihood @ weights)) @ likelihood)
    share = likelihood * weights / (likelihood @ weights)[:, None]
    kept = _SPREADS / (1 + _SPREADS)
    mean = offsets * (share @ kept)
    return mean, variance * (share @ kept) + np.maximum(offsets**2 * (share @ kept**2) - mean**2, 0)
