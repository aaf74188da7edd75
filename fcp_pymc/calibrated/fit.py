"""The default's stages in order: the noise's size, its persistence, the drift, and the search on checked evidence."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.drift import Account, drift_account
from fcp_pymc.calibrated.envelope import noise_scale
from fcp_pymc.calibrated.evidence import ScoreEvidence, SlopeEvidence, SpreadEvidence, StepEvidence
from fcp_pymc.calibrated.kinds import KindsEvidence
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.persistence import fit_persistence
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY, SHORTEST
from fcp_pymc.calibrated.proposals import Windows
from fcp_pymc.calibrated.regimes import find_regimes
from fcp_pymc.calibrated.residuals import innovations
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.seasons import Seasons
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.spread import SPREAD_MEMORIES, measure_sizes

_SLOW = 0.7  # a φ from which persistence can hide a drift
_MUTED = 100.0  # a curve that is given this many times its noise has no say


@dataclass(frozen=True)
class Fit:
    """The evidence about the mean and about every kind sought, the search that ran on it, and what the mean leaves."""

    mean: ScoreEvidence
    evidence: KindsEvidence
    search: Search
    residuals: Array
    rival: Account | None

    def most_log_odds(self, change: int | None = None) -> float:
        """A step is no surer than the level account, if the drift that lost did without it. None asks of any step."""
        if self.rival is None or (self.rival.changes if change is None else self.rival.has(change)):
            return np.inf
        return -self.rival.lead

    @property
    def kinds(self) -> list[str]:
        """Of the search's changes."""
        return [self.search.step(*self.search.stretch(k)).kind for k in range(len(self.search.changes))]


def fit(
    sequence: CurveSequence, sensitivity: float, shortest: int, kinds: Collection[str], seasons: Seasons | None
) -> Fit:
    """The spread is that of what the mean leaves, so changes in the mean are found first, and then all together."""
    of_mean = [kind for kind in kinds if kind != "spread"] or ["step", "slope"]
    mean, start, rival = _noise_and_drift(sequence, of_mean)
    evidence, search = _searched(mean, None, of_mean, sensitivity, start)
    residuals = innovations(sequence, mean.noise, search.changes)
    if shortest > SHORTEST:
        mean = ScoreEvidence(sequence, _with_blips_muted(mean.noise, search.changes, shortest), shortest, mean.favoured)
    spread = _spread(sequence, residuals, mean.noise.degree > 0, shortest, seasons) if "spread" in kinds else None
    if spread is not None and not spread.is_promising and len(kinds) > 1:
        spread = None
    if spread is not None or shortest > SHORTEST:
        evidence, search = _searched(mean, spread, kinds, sensitivity, search.changes)
    return Fit(mean, evidence, search, residuals, rival)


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
    return evidence, search


def _noise_and_drift(
    sequence: CurveSequence, kinds: Collection[str]
) -> tuple[ScoreEvidence, list[int], Account | None]:
    """The evidence under the curves' noise and drift, where the search may start, and any drift that lost."""
    n, none, scale = len(sequence), np.zeros(len(sequence.levels)), noise_scale(sequence)
    white = _Scored(ScoreEvidence(sequence, Noise(none, none, scale * sequence.season)))
    if regimes := find_regimes(white.evidence.whole.scores):
        noise, abrupt = fit_persistence(sequence, scale, [], regimes.changes)[0], regimes.changes
    # Persistent noise has some score that looks like regimes, so they must explain all of the persistence.
    if not regimes or noise.phi.any():
        regimes, (noise, abrupt) = None, fit_persistence(sequence, scale, white.windows.candidates, [])
    scored = _Scored(ScoreEvidence(sequence, noise, favoured=regimes.local)) if regimes else white.under(noise)
    # Wander imitates drift, so a drift that it may have absorbed is sought without it.
    account = white.account([], is_slow=True) if noise.phi.max() >= _SLOW else scored.account(abrupt)
    if account and account.lead > 0 and noise.phi.any():
        noise, abrupt = fit_persistence(
            sequence, scale, white.windows.candidates, [], account.terms, "slope" not in kinds
        )
        scored = white.under(noise)
        account = scored.account(abrupt)
    if "slope" not in kinds:
        account = None
    elif (account and account.lead > 0) or "step" not in kinds:
        # Bounding bends a straight drift, so its degree is judged on scores that were made without the line.
        degree = 1
        while degree > scored.evidence.noise.degree:
            scored = scored.under(replace(noise, degree=degree))
            account = scored.account([]) if scored.evidence.may_bend else None
            degree = min(account.degree, 2 * degree + 1) if account else degree
        if account:
            return scored.evidence, account.changes, None
        abrupt = []
    bar = np.log(n / DEFAULT_SENSITIVITY)
    return (
        scored.evidence,
        [*abrupt, *scored.windows.proposals(scored.evidence.whole.calibration(), bar, abrupt)],
        account,
    )


@dataclass(frozen=True)
class _Scored:
    """The whole sequence, scored under one noise."""

    evidence: ScoreEvidence

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.evidence.whole)

    def under(self, noise: Noise) -> "_Scored":
        if not (noise.phi.any() or noise.degree):
            return self
        return _Scored(ScoreEvidence(self.evidence.sequence, noise, favoured=self.evidence.favoured))

    def account(self, known: Sequence[int], is_slow: bool = False) -> Account | None:
        def candidates() -> list[int]:
            return list(dict.fromkeys([*known, *self.windows.candidates]))

        is_known = is_slow or self.evidence.noise.degree > 0
        return drift_account(self.evidence.whole, candidates, is_known, self.evidence.may_turn)


def _spread(
    sequence: CurveSequence, residuals: Array, drifts: bool, shortest: int, seasons: Seasons | None
) -> SpreadEvidence:
    """Sizes can persist too, as volatility does. That matters only if they seem to change."""
    sizes = measure_sizes(sequence, residuals, drifts)
    if seasons:
        sizes = replace(sizes, columns=seasons.without_cycle(sizes.columns))
    evidence = SpreadEvidence(sizes, shortest)
    if not evidence.is_promising:
        return evidence
    candidates = Windows(evidence.whole).candidates
    slowest = max(1 - SPREAD_MEMORIES / len(sequence), _SLOW)
    noise, _ = fit_persistence(sizes.as_sequence(), np.ones(len(sequence)), candidates, [], slowest=slowest)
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
