"""Compare draws with closed forms, in units of Monte Carlo standard error."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

import analytic
from analytic import LevelPrior, Prior, SharedPrior
from fcp_pymc._checks import Array
from fcp_pymc.checking.diagnostics import effective_draws, mixing
from fcp_pymc.checking.quantities import Quantity, coefficient_quantities, event, similarity_quantities, tau_quantities
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.extensions import as_extension
from fcp_pymc.models.scores import score_model
from fcp_pymc.models.shared import shared_model
from fcp_pymc.sampling.chains import Draws, sample_each
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.wavelets.series import series_and_prior

_GROUPS_CHECKED = 8  # the likeliest; the rest are drawn too seldom to judge


def crosscheck(
    data: Any,
    prior: Prior | LevelPrior | None = None,
    *,
    model: Any = None,
    draws: int = 2000,
    chains: int = 4,
    seed: int | None = None,
    progressbar: bool = False,
    client: Any = None,
) -> CrossCheck:
    """Sample the PyMC model of each coefficient, and compare the draws with the closed form.

    Parameters
    ----------
    data
        One coefficient's series; curves, in any form that `detect` takes; or what `coefficients`
        returns. A bare 2-D array with a `Prior` is b of shape (n, coefficients), as for
        `analytic.posterior`.
    prior
        By default `Prior()` for one series and `LevelPrior()` for curves.
    model
        An `Extension` with a closed form, or a built-in model's name. By default the paper's.
    client
        A `dask.distributed.Client` to sample on.
    """
    extension, (b, prior) = as_extension(model), series_and_prior(data, prior)
    columns = b.values.reshape(len(b), -1)
    exact = [extension.exact(series, prior.select(j)) for j, series in enumerate(columns.T)]
    settings = Sampling(draws, chains, seed, progressbar, client)
    tally, taus = _Tally(b["curve"].values), []
    for j, drawn in enumerate(sample_each(extension.makers(columns, prior), settings)):
        tally.add_part(f"coefficient {j}", drawn, np.asarray(exact[j].tau))
        tally.compare(f"coefficient {j}", coefficient_quantities(drawn.variables, exact[j]))
        taus.append(drawn.variables["tau"])
    tally.compare("all", similarity_quantities(taus, [np.asarray(result.tau) for result in exact]))
    return tally.result()


def crosscheck_shared(
    b: ArrayLike, prior: SharedPrior, *, draws: int = 2000, chains: int = 4, seed: int | None = None, **options: Any
) -> CrossCheck:
    """Compare `shared_model` with `analytic.shared_posterior`, which both take ``options``."""
    exact = analytic.shared_posterior(b, prior, **options)
    (drawn,) = sample_each([partial(shared_model, b, prior, **options)], Sampling(draws, chains, seed))
    moved = np.moveaxis(drawn.variables["delta"] != 0, 2, 0)
    takes_part = [event(f"P(coefficient {j} changes)", moved[j], p) for j, p in enumerate(exact.inclusion)]
    tally = _Tally(np.arange(len(exact.tau)))
    tally.add_part("all curves", drawn, exact.tau)
    tally.compare("all curves", [*tau_quantities(drawn.variables["tau"], exact.tau), *takes_part])
    return tally.result()


def check_stretches(
    stretches: Mapping[str, tuple[int, dict[str, Any]]], labels: Array, settings: Sampling
) -> CrossCheck:
    """Check the score model on named stretches, each given by its first curve and its arguments."""
    exact = [analytic.score_posterior(**problem) for _, problem in stretches.values()]
    each = sample_each([partial(score_model, **problem) for _, problem in stretches.values()], settings)
    tally = _Tally(labels)
    for (part, (first, _)), posterior, drawn in zip(stretches.items(), exact, each, strict=True):
        tau, group = drawn.variables["tau"], drawn.variables["group"]
        likeliest = np.argsort(-posterior.group)[:_GROUPS_CHECKED]
        in_group = [event(f"P(group {k} changes)", (tau > 0) & (group == k), posterior.group[k]) for k in likeliest]
        tally.add_part(part, drawn, posterior.tau, first)
        tally.compare(part, [*tau_quantities(tau, posterior.tau), *in_group])
    return tally.result()


class _Tally:
    def __init__(self, labels: Array) -> None:
        self._labels = labels
        self._tables: list[pd.DataFrame] = []
        self._diagnostics: list[tuple[str, float, float, float]] = []
        self._tau: list[Array] = []

    def add_part(self, part: str, drawn: Draws, exact: Array, first: int = 0) -> None:
        sampled = drawn.tau_frequencies(len(exact))
        self._diagnostics.append((part, *mixing(*drawn), np.abs(np.cumsum(sampled - exact)).max()))
        self._tau.append(np.pad([exact, sampled], ((0, 0), (first, len(self._labels) - first - len(exact)))))

    def compare(self, part: str, quantities: Iterable[Quantity]) -> None:
        names, values, exact, variance = (np.array(column) for column in zip(*quantities, strict=True))
        values = values.astype(float)
        sampled = values.mean(axis=(1, 2))
        # The exact variance covers a rare event that the draws missed, and the draws' own covers
        # one that they happened to hit. Either alone would raise false alarms.
        spread = np.fmax(variance, values.var(axis=(1, 2)))
        mcse = np.sqrt(spread / effective_draws(values, "mean")) + 1e-13 * np.abs(exact) + 1e-300
        columns = {"exact": exact, "sampled": sampled, "mcse": mcse, "error": (sampled - exact) / mcse}
        self._tables.append(pd.DataFrame({"part": part, "quantity": names, **columns}))

    def result(self) -> CrossCheck:
        diagnostics = pd.DataFrame(self._diagnostics, columns=["part", "ess", "r_hat", "cdf_gap"])
        both = zip(("exact", "sampled"), np.stack(self._tau, axis=1), strict=True)
        coords = {"part": diagnostics["part"].to_numpy(dtype=str), "curve": self._labels}
        tau = xr.Dataset({name: (("part", "curve"), values) for name, values in both}, coords)
        return CrossCheck(pd.concat(self._tables, ignore_index=True), diagnostics, tau)
