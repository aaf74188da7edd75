"""The default with 30% of the cells missing, beside whole data of the same information, filling, and dropping.

Cells go at random, in blocks, or 60% of the second half. Each run has one sequence without a change, in one of five
kinds of noise, and one with a step. Filling gives the default the values of `read_curves` without their mask, and
dropping applies the rules for whole curves.
"""

import logging
from time import process_time

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import SHAPES, f1_score, noise, shift
from validation.study import Study

N, M, MISSING = 100, 24, 0.3
PATTERNS = ("at random", "in blocks", "after a date")
WHOLE, OURS, FILLED, DROPPED = "whole data", "the default", "filled first", "dropped first"
_STEADY = ("white", "smooth", "brownian", "ar", "t3")
_EVIDENCE = 9.0  # a step's length in standard errors: enough to be found mostly, and not always
_NEAR = 10  # curves from the true step, within which a reported one is taken to be about it


def missing_cells(pattern: str, rng: np.random.Generator) -> np.ndarray:
    if pattern != "in blocks":
        is_late = np.arange(N)[:, None] >= N // 2
        return rng.random((N, M)) < (MISSING if pattern == "at random" else 2 * MISSING * is_late)
    missing = np.zeros((N, M), bool)
    while missing.mean() < MISSING:
        length, width = rng.integers(2, N // 5), rng.integers(M // 6, 2 * M // 3)
        first, left = rng.integers(-length, N), rng.integers(-width, M)
        missing[max(first, 0) : first + length, max(left, 0) : left + width] = True
    return missing


def standard_errors(step: np.ndarray, at: int, covariance: np.ndarray, missing: np.ndarray) -> float:
    """The step's length against the error of its generalised least squares estimate from what is measured."""
    precisions = np.zeros((N, M, M))
    for precision, row in zip(precisions, missing, strict=True):
        precision[np.ix_(~row, ~row)] = np.linalg.inv(covariance[np.ix_(~row, ~row)])
    before, after = precisions[:at].sum(axis=0), precisions[at:].sum(axis=0)
    return float(np.sqrt(step @ before @ np.linalg.pinv(before + after) @ after @ step))


def answer(curves: np.ndarray, way: str) -> fcp.Result | None:
    """None where dropping leaves too little."""
    if way in (WHOLE, OURS):
        return fcp.detect(curves)
    try:
        read = fcp.read_curves(curves) if way == FILLED else fcp.detect(pd.DataFrame(curves), "paper").curves
        return fcp.detect(read.drop_vars("measured").drop_attrs())
    except fcp.InputError:
        if way != DROPPED:
            raise
        return None


def scores(pattern: str, way: str, run: int, seed: int) -> dict[str, float]:
    """Of one sequence without a change, and one with a step."""
    logging.getLogger("fcp_pymc").setLevel(logging.ERROR)
    rng = np.random.default_rng([seed, run])
    steady, kind = noise(_STEADY[run % len(_STEADY)], N, M, rng), _STEADY[run % 2]
    curves, step, at = noise(kind, N, M, rng), shift(SHAPES[run % 3], M, rng), int(rng.integers(N // 5, 4 * N // 5))
    covariance = np.cov(noise(kind, 100 * N, M, rng).T)
    missing = missing_cells(pattern, rng) & (way != WHOLE)
    step *= _EVIDENCE / standard_errors(step, at, covariance, missing)
    curves[at:] += step

    start = process_time()
    unchanged, changed = (answer(np.where(missing, np.nan, each), way) for each in (steady, curves))
    row = {"answered": float(changed is not None), "seconds": (process_time() - start) / 2}
    if unchanged is None or changed is None:
        return row
    table, labels = changed.table, changed.labels
    row |= {"false alarms": float(bool(unchanged.change_points)), "F1": f1_score(list(table["label"]), [at])}
    near = table[(table["kind"] == "step") & ((table["label"] - at).abs() <= _NEAR)]
    if len(near):
        found, truth = changed.changes.isel(change=near["probability"].idxmax()), step[changed.curves["point"].values]
        row["intervals cover"] = float(int(found["lower"]) <= np.searchsorted(labels, at) <= int(found["upper"]))
        row["bands cover"] = float(((found["difference_lower"] <= truth) & (truth <= found["difference_upper"])).mean())
    return row


def run(study: Study) -> None:
    runs, fewer = study.size(200, 1), study.size(60, 1)
    arms = [(PATTERNS[0], WHOLE, runs)]
    for pattern in study.size(PATTERNS, PATTERNS[1:2]):
        arms += [(pattern, OURS, runs), (pattern, FILLED, fewer), (pattern, DROPPED, fewer)]
    jobs = [(pattern, way, run, study.seed) for pattern, way, count in arms for run in range(count)]
    table = pd.DataFrame(study.map("gaps", scores, jobs))
    arm = [pd.Series(["none" if way == WHOLE else pattern for pattern, way, *_ in jobs], name="missing")]
    groups = table.groupby([*arm, pd.Series([job[1] for job in jobs], name="method")], sort=False)
    means = groups.mean().assign(runs=groups.size())
    means["time"] = groups["seconds"].median() / groups["seconds"].median().iloc[0]
    columns = ["runs", "answered", "false alarms", "F1", "intervals cover", "bands cover", "time"]
    study.table("gaps", means.reindex(columns=columns).reset_index(), digits=3)
