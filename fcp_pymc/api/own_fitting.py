"""The ArviZ fit of a result that was found with ``model=``."""

from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.common.log import logger
from fcp_pymc.extensions.steps import NoSize, step_draws, thinned
from fcp_pymc.results.answer import Answer
from fcp_pymc.sampling.fits import ExtraGroups, fit_from_draws
from fcp_pymc.sampling.generations import fit_from_groups, groups_of
from fcp_pymc.sampling.positions import one_index
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.own_model import OwnModel, Stretch, stretches_of

_BY_CURVE = ("observed_data", "log_likelihood", "prior_predictive", "posterior_predictive")
_OURS = {"tau": "model_tau", "size": "model_size"}  # the fit's own names, and what the model's then become


def own_fit(result: Answer, own: OwnModel, settings: Sampling, extra: ExtraGroups) -> Any:
    """The model is fitted between each change's neighbours. A curve's own terms are from the nearest change's fit."""
    engine, (n, m), count = Engine(own.extension, settings, True), result.curves.shape, len(result.change_points)
    parts = [_of_stretch(result, own, engine, each, extra) for each in stretches_of(result.changes, n)]
    groups = {
        name: xr.concat([part[name] for part in parts], "curve" if name in _BY_CURVE else "change", "all", join="outer")
        for name in parts[0]
    }
    groups |= {name: group.assign_coords(curve=result.labels) for name, group in groups.items() if name in _BY_CURVE}
    groups = {name: group.transpose("chain", "draw", ..., missing_dims="ignore") for name, group in groups.items()}
    if not count:
        groups = {name: group.isel(change=0, missing_dims="ignore") for name, group in groups.items()}
        none = ("chain", "draw", "change"), np.empty((settings.chains, settings.draws, 0), int)
        groups["posterior"] = groups["posterior"].assign(tau=none, size=none)
    basis = own.as_curves(np.eye(own.problem(0, n)[0].shape[1]))
    if extra.log_likelihood:
        log_jacobian = own.log_jacobian - result.curves.sum("point") * bool(result.settings.get("transform"))
        terms = groups["log_likelihood"]
        groups["log_likelihood"] = terms + log_jacobian.variable / len(basis) / len(terms)
    described = {"label": ("change", result.labels[result.change_points]), "kind": result.changes["kind"].variable}
    groups["constant_data"] = xr.Dataset(described | {"basis": (("coefficient", "point"), basis)})
    if own.log_jacobian:
        unit = f", which here is {basis.item():.4g}" if m == 1 else ""
        engine.warnings.append(
            "The model's own variables are in units of the noise, about each stretch's median. An effect on the curves "
            f"is its value @ fit.constant_data['basis']{unit}."
        )
    for warning in engine.warnings:
        logger.warning(warning)
    return fit_from_groups(groups)


def _of_stretch(
    result: Answer, own: OwnModel, engine: Engine, stretch: Stretch, extra: ExtraGroups
) -> dict[str, xr.Dataset]:
    settings, (b, prior), is_joint = engine.sampling, own.problem(stretch.left, stretch.right), own.extension.joint
    assert settings is not None
    shape, fits, steps, taus = (settings.chains, settings.draws), [], [], []
    for j, (model, drawn) in enumerate(engine.fits_within(b, prior, stretch.left, stretch.taus, settings)):
        groups = groups_of(extra.added_to(fit_from_draws(model, *drawn), model, settings.stream(stretch.left, j, 1)))
        groups.pop("constant_data", None)
        fits.append(
            {
                name: _by_curve(group, len(b), stretch.rows) if name in _BY_CURVE else group
                for name, group in groups.items()
            }
        )
        columns, tau = b if is_joint else b[:, j : j + 1], drawn.variables["tau"]
        taus.append(
            np.broadcast_to((tau if is_joint else one_index(tau, 2)).reshape(*shape, -1), (*shape, columns.shape[1]))
        )
        try:
            steps.append(step_draws(model, thinned(drawn.variables, shape[0] * shape[1]), columns, is_joint)[0])
        except NoSize:
            steps.append(np.full((shape[0] * shape[1], columns.shape[1]), np.nan))
    groups = fits[0]
    if len(fits) > 1:
        groups = {
            name: xr.concat([each[name] for each in fits], "coefficient", "all").transpose(..., "coefficient")
            for name in groups
        }
    groups = {
        name: group.rename({old: new for old, new in _OURS.items() if old in group}) for name, group in groups.items()
    }
    step = np.hstack(steps)
    clearest = np.nan_to_num(np.abs(step.mean(axis=0)) / (step.std(axis=0) + np.finfo(float).tiny)).argmax()
    ours = {"tau": stretch.left + np.concatenate(taus, axis=2)[..., clearest], "size": _sizes(step, own).reshape(shape)}
    groups["posterior"] = groups["posterior"].assign({name: (("chain", "draw"), each) for name, each in ours.items()})
    return groups


def _by_curve(group: xr.Dataset, n: int, rows: slice) -> xr.Dataset:
    """The variables that run along the curves, at these rows. One that begins later is NaN before."""
    kept = {}
    for name, values in group.data_vars.items():
        dim = next((dim for dim in values.dims if dim not in ("chain", "draw")), None)
        if dim is not None and n <= 2 * values.sizes[dim] <= 2 * n:
            values = values.drop_vars([dim], errors="ignore").rename({dim: "curve"} if dim != "curve" else {})
            kept[name] = (
                values.pad(curve=(n - values.sizes["curve"], 0)) if values.sizes["curve"] < n else values
            ).isel(curve=rows)
    return xr.Dataset(kept)


def _sizes(step: Array, own: OwnModel) -> Array:
    """Each draw's root mean square along the mean difference, with the sign of that one's mean."""
    difference = own.as_curves(step.mean(axis=0, keepdims=True))[0]
    if not np.abs(difference).max() > 0:
        return np.full(len(step), np.nan)
    direction = difference / np.abs(difference).max()
    along = own.as_curves(np.eye(step.shape[1])) @ direction / np.linalg.norm(direction) / np.sqrt(len(direction))
    return np.copysign(1, difference.mean()) * step @ along
