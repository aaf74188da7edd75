"""Where the search starts. Changes that recur cancel over a long stretch, so each is first sought close up."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from analytic.arma import prefix_sums
from analytic.arrays import row_blocks
from fcp_pymc.calibrated.positions import SHORTEST
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch
from fcp_pymc.common.checks import Array

_NARROWEST = 4  # curves on each side; shorter blocks are left to the search for episodes
_FAINTEST = -2.0  # a strongest term; summed over groups and positions, that is about even odds
_GRID = 100  # positions that are weighed at once
_SAMPLE_CURVES = 1000  # enough to measure the noise between neighbours


class Windows:
    """The evidence of a step between the w curves before a position and the w from it on, for doubling w.

    The noise is measured between neighbours, where recurring changes do not hide in it. These are only
    proposals: the search keeps one if the evidence of its own stretch supports it.
    """

    def __init__(self, whole: Stretch) -> None:
        self._whole, n = whole, whole.n
        columns, weights = whole.scores.columns, whole.scores.noise.weights
        self._sums = (
            whole.sums
            if whole.scores.noise.is_plain
            else prefix_sums(columns * np.sqrt(weights, dtype=np.float32)[:, None])
        )
        self._weights = np.r_[0, np.cumsum(weights)]
        stride = n // _SAMPLE_CURVES + 1
        steps = columns[1::stride] - columns[:-1:stride]
        noise = (n - 1) / 2 * np.einsum("ij,ij->j", steps, steps) / len(steps)
        split, tiny = len(whole.scores.pooled), np.finfo(np.float32).eps
        self._single_precision = np.r_[np.ones(split), 1 / (noise[split:] + tiny)].astype(np.float32)
        self._pooled_precision = np.r_[1 / (noise[:split] @ whole.scores.pooled + tiny), 1].astype(np.float32)

        widths = _NARROWEST * 2 ** np.arange(max(1, int(np.log2(n / _NARROWEST)) + 1))
        spots = [np.arange(SHORTEST, n - SHORTEST + 1, max(2, width // 4)) for width in widths.tolist()]
        self._at, reach = np.concatenate(spots), np.repeat(widths, [len(each) for each in spots])
        self._left, self._right = np.maximum(self._at - reach, 0), np.minimum(self._at + reach, n)
        parts = row_blocks(len(self._at), columns.shape[1] // 4)
        self._shares = np.concatenate([self._share(self._left[r], self._at[r], self._right[r]) for r in parts])

    def proposals(self, calibration: Calibration, bar: float, taken: Sequence[int] = ()) -> list[int]:
        """Positions whose log Bayes factor passes ``bar``, strongest first. No window holds an earlier one."""
        shorter = np.minimum(self._at - self._left, self._right - self._at)
        strength = self._whole.strongest(self._shares, calibration) - calibration.penalty(shorter, self._whole.n)
        bounds, found = [0, *sorted(taken), self._whole.n], []
        for k in np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > bar)]:
            left, right = self._left[k], self._right[k]
            if bounds[bisect_left(bounds, left + 1)] >= right:
                found.append(self._best(left, right, calibration)[1])
                insort(bounds, found[-1])
        return found

    @cached_property
    def candidates(self) -> list[int]:
        """All that might be changes, unchecked and strongest first: the proposals, and the best step between them."""
        found = self.proposals(Calibration(), 0)
        gaps = [gap for gap in pairwise([0, *sorted(found), self._whole.n]) if gap[1] - gap[0] >= 2 * _NARROWEST]
        between = sorted((self._best(left, right, Calibration()) for left, right in gaps), reverse=True)
        return found + [position for strength, position in between if strength > _FAINTEST]

    def _best(self, left: int, right: int, calibration: Calibration) -> tuple[float, int]:
        """The strongest step in a window, found on ever finer grids."""
        near = np.arange(left + SHORTEST, right - SHORTEST + 1)
        while True:
            stride = len(near) // _GRID + 1
            strength = self._whole.strongest(self._share(left, near[::stride], right), calibration)
            best = int(near[::stride][strength.argmax()])
            if stride == 1:
                return float(strength.max()), best
            near = near[np.abs(near - best) < stride]

    def _share(self, left: Array | int, at: Array, right: Array | int) -> Array:
        """R², had the noise between neighbours been all that the step leaves over."""
        before, after = (
            (self._weights[b] - self._weights[a]).astype(np.float32)[:, None] for a, b in ((left, at), (at, right))
        )
        middle = self._sums[at]
        gap = (middle - self._sums[left]) / before - (self._sums[right] - middle) / after
        gap *= gap
        gap *= self._single_precision
        ratio = self._whole.scores.leading_shares(gap) * self._pooled_precision * (before * after / (before + after))
        return ratio / (1 + ratio)
