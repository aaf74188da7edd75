"""`sequence_model`, on the condition that the changes are those of a result."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from analytic.sequence_terms import (
    FORM,
    FORMS,
    GRADUAL,
    RAMP,
    SLABS,
    SPREAD,
    START,
    STEP,
    STOP,
    TURN,
    Layout,
)
from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import have_room, positions_of, shapes_of
from fcp_pymc.models.sequence import Parts, add_sequence, empty_slots

_FORM_OF_KIND = np.array([STEP, TURN, SPREAD])  # by the kind's code
_SPARE_SLOTS, _CURVES_A_SLOT = 12, 500  # for pairs, ramps and their recurrences


def reported_model(layout: Layout, given: xr.Dataset, draws_sizes: bool = False) -> pm.Model:
    """Each change has a slot of its own. ``given`` is from `results.components.components_of`."""
    n, form, count = given.sizes["curve"], _FORM_OF_KIND[given["kind_code"].values], given.sizes["change"]
    start = empty_slots(layout, count + _SPARE_SLOTS + n // _CURVES_A_SLOT)
    start[:count, FORM], start[:count, START], start[:count, STOP] = form, given["index"], given["index"]
    start[:count, SLABS:] = layout.leads[given["kind_code"].values] * (layout.slab_prior.shape[2] // 2)
    forms = np.arange(len(FORMS))
    slot_forms = np.tile(~np.isin(forms, (STEP, GRADUAL, TURN, SPREAD)), (len(start), 1))
    for slot, rise in enumerate(given["rise"].values.astype(int)):
        gradual = start.copy()
        gradual[slot, :SLABS] = GRADUAL, *(start[slot, START] - (rise - 1) // 2 + np.array([0, rise]))
        table = layout._asdict() | {"slot_forms": slot_forms}
        if layout.log_rate[GRADUAL, 0, rise] > -np.inf and have_room(gradual, table, len(start)).all():
            start = gradual
    slot_forms[:count] = form[:, None] == np.where(forms == GRADUAL, STEP, forms)

    of_mean, of_spread = np.flatnonzero(form != SPREAD), np.flatnonzero(form == SPREAD)
    coords = {dim: given[dim].values for dim in ("curve", "point", "degree", "change", "regressor")}
    coords |= {"mean_change": of_mean, "spread_change": of_spread}
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if len(labels)}) as model:
        windows = {name: pm.Data(name, given[name].values, dims="change") for name in ("earliest", "latest") if count}
        log_offset = pm.Data("log_offset", given["log_offset"].values, dims="curve")[:, None]
        parts = add_sequence(layout, 1.0 * slot_forms, start, windows, log_offset, draws_sizes)
        for name, values in given.drop_vars(["index", "log_offset", *windows]).data_vars.items():
            if values.size:
                pm.Data(name, values.values, dims=values.dims)
        _add_background(model, layout, given.sizes["degree"])
        if count:
            tau, size = positions_of(model["events"][:count], pt), pt.zeros(count)
            pm.Deterministic("tau", model["position"][tau], dims="change")
            if len(of_mean):
                size = size[of_mean].set(
                    _add_effects(model, parts, of_mean) / np.where(form[of_mean] == TURN, layout.clock[-1], 1)
                )
            if len(of_spread):
                size = size[of_spread].set(_add_ratios(model, parts, tau, of_spread, n))
            pm.Deterministic("size", size, dims="change")
    return model


def _add_background(model: pm.Model, layout: Layout, degree: int) -> None:
    means = len(model.coords["component"])
    block = np.repeat(np.arange(len(layout.group)), np.diff(layout.edges))[:means]
    phi, share = model["noise_table"][:, 0], model["noise_table"][:, 1]
    correlation = phi * share / (1 - (1 - share) * phi**2)
    is_ramp = pt.eq(model["events"][:, FORM], RAMP)[:, None]
    ramps = shapes_of(model["events"], layout._asdict() | {"clock": model["clock_table"]}, pt) @ (
        is_ramp * model["total_effect"][:, :means]
    )
    as_polynomial = np.linalg.pinv(layout.design[:, : degree + 1]) @ ramps
    of_level, of_ramps = as_polynomial[0], as_polynomial[1:]
    pm.Deterministic("level", model["total_term"][0, :means] + of_level, dims="component")
    pm.Deterministic("drift", model["total_term"][1 : degree + 1, :means] + of_ramps, dims=("degree", "component"))
    if "total_loading" in model.named_vars:
        effect = model["total_loading"][:, :means] / model["covariate_range"][:, None]
        pm.Deterministic("covariate_effect", effect, dims=("regressor", "component"))
    pm.Deterministic("sigma", pt.exp(model["log_sigma"][:means]), dims="component")
    pm.Deterministic("phi", correlation[model["background"][block, 0]], dims="component")


def _add_effects(model: pm.Model, parts: Parts, slots: Array) -> Any:
    """Gives their sizes."""
    own = model["total_effect"][slots, : len(model.coords["component"])]
    effect = pm.Deterministic("effect", own, dims=("mean_change", "component"))
    pm.Deterministic("reach", pt.sqrt((parts.event_sd[slots] ** 2).mean(axis=1)), dims="mean_change")
    return (effect * model["size_weights"][slots]).sum(axis=1)


def _add_ratios(model: pm.Model, parts: Parts, tau: Any, slots: Array, n: int) -> Any:
    """The model has a change in spread in its columns of sizes, which have no units.

    So its size is that of the innovations between it and the changes in spread next to it. The log of their
    standard deviation has an error of 1 / √(2 curves), which ``z_ratio`` stands for.
    """
    edges, curve = pt.concatenate([[0], tau[slots], [n]]), np.arange(n)
    inside = 1.0 * ((curve >= edges[:-1, None]) & (curve < edges[1:, None]))
    counts = inside.sum(axis=1, keepdims=True)
    z = pm.Normal("z_ratio", shape=(len(slots) + 1, len(model.coords["component"])))
    log_sd = pt.log(inside @ parts.errors**2 / counts) / 2 + z / pt.sqrt(2 * counts)
    log_ratio = pm.Deterministic("log_ratio", log_sd[1:] - log_sd[:-1], dims=("spread_change", "component"))
    pm.Deterministic("mean_log_ratio", log_ratio.mean(axis=1), dims="spread_change")
    unit, regression = pt.abs(model["basis"]).max(), parts.regression
    basis, leading = model["basis"] / unit, parts.regressors  # in a unit in which its squares are finite
    # What a unit of each column's own noise adds to the curve, with what the other columns inherit of it.
    basis = basis[leading].inc(pt.linalg.inv(pt.eye(len(leading)) - regression[:, leading]) @ regression @ basis)
    along_curve = unit * pt.sqrt(pt.exp(2 * log_sd) @ (basis**2).mean(axis=1))
    return along_curve[1:] - along_curve[:-1]
