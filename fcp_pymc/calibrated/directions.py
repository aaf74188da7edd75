"""The shape of the noise along the curve: its principal axes, and how many independent columns it is worth."""

from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import MOST_COEFFICIENTS

_UNCORRELATED = 0.9  # with more shrinkage than this, the correlations are chance and are not worth rotating for
_LEAST_SHRINKAGE = 1e-3  # keeps the whitening within single precision
_SAMPLE_CURVES = 200  # enough to measure a dimension
SHORT_BLOCK = 6  # curves; for shorter blocks, the shuffles' penalties do the rest


class Axes(NamedTuple):
    """The covariance V diag(``variances``) Vᵀ, and the ridge to add to it. V is the identity unless ``rotated``."""

    variances: Array
    vectors: Array
    ridge: float
    rotated: bool


def principal_axes(x: Array) -> Axes:
    """From centred rows, with the ridge of Ledoit and Wolf (2004): the share of the correlation that is chance."""
    n, p = x.shape
    gram = (x @ x.T if n < p else x.T @ x) / np.float32(n)
    total, squares, sizes = float(np.trace(gram)), float((gram**2).sum()), np.einsum("ij,ij->i", x, x)
    by_chance, seen = (float(sizes @ sizes) / n - squares) / n, squares - total**2 / p
    if p == 1 or by_chance >= _UNCORRELATED * seen:
        return Axes(np.ones(p, np.float32), np.eye(p, dtype=np.float32), 1.0, False)
    shrinkage = max(by_chance / seen, _LEAST_SHRINKAGE)
    variances, vectors = np.linalg.eigh(gram)
    real = variances > _LEAST_SHRINKAGE**2 * variances[-1]
    variances, vectors = variances[real], vectors[:, real]
    if n < p:
        vectors = x.T @ vectors / np.sqrt(n * variances)
    return Axes(variances, vectors, shrinkage / (1 - shrinkage) * total / p, True)


def effective_dimension(columns: Array, members: Array) -> Array:
    """For each group of ``members`` (columns, groups), the d at which the model's R² varies as it does over shuffles.

    With K the rows' inner products in a group, that variance is set by Σ Kᵢⱼ² off the diagonal. The model's
    R² is Beta(d / 2, (n - 2) d / 2), whose variance over its squared mean is 2 (n - 2) / ((n - 1) d + 2).
    """
    x = columns[:: len(columns) // _SAMPLE_CURVES + 1]
    x, n = x - x.mean(axis=0), len(x)
    diagonal = (x**2 @ members).astype(float)
    per_trace = reciprocal(diagonal.sum(axis=0))
    everywhere = ((x.T @ x) ** 2 @ members * members).sum(axis=0) * per_trace**2
    uneven = n / (n - 2) * (((diagonal * per_trace) ** 2).sum(axis=0) - 1 / n)
    relative_variance = 2 * (everywhere - 1 / (n - 1) - uneven) * (n - 1) ** 2 / (n * (n - 3))
    # A short block's sum also varies with the sizes of its few curves, if those vary more than Gaussian ones.
    relative_variance += np.maximum(n * uneven - 2 * everywhere, 0) / SHORT_BLOCK
    return np.clip((2 * (n - 2) * reciprocal(relative_variance) - 2) / (n - 1), 1, MOST_COEFFICIENTS)


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 for a column or group that holds nothing."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > np.finfo(np.float32).tiny)
