"""Convergence diagnostics that suit a discrete τ."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc._checks import Array


def tau_diagnostics(fit: Any) -> pd.DataFrame:
    """How well the chains agree on τ, with a row for each coefficient of the fit.

    The columns are ``ess`` and ``r_hat``, and the largest distance between two chains'
    distributions of τ, as a gap between distribution functions (``chain_cdf_gap``) and in total
    variation (``chain_total_variation``). A τ that never moves has an R-hat of NaN, which is no failure.
    """
    tau = fit.posterior["tau"].transpose("chain", "draw", ...)
    series = np.moveaxis(tau.values.reshape(*tau.shape[:2], -1), 2, 0)
    rows = []
    for chains in series:
        shares = [np.bincount(chain, minlength=chains.max() + 1) / len(chain) for chain in chains]
        gaps = np.array([first - second for first, second in combinations(shares, 2)] or [np.array([np.nan])])
        rows.append((np.abs(gaps.cumsum(axis=1)).max(), np.abs(gaps).sum(axis=1).max() / 2))
    table = pd.DataFrame(rows, columns=["chain_cdf_gap", "chain_total_variation"])
    table.insert(0, "ess", effective_draws(series, "bulk"))
    table.insert(1, "r_hat", _r_hat(series))
    return table.rename_axis("coefficient")


def effective_draws(series: Array, method: str) -> Array:
    """The effective sample size of each (chain, draw) series, at most the number of draws."""
    total = series[0].size
    return np.fmin(_where_varying(lambda dataset: az.ess(dataset, method=method), series), total)


def mixing(variables: Mapping[str, Array], stats: Mapping[str, Array]) -> tuple[float, float]:
    """The smallest effective sample size and largest R-hat among the scalar variables and the density."""
    scalars = [values for values in (*variables.values(), stats.get("lp", np.empty(0))) if values.ndim == 2]
    series = np.array(scalars, dtype=float)
    # A chain that never moves looks as good as a sharp posterior, so the moves are counted too.
    moves = np.count_nonzero(stats["jump_acceptance"])
    return float(min(effective_draws(series, "bulk").min(), moves)), float(np.fmax.reduce(_r_hat(series)))


def _r_hat(series: Array) -> Array:
    return _where_varying(az.rhat, series) if series.shape[1] > 1 else np.full(len(series), np.nan)


def _where_varying(diagnostic: Any, series: Array) -> Array:
    spread, values = np.ptp(series, axis=(1, 2)), np.full(len(series), np.nan)
    varying = spread > 0
    if varying.any():
        # ArviZ takes a series in tiny units for a constant.
        scaled = (series[varying] - series[varying, :1, :1]) / spread[varying, None, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            values[varying] = diagnostic(xr.Dataset({"x": (("chain", "draw", "series"), np.moveaxis(scaled, 0, 2))}))[
                "x"
            ]
    return values
