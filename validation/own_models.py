"""Whether the band of a size covers the truth under users' own models; and how long their calibration takes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import fcp_pymc as fcp
from validation.mcmc_speed import timed
from validation.study import Study

N, AT = 30, 14
_TIME = np.arange(N)
DRIVER = np.linspace(-1, 1, N) + np.sin(_TIME)


def _after(b: np.ndarray, prior: Any) -> Any:
    """Whether each curve lies after a change."""
    tau = pm.Categorical("tau", prior.tau_probabilities(len(b)))
    return (np.arange(len(b)) >= tau) * (tau > 0)


def with_a_driver(b: np.ndarray, prior: Any, rows: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        level, slope, step = (pm.Normal(name, 0, 10) for name in ("level", "slope", "step"))
        pm.Normal("b", level + slope * DRIVER[rows] + step * _after(b, prior), pm.HalfNormal("sd", 2), observed=b)
    return model


def of_counts(b: np.ndarray, prior: Any) -> pm.Model:
    with pm.Model() as model:
        rate = pm.math.exp(pm.Normal("level", 2, 2) + pm.Normal("step", 0, 2) * _after(b, prior))
        pm.Poisson("b", rate, observed=b)
    return model


def with_wild_values(b: np.ndarray, prior: Any) -> pm.Model:
    with pm.Model() as model:
        mean = pm.Normal("level", 0, 10) + pm.Normal("step", 0, 10) * _after(b, prior)
        pm.StudentT("b", nu=pm.Gamma("nu", 2, 0.1), mu=mean, sigma=pm.HalfNormal("sd", 2), observed=b)
    return model


def with_pooled_sizes(b: np.ndarray, prior: Any) -> pm.Model:
    n, p = b.shape
    with pm.Model() as model:
        size = pm.Normal("size", pm.Normal("usual", 0, 2), pm.LogNormal("scatter", 0, 0.5), shape=p)
        pm.Normal(
            "b",
            size * (np.arange(n)[:, None] >= pm.Categorical("tau", prior.tau_probabilities(n), shape=p)),
            observed=b,
        )
    return model


# Each with its true step, and a draw of its series less that.
CASES: dict[str, tuple[Any, float, Any]] = {
    "a covariate": (with_a_driver, -2.0, lambda step, rng: 3 * DRIVER + step + rng.normal(0, 0.5, N)),
    "counts": (of_counts, 12.0, lambda step, rng: rng.poisson(6 + step)),
    "Student's t, with ν unknown": (with_wild_values, 4.0, lambda step, rng: step + rng.standard_t(4, N)),
}


def covers(case: str, seed: int) -> float:
    """NaN if no change is found near the true one."""
    model, step, draw = CASES[case]
    series = draw(step * (_TIME >= AT), np.random.default_rng([seed, *case.encode()]))
    changes = fcp.detect(series[:, None], model=model, draws=250, seed=seed, n_changes=1).changes.squeeze()
    return (
        float(changes["difference_lower"] <= step <= changes["difference_upper"])
        if abs(changes["index"] - AT) <= 3
        else np.nan
    )


def run(study: Study) -> None:
    rows = []
    for case in list(CASES)[: study.size(None, 1)]:
        held = np.array(study.map(case, covers, [(case, study.seed + run) for run in range(study.size(50, 1))]))
        rows.append((case, int(np.isfinite(held).sum()), 100 * np.nanmean(held)))
    study.table("own models", pd.DataFrame(rows, columns=["model", "changes found", "bands that cover, %"]), 0)

    timed_models = {
        "Student's t, with ν unknown": with_wild_values,
        "joint, with pooled sizes": fcp.Extension(with_pooled_sizes, joint=True),
    }
    times = []
    for name, model in study.size(timed_models, {}).items():
        seconds, found = timed(partial(fcp.sbc, model, 200, study.seed, progressbar=False))
        times.append((name, seconds, found.verdict))
    study.table(
        "calibration speed", pd.DataFrame(times, columns=["model", "seconds for 200 simulations", "verdict"]), 0
    )
