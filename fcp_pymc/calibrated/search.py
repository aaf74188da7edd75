"""Find the changes that the posterior supports. The search knows nothing of the model.

The prior odds of one more change are ``sensitivity``, spread over the positions. They grow with the
number of faint changes already found, as under a geometric prior on their count; obvious changes
make faint ones no more likely. A change is kept if, given its neighbours, its posterior odds exceed 1.
"""

from bisect import insort
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import log
from typing import Protocol, runtime_checkable

import numpy as np

from fcp_pymc.calibrated.positions import Episode, Profile, position_weights
from fcp_pymc.common.checks import Array, InputError

_OBVIOUS = 40.0  # a log Bayes factor
_CERTAIN = 12.0  # log odds that no further term could change to any purpose
WORTH_MOVING = 1.0  # a gain in log Bayes factor; for less, the neighbours' stretches are not scored again
_SWEEPS = 3  # moves settle in one or two


class Evidence(Protocol):
    """Bayes factors against no change in the stretch [left, right), for segments of ``shortest`` curves or more."""

    shortest: int

    def step(self, left: int, right: int) -> Profile: ...


@runtime_checkable
class EpisodeEvidence(Evidence, Protocol):
    """Also for a block that differs from both its sides. Without this, an episode is sought as two steps."""

    def best_episode(self, left: int, right: int) -> Episode | None: ...

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode: ...


