"""Steps, dips and ramps of known size: whether each is called what it is, and whether its size's interval holds it."""

from itertools import product

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import SHAPES, noise, shift
from validation.study import Study

WHATS = {"step": "lasting", "dip": "temporary", "ramp": "gradual"}
NOISES = {"white": 1.0, "ar": np.sqrt(3)}  # each with the factor by which it raises the error of a long mean
_POINTS, _CURVES = (1, 12, 48), (80, 200)
_EVIDENCE = (10, 30)  # the size in standard errors, as far as its course is known; longer curves get a little more


def course(form: str, n: int, rng: np.random.Generator) -> np.ndarray:
    first, time = rng.integers(n // 4, n // 2), np.arange(n)
    if form == "ramp":
        return np.clip((time - first) / rng.integers(n // 8, n // 3), 0, 1)
    return 1.0 * ((time >= first) & (time < (first + rng.integers(3, n // 4) if form == "dip" else n)))


def scores(form: str, kind: str, run: int, seed: int) -> dict[str, float]:
    """Of the first event. An even change is one shape among four."""
    rng = np.random.default_rng([seed, run, *f"{form} {kind}".encode()])
    n, m, shape = int(rng.integers(*_CURVES)), _POINTS[run % 3], (*SHAPES, "even")[run % 4]
    path, curve = course(form, n, rng), np.full(m, m**-0.5) if shape == "even" or m == 1 else shift(shape, m, rng)
    curve *= rng.choice([-1, 1]) * (rng.uniform(*_EVIDENCE) + np.sqrt(m)) * NOISES[kind] / (path.std() * np.sqrt(n))
    events = fcp.detect(noise(kind, n, m, rng) + np.outer(path, curve)).events
    if events.empty:
        return {"right kind": 0.0, "no other event": 1.0}
    first, size = events.iloc[0], np.sqrt(np.square(curve).mean())
    ends = np.sign(first["size"]) * first[["size_lower", "size_upper"]].to_numpy(float)
    return {
        "right kind": float(first["what"] == WHATS[form]),
        "no other event": float(len(events) == 1),
        "interval covers": float(ends.min() <= size <= ends.max()),
        "size over truth": abs(first["size"]) / size,
    }


def run(study: Study) -> None:
    jobs = [(*arm, run, study.seed) for arm in product(WHATS, NOISES) for run in range(study.size(100, 1))]
    table = pd.DataFrame(study.map("events", scores, jobs), pd.MultiIndex.from_tuples([job[:2] for job in jobs]))
    means = table.groupby(level=[0, 1], sort=False).mean()
    means.loc[("all", ""), :] = table.mean()
    study.table("events", means.rename_axis(["truth", "noise"]).reset_index())
