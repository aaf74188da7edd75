"""Noise that carries over from curve to curve."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model, previous, spike_and_slab


def ar1_model(b: ArrayLike, prior: Prior, largest_phi: float) -> pm.Model:
    """bᵢ ~ N(βᵢ + φ (bᵢ₋₁ - βᵢ₋₁), σ²) from a stationary start, with φ uniform on ±``largest_phi``."""
    model, given = new_model(b, prior)
    with model:
        tau = pm.Categorical("tau", given.rho)
        sigma2 = pm.InverseGamma("sigma2", alpha=given.shape, beta=given.scale)
        phi = pm.Uniform("phi", -largest_phi, largest_phi)
        mean = by_curve(given, tau, spike_and_slab(given, sigma2))
        sigma = by_curve(given, 1, pt.sqrt(pt.stack([sigma2 / (1 - phi**2), sigma2])))
        pm.Normal("b", mean + phi * previous(given.b - mean), sigma, observed=given.b, dims="curve")
    return model
