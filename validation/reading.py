"""Time and memory of reading a CSV file, beside pandas.

The two run in turns. Our parser, Arrow's, uses both cores, and that of pandas one. The long files have a value a
minute. A time is the best of up to 20 runs, and memory is the peak above the imports' in a new process.
"""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fcp_pymc import read_curves
from validation.speed import peak_memory
from validation.study import Study

_ISO, _DAY_FIRST = "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M"
_MOST_ROUNDS, _MOST_SECONDS = 20, 20
_OURS, _ON_ONE_THREAD, _PANDAS = ("ours", 2), ("ours", 1), ("pandas", 1)  # each with its threads
# Rows, columns of values, the form of the times, the decimals kept, and the share of values missing.
FILES = {
    "long, 500,000 rows": (500_000, 1, _ISO, 2, 0.0),
    "long, 500,000 rows, 1% missing and filled": (500_000, 1, _ISO, 2, 0.01),
    "long, 1 million rows, day first": (10**6, 1, _DAY_FIRST, 2, 0.0),
    "long, 10 million rows": (10**7, 1, _ISO, 2, 0.0),
    "wide, 10,000 x 256": (10**4, 256, _ISO, 3, 0.0),
    "wide, 10,000 x 256, all digits": (10**4, 256, _ISO, 17, 0.0),
}


def write(path: Path, rows: int, width: int, form: str, decimals: int, missing: float, seed: int) -> None:
    times = pa.array(pd.date_range("2000", periods=rows, freq="min" if width == 1 else "D", unit="s"))
    rng = np.random.default_rng(seed)
    values = [pa.array(rng.normal(50, 5, rows).round(decimals), mask=rng.random(rows) < missing) for _ in range(width)]
    names = ["time", *(["load"] if width == 1 else map(str, range(width)))]
    csv.write_csv(pa.table([pc.strftime(times, form), *values], names), path, csv.WriteOptions(quoting_style="none"))


def read(reader: str, threads: int, path: Path, form: str) -> float:
    """The seconds."""
    pa.set_cpu_count(threads)
    logging.disable(logging.WARNING)
    start = perf_counter()
    if reader == "ours":
        read_curves(path)
    else:
        pd.read_csv(path, parse_dates=["time"], date_format=None if form == _ISO else form)
    return perf_counter() - start


def best_seconds(path: Path, form: str) -> list[float]:
    """The readers take turns, since a shared machine's speed varies from one second to the next."""
    rounds = list[list[float]]()
    while len(rounds) < _MOST_ROUNDS and np.sum(rounds) < _MOST_SECONDS:
        rounds.append([read(*reader, path, form) for reader in (_OURS, _ON_ONE_THREAD, _PANDAS)])
    return np.min(rounds, axis=0).tolist()


def memory(reader: str, threads: int, path: Path, form: str) -> float:
    before = peak_memory()
    read(reader, threads, path, form)
    return peak_memory() - before


def run(study: Study) -> None:
    rows, spawn = [], multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as alone:
        path = Path(folder, "data.csv")
        for name, (count, width, form, decimals, missing) in list(FILES.items())[: study.size(None, 1)]:
            alone.submit(write, path, study.size(count, 14_400), width, form, decimals, missing, study.seed).result()
            ours, on_one, theirs = alone.submit(best_seconds, path, form).result()
            used, by_pandas = (alone.submit(memory, *reader, path, form).result() for reader in (_OURS, _PANDAS))
            size = round(path.stat().st_size / 1e6)
            rows.append((name, size, ours, ours / theirs, on_one / theirs, round(used), used / max(by_pandas, 1e-3)))
    columns = ["file", "MB", "seconds", "over pandas' time", "the same on one thread", "peak MB", "over pandas' memory"]
    study.table("reading", pd.DataFrame(rows, columns=columns))
