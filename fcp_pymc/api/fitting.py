"""ArviZ fits of one model, or of every coefficient of a data set, by MCMC or by exact draws."""

from typing import Any

import pymc as pm
import xarray as xr

import analytic
from analytic import LevelPrior, Prior
from fcp_pymc.checking.diagnostics import warn_unless_mixed
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.log import logger
from fcp_pymc.extensions.built_in import as_extension, paper
from fcp_pymc.extensions.series import problem_for, series_and_prior
from fcp_pymc.sampling.batched import check_model
from fcp_pymc.sampling.chains import ModelMaker, draws_of, sample_each, sample_in_pymc, searched_curves
from fcp_pymc.sampling.fits import ExtraGroups, fit_from_draws, relabel, stack_fits, with_coefficients
from fcp_pymc.sampling.generations import fit_from_groups, groups_of
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.settings import Sampling, Seed
from fcp_pymc.sampling.step import JumpStep

_OF_NUTS = ("target_accept", "nuts")


def sample(
    model: pm.Model,
    draws: int = 2000,
    chains: int = 4,
    seed: Seed = None,
    *,
    log_likelihood: bool = False,
    prior_predictive: bool = False,
    posterior_predictive: bool = False,
    log_prior: bool = False,
    **options: Any,
) -> Any:
    """Sample a model that has a whole-number ``tau``, and return what `pm.sample` returns.

    `JumpStep` moves τ and the other variables together. If they are too many, PyMC assigns its own steps to the
    rest. A warning is logged unless the chains converged.

    Parameters
    ----------
    seed
        A whole number or a NumPy Generator.
    log_likelihood, prior_predictive, posterior_predictive, log_prior
        Add these groups, as `az.loo`, predictive checks and power-scaling need.
    **options
        Passed on to `pm.sample`.
    """
    settings = Sampling(draws, chains, options.pop("random_seed", seed))
    check_model(model)
    settings.forecast.from_size(searched_curves(model), draws * chains, 1)
    step, kept = JumpStep(model=model), options.pop("var_names", None)
    for name in (name for name in kept or () if name not in model.named_vars):
        raise InputError(f"var_names has {name!r}, which is no variable of the model; check the name.")
    if all(value in step.vars for value in model.continuous_value_vars):
        for name in (name for name in _OF_NUTS if options.pop(name, None) is not None):
            logger.warning(f"{name} has no effect, as this model's continuous variables need no NUTS; leave it out.")
    fit = sample_in_pymc(model, step, settings, **options)
    if hasattr(fit, "posterior"):
        warn_unless_mixed(*draws_of(fit))
    extra = ExtraGroups(log_likelihood, prior_predictive, posterior_predictive, log_prior)
    fit = extra.added_to(fit, model, settings.stream())
    if kept is None or not hasattr(fit, "posterior"):
        return fit
    groups = groups_of(fit)
    return fit_from_groups(groups | {"posterior": groups["posterior"][list(kept)]})


def sample_curves(
    data: Any,
    prior: Prior | LevelPrior | None = None,
    *,
    model: Any = None,
    draws: int = 2000,
    chains: int = 4,
    seed: Seed = None,
    log_likelihood: bool = False,
    prior_predictive: bool = False,
    posterior_predictive: bool = False,
    log_prior: bool = False,
    progressbar: bool = True,
    client: Any = None,
) -> Any:
    """Sample every coefficient, and return one fit with a ``coefficient`` dim.

    A model that keeps its inputs in `pm.Data`, as the built-in ones do, is compiled once. A joint model
    is sampled whole.

    Parameters
    ----------
    data, prior, model
        As for `crosscheck`.
    log_likelihood, prior_predictive, posterior_predictive, log_prior
        As for `sample`.
    client
        A `dask.distributed.Client`. Without one, every core of this machine is used. The draws
        are the same either way.
    """
    settings = Sampling(draws, chains, seed, progressbar, client)
    b, prior, extension = problem_for(data, prior, as_extension(model))
    each = list(sample_each(makers := extension.makers(b.values, prior), settings))
    for j, drawn in enumerate(each):
        warn_unless_mixed(*drawn, "The chains" if extension.joint else f"The chains of coefficient {j}")
    fits = _fits(
        b, makers, each, settings, ExtraGroups(log_likelihood, prior_predictive, posterior_predictive, log_prior)
    )
    return with_coefficients(fits[0], b) if extension.joint else stack_fits(fits, b)


def sample_exact(
    data: Any,
    prior: Prior | LevelPrior | None = None,
    *,
    draws: int = 2000,
    chains: int = 4,
    seed: Seed = None,
    log_likelihood: bool = False,
    prior_predictive: bool = False,
    posterior_predictive: bool = False,
    log_prior: bool = False,
) -> Any:
    """Exact, independent draws from the paper's closed form, in the form of `sample` or `sample_curves`."""
    b, prior = series_and_prior(data, prior)
    settings = Sampling(draws, chains, seed)
    each = []
    for j, series in enumerate(b.values.reshape(len(b), -1).T):
        flat = analytic.posterior_draws(series, prior.select(j), chains * draws, settings.stream(j))
        each.append(Draws({name: v.reshape(chains, draws, *v.shape[1:]) for name, v in flat.items()}, {}))
    extra = ExtraGroups(log_likelihood, prior_predictive, posterior_predictive, log_prior)
    return stack_fits(_fits(b, paper().makers(b.values, prior), each, settings, extra), b)


def _fits(
    b: xr.DataArray, makers: list[ModelMaker], each: list[Draws], settings: Sampling, extra: ExtraGroups
) -> list[Any]:
    fits = []
    for j, (make, draws) in enumerate(zip(makers, each, strict=True)):
        fit = extra.added_to(fit_from_draws(model := make(), *draws), model, settings.stream(j, 1))
        fits.append(relabel(fit, b["curve"].values))
    return fits
