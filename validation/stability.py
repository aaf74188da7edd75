"""Whether the default's answer on a real file survives a little more noise, or another vintage of the file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import f1_score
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
_LONG = 1000  # curves; such a file takes long, and has changes enough for one run to tell


def agreement(path: Path, runs: int, seed: int) -> tuple[str, int, list[int], float]:
    """The mean F1 between the file's changes and those after white noise of a tenth of its own is added."""
    curves, rng = fcp.read_curves(path, **FILES[path.name]), np.random.default_rng(seed)
    found, own = fcp.detect(curves).change_points, np.sqrt((np.diff(curves.values, axis=0) ** 2).mean(axis=0) / 2)
    noisier = (curves + own / 10 * rng.standard_normal(curves.shape) for _ in range(1 if len(curves) > _LONG else runs))
    return (
        path.name,
        len(curves),
        found,
        float(np.mean([f1_score(fcp.detect(y).change_points, found) for y in noisier])),
    )


def run(study: Study) -> None:
    paths = [path for name in study.size(list(FILES), list(FILES)[-2:]) if (path := study.data(name))]
    rows = study.map("Stability", agreement, [(path, study.size(5, 1), study.seed) for path in paths])
    table = [(f"`{name}`, with added noise", n, len(found), f1) for name, n, found, f1 in rows]
    if len(vintages := [row for row in rows if row[0].startswith("berkeley")]) == 2:
        (_, n, older, _), (_, _, newer, _) = vintages
        table.append(("Berkeley, one vintage against the other", n, len(newer), f1_score(older, newer)))
    if table:
        study.table("stability", pd.DataFrame(table, columns=["file", "curves", "changes", "F1"]))
