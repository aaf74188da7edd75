"""Find the changes that the posterior supports. The search knows nothing of the model.

The prior odds of one more change are ``sensitivity``, spread over the positions. They grow with the
number of faint changes already found, as under a geometric prior on their count; obvious changes
make faint ones no more likely. A change is kept if, given its neighbours, its posterior odds exceed 1.
"""

from bisect import insort
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import log
from typing import Protocol, runtime_checkable

import numpy as np

from fcp_pymc._checks import Array, InputError
from fcp_pymc.calibrated.evidence import SHORTEST, Episode, Profile

_EPISODE_ODDS = 0.6  # prior odds of an episode, relative to those of a step
_OBVIOUS = 40.0  # a log Bayes factor


class Evidence(Protocol):
    """Bayes factors against no change in the stretch [left, right)."""

    def step(self, left: int, right: int) -> Profile: ...


@runtime_checkable
class EpisodeEvidence(Evidence, Protocol):
    """Also for a block that differs from both its sides. Without this, an episode is sought as two steps."""

    def best_episode(self, left: int, right: int) -> Episode | None: ...

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode: ...


class Search:
    """Add the changes that are supported, move each to its mode, drop the unsupported, and repeat."""

    def __init__(self, evidence: Evidence, n: int, sensitivity: float) -> None:
        self.n, self.sensitivity = n, sensitivity
        self.step = cache(lambda left, right: _with_position_prior(evidence.step(left, right)))
        self._episodes = evidence if isinstance(evidence, EpisodeEvidence) else None
        # A cached method would form a cycle, and keep arrays the size of the data alive.
        self._pairs: dict[tuple[int, int], tuple[float, list[int]]] = {}
        self._episode_near = cache(self._episodes.episode_near) if self._episodes else None
        self.changes: list[int] = []
        self._faint = 0

    def run(self, start: Sequence[int] = (), *, pairs: bool = True) -> list[int]:
        """Search from ``start`` until nothing moves. ``pairs`` also tries two changes at a time."""
        self.changes = list(start)
        self._refit()
        self._prune()
        seen: set[tuple[int, ...]] = set()
        while tuple(self.changes) not in seen:
            seen.add(tuple(self.changes))
            if self._add_steps() or (pairs and self._add_pairs()):
                self._refit()
                self._prune()
        return self.changes

    def force(self, count: int) -> None:
        """Drop the weakest changes, or add the best rejected ones, until there are ``count``."""
        while len(self.changes) > count:
            del self.changes[int(np.argmin([self._single_log_odds(k) for k in range(len(self.changes))]))]
            self._refit()
        while len(self.changes) < count:
            best = max((self.step(*segment) for segment in self._segments()), key=lambda p: p.log_total)
            if not best.log_factors.size:
                raise InputError(
                    f"Only {len(self.changes)} changes fit between those found, with {SHORTEST} curves "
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
        return log(self.sensitivity * (min(others, self._faint) + 1) / (self.n - 2 * SHORTEST + 1))

    def log_odds(self, k: int) -> float:
        """For the k-th change against dropping it, alone or with a neighbour."""
        return min(self._single_log_odds(k), self.paired_log_odds(k))

    def paired_log_odds(self, k: int) -> float:
        firsts = [first for first in (k - 1, k) if 0 <= first < len(self.changes) - 1]
        return min((self._pair_log_odds(first) for first in firsts), default=np.inf)

    def tau_prior(self, left: int, right: int) -> Array:
        """ρ of a change between two neighbours, as this search weighs it."""
        rho = np.zeros(right - left)
        positions = position_weights(right - left - 2 * SHORTEST + 1)
        rho[SHORTEST : SHORTEST + len(positions)] = positions * np.exp(
            self.log_prior_odds(max(len(self.changes) - 1, 0))
        )
        rho[0] = 1
        return rho

    def total_log_odds(self) -> float:
        """For the changes found against none, taking the best step first as binary segmentation does."""
        total, waiting = sum(map(self.log_prior_odds, range(len(self.changes)))), [(0, self.n)]
        while waiting:
            left, right = waiting.pop()
            if inside := [change for change in self.changes if left < change < right]:
                profile = self.step(left, right)
                split = max(inside, key=lambda change: profile.log_factors[change - profile.first])
                total += profile.log_total
                waiting += [(left, split), (split, right)]
        return total

    def any_change_log_odds(self) -> float:
        """For a step, an episode or the changes found, against no change at all."""
        terms = [self.step(0, self.n).log_total + self.log_prior_odds(0)]
        if len(self.changes) > 1:
            terms.append(max(self.log_odds(k) for k in range(len(self.changes))))
        elif terms[0] < 20:
            terms.append(self._best_pair(0, self.n)[0] + self.log_prior_odds(0))
        return float(np.logaddexp.reduce(terms))

    def _segments(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self.changes, self.n]))

    def _single_log_odds(self, k: int) -> float:
        return self.step(*self.stretch(k)).log_total + self.log_prior_odds(len(self.changes) - 1)

    def _episode_evidence(self, episode: Episode) -> float:
        """An episode's length has prior probability proportional to 1 / length."""
        return episode.log_total + log(_EPISODE_ODDS / log(self.n / 2))

    def _best_pair(self, left: int, right: int) -> tuple[float, list[int]]:
        if (left, right) not in self._pairs:
            self._pairs[left, right] = self._find_pair(left, right)
        return self._pairs[left, right]

    def _find_pair(self, left: int, right: int) -> tuple[float, list[int]]:
        """Two changes to add together, and their evidence on the scale of one step's."""
        if self._episodes is not None:
            episode = self._episodes.best_episode(left, right)
            return (self._episode_evidence(episode), [episode.start, episode.stop]) if episode else (-np.inf, [])
        first = self.step(left, right)
        if first.log_factors.size:
            second = max(self.step(left, first.mode), self.step(first.mode, right), key=lambda p: p.log_total)
            if second.log_factors.size:
                return first.log_total + second.log_total + self.log_prior_odds(0), [first.mode, second.mode]
        return -np.inf, []

    def _pair_log_odds(self, k: int) -> float:
        """For the k-th change and the next, as two steps or an episode, against neither."""
        log_odds = max(self._single_log_odds(k), self._single_log_odds(k + 1))
        if log_odds > _OBVIOUS:
            return log_odds
        stretch, prior = self.stretch(k, 2), self.log_prior_odds(len(self.changes) - 2)
        log_odds += self.step(*stretch).log_total + prior
        if self._episode_near is None or log_odds > 20:
            return log_odds
        episode = self._episode_near(*stretch, self.changes[k], self.changes[k + 1])
        return float(np.logaddexp(log_odds, self._episode_evidence(episode) + prior))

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
        for _ in range(5):
            before = list(self.changes)
            for k in range(len(self.changes)):
                self.changes[k] = self.step(*self.stretch(k)).mode
            if self.changes == before:
                break
        self._faint = sum(self.step(*self.stretch(k)).log_total < _OBVIOUS for k in range(len(self.changes)))

    def _prune(self) -> None:
        while self.changes:
            count = len(self.changes)
            single = [self._single_log_odds(k) for k in range(count)]
            paired = [self._pair_log_odds(k) for k in range(count - 1)]
            if min(single) < 0:
                del self.changes[int(np.argmin(single))]
            elif min(paired, default=0) < 0:
                weakest = int(np.argmin(paired))
                del self.changes[weakest : weakest + 2]
            else:
                return
            self._refit()


def _with_position_prior(profile: Profile) -> Profile:
    return Profile(profile.first, profile.log_factors + np.log(position_weights(len(profile.log_factors))))


def position_weights(count: int) -> Array:
    """The prior of a change's position between its neighbours, scaled to a mean of 1.

    Half of it is even. Half goes as 1 / distance to the nearer end, since a short segment is as
    plausible as a long one, and has far fewer positions to its name.
    """
    distance = np.arange(count) + 4.0
    near_ends = 1 / distance + 1 / distance[::-1]
    return 0.5 + 0.5 * count * near_ends / near_ends.sum()
