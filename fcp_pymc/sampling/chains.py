"""Run chains for many models without compiling again, on every core or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from fcp_pymc._checks import Array, InputError
from fcp_pymc.sampling.batched import PYTENSOR_LOCK, BatchedModel, outside_range
from fcp_pymc.sampling.independence import advance, proposal_for
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.sampling.single import sample

_WARM_UP = 50

ModelMaker = Callable[[], Any]


class Draws(NamedTuple):
    """Arrays of shape (chain, draw, ...), by name."""

    variables: dict[str, Array]
    stats: dict[str, Array]

    def tau_frequencies(self, n: int, where: Array | None = None) -> Array:
        """The share of draws with τ = i, counting only those ``where`` something holds."""
        tau = self.variables["tau"]
        if tau.max() >= n:
            raise InputError(outside_range(n))
        return np.bincount((tau if where is None else tau[where]).ravel(), minlength=n) / tau.size


def sample_each(makers: Sequence[ModelMaker], settings: Sampling, key: tuple[int, ...] = ()) -> Iterator[Draws]:
    """The draws of each model in turn. They depend on the seed, ``key`` and the model's place alone."""
    jobs = [(make, settings.draws, settings.chains, settings.stream(*key, j)) for j, make in enumerate(makers)]
    if settings.client is not None:
        futures = [settings.client.submit(_sample_one, job, pure=False) for job in jobs]
        results = (future.result() for future in futures)
    else:
        results = _in_threads(jobs)
    if settings.progressbar:
        yield from track(results, "Sampling", len(jobs), console=Console(stderr=True), transient=True)
    else:
        yield from results


def _in_threads(jobs: Sequence[Any]) -> Any:
    """NumPy releases the interpreter lock, and threads share the compiled graphs and a notebook's models."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ThreadPoolExecutor(cores) as pool:
        running: deque[Any] = deque()
        for job in jobs:
            running.append(pool.submit(_sample_one, job))
            if len(running) > 2 * cores:  # finished draws wait in memory until they are asked for
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _sample_one(job: tuple[ModelMaker, int, int, np.random.Generator]) -> Draws:
    make, draws, chains, rng = job
    with PYTENSOR_LOCK:
        batched = BatchedModel(make())
    proposal = proposal_for(batched, batched.start)
    if len(proposal.names) < len(batched.start):
        return _with_pymc_steps(batched.model, draws, chains, rng)
    variables, stats = [], []
    for chain_rng in rng.spawn(chains):
        start = {name: values[0] for name, values in proposal.draw(1, chain_rng)[0].items()}
        states, chain_stats = advance(batched, proposal, start, _WARM_UP + draws, chain_rng)
        variables.append(batched.variables(states))
        stats.append(chain_stats)
    return Draws(
        *({name: np.stack([c[name][_WARM_UP:] for c in run]) for name in run[0]} for run in (variables, stats))
    )


def _with_pymc_steps(model: Any, draws: int, chains: int, rng: np.random.Generator) -> Draws:
    with PYTENSOR_LOCK:
        fit = sample(model, draws, chains, int(rng.integers(2**31)), cores=1)
    variables = {name: values.values for name, values in fit.posterior.data_vars.items()}
    return Draws(variables, {"jump_acceptance": fit.sample_stats["jump_acceptance"].values})
