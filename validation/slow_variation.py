"""Drift, wander and seasons, which are no change; the sizes at which turns and spreads are found; and real files.

Drifts and walks have 150 curves, and white noise where they have any. Cycles have ten years of months or three of days,
in AR(1) noise with φ = 0.5; with dates, its size has a cycle too.

A turn's size is the change in the rise per curve. "Scale" multiplies the standard deviation. "Correlation" is that
between neighbouring points, from 0. "Moved variance" takes that share from one half of the curve and gives it to the
other. A change counts as found only if its kind is right.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.slow_sequences import WITH_CHANGE, WITHOUT_CHANGE, with_change, without_change
from validation.stability import FILES
from validation.study import Study, joined

SETTINGS = ((1, 3.0), (1, 6.0), (24, 3.0), (365, 3.0))  # points, and the range of a drift or a cycle
CHANGES = (
    *(("turn", size, 1) for size in (0.1, 0.2, 0.5)),
    *(("turn", size, 24) for size in (0.05, 0.1)),
    ("turn", 0.05, 365),
    *(("scale", size, 1) for size in (2, 3)),
    ("scale", 1.2, 24),
    *(("correlation", size, 24) for size in (0.3, 0.5)),
    ("correlation", 0.1, 365),
    ("moved variance", 0.5, 24),
)
NAMED_FILES = ("berkeley_2019-01.txt", "GLB.Ts+dSST.csv", "entsoe_IT_2020.csv", "us_yields.csv", "PJME_hourly.csv")
_LISTED = 4  # changes of each file
DROPS = (0.15, 0.55, 0.85)  # where along the load file one is planted


def alarms(kind: str, m: int, size: float, runs: int, seed: int) -> float:
    rng = np.random.default_rng([seed, m, *kind.encode()])
    return 100 * float(
        np.mean([bool(fcp.detect(without_change(kind, size, m, rng)).change_points) for _ in range(runs)])
    )


def found(kind: str, size: float, m: int, runs: int, seed: int) -> list[float]:
    """How often a change of the right kind is found; and if so, how often it is the only one and holds the truth."""
    rng, outcomes = np.random.default_rng([seed, m, *kind.encode()]), []
    for curves, truth in (with_change(kind, size, m, rng) for _ in range(runs)):
        table = fcp.detect(curves).table
        if len(right := table[table["kind"] == WITH_CHANGE[kind]]):
            outcomes.append((len(table) == 1, ((right["lower"] <= truth) & (truth <= right["upper"])).any()))
    return [100 * len(outcomes) / runs, *(100 * pd.DataFrame(outcomes, columns=[0, 1], dtype=float).mean())]


def answer(path: Path) -> tuple[str, str, int, str]:
    result = fcp.detect(fcp.read_curves(path, **FILES[path.name]))
    rows = result.table.iloc[result.by_importance()[:_LISTED]].itertuples()
    noise = result.noise
    allowed = [*noise["seasons"], *["wander"] * noise["wanders"], *["drift"] * (noise["drift_degree"] > 0)]
    return (
        f"`{path.name}`",
        joined(allowed),
        len(result.change_points),
        joined(f"{str(row.label)[:10]} {row.kind} {float(format(row.size, '.3g')):+g}" for row in rows),
    )


def planted_drop(path: Path, place: float) -> tuple[str, int, str, str]:
    curves = fcp.read_curves(path)
    at = int(place * len(curves))
    curves[at:] *= 0.9
    result = fcp.detect(curves)
    first = result.table.iloc[result.by_importance()[:1]].itertuples()
    ranked = joined(f"{str(row.label)[:10]} {row.kind} {row.size:+.0f}" for row in first)
    return (
        str(result.labels[at])[:10],
        len(result.change_points),
        ranked,
        f"{-0.1 / 0.9 * float(curves[at:].mean()):.0f}",
    )


def run(study: Study) -> None:
    kinds, settings = study.size(WITHOUT_CHANGE, WITHOUT_CHANGE[:2]), study.size(SETTINGS, SETTINGS[1:2])
    # A walk has no range to vary, and a long sequence of long curves is slow.
    cells = [(kind, m, size) for kind, (m, size) in product(kinds, settings) if size == 3 or "walk" not in kind]
    runs = [10 if m == 365 or (m > 1 and kind.endswith(("daily", "dates"))) else 20 for kind, m, _ in cells]
    jobs = [(*cell, study.size(count, 2), study.seed) for cell, count in zip(cells, runs, strict=True)]
    rates = dict(zip(cells, study.map("Slow variation", alarms, jobs), strict=True))
    columns = {f"{m}, range {size:g}": [rates.get((k, m, size), np.nan) for k in kinds] for m, size in settings}
    study.table("slow alarms", pd.DataFrame({"points": kinds, **columns}), digits=0)

    changes = study.size(CHANGES, CHANGES[1::6])
    rows = study.map("Turns and spreads", found, [(*change, study.size(15, 2), study.seed) for change in changes])
    table = [(kind, f"{size:g}", m, *row) for (kind, size, m), row in zip(changes, rows, strict=True)]
    names = ["change", "size", "points", "found, %", "and no other, %", "interval holds the truth, %"]
    study.table("turns and spreads", pd.DataFrame(table, columns=names), digits=0)

    if paths := [path for name in study.size(NAMED_FILES, NAMED_FILES[:1]) if (path := study.data(name))]:
        answers = study.map("Files", answer, [(path,) for path in paths])
        study.table("answers", pd.DataFrame(answers, columns=["file", "allowed for", "changes", "the most important"]))
    if not study.quick and (path := study.data(NAMED_FILES[-1])):
        drops = study.map("Planted drops", planted_drop, [(path, place) for place in DROPS])
        study.table("drops", pd.DataFrame(drops, columns=["planted at", "changes", "ranked first", "true size"]))
