"""The model of the whole sequence: on its own prior, on plain cases, and on the default's tests."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import analytic
import fcp_pymc as fcp
from validation.detectors import DEFAULT, DETECTORS, MODEL, under_model
from validation.plain_cases import CASES, Case
from validation.real_sequences import WITH_CHANGE, WITHOUT_CHANGE, load_set, set_names
from validation.scenarios import SIZED_SCENARIOS, Scenario, f1_score, judged_changes
from validation.study import Study

_CURVES, _COLUMNS = 60, 4  # of the data that are drawn from the prior
_LEVEL = 0.95
_TIMED_RUNS = 2  # of changeforest, for each set and kind


def on_prior(runs: int, seed: int, part: int) -> list[dict[str, float]]:
    """For each draw from the twin's prior: what the closed form states, and what is true."""
    import pymc as pm

    rng, rows = np.random.default_rng([seed, part]), []
    model = fcp.sequence_model(rng.standard_normal((_CURVES, _COLUMNS)), room=12)
    variables = [model[name] for name in ("x", "count", "events", "total_effect")]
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


def plain(case: Callable[[np.random.Generator], Case], runs: int, seed: int) -> tuple[str, int, int, int]:
    right, alone = {MODEL: 0, DEFAULT: 0}, 0
    for run in range(runs):
        curves, judge = case(np.random.default_rng([seed, run]))
        result = under_model(curves)
        right[MODEL] += (is_right := judge(result))
        right[DEFAULT] += judge(fcp.detect(curves))
        alone += is_right and bool(result.table["probability"].gt(_LEVEL).all())
    return case.__name__.replace("_", " "), right[MODEL], alone, right[DEFAULT]


def on_real_curves(folder: Path, name: str, kind: str, runs: int, seed: int) -> dict[str, Any]:
    """On the first sequences of the default's own study."""
    curve_set, rng = load_set(folder, name), np.random.default_rng([seed, *f"{name} {kind}".encode()])
    draws, row = [curve_set.draw(kind, rng) for _ in range(runs)], dict[str, Any](set=name, sequence=kind, runs=runs)
    under_model(draws[0][0][:20])  # loading the compiled loops is not timed
    for method, count in ((MODEL, runs), (DEFAULT, runs), ("changeforest", min(runs, _TIMED_RUNS))):
        start = perf_counter()
        found = [(list(DETECTORS[method](curves)), truth) for curves, truth in draws[:count]]
        row[f"{method}, seconds"] = (perf_counter() - start) / count
        row[method] = np.mean([f1_score(at, truth) if truth else bool(at) for at, truth in found])
    return row


def on_scenario(scenario: Scenario, runs: int, seed: int) -> dict[str, Any]:
    rng, scores, covered = scenario.stream(seed), [], []
    for curves, truth in (scenario.draw(SIZED_SCENARIOS[scenario], rng) for _ in range(runs)):
        table = under_model(curves).table
        scores.append([f1_score(list(table["index"]), truth), f1_score(fcp.detect(curves).change_points, truth)])
        covered += [holds for _, is_real, holds in judged_changes(table, truth) if is_real]
    return dict(zip((MODEL, DEFAULT), np.mean(scores, axis=0), strict=True)) | {
        "real": len(covered),
        "covered": sum(covered),
    }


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
    study.table("plain cases", pd.DataFrame(rows, columns=["case", MODEL, "with no unsure change", DEFAULT]))

    scenarios = study.size(list(SIZED_SCENARIOS), list(SIZED_SCENARIOS)[1:2])
    table = pd.DataFrame(
        study.map("Scenarios", on_scenario, [(each, study.size(12, 1), study.seed) for each in scenarios])
    )
    parts = {"all": table} | dict(list(table.groupby(np.array([f"{each.shape} changes" for each in scenarios]))))
    rows = [
        (name, *part[[MODEL, DEFAULT]].mean(), 100 * part["covered"].sum() / max(part["real"].sum(), 1))
        for name, part in parts.items()
    ]
    study.table(
        "model on scenarios",
        pd.DataFrame(rows, columns=["scenarios", MODEL, DEFAULT, "its intervals that hold the truth, %"]),
    )

    if (folder := study.data("curves")) is None:
        return
    names, kinds = set_names(folder), [*WITHOUT_CHANGE, *WITH_CHANGE]
    cells = [
        cell for cell in product(study.size(names, names[1:2]), kinds) if load_set(folder, cell[0]).allows(cell[1])
    ]
    cell_jobs = [
        (folder, name, kind, study.size(16 if kind in WITHOUT_CHANGE else 6, 1), study.seed) for name, kind in cells
    ]
    table = pd.DataFrame(study.map("Real curves", on_real_curves, cell_jobs))
    by_kind, held_out = table.groupby("sequence"), table[~table["set"].isin(names[::2])].groupby("sequence")
    columns = {
        "runs": by_kind["runs"].sum(),
        MODEL: by_kind[MODEL].mean(),
        "on the held-out sets": held_out[MODEL].mean(),
    }
    columns |= {name: by_kind[name].mean() for name in (DEFAULT, f"{MODEL}, seconds", "changeforest, seconds")}
    study.table("model on real curves", pd.DataFrame(columns).reindex(kinds).dropna(how="all").reset_index(), digits=3)
