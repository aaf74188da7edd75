"""Time and memory of the model of the whole sequence, on the sequences of `speed`."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from validation.speed import PEERS, measure
from validation.study import Study

CASES = ((2000, 0), (2000, 3), (2000, 50), (2000, 100), (10_000, 3), (40_000, 3))  # curves and changes
_POINTS, _MOST_CURVES_FOR_PEER = 256, 10_000


def run(study: Study) -> None:
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as alone:
        for n, changes in study.size(CASES, ((100, 1),)):
            seconds, memory, score = alone.submit(measure, "model", n, _POINTS, changes, study.seed).result()
            peer = ""
            if changes == 3 and n <= _MOST_CURVES_FOR_PEER:
                peer = f"{alone.submit(measure, PEERS[0], n, _POINTS, changes, study.seed).result()[0] / seconds:.1f}"
            rows.append((f"{n:,} x {_POINTS}", changes, seconds, round(memory), score, peer))
    columns = ["size", "changes", "seconds", "MB", "F1", f"times as fast as {PEERS[0]}"]
    study.table("model speed", pd.DataFrame(rows, columns=columns))
