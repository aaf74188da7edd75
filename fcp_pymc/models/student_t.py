"""Heavy-tailed noise."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model, spike_and_slab


def student_t_model(b: ArrayLike, prior: Prior, nu: float) -> pm.Model:
    """bᵢ ~ t_ν(βᵢ, σ). As ν grows this becomes the paper's model."""
    model, given = new_model(b, prior)
    with model:
        tau = pm.Categorical("tau", given.rho)
        sigma2 = pm.InverseGamma("sigma2", alpha=given.shape, beta=given.scale)
        mean = by_curve(given, tau, spike_and_slab(given, sigma2))
        pm.StudentT("b", nu=nu, mu=mean, sigma=pt.sqrt(sigma2), observed=given.b, dims="curve")
    return model
