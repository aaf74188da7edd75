"""Draws as ArviZ fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants
from pymc.sampling.forward import observed_dependent_deterministics

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel, observed_values
from fcp_pymc.sampling.generations import fit_from_groups, groups_of
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE


def fit_from_draws(model: pm.Model, variables: Mapping[str, Array], stats: Mapping[str, Array]) -> Any:
    """A fit like that of `pm.sample`, from arrays of shape (chain, draw, ...)."""
    groups = {
        "posterior": _dataset(model, variables, ("chain", "draw")),
        "sample_stats": _dataset(model, stats, ("chain", "draw")),
        "observed_data": _dataset(model, observed_values(model), ()),
        # Without it PyMC takes the data for changed, and draws predictions from the prior.
        "constant_data": _dataset(model, find_constants(model), ()),
    }
    return fit_from_groups({name: group for name, group in groups.items() if group})


def with_extra_groups(
    fit: Any,
    model: pm.Model,
    rng: np.random.Generator,
    log_likelihood: bool,
    prior_predictive: bool,
    posterior_predictive: bool,
) -> Any:
    if not model.observed_RVs:
        raise InputError("Those groups need an observed variable, and the model has only potentials; leave them out.")
    groups = groups_of(fit)
    posterior = groups["posterior"]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    if log_likelihood:
        values = {rv.name: posterior[rv.name].values for rv in model.free_RVs}
        flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in values.items()}
        terms = BatchedModel(model).log_likelihood(flat)
        terms = {name: term.reshape(*shape, *term.shape[1:]) for name, term in terms.items()}
        groups["log_likelihood"] = _dataset(model, terms, ("chain", "draw"))
    if prior_predictive:
        drawn = groups_of(pm.sample_prior_predictive(shape[1], **_forward(model, rng)))
        groups |= {name: drawn[name] for name in ("prior", "prior_predictive")}
    if posterior_predictive:
        # Without the names, PyMC 5 adds to the model's own list of observed variables.
        names = [v.name for v in (*model.observed_RVs, *observed_dependent_deterministics(model))]
        drawn = pm.sample_posterior_predictive(fit, var_names=names, progressbar=False, **_forward(model, rng))
        groups["posterior_predictive"] = groups_of(drawn)["posterior_predictive"]
    return fit_from_groups(groups)


def _forward(model: pm.Model, rng: np.random.Generator) -> dict[str, Any]:
    return {"model": model, "random_seed": rng, "compile_kwargs": {"mode": NUMPY_MODE}}


def relabel(fit: Any, labels: Array) -> Any:
    """Put the curves' labels on each group that runs along them."""
    groups = groups_of(fit)
    along = {name: group for name, group in groups.items() if group.sizes.get("curve") == len(labels)}
    return fit_from_groups(groups | {name: group.assign_coords(curve=labels) for name, group in along.items()})


def stack_fits(fits: list[Any], b: xr.DataArray) -> Any:
    """One fit with a last dim ``coefficient``, from one fit a coefficient of ``b``."""
    each = [groups_of(fit) for fit in fits]
    coords = b["coefficient"].coords
    stacked = {name: xr.concat([groups[name] for groups in each], "coefficient") for name in each[0]}
    return fit_from_groups(
        {name: group.transpose(..., "coefficient").assign_coords(coords) for name, group in stacked.items()}
    )


def _dataset(model: pm.Model, arrays: Mapping[str, Array], leading: tuple[str, ...]) -> xr.Dataset:
    variables = {}
    for name, array in arrays.items():
        named = model.named_vars_to_dims.get(name) or (None,) * (array.ndim - len(leading))
        variables[name] = ((*leading, *(dim or f"{name}_dim_{k}" for k, dim in enumerate(named))), array)
    dataset = xr.Dataset(variables)
    coords = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(labels) for dim, labels in coords.items()})
