"""`pm.sample` with the jump step."""

from typing import Any

import pymc as pm

from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.fits import with_extra_groups
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.sampling.step import JumpStep


def sample(
    model: pm.Model,
    draws: int = 2000,
    chains: int = 4,
    seed: int | None = None,
    *,
    log_likelihood: bool = False,
    prior_predictive: bool = False,
    posterior_predictive: bool = False,
    **options: Any,
) -> Any:
    """Sample a model that has a ``tau``, and return what `pm.sample` returns.

    `JumpStep` moves τ and the likelihood's parameters together. PyMC assigns its own steps to
    any other variables.

    Parameters
    ----------
    log_likelihood, prior_predictive, posterior_predictive
        Add these groups, as `az.loo` and predictive checks need.
    **options
        Passed on to `pm.sample`.
    """
    settings = Sampling(draws, chains, options.pop("random_seed", seed))
    BatchedModel.check(model)
    step = JumpStep(model=model)
    # PyMC's own check calls a sharply located τ a failure; see `tau_diagnostics`.
    defaults: dict[str, Any] = {"compute_convergence_checks": False, "progressbar": False}
    if step.alone:
        # There is nothing to tune, and a chain is over before a process would have started.
        defaults |= {"tune": 100, "cores": 1}
    fit = pm.sample(draws, chains=chains, random_seed=settings.seed, step=step, model=model, **defaults | options)
    wanted = (log_likelihood, prior_predictive, posterior_predictive)
    return with_extra_groups(fit, model, settings.stream(), *wanted) if any(wanted) else fit
