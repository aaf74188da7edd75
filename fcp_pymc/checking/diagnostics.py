"""Convergence diagnostics that suit a discrete τ."""

import logging
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from analytic.sequence_terms import FORM, NONE
from fcp_pymc.checking.verdict import LARGEST_R_HAT, LEAST_EFFECTIVE_DRAWS, has_mixed
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.generations import groups_of

_SELDOM = 0.01  # of the draws
_MOST_ELEMENTS = 16  # of one variable, evenly picked, that are judged for a warning


def tau_diagnostics(fit: Any) -> pd.DataFrame:
    """How well the chains agree on τ, with a row for each coefficient or change of the fit.

    The columns are ``ess`` and ``r_hat``, and the largest distance between two chains'
    distributions of τ, as a gap between distribution functions (``chain_cdf_gap``) and in total
    variation (``chain_total_variation``). The ``verdict`` is "mixed" or "not converged" for a τ that varies.
    A constant τ has an R-hat of NaN. It is "sharp" if jumps were accepted all the while, and "unknown" if the fit
    does not tell. If some chain never moved at all, it is "stuck". It is also "unknown" where variables that τ's jumps
    leave in place, such as a latent random walk, may have held it in one mode.
    """
    groups = groups_of(fit)
    posterior = groups["posterior"]
    tau = posterior["tau"].transpose("chain", "draw", ...) if "tau" in posterior else xr.DataArray(np.empty((1, 1, 0)))
    series, moved = _by_element(tau.values), _moved(tau, groups) if tau.size else None
    rows = []
    for chains in series:
        values = np.unique(chains, return_inverse=True)[1].reshape(chains.shape)
        shares = [np.bincount(chain, minlength=values.max() + 1) / len(chain) for chain in values]
        gaps = np.array([first - second for first, second in combinations(shares, 2)] or [np.array([np.nan])])
        rows.append((np.abs(gaps.cumsum(axis=1)).max(), np.abs(gaps).sum(axis=1).max() / 2))
    table = pd.DataFrame(rows, columns=["chain_cdf_gap", "chain_total_variation"])
    ess, r_hat, varies = effective_draws(series, "bulk"), _r_hat(series), np.ptp(series, axis=(1, 2)) > 0
    if moved is None:
        is_stuck, constant = ~_has_changed(series).any(axis=(1, 2)) & varies, "unknown"
    else:
        moved = moved | _has_changed(series)
        ess, is_stuck, constant = np.minimum(ess, moved.sum(axis=(1, 2))), moved.sum(axis=2).min(axis=1) == 0, "sharp"
    table.insert(0, "ess", ess)
    table.insert(1, "r_hat", r_hat)
    is_held = _may_be_held(series, {name: each.values for name, each in groups.get("sample_stats", {}).items()})
    table["verdict"] = np.select(
        [is_stuck, ~has_mixed(ess, r_hat), is_held, varies], ["stuck", "not converged", "unknown", "mixed"], constant
    )
    return table.rename_axis("change" if "change" in tau.dims or "tau" not in posterior else "coefficient")


def effective_draws(series: Array, method: str) -> Array:
    """The effective sample size of each (chain, draw) series, at most the number of draws."""
    total = series.shape[1] * series.shape[2]
    return np.fmin(_where_varying(lambda dataset: az.ess(dataset, method=method), series), total)


def mixing(variables: Mapping[str, Array], stats: Mapping[str, Array], elements: int = 0) -> tuple[float, float]:
    """The smallest effective sample size and largest R-hat among τ, the other scalars and the density.

    Up to so many ``elements`` of each other variable count too.
    """
    parts = []
    for name, values in {**variables, "lp": stats.get("lp", np.empty((1, 1, 0)))}.items():
        each = _by_element(values)
        count = len(each) if name == "tau" or values.ndim == 2 else min(elements, len(each))
        parts += [each[np.linspace(0, len(each) - 1, count).astype(int)]] * (count > 0)
    series = np.concatenate(parts, dtype=float)
    # A chain that never moves looks as good as a sharp posterior, so the moves are counted too.
    moved = stats["jump_acceptance"] > 0
    if "tau" in variables:
        moved = moved | _has_changed(_by_element(variables["tau"])).any(axis=0)
    return float(min(effective_draws(series, "bulk").min(), moved.sum())), float(np.fmax.reduce(_r_hat(series)))


