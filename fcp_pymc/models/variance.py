"""A change in variance, with or without one in the mean."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import Prior
from fcp_pymc.models.parts import by_curve, new_model, spike_and_slab


def variance_model(b: ArrayLike, prior: Prior, largest_ratio: float, mean_changes: bool) -> pm.Model:
    """The variance is rσ² before τ and σ² from τ on, with log r uniform on ±log ``largest_ratio``."""
    model, given = new_model(b, prior)
    with model:
        tau = pm.Categorical("tau", given.rho)
        sigma2 = pm.InverseGamma("sigma2", alpha=given.shape, beta=given.scale)
        log_ratio = pm.Uniform("log_ratio", -np.log(largest_ratio), np.log(largest_ratio))
        beta = spike_and_slab(given, sigma2)
        mean = by_curve(given, tau, beta) if mean_changes else beta[1]
        sigma = by_curve(given, tau, pt.sqrt(pt.stack([pt.exp(log_ratio) * sigma2, sigma2])))
        pm.Normal("b", mean, sigma, observed=given.b, dims="curve")
    return model
