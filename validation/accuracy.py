"""The default detector against other packages, by F1 with a margin of three curves.

A scenario's F1 has a standard error of up to 0.12, and the mean one of 0.02. changeforest and E-Divisive are slow, so
the last column has every method on the same first 3 draws, or 1 at n = 1,000. Peers are not retuned for other noises,
which a user would not know.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.peers import PEERS, PENALISED, fair_penalty, run_peer
from validation.scenarios import SIZED_SCENARIOS, Scenario, f1_score
from validation.study import Study

OURS, PAPER = "calibrated default", "paper's rule"
_SLOW_RUNS = 3  # of a permutation test, on 150 curves or fewer


def scores(scenario: Scenario, penalties: Mapping[str, float], runs: int, seed: int) -> tuple[dict[str, float], ...]:
    """The mean F1 of the fast methods on all draws, and of all methods on the first."""
    size, rng = SIZED_SCENARIOS[scenario], scenario.stream(seed)
    draws = [scenario.draw(size, rng) for _ in range(runs)]
    each, first = {}, max(1, _SLOW_RUNS * 150 // max(scenario.n, 150))
    for name, method in ((OURS, "calibrated"), (PAPER, "paper")):
        each[name] = [f1_score(fcp.detect(y, method).change_points, truth) for y, truth in draws]
    for name, view in PEERS:
        seen = draws if name in PENALISED else draws[:first]
        each[f"{name}, {view}"] = [f1_score(run_peer(name, view, y, penalties), truth) for y, truth in seen]
    of_all = {
        name: float(np.mean(own)) for name, own in each.items() if name.partition(",")[0] in (OURS, PAPER, *PENALISED)
    }
    return of_all, {name: float(np.mean(own[:first])) for name, own in each.items()}


def run(study: Study) -> None:
    scenarios = study.size(list(SIZED_SCENARIOS), [s for s in SIZED_SCENARIOS if (s.n, s.m) == (30, 12)])
    keys = list(product(PENALISED, sorted({(s.n, s.m) for s in scenarios})))
    found = study.map("Peers' penalties", fair_penalty, [(name, *size, study.size(100, 20)) for name, size in keys])
    penalty = dict(zip(keys, found, strict=True))
    jobs = [
        (s, {name: penalty[name, (s.n, s.m)] for name in PENALISED}, study.size(16, 1), study.seed) for s in scenarios
    ]
    scored, white = study.map("Scenarios", scores, jobs), [scenario.noise == "white" for scenario in scenarios]
    table, first = (pd.DataFrame(rows, [scenario.name for scenario in scenarios]) for rows in zip(*scored, strict=True))

    summary = pd.DataFrame(
        {"all scenarios": table.mean(), "white noise only": table[white].mean(), "first draws": first.mean()}
    )
    study.table(
        "mean F1",
        summary.sort_values(["all scenarios", "first draws"], ascending=False).rename_axis("method").reset_index(),
    )
    peers = table.drop(columns=[OURS, PAPER])
    detail = {
        "size": [SIZED_SCENARIOS[scenario] for scenario in scenarios],
        "ours": table[OURS],
        "best peer": peers.max(axis=1),
    }
    detail |= {"lead": table[OURS] - peers.max(axis=1), "which": peers.idxmax(axis=1)}
    study.table("F1 by scenario", pd.DataFrame(detail).rename_axis("noise, change, layout, n x points").reset_index())
