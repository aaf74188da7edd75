"""The kinds of change, weighed against one another. In each stretch, the search sees the most probable kind."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analytic import SharedPrior
from analytic.shared import BayesFactors
from fcp_pymc.calibrated.evidence import ScoreEvidence, SlopeEvidence, StepEvidence
from fcp_pymc.calibrated.positions import WEIGHT_OF, Episode, Profile
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.effects import effect_of

_SAME_PLACE, _UNLIKELY = 3, 6.0  # curves; and a fall in log Bayes factor that rules a position out
_FAR_LARGER = 3.0  # a step of so many times the change in spread is not passed over for it
_LIKELY = 12  # positions, over which to average what changed
_CERTAIN = 4.0  # the log of a mean Bayes factor over the positions


class KindsEvidence:
    """``by_kind`` has the evidence for each kind that is sought. ``mean`` has the curves and their noise."""

    def __init__(self, by_kind: Mapping[str, StepEvidence | SlopeEvidence], mean: ScoreEvidence) -> None:
        self.by_kind, self._mean = by_kind, mean
        self.shortest = min(evidence.shortest for evidence in by_kind.values())
        self._even = float(np.log(mean.n))
        likeliest = max(WEIGHT_OF[kind] for kind in by_kind)
        self._log_weights = {kind: float(np.log(WEIGHT_OF[kind] / likeliest)) for kind in by_kind}

    def step(self, left: int, right: int) -> Profile:
        each = {kind: self._weighed(kind, left, right) for kind in self.by_kind}
        best = max(each.values(), key=self._rank)
        if best.kind != "slope" and {"step", "spread"} <= each.keys():
            best = self._step_or_spread(left, right, each["step"], each["spread"]) or best
        if not best.log_factors.size:
            return best
        margin = best.first - left - self.shortest
        factors = np.pad(best.log_factors, margin, constant_values=-np.inf) if margin else best.log_factors
        return replace(best, first=best.first - margin, log_factors=factors)

    def best_episode(self, left: int, right: int) -> Episode | None:
        found = ((evidence.best_episode(left, right), weight) for evidence, weight in self._with_episodes)
        return max((episode.weighed(weight) for episode, weight in found if episode), key=self._rank, default=None)

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode:
        found = (each.episode_near(left, right, start, stop).weighed(weight) for each, weight in self._with_episodes)
        return max(found, key=self._rank, default=Episode(start, stop, -np.inf, -np.inf))

    def carriers(self, left: int, right: int, profile: Profile) -> tuple[Array, Array]:
        """Given a change here, each coefficient's chance of taking part under `SharedPrior`, and its squared t."""
        likely = np.argsort(-profile.log_factors, kind="stable")[: min(_LIKELY, np.isfinite(profile.log_factors).sum())]
        posterior = profile.posterior[likely] / profile.posterior[likely].sum()
        shares = self.by_kind[profile.kind].coefficient_shares(left, right, profile.first + likely).astype(float)
        squares = (right - left - 2) * shares / np.maximum(1 - shares, np.finfo(np.float32).eps)
        return self._carrier_factors.inclusion(np.sqrt(squares), posterior), posterior @ squares

    def problem(self, left: int, right: int, rho: Array) -> dict[str, Any]:
        """The arguments of `analytic.score_posterior` and `score_model` that give the factors of `step`."""
        kind, position = self.step(left, right).kind, np.arange(1, right - left)
        fits = np.minimum(position, right - left - position) >= self.by_kind[kind].step(left, right).first - left
        return self.by_kind[kind].problem(left, right, rho * np.r_[1, fits * np.exp(self._log_weights[kind])])

    def _rank(self, found: Profile | Episode) -> tuple[float, float]:
        """By the evidence, without the ceiling that would make kinds tie, among those that could be a change."""
        return min(found.log_support, self._even), found.log_total

    def _step_or_spread(self, left: int, right: int, step: Profile, spread: Profile) -> Profile | None:
        """Of two certain kinds, the one that is the larger part of the Wasserstein distance between the two sides.

        Bounded scores of skewed curves move with their spread, so the evidence cannot say which kind a change is.
        A spread that lies elsewhere is another change, and has no such claim on the step's place.
        """
        if min(step.log_support, spread.log_support) <= self._even + _CERTAIN:
            return None
        sequence = self._mean.sequence
        noise = self._mean.noise.of_coefficient(sequence.widest, np.ones(right - left))
        moved, widened = (
            effect_of(each.kind, sequence.b[left:right], each.mode - left, noise, each.rise).length
            for each in (step, spread)
        )
        if _allows(step, spread) and _allows(spread, step):
            return step if moved > widened else spread
        return step if moved > _FAR_LARGER * widened else None

    def _weighed(self, kind: str, left: int, right: int) -> Profile:
        profile, weight = self.by_kind[kind].step(left, right), self._log_weights[kind]
        return Profile(profile.first, profile.log_factors + weight, profile.ceiling + weight, kind, profile.rise)

    @cached_property
    def _with_episodes(self) -> list[tuple[StepEvidence, float]]:
        kinds = self.by_kind.items()
        return [(each, self._log_weights[kind]) for kind, each in kinds if isinstance(each, StepEvidence)]

    @cached_property
    def _carrier_factors(self) -> BayesFactors:
        return BayesFactors(SharedPrior.for_levels(self._mean.sequence.levels))


def _allows(profile: Profile, other: Profile) -> bool:
    """Whether one kind's change could lie where the other's most likely does."""
    at = other.mode - profile.first
    near = profile.log_factors[max(at - _SAME_PLACE, 0) : max(at + _SAME_PLACE + 1, 0)]
    return bool(near.max(initial=-np.inf) > profile.log_factors.max() - _UNLIKELY)