class Search:
    """Add the changes that are supported, move each to its mode, drop the unsupported, and repeat."""

    def __init__(self, evidence: Evidence, n: int, sensitivity: float) -> None:
        self.n, self.sensitivity, self.shortest = n, sensitivity, evidence.shortest
        self.step = cache(lambda left, right: _with_position_prior(evidence.step(left, right)))
        self._episodes = evidence if isinstance(evidence, EpisodeEvidence) else None
        # A cached method would form a cycle, and keep arrays the size of the data alive.
        self._pairs: dict[tuple[int, int], tuple[float, list[int]]] = {}
        self._episode_near = cache(self._episodes.episode_near) if self._episodes else None
        self.changes: list[int] = []
        self.went_in_circles = False
        self._faint = 0

    def run(self, start: Sequence[int] = ()) -> list[int]:
        """Search from ``start`` until nothing moves, or until all that is added falls again."""
        self.changes = sorted(start)
        seen: set[tuple[int, ...]] = set()
        while True:
            self._refit()
            self._prune()
            if tuple(self.changes) in seen:
                self.went_in_circles = True
                return self.changes
            seen.add(tuple(self.changes))
            if not (self._add_steps() or self._add_pairs()):
                return self.changes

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

    def log_prior(self) -> float:
        """For the changes found against none, each about where it is."""
        widths = (self.step(*self.stretch(k)).log_width for k in range(len(self.changes)))
        return sum(self.log_prior_odds(k) + width for k, width in enumerate(widths))

    def log_odds(self, k: int, as_step: float = np.inf) -> float:
        """For the k-th change against dropping it, alone or with a neighbour.

        ``as_step`` is another estimate of its odds as a step between its neighbours, to use if it is lower.
        """
        single = self._single_log_odds(k)
        return min(
            [
                min(single, as_step) if self._step_log_odds(k) > 0 else single,
                *map(self._pair_log_odds, self._pairs_with(k)),
            ]
        )

    def tau_prior(self, left: int, right: int) -> Array:
        """ρ of a change between two neighbours, as this search weighs it."""
        rho, positions = np.zeros(right - left), position_weights(right - left - 2 * self.shortest + 1)
        odds = np.exp(self.log_prior_odds(max(len(self.changes) - 1, 0)))
        rho[self.shortest : self.shortest + len(positions)], rho[0] = positions * odds, 1
        return rho

    def total_log_odds(self, with_ceilings: bool = True) -> float:
        """For the changes found against none, taking the best step first as binary segmentation does."""
        total, waiting = sum(map(self.log_prior_odds, range(len(self.changes)))), [(0, self.n)]
        while waiting:
            left, right = waiting.pop()
            if inside := [change for change in self.changes if left < change < right]:
                profile = self.step(left, right)
                split = max(inside, key=lambda change: profile.log_factors[change - profile.first])
                total += profile.log_support if with_ceilings else profile.log_total
                waiting += [(left, split), (split, right)]
        return total

    def any_change_log_odds(self) -> float:
        """For the best account with a change against none. It is positive just when the search finds one."""
        step = self.step(0, self.n).log_support + self.log_prior_odds(0)
        if self.changes:
            return max(step, *map(self.log_odds, range(len(self.changes))))
        pair = self._best_pair(0, self.n)[0] + self.log_prior_odds(0)
        return max(step, pair) if pair < 0 else step  # a pair above 0 was tried, and did not stand

    def is_end_of_episode(self, k: int) -> bool:
        """Whether the k-th change stands only as that, and not as a step between its neighbours."""
        return self._step_log_odds(k) < 0 < self._single_log_odds(k)

    def pair_to_add_log_odds(self, left: int, right: int) -> float:
        return self._best_pair(left, right)[0] + self.log_prior_odds(len(self.changes))

    def _segments(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self.changes, self.n]))

    def _pairs_with(self, k: int) -> list[int]:
        return [first for first in (k - 1, k) if 0 <= first < len(self.changes) - 1]

    def _step_log_odds(self, k: int) -> float:
        return self.step(*self.stretch(k)).log_support + self.log_prior_odds(len(self.changes) - 1)

    def _single_log_odds(self, k: int) -> float:
        """As a step between its neighbours or, failing that, as one end of an episode."""
        log_odds = self._step_log_odds(k)
        if log_odds < 0 and self._episode_near is not None:
            for first in self._pairs_with(k):
                if self._step_log_odds(2 * first + 1 - k) < _OBVIOUS:
                    log_odds = max(log_odds, self._episode_log_odds(first) - max(0, self._one_for_two(first)))
        return log_odds

    def _one_for_two(self, k: int) -> float:
        """For one step in place of the k-th change and the next, against neither."""
        return self.step(*self.stretch(k, 2)).log_support + self.log_prior_odds(len(self.changes) - 2)

    def _alone(self, k: int, first: int) -> float:
        """For the k-th change, about where it is, without its partner in the pair that starts at ``first``."""
        own, wide = self.step(*self.stretch(k)), self.step(*self.stretch(first, 2))
        factor = wide.log_factors[self.changes[k] - wide.first] + own.log_width
        return float(min(factor, wide.log_support)) + self.log_prior_odds(len(self.changes) - 2)

    def _episode_log_odds(self, k: int) -> float:
        if self._episode_near is None:
            return -np.inf
        episode = self._episode_near(*self.stretch(k, 2), self.changes[k], self.changes[k + 1])
        return episode.log_support + self.log_prior_odds(len(self.changes) - 2)

    def _pair_log_odds(self, k: int) -> float:
        """For the k-th change and the next, as two steps or an episode, against neither."""
        log_odds = max(self._step_log_odds(k), self._step_log_odds(k + 1))
        if log_odds > _CERTAIN - self.log_prior_odds(0):
            return log_odds
        log_odds = max(self._alone(k, k) + self._step_log_odds(k + 1), self._alone(k + 1, k) + self._step_log_odds(k))
        return log_odds if log_odds > _CERTAIN else float(np.logaddexp(log_odds, self._episode_log_odds(k)))

    def _best_pair(self, left: int, right: int) -> tuple[float, list[int]]:
        if (left, right) not in self._pairs:
            self._pairs[left, right] = self._find_pair(left, right)
        return self._pairs[left, right]

    def _find_pair(self, left: int, right: int) -> tuple[float, list[int]]:
        """Two changes to add together, and their evidence on the scale of one step's."""
        if self._episodes is not None:
            episode = self._episodes.best_episode(left, right)
            return (episode.log_support, [episode.start, episode.stop]) if episode else (-np.inf, [])
        first = self.step(left, right)
        if first.log_factors.size:
            second = max(self.step(left, first.mode), self.step(first.mode, right), key=lambda p: p.log_total)
            if second.log_factors.size:
                return first.log_total + second.log_total + self.log_prior_odds(0), [first.mode, second.mode]
        return -np.inf, []

    def _add_steps(self) -> bool:
        prior = self.log_prior_odds(len(self.changes))
        profiles = (self.step(*segment) for segment in self._segments())
        found = [profile.mode for profile in profiles if profile.log_support + prior > 0]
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
            single = [self._single_log_odds(k) for k in range(count)]
            if min(single) < 0:
                del self.changes[int(np.argmin(single))]
            elif min(paired := [self._pair_log_odds(k) for k in range(count - 1)], default=0) < 0:
                weakest = int(np.argmin(paired))
                del self.changes[weakest : weakest + 2]
            else:
                return
            self._refit()


def _with_position_prior(profile: Profile) -> Profile:
    if not profile.log_factors.size:
        return profile
    weighted = replace(profile, log_factors=profile.log_factors + np.log(position_weights(len(profile.log_factors))))
    return replace(weighted, ceiling=profile.ceiling + weighted.log_total - profile.log_total)
