"""Run chains for many models without compiling again, on every core or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import ceil
from typing import Any, NamedTuple

import joblib
import numpy as np
import pymc as pm
from rich.console import Console
from rich.progress import track

from fcp_pymc.common.checks import Array
from fcp_pymc.common.futures import results_in_order
from fcp_pymc.sampling.batched import BatchedModel, check_model, observed_values, select
from fcp_pymc.sampling.graphs import PYTENSOR_LOCK
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.kernels import Kernel, has_own_proposal, plan
from fcp_pymc.sampling.positions import one_index
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.sampling.step import HELD_STATS, JumpStep
from fcp_pymc.sampling.stopping import stop_on
from fcp_pymc.sampling.umbrella import tilt_toward_no_change

ModelMaker = Callable[[], Any]

_DRAWS_A_STEP = 25  # of the progress bar
_AHEAD = 2  # models for each core, as finished draws wait in memory until they are asked for


class _Job(NamedTuple):
    make: ModelMaker
    tilt: Array | None
    draws: int
    chains: int
    rng: np.random.Generator


def sample_each(
    makers: Sequence[ModelMaker],
    settings: Sampling,
    key: tuple[int, ...] = (),
    tilts: Array | None = None,
    are_many: bool = False,
) -> Iterator[Draws]:
    """The draws of each model in turn. They depend on the seed, ``key`` and the model's place alone.

    ``tilts`` has a column for each model, as `BatchedModel` takes it. If it allows both a change and none, it is for a
    Bayes factor, so the chains may be tilted further, and their draws then have a ``log_weight``. Models that
    ``are_many`` and small get a process for each core, as threads would wait for one another.
    """
    jobs = [
        _Job(make, None if tilts is None else tilts[:, j], settings.draws, settings.chains, settings.stream(*key, j))
        for j, make in enumerate(makers)
    ]
    forecast, cores = settings.forecast, joblib.cpu_count()
    if settings.client is not None:
        futures = [settings.client.submit(_sample_one, tuple(job), pure=False) for job in jobs]
        results = (future.result() for future in futures)
    else:
        if jobs:
            with PYTENSOR_LOCK:
                check_model(first := makers[0]())
            columns = max((each[0].size for each in observed_values(first).values() if each.ndim > 1), default=1)
            models = columns * ceil(len(jobs) / cores)
            forecast.from_size(searched_curves(first), settings.draws * settings.chains, models)
        if are_many and cores > 1:
            results = joblib.Parallel(cores, return_as="generator")(map(joblib.delayed(_sample_one), map(tuple, jobs)))
        else:
            results = _in_threads(jobs, cores)
    yield from _with_progress(forecast.paced(results, len(jobs), cores), len(jobs), settings)


def sample_stepwise(model: pm.Model, settings: Sampling, **starts: Any) -> Draws:
    """One model that a kernel moves whole, with progress shown as it goes."""
    batched, rng = BatchedModel(model), settings.stream()
    kernel = plan(batched)[1](batched.start)
    points, parts = kernel.starts(settings.chains, rng, **starts), []
    firsts = range(0, total := kernel.warm_up + settings.draws, _DRAWS_A_STEP)
    for first in _with_progress(settings.forecast.paced(firsts, len(firsts), unpaced=2), len(firsts), settings):
        parts.append(kernel.advance(points, min(_DRAWS_A_STEP, total - first), rng))
        points = select(parts[-1].variables, np.s_[:, -1])
    joined = ({name: np.hstack([part[name] for part in each]) for name in each[0]} for each in zip(*parts, strict=True))
    return _kept(batched, kernel, Draws(*joined))


def searched_curves(model: pm.Model) -> int:
    """The length of the series, if each τ needs a fit to all of it. The package's larger models do not."""
    return (
        0 if has_own_proposal(model) else max(map(len, map(np.atleast_1d, observed_values(model).values())), default=0)
    )


def _with_progress(steps: Any, count: int, settings: Sampling) -> Any:
    if not settings.progressbar:
        return steps
    return track(steps, "Sampling", count, console=Console(stderr=True), transient=True)


def _kept(batched: BatchedModel, kernel: Kernel, drawn: Draws) -> Draws:
    """The states after the warm-up, as the model's variables on their own scale."""
    drawn = Draws(*(select(part, np.s_[:, kernel.warm_up :]) for part in drawn))
    shape = drawn.stats["lp"].shape
    flat = {name: values.reshape(shape[0] * shape[1], *values.shape[2:]) for name, values in drawn.variables.items()}
    variables = {name: values.reshape(*shape, *values.shape[1:]) for name, values in batched.variables(flat).items()}
    return Draws(variables, drawn.stats)


def sample_in_pymc(model: pm.Model, step: JumpStep, settings: Sampling, **options: Any) -> Any:
    # PyMC's own check calls a sharply located τ a failure; see `tau_diagnostics`.
    defaults: dict[str, Any] = {"compute_convergence_checks": False, "progressbar": False}
    if step.alone:
        # There is nothing to tune, and a chain is over before a process would have started.
        defaults |= {"tune": 100, "cores": 1}
    return pm.sample(
        settings.draws, chains=settings.chains, random_seed=settings.seed, step=step, model=model, **defaults | options
    )


def _in_threads(jobs: Sequence[_Job], cores: int) -> Any:
    """NumPy releases the interpreter lock, and threads share the compiled graphs and a notebook's models.

    A graph that is not safe in threads runs in one at a time.
    """
    pool = ThreadPoolExecutor(cores, initializer=stop_on, initargs=(stop := threading.Event(),))
    try:
        yield from results_in_order((pool.submit(_sample_one, job) for job in jobs), lambda: _AHEAD * cores)
    finally:  # after Ctrl-C, a thread that is compiling is not waited for
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _sample_one(job: tuple[Any, ...]) -> Draws:
    make, tilt, draws, chains, rng = job
    with PYTENSOR_LOCK:
        check_model(model := make())
        batched = BatchedModel(model, tilt)
    names, fit = plan(batched)
    if len(names) < len(batched.start):
        return _with_pymc_steps(batched, Sampling(draws, chains, rng))
    kernel, added = fit(batched.start), None
    if tilt is not None and np.isfinite(tilt[0]) and np.isfinite(tilt[1:]).any():
        kernel, added = tilt_toward_no_change(batched, kernel, tilt)
    drawn = _kept(batched, kernel, kernel.advance(kernel.starts(chains, rng), kernel.warm_up + draws, rng))
    if added is not None:
        drawn.stats["log_weight"] = -added[one_index(drawn.variables["tau"], 2)]
    return drawn


def _with_pymc_steps(batched: BatchedModel, settings: Sampling) -> Draws:
    with PYTENSOR_LOCK:
        step = JumpStep(model=batched.model)
        if batched.tilt is not None and batched.tilt.any():
            step.follow(batched)
        return draws_of(sample_in_pymc(batched.model, step, settings, cores=1))


def draws_of(fit: Any) -> Draws:
    variables = {name: values.values for name, values in fit.posterior.data_vars.items()}
    wanted = ("jump_acceptance", "diverging", *HELD_STATS)
    stats = {name: fit.sample_stats[name].values for name in wanted if name in fit.sample_stats}
    return Draws(variables, stats)
