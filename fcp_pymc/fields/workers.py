"""Run tasks on this machine's cores or on a Dask cluster, and give their results in order."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from itertools import chain
from time import perf_counter
from typing import TypeVar

import joblib

from fcp_pymc.common.checks import InputError
from fcp_pymc.common.futures import results_in_order

T = TypeVar("T")

HERE = ("synchronous", "sync", "single-threaded")  # Dask's names for one process
ALL_CORES = ("processes", "multiprocessing", "threads", "threading")  # threads would only wait for one another

_WORTH_WORKERS = 1.0  # seconds of work, which is about what starting them takes
_RESTARTS = 2  # after a worker is killed. If it goes on happening, the work itself is the cause
_AHEAD = 4  # tasks for each thread of a cluster, so that none waits and the data are not all sent at once
_CONNECT_SECONDS = 10


def results_of(tasks: Iterator[Callable[[], T]], scheduler: str | None) -> Iterator[T]:
    if scheduler not in (None, *HERE, *ALL_CORES):
        yield from _on_cluster(tasks, str(scheduler))
        return
    start = perf_counter()
    for task in tasks:
        yield task()
        if scheduler not in HERE and perf_counter() - start > _WORTH_WORKERS:
            yield from _on_all_cores(tasks)


def _on_all_cores(tasks: Iterator[Callable[[], T]]) -> Iterator[T]:
    unfinished: deque[Callable[[], T]] = deque()

    def noted() -> Iterator[Callable[[], T]]:
        for task in tasks:
            unfinished.append(task)
            yield task

    for _ in range(1 + _RESTARTS):
        parallel = joblib.Parallel(-1, return_as="generator", batch_size=1, max_nbytes=None)
        try:
            for result in parallel(joblib.delayed(task)() for task in chain(list(unfinished), noted())):
                unfinished.popleft()
                yield result
            return
        except BrokenProcessPool:
            continue
    raise InputError("Workers keep being killed, most likely for lack of memory; try --scheduler synchronous.")


def _on_cluster(tasks: Iterator[Callable[[], T]], address: str) -> Iterator[T]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("A Dask scheduler needs Dask; install this package with its extra, as '.[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}); check --scheduler.") from None
    with client:
        futures = (client.submit(task, pure=False) for task in tasks)
        try:  # the threads are counted at each task, since workers may join and leave
            yield from results_in_order(futures, lambda: _AHEAD * max(sum(client.nthreads().values()), 1))
        except KilledWorker:
            raise InputError("The cluster's workers keep being killed; give them more memory.") from None
