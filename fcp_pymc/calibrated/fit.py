"""The default's stages in order: the noise's size, its persistence, and the search on checked evidence."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fcp_pymc.calibrated.envelope import noise_scale
from fcp_pymc.calibrated.evidence import ScoreEvidence
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.persistence import fit_persistence
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY, SHORTEST
from fcp_pymc.calibrated.proposals import Windows
from fcp_pymc.calibrated.regimes import find_regimes
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.sequence import CurveSequence

_MUTED = 100.0  # a curve that is given this many times its noise has no say


def fit(sequence: CurveSequence, sensitivity: float, shortest: int = SHORTEST) -> tuple[ScoreEvidence, Search]:
    """The evidence, and the search that has run on it."""
    n, none, scale = len(sequence), np.zeros(len(sequence.levels)), noise_scale(sequence)
    evidence = ScoreEvidence(sequence, Noise(none, none, scale))
    windows = Windows(evidence.whole)
    regimes = find_regimes(evidence.whole.scores)
    if regimes:
        noise, abrupt = fit_persistence(sequence, scale, [], regimes.changes)[0], regimes.changes
    # Persistent noise has some score that looks like regimes, so they must explain all of the persistence.
    if not regimes or noise.phi.any():
        regimes, (noise, abrupt) = None, fit_persistence(sequence, scale, windows.candidates(), [])
    if noise.phi.any() or regimes:
        evidence = ScoreEvidence(sequence, noise, favoured=regimes.local if regimes else None)
        windows = Windows(evidence.whole)
    search = Search(evidence, n, sensitivity)
    bar = np.log(n / DEFAULT_SENSITIVITY)
    search.run([*abrupt, *windows.proposals(evidence.whole.calibration(), bar, abrupt)])
    return (evidence, search) if shortest == SHORTEST else _with_longer_segments(evidence, search, shortest)


def _with_longer_segments(evidence: ScoreEvidence, search: Search, shortest: int) -> tuple[ScoreEvidence, Search]:
    """Search again, with each blip between long segments muted, lest it come back padded to the least length."""
    bounds, scale = [0, *search.changes, search.n], evidence.noise.scale.copy()
    is_long = np.r_[True, np.diff(bounds) >= shortest, True]
    for k, (left, right) in enumerate(pairwise(bounds)):
        if is_long[k] and is_long[k + 2] and not is_long[k + 1]:
            scale[left:right] *= _MUTED
    start = [0]
    for change in search.changes:
        if start[-1] + shortest <= change <= search.n - shortest:
            start.append(change)
    evidence = ScoreEvidence(evidence.sequence, replace(evidence.noise, scale=scale), shortest, evidence.favoured)
    search = Search(evidence, search.n, search.sensitivity)
    search.run(start[1:])
    return evidence, search
