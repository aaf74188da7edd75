"""Time and memory of the default detector beside its peers, one thread each, each in a new process.

The peers are ruptures' `KernelCPD` with a linear kernel and two searches of skchange. A peer's cell has its speed
against ours, its peak memory and its F1, and is empty if it would take minutes. Peak memory includes Python and the
data. A time is the best of up to 15 runs.
"""

import multiprocessing
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import f1_score
from validation.study import Study, console

SIZES = ((264, 12), (2000, 256), (10_000, 256), (40_000, 256))
PEERS = ("KernelCPD", "skchange PELT", "skchange seeded")
_MOST_CURVES_FOR_PEERS = 10_000


def detector(name: str, n: int, m: int) -> Callable[[np.ndarray], list[int]]:
    if name == "ours":
        return lambda y: fcp.detect(y).change_points
    # The peers are told that the noise is white with variance 1, and get a χ² tail bound as penalty.
    penalty = m + 2 * np.sqrt(1.5 * m * np.log(n)) + 3 * np.log(n)
    if name == "KernelCPD":
        import ruptures

        return lambda y: ruptures.KernelCPD("linear").fit(y).predict(pen=penalty)[:-1]
    from skchange.detectors import PELT, SeededBinarySegmentation

    if name == "skchange PELT":
        return lambda y: list(PELT(penalty=penalty).fit_predict(y))
    seeded = SeededBinarySegmentation(penalty=penalty, min_subinterval_length=2, max_interval_length=n)
    return lambda y: list(seeded.fit_predict(y))


def measure(name: str, n: int, m: int, changes: int, seed: int) -> tuple[float, float, float]:
    """The best of up to 15 times, the process's peak memory in MB, and the F1."""
    rng, truth = np.random.default_rng(seed), [k * n // (changes + 1) for k in range(1, changes + 1)]
    curves, level = rng.standard_normal((n, m)), np.zeros(m)
    for start, stop in zip(truth, [*truth[1:], n], strict=False):
        level = level + 8 * rng.standard_normal(m) / np.sqrt(m)
        curves[start:stop] += level
    detector(name, 40, m)(curves[:40])  # imports and compilation are not timed
    detect, times = detector(name, n, m), list[float]()
    while len(times) < 15 and sum(times) < 2:
        start_time = perf_counter()
        found = detect(curves)
        times.append(perf_counter() - start_time)
    return min(times), peak_memory(), f1_score(found, truth)


def peak_memory() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def against(theirs: float, ours: float) -> str:
    ratio = float(f"{max(theirs / ours, ours / theirs):.2g}")
    return f"{ratio:,g}x {'slower' if theirs > ours else 'faster'}"


def run(study: Study) -> None:
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as alone:
        alone.submit(measure, "ours", *SIZES[0], 0, study.seed).result()  # or the first row has the compiler's memory
        for (n, m), changes in product(study.size(SIZES, SIZES[:1]), study.size((0, 3, 50), (3,))):
            console.print(f"{n} x {m}, {changes} changes")
            seconds, memory, score = alone.submit(measure, "ours", n, m, changes, study.seed).result()
            row = {
                "size": f"{n:,} x {m}",
                "changes": changes,
                "seconds": seconds,
                "MB": round(memory),
                "F1": f"{score:.2f}",
            }
            for peer in PEERS:
                row[peer] = ""
                # skchange takes minutes over 10,000 curves.
                if n < _MOST_CURVES_FOR_PEERS or (n == _MOST_CURVES_FOR_PEERS and peer == PEERS[0]):
                    theirs = alone.submit(measure, peer, n, m, changes, study.seed).result()
                    row[peer] = f"{against(theirs[0], seconds)}, {theirs[1]:.0f} MB, F1 {theirs[2]:.2f}"
            rows.append(row)
    study.table("speed", pd.DataFrame(rows), digits=3)
