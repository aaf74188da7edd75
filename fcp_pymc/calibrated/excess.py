"""The self-check of long, persistent sequences. Shuffles cannot see slow variation that the fitted noise missed.

Changes are rare, so most windows hold none. If at some width most windows differ from their two neighbours κ times as
much as the model expects, then every R² is divided by κ.

Many faint changes would raise κ too. So it is measured only where slow noise is to be expected: beside a wander, beside
an annual cycle, which is never the same twice, and in sizes that persist.
"""

from dataclasses import replace

import numpy as np

from analytic.arma import prefix_sums
from fcp_pymc.calibrated.scores import Scores

MARKED = 1.5  # a κ that chance does not reach

_NARROWEST = 16  # curves; the fitted persistence speaks for less
_FEWEST_WINDOWS = 16  # with fewer, most could hold a change
_YEARS_TAKEN = 1.5  # one, and a margin: in many dimensions a slight shortfall is a plain change
_MEDIAN_ERROR = 2.3  # the relative standard error of a median of χ² on one degree of freedom, times √count


def excess_of(whole: Scores, slowest: float) -> float:
    """κ of the worst width and group, less a standard error. What lasts over ``slowest`` curves is not noise."""
    n, dimension = len(whole.columns), whole.dimension[: whole.pooled.shape[1]]
    widest, excess = min(n / _FEWEST_WINDOWS, slowest), 1.0
    if widest < 2 * _NARROWEST or not whole.noise.phi.any():
        return excess
    sums = prefix_sums(whole.columns[:, : len(whole.pooled)])
    expected = (1 - 2 / (9 * dimension)) ** 3 / (n - 1)  # the median of R², by Wilson and Hilferty
    for width in np.geomspace(_NARROWEST, widest, int(np.log2(widest / _NARROWEST)) + 2).astype(int):
        at = np.arange(0, n - 3 * width + 1, width // 4)
        bends = sums[at + 3 * width] - 3 * sums[at + 2 * width] + 3 * sums[at + width] - sums[at]
        ratios = np.median(np.square(bends) @ whole.pooled, axis=0) / (6 * width) / expected
        excess = max(excess, float((ratios / (1 + _MEDIAN_ERROR / np.sqrt(dimension * n / width))).max()))
    return excess


def taken_with_cycle(cycles: float) -> float:
    """The least κ once a cycle is fitted. That takes about one year's slow noise, so the rest seems less persistent."""
    return min(1 + _YEARS_TAKEN / cycles, MARKED) if cycles else 1.0


def allow_for(excess: float, scores: Scores) -> Scores:
    """The columns shrink while their groups' totals stay, as if the prior sum of squares had grown."""
    return scores if excess == 1 else replace(scores, columns=scores.columns / np.float32(np.sqrt(excess)))
