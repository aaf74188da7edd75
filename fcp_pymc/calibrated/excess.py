"""The self-check of long, persistent sequences. Shuffles cannot see slow variation that the fitted noise missed.

Leave out the windows that hold a change which is plain close up. Most of the rest hold none at all. If at some width
most of them differ from their two neighbours κ times as much as the model expects, then every R² is divided by κ.
"""

from dataclasses import replace

import numpy as np

from analytic.arma import prefix_sums
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.directions import reciprocal
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY
from fcp_pymc.calibrated.scores import Scores
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch

MARKED = 2.0  # a κ that chance does not reach

_NARROWEST = 16  # curves; the fitted persistence speaks for less
_FEWEST_WINDOWS = 16  # with fewer, most could hold a change
_OVERLAP = 4  # windows that start within one width
_PERSISTENT = 0.15  # a φ. Curves with less are taken to have no slow noise either
_MEDIAN_ERROR = 2.3  # the relative standard error of a median of χ² on one degree of freedom, times √count


def excess_of(stretch: Stretch, slowest: float) -> float:
    """κ of the worst width and group, less a standard error. What lasts over ``slowest`` curves is not noise."""
    whole = stretch.scores
    n, dimension = len(whole.columns), whole.dimension[: whole.pooled.shape[1]]
    widest, excess = min(n / _FEWEST_WINDOWS, slowest), 1.0
    if widest < 2 * _NARROWEST or whole.noise.phi.max() < _PERSISTENT:
        return excess
    sums = prefix_sums(whole.columns)
    sharp, sums = _sharp_changes(stretch, sums), sums[:, : len(whole.pooled)]
    expected = (1 - 2 / (9 * dimension)) ** 3 / (n - 1)  # the median of R², by Wilson and Hilferty
    for width in np.geomspace(_NARROWEST, widest, int(np.log2(widest / _NARROWEST)) + 2).astype(int):
        at = np.arange(0, n - 3 * width + 1, width // _OVERLAP)
        at = at[np.searchsorted(sharp, at) == np.searchsorted(sharp, at + 3 * width)]
        if len(at) < _FEWEST_WINDOWS:
            break
        bends = sums[at + 3 * width] - 3 * sums[at + 2 * width] + 3 * sums[at + width] - sums[at]
        ratios = np.median(np.square(bends) @ whole.pooled, axis=0) / (6 * width) / expected
        excess = max(
            excess, float((ratios / (1 + _MEDIAN_ERROR / np.sqrt(dimension * (len(at) / _OVERLAP + 2)))).max())
        )
    return excess


def _sharp_changes(stretch: Stretch, sums: Array) -> Array:
    """Where two of the narrowest windows differ by enough to make a change."""
    at = np.arange(_NARROWEST, stretch.n - _NARROWEST + 1, _OVERLAP)
    squares = np.square(2 * sums[at] - sums[at - _NARROWEST] - sums[at + _NARROWEST]) / (2 * _NARROWEST)
    # Against the noise between neighbours, since many large changes would make up most of the variance.
    columns, scores = stretch.scores.columns, stretch.scores
    noise = scores.shares(np.square(np.diff(columns, axis=0)).sum(axis=0) / 2)
    ratios = scores.shares(squares)[:, scores.leading] * reciprocal(noise[scores.leading])
    return at[stretch.strongest(ratios / (1 + ratios), Calibration()) > np.log(stretch.n / DEFAULT_SENSITIVITY)]


def allow_for(excess: float, scores: Scores) -> Scores:
    """The columns shrink while their groups' totals stay, as if the prior sum of squares had grown."""
    return scores if excess == 1 else replace(scores, columns=scores.columns / np.float32(np.sqrt(excess)))
