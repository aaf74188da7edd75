"""Evidence for a shared change under any model of one coefficient.

A model's posterior gives each coefficient's Bayes factor, BFⱼ(t) = [P(t | b) / ρₜ] / [P(0 | b) / ρ₀].
They are combined as in `analytic.shared_posterior`: Σₖ weightₖ Πⱼ (1 - πₖ + πₖ BFⱼ(t)).
"""

from functools import cache

import numpy as np

from analytic import Prior
from analytic.arrays import log_sum
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.whole_sequence.under_model.search import Profile

# For coefficients that are centred and have noise of variance 1.
STANDARD_PRIOR = Prior(slab_variance=2.0, inclusion=1.0, shape=1.0, scale=1.0)


def standard_problem(b: Array, centred: bool = True) -> tuple[Array, Prior]:
    """A stretch and its prior. Half of ρ is on no change, so that MCMC visits it."""
    rho = np.r_[len(b) - 1, np.ones(len(b) - 1)]
    return b - centred * np.median(b, axis=0), Prior(**vars(STANDARD_PRIOR) | {"rho": rho})


class ModelEvidence:
    """The model speaks for the noise here, so ``b`` is at most decorrelated and scaled."""

    def __init__(self, b: Array, engine: Engine, shortest: int) -> None:
        self._b, self.engine, self.shortest = b, engine, shortest
        self._shares = np.unique([min(1 / b.shape[1], 0.5), 0.5, 0.9]) if b.shape[1] > 1 else np.array([1 - 1e-9])
        self._by_coefficient = cache(self._log_factors)

    def step(self, left: int, right: int) -> Profile:
        if right - left < 2 * self.shortest:
            return Profile(left + self.shortest, np.empty(0))
        by_share = self._terms(left, right)[1].sum(axis=2)
        return Profile(left + self.shortest, log_sum(by_share, axis=0) - np.log(len(self._shares)))

    def carriers(self, left: int, right: int, profile: Profile) -> tuple[Array, Array]:
        changed, either = self._terms(left, right)
        by_share = either.sum(axis=2)
        weights = np.exp(by_share - log_sum(by_share, axis=0)) * profile.posterior
        inclusion = np.einsum("kt,ktj->j", weights, np.exp(changed - either))
        return inclusion, 1 + 2 * np.maximum(profile.posterior @ self._by_coefficient(left, right), 1e-9)

    def problem(self, left: int, right: int) -> tuple[Array, Prior]:
        return standard_problem(self._b[left:right], centred=not self.engine.on_points)

    def afresh(self) -> "ModelEvidence":
        return ModelEvidence(self._b, self.engine, self.shortest)

    def _terms(self, left: int, right: int) -> tuple[Array, Array]:
        shares = self._shares[:, None, None]
        changed = np.log(shares) + self._by_coefficient(left, right)
        return changed, np.logaddexp(np.log1p(-shares), changed)

    def _log_factors(self, left: int, right: int) -> Array:
        b, prior = self.problem(left, right)
        log_tau = np.log(np.maximum(self.engine.tau_under(b, prior, left), 1e-300))
        return log_tau[self.shortest : len(b) - self.shortest + 1] + np.log(len(b) - 1) - log_tau[0]
