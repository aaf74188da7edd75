"""Turn a stretch of curves into scores, in groups that each look for one sort of change.

Given the noise, the scores depend on which curves the stretch holds and not on their order. So if nothing changed,
every order of the rows is as likely as the real one, and shuffles give the evidence's true spread.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analytic.arma import ColumnNoise
from fcp_pymc.calibrated.bounding import LARGEST_SCORE, bound, less_mean, less_median
from fcp_pymc.calibrated.directions import SHORT_BLOCK, effective_dimension, principal_axes, reciprocal
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis

# The prior probability of each sort of change. A rough one is the hardest to see, so it has the most.
_ROUGH, _BROAD, _SMOOTH, _LOCAL = 0.53, 0.11, 0.18, 0.18
# A group's g as a multiple of the faintest that could be seen, and its probability: most changes are faint.
_SIZES, SIZE_WEIGHTS = np.array([0.75, 1.4, 3, 15, 300]), np.array([0.4, 0.32, 0.17, 0.08, 0.03])

_POINT_SOFTNESS = 1.2  # in standard deviations: near the best for Student's t with 3 degrees of freedom
_COARSE = 32  # finer coefficients are not looked at alone, nor as the end of a smooth change
# Ridges, in mean eigenvalues. A real change often lies along the noise's own main shapes, which full whitening hides.
_BROAD_RIDGE, _SMOOTH_RIDGE = 4.0, 1.0
_LONG = 1000  # curves; a longer stretch is sampled for its covariance, and scored by point only if its tails are heavy
SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Scores:
    """Whitened, centred ``columns``, and their groups.

    The first groups pool the first columns, with the weights ``pooled`` (columns, groups). Each later column is a
    group of its own. A group's sum of squares, with its prior one, is 1. ``weights`` is each group's prior
    probability. ``coefficients`` are the bounded wavelet coefficients that the columns were made from, and
    ``say`` is the weight that each curve got in them. The last ``locals`` columns are their local scores.
    ``is_softened`` marks the columns of the view by point, which bends all values and not only outlying ones.
    """

    columns: Array
    noise: ColumnNoise
    pooled: Array
    dimension: Array
    weights: Array
    coefficients: Array
    say: Array
    is_softened: Array
    locals: int

    def shares(self, squares: Array) -> Array:
        """Sum the columns' squares by group."""
        split = len(self.pooled)
        return np.concatenate([squares[..., :split] @ self.pooled, squares[..., split:]], axis=-1)

    def leading_shares(self, squares: Array) -> Array:
        """The same, with only the largest of the single columns. They all have one prior."""
        split = len(self.pooled)
        return np.concatenate([squares[..., :split] @ self.pooled, squares[..., split:].max(-1, keepdims=True)], -1)

    @property
    def leading(self) -> slice:
        """The groups that stand for those of `leading_shares`."""
        return slice(self.pooled.shape[1] + 1)

    @cached_property
    def slab(self) -> Array:
        return slabs(self.dimension)

    @cached_property
    def log_weights(self) -> Array:
        return np.log(np.outer(SIZE_WEIGHTS, self.weights)).astype(np.float32)


def slabs(dimension: Array) -> Array:
    """g by size and group. A change is just visible when it lifts χ² by 8 plus four of its standard deviations."""
    return np.outer(_SIZES, (8 + 4 * np.sqrt(2 * dimension)) / dimension)


@dataclass(frozen=True)
class Part:
    """Columns, the coefficient whose persistence each takes, and the groups that pool them (None if single)."""

    columns: Array
    like: Array
    members: Array | None
    weights: Array
    is_softened: bool = False


def score(sequence: CurveSequence, noise: Noise, rows: slice, outside: Array, favoured: int | None) -> Scores:
    """Score the curves ``rows``. Their noise is also learnt from the steps that follow the curves ``outside``.

    Values are bounded in two views: as wavelet coefficients, and as points before the transform. If changes are
    known to recur in one of the local scores, ``favoured`` is its number, and it gets half of the prior.
    """
    n, own, basis = rows.stop - rows.start, noise.on(rows), sequence.basis.single
    steps = (sequence.b[outside + 1] - sequence.b[outside]) * noise.innovation_per_step
    steps *= noise.scale[rows].min() / noise.scale[outside, None]
    innovations, floor = own.whiten(less_median(sequence.b[rows])), sequence.floor
    if own.degree:
        floor += SINGLE_ROUNDING * float(np.median(np.abs(innovations).max(axis=1)))
        # The fit passes close to the end curves, which the bounds must not take for quiet ones.
        innovations = less_mean(innovations, own, floor) / own.residual_scale
    innovations = np.vstack([innovations, steps], dtype=np.float32) if len(steps) else innovations

    views, fit_error = [], float(np.sqrt(own.degree / n))
    if n <= _LONG or sequence.has_heavy_tails:
        points = as_points(sequence.basis, innovations)
        if own.is_plain and not own.degree:  # then there is no need to go there and back, which would blur ties
            points[:n] = less_median(sequence.values[rows])
        rounding = SINGLE_ROUNDING * float(np.median(np.abs(points).max(axis=1)))
        by_point = bound(points, floor + rounding, _POINT_SOFTNESS, fit_error)
        views.append((basis.coefficients(by_point.scores), basis.of_columns(sequence.bumps / by_point.scale[:, None])))
    by_coefficient = bound(innovations, floor, fit_error=fit_error)
    views.append((by_coefficient.scores, sequence.bump_coefficients / by_coefficient.scale[:, None]))

    parts = []
    for x, bumps in views:
        if own.degree:
            x[:n] *= own.residual_scale
        own.centre(x[:n], in_place=True)
        is_softened = x is not by_coefficient.scores
        parts += [replace(part, is_softened=is_softened) for part in _parts(x, n, bumps, sequence.level_edges)]
    parts.sort(key=lambda part: part.members is None)
    if favoured is not None:
        local, weight = parts[-1], np.array([float(len(views))])
        parts.insert(0, Part(local.columns[:, [favoured]], local.like[[favoured]], np.ones((1, 1)), weight))
    by_column = noise.on(rows, np.concatenate([part.like for part in parts]))
    return assemble(parts, by_column, by_coefficient.scores[:n], by_coefficient.weights[:n])


