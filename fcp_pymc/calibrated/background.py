"""What the curves do when they do not change: their noise over time, and their drift."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fcp_pymc.calibrated.accounts import MOST_TERMS, Account
from fcp_pymc.calibrated.directions import SHORT_BLOCK
from fcp_pymc.calibrated.drift import drift_account
from fcp_pymc.calibrated.envelope import noise_scale
from fcp_pymc.calibrated.evidence import ScoreEvidence
from fcp_pymc.calibrated.excess import MARKED
from fcp_pymc.calibrated.noise import SLOW, Noise
from fcp_pymc.calibrated.persistence import fit_persistence
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY
from fcp_pymc.calibrated.regimes import find_regimes
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array


@dataclass(frozen=True)
class Background:
    """The evidence under that noise and drift. ``seen`` are changes that were met on the way to them.

    ``account`` is the best one with drift. If the noise has no drift, it is the one that lost. ``level`` is the
    background to go back to, if the drift rests on its account alone.
    """

    evidence: ScoreEvidence
    seen: list[int] = field(default_factory=list)
    account: Account | None = None
    level: "Background | None" = None

    def drift_stands(self, changes: Sequence[int]) -> bool:
        """An account holds only long segments, and a blip can mislead it. Some segment must show the drift itself."""
        if self.level is None or not changes:
            return True
        segments = [
            (left, right) for left, right in pairwise([0, *changes, self.evidence.n]) if right - left > SHORT_BLOCK
        ]
        return any(self.level.evidence.line_log_factor(*segment) > 0 for segment in segments)

    @property
    def drift_leads(self) -> bool:
        return self.account is not None and self.account.lead > 0

    def proposals(self) -> list[int]:
        bar = np.log(self.evidence.n / DEFAULT_SENSITIVITY)
        return [*self.seen, *self.evidence.windows.proposals(self.evidence.whole.calibration(), bar, self.seen)]

    def start(self) -> list[int]:
        """For the search. A drift that was fitted across a step leaves slopes, which windows would take for more."""
        return self.account.changes if self.account and self.evidence.noise.degree else self.proposals()

    def under(self, noise: Noise, seen: Sequence[int] = ()) -> "Background":
        if noise.phi.any() or noise.degree:
            return Background(ScoreEvidence(self.evidence.sequence, noise, favoured=self.evidence.favoured), [*seen])
        return replace(self, seen=[*seen], account=None)

    def with_account(self, is_known: bool = False) -> "Background":
        def candidates() -> list[int]:
            return list(dict.fromkeys([*self.seen, *self.evidence.windows.candidates]))

        return replace(self, account=drift_account(self.evidence.whole, candidates, is_known, self.evidence.may_turn))


def fit_background(sequence: CurveSequence, kinds: Collection[str]) -> Background:
    """Changes, persistence and drift imitate one another, so each is weighed against the other two."""
    none, scale = np.zeros(len(sequence.levels)), noise_scale(sequence)
    white = Background(ScoreEvidence(sequence, Noise(none, none, scale * sequence.season)))
    level, may_drift = _without_drift(white, scale).with_account(), "slope" in kinds
    noise = level.evidence.noise
    # Wander imitates drift, so a drift that it may have absorbed is sought without it.
    account = white.with_account(is_known=True).account if noise.phi.max() >= SLOW else level.account
    drifts = "step" not in kinds
    if account and account.lead > 0 and noise.phi.any():
        candidates = white.evidence.windows.candidates
        beside, _ = fit_persistence(sequence, scale, candidates, [], account.terms, drift_is_given=not may_drift)
        # Beside a wander throughout a drift gets no bends, so none may have stood in for that wander.
        if (beside.phi != noise.phi).any() and not (may_drift and beside.wanders_throughout):
            # Slow variation that was wander is now drift, and does not become steps.
            other, drifts = white.under(beside).with_account(), drifts or noise.phi.max() >= SLOW
            level = other if drifts or other.drift_leads else level
    if not may_drift:
        return replace(level, account=None)
    drifts = drifts or level.evidence.excess > MARKED
    if drifts or level.drift_leads:
        drifting = replace(_with_drift(level), level=None if drifts else replace(level, account=None))
        # No account has room for so many steps, and between them a drift would hardly show.
        is_slow = max(level.evidence.excess, drifting.evidence.excess) > MARKED
        if "step" not in kinds or is_slow or len(drifting.proposals()) <= MOST_TERMS:
            return drifting
        return replace(level, account=None)
    return level


def _without_drift(white: Background, scale: Array) -> Background:
    sequence = white.evidence.sequence
    if regimes := find_regimes(white.evidence.whole.scores):
        noise, _ = fit_persistence(sequence, scale, [], regimes.changes)
        # Persistent noise has some score that looks like regimes, so they must explain all of the persistence.
        if not noise.phi.any():
            return Background(ScoreEvidence(sequence, noise, favoured=regimes.local), regimes.changes)
    return white.under(*fit_persistence(sequence, scale, white.evidence.windows.candidates, []))


def _with_drift(level: Background) -> Background:
    """Bounding bends a straight drift, so the degree is raised in turns, on scores made without the drift so far."""
    degree, found = 1, level
    while degree > found.evidence.noise.degree:
        found = found.under(replace(found.evidence.noise, degree=degree))
        if found.evidence.may_bend and (found := found.with_account(is_known=True)).account:
            degree = min(found.account.degree, 2 * degree + 1)
    return found
