"""Scores of how the curves vary about their mean. A change in spread is a step in these."""

from dataclasses import dataclass

import numpy as np

from analytic.arma import Arma, ColumnNoise
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.bounding import bound, column_scales, less_median
from fcp_pymc.calibrated.directions import principal_axes, reciprocal
from fcp_pymc.calibrated.scores import Part, Scores, assemble
from fcp_pymc.calibrated.sequence import CurveSequence

# The prior probability of each sort of change: in the size of all the variation, in any mix of scores, or in one.
_OVERALL, _MIXED, _SINGLE = 0.5, 0.3, 0.2

_RIDGE = 0.5
_SHARED = 0.4  # the correlation of sizes that are taken between neighbours, most of which share theirs
SPREAD_MEMORIES = 50  # that a sequence holds at least. Spread that stays high for longer has changed

_LARGEST = 12.0  # standard deviations that one value may add to a size
_REGIONS = 6  # parts of the curve
_COARSEST = 4  # coefficients that count as one level, since one alone has a very uncertain size
_AXES, _PAIRED = 6, 4  # principal components; and those of them whose products are taken
_SAMPLE_CURVES = 128  # enough for a few axes
_SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Sizes:
    """A row a curve. The first ``logs`` columns are log sizes, led by that of the whole curve.

    ``magnitudes`` are the absolute values of the scaled coefficients.
    """

    columns: Array
    logs: int
    magnitudes: Array
    phi: float = 0.0
    theta: float = 0.0

    def as_sequence(self) -> CurveSequence:
        """As coefficients of one level."""
        columns, level = self.columns.astype(float), np.zeros(self.columns.shape[1], int)
        return CurveSequence(
            columns, columns, _SINGLE_ROUNDING, np.eye(len(level)), level, level, np.ones(len(columns))
        )


def measure_sizes(sequence: CurveSequence, residuals: Array, drifts: bool) -> Sizes:
    """The mean absolute residual of each curve: overall, by wavelet level, by region and along the principal axes.

    With them go the products of the leading components, which change when those axes turn.
    """
    residuals = _from_nearer_neighbour(residuals) if drifts else residuals
    p, magnitudes = residuals.shape[1], np.abs(residuals)
    floor = sequence.floor + _SINGLE_ROUNDING * float(np.median(magnitudes[:_SAMPLE_CURVES].max(axis=1)))
    scale = column_scales(magnitudes, floor)
    reach = np.where(np.isfinite(scale), _LARGEST * scale, 0)
    residuals = np.clip(residuals, -reach, reach) * np.float32(reciprocal(reach.max(keepdims=True))[0])
    magnitudes *= 1 / scale
    np.minimum(magnitudes, _LARGEST, out=magnitudes)
    parts, products = [_means(magnitudes, np.zeros(1, int))], np.empty((len(residuals), 0), np.float32)
    if p > 1:
        edges = sequence.level_edges[:-1]
        points = np.abs(residuals @ sequence.single_basis.T)
        points *= 1 / column_scales(points, _SINGLE_ROUNDING)
        np.minimum(points, _LARGEST, out=points)
        regions = np.unique(np.arange(_REGIONS) * points.shape[1] // _REGIONS)
        components = _leading_components(residuals)
        parts += [_means(points, np.zeros(1, int)), _means(points, regions), (np.abs(components), np.ones(1))]
        parts += [_means(magnitudes, edges[(edges == 0) | (edges >= _COARSEST)])] * (p > _COARSEST)
        first, second = np.triu_indices(min(_PAIRED, components.shape[1]), 1)
        products = components[:, first] * components[:, second]
        products = np.sign(products) * np.sqrt(np.abs(products))
    # The mean of a few values can be near 0, and the offset keeps its log from running away.
    logs = np.hstack([np.log(size + (size.mean(axis=0) + _SINGLE_ROUNDING) / count) for size, count in parts])
    return Sizes(np.hstack([logs, products], dtype=np.float32), logs.shape[1], magnitudes, _SHARED * drifts)


def score_sizes(sizes: Sizes, rows: slice) -> Scores:
    """With C the covariance of the bounded scores, a change δ in them is weighed by δᵀ(C + λ)⁻¹δ."""
    n, count = sizes.columns[rows].shape
    noise = Arma(sizes.phi, sizes.theta, np.ones(n))
    bounded = bound(noise.whiten(less_median(sizes.columns[rows])).astype(np.float32, copy=False), _SINGLE_ROUNDING)
    x = noise.centre(bounded.scores)
    variances, axes, ridge, _ = principal_axes(x)
    components, precision = x @ axes, 1 / (variances + ridge + _RIDGE * variances.mean())
    together = (np.arange(count) < sizes.logs) / bounded.scale  # what a change of scale does to the scores
    overall = np.c_[x[:, 0], components @ (precision * (axes.T @ together))]
    parts = [
        Part(overall, np.zeros(2, int), np.eye(2), np.full(2, _OVERALL / 2)),
        Part(components, np.zeros(len(precision), int), precision[:, None], np.array([_MIXED])),
        Part(x, np.zeros(count, int), None, np.full(count, _SINGLE / count)),
    ]
    white = np.zeros(2 + len(precision) + count)
    return assemble(
        parts, ColumnNoise(white + sizes.phi, white + sizes.theta, np.ones(n)), sizes.magnitudes[rows], bounded.weights
    )


def _from_nearer_neighbour(residuals: Array) -> Array:
    """The error in a fitted drift varies slowly, and where most curves are alike it would pass for their spread.

    It cancels between neighbours. Taking the nearer one keeps a wild curve from making two others look wild.
    """
    steps = np.diff(residuals, axis=0)
    size = np.minimum(np.abs(steps) / column_scales(np.abs(steps), 0), _LARGEST).sum(axis=1)
    is_next = np.r_[True, size[1:] < size[:-1], False]
    return steps[np.arange(len(residuals)) - ~is_next] * np.where(is_next, -1, 1).astype(np.float32)[:, None]


def _means(values: Array, firsts: Array) -> tuple[Array, Array]:
    """The mean of each run of columns, and how many columns it has."""
    counts = np.diff(np.r_[firsts, values.shape[1]])
    return values @ np.repeat(np.diag(1 / counts), counts, axis=0).astype(np.float32), counts


def _leading_components(residuals: Array) -> Array:
    variances, axes, _, _ = principal_axes(residuals[:: (len(residuals) - 1) // _SAMPLE_CURVES + 1])
    return residuals @ axes[:, np.argsort(-variances, kind="stable")[:_AXES]]
