"""Simulation-based calibration (Talts and others, 2018; with the likelihood's rank, Modrák and others, 2025)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from analytic import LevelPrior, Prior
from fcp_pymc.checking.ranks import Calibration, calibration_of, rank_among, rank_under
from fcp_pymc.common.checks import Array, InputError, check_count
from fcp_pymc.common.log import logger
from fcp_pymc.extensions.built_in import as_extension
from fcp_pymc.extensions.extension import Extension, at_levels
from fcp_pymc.extensions.series import prior_for
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.chains import sample_each
from fcp_pymc.sampling.contract import tau_frequencies
from fcp_pymc.sampling.forward import finite_draws
from fcp_pymc.sampling.graphs import PYTENSOR_LOCK
from fcp_pymc.sampling.settings import Sampling, Seed
from fcp_pymc.sampling.simulator import Simulator, refitted, with_data

_FEWEST_SIMULATIONS = 20  # for the tests' χ² and normal tails
_WORTH_PROCESSES = 100  # simulations, whose time repays that of starting a process and compiling there
_FEWEST_CHAINS = 4  # for two differences between chains
_THINNING = 10  # ranks need draws that are as good as independent
_MOST_ELEMENTS = 4  # of a variable, that are ranked apart. Those of a larger one take turns
_FLOOR = 1e-4  # of a probability whose log is averaged, so that no single draw decides
_LEAST_VARIANCE = 0.01  # by which a squared gap is divided, for the same reason


def sbc(
    model: Any = "paper",
    simulations: int = 200,
    seed: Seed = None,
    *,
    prior: Prior | LevelPrior | None = None,
    n: int = 30,
    coefficients: int = 4,
    draws: int = 250,
    chains: int = 8,
    progressbar: bool = True,
    client: Any = None,
) -> Calibration:
    """Draw truths and data from a model's prior, and test that each truth has a uniform rank in its posterior.

    Every free variable and the log likelihood are ranked among MCMC draws. If there is a closed form, τ and its
    probability are ranked in that too, and the two posteriors of τ are set against each other over all simulations.

    Parameters
    ----------
    model
        A built-in model's name, a function ``(b, prior) -> pm.Model``, an `Extension`, or a `pm.Model` itself.
    prior
        By default ``Prior()``.
    n, coefficients
        The number of curves in each simulation, and for a joint model that of coefficients. A `pm.Model` has its own.
    draws, chains, client
        For each simulation, as in `sample_curves`.

    Returns
    -------
    The ``verdict``, ``passed``, a ``table`` of tests, and the ``ranks``, which `fcp.plots.sbc` draws.
    """
    check_count("simulations", simulations, _FEWEST_SIMULATIONS)
    check_count("chains", chains, _FEWEST_CHAINS)
    settings = Sampling(draws, chains, seed, progressbar, client)
    build, shape, exact = _subject(model, prior, n, coefficients)
    rng = settings.stream()
    cases, overflowed = finite_draws(Simulator(build, shape), simulations, rng)
    if overflowed:
        logger.warning(f"{overflowed} draws from the prior overflowed, and were drawn again; the prior is very vague.")
    rows, gaps = [], []
    build = partial(with_data, build)
    each = sample_each(
        [partial(build, b.copy()) for _, b in cases], settings, (), None, simulations >= _WORTH_PROCESSES
    )
    for turn, ((truth, b), drawn) in enumerate(zip(cases, each, strict=True)):
        kept = {name: np.concatenate(drawn.variables[name][:, ::-_THINNING]) for name in truth}
        with PYTENSOR_LOCK:
            batched = BatchedModel(build(b.copy()))
        together = {name: np.concatenate([truth[name][None], kept[name]]) for name in truth}
        (terms,) = batched.log_likelihood(together).values()
        together["log likelihood"] = terms.reshape(len(terms), -1).sum(axis=1)
        rows.append({("mcmc", name): rank_among(each[0], each[1:], rng) for name, each in _scalars(together, turn)})
        if exact:
            stated = np.reshape(exact(b.copy()).tau, (len(b), -1))
            rows[-1] |= _closed_ranks(truth["tau"].ravel(), stated, turn, rng)
            gaps.append(_gaps(drawn.variables["tau"], stated))
    ranks = pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(rows[0], names=["source", "quantity"]))
    by_name = {name: np.array([each[name] for each in gaps]) for name in (gaps[0] if gaps else ())}
    return calibration_of(ranks.rename_axis("simulation"), by_name)


def _subject(
    model: Any, prior: Prior | LevelPrior | None, n: int, coefficients: int
) -> tuple[Callable[[Array], pm.Model], tuple[int, ...], Callable[[Array], Any] | None]:
    """The model of a series, that series' shape, and the closed form."""
    if isinstance(model, pm.Model):
        if prior is not None:
            raise InputError("A pm.Model has its prior already; leave out prior, or pass a function (b, prior).")
        if "tau" not in model.named_vars:
            raise InputError("The model has no free variable named 'tau'; add one for the change point.")
        return *refitted(model), None
    check_count("n", n, 2)
    check_count("coefficients", coefficients, 1)
    extension = as_extension(model)
    levels = np.r_[-1, np.log2(np.arange(1, coefficients)).astype(int)] if extension.joint else None
    extension, own = at_levels(extension, levels), prior_for(levels, prior or Prior())
    own.check_fits(n, coefficients if extension.joint else 1)
    exact = partial(extension.exact, prior=own) if extension.closed_form else None
    return partial(_model_of, extension, own), (n, coefficients) if extension.joint else (n,), exact


