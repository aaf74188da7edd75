"""Time, memory and file size as the points or the changes grow tenfold, and how soon Ctrl-C ends MCMC.

Each run has a new process and one thread. Peak memory includes Python, the data, and saving and loading the result.
Ctrl-C is sent at five moments, from 0.5 to 15 seconds in.
"""

import multiprocessing
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.speed import peak_memory
from validation.study import Study

# Each case's method, and its curves, points and changes: first small, and then with ten times as much.
CASES = [
    ("calibrated", (20, 8640, 1), (20, 86_400, 1)),
    ("paper", (20, 8640, 1), (20, 86_400, 1)),
    ("calibrated", (600, 12, 30), (6000, 12, 300)),
]
COMMANDS = (["crosscheck"], ["detect", "--method", "paper", "--engine", "mcmc"], ["detect", "--save-fit", "fit.nc"])
_WAITS = (0.5, 3, 6, 10, 15)  # seconds before Ctrl-C: in the imports, the compiler and the sampler


def measure(method: str, n: int, points: int, changes: int, seed: int) -> tuple[int, float, float, float]:
    """The changes found, the seconds to find them, the peak MB with saving and loading, and the file's MB."""
    rng = np.random.default_rng(seed)
    levels = 2 * rng.standard_normal((changes + 1, points))
    curves = rng.standard_normal((n, points)) + levels[np.arange(n) * (changes + 1) // n]
    fcp.detect(curves[:20, :12], method)  # imports are not timed
    start = perf_counter()
    result = fcp.detect(curves, method)
    seconds = perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.nc"))
        return len(fcp.load_result(path).change_points), seconds, peak_memory(), path.stat().st_size / 1e6


def seconds_to_stop(command: list[str], wait: float, folder: str) -> float:
    with subprocess.Popen(
        [sys.executable, "-m", "fcp_pymc", *command, "curves.npy"],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as running:
        sleep(wait)
        running.send_signal(signal.SIGINT)
        start = perf_counter()
        if running.wait() not in (128 + signal.SIGINT, -signal.SIGINT):
            raise RuntimeError(f"fcp {' '.join(command)} ended with {running.returncode}, and not by Ctrl-C.")
        return perf_counter() - start


def run(study: Study) -> None:
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as alone:
        for method, *sizes in study.size(CASES, [("calibrated", (40, 4, 1), (40, 40, 1))]):
            for n, points, changes in sizes:
                found, seconds, memory, size = alone.submit(measure, method, n, points, changes, study.seed).result()
                rows.append((method, f"{n:,} x {points:,}", changes, found, seconds, round(memory), size))
    columns = ["method", "size", "changes", "found", "seconds", "peak MB", "saved MB"]
    study.table("scale", pd.DataFrame(rows, columns=columns), 1)

    with tempfile.TemporaryDirectory() as folder:
        curves = np.random.default_rng(study.seed).standard_normal((3000, 16))
        np.save(Path(folder, "curves.npy"), curves + (np.arange(len(curves)) >= 1000)[:, None])
        longest = {
            f"`fcp {' '.join(command)}`": max(
                seconds_to_stop(command, wait, folder) for wait in study.size(_WAITS, (1,))
            )
            for command in COMMANDS[: study.size(None, 1)]
        }
    study.table("Ctrl-C", pd.DataFrame(longest.items(), columns=["command", "most seconds from Ctrl-C to the end"]))
