"""Section 6's model: each curve is the mean of r replications, and σ² is known."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model, spike_and_slab


def replicates_model(b: ArrayLike, prior: Prior, r: float, sigma2: float | None) -> pm.Model:
    """bᵢ ~ N(βᵢ, σ²/r), with the slab N(0, c²σ²). Without ``sigma2``, σ²/r is the prior's λ/θ."""
    model, given = new_model(b, prior)
    with model:
        known = r * given.scale / given.shape if sigma2 is None else pt.constant(sigma2, dtype="float64")
        tau = pm.Categorical("tau", given.rho)
        mean = by_curve(given, tau, spike_and_slab(given, known))
        pm.Normal("b", mean, pt.sqrt(known / r), observed=given.b, dims="curve")
    return model