def _model_of(extension: Extension, prior: Prior, b: Array) -> pm.Model:
    return extension.makers(b, prior)[0]()


def _scalars(variables: dict[str, Array], turn: int) -> Iterator[tuple[str, Array]]:
    for name, values in variables.items():
        columns = values.reshape(len(values), -1).T
        if len(columns) == 1 or len(columns) > _MOST_ELEMENTS:
            yield name, columns[turn % len(columns)]
        else:
            yield from ((f"{name}[{k}]", column) for k, column in enumerate(columns))


def _closed_ranks(truth: Array, stated: Array, turn: int, rng: np.random.Generator) -> dict[tuple[str, str], float]:
    """A τ that is a little off has a fair rank in a broad posterior, but too small a probability in a sharp one."""
    tau, chances = truth[turn % len(truth)], stated[:, turn % stated.shape[1]]
    tau_frequencies(truth, len(chances))  # which refuses a τ that is no index
    return {
        ("closed form", "tau"): rank_under(tau, np.arange(len(chances)), chances, rng),
        ("closed form", "P(tau)"): rank_under(chances[tau], chances, chances, rng),
    }


def _gaps(tau: Array, stated: Array) -> dict[str, tuple[float, float]]:
    """Statistics that have mean 0 if the draws are from the ``stated`` posterior, each with its variance.

    Ranks weigh one truth a simulation and these weigh every draw, so they show far smaller errors.
    """
    n, by_chain = len(stated), tau.reshape(*tau.shape[:2], -1)
    gaps = np.array([np.column_stack([tau_frequencies(each, n) for each in chain.T]) for chain in by_chain]) - stated
    found = {"P(tau), squared gap": _squared(gaps, stated * (1 - stated), tau.shape[1])}
    for name, values in {
        "P(no change)": np.arange(n)[:, None] == 0,
        "mean quantile of tau": np.cumsum(stated, axis=0) - stated / 2,
        "mean log P(tau)": np.log(np.maximum(stated, _FLOOR)),
    }.items():
        own = (gaps * values).sum(axis=1)
        variances = (stated * np.square(values - (stated * values).sum(axis=0))).sum(axis=0)
        gap = own.sum(axis=1).mean()
        # The gaps' own squares allow for correlated draws, and the closed form for an event that no draw met.
        found[f"{name}, gap"] = gap, max(gap**2, variances.sum() / (tau.shape[0] * tau.shape[1]))
        found[f"{name}, squared gap"] = _squared(own, variances, tau.shape[1])
    return found


def _squared(gaps: Array, variances: Array, draws: int) -> tuple[float, float]:
    """Gaps of opposite sign would cancel over the simulations. The mean product of two chains' gaps does not.

    Its variance comes from differences between chains, which no error in the closed form can swell.
    """
    units, chains = np.maximum(variances, _LEAST_VARIANCE), len(gaps)
    scaled = (gaps / np.sqrt(units)).reshape(chains, -1)
    differences = (scaled[1::2] - scaled[:-1:2]) / np.sqrt(2)
    products, unbiased = ((each @ each.T)[np.triu_indices(len(each), 1)] for each in (scaled, differences))
    if_exact = np.square(variances / units / draws).sum() + np.finfo(float).tiny
    variance = max(np.square(unbiased).mean(), if_exact)
    weight = np.sqrt(if_exact / variance)  # so that one simulation whose chains mix badly does not decide
    return weight * products.mean(), weight**2 * variance / len(products)
