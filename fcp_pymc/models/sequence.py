"""The model of a whole sequence, with its changes as random variables. docs/model.md states it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import SequencePrior
from fcp_pymc.common.checks import Array, check_count
from fcp_pymc.models.events import FORM, NONE, SLABS, changes_of, draw_events, log_prior_of, shapes_of

TABLES = (
    *("design", "design_variance", "noise", "edges", "group", "usual", "own", "rate", "margins", "min_size"),
    *("slab_variance", "slab_weight", "slab_near", "inclusion", "leads", "extent_weight"),
)


def sequence_model(
    x: ArrayLike,
    prior: SequencePrior | None = None,
    *,
    scale: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    seasons: ArrayLike | None = None,
    blocks: Sequence[int] | None = None,
    room: int = 8,
) -> pm.Model:
    """The PyMC twin of `analytic.sequence_posterior`, whose arguments it takes. Column j of curve i is

        xᵢⱼ = levelⱼ + Σ_{l<j} regression_lⱼ xᵢₗ + σⱼ (Σₜ designᵢₜ sdₜⱼ termₜⱼ + Σₖ shapeₖ(i) sdₖⱼ effectₖⱼ + eᵢⱼ),

    where term and effect are standard normal, and e is AR(1) plus white noise. ``background`` chooses each block's
    noise, and the sd of its drift and seasons. ``events`` has a row for each of at most ``room`` events: its form
    (7 for none), start and stop, and each block's slab. ``count`` is the number of changes. ``total_effect`` and
    ``total_term`` are the whole effects on each column, with what it inherits through the regression.

    The level, the regression and log σ have flat priors, and are 0 in prior draws. The posterior of all else is the
    same whatever they are.
    """
    check_count("room", room, 1)
    layout = (prior or SequencePrior()).lay_out(x, scale=scale, sizes=sizes, seasons=seasons, blocks=blocks)
    (n, d), block = layout.columns.shape, np.repeat(np.arange(len(layout.group)), np.diff(layout.edges))
    group, parts = layout.group[block], np.arange(len(layout.usual))
    earlier, later = np.nonzero(np.triu(group[:, None] == group, 1))
    sizes_of = {"curve": n, "column": d, "block": len(layout.group), "slot": room, "pair": len(later)}
    sizes_of["any_term"] = layout.design.shape[1]
    coords: dict[str, Any] = {name: range(size) for name, size in sizes_of.items() if size}
    coords |= {"group": ["mean", "sizes"], "part": ["noise", "drift", "seasons"]}
    with pm.Model(coords=coords | {"design_term": range(1, layout.design.shape[1])}) as model:
        table = {name: pm.Data(f"{name}_table", np.asarray(getattr(layout, name))) for name in TABLES}
        deviation, gain = map(pm.Data, ("deviation_table", "gain_table"), _kalman(layout.scale, layout.noise))

        usual = pm.Categorical("usual", table["usual"], dims=("group", "part"))
        background = pm.Categorical("background", table["own"][parts, usual[layout.group]], dims=("block", "part"))
        empty = np.tile(np.r_[NONE, np.zeros(SLABS - 1 + len(layout.group), int)], (room, 1))
        events = pm.CustomDist(
            "events",
            logp=partial(log_prior_of, table=table),
            random=partial(draw_events, layout=layout, room=room),
            support_point=lambda *_: pt.as_tensor(empty),
            shape=empty.shape,
            dtype="int64",
        )
        noise, drift, season = (background[block, part] for part in parts)
        form = pt.clip(events[:, FORM], 0, NONE - 1)
        term_sd = pt.sqrt(table["design_variance"][block, drift, season]).T[1:]
        event_sd = pt.sqrt(table["slab_variance"][form[:, None], block, events[:, SLABS + block]])

        level, sigma = _flat("level", "column"), pt.exp(_flat("log_sigma", "column"))
        regression = pt.zeros((d, d))
        if len(later):
            regression = regression[earlier, later].set(_flat("regression", "pair"))
        term = sigma * term_sd * pm.Normal("term", dims=("design_term", "column"))
        effect = sigma * event_sd * pm.Normal("effect", dims=("slot", "column"))
        mean = level + table["design"][:, 1:] @ term + shapes_of(events, n, pt) @ effect
        pm.Deterministic("count", changes_of(events[:, FORM], pt).sum())
        inherited = pt.linalg.inv(np.eye(d) - regression)
        pm.Deterministic("total_effect", effect @ inherited, dims=("slot", "column"))
        pm.Deterministic("total_term", pt.concatenate([level[None], term]) @ inherited, dims=("any_term", "column"))
        parameters = (
            mean,
            regression,
            sigma * deviation[group, noise].T,
            gain[group, noise].T,
            table["noise"].T[0][noise],
        )
        given = {
            "observed": layout.columns,
            "dims": ("curve", "column"),
            "signature": "(n,d),(d,d),(n,d),(n,d),(d)->(n,d)",
        }
        pm.CustomDist("x", *parameters, logp=partial(_logp, n=n), random=_simulate, **given)
    return model


def _flat(name: str, dim: str) -> Any:
    return pm.CustomDist(name, logp=pt.zeros_like, random=lambda rng, size: np.zeros(size), dims=dim)


def _kalman(scale: Array, noise: Array) -> tuple[Array, Array]:
    """(group, noise, curve): the error of the noise's forecast, and the gain by which that error moves the next."""
    (phi, share), variance = noise.T, scale.T[:, :, None] ** 2
    state, deviations, gains = share * variance[0] / (1 - phi**2), [], []
    for now, then in zip(variance, [*variance[1:], variance[-1]], strict=True):
        white = (1 - share) * now
        deviations.append(np.sqrt(state + white))
        gains.append(phi * state / (state + white))
        state = phi**2 * state * white / (state + white) + share * then
    return np.stack(deviations, axis=2), np.stack(gains, axis=2)


def _logp(x: Any, mean: Any, regression: Any, deviation: Any, gain: Any, phi: Any, n: int) -> Any:
    """Each value's, given the curves before it and the columns before it.

    The forecast follows fᵢ₊₁ = (φ - gainᵢ) fᵢ + gainᵢ noiseᵢ, which is unrolled by doubling.
    """
    noise = x - x @ regression - mean
    forecast, memory = gain * noise, phi - gain
    for lag in (2**power for power in range((n - 1).bit_length())):
        forecast, memory = forecast + memory * _delayed(forecast, lag), memory * _delayed(memory, lag)
    return pm.logp(pm.Normal.dist(_delayed(forecast, 1), deviation), noise)


def _delayed(values: Any, lag: int) -> Any:
    return pt.concatenate([pt.zeros_like(values[:lag]), values[:-lag]])


def _simulate(
    mean: Array, regression: Array, deviation: Array, gain: Array, phi: Array, rng: Any = None, size: Any = None
) -> Array:
    noise, forecast = deviation * rng.standard_normal((*(size or ()), *mean.shape[-2:])), 0.0
    for i in range(noise.shape[-2]):
        error = noise[..., i, :].copy()
        noise[..., i, :] += forecast
        forecast = phi * forecast + gain[..., i, :] * error
    return (mean + noise) @ np.linalg.inv(np.eye(noise.shape[-1]) - regression)
