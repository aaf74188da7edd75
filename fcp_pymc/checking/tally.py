"""Gather the comparisons of a cross-check."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.checking.diagnostics import effective_draws, mixing
from fcp_pymc.checking.quantities import Quantity
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.contract import tau_frequencies
from fcp_pymc.sampling.independence import Draws

AT_LEAST, EQUAL, AT_MOST = (-np.inf, 0), (-np.inf, np.inf), (0, np.inf)


class Claim(NamedTuple):
    """What a result states or implies, and what was found. ``faults`` is the range of errors that count."""

    quantity: str
    exact: float
    sampled: float
    mcse: float
    faults: tuple[float, float] = EQUAL


class Tally:
    def __init__(self, labels: Array) -> None:
        self._labels = labels
        self._tables: list[pd.DataFrame] = []
        self._diagnostics: list[tuple[str, float, float, float]] = []
        self._tau: list[Array] = []

    def add_part(self, part: str, drawn: Draws, exact: Array, first: int = 0) -> float:
        """Returns the part's effective sample size."""
        sampled, (ess, r_hat) = tau_frequencies(drawn.variables["tau"], len(exact)), mixing(*drawn)
        self.add_distributions(part, exact, sampled, ess, r_hat, first)
        return max(ess, 1)

    def add_distributions(
        self, part: str, exact: Array, sampled: Array, ess: float, r_hat: float, first: int = 0
    ) -> None:
        self._diagnostics.append((part, ess, r_hat, np.abs(np.cumsum(sampled - exact)).max()))
        self._tau.append(np.pad([exact, sampled], ((0, 0), (first, len(self._labels) - first - len(exact)))))

    def compare(self, part: str, quantities: Iterable[Quantity]) -> None:
        names, values, exact, variance = (np.array(column) for column in zip(*quantities, strict=True))
        values = values.astype(float)
        # The exact variance covers a rare event that the draws missed, and the draws' own covers
        # one that they happened to hit. Either alone would raise false alarms.
        spread = np.fmax(variance, values.var(axis=(1, 2)))
        mcse = np.sqrt(spread / effective_draws(values, "mean")) + 1e-13 * np.abs(exact) + 1e-300
        self.hold(part, map(Claim, names.tolist(), exact, values.mean(axis=(1, 2)), mcse))

    def hold(self, part: str, claims: Iterable[Claim]) -> None:
        rows = [
            (part, *claim[:4], np.clip((claim.sampled - claim.exact) / claim.mcse, *claim.faults)) for claim in claims
        ]
        if rows:
            self._tables.append(pd.DataFrame(rows, columns=["part", "quantity", "exact", "sampled", "mcse", "error"]))

    def result(self, unchecked: Sequence[str] = ()) -> CrossCheck:
        diagnostics = pd.DataFrame(self._diagnostics, columns=["part", "ess", "r_hat", "cdf_gap"])
        both = zip(("exact", "sampled"), np.stack(self._tau, axis=1), strict=True)
        coords = {"part": diagnostics["part"].to_numpy(dtype=str), "curve": self._labels}
        tau = xr.Dataset({name: (("part", "curve"), values) for name, values in both}, coords)
        return CrossCheck(pd.concat(self._tables, ignore_index=True), diagnostics, tau, tuple(unchecked))
