"""False alarms of the default detector, and whether its intervals and probabilities mean what they say."""

from itertools import product

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import HARD_NOISES, NOISES, SIZED_SCENARIOS, Scenario, judged_changes, noise
from validation.study import Study

SIZES = ((30, 12), (30, 365), (150, 64), (100, 1))


def false_alarms(kind: str, n: int, m: int, runs: int, seed: int, method: str = "calibrated") -> float:
    rng = np.random.default_rng([seed, n, m, *kind.encode()])
    found = (set(fcp.detect(noise(kind, n, m, rng), method).table["kind"]) for _ in range(runs))
    true = {"spread"} if kind == "uneven" else set()
    return 100 * float(np.mean([bool(kinds - true) for kinds in found]))


def intervals(scenario: Scenario, runs: int, seed: int) -> list[tuple[str, float, bool, bool]]:
    rng = scenario.stream(seed)
    draws = (scenario.draw(SIZED_SCENARIOS[scenario], rng) for _ in range(runs))
    return [
        (scenario.noise, *row) for curves, truth in draws for row in judged_changes(fcp.detect(curves).table, truth)
    ]


def run(study: Study) -> None:
    kinds, sizes, runs = NOISES + HARD_NOISES, study.size(SIZES, SIZES[:1]), study.size(25, 1)
    rates = study.map("False alarms", false_alarms, [(k, *size, runs, study.seed) for k, size in product(kinds, sizes)])
    table = pd.DataFrame(np.reshape(rates, (len(kinds), -1)), columns=[f"{n} x {m}" for n, m in sizes])
    table.insert(0, "noise", kinds)
    paper = [(kind, 100, 16, runs, study.seed, "paper") for kind in kinds]
    table["paper's rule, 100 x 16"] = study.map("The paper's rule", false_alarms, paper)
    study.table("false alarms", table, digits=0)

    scenarios = [s for s in SIZED_SCENARIOS if (s.n, s.m) == (150, 64)][:: study.size(1, 20)]
    found = study.map("Intervals", intervals, [(scenario, study.size(8, 3), study.seed) for scenario in scenarios])
    changes = pd.DataFrame([row for rows in found for row in rows], columns=["noise", "probability", "real", "covered"])
    real = changes[changes["real"]]
    coverage = pd.concat([real, real.assign(noise="all")]).groupby("noise", sort=False)["covered"].agg(["size", "mean"])
    columns = {
        "noise": coverage.index,
        "changes": coverage["size"],
        "intervals that hold the truth, %": 100 * coverage["mean"],
    }
    study.table("coverage", pd.DataFrame(columns), digits=1)
    bands = changes.groupby(pd.cut(changes["probability"], [0, 0.7, 0.9, 0.99, 1]), observed=True)
    stated = bands.agg(changes=("real", "size"), stated=("probability", "mean"), real=("real", "mean"))
    study.table("probabilities", stated.rename(columns={"stated": "mean stated probability", "real": "share real"}), 3)
