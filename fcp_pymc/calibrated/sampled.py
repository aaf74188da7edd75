"""The calibrated detector's use of MCMC: to check its closed form, and to stand in for it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.fit import Fit
from fcp_pymc.calibrated.own_times import OwnTimes
from fcp_pymc.calibrated.positions import SHORTEST
from fcp_pymc.checking.compare import check_stretches
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.engines import Engine
from fcp_pymc.models.scores import score_model
from fcp_pymc.sampling.chains import Draws, sample_each
from fcp_pymc.sampling.settings import Sampling

Stretches = dict[str, tuple[int, dict[str, Any]]]


def check(fitted: Fit, own: OwnTimes | None, labels: Array, settings: Sampling) -> CrossCheck:
    """Cross-check each posterior that the result rests on."""
    return check_stretches(_stretches(fitted, own), labels, settings)


def resample_shared(fitted: Fit, changes: Sequence[Change], engine: Engine) -> list[Change]:
    """The changes with their probability and position taken from draws."""
    resampled, search, shortest = [], fitted.search, fitted.search.shortest
    each = _sample(_stretches(fitted, None), engine) if changes else []
    for k, (change, drawn) in enumerate(zip(changes, each, strict=True)):
        changed = drawn.variables["tau"] > 0
        if changed.any():
            posterior = drawn.tau_frequencies(len(change.posterior) + 2 * shortest - 1)[shortest : 1 - shortest]
            change = replace(change, posterior=posterior / changed.mean())
        odds = (changed.sum() + 0.5) / ((~changed).sum() + 0.5)  # draws cannot show odds beyond their number
        resampled.append(replace(change, log_odds=search.log_odds(k, float(np.log(odds)))))
    return resampled


def resample_own_times(fitted: Fit, own: OwnTimes, engine: Engine) -> OwnTimes:
    each = _sample(_stretches(fitted, own), engine)
    return replace(own, posterior=np.array([d.tau_frequencies(fitted.search.n)[SHORTEST : 1 - SHORTEST] for d in each]))


def _sample(stretches: Stretches, engine: Engine) -> list[Draws]:
    makers = [partial(score_model, **problem) for _, problem in stretches.values()]
    each = list(sample_each(makers, engine.sampling or Sampling()))
    for drawn in each:
        engine.note_mixing(drawn)
    return each


def _stretches(fitted: Fit, own: OwnTimes | None) -> Stretches:
    if own is not None:
        return {f"coefficient {j}": (0, own.problem(fitted.mean.sequence, j)) for j in own.columns}
    evidence, search = fitted.evidence, fitted.search
    spans = [search.stretch(k) for k in range(len(search.changes))] or [(0, search.n)]
    return {
        f"curves {left} to {right - 1}": (left, evidence.problem(left, right, search.tau_prior(left, right)))
        for left, right in spans
    }
