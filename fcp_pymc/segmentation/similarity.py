"""The similarity (24, 26, 27) and the contrast C(k) (25), without an n x n matrix.

Both start from ``mass``, where mass[t] is the coefficient-averaged probability that a
coefficient differs between curves t - 1 and t. mass[0] is not used.
"""

import numpy as np

from fcp_pymc.common.checks import Array


def similarity_matrix(mass: Array, curves: Array | None = None) -> Array:
    """S(i, i') = 1 - |F(i') - F(i)|, where F is the cumulative sum of ``mass``."""
    cumulative = np.cumsum(mass)[slice(None) if curves is None else curves]
    return 1 - np.abs(cumulative[:, None] - cumulative)


def contrast(mass: Array, diagonal: bool = False) -> Array:
    """C(k) = mean similarity between [0, k) and [k, n) over mean similarity within them, in O(n).

    A change at t lowers S for each pair that it separates, and such pairs can be counted, so
    every sum in (25) is a prefix sum. C(k) is NaN where a group has fewer than two curves.

    Parameters
    ----------
    diagonal
        Add S(i, i) to the sum within groups, though not to the count of pairs, as (25) is printed.
    """
    n = len(mass)
    k = np.arange(n, dtype=float)
    rest = n - k

    def below(terms: Array) -> Array:
        return np.cumsum(terms) - terms

    def above(terms: Array) -> Array:
        return below(terms[::-1])[::-1]

    early, late = below(mass * k), above(mass * rest)
    between = k * rest * (1 - mass) - rest * early - k * late
    pairs = (k * (k - 1) + rest * (rest - 1)) / 2
    within = pairs + diagonal * n - (k * early - below(mass * k**2)) - (rest * late - above(mass * rest**2))
    ratio = np.full(n, np.nan)
    valid = slice(2, n - 1)
    ratio[valid] = np.maximum(between[valid], 0) / (k * rest)[valid] / (within[valid] / pairs[valid])
    return ratio
