"""Scores of how the curves vary about their mean. A change in spread is a step in these."""

from dataclasses import dataclass

import numpy as np

from analytic.arma import Arma, ColumnNoise
from analytic.arrays import row_blocks
from fcp_pymc.calibrated.bounding import bound, column_scales, less_median
from fcp_pymc.calibrated.directions import principal_axes, reciprocal
from fcp_pymc.calibrated.scores import SINGLE_ROUNDING, Part, Scores, assemble
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis

# The prior probability of each sort of change: in the size of all the variation, in any mix of scores, or in one.
_OVERALL, _MIXED, _SINGLE = 0.5, 0.3, 0.2

_RIDGE = 0.5  # in mean eigenvalues. Sizes that nearly repeat one another differ by little but the error of the fit
_SHARED = 0.4  # the correlation of sizes that are taken between neighbours, most of which share theirs
SPREAD_MEMORIES = 50  # that a sequence holds at least. Spread that stays high for longer has changed

_LARGEST = 12.0  # standard deviations that one value may add to a size
_REGIONS = 6  # parts of the curve
_COARSEST = 4  # coefficients that count as one level, since one alone has a very uncertain size
_AXES, _PAIRED = 6, 4  # principal components; and those of them whose products are taken
_SCALE_CURVES, _AXES_CURVES = 1000, 128  # enough for each scale, and for a few axes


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
        basis = Basis(np.eye(len(level)), level, level)
        return CurveSequence(columns, columns, SINGLE_ROUNDING, basis, level, level, np.ones(len(columns)))


def measure_sizes(sequence: CurveSequence, residuals: Array, by_neighbour: bool) -> Sizes:
    """The mean absolute residual of each curve: overall, by wavelet level, by region and along the principal axes.

    With them go the products of the leading components, which change when those axes turn.
    """
    residuals = _from_nearer_neighbour(residuals) if by_neighbour else residuals
    (n, p), sample = residuals.shape, residuals[:: len(residuals) // _SCALE_CURVES + 1]
    floor = sequence.floor + SINGLE_ROUNDING * float(np.median(np.abs(sample).max(axis=1)))
    scale, edges = column_scales(np.abs(sample), floor), sequence.level_edges[:-1]
    reach = np.where(np.isfinite(scale), _LARGEST * scale, 0)
    per_unit = reciprocal(reach.max(keepdims=True))
    sample = np.clip(sample, -reach, reach) * per_unit
    point_scale = column_scales(np.abs(sequence.basis.single.curves(sample)), SINGLE_ROUNDING)
    by_level = _runs(p, edges[(edges == 0) | (edges >= _COARSEST)])
    by_region = _runs(len(point_scale), np.unique(np.arange(_REGIONS) * len(point_scale) // _REGIONS))
    axes, magnitudes, parts = _leading_axes(sample), np.empty_like(residuals), []
    for rows in row_blocks(n, len(point_scale)):
        cut = np.clip(residuals[rows], -reach, reach)
        np.abs(cut / scale, out=magnitudes[rows])
        cut *= per_unit
        points = np.minimum(np.abs(sequence.basis.single.curves(cut)) / point_scale, _LARGEST)
        parts.append(np.hstack([magnitudes[rows] @ by_level, points @ by_region, cut @ axes]))
    sums = np.vstack(parts)[_first_alike(residuals), : None if p > 1 else 1]  # one point has but one size
    counts = np.r_[by_level.sum(axis=0), by_region.sum(axis=0), np.ones(axes.shape[1])][: sums.shape[1]]

    # The mean of a few values can be near 0, and the offset keeps its log from running away.
    sizes = np.abs(sums) / counts
    logs = np.log(sizes + (sizes.mean(axis=0) + SINGLE_ROUNDING) / counts)
    first, second = sums.shape[1] - axes.shape[1] + np.array(np.triu_indices(min(_PAIRED, axes.shape[1]), 1))
    products = sums[:, first] * sums[:, second]
    columns = np.hstack([logs, np.sign(products) * np.sqrt(np.abs(products))], dtype=np.float32)
    return Sizes(columns, logs.shape[1], magnitudes, _SHARED * by_neighbour)


def score_sizes(sizes: Sizes, rows: slice) -> Scores:
    """With C the covariance of the bounded scores, a change δ in them is weighed by δᵀ(C + λ)⁻¹δ."""
    n, count = sizes.columns[rows].shape
    noise = Arma(sizes.phi, sizes.theta, np.ones(n))
    bounded = bound(noise.whiten(less_median(sizes.columns[rows])).astype(np.float32, copy=False), SINGLE_ROUNDING)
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
    """Each curve's step from it. Taking the nearer one keeps a wild curve from making two others look wild."""
    steps = np.diff(residuals, axis=0)
    size = np.minimum(np.abs(steps) / column_scales(np.abs(steps), 0), _LARGEST).sum(axis=1)
    is_next = np.r_[True, size[1:] < size[:-1], False]
    return steps[np.arange(len(residuals)) - ~is_next] * np.where(is_next, -1, 1).astype(np.float32)[:, None]


def _first_alike(rows: Array) -> list[int]:
    """For each row, the first that equals it. A matrix product rounds its last rows differently, like a late change."""
    first: dict[bytes, int] = {}
    return [first.setdefault(row.tobytes(), k) for k, row in enumerate(rows)]


def _runs(count: int, firsts: Array) -> Array:
    """A column that sums all of ``count`` values, and one for each run of them, if there are several."""
    runs = np.repeat(np.eye(len(firsts)), np.diff(np.r_[firsts, count]), axis=0)
    return np.hstack([np.ones((count, 1)), runs[:, : len(firsts) * (len(firsts) > 1)]], dtype=np.float32)


def _leading_axes(residuals: Array) -> Array:
    variances, axes, _, _ = principal_axes(residuals[:: (len(residuals) - 1) // _AXES_CURVES + 1])
    return axes[:, np.argsort(-variances, kind="stable")[:_AXES]]
