"""A result's own PyMC model, and its ArviZ fit."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from fcp_pymc.api.own_fitting import own_fit
from fcp_pymc.checking.diagnostics import warn_unless_mixed
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.log import logger
from fcp_pymc.models.reported import reported_model
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.components import components_of
from fcp_pymc.sampling.chains import sample_stepwise
from fcp_pymc.sampling.fits import ExtraGroups, fit_from_draws
from fcp_pymc.sampling.generations import COMPONENT_FOR_SCALING, fit_from_groups, groups_of
from fcp_pymc.sampling.settings import Sampling, Seed

_MOST_VALUES = 2.5e8  # in a group that has every observation at every draw: two gigabytes


def result_model(result: Answer) -> pm.Model:
    """`sequence_model` of a result's curves, on the condition that the changes are the result's in number and kind.

    Their positions ``tau``, their ``effect`` and ``size``, the ``level`` and ``drift``, and the noise's ``sigma`` and
    ``phi`` are functions of its random variables. It observes ``b``: the curves' columns, which the data ``basis``
    turns back into points. Excluded curves are not among them, though ``tau`` counts them. Any covariates have a
    ``covariate_effect``. `sample` takes it, edited or not.
    """
    return reported_model(*components_of(result))


def sample_result(
    result: Answer,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    log_likelihood: bool = False,
    prior_predictive: bool = False,
    posterior_predictive: bool = False,
    log_prior: bool = False,
    progressbar: bool = False,
) -> Any:
    """The ArviZ fit of `result_model`, in which ``tau`` and ``size`` are (chain, draw, change).

    ``change`` counts the rows of ``result.table``, whose ``label`` and ``kind`` are in ``constant_data``.
    With ``model=``, the fit is of that model between each change's neighbours, and has its own variables too.

    Parameters
    ----------
    log_likelihood, prior_predictive, posterior_predictive
        Add these groups, by curve and component. The log likelihood is that of the curves, in their own units.
    log_prior
        Add that group, for power-scaling. As ArviZ keeps the name ``component`` for itself there, this fit then calls
        that dim ``column``, or under ArviZ 1 ``basis_component``.
    """
    settings = Sampling(draws, chains, seed, progressbar)
    extra = ExtraGroups(log_likelihood, prior_predictive, posterior_predictive, log_prior)
    if (own := getattr(result, "_own", None)) is not None:
        return own_fit(result, own, settings, extra)
    model = result_model(result)
    if name := result.settings.get("model"):
        logger.warning(
            f"A stored result does not keep its model {name!r}, so this fit is of the default's; detect again."
        )
    values = model["scores"].get_value().size
    if extra.need_observations and draws * chains * values > _MOST_VALUES:
        most = int(_MOST_VALUES / chains / values)
        raise InputError(f"Those groups would hold {values} values a draw, in over 2 GB each; lower draws to {most}.")
    drawn = sample_stepwise(model, settings)
    warn_unless_mixed(*drawn)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Potentials")  # the one here is a likelihood, of the curves' sizes
        fit = extra.added_to(fit_from_draws(model, *drawn), model, settings.stream(1))
    described = {"label": ("change", result.labels[result.change_points]), "kind": result.changes["kind"].variable}
    groups: dict[str, xr.Dataset] = groups_of(fit)
    if not result.change_points:  # PyMC does not take an empty variable, but a program may look for one
        none = ("chain", "draw", "change"), np.empty((chains, draws, 0), int)
        groups["posterior"] = groups["posterior"].assign(tau=none, size=none)
    # ArviZ 1 cannot summarise a group in which only some variables have such coordinates.
    groups["constant_data"] = groups["constant_data"].assign(described)
    if log_prior:
        groups |= {
            name: group.rename(component=COMPONENT_FOR_SCALING)
            for name, group in groups.items()
            if "component" in group
        }
    return fit_from_groups(groups)
