"""The calibrated detector's use of MCMC: to check its closed form, and to stand in for it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.evidence import SHORTEST, SharedEvidence
from fcp_pymc.calibrated.own_times import ONE_COEFFICIENT, OwnTimes
from fcp_pymc.calibrated.search import Search
from fcp_pymc.checking.compare import check_stretches
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.engines import Engine
from fcp_pymc.models.shared import shared_model
from fcp_pymc.sampling.chains import Draws, sample_each
from fcp_pymc.sampling.settings import Sampling

Stretches = dict[str, tuple[int, dict[str, Any]]]


def check(
    evidence: SharedEvidence, search: Search, own: OwnTimes | None, labels: Array, settings: Sampling
) -> CrossCheck:
    """Cross-check each posterior that the result rests on."""
    return check_stretches(_stretches(evidence, search, own), labels, settings)


def resample_shared(
    evidence: SharedEvidence, search: Search, changes: Sequence[Change], engine: Engine
) -> list[Change]:
    """The changes with their probability, position and carriers taken from draws."""
    resampled = []
    each = _sample(_stretches(evidence, search, None), engine) if changes else []
    for k, (change, drawn) in enumerate(zip(changes, each, strict=True)):
        changed = drawn.variables["tau"] > 0
        if changed.any():
            posterior = drawn.tau_frequencies(len(change.posterior) + 2 * SHORTEST - 1)[SHORTEST : 1 - SHORTEST]
            change = replace(change, posterior=posterior / changed.mean())
            change = replace(change, inclusion=drawn.variables["z"][changed].mean(axis=0))
        odds = (changed.sum() + 0.5) / ((~changed).sum() + 0.5)  # draws cannot show odds beyond their number
        resampled.append(replace(change, log_odds=min(float(np.log(odds)), search.paired_log_odds(k))))
    return resampled


def resample_own_times(evidence: SharedEvidence, search: Search, own: OwnTimes, engine: Engine) -> OwnTimes:
    each = _sample(_stretches(evidence, search, own), engine)
    return replace(own, posterior=np.array([d.tau_frequencies(search.n)[SHORTEST : 1 - SHORTEST] for d in each]))


def _sample(stretches: Stretches, engine: Engine) -> list[Draws]:
    makers = [partial(shared_model, **problem) for _, problem in stretches.values()]
    each = list(sample_each(makers, engine.sampling or Sampling()))
    for drawn in each:
        engine.note_mixing(drawn)
    return each


def _stretches(evidence: SharedEvidence, search: Search, own: OwnTimes | None) -> Stretches:
    if own is not None:
        rho = np.pad(np.ones(own.posterior.shape[1]), (SHORTEST, SHORTEST - 1))
        problems = {j: evidence.problem(0, search.n, rho, slice(j, j + 1)) for j in own.columns}
        return {f"coefficient {j}": (0, problem | {"prior": ONE_COEFFICIENT}) for j, problem in problems.items()}
    spans = [search.stretch(k) for k in range(len(search.changes))] or [(0, search.n)]
    return {
        f"curves {left} to {right - 1}": (left, evidence.problem(left, right, search.tau_prior(left, right)))
        for left, right in spans
    }
