"""Data on which the paper's model goes wrong and an extension does not, and the models on Berkeley."""

import numpy as np
import pandas as pd

import fcp_pymc as fcp
from validation.scenarios import f1_score, noise
from validation.study import Study, joined

TROUBLES = {
    "student-t": "a step, and 5% of values 8 times as noisy",
    "ar1": "a step, and AR(1) noise with φ = 0.7",
    "variance": "the noise falls to a third, with no step",
    "trend": "a step, and a steady rise of 5σ",
}
MODELS = ("paper", *TROUBLES)


def troubled(model: str, rng: np.random.Generator, n: int = 120) -> tuple[np.ndarray, list[int]]:
    """Curves of two points from the model, and their one change."""
    change = int(rng.integers(n // 3, 2 * n // 3))
    later, errors = (np.arange(n) >= change)[:, None], noise("white", n, 2, rng)
    if model == "student-t":
        b = 1.5 * later + errors * np.where(rng.random((n, 2)) < 0.05, 8, 1)
    elif model == "ar1":
        for i in range(1, n):
            errors[i] += 0.7 * errors[i - 1]
        b = 4 * later + errors
    elif model == "variance":
        b = errors * np.where(later, 1, 3)
    else:
        b = 3 * later + np.linspace(0, 5, n)[:, None] + errors
    return fcp.idwt(b), [change]


def trial(model: str, seed: int, run: int, draws: int) -> tuple[float, float, bool]:
    curves, truth = troubled(model, np.random.default_rng([seed, run, *model.encode()]))
    plain, own = (
        f1_score(fcp.detect(curves, model=m, seed=run, draws=draws).change_points, truth) for m in ("paper", model)
    )
    return plain, own, fcp.compare_models(curves, MODELS, seed=run, draws=draws).index[0] == model


def run(study: Study) -> None:
    runs, draws, rows = study.size(20, 1), study.size(500, 100), []
    for model, trouble in TROUBLES.items():
        results = study.map(model, trial, [(model, study.seed, k, draws) for k in range(runs)])
        rows.append((model, trouble, *np.mean(results, axis=0)))
    columns = ["extension", "data", "F1, paper's model", "F1, extension", "comparison picks it"]
    study.table("extensions", pd.DataFrame(rows, columns=columns))

    if (curves := study.berkeley()) is not None:
        curves = curves[: study.size(None, 30)]
        models = study.size(MODELS, MODELS[:3])
        table = fcp.compare_models(curves, models, seed=study.seed, draws=study.size(1000, 100)).reset_index()
        found = [fcp.detect(curves, model=m, seed=study.seed, draws=study.size(1000, 100)) for m in table["model"]]
        table["changes"] = [joined(result.table["label"]) for result in found]
        study.table("Berkeley models", table.drop(columns="elpd_se"), digits=1)
