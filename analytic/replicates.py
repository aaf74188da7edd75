"""Section 6's model, with σ² known and r replications: equations (42) to (46)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic._segments import (
    TauPosterior,
    both_segments,
    by_blocks,
    join,
    segment_fit,
    structure_probabilities,
    weigh_scenarios,
)
from analytic.arrays import Array, InputError
from analytic.prior import Prior


@dataclass(frozen=True, eq=False)
class ReplicatesPosterior(TauPosterior):
    """``structure`` holds the five structures' probabilities, as in `Posterior`."""

    structure: Array


def replicates_posterior(b: ArrayLike, prior: Prior, r: float = 1, sigma2: float | None = None) -> ReplicatesPosterior:
    """bᵢ ~ N(βᵢ, σ²/r), with the slab N(0, c²σ²). Without ``sigma2``, σ²/r is the prior's λ/θ."""
    if not (0 < r < np.inf and (sigma2 is None or 0 < sigma2 < np.inf)):
        raise InputError(f"r and sigma2 must be positive and finite, but are {r} and {sigma2}.")

    def compute(series: Array, prior: Prior) -> ReplicatesPosterior:
        noise = prior.scale / prior.shape if sigma2 is None else sigma2 / r
        fit = join(*(segment_fit(segment, r * prior.slab_variance) for segment in both_segments(series)))
        log_likelihood = fit.log_factor - fit.residual / (2 * noise) - len(series) / 2 * np.log(2 * np.pi * noise)
        weights, log_evidence = weigh_scenarios(log_likelihood, prior)
        return ReplicatesPosterior(weights.sum(axis=(0, 1)), log_evidence, structure_probabilities(weights))

    return by_blocks(compute, b, prior)
