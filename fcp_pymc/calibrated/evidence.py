"""The evidence that the search asks for, from stretches that are scored as they are needed."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analytic import SharedPrior
from analytic.shared import BayesFactors
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.positions import SHORTEST, Episode, Profile
from fcp_pymc.calibrated.scores import score
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch

_NOISE_CURVES = 150  # a shorter stretch also learns its noise from the curves around it, up to this many in all
_LIKELY = 12  # positions, over which to average what changed
_KEPT_VALUES = 12_000_000  # of scores, so that a long sequence does not hold on to every stretch


class ScoreEvidence:
    """The evidence in stretches [left, right) of one sequence. ``favoured`` is as in `score`."""

    def __init__(
        self, sequence: CurveSequence, noise: Noise, shortest: int = SHORTEST, favoured: int | None = None
    ) -> None:
        self.sequence, self.noise, self.shortest, self.favoured = sequence, noise, shortest, favoured
        self._recent: dict[tuple[int, int], Stretch] = {}
        self._values_kept = 0
        self._calibrations: dict[tuple[int, int], Calibration] = {}

    @cached_property
    def whole(self) -> Stretch:
        return self._new_stretch(0, len(self.sequence))

    def stretch(self, left: int, right: int) -> Stretch:
        if right - left == len(self.sequence):
            return self.whole
        if (left, right) not in self._recent:
            self._recent[left, right] = stretch = self._new_stretch(left, right)
            self._values_kept += stretch.sums.size
            while len(self._recent) > 1 and self._values_kept > _KEPT_VALUES:
                self._values_kept -= self._recent.pop(next(iter(self._recent))).sums.size
        return self._recent[left, right]

    def step(self, left: int, right: int) -> Profile:
        if right - left < 2 * self.shortest:
            return Profile(left + self.shortest, np.empty(0))
        stretch = self.stretch(left, right)
        profile, self._calibrations[left, right] = stretch.checked(lambda check: stretch.step(self.shortest, check))
        return replace(profile, first=left + profile.first)

    def best_episode(self, left: int, right: int) -> Episode | None:
        if right - left < 3 * self.shortest:
            return None
        return self.stretch(left, right).best_episode(self.shortest).moved(left)

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode:
        stretch = self.stretch(left, right)
        episode, _ = stretch.checked(
            lambda check: stretch.episode_near(start - left, stop - left, self.shortest, check)
        )
        return episode.moved(left)

    def carriers(self, left: int, right: int, profile: Profile) -> tuple[Array, Array]:
        """Given a change here, each coefficient's chance of taking part under `SharedPrior`, and its squared t."""
        likely = np.argsort(-profile.log_factors, kind="stable")[:_LIKELY]
        posterior = profile.posterior[likely] / profile.posterior[likely].sum()
        shares = self.stretch(left, right).coefficient_shares(profile.first - left + likely).astype(float)
        squares = (right - left - 2) * shares / np.maximum(1 - shares, np.finfo(np.float32).eps)
        return self._carrier_factors.inclusion(np.sqrt(squares), posterior), posterior @ squares

    def line_log_factor(self, left: int, right: int) -> float:
        return self.stretch(left, right).line_log_factor(self._calibrations.get((left, right), Calibration()))

    def problem(self, left: int, right: int, rho: Array) -> dict[str, Any]:
        return self.stretch(left, right).problem(rho, self._calibrations.get((left, right), Calibration()))

    @cached_property
    def _carrier_factors(self) -> BayesFactors:
        return BayesFactors(SharedPrior.for_levels(self.sequence.levels))

    def _new_stretch(self, left: int, right: int) -> Stretch:
        n, rows, wanted = len(self.sequence), slice(left, right), max(_NOISE_CURVES - (right - left), 0)
        around = np.r_[max(left - 1 - wanted, 0) : max(left - 1, 0), right : min(right + wanted, n - 1)]
        nearest = np.argsort(np.maximum(left - 2 - around, around - right), kind="stable")[:wanted]
        return Stretch(score(self.sequence, self.noise, rows, around[nearest], self.favoured), self.noise.on(rows), n)
