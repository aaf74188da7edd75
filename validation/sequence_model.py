"""The default's model on data from its own prior, on plain cases, and against its twin."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import analytic
import fcp_pymc as fcp
from validation.plain_cases import CASES, Case
from validation.scenarios import NOISES, Scenario
from validation.study import Study

_CURVES, _COLUMNS = 60, 4  # of the data that are drawn from the prior
_LEVEL = 0.95
_LAYOUTS = {"none": ("one", 0.0), "one step": ("one", 3.0), "several": ("several", 4.0), "episode": ("episode", 5.0)}


def on_prior(runs: int, seed: int, part: int) -> list[dict[str, float]]:
    """For each draw from the twin's prior: what the closed form states, and what is true."""
    import pymc as pm

    rng, rows = np.random.default_rng([seed, part]), []
    model = fcp.sequence_model(rng.standard_normal((_CURVES, _COLUMNS)), room=12)
    variables = [model[name] for name in ("b", "count", "events", "total_effect")]
    for x, count, events, effects in zip(*pm.draw(variables, runs, random_seed=rng, mode="FAST_COMPILE"), strict=True):
        posterior = analytic.sequence_posterior(x)
        rows.append({"stated": 1 - posterior.no_change_probability, "true": count > 0})
        # The interval of the first sudden step, given that there is one, with ties broken at random.
        drawn, steps = posterior.events, np.flatnonzero(events[:, 0] == 0)
        own = np.flatnonzero(drawn.form == 0)
        own = own[np.unique(drawn.draw[own], return_index=True)[1]]
        if steps.size and own.size:
            first = steps[events[steps, 1].argmin()]
            pairs = {
                "position": (drawn.start[own], events[first, 1]),
                "effect": (drawn.effect[own, 0], effects[first, 0]),
            }
            for name, (draws, truth) in pairs.items():
                rank = ((draws < truth).sum() + rng.random() * (1 + (draws == truth).sum())) / (len(draws) + 1)
                rows[-1][name] = abs(rank - 0.5) < _LEVEL / 2
    return rows


def plain(case: Callable[[np.random.Generator], Case], runs: int, seed: int) -> tuple[str, int, int]:
    right = alone = 0
    for run in range(runs):
        curves, judge = case(np.random.default_rng([seed, run]))
        right += (is_right := judge(result := fcp.detect(curves)))
        alone += is_right and bool(result.table["probability"].gt(_LEVEL).all())
    return case.__name__.replace("_", " "), right, alone


def verified(layout: str, seed: int, run: int, draws: int) -> tuple[str, str, float]:
    rng, (changes, size) = np.random.default_rng([seed, run, *layout.encode()]), _LAYOUTS[layout]
    curves, start = Scenario(NOISES[run], "smooth", changes, 80, 12).draw(size, rng)[0], perf_counter()
    try:
        check: Any = fcp.detect(curves, verify=True, draws=draws, seed=rng).crosscheck
    except fcp.VerificationError as error:
        check = error.check
    return layout, check.verdict, perf_counter() - start


def run(study: Study) -> None:
    jobs = [(study.size(250, 2), study.seed, part) for part in range(study.size(4, 1))]
    drawn = pd.DataFrame([row for rows in study.map("Prior", on_prior, jobs) for row in rows], dtype=float)
    bands = drawn.groupby(pd.cut(drawn["stated"], [-1, 0.1, 0.3, 0.7, 0.95, 1]), observed=True)
    rows: list[Any] = [("P(any change)", len(part), part["stated"].mean(), part["true"].mean()) for _, part in bands]
    for name in ("position", "effect"):
        if name in drawn:
            rows.append(
                (f"the first step's {name} is in its interval", drawn[name].count(), _LEVEL, drawn[name].mean())
            )
    study.table("model on its prior", pd.DataFrame(rows, columns=["claim", "sequences", "stated", "true"]), digits=3)

    rows = study.map(
        "Plain cases", plain, [(case, study.size(20, 1), study.seed) for case in study.size(CASES, CASES[:2])]
    )
    study.table("plain cases", pd.DataFrame(rows, columns=["case", "right", "with no unsure change"]))

    checks = [(layout, study.seed, run, study.size(2000, 20)) for layout in _LAYOUTS for run in range(study.size(4, 1))]
    table = pd.DataFrame(study.map("Verify", verified, checks), columns=["changes", "verdict", "seconds"])
    counts = {verdict: table["verdict"] == verdict for verdict in ("agree", "inconclusive", "disagree")}
    by_layout = table.assign(**counts).groupby("changes", sort=False)
    study.table("verify", by_layout.agg(dict.fromkeys(counts, "sum") | {"seconds": "median"}).reset_index(), digits=0)
