"""`fcp.sample` and `fcp.crosscheck` against PyMC's stock steps, with warm compilation caches."""

import logging
import os
import warnings
from functools import partial
from time import perf_counter
from typing import Any

import pandas as pd
import pymc as pm

import analytic
import fcp_pymc as fcp
from validation.hard_cases import hard_cases, steps
from validation.study import Study


def timed(function: Any, *arguments: Any) -> tuple[float, Any]:
    start = perf_counter()
    result = function(*arguments)
    return perf_counter() - start, result


def stock(model: pm.Model, draws: int, seed: int, tune: int = 1000) -> Any:
    options = {"progressbar": False, "compute_convergence_checks": False, "cores": os.cpu_count()}
    with warnings.catch_warnings(action="ignore"):
        return pm.sample(draws, tune=tune, chains=4, random_seed=seed, model=model, **options)


def run(study: Study) -> None:
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    draws, generation = study.size(2000, 20), f"PyMC {pm.__version__.split('.')[0]}"
    theirs = partial(stock, draws=draws, seed=study.seed, tune=study.size(1000, 10))
    ours = partial(fcp.sample, draws=draws, seed=study.seed)
    cases = {"one mode": (steps([0, 1], [50, 50], 1.0), analytic.Prior())}
    cases |= study.size({name: hard_cases()[name] for name in ("flat", "episode", "two equal modes")}, {})
    for sampler in (theirs, ours):
        sampler(fcp.coefficient_model(*cases["one mode"]), draws=10)

    rows = []
    for name, case in cases.items():
        runs = [timed(sampler, fcp.coefficient_model(*case)) for sampler in (ours, theirs)]
        rates = [fcp.tau_diagnostics(fit)["ess"].item() / seconds for seconds, fit in runs]
        rows.append((f"{name}: effective draws of τ a second", *rates, rates[0] / rates[1]))
    if (curves := study.berkeley()) is not None:
        b = fcp.coefficients(curves)
        prior = analytic.LevelPrior().for_levels(b["level"])
        seconds, check = timed(partial(fcp.crosscheck, draws=draws, seed=study.seed), curves)
        two = sum(timed(theirs, fcp.coefficient_model(b[:, j], prior.select(j)))[0] for j in (0, 1))
        rows.append(
            (f"Berkeley: seconds to check all 16 ({check.verdict}), and to sample two", seconds, two, two / seconds)
        )
    study.table(
        f"MCMC speed, {generation}", pd.DataFrame(rows, columns=[generation, "ours", "stock", "times better"]), 1
    )
