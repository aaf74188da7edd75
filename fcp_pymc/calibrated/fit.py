"""The default's stages in order: the noise and the drift, changes in the mean, and then changes of every kind."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fcp_pymc.calibrated.accounts import Account
from fcp_pymc.calibrated.background import fit_background
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.evidence import ScoreEvidence, SlopeEvidence, SpreadEvidence, StepEvidence
from fcp_pymc.calibrated.excess import MARKED
from fcp_pymc.calibrated.kinds import KindsEvidence
from fcp_pymc.calibrated.noise import SLOW, Noise
from fcp_pymc.calibrated.persistence import fit_persistence
from fcp_pymc.calibrated.positions import SHORTEST, SHORTEST_OF
from fcp_pymc.calibrated.residuals import innovations
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.seasons import Seasons
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.spread import SPREAD_MEMORIES, measure_sizes
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.effects import effect_of

_ECHO = 0.5  # of a change: the most that leaks into a cycle, which is fitted to two years or more
_MUTED = 100.0  # a curve that is given this many times its noise has no say


@dataclass(frozen=True)
class Fit:
    """The evidence about the mean and about every kind sought, the search that ran on it, and what the mean leaves.

    That mean has so many ``terms``. ``rival`` is the account with drift, if there was one and it lost.
    """

    mean: ScoreEvidence
    evidence: KindsEvidence
    search: Search
    residuals: Array
    terms: int
    rival: Account | None

    def against_drift(self, change: Change) -> Change:
        return replace(change, log_odds=self.log_odds_against_drift(change.kind, change.index, change.log_odds))

    def log_odds_against_drift(self, kind: str, at: int, log_odds: float) -> float:
        """A step is no surer than the level account, if the drift that lost did without it."""
        if self.rival is None or kind != "step" or self.rival.has(at):
            return log_odds
        return min(log_odds, -self.rival.lead)

    def any_change_log_odds(self) -> float:
        """Against none, which may be the drift that lost."""
        log_odds = self.search.any_change_log_odds()
        if self.rival is None or self.rival.changes or "spread" in self.kinds:
            return log_odds
        return min(log_odds, -self.rival.lead)

    def largest_changes(self, known: Sequence[int]) -> list[tuple[str, int]]:
        """The kind and position of those, apart from the ``known``, that move the curves about as far as any."""
        sizes = {}
        for k, (kind, at) in enumerate(zip(self.kinds, self.search.changes, strict=True)):
            if all(abs(at - other) > SHORTEST_OF["slope"] for other in known):
                left, right = self.search.stretch(k)
                noise = self.mean.noise.of_coefficient(self.mean.sequence.widest, np.ones(right - left))
                size = effect_of(kind, self.mean.sequence.b[left:right], at - left, noise).length
                sizes[kind, at] = size * (min(at - left, right - at) / 2 if kind == "slope" else 1)
        return [change for change, size in sizes.items() if size >= _ECHO * max(sizes.values())]

    @property
    def kinds(self) -> list[str]:
        """Of the search's changes."""
        return [self.search.step(*self.search.stretch(k)).kind for k in range(len(self.search.changes))]


