"""The sampler on models that users write."""

import logging
import warnings

import numpy as np
import pandas as pd
import pymc as pm

import fcp_pymc as fcp
from validation.study import Study
from validation.zoo import ZOO, build

_LARGEST_GAP = 0.04


def gap_and_verdict(name: str, seed: int) -> tuple[float, bool]:
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of imputation, which is meant
        model, exact = build(name, seed)
        fit = fcp.sample(model, seed=seed, cores=1)
    return exact.gap(fit.posterior["tau"].values), fcp.tau_diagnostics(fit)["verdict"].isin(["mixed", "sharp"]).all()


def run(study: Study) -> None:
    names, seeds = list(ZOO)[: study.size(None, 1)], study.seed + np.arange(study.size(3, 1))
    found = study.map("The zoo", gap_and_verdict, [(name, int(seed)) for name in names for seed in seeds])
    gaps, converged = np.transpose(found)
    is_right, generation = gaps <= _LARGEST_GAP, f"PyMC {pm.__version__.split('.')[0]}"
    row = {
        "generation": generation,
        "models": len(names),
        "fits": len(found),
        "right": int(is_right.sum()),
        "flagged": int((converged == 0).sum()),
        "wrong in silence": int((~is_right & (converged == 1)).sum()),
        "median gap": np.median(gaps),
        "largest gap": gaps.max(),
        "in": names[int(gaps.argmax()) // len(seeds)],
    }
    study.table(f"zoo, {generation}", pd.DataFrame([row]), digits=3)
