"""Is the sampler right? Hard posteriors, simulation-based calibration, and the cross-check's false alarms."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import chisquare

import analytic
import fcp_pymc as fcp
from validation.hard_cases import hard_cases
from validation.study import Study

_PRIOR, _N = analytic.Prior(4.0, 0.5, 3.0, 2.0), 30
_RANKED, _KEPT, _THINNING, _BINS = ("tau", "sigma2", "beta before", "beta after"), 99, 4, 10


def hard_case(name: str, seed: int) -> tuple[str, int, float, float, float]:
    b, prior = hard_cases()[name]
    fit = fcp.sample(fcp.coefficient_model(b, prior), draws=2000, chains=4, seed=seed)
    sampled = np.bincount(fit.posterior["tau"].values.ravel(), minlength=len(b)) / 8000
    gap = np.abs(np.cumsum(sampled - analytic.posterior(b, prior).tau)).max()
    diagnostics = fcp.tau_diagnostics(fit).iloc[0]
    return name, len(b), gap, diagnostics["r_hat"], round(diagnostics["ess"])


def from_prior(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A series drawn from the prior, and the values of `_RANKED` behind it."""
    tau, sigma2 = rng.integers(_N), _PRIOR.scale / rng.gamma(_PRIOR.shape)
    beta = (rng.random(2) < _PRIOR.inclusion) * rng.normal(0, np.sqrt(_PRIOR.slab_variance * sigma2), 2)
    return rng.normal(np.where(np.arange(_N) < tau, *beta), np.sqrt(sigma2)), np.array([tau, sigma2, *beta])


def ranks(seed: int, run: int) -> np.ndarray:
    """The truth's rank among the draws. τ is discrete and β has an atom, so ties are broken at random."""
    rng = np.random.default_rng([seed, run])
    b, truth = from_prior(rng)
    fit = fcp.sample_curves(
        b, _PRIOR, draws=_KEPT * _THINNING, chains=1, seed=int(rng.integers(2**31)), progressbar=False
    )
    draws = np.column_stack([fit.posterior[name].values[0, ::_THINNING] for name in ("tau", "sigma2", "beta")])
    return (draws < truth).sum(axis=0) + rng.integers((draws == truth).sum(axis=0) + 1)


def verdict(seed: int, run: int) -> str:
    rng = np.random.default_rng([seed, run, 1])
    return fcp.crosscheck(from_prior(rng)[0], _PRIOR, seed=int(rng.integers(2**31))).verdict


def run(study: Study) -> None:
    rows = study.map(
        "Hard cases", hard_case, [(name, study.seed) for name in list(hard_cases())[: study.size(None, 1)]]
    )
    study.table("hard cases", pd.DataFrame(rows, columns=["case", "n", "largest CDF gap", "R-hat", "ESS"]), digits=3)

    ranked = np.array(study.map("Ranks", ranks, [(study.seed, k) for k in range(study.size(1000, 4))]))
    figure, values = Figure((9, 2.4), layout="constrained"), []
    expected = len(ranked) / _BINS
    for ax, name, column in zip(figure.subplots(1, 4, sharey=True), _RANKED, ranked.T, strict=True):
        ax.axhspan(*(expected + np.array([-2, 2]) * np.sqrt(expected * (1 - 1 / _BINS))), color="0.85")
        counts = ax.hist(column, _BINS, (0, _KEPT + 1), histtype="step", linewidth=2, color="#0072B2")[0]
        ax.set(title=name, xlabel="rank of the truth")
        values.append(chisquare(counts).pvalue)
    figure.axes[0].set_ylabel("data sets")
    study.figure("ranks", figure)
    study.table("ranks", pd.DataFrame([["p of χ² against uniform ranks", *values]], columns=["", *_RANKED]))

    verdicts = study.map("False alarms", verdict, [(study.seed, k) for k in range(study.size(500, 2))])
    counts_by_verdict = {name: [verdicts.count(name)] for name in ("agree", "disagree", "inconclusive")}
    study.table("verdicts", pd.DataFrame(counts_by_verdict))
