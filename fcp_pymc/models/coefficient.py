"""The paper's model of one coefficient."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model


def coefficient_model(b: ArrayLike, prior: Prior) -> pm.Model:
    """bᵢ ~ N(β before if i < τ else β after, σ²), with the priors (8) and (12).

    At τ = 0 no curve comes before, so the data leave β before at its prior. ``beta_ends`` is β
    at the first and the last curve, which is what `analytic.Posterior` reports.

    Parameters
    ----------
    b : (n,)
        One coefficient's value in each curve. A Series or DataArray lends its labels to ``curve``.
    prior
        c², π, θ, λ and ρ.
    """
    model, given = new_model(b, prior)
    with model:
        tau = pm.Categorical("tau", given.rho)
        sigma2 = pm.InverseGamma("sigma2", alpha=given.shape, beta=given.scale)
        z = pm.Bernoulli("z", given.inclusion, dims="segment")
        xi = pm.Normal("xi", 0, pt.sqrt(given.slab_variance * sigma2), dims="segment")
        beta = pm.Deterministic("beta", z * xi, dims="segment")
        pm.Deterministic("beta_ends", pt.where(tau > 0, beta, beta[1]), dims="segment")
        pm.Normal("b", by_curve(given, tau, beta), pt.sqrt(sigma2), observed=given.b, dims="curve")
    return model
