"""The directions, among the wavelet coefficients, that become the model's columns."""

import numpy as np

from analytic.sequence_prior import dyadic
from fcp_pymc.common.checks import Array

_SAMPLE_CURVES = 500  # enough for a median over many coefficients


def directions_of(b: Array, weights: Array, count: int) -> tuple[Array, list[int]]:
    """At most ``count`` orthonormal directions (coefficient, column), and the widths of their blocks.

    The leading principal component comes first, so that a drift, a cycle or a regime of one shape lies in one
    column, and no other column pays for it. The coarsest coefficients follow, and then the components of the rest.
    """
    m, innovations = b.shape[1], _innovations(b, weights)
    coarse = m if count >= m else 1 << (max(count // 2, 1).bit_length() - 1)
    first = np.c_[_leading(innovations, 1), np.eye(m, coarse - 1)]
    directions, blocks = np.linalg.qr(first)[0], dyadic(coarse)
    if rest := min(count, m) - coarse:
        others = _leading(innovations - innovations @ directions @ directions.T, rest)
        directions, blocks = np.linalg.qr(np.c_[directions, others])[0], blocks + dyadic(rest)
    return directions * np.sign(directions[np.abs(directions).argmax(axis=0), np.arange(coarse + rest)]), blocks


def _innovations(b: Array, weights: Array) -> Array:
    """Each curve less φ times the one before, where φ is the usual coefficient's.

    The components of many persistent coefficients are cosines in time, far smoother than any one coefficient. Those of
    independent rows favour no course. φ is from the variogram at lags 1 and 2, which steps and drift hardly move.
    """
    rows = np.arange(len(b) - 2)[:: len(b) // _SAMPLE_CURVES + 1]
    near = np.median(np.abs(np.r_[b[rows] - b[rows + 1], b[rows + 1] - b[rows + 2]]), axis=0)
    far = np.median(np.abs(b[rows] - b[rows + 2]), axis=0)
    phi = float(np.clip(np.median(far[near > 0] / near[near > 0]) ** 2 - 1, 0, 1)) if near.any() else 0.0
    innovations = np.r_[np.sqrt(1 - phi**2) * b[:1], b[1:] - phi * b[:-1]]
    return innovations * np.minimum(weights, np.r_[1, weights[:-1] ** phi])[:, None]


def _leading(rows: Array, count: int) -> Array:
    """Principal axes, not of length 1 where there are fewer rows than columns."""
    is_wide = len(rows) < rows.shape[1]
    axes = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)[1][:, ::-1][:, :count]
    return rows.T @ axes if is_wide else axes
