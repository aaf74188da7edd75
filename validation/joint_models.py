"""The two joint models on Berkeley: what they find, and how well their chains mix."""

from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import analytic
import fcp_pymc as fcp
from validation.study import Study, joined

MODELS = ("shared-variance", "hierarchical")
SHARED = ("sigma2", "nu1", "gamma1", "nu2", "gamma2", "pooling")
MONTHS = 12  # and as many coefficients, as resampled ones would be correlated


def fitted(curves: Any, model: str, seed: int, draws: int) -> dict[str, Any]:
    start = perf_counter()
    fit = fcp.sample_curves(
        fcp.coefficients(curves, points=MONTHS), model=model, draws=draws, seed=seed, progressbar=False
    )
    seconds, diagnostics = perf_counter() - start, fcp.tau_diagnostics(fit)
    posterior, result = fit.posterior, fcp.detect(curves, "paper", model=model, points=MONTHS)
    means = (
        f"{name} {float(posterior[name].mean()):.2f}"
        for name in SHARED
        if name in posterior and posterior[name].ndim == 2
    )
    return {
        "model": model,
        "seconds": round(seconds),
        "least ESS of τ": round(diagnostics["ess"].min()),
        "largest R-hat": np.nanmax(diagnostics["r_hat"]),
        "posterior means": joined(means),
        "log evidence": round(fcp.compare_models(curves, [model], analytic.LevelPrior())["log_evidence"].item()),
        "changes": joined(result.table["label"]),
        "without refits": joined(fcp.segment(curves, fit, points=MONTHS).table["label"]),
    }


def run(study: Study) -> None:
    if (curves := study.berkeley()) is None:
        return
    curves = curves[: study.size(None, 20)]
    rows = study.map("Joint models", fitted, [(curves, model, study.seed, study.size(2000, 20)) for model in MODELS])
    paper = {
        "model": "paper",
        "log evidence": round(fcp.compare_models(curves, ["paper"], analytic.LevelPrior())["log_evidence"].item()),
        "changes": joined(fcp.detect(curves, "paper", points=MONTHS).table["label"]),
        "without refits": joined(fcp.detect(curves, "paper", refit=False, points=MONTHS).table["label"]),
    }
    study.table("joint models", pd.DataFrame([*rows, dict.fromkeys(rows[0], "") | paper]), digits=3)
