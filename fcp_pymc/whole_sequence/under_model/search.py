"""Find the changes that the posterior supports. The search knows nothing of the model.

The prior odds of one more change are ``sensitivity``, spread over the positions. They grow with the
number of faint changes already found, as under a geometric prior on their count; obvious changes
make faint ones no more likely. A change is kept if, given its neighbours, its posterior odds exceed 1.
"""

from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from math import log

import numpy as np

from analytic.arrays import log_sum
from fcp_pymc.common.checks import Array, InputError

_OBVIOUS = 40.0  # a log Bayes factor
_CERTAIN = 12.0  # log odds that no further term could change to any purpose
WORTH_MOVING = 1.0  # a gain in log Bayes factor; for less, the neighbours' stretches are not scored again
_SWEEPS = 3  # moves settle in one or two
_END_OFFSET = 4.0  # keeps the very first positions from taking most of the prior that favours the ends


@dataclass(frozen=True)
class Profile:
    """The log Bayes factor of a change at each of the positions ``first``, ``first + 1``, ..."""

    first: int
    log_factors: Array

    @cached_property
    def log_total(self) -> float:
        return float(log_sum(self.log_factors)) if self.log_factors.size else -np.inf

    @property
    def log_width(self) -> float:
        """The log of how many positions the posterior spreads over."""
        return self.log_total - float(self.log_factors.max())

    @property
    def mode(self) -> int:
        return self.first + int(self.log_factors.argmax())

    @property
    def posterior(self) -> Array:
        weights = np.exp(self.log_factors - self.log_factors.max())
        return weights / weights.sum()


