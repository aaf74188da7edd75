"""All of a result's changes together, with the drift and the noise."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.models.parts import previous

STEP, SLOPE, SPREAD = range(3)
KIND_CODES = {"step": STEP, "slope": SLOPE, "spread": SPREAD}

# Standard deviations of logs. The components are scaled so that their noise is near 1.
REACH_PRIOR = 2.0  # a change of 0.02 to 50 times the noise
SIGMA_PRIOR = RATIO_PRIOR = 1.0  # a factor of 7 either way
RATIO_SCATTER = 0.3  # components differ in their change of spread, by up to a factor of 2


def joint_model(given: xr.Dataset) -> pm.Model:
    """Component j of curve i is

        bᵢⱼ = levelⱼ + Σ_d drift_dⱼ P_d(i) + Σₖ effectₖⱼ hₖ(i - τₖ) + eᵢⱼ,
        eᵢⱼ = φⱼ eᵢ₋₁,ⱼ + σⱼ strayᵢ exp(Σₖ log_ratioₖⱼ 1[i ≥ τₖ]) uᵢⱼ,    u ~ N(0, 1),

    where P_d is Legendre's polynomial, and h climbs from 0 to 1 for a step, or by 1 / n a curve for a slope.
    ``given`` is from `results.components.components_of`.
    """
    n, kind, degree = given.sizes["curve"], given["kind_code"].values, given.sizes["degree"]
    of_mean, of_spread = np.flatnonzero(kind != SPREAD), np.flatnonzero(kind == SPREAD)
    coords = {dim: given[dim].values for dim in given.dims} | {"mean_change": of_mean, "spread_change": of_spread}
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if len(labels)}) as model:
        data = {name: pm.Data(name, v.values, dims=v.dims) for name, v in given.data_vars.items() if v.size}
        curve, size = pt.arange(n)[:, None], pt.zeros(len(kind))
        mean = pm.Normal("level", 0, data["width"], dims="component") + pt.zeros((n, 1))
        sigma = pm.LogNormal("sigma", 0, SIGMA_PRIOR, dims="component")
        sd = sigma * data["stray"][:, None]
        phi = pm.Uniform("phi", -1, 1, dims="component")
        if degree:
            mean += data["polynomials"] @ pm.Normal("drift", 0, data["width"], dims=("degree", "component"))
        if len(kind):
            tau = pm.DiscreteUniform("tau", data["earliest"], data["latest"], dims="change")
        if len(of_mean):
            reach = pm.LogNormal("reach", 0, REACH_PRIOR, dims="mean_change")
            effect = pm.Normal("effect", 0, reach[:, None], dims=("mean_change", "component"))
            since, rise, is_slope = curve - tau[of_mean] + 1, data["rise"][of_mean], kind[of_mean] == SLOPE
            mean += pt.where(is_slope, pt.maximum(since, 0) / n, pt.clip((since - 0.5) / rise + 0.5, 0, 1)) @ effect
            sign = pt.sign(effect @ data["basis"].mean(axis=1))
            size = size[of_mean].set(sign * _over_points(effect, data["basis"]) / np.where(is_slope, n, 1))
        if len(of_spread):
            ratio = pm.Normal("mean_log_ratio", 0, RATIO_PRIOR, dims="spread_change")
            log_ratio = pm.Normal("log_ratio", ratio[:, None], RATIO_SCATTER, dims=("spread_change", "component"))
            sd *= pt.exp((1.0 * (curve >= tau[of_spread])) @ log_ratio)
            by_segment = _over_points(
                sigma * pt.exp(np.tri(len(of_spread) + 1, len(of_spread), -1) @ log_ratio), data["basis"]
            )
            size = size[of_spread].set(by_segment[1:] - by_segment[:-1])
        if len(kind):
            pm.Deterministic("size", size, dims="change")
        sd *= pt.where(curve > 0, 1, (1 - phi**2) ** -0.5)  # a stationary start
        pm.CustomDist(
            "b", mean, sd, phi, logp=_logp, random=_simulate, observed=data["scores"], dims=("curve", "component")
        )
    return model


def _logp(b: Any, mean: Any, sd: Any, phi: Any) -> Any:
    """Each value's, given the curve before."""
    return pm.logp(pm.Normal.dist(mean + phi * previous(b - mean), sd), b)


def _simulate(mean: Array, sd: Array, phi: Array, rng: Any = None, size: Any = None) -> Array:
    """Whole new sequences. A plain Normal would predict each curve from the observed one before it."""
    noise = rng.normal(0, sd, size)
    for i in range(1, noise.shape[-2]):
        noise[..., i, :] += np.ravel(phi) * noise[..., i - 1, :]
    return mean + noise


def _over_points(by_component: Any, basis: Any) -> Any:
    """The root mean square along the curve, in the data's units. The basis is orthogonal."""
    return pt.sqrt(by_component**2 @ (basis**2).mean(axis=1))
