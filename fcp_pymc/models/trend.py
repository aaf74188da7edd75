"""A straight line within each segment."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model, spike_and_slab


def trend_model(b: ArrayLike, prior: Prior, slope_variance: float) -> pm.Model:
    """bᵢ ~ N(βᵢ + slope × (i - the segment's middle) / n, σ²), with slope ~ N(0, ``slope_variance`` σ²)."""
    model, given = new_model(b, prior)
    with model:
        n = given.b.shape[0]
        tau = pm.Categorical("tau", given.rho)
        sigma2 = pm.InverseGamma("sigma2", alpha=given.shape, beta=given.scale)
        beta = spike_and_slab(given, sigma2)
        slope = pm.Normal("slope", 0, pt.sqrt(slope_variance * sigma2), dims="segment")
        time = (pt.arange(n) - by_curve(given, tau, [(tau - 1) / 2, (tau + n - 1) / 2])) / n
        mean = by_curve(given, tau, beta) + by_curve(given, tau, slope) * time
        pm.Normal("b", mean, pt.sqrt(sigma2), observed=given.b, dims="curve")
    return model