def fit(
    sequence: CurveSequence, sensitivity: float, shortest: int, kinds: Collection[str], seasons: Seasons | None
) -> Fit:
    """The spread is that of what the mean leaves, so changes in the mean are found first, and then all together."""
    of_mean = [kind for kind in kinds if kind != "spread"] or ["step", "slope"]
    background = fit_background(sequence, of_mean)
    evidence, search = _searched(background.evidence, None, of_mean, sensitivity, background.start())
    if background.level and not background.drift_stands(search.changes):
        background = background.level
        evidence, search = _searched(background.evidence, None, of_mean, sensitivity, search.changes)
    mean, rival = background.evidence, None if background.evidence.noise.degree else background.account
    # Slow variation that the mean left would pass for spread, and in uneven noise so would a drift's error.
    by_neighbour = mean.excess > MARKED or (mean.noise.degree > 0 and sequence.is_uneven(mean.noise.scale))
    residuals = innovations(sequence, mean.noise, search.changes, by_neighbour)
    terms = (len(search.changes) + 1) * (mean.noise.degree_on(mean.n // (len(search.changes) + 1)) + 1)
    if shortest > SHORTEST:
        mean = ScoreEvidence(sequence, _with_blips_muted(mean.noise, search.changes, shortest), shortest, mean.favoured)
    spread = _spread(sequence, residuals, by_neighbour, shortest, seasons) if "spread" in kinds else None
    if spread is not None and not spread.is_promising and len(kinds) > 1:
        spread = None
    if spread is not None or shortest > SHORTEST:
        evidence, search = _searched(mean, spread, kinds, sensitivity, search.changes)
    return Fit(mean, evidence, search, residuals, terms, rival)


def _searched(
    mean: ScoreEvidence, spread: SpreadEvidence | None, kinds: Collection[str], sensitivity: float, start: Sequence[int]
) -> tuple[KindsEvidence, Search]:
    turns = mean.noise.degree and (mean.may_turn or "step" not in kinds)
    each: dict[str, StepEvidence | SlopeEvidence | None] = {
        "step": mean,
        "slope": SlopeEvidence(mean) if turns else None,
        "spread": spread,
    }
    evidence = KindsEvidence({kind: one for kind, one in each.items() if one and kind in kinds}, mean)
    search, spaced = Search(evidence, mean.n, sensitivity), [0]
    for change in sorted(start):
        if spaced[-1] + evidence.shortest <= change <= mean.n - evidence.shortest:
            spaced.append(change)
    search.run(spaced[1:])
    _join_gradual_steps(search)
    return evidence, search


def _join_gradual_steps(search: Search) -> None:
    """Each half of a large gradual step is a change to the search, which cuts the curves in its middle."""
    for k in reversed(range(len(search.changes) - 1)):
        first, second = search.changes[k : k + 2]
        rises = sum(search.step(*search.stretch(each)).rise for each in (k, k + 1))
        if second - first <= rises / 2 + 1 and rises > 2:
            both = search.step(*search.stretch(k, 2))
            if both.rise > second - first and first <= both.mode <= second:
                search.changes[k : k + 2] = [both.mode]


def _spread(
    sequence: CurveSequence, residuals: Array, by_neighbour: bool, shortest: int, seasons: Seasons | None
) -> SpreadEvidence:
    """Sizes can persist too, as volatility does. That matters only if they seem to change."""
    sizes = measure_sizes(sequence, residuals, by_neighbour)
    if seasons:
        sizes = replace(sizes, columns=seasons.without_cycle(sizes.columns))
    evidence = SpreadEvidence(sizes, shortest)
    if not evidence.is_promising:
        return evidence
    slowest = max(1 - SPREAD_MEMORIES / len(sequence), SLOW)
    noise, _ = fit_persistence(
        sizes.as_sequence(), np.ones(len(sequence)), evidence.windows.candidates, [], slowest=slowest
    )
    phi, theta = noise.phi[0], noise.theta[0]
    is_slower = (1 - theta) / (1 - phi) > 1 / (1 - sizes.phi)
    return SpreadEvidence(replace(sizes, phi=phi, theta=theta), shortest) if is_slower else evidence


def _with_blips_muted(noise: Noise, changes: Sequence[int], shortest: int) -> Noise:
    """A blip between long segments gets no say, lest it come back padded to the least length."""
    bounds, scale = [0, *changes, len(noise.scale)], noise.scale.copy()
    is_long = np.r_[True, np.diff(bounds) >= shortest, True]
    for k, (left, right) in enumerate(pairwise(bounds)):
        if is_long[k] and is_long[k + 2] and not is_long[k + 1]:
            scale[left:right] *= _MUTED
    return replace(noise, scale=scale)