def as_points(basis: Basis, coefficients: Array) -> Array:
    """The curves in single precision. The transform's rounding becomes 0, so that a dry point stays dry."""
    points = basis.single.curves(coefficients)
    size = np.abs(points)
    points[size <= SINGLE_ROUNDING * size.max(axis=1, keepdims=True)] = 0
    return points


def _parts(x: Array, n: int, bumps: Array, level_edges: Array) -> list[Part]:
    """With C the covariance of the coefficients x and λ a ridge, a change δ is weighed by δᵀ(C + λ)⁻¹δ.

    Rough and broad changes may lie in any direction, and differ in λ. A smooth one lies in the levels up to some
    cut. A local one is a bump, seen through its matched filter (C + λ)⁻¹ bump, or a single coefficient.
    """
    stride = n // _LONG + 1
    sample = x if stride == 1 else (x[1::stride] - x[:-1:stride]) / np.float32(np.sqrt(2))
    variances, axes, ridge, rotated = principal_axes(sample)
    components = x[:n] @ axes if rotated else x[:n]
    rough, broad, smooth = (1 / (variances + ridge + k * variances.mean()) for k in (0, _BROAD_RIDGE, _SMOOTH_RIDGE))

    bumps = bumps * reciprocal(np.abs(bumps).max(axis=0))
    matched = rough[:, None] * (axes.T @ bumps)
    singles = np.hstack([components @ matched, x[:n, :_COARSE]])
    singles *= np.sqrt(reciprocal(np.einsum("ij,ij->j", singles, singles) / n))
    np.clip(singles, -LARGEST_SCORE, LARGEST_SCORE, out=singles)

    def main_level(loadings: Array) -> Array:
        return level_edges[np.add.reduceat(loadings**2, level_edges[:-1]).argmax(axis=0)]

    coarse, count = np.arange(min(x.shape[1], _COARSE)), singles.shape[1]
    parts = [
        Part(components, main_level(axes), np.c_[rough, broad], np.array([_ROUGH, _BROAD])),
        Part(singles, np.r_[main_level(axes @ matched), coarse], None, np.full(count, _LOCAL / count)),
    ]
    if len(cuts := level_edges[1:-1][level_edges[1:-1] <= _COARSE]):
        columns = components @ (axes[coarse] * np.sqrt(smooth)).T
        parts.append(Part(columns, coarse, coarse[:, None] < cuts, np.full(len(cuts), _SMOOTH / len(cuts))))
    return parts


def assemble(parts: list[Part], noise: ColumnNoise, coefficients: Array, say: Array) -> Scores:
    columns = noise.centre(np.hstack([part.columns for part in parts], dtype=np.float32), in_place=True)
    squares = np.einsum("ij,ij->j", columns, columns)

    pooling = [part.members for part in parts if part.members is not None]
    pooled = np.zeros(np.sum([members.shape for members in pooling], axis=0), np.float32)
    dimension, row, group = np.ones(pooled.shape[1] + len(squares) - len(pooled)), 0, 0
    for members in pooling:
        own, groups = slice(row, row + len(members)), slice(group, group + members.shape[1])
        pooled[own, groups] = members * reciprocal(squares[own] @ members)
        dimension[groups] = effective_dimension(columns[:, own], pooled[own, groups])
        row, group = own.stop, groups.stop

    # On k curves, a column's squared score has the variance 2 + (kurtosis - 3) / k. One column cannot count for less
    # than d = 1, so a spiky one gets a prior sum of squares in that proportion.
    singles = columns[:, row:]
    singles *= np.sqrt(reciprocal(squares[row:]))
    powers = np.square(singles)
    excess_kurtosis = np.maximum(len(singles) * np.einsum("ij,ij->j", powers, powers) - 3, 0)
    singles /= np.sqrt(1 + excess_kurtosis / (2 * SHORT_BLOCK))
    weights = np.concatenate([part.weights for part in parts])
    is_softened = np.concatenate([np.full(len(part.like), part.is_softened) for part in parts])
    return Scores(
        columns, noise, pooled, dimension, weights / weights.sum(), coefficients, say, is_softened, len(parts[-1].like)
    )
