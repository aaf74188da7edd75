"""The model of a whole sequence, with its changes as random variables. docs/model.md states it."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from analytic import SequencePrior
from analytic.sequence_terms import (
    FORM,
    FORMS,
    NONE,
    OF_REPEATED_SIZES,
    REPEAT,
    SLABS,
    SPREAD,
    Gaps,
    Layout,
    Variables,
    regressed_on,
)
from fcp_pymc.common.checks import Array, check_count
from fcp_pymc.models.backgrounds import PARTS, draw_backgrounds, log_background_prior
from fcp_pymc.models.events import changes_of, draw_events, families_of, log_prior_of, shapes_of

_OF_THE_DATA = ("columns", "covariates")  # the other parts of a layout are the model's tables


def sequence_model(
    x: ArrayLike,
    prior: SequencePrior | None = None,
    *,
    scale: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    seasons: ArrayLike | None = None,
    blocks: Sequence[int] | None = None,
    covariates: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: ArrayLike | None = None,
    stray: ArrayLike | None = None,
    pooled: int = 0,
    cycle: ArrayLike | None = None,
    gaps: ArrayLike | Gaps | None = None,
    variables: Variables | None = None,
    room: int = 8,
) -> pm.Model:
    """The PyMC twin of `analytic.sequence_posterior`, whose arguments it takes. Column j of curve i is

        bᵢⱼ = interceptⱼ + Σ_{l<j} regression_lⱼ bᵢₗ + Σ_c covariatesᵢ_c loading_cⱼ +
              σⱼ (Σₜ designᵢₜ sdₜⱼ z_termₜⱼ + Σₖ shapeₖ(i) sdₖⱼ z_effectₖⱼ + eᵢⱼ),

    where each z is standard normal, and e is AR(1) plus white noise. ``b`` observes ``x``, by ``component``, and
    ``sizes`` the sizes; ``any_column`` runs over both. ``background`` chooses each block's noise, and the sd of its
    bend and seasons. ``events`` has ``room`` rows, each with a form (7 for none), a start, a stop and each block's
    slab. A recurrence has a row of its own, whose stop is the start of the event that recurs, and a step with a later
    stop changes the swing of the ``cycle``. ``count`` is the number of changes.
    ``total_effect``, ``total_term`` and ``total_loading`` are the whole effects on each column, with what
    it inherits through the regression. With ``gaps``, ``missing`` is what each cell that was not measured adds to the
    value that ``x`` has for it.

    The intercept, the regression, the loadings, log σ and ``missing`` have flat priors, and are 0 in prior draws. The
    posterior of all else is the same whatever they are.
    """
    check_count("room", room, 1)
    given = {"scale": scale, "stray": stray, "sizes": sizes, "seasons": seasons, "blocks": blocks, "pooled": pooled}
    layout = (prior or SequencePrior()).lay_out(
        x, **given, covariates=covariates, times=times, level=level, cycle=cycle, gaps=gaps, variables=variables
    )
    with pm.Model(coords={"curve": range(len(layout.columns))}) as model:
        add_sequence(layout, np.ones((room, len(FORMS))), empty_slots(layout, room), {}, 0.0, True)
    return model


class Parts(NamedTuple):
    """Of the columns of ``b``: the noise's forecast ``errors``, the effects' prior sd, and the ``regression``."""

    errors: Any
    event_sd: Any
    regression: Any
    regressors: Array


def empty_slots(layout: Layout, room: int) -> Array:
    return np.tile(np.r_[NONE, np.zeros(SLABS - 1 + len(layout.group), int)], (room, 1))


def add_sequence(
    layout: Layout, slot_forms: Array, start: Array, windows: dict[str, Any], log_offset: Any, draws_sizes: bool
) -> Parts:
    """Add the variables to the model in context. ``windows`` has the data ``earliest`` and ``latest``, or nothing.

    ``log_offset`` is added to the log density of each value of ``b``. Unless the model ``draws_sizes``, their
    likelihood is a potential, which leaves ``b`` as the one observed variable for ArviZ.
    """
    (n, d), block = layout.columns.shape, np.repeat(np.arange(len(layout.group)), np.diff(layout.edges))
    group, room, terms, is_pooled = layout.group[block], len(start), layout.design.shape[1], layout.pooled[block]
    (earlier, later), track = np.nonzero(regressed_on(layout)), layout.track[block]
    means, variance = int((group == 0).sum()), np.cumsum(~is_pooled | (np.diff(block, prepend=0) > 0)) - 1
    sizes = {"component": means, "size_column": d - means, "any_column": d}
    sizes |= {"block": len(layout.group), "slot": room, "pair": len(later), "any_term": terms}
    sizes |= {"regressor": layout.covariates.shape[1], "variance": variance[-1] + 1}
    model = pm.modelcontext(None)
    coords: dict[str, Any] = {name: range(size) for name, size in sizes.items() if size and name not in model.coords}
    model.add_coords(coords | {"part": PARTS, "design_term": range(1, terms)})
    values = {name: np.asarray(value) for name, value in layout._asdict().items() if name not in _OF_THE_DATA}
    values = {name: value for name, value in values.items() if value.size}
    values |= {"slot_forms": slot_forms, "pairs": np.array([earlier, later]), "variance": variance}
    values["carry"] = layout.noise[:, :1] ** np.r_[np.diff(layout.clock[1:]), 1]
    values["deviation"], values["gain"] = _kalman(layout, values["carry"])
    table = {name: pm.Data(f"{name}_table", value) for name, value in values.items()} | windows
    values |= {name: data.get_value() for name, data in windows.items()}

    logp, random = partial(log_prior_of, table=table, room=room), partial(draw_events, table=values)
    events = _whole_numbers("events", start, logp=logp, random=random)
    plainest = (layout.usual > 0).argmax(axis=2)[layout.group]
    logp, random = partial(log_background_prior, table=table), partial(draw_backgrounds, table=values)
    background = _whole_numbers(
        "background", plainest, changes_of(events, SPREAD, pt), logp=logp, random=random, dims=("block", "part")
    )
    noise, drift, season = (background[block, part] for part in range(len(PARTS)))

    intercept = _flat("intercept", "any_column")
    sigma = pt.exp(pm.Deterministic("log_sigma", _flat("log_sd", "variance")[variance], dims="any_column"))
    regression = pt.zeros((int((~is_pooled).sum()), d))  # on the columns that are not pooled
    if len(later):
        regression = regression[np.cumsum(~is_pooled)[earlier] - 1, later].set(_flat("regression", "pair"))
    term_sd = sigma * pt.sqrt(table["design_variance"][block, drift, season]).T[1:]
    form, belongs = pt.clip(events[:, FORM, None], 0, REPEAT), families_of(events, n, pt).belongs
    repeats = (belongs * pt.eq(form, REPEAT)).any(axis=0)[:, None]
    times = belongs.sum(axis=0)[:, None] * pt.where(repeats & (group == 1), np.float64(OF_REPEATED_SIZES), 1)
    event_sd = sigma * pt.sqrt(times * table["slab_variance"][form, noise, events[:, SLABS + block]])
    term = term_sd * pm.Normal("z_term", dims=("design_term", "any_column"))
    effect = event_sd * pm.Normal("z_effect", dims=("slot", "any_column"))
    mean = intercept + table["design"][:, 1:] @ term + shapes_of(events, table, pt) @ effect

    whole = partial(with_inherited, regression=regression, regressors=np.flatnonzero(~is_pooled), xp=pt)
    if sizes["regressor"]:
        loading = _flat("loading", ("regressor", "any_column"))
        mean += pm.Data("covariates", layout.covariates, dims=("curve", "regressor")) @ loading
        pm.Deterministic("total_loading", whole(loading), dims=("regressor", "any_column"))
    pm.Deterministic("count", changes_of(events, xp=pt))
    pm.Deterministic("total_effect", whole(effect), dims=("slot", "any_column"))
    pm.Deterministic("total_term", whole(pt.concatenate([intercept[None], term])), dims=("any_term", "any_column"))
    deviation, gain, phi = table["deviation"][track, noise].T, table["gain"][track, noise].T, table["carry"][noise].T
    leading = np.flatnonzero(~is_pooled[:means])

    def law(own: slice, rows: slice, offset: Any, shift: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
        zeros, regressors = pt.zeros(layout.columns[:, own].shape), np.flatnonzero(~is_pooled[own])
        parameters = mean[:, own], regression[rows, own], (sigma * deviation)[:, own], gain[:, own], phi[:, own]
        signature = "(n,d),(r,d),(n,d),(n,d),(n,d),(n,d),(n,d)->(n,d)"
        return (*parameters, zeros + offset, zeros + shift), {
            "logp": partial(_logp, n=n, r=regressors),
            "random": partial(_simulate, r=regressors),
            "signature": signature,
        }

    scores = pm.Data("scores", layout.columns[:, :means], dims=("curve", "component"))
    of_means, given = law(slice(means), slice(len(leading)), log_offset, shift := _add_missing(layout, table, means))
    pm.CustomDist("b", *of_means, observed=scores, dims=("curve", "component"), **given)
    if d > means:
        of_sizes, given = law(slice(means, d), slice(len(leading), None), 0, 0)
        dims = "curve", "size_column"
        size_scores = pm.Data("size_scores", layout.columns[:, means:], dims=dims)
        if draws_sizes:
            pm.CustomDist("sizes", *of_sizes, observed=size_scores, dims=dims, **given)
        else:
            pm.Potential("sizes", given["logp"](size_scores, *of_sizes), dims=dims)
    (mean, regression, _, gain, phi, *_), scores = of_means, scores + shift
    errors = forecast_errors(scores - _picked(scores, leading) @ regression - mean, gain, phi, n, pt)
    return Parts(errors, event_sd[:, :means], regression, leading)


def _add_missing(layout: Layout, table: dict[str, Any], means: int) -> Any:
    """Gives what the missing cells add to the columns of the mean."""
    if not layout.missing.size:
        return 0
    pm.modelcontext(None).add_coords({"missing_cell": range(int(layout.missing.sum()))})
    shift = pt.zeros(layout.missing.shape)[np.nonzero(layout.missing)].set(_flat("missing", "missing_cell"))
    shift = shift @ table["mixing"]
    if layout.outside.size:
        deviation = (table["scale"] * table["stray"])[table["outside_track"]].T
        pm.Potential("outside", -(((table["outside"] + shift[:, means:]) / deviation) ** 2).sum() / 2)
    return shift[:, :means]


def with_inherited(own: Any, regression: Any, regressors: Array, xp: Any = np) -> Any:
    """(..., column): each column's own part, plus what it inherits from the ``regressors``."""
    return (
        own + own[..., regressors] @ xp.linalg.inv(np.eye(len(regressors)) - regression[..., regressors]) @ regression
    )


