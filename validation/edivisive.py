"""E-Divisive (Matteson and James, 2014), with α = 1, as a peer. `real_data` checks it against R's ecp."""

from itertools import pairwise

import numpy as np
from scipy.spatial.distance import pdist, squareform


def e_divisive(
    curves: np.ndarray, *, permutations: int = 199, min_size: int = 5, level: float = 0.05, seed: int = 0
) -> list[int]:
    """Change points in the order found."""
    distances, rng = squareform(pdist(curves)), np.random.default_rng(seed)
    found: list[int] = []
    while True:
        segments = list(pairwise([0, *sorted(found), len(curves)]))
        blocks = [distances[left:right, left:right] for left, right in segments]
        splits = [_best_split(block, min_size) for block in blocks]
        best = int(np.argmax([statistic for statistic, _ in splits]))
        observed, offset = splits[best]
        if not np.isfinite(observed):
            return found
        as_large = 1
        for _ in range(permutations):
            orders = (rng.permutation(len(block)) for block in blocks)
            shuffled = (block[order][:, order] for block, order in zip(blocks, orders, strict=True))
            as_large += any(_best_split(block, min_size)[0] >= observed for block in shuffled)
            if as_large > level * (permutations + 1):
                return found
        found.append(segments[best][0] + offset)


def _best_split(distances: np.ndarray, min_size: int) -> tuple[float, int]:
    """The largest scaled energy distance between [0, τ) and [τ, κ), over τ and κ."""
    n = len(distances)
    if n < 2 * min_size:
        return -np.inf, 0
    sums = distances.cumsum(axis=0).cumsum(axis=1)[min_size - 1 :, min_size - 1 :]
    tau = np.arange(min_size, n + 1.0)[:, None]
    later = tau.T - tau
    first = np.diag(sums)[:, None]
    between, second = sums - first, first.T - 2 * sums + first
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = (2 * between - first * later / (tau - 1) - second * tau / (later - 1)) / tau.T
    statistic[later < min_size] = -np.inf
    row, column = np.unravel_index(statistic.argmax(), statistic.shape)
    return float(statistic[row, column]), min_size + int(row)