def doubt_about(variables: Mapping[str, Array], stats: Mapping[str, Array], whose: str = "The chains") -> str:
    """Why these draws cannot be trusted, or nothing."""
    ess, r_hat = mixing(variables, stats, _MOST_ELEMENTS)
    diverged = np.count_nonzero(stats.get("diverging", 0))
    if has_mixed(ess, r_hat) and not diverged:
        return held_in_place(variables, stats, whose)
    return (
        f"{whose} have not converged: the smallest effective sample size is {ess:.0f} ({LEAST_EFFECTIVE_DRAWS} is "
        f"needed), and the largest R-hat {r_hat:.3f} ({LARGEST_R_HAT} is allowed)."
        + f" {diverged} draws diverged." * bool(diverged)
        + " Raise draws, or reparametrise the model."
    )


def held_in_place(variables: Mapping[str, Array], stats: Mapping[str, Array], whose: str = "The chains") -> str:
    """A warning if their agreement on τ may say nothing, or else nothing."""
    if "tau" not in variables or not _may_be_held(_by_element(variables["tau"]), stats).any():
        return ""
    return (
        f"{whose} may all be caught in one mode: tau kept to few of its values, and {stats['jump_held'].max():.0f} "
        "numbers of the model stay in place when it jumps. Integrate those out, as a Gaussian random walk or process "
        "can be with pm.MvNormal."
    )


def room_doubts(variables: Mapping[str, Array]) -> list[str]:
    """For draws of `sequence_model`."""
    if "events" not in variables or "count" not in variables:
        return []
    full, room = (variables["events"][..., FORM] != NONE).all(axis=2).mean(), variables["events"].shape[2]
    return [
        f"In {full:.0%} of the draws all {room} rows of events are in use, so the number of changes is held down; "
        "raise room."
    ] * bool(full > _SELDOM)


def warn_unless_mixed(variables: Mapping[str, Array], stats: Mapping[str, Array], whose: str = "The chains") -> None:
    for doubt in filter(None, [doubt_about(variables, stats, whose), *room_doubts(variables)]):
        logging.getLogger("fcp_pymc").warning(doubt)


def _may_be_held(series: Array, stats: Mapping[Any, Array]) -> Array:
    """Any variable that is left in place may pin τ. With one for each position, a latent path can stand in for a step.

    Then only a τ that roamed over most of its values has shown that it could reach another mode.
    """
    held, values = (np.max(stats.get(name, 0)) for name in ("jump_held", "tau_values"))
    visited = np.array([len(np.unique(chains)) for chains in series])
    return (held > 0) & (values > 1) & ((visited == 1) | ((held >= values - 1) & (2 * visited < values)))


def _moved(tau: xr.DataArray, groups: Mapping[str, xr.Dataset]) -> Array | None:
    """At which draws a chain was free to leave its τ, as far as the fit tells."""
    if "jump_acceptance" in groups.get("sample_stats", ()):
        return (
            _by_element(groups["sample_stats"]["jump_acceptance"].broadcast_like(tau).transpose(*tau.dims).values) > 0
        )
    others = [_by_element(values.values) for name, values in groups["posterior"].data_vars.items() if name != "tau"]
    if not others:
        return None
    moved = _has_changed(np.concatenate(others, dtype=float)).any(axis=0)
    # Under PyMC's own steps, the other variables move whether or not τ can.
    return None if moved.any() and "sample_stats" in groups else np.broadcast_to(moved, (tau[0, 0].size, *moved.shape))


def _by_element(values: Array) -> Array:
    return np.moveaxis(values.reshape(*values.shape[:2], int(np.prod(values.shape[2:]))), 2, 0)


def _has_changed(series: Array) -> Array:
    return series != np.roll(series, 1, axis=2)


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
