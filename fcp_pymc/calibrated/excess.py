"""The self-check of long, persistent sequences. Shuffles cannot see slow variation that the fitted noise missed.

Changes are rare, so most windows hold none. If the median window of width w differs from its two neighbours κ times as
much as the model expects, then so does the noise at that scale, and a stretch of that scale has its R² divided by κ.
κ is that of the worst group, less two standard errors, so that chance seldom costs any power.
"""

from dataclasses import dataclass, replace

import numpy as np

from analytic.arma import prefix_sums
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.scores import Scores

_NARROWEST = 16  # curves; the fitted persistence speaks for less
_FEWEST_WINDOWS = 16  # with fewer, most could hold a change
_MEDIAN_ERROR = 2.3  # the relative standard error of a median of χ² on one degree of freedom, times √count
_MARKED = 2.0  # a κ that chance does not reach
_WINDOWS_A_STRETCH = 4  # a step's evidence comes mostly from this part of the stretch on each side


@dataclass(frozen=True)
class Excess:
    """κ for windows of these widths. It never falls as they widen."""

    widths: Array
    factors: Array

    @classmethod
    def of(cls, whole: Scores, slowest: float) -> "Excess":
        """Variation over more than ``slowest`` curves does not count as noise."""
        n, pooled = len(whole.columns), whole.pooled.shape[1]
        widest = min(n / _FEWEST_WINDOWS, slowest)
        if widest < _NARROWEST or not whole.noise.phi.any():
            return cls(np.ones(1), np.ones(1))
        widths = np.geomspace(_NARROWEST, widest, int(np.log2(widest / _NARROWEST)) + 2)
        sums, factors = prefix_sums(whole.columns[:, : len(whole.pooled)]), []
        dimension = whole.dimension[:pooled]
        expected = (1 - 2 / (9 * dimension)) ** 3 / (n - 1)  # the median of R², by Wilson and Hilferty
        for width in widths.astype(int):
            at = np.arange(0, n - 3 * width + 1, width // 4)
            bends = sums[at + 3 * width] - 3 * sums[at + 2 * width] + 3 * sums[at + width] - sums[at]
            ratios = np.median(np.square(bends) @ whole.pooled, axis=0) / (6 * width) / expected
            factors.append((ratios / (1 + 2 * _MEDIAN_ERROR / np.sqrt(dimension * n / width))).max())
        # Past the widest window it goes on growing, at a rate midway between white noise's and a random walk's.
        last = min(n / _WINDOWS_A_STRETCH, slowest)
        factors.append(1 + (factors[-1] - 1) * last / widest)
        return cls(np.r_[_NARROWEST / 2, widths, last], np.maximum.accumulate([1, *factors]))

    @property
    def is_marked(self) -> bool:
        """Whether the curves bend all along, and not only at a few turns."""
        return bool(self.factors[:-1].max(initial=1) > _MARKED)

    def allowed_for(self, scores: Scores) -> Scores:
        """The columns shrink while their groups' totals stay, as if the prior sum of squares had grown."""
        factor = np.interp(len(scores.columns) / _WINDOWS_A_STRETCH, self.widths, self.factors)
        return scores if factor == 1 else replace(scores, columns=scores.columns / np.float32(np.sqrt(factor)))
