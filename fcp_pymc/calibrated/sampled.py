"""``engine="mcmc"`` for the default: draws stand in for its closed form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.fit import Fit
from fcp_pymc.calibrated.own_times import OwnTimes
from fcp_pymc.calibrated.positions import SHORTEST
from fcp_pymc.models.scores import score_model
from fcp_pymc.sampling.chains import sample_each
from fcp_pymc.sampling.contract import tau_frequencies
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.engine import Engine


def resample_shared(fitted: Fit, changes: Sequence[Change], engine: Engine) -> list[Change]:
    """The changes with their probability and position taken from draws."""
    resampled, search, shortest = [], fitted.search, fitted.search.shortest
    spans = [search.stretch(k) for k in range(len(changes))]
    each = _sample([fitted.evidence.problem(*span, search.tau_prior(*span)) for span in spans], engine)
    for k, (change, drawn) in enumerate(zip(changes, each, strict=True)):
        changed = drawn.variables["tau"] > 0
        if changed.any():
            posterior = tau_frequencies(drawn.variables["tau"], spans[k][1] - spans[k][0])[shortest : 1 - shortest]
            change = replace(change, posterior=posterior / changed.mean())
        odds = (changed.sum() + 0.5) / ((~changed).sum() + 0.5)  # draws cannot show odds beyond their number
        resampled.append(replace(change, log_odds=search.log_odds(k, float(np.log(odds)))))
    return resampled


def resample_own_times(fitted: Fit, own: OwnTimes, engine: Engine) -> OwnTimes:
    each = _sample([own.problem(fitted.mean.sequence, j) for j in own.columns], engine)
    posterior = np.array([tau_frequencies(drawn.variables["tau"], fitted.search.n) for drawn in each])
    return replace(own, posterior=posterior[:, SHORTEST : 1 - SHORTEST])


def _sample(problems: Sequence[dict[str, Any]], engine: Engine) -> list[Draws]:
    makers = [partial(score_model, **problem) for problem in problems]
    each = list(sample_each(makers, engine.sampling or Sampling()))
    for drawn in each:
        engine.note_mixing(drawn)
    return each
