"""The outcome of simulation-based calibration, and its tests. This module does not load PyMC."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from fcp_pymc.common.checks import Array

FALSE_ALARM_RATE = 0.01
_DEGREE = 4  # of Neyman's test: a bias, too wide or narrow a posterior, a skew, and wrong tails
_POWER = 0.8
# What a small bias, and a small error in the log width, add to the first and second of its components.
_BY_BIAS, _BY_WIDTH = np.sqrt(3 / np.pi), np.sqrt(15) / np.pi


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `sbc` returns.

    Attributes
    ----------
    table
        A row a test: its ``source`` ("mcmc", "closed form", or "both" for the one against the other), ``quantity``,
        ``p_value``, and whether it ``passed`` Bonferroni's bound at 1% for the whole table.
    ranks
        Of the truth in its posterior, from 0 to 1, with a row a simulation and a column a (source, quantity).
    """

    table: pd.DataFrame
    ranks: pd.DataFrame

    @property
    def passed(self) -> bool:
        return bool(self.table["passed"].all())

    @property
    def verdict(self) -> str:
        return "calibrated" if self.passed else "not calibrated"

    @property
    def detectable(self) -> dict[str, float]:
        """The least errors that the ranks of a near-normal quantity show 4 times in 5, with so many simulations.

        The ``bias`` is in posterior standard deviations, and the ``width`` is a factor on that deviation.
        """
        limit = stats.chi2.isf(FALSE_ALARM_RATE / len(self.table), _DEGREE)
        signal = np.sqrt(special.chndtrinc(limit, _DEGREE, 1 - _POWER) / len(self.ranks))
        return {"bias": float(signal / _BY_BIAS), "width": float(np.exp(signal / _BY_WIDTH))}

    def __repr__(self) -> str:
        worst, least = self.table.iloc[int(self.table["p_value"].argmin())], self.detectable
        return (
            f"{self.verdict.capitalize()} in {len(self.ranks)} simulations. The smallest of {len(self.table)} p-values "
            f"is {worst['p_value']:.2g} ({worst['quantity']}, {worst['source']}), and chance allows "
            f"{FALSE_ALARM_RATE / len(self.table):.2g}. So many would show a bias of {least['bias']:.2f} posterior "
            f"standard deviations, or a posterior {least['width']:.2f} times too wide or narrow, 4 times in 5."
        )


def calibration_of(ranks: pd.DataFrame, gaps: dict[str, Array]) -> Calibration:
    """``gaps`` has, for each simulation, a statistic whose mean should be 0, and its variance."""
    rows = [(*name, _uniformity(values.to_numpy())) for name, values in ranks.items()]
    for name, (gap, variance) in ((name, each.T) for name, each in gaps.items()):
        error = np.sqrt(max(variance.sum(), np.finfo(float).eps))
        rows.append(("both", name, 2 * stats.norm.sf(abs(gap.sum()) / error)))
    table = pd.DataFrame(rows, columns=["source", "quantity", "p_value"])
    return Calibration(table.assign(passed=table["p_value"] >= FALSE_ALARM_RATE / len(table)), ranks)


def rank_among(truth: float, draws: Array, rng: np.random.Generator) -> float:
    """Uniform on (0, 1) if the truth is one more draw. Ties, which a discrete τ always has, are broken at random."""
    return float(((draws < truth).sum() + rng.random() * (1 + (draws == truth).sum())) / (1 + len(draws)))


def rank_under(truth: float, values: Array, probabilities: Array, rng: np.random.Generator) -> float:
    """The same, in a known distribution."""
    return float(probabilities @ (values < truth) + rng.random() * probabilities @ (values == truth))


def _uniformity(ranks: Array) -> float:
    """The p-value of Neyman's smooth test (1937)."""
    means = np.polynomial.legendre.legvander(2 * ranks - 1, _DEGREE).mean(axis=0)[1:]
    return float(stats.chi2.sf(len(ranks) * (2 * np.arange(1, _DEGREE + 1) + 1) @ means**2, _DEGREE))
