"""The default detector and its peers on sequences of real curves with a known truth.

The prior was tuned on nine of the sets, with other seeds. In all but Chinatown, Crop and DodgerLoopWeekend each curve
has a mean of 0, which a bump moves. The functional CUSUM is the test of Aue, Rice and Sönmez at 5%, with binary
segmentation. A found change is real if it is the nearest one to a true change.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.cusum import functional_cusum
from validation.edivisive import e_divisive
from validation.peers import PENALISED, fair_penalty, forest
from validation.real_sequences import KIND_OF, LENGTH, WITH_CHANGE, WITHOUT_CHANGE, load_set, set_names
from validation.scenarios import f1_score, judged_changes
from validation.study import Study

ALL, OURS, FOREST = "ours, all runs", "ours", "changeforest"
RUNS = {"shuffled": 30, "persistent": 20, "drift": 20, "recurring": 6}  # a set; the others get 10
SEQUENCES = WITHOUT_CHANGE + WITH_CHANGE


@cache
def _penalty(points: int, runs: int) -> float:
    return fair_penalty("ruptures rbf", LENGTH, points, runs)


def peers(points: int, penalty_runs: int) -> dict[str, Callable[[np.ndarray], list[int]]]:
    penalty = _penalty(points, penalty_runs)
    return {
        "E-Divisive": lambda x: e_divisive(x, permutations=99),
        FOREST: forest,
        # ruptures bounds the kernel's exponent, so the curves get the spread of the noise that set its penalty.
        "ruptures rbf": lambda x: PENALISED["ruptures rbf"](x / np.sqrt(x.var(axis=0).mean()), penalty),
        "functional CUSUM": functional_cusum,
    }


def measure(folder: Path, name: str, kind: str, runs: int, peer_runs: int, seed: int) -> dict[str, Any]:
    """Each method's alarm rate or F1, our judged changes, and the seconds that both we and changeforest took."""
    curve_set, rng = load_set(folder, name), np.random.default_rng([seed, *f"{name} {kind}".encode()])
    draws = [curve_set.draw(kind, rng) for _ in range(runs)]

    def score(found: list[int], truth: list[int]) -> float:
        return f1_score(found, truth) if truth else float(bool(found))

    def timed(method: Callable[[np.ndarray], Any], count: int) -> tuple[list[Any], float]:
        start = perf_counter()
        return [method(curves) for curves, _ in draws[:count]], (perf_counter() - start) / count

    tables, seconds = timed(lambda curves: fcp.detect(curves).table, runs)
    row: dict[str, Any] = {"set": name, "sequence": kind, "our seconds": seconds}
    ours = [score(list(table["index"]), truth) for table, (_, truth) in zip(tables, draws, strict=True)]
    row |= {ALL: np.mean(ours), OURS: np.mean(ours[:peer_runs])}
    row["changes"] = [
        (*judged, found == KIND_OF[kind] if kind in KIND_OF else np.nan)
        for table, (_, truth) in zip(tables, draws, strict=True)
        for judged, found in zip(judged_changes(table, truth), table["kind"], strict=True)
    ]
    for peer, method in peers(curve_set.a.shape[1], 10 * peer_runs + 20).items():
        found, row[f"{peer} seconds"] = timed(method, peer_runs)
        row[peer] = np.mean([score(list(each), truth) for each, (_, truth) in zip(found, draws, strict=False)])
    return row


def run(study: Study) -> None:
    if (folder := study.data("curves")) is None:
        return
    names = set_names(folder)
    jobs = [
        (folder, name, kind, study.size(RUNS.get(kind, 10), 2), study.size(3, 1), study.seed)
        for name in study.size(names, names[1:3])
        for kind in SEQUENCES
        if load_set(folder, name).allows(kind)
    ]
    table = pd.DataFrame(study.map("Real curves", measure, jobs))
    order = list(SEQUENCES)

    by_kind = table.groupby("sequence")
    others = [name.removesuffix(" seconds") for name in table if name.endswith(" seconds") and name != "our seconds"]
    summary = by_kind[[ALL, OURS, *others]].mean().loc[order]
    summary.insert(0, "score", ["alarms" if kind in WITHOUT_CHANGE else "F1" for kind in order])
    study.table("real curves", summary.reset_index(), digits=3)
    by_set = table.pivot_table(ALL, "set", "sequence")[order]
    study.table("real curves by set", by_set.reset_index())

    rows = []
    for label, kinds in [*((kind, [kind]) for kind in WITH_CHANGE), ("all, with the false alarms", order)]:
        found = [change for changes in table["changes"][table["sequence"].isin(kinds)] for change in changes]
        changes = pd.DataFrame(found, columns=["probability", "real", "covered", "kind"])
        sure = changes["real"][changes["probability"] >= 0.99]
        covered, right = 100 * changes[["covered", "kind"]][changes["real"]].astype(float).mean()
        rows.append((label, len(changes), right, covered, len(sure), 100 * sure.mean()))
    columns = [
        "sequence",
        "changes found",
        "real ones of the right kind, %",
        "intervals that hold the truth, %",
        "stated at 0.99 or more",
        "of those real, %",
    ]
    study.table("real intervals", pd.DataFrame(rows, columns=columns), digits=1)

    seconds = by_kind[["our seconds", f"{FOREST} seconds"]].mean().loc[order]
    seconds["times as fast"] = seconds[f"{FOREST} seconds"] / seconds["our seconds"]
    study.table("real speed", seconds.reset_index(), digits=3)