def _whole_numbers(name: str, start: Array, *parameters: Any, **given: Any) -> Any:
    point = pt.as_tensor(start)
    return pm.CustomDist(name, *parameters, support_point=lambda *_: point, shape=start.shape, dtype="int64", **given)


def _flat(name: str, dims: str | tuple[str, ...]) -> Any:
    return pm.CustomDist(name, logp=pt.zeros_like, random=lambda rng, size: np.zeros(size), dims=dims)


def _kalman(layout: Layout, carry: Array) -> tuple[Array, Array]:
    """(track, noise, curve): the error of the noise's forecast, and the gain by which that error moves the next.

    ``carry`` (noise, curve) is φ to the power of the time until the next curve.
    """
    (phi, share), variance = layout.noise.T, layout.scale.T[:, :, None] ** 2
    state, deviations, gains = share * variance[0] / (1 - phi**2), [], []
    whites = (layout.stray.T[:, :, None] ** 2 - share) * variance
    for white, then, kept in zip(whites, [*variance[1:], variance[-1]], carry.T, strict=True):
        deviations.append(np.sqrt(state + white))
        gains.append(kept * state / (state + white))
        state = kept**2 * state * white / (state + white) + share * then * (1 - kept**2) / (1 - phi**2)
    return np.stack(deviations, axis=2), np.stack(gains, axis=2)


