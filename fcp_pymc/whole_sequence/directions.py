"""The directions, among the wavelet coefficients, that become the model's columns."""

from typing import NamedTuple

import numpy as np

from analytic import SequencePrior
from analytic.sequence_layout import dyadic
from fcp_pymc.common.checks import Array

_SAMPLE_CURVES = 500  # enough for a median over many coefficients, and for the components
_OWN = 1e-6  # a direction must have so much of the largest one's length, as squares lose the rest to rounding
_ABOVE_CHANCE = 1.05  # times the edge of Marchenko and Pastur's law, about which the largest eigenvalue scatters
_MOST_POOLED, _MOST_PAIRS = 256, 4096  # columns; and pairs of one with a leading column, which a fit holds at each draw
_GROWTH = 4  # from one pooled block to the next
_RIDGES = np.geomspace(1e3, 1e-6, 60)  # of the mean eigenvalue


class Directions(NamedTuple):
    """The columns are the coefficients @ ``mixing``, and give them back through ``unmixing``.

    ``axes`` (coefficient, column) are orthonormal, and say which coefficients a column mostly stands for.
    """

    mixing: Array
    unmixing: Array
    axes: Array
    leading: list[int]
    pooled: list[int]


def most_leading(n: int, prior: SequencePrior) -> int:
    return max(int(min(prior.columns.for_each_curve * n, prior.columns.in_all)), 1)


def directions_of(b: Array, weights: Array, most: int, rounding: float) -> Directions:
    """The principal components that stand above chance lead, so that a large change of one shape lies in one column.

    The coefficients follow from coarse to fine, at right angles to those, and freed of their own correlation. Late
    components are those of a few odd curves. So beyond half of the ``most`` that lead, coefficients take their place.
    """
    rows = _innovations(b - weights**2 @ b / (weights @ weights), weights)
    squares, axes = _components(sums := _in_runs(rows))
    leading = min(_above_chance(squares, len(sums) - 1, b.shape[1]), most)
    count = min(leading, (most + 1) // 2)
    coarse, others = leading - count, np.eye(b.shape[1], min(_MOST_POOLED, _MOST_PAIRS // max(leading, 1)))
    axes = np.linalg.qr(np.c_[axes[:, :count], others])[0]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    rows = rows @ axes
    lengths = np.linalg.norm(rows, axis=0) / np.sqrt(len(rows))
    kept = lengths > max(_OWN * lengths.max(), rounding)
    if not kept.any():  # curves that are all alike have one column, of zeros
        return Directions(0 * axes[:, :1], 0 * axes[:, :1].T, axes[:, :1], [1], [])
    count, axes, lengths = max(int(kept[:count].sum()), 1), axes[:, kept], lengths[kept]
    rows, mixing, unmixing = rows[:, kept] / lengths, axes / lengths, (axes * lengths).T
    for stop in count + _edges(0, len(lengths) - count)[1:]:  # or that among the few coarse ones would pass unseen
        there, back = _decorrelating(rows[:, count:stop], len(rows) - 1 - count)
        rows, mixing = (np.c_[each[:, :count], each[:, count:stop] @ there, each[:, stop:]] for each in (rows, mixing))
        unmixing = np.r_[unmixing[:count], back @ unmixing[count:stop], unmixing[stop:]]
    coarse, axes = min(coarse, len(unmixing) - count), axes[:, : len(unmixing)]
    own, pooled = (np.diff(_edges(*ends)).tolist() for ends in ((0, coarse), (coarse, len(unmixing) - count)))
    return Directions(mixing, unmixing, axes, dyadic(count) + own, pooled)


def _in_runs(rows: Array) -> Array:
    """The sums over runs of a long sequence's rows, in which a lasting change stands far above the noise.

    Noise tilts a component. What that leaves of a step in the other columns would pass for faint steps beside it.
    """
    return np.add.reduceat(rows, np.arange(0, len(rows), len(rows) // _SAMPLE_CURVES + 1))


def _edges(first: int, stop: int) -> Array:
    """Of blocks that grow, from one coefficient up to another."""
    powers = _GROWTH ** np.arange(1, _MOST_POOLED.bit_length())
    return np.unique([first, *np.minimum(powers[powers >= 2 * first], stop)])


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
    return innovations / np.hypot(1 / weights, phi / np.r_[np.inf, weights[:-1]])[:, None]


def _components(rows: Array) -> tuple[Array, Array]:
    """The principal sums of squares that are more than rounding error, or else the first; and their axes."""
    is_wide = len(rows) < rows.shape[1]
    squares, axes = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    count = max(np.count_nonzero(squares > _OWN**2 * squares[-1]), 1)
    squares, axes = squares[::-1][:count].clip(np.finfo(float).tiny), axes[:, ::-1][:, :count]
    return squares, rows.T @ axes / np.sqrt(squares) if is_wide else axes


def _above_chance(squares: Array, n: int, d: int) -> int:
    """How many lie beyond what white noise with the variance of the later ones would give."""
    n_left, d_left = (np.maximum(size - np.arange(len(squares)), 1) for size in (n, d))
    variance = np.cumsum(squares[::-1])[::-1] / (n_left * d_left)
    return int(np.cumprod(squares > _ABOVE_CHANCE * variance * (n_left**0.5 + d_left**0.5) ** 2).sum())


def _decorrelating(rows: Array, freedom: int) -> tuple[Array, Array]:
    """The weakest ridge whitening that leaves no more correlation than chance gives, and its inverse.

    Columns that span fewer directions than they could are replaced by those directions.
    """
    d = rows.shape[1]
    if not d:
        return np.eye(0), np.eye(0)
    squares, axes = _components(rows)
    if len(squares) < min(d, freedom):
        return axes / np.sqrt(squares / len(rows)), (axes * np.sqrt(squares / len(rows))).T
    left = squares / (squares + _RIDGES[:, None] * squares.mean())
    is_like_chance = np.square(left).sum(axis=1) / left.sum(axis=1) ** 2 <= 1 / d + (1 + 1 / d) / freedom
    factors = np.sqrt(1 + squares / (_RIDGES[is_like_chance].max(initial=_RIDGES[-1]) * squares.mean()))
    there, back = (np.eye(d) + axes * (factors**power - 1) @ axes.T for power in (-1, 1))
    size = np.sqrt(np.square(rows @ there).mean(axis=0))
    return there / size, back * size[:, None]
