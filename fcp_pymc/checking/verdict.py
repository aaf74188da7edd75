"""The outcome of a cross-check. This module does not load PyMC, so saved results open without it."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

FALSE_ALARM_RATE = 0.002
LEAST_EFFECTIVE_DRAWS = 400
LARGEST_R_HAT = 1.01


def has_mixed(ess: Any, r_hat: Any) -> Any:
    """Constant draws have an R-hat of NaN, which is no failure."""
    return (ess >= LEAST_EFFECTIVE_DRAWS) & np.logical_not(r_hat > LARGEST_R_HAT)


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """MCMC against a closed form.

    Attributes
    ----------
    table
        A row a comparison: ``part`` (a coefficient or a stretch), ``quantity``, ``exact``,
        ``sampled``, ``mcse`` and ``error``, which is (sampled - exact) / mcse. Where ``exact`` is what a result
        claims and only one direction would belie it, an error in the other counts as 0.
    diagnostics
        A row a part: the smallest ``ess`` and largest ``r_hat`` of its variables, and ``cdf_gap``,
        the largest gap between the sampled and the exact distribution function of τ.
    tau
        The ``exact`` and ``sampled`` P(τ), by part and curve.
    unchecked
        From ``verify=True``: what the result rests on or states, and the check did not cover.
    """

    table: pd.DataFrame
    diagnostics: pd.DataFrame
    tau: xr.Dataset
    unchecked: tuple[str, ...] = ()

    @property
    def threshold(self) -> float:
        """The largest error that chance allows among so many comparisons (Bonferroni)."""
        return NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / (2 * len(self.table)))

    @property
    def verdict(self) -> str:
        """One of "agree", "disagree", and "inconclusive" for too few effective draws to say."""
        mixed = has_mixed(self.diagnostics["ess"], self.diagnostics["r_hat"])
        unmixed = self.diagnostics["part"][~mixed]
        trusted = ~self.table["part"].isin([*unmixed, *([] if mixed.all() else ["all"])])
        if not (self.table["error"][trusted].abs() <= self.threshold).all():
            return "disagree"
        return "agree" if mixed.all() else "inconclusive"

    @property
    def passed(self) -> bool:
        return self.verdict == "agree"

    def __repr__(self) -> str:
        worst = self.table.iloc[int(self.table["error"].abs().fillna(float("inf")).argmax())]
        opening = {
            "agree": "MCMC and the closed form agree",
            "disagree": "MCMC and the closed form disagree",
            "inconclusive": "Too few effective draws to say whether MCMC and the closed form agree; raise draws",
        }[self.verdict]
        return (
            f"{opening}. The largest of {len(self.table)} errors is {abs(worst['error']):.1f} MCSE "
            f"({worst['quantity']}, {worst['part']}), and chance allows {self.threshold:.1f}. "
            f"The smallest effective sample size is {self.diagnostics['ess'].min():.0f}."
            + f" Not checked: {'; '.join(self.unchecked)}."
            * bool(self.unchecked)
        )


class VerificationError(RuntimeError):
    """``verify=True`` ran a cross-check, kept in ``check``, and MCMC disagreed."""

    def __init__(self, check: CrossCheck) -> None:
        super().__init__(check)
        self.check = check

    def __str__(self) -> str:
        return f"The cross-check did not pass, so no result is given. {self.check!r}"