def _logp(
    b: Any, mean: Any, regression: Any, deviation: Any, gain: Any, phi: Any, offset: Any, shift: Any, n: int, r: Array
) -> Any:
    """Each value's, given the curves before it and the columns before it."""
    noise = b + shift - _picked(b + shift, r) @ regression - mean
    return offset + pm.logp(pm.Normal.dist(0, deviation), forecast_errors(noise, gain, phi, n, pt))


def _picked(values: Any, columns: Array) -> Any:
    """By a product, since PyTensor cannot batch a list of indices."""
    return values[..., : columns[-1] + 1] @ np.eye(columns[-1] + 1)[:, columns]


def forecast_errors(noise: Any, gain: Any, phi: Any, n: int, xp: Any = np) -> Any:
    """The forecast follows fᵢ₊₁ = (φᵢ - gainᵢ) fᵢ + gainᵢ noiseᵢ, which is unrolled by doubling."""

    def delayed(values: Any, lag: int) -> Any:
        return xp.concatenate([xp.zeros_like(values[:lag]), values[:-lag]])

    forecast, memory = gain * noise, phi - gain
    for lag in (2**power for power in range((n - 1).bit_length())):
        forecast, memory = forecast + memory * delayed(forecast, lag), memory * delayed(memory, lag)
    return noise - delayed(forecast, 1)


def _simulate(
    mean: Array,
    regression: Array,
    deviation: Array,
    gain: Array,
    phi: Array,
    _offset: Array,
    _shift: Array,
    rng: Any = None,
    size: Any = None,
    *,
    r: Array,
) -> Array:
    noise, forecast = deviation * rng.standard_normal((*(size or ()), *mean.shape[-2:])), 0.0
    for i in range(noise.shape[-2]):
        error = noise[..., i, :].copy()
        noise[..., i, :] += forecast
        forecast = phi[..., i, :] * forecast + gain[..., i, :] * error
    return with_inherited(mean + noise, regression, r)
