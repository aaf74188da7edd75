"""How often a field without a change has any place marked, and how many real changes are."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import fcp_pymc as fcp
from validation.real_sequences import load_set, set_names
from validation.study import Study

_CURVES, _POINTS, _CHANGE = 40, 12, 25
_SETTLING = 20  # curves that are left out, so that persistent noise starts in its steady state
# The noise, the sequences in a field, and the fields.
NULLS = [("white", 100, 4), ("persistent", 100, 2), ("rain", 100, 4), ("real curves", 100, 14)]
SHARES, SIZES = (0.03, 0.2), (1.0, 3.0)  # of 100 sequences that change; and steps, in standard deviations


def noise(name: str, count: int, rng: np.random.Generator, folder: Path | None = None) -> np.ndarray:
    shape = (count, _CURVES, _POINTS)
    if name == "rain":
        return rng.gamma(0.5, size=shape) * (rng.random(shape) < 0.4)
    if name == "persistent":
        return lfilter([1], [1, -0.5], rng.standard_normal((count, _SETTLING + _CURVES, _POINTS)), axis=1)[
            :, _SETTLING:
        ]
    if folder is None:
        return rng.standard_normal(shape)
    sets = [curves for name in set_names(folder) if len(curves := load_set(folder, name).a) >= 2 * _CURVES]
    curves = sets[rng.integers(len(sets))]
    return np.array([curves[rng.choice(len(curves), _CURVES, replace=False)] for _ in range(count)])


def outcome(name: str, count: int, changed: int, size: float, key: list[int], folder: Path | None) -> list[int]:
    """The alarms and the marks among the unchanged sequences, and then among the changed."""
    values = noise(name, count, np.random.default_rng(key), folder)
    values[:changed, _CHANGE:] += size
    found = fcp.detect_many(xr.DataArray(values, dims=("place", "curve", "point")))
    flags = (found["n_changes"].values > 0, found["survives_fdr"].values)
    return [int(each[part].sum()) for part in (slice(changed, None), slice(changed)) for each in flags]


def run(study: Study) -> None:
    rows = []
    for k, (name, count, fields) in enumerate(study.size(NULLS, [("persistent", 10, 2)])):
        folder = study.data("curves") if name == "real curves" else None
        if name != "real curves" or folder is not None:
            jobs = [(name, count, 0, 0.0, [study.seed, k, run], folder) for run in range(fields)]
            alarms, marks, _, _ = np.array(study.map(name, outcome, jobs)).T
            rows.append((name, count, fields, 100 * alarms.mean() / count, int((marks > 0).sum())))
    columns = ["noise", "sequences", "fields", "sequences that alarm, %", "fields with any mark"]
    study.table("null fields", pd.DataFrame(rows, columns=columns), 1)

    count = study.size(100, 10)
    cases = [(int(np.ceil(share * count)), size) for size in SIZES for share in SHARES][: study.size(None, 1)]
    jobs = [("white", count, *case, [study.seed, len(NULLS), k], None) for k, case in enumerate(cases)]
    power = [
        (size, changed, *found)
        for (changed, size), found in zip(cases, study.map("changes", outcome, jobs), strict=True)
    ]
    columns = ["step", "sequences that change", "false alarms", "false marks", "changes found", "changes marked"]
    study.table("marked changes", pd.DataFrame(power, columns=columns), 1)
