"""Several variables at once: what is gained and lost, which are named, false alarms, the cost, and a test rig."""

import logging
import tracemalloc
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.peers import PENALISED, fair_penalty, forest, standardised
from validation.scenarios import f1_score, noise
from validation.study import Study

N = 100
STEADY = ("independent", "copies", "near copies", "correlated", "mixed noise", "one gets noisy", "one wanders")
_POINTS = (1, 12, 1, 24, 6)  # of the variables, in turn
_NOISES = ("white", "ar", "t3", "smooth", "brownian")
_FAINT, _MODEST, _CLEAR = 3.0, 6.0, 8.0  # steps, in standard errors of a curve's mean
_NEAR, _SURE = 10, 0.9  # curves, within which a faint step counts as found; and a probability
_SENSORS, _RIG_MARGIN = ("TS1", "VS1", "SE"), 3


def variables_of(count: int, rng: np.random.Generator, kind: str = "independent") -> dict[str, np.ndarray]:
    """Without a change in any mean."""
    points = [_POINTS[k % len(_POINTS)] for k in range(count)]
    if kind in ("copies", "near copies"):
        first, own = noise(_NOISES[rng.integers(3)], N, rng.choice(_POINTS), rng), 0.1 * (kind != "copies")
        each = [first + own * rng.standard_normal(first.shape) for _ in points]
    elif kind == "mixed noise":
        each = [noise(_NOISES[k % len(_NOISES)], N, m, rng) for k, m in enumerate(rng.permutation(points))]
    else:
        shared = rng.standard_normal((N, 1)) * (kind == "correlated")
        each = [rng.standard_normal((N, m)) + shared / np.sqrt(m) for m in points]
    if kind == "one wanders":
        each[rng.integers(count)] += 0.3 * rng.standard_normal((N, 1)).cumsum(axis=0)
    if kind == "one gets noisy":
        each[rng.integers(count)][N // 2 :] *= 3
    return {f"v{k}": (own + rng.normal(0, 5)) * 10 ** rng.uniform(-3, 3) for k, own in enumerate(each)}


def with_step(curves: np.ndarray, at: int, errors: float, rng: np.random.Generator) -> np.ndarray:
    error = curves.mean(axis=1).std() * np.sqrt(1 / at + 1 / (N - at))
    return curves + rng.choice([-1, 1]) * errors * error * (np.arange(N) >= at)[:, None]


def _stream(*key: int) -> tuple[np.random.Generator, int]:
    logging.getLogger("fcp_pymc").setLevel(logging.ERROR)
    rng = np.random.default_rng(key)
    return rng, int(rng.integers(N // 5, 4 * N // 5))


def shared_step(run: int, seed: int) -> list[bool]:
    """Whether it is found together, and in each of five alone."""
    rng, at = _stream(seed, 0, run)
    variables = {name: with_step(own, at, _FAINT, rng) for name, own in variables_of(5, rng).items()}
    found = (fcp.detect(each).change_points for each in (variables, *variables.values()))
    return [any(abs(index - at) <= _NEAR for index in own) for own in found]


def lone_step(errors: float, run: int, seed: int) -> list[float]:
    """The F1 among ten, and of that variable alone."""
    rng, at = _stream(seed, 1, run)
    variables, name = variables_of(10, rng), f"v{run % 10}"
    variables[name] = with_step(variables[name], at, errors, rng)
    return [f1_score(fcp.detect(each).change_points, [at]) for each in (variables, variables[name])]


def named(kind: str, run: int, seed: int) -> dict[str, float]:
    """One to three of five variables step."""
    rng, at = _stream(seed, 2, run)
    variables = variables_of(5, rng, kind)
    changed = {*map(str, rng.choice(list(variables), run % 3 + 1, replace=False))}
    result = fcp.detect(variables | {name: with_step(variables[name], at, _CLEAR, rng) for name in sorted(changed)})
    if not len(near := result.table.query(f"abs(index - {at}) <= {_NEAR} and kind == 'step'")):
        return {"found": 0.0}
    said = set(near.loc[near["probability"].idxmax(), "variables"])
    rows = result.by_variable.query(f"index == {near.loc[near['probability'].idxmax(), 'index']}")
    others = rows[~rows["variable"].isin(changed)]
    return {
        "found": 1.0,
        "all named rightly": said == changed,
        "of those named, changed": len(said & changed) / len(said),
        "of those changed, named": len(said & changed) / len(changed),
        "others' intervals hold 0": ((others["size_lower"] <= 0) & (others["size_upper"] >= 0)).mean(),
    }


def alarm(kind: str, run: int, seed: int) -> list[bool]:
    rng, _ = _stream(seed, 3, run)
    table = fcp.detect(variables_of(5, rng, kind)).table
    table = table[table["kind"] != "spread"] if kind == "one gets noisy" else table
    return [len(table) > 0, bool((table["probability"] >= _SURE).any())]


def cost(count: int, seed: int, runs: int) -> dict[str, float]:
    """With one step, in a third of the variables."""
    rng, at = _stream(seed, 4)
    fcp.detect(variables_of(2, rng))  # which loads the compiled code
    seconds = []
    for _ in range(runs):
        variables = {f"v{k}": rng.standard_normal((2 * N, 24)) for k in range(count)}
        for own in list(variables.values())[::3]:
            own[at:] += 1
        start = process_time()
        fcp.detect(variables)
        seconds.append(process_time() - start)
    tracemalloc.start()
    fcp.detect(variables)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return {"variables": count, "seconds": float(np.median(seconds)), "megabytes": peak}


def on_the_rig(method: str, sensors: dict[str, np.ndarray]) -> dict[str, list[int]]:
    if method == "ours":
        logging.getLogger("fcp_pymc").setLevel(logging.ERROR)
        result = fcp.detect(sensors)
        events = result.events
        return {
            "the default's change points": result.change_points,
            "the starts of its events": sorted(set(events["first"])),
            "the starts of its first five": sorted(set(events["first"][:5])),
        }
    x = standardised(
        np.hstack([own[:, np.median(np.abs(np.diff(own, axis=0)), axis=0) > 0] for own in sensors.values()])
    )
    if method == "changeforest":
        return {method: forest(x)}
    return {method: PENALISED[method](x, fair_penalty(method, len(x), x.shape[1], 20))}


def rig_table(study: Study) -> pd.DataFrame | None:
    if (profile := study.data("rig/profile.txt")) is None:
        return None
    rows = study.size(slice(None), slice(700, 760))
    states, sensors = (
        np.loadtxt(profile)[rows, :4],
        {name: np.loadtxt(profile.with_stem(name))[rows] for name in _SENSORS},
    )
    switches = np.diff(states, axis=0) != 0
    truths = {"any part": switches.any(axis=1), "cooler": switches[:, 0], "pump": switches[:, 2]}
    truths = {name: np.flatnonzero(own) + 1 for name, own in truths.items() if own.any()}
    jobs, table = [(method, sensors) for method in ("ours", "changeforest", "ruptures linear", "ruptures rbf")], []
    for name, found in (item for each in study.map("the rig", on_the_rig, jobs) for item in each.items()):
        hits = {
            part: f1_score(found, list(own), _RIG_MARGIN) * (len(found) + len(own)) / 2 for part, own in truths.items()
        }
        row = {"method": name, "found": len(found), "precision": hits["any part"] / max(len(found), 1)}
        table.append(row | {f"recall, {part} ({len(own)})": hits[part] / len(own) for part, own in truths.items()})
    return pd.DataFrame(table)


def run(study: Study) -> None:
    runs, seed = study.size(40, 1), study.seed
    found = np.array(study.map("a shared step", shared_step, [(run, seed) for run in range(runs)]))
    shares: dict[str, Any] = {
        "together": found[:, 0],
        "the best one alone": found[:, 1 + found[:, 1:].mean(axis=0).argmax()],
    }
    shares["each alone, merged"] = found[:, 1:].any(axis=1)
    study.table("shared-step", pd.DataFrame({name: [own.mean()] for name, own in shares.items()}))

    sizes = study.size((_MODEST, _CLEAR), (_CLEAR,))
    f1 = study.map("a lone step", lone_step, [(size, run, seed) for size in sizes for run in range(runs)])
    table = pd.DataFrame(np.reshape(f1, (len(sizes), runs, 2)).mean(axis=1), columns=["F1 among ten", "F1 alone"])
    study.table("lone-step", table.assign(step=[f"{size:g}" for size in sizes])[["step", *table]])

    kinds: tuple[str, ...] = ("independent", "correlated")
    rows = study.map("naming", named, [(kind, run, seed) for kind in kinds for run in range(runs)])
    table = pd.DataFrame(rows).astype(float).groupby(np.repeat(kinds, runs), sort=False).mean()
    study.table("named", table.rename_axis("noise").reset_index())

    kinds = study.size(STEADY, STEADY[1:2])
    alarms = np.reshape(
        study.map("alarms", alarm, [(k, run, seed) for k in kinds for run in range(runs)]), (-1, runs, 2)
    )
    table = pd.DataFrame(alarms.mean(axis=1), kinds, ["alarms", "sure alarms"])
    study.table("alarms-among-several", table.rename_axis("five variables").reset_index())

    jobs = [(count, seed, study.size(3, 1)) for count in study.size((3, 30), (3,))]
    study.table("cost-of-variables", pd.DataFrame(study.map("cost", cost, jobs)), digits=1)
    if (table := rig_table(study)) is not None:
        study.table("rig", table)
