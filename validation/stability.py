"""Whether the changes that are stated as sure in a real file survive when it is trimmed or reversed.

A pair is a change that one run states at 0.95 or more, over 10 curves from an end, and another run. It survives if that
run has a change within 5 curves, or n / 30 if that is more. A peer without probabilities states all of its changes.
That is lax in a long file with many changes, so the shorter files also stand alone.
"""

from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.detectors import DETECTORS, OURS
from validation.study import Study

FILES: dict[str, dict[str, Any]] = {
    "PJME_hourly.csv": {},
    "us_yields.csv": {},
    "bike_sharing_hour.csv": {"value": "cnt"},
    "spain_2014.csv": {},
    "AirQualityUCI.csv": {"value": "T"},
    "entsoe_IT_2020.csv": {"value": "Actual"},
    **{f"tmin_{station}.csv": {} for station in ("sydney", "melbourne", "gayndah", "hobart")},
    "nina34.data": {},
    "cetml1659on.dat": {},
    "GLB.Ts+dSST.csv": {},
    "berkeley_2018-09.txt": {"first": 1753, "last": 2016},
    "berkeley_2019-01.txt": {"first": 1753, "last": 2016},
}
VIEWS = (slice(None), slice(2, None), slice(None, -2), slice(5, -5), slice(None, None, -1))
SURE = 0.95
_FROM_AN_END, _NEAR, _NEAR_SHARE = 10, 5, 1 / 30  # curves; and curves, or that share of them if it is more
_LONG = 1000  # curves, beyond which the permutation tests of two peers take hours
_SLOW = ("E-Divisive", "changeforest")


def changes_in(path: Path, detector: str, view: slice) -> tuple[int, dict[int, float]]:
    """The number of curves, and the changes at their places in the whole file."""
    curves = fcp.read_curves(path, **FILES[path.name])
    n, rows = len(curves), np.arange(len(curves))[view]
    if n > _LONG and detector in _SLOW:
        return n, {}
    seen = curves[view]
    if view.step:  # time runs backward, under labels that keep each curve's distance from the next
        labels = curves["curve"].values
        seen = seen.assign_coords(curve=labels[0] + (labels[-1] - labels[::-1]))
    return n, {int(rows[at]) + bool(view.step): chance for at, chance in DETECTORS[detector](seen).items()}


def survivors(n: int, runs: list[dict[int, float]]) -> tuple[int, int]:
    """Of the pairs of a sure change and another run: how many have a change near it there, and how many in all."""
    near = max(_NEAR, n * _NEAR_SHARE)
    kept = [
        any(abs(at - other) <= near for other in others)
        for own, others in permutations(runs, 2)
        for at, chance in own.items()
        if chance >= SURE and _FROM_AN_END < at < n - _FROM_AN_END
    ]
    return sum(kept), len(kept)


def run(study: Study) -> None:
    paths = [path for name in study.size(list(FILES), list(FILES)[-1:]) if (path := study.data(name))]
    if not paths:
        return
    cells = list(product(paths, study.size(list(DETECTORS), list(DETECTORS)[:2])))
    found = iter(study.map("Trimming", changes_in, [(*cell, view) for cell in cells for view in VIEWS]))
    rows = []
    for path, detector in cells:
        sizes, runs = zip(*(next(found) for _ in VIEWS), strict=True)
        rows.append((f"`{path.name}`", detector, sizes[0], len(runs[0]), *survivors(sizes[0], list(runs))))
    table = pd.DataFrame(rows, columns=["file", "method", "curves", "changes", "kept", "pairs"])

    def shares(part: pd.DataFrame) -> dict[str, pd.Series]:
        totals = part.groupby("method", sort=False)[["kept", "pairs"]].sum()
        return {"pairs": totals["pairs"], "survive, %": 100 * totals["kept"] / totals["pairs"].replace(0, np.nan)}

    short = {f"up to {_LONG:,} curves: {name}": each for name, each in shares(table[table["curves"] <= _LONG]).items()}
    everywhere = {
        f"all files: {name}": each.astype(object) for name, each in shares(table[~table["method"].isin(_SLOW)]).items()
    }
    study.table(
        "trimming",
        pd.DataFrame(everywhere | short).loc[table["method"].unique()].rename_axis("method").reset_index(),
        digits=1,
    )
    study.table("trimming by file", table[table["method"] == OURS].drop(columns="method"))
