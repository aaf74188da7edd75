"""Two models as a user would write them, and the length and change point of their test series."""

from typing import Any

import numpy as np
import pymc as pm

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