class Search:
    """Add the changes that are supported, move each to its mode, drop the unsupported, and repeat.

    ``evidence(left, right)`` holds a change in that stretch against none, with segments of ``shortest`` curves or more.
    """

    def __init__(self, evidence: Callable[[int, int], Profile], n: int, sensitivity: float, shortest: int) -> None:
        self.n, self.sensitivity, self.shortest = n, sensitivity, shortest
        self.step = cache(lambda left, right: _with_position_prior(evidence(left, right)))
        self.changes: list[int] = []
        self.went_in_circles = False
        self._faint = 0

    def run(self) -> None:
        """Until nothing moves, or until all that is added falls again."""
        seen: set[tuple[int, ...]] = set()
        while True:
            self._refit()
            self._prune()
            self.went_in_circles = tuple(self.changes) in seen
            seen.add(tuple(self.changes))
            if self.went_in_circles or not (self._add_steps() or self._add_pairs()):
                return

    def force(self, count: int) -> None:
        """Drop the weakest changes, or add the best rejected ones, until there are ``count``."""
        while len(self.changes) > count:
            del self.changes[int(np.argmin([self._step_log_odds(k) for k in range(len(self.changes))]))]
            self._refit()
        while len(self.changes) < count:
            best = max((self.step(*segment) for segment in self._segments()), key=lambda p: p.log_total)
            if not best.log_factors.size:
                raise InputError(
                    f"Only {len(self.changes)} changes fit between those found, with {self.shortest} curves "
                    "a segment; ask for fewer."
                )
            insort(self.changes, best.mode)
            self._refit()

    def stretch(self, k: int, span: int = 1) -> tuple[int, int]:
        """The neighbours of ``span`` changes from the k-th on."""
        after = k + span
        return self.changes[k - 1] if k else 0, self.changes[after] if after < len(self.changes) else self.n

    def log_prior_odds(self, others: int) -> float:
        """For a change at one given position, when there are so many others."""
        return log(self.sensitivity * (min(others, self._faint) + 1) / (self.n - 2 * self.shortest + 1))

    def log_odds(self, k: int) -> float:
        """For the k-th change against dropping it, alone or with a neighbour."""
        pairs = [first for first in (k - 1, k) if 0 <= first < len(self.changes) - 1]
        return min([self._step_log_odds(k), *map(self._pair_log_odds, pairs)])

    def any_change_log_odds(self) -> float:
        """For the best set of changes against none. It is positive just when the search finds one."""
        step = self.step(0, self.n).log_total + self.log_prior_odds(0)
        if self.changes:
            return max(step, *map(self.log_odds, range(len(self.changes))))
        pair = self._best_pair(0, self.n)[0] + self.log_prior_odds(0)
        return max(step, pair) if pair < 0 else step  # a pair above 0 was tried, and did not stand

    def _segments(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self.changes, self.n]))

    def _step_log_odds(self, k: int) -> float:
        return self.step(*self.stretch(k)).log_total + self.log_prior_odds(len(self.changes) - 1)

    def _alone(self, k: int, first: int) -> float:
        """For the k-th change, about where it is, without its partner in the pair that starts at ``first``."""
        own, wide = self.step(*self.stretch(k)), self.step(*self.stretch(first, 2))
        factor = wide.log_factors[self.changes[k] - wide.first] + own.log_width
        return float(min(factor, wide.log_total)) + self.log_prior_odds(len(self.changes) - 2)

    def _pair_log_odds(self, k: int) -> float:
        """For the k-th change and the next against neither."""
        log_odds = max(self._step_log_odds(k), self._step_log_odds(k + 1))
        if log_odds > _CERTAIN - self.log_prior_odds(0):
            return log_odds
        return max(self._alone(k, k) + self._step_log_odds(k + 1), self._alone(k + 1, k) + self._step_log_odds(k))

    def _best_pair(self, left: int, right: int) -> tuple[float, list[int]]:
        """Two changes to add together, and their evidence on the scale of one step's."""
        first = self.step(left, right)
        if first.log_factors.size:
            second = max(self.step(left, first.mode), self.step(first.mode, right), key=lambda p: p.log_total)
            if second.log_factors.size:
                return first.log_total + second.log_total + self.log_prior_odds(0), [first.mode, second.mode]
        return -np.inf, []

    def _add_steps(self) -> bool:
        prior = self.log_prior_odds(len(self.changes))
        profiles = (self.step(*segment) for segment in self._segments())
        found = [profile.mode for profile in profiles if profile.log_total + prior > 0]
        self.changes = sorted(self.changes + found)
        return bool(found)

    def _add_pairs(self) -> bool:
        prior = self.log_prior_odds(len(self.changes))
        pairs = (self._best_pair(*segment) for segment in self._segments())
        found = [change for evidence, pair in pairs if evidence + prior > 0 for change in pair]
        self.changes = sorted(self.changes + found)
        return bool(found)

    def _refit(self) -> None:
        for _ in range(_SWEEPS):
            before = list(self.changes)
            for k, change in enumerate(before):
                profile = self.step(*self.stretch(k))
                if profile.log_factors.max() - profile.log_factors[change - profile.first] > WORTH_MOVING:
                    self.changes[k] = profile.mode
            if self.changes == before:
                break
        self._faint = sum(self.step(*self.stretch(k)).log_total < _OBVIOUS for k in range(len(self.changes)))

    def _prune(self) -> None:
        while self.changes:
            count = len(self.changes)
            single = [self._step_log_odds(k) for k in range(count)]
            if min(single) < 0:
                del self.changes[int(np.argmin(single))]
            elif min(paired := [self._pair_log_odds(k) for k in range(count - 1)], default=0) < 0:
                weakest = int(np.argmin(paired))
                del self.changes[weakest : weakest + 2]
            else:
                return
            self._refit()


def _with_position_prior(profile: Profile) -> Profile:
    """Half of the prior is even, and half goes as 1 / distance to the nearer end. Its mean is 1.

    A short segment is as plausible as a long one, and has far fewer positions to its name.
    """
    distance = np.arange(len(profile.log_factors)) + _END_OFFSET
    near_ends = 1 / distance + 1 / distance[::-1]
    return replace(
        profile, log_factors=profile.log_factors + np.log(0.5 + 0.5 * len(distance) * near_ends / near_ends.sum())
    )
