"""The evidence for each kind of change, from stretches that are scored as they are needed."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from analytic.arma import ColumnNoise, shapes
from fcp_pymc.calibrated.accounts import BEND_PRICE
from fcp_pymc.calibrated.directions import reciprocal
from fcp_pymc.calibrated.excess import MARKED, allow_for, excess_of, taken_with_cycle
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.positions import SHORTEST, SHORTEST_OF, Episode, Profile
from fcp_pymc.calibrated.proposals import Windows
from fcp_pymc.calibrated.scores import Scores, score
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.spread import SPREAD_MEMORIES, Sizes, score_sizes
from fcp_pymc.calibrated.stretch import Stretch
from fcp_pymc.common.checks import Array

_NOISE_CURVES = 150  # a shorter stretch also learns its noise from the curves around it, up to this many in all
_KEPT_VALUES = 12_000_000  # of scores, so that a long sequence does not hold on to every stretch
# In a wander, a step that takes a few curves leaves no jump to see. So it may take this many, at a price in nats.
_RISES, _RISE_PRICE = (4, 8, 16), 2.0
_MOST_NATS = 600.0  # a prior weight any smaller would round to 0


class _Remains(NamedTuple):
    """All that the description of a change needs of its stretch."""

    coefficients: Array
    line_log_factor: float


class StepEvidence(ABC):
    """Steps and episodes in the scores of stretches [left, right) of n curves. ``slowest`` is as in `excess_of`."""

    def __init__(self, n: int, shortest: int, slowest: float) -> None:
        self.n, self.shortest, self._slowest = n, shortest, slowest
        self._recent: dict[tuple[int, int], Stretch] = {}
        self._values_kept = 0
        self._remains: dict[tuple[int, int], _Remains] = {}
        self._rises: tuple[int, ...] = ()
        self._found: dict[tuple[str, int, int], tuple[Profile, Calibration, float]] = {}
        self._episodes: dict[tuple[int, int], Episode] = {}

    @cached_property
    def whole(self) -> Stretch:
        return self._as_scored if self.excess == 1 else Stretch(allow_for(self.excess, self._as_scored.scores), self.n)

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.whole)

    @cached_property
    def excess(self) -> float:
        return excess_of(self._as_scored.scores, self._slowest)

    @cached_property
    def _as_scored(self) -> Stretch:
        return Stretch(self._score(0, self.n), self.n)

    @property
    def may_bend(self) -> bool:
        return False

    def stretch(self, left: int, right: int) -> Stretch:
        if right - left == self.n:
            return self.whole
        if (left, right) not in self._recent:
            self._recent[left, right] = stretch = Stretch(allow_for(self.excess, self._score(left, right)), self.n)
            self._values_kept += stretch.sums.size
            while len(self._recent) > 1 and self._values_kept > _KEPT_VALUES:
                self._forget(*next(iter(self._recent)))
        return self._recent[left, right]

    def line_log_factor(self, left: int, right: int) -> float:
        if (left, right) in self._remains:
            return self._remains[left, right].line_log_factor
        found = self._found.get(("step", left, right))
        return self.stretch(left, right).next_degree_log_factor(found[1] if found else Calibration())

    def step(self, left: int, right: int, shape: str = "step") -> Profile:
        """For a step, or a turn of slope."""
        shortest = max(self.shortest, SHORTEST_OF[shape])
        if right - left < 2 * shortest:
            return Profile(left + shortest, np.empty(0))
        if (shape, left, right) not in self._found:
            stretch = self.stretch(left, right)
            each = []
            for rise in (1, *(rise for rise in self._rises if shape == "step" and 2 * (shortest + rise) <= stretch.n)):
                weigh = stretch.step if (shape, rise) == ("step", 1) else partial(stretch.gradual, shape, rise)
                found, check = stretch.checked(partial(weigh, shortest + rise // 2))
                price = self._bent(stretch, check) + _RISE_PRICE * (rise > 1)
                profile = Profile(left + found.first, found.log_factors - price, found.ceiling, shape, rise)
                each.append((profile, check, price))
            self._found[shape, left, right] = max(each, key=lambda one: one[0].log_total)
        return self._found[shape, left, right][0]

    def best_episode(self, left: int, right: int) -> Episode | None:
        if right - left < 3 * self.shortest:
            return None
        if (left, right) not in self._episodes:
            self._episodes[left, right] = self._placed(
                *self.stretch(left, right).best_episode(self.shortest), left, right
            )
        return self._episodes[left, right]

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode:
        if min(start - left, stop - start, right - stop) < self.shortest:
            return Episode(start, stop, -np.inf, -np.inf)
        stretch = self.stretch(left, right)
        near = partial(stretch.episode_near, start - left, stop - left, self.shortest)
        return self._placed(*stretch.checked(near), left, right)

    def problem(self, left: int, right: int, rho: Array, shape: str = "step") -> dict[str, Any]:
        profile, check, price = self._found[shape, left, right]
        rho = np.r_[rho[0], rho[1:] * np.exp(-min(price, _MOST_NATS))]
        return self.stretch(left, right).problem(rho, check) | {"kind": shape, "rise": profile.rise}

    def coefficient_shares(self, left: int, right: int, positions: Array, shape: str = "step") -> Array:
        """R² of each wavelet coefficient alone, for a change at each position."""
        noise, rise = self._coefficient_noise(left, right), self.step(left, right, shape).rise
        x = noise.centre((self._remains.get((left, right)) or self.stretch(left, right).scores).coefficients)
        squares = noise.explained(shapes(shape, right - left, positions - left, rise), x)
        return np.minimum(squares * reciprocal(np.einsum("ij,ij->j", x, x)), 1)

    def _forget(self, left: int, right: int) -> None:
        """Short stretches come in thousands, and each costs far more to score again than its remains do to keep."""
        stretch, found = self._recent[left, right], self._found.get(("step", left, right))
        if found and found[0].log_total > 0 and stretch.n <= _NOISE_CURVES:
            self._remains[left, right] = _Remains(stretch.scores.coefficients.copy(), self.line_log_factor(left, right))
        self._values_kept -= self._recent.pop((left, right)).sums.size

    def _bent(self, stretch: Stretch, check: Calibration) -> float:
        """Where a drift may bend, no change includes a drift of one more degree. This is the log of what that adds."""
        if not (stretch.scores.noise.degree and self.may_bend):
            return 0.0
        return float(np.logaddexp(0, stretch.next_degree_log_factor(check) - BEND_PRICE))

    def _placed(self, episode: Episode, check: Calibration, left: int, right: int) -> Episode:
        log_total = episode.log_total - self._bent(self.stretch(left, right), check)
        return Episode(left + episode.start, left + episode.stop, log_total, episode.ceiling)

    @abstractmethod
    def _score(self, left: int, right: int) -> Scores: ...

    @abstractmethod
    def _coefficient_noise(self, left: int, right: int) -> ColumnNoise: ...


class ScoreEvidence(StepEvidence):
    """For steps in the mean curve. ``favoured`` is as in `score`."""

    def __init__(
        self, sequence: CurveSequence, noise: Noise, shortest: int = SHORTEST, favoured: int | None = None
    ) -> None:
        super().__init__(len(sequence), shortest, np.inf if noise.wanders or sequence.cycles else 0)
        self.sequence, self.noise, self.favoured = sequence, noise, favoured
        self._rises = _RISES if noise.wanders else ()

    @cached_property
    def excess(self) -> float:
        measured = excess_of(self._as_scored.scores, self._slowest)
        return max(measured, taken_with_cycle(self.sequence.cycles)) if self.noise.phi.any() else measured

    @property
    def may_bend(self) -> bool:
        """A wander has bends of its own, so a drift beside one is straight, unless much slow variation is left."""
        return not self.noise.wanders_throughout or self.excess > MARKED

    @property
    def may_turn(self) -> bool:
        """Only a straight drift does. Curves that wander or bend turn all the time."""
        return self.noise.degree <= 1 and not self.noise.wanders_throughout and self.excess <= MARKED

    def _score(self, left: int, right: int) -> Scores:
        wanted = max(_NOISE_CURVES - (right - left), 0)
        around = np.r_[max(left - 1 - wanted, 0) : max(left - 1, 0), right : min(right + wanted, self.n - 1)]
        nearest = np.argsort(np.maximum(left - 2 - around, around - right), kind="stable")[:wanted]
        return score(self.sequence, self.noise, slice(left, right), around[nearest], self.favoured)

    def _coefficient_noise(self, left: int, right: int) -> ColumnNoise:
        return self.noise.on(slice(left, right))


class SpreadEvidence(StepEvidence):
    """For steps in the sizes of what the mean curve leaves."""

    def __init__(self, sizes: Sizes, shortest: int) -> None:
        n = len(sizes.columns)
        super().__init__(n, max(shortest, SHORTEST_OF["spread"]), n / SPREAD_MEMORIES)
        self._sizes = sizes

    @cached_property
    def is_promising(self) -> bool:
        """Whether the whole sequence has a step or an episode that comes near to even odds."""
        found = [self.step(0, self.n), self.best_episode(0, self.n)]
        return max(each.log_support for each in found if each) > np.log(self.n)

    def _score(self, left: int, right: int) -> Scores:
        return score_sizes(self._sizes, slice(left, right))

    def _coefficient_noise(self, left: int, right: int) -> ColumnNoise:
        white = np.zeros(self._sizes.magnitudes.shape[1])
        return ColumnNoise(white, white, np.ones(right - left))


class SlopeEvidence:
    """For turns of the drift, which are seen in the same scores as steps."""

    def __init__(self, mean: ScoreEvidence) -> None:
        self.shortest = max(mean.shortest, SHORTEST_OF["slope"])
        self.step, self.problem = partial(mean.step, shape="slope"), partial(mean.problem, shape="slope")
        self.coefficient_shares = partial(mean.coefficient_shares, shape="slope")
