"""Two regimes that take turns. Taken one at a time their changes are faint, and together they pass for persistence.

They are sought in the one local score that most resembles its neighbours, as a two-state Markov chain.
"""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from fcp_pymc.calibrated.persistence import log_factor_of_wave
from fcp_pymc.calibrated.positions import SHORTEST
from fcp_pymc.calibrated.scores import Scores
from fcp_pymc.common.checks import Array

_FEWEST_CHANGES = 4  # fewer are as well found one by one
_MOST_CURVES = 1000  # the comparison with persistence costs n²
_LEAST_SCORE = 3.5  # of the autocorrelation; the largest of a hundred scores seldom passes it by chance
_TIED = 1 - _MOST_CURVES * float(np.finfo(np.float32).eps)  # the most that rounding can alter a sum over the curves
_LAGS = (1, 2, 3)
_SWITCH_PRICE = 3.0  # nats: a regime lasts some twenty curves
_ROUNDS = 3


@dataclass(frozen=True)
class Regimes:
    """Where the regimes switch, and which of the local scores shows it."""

    changes: list[int]
    local: int


def find_regimes(scores: Scores) -> Regimes | None:
    """The regimes, if they explain that score better than any noise without a change does."""
    x = scores.columns[:, -scores.locals :]
    n = len(x)
    if n > _MOST_CURVES:
        return None
    resemblance = sum(np.einsum("ij,ij->j", x[lag:], x[:-lag]) for lag in _LAGS) * np.sqrt(n / len(_LAGS))
    if (best := np.max(resemblance)) < _LEAST_SCORE:
        return None
    # A bump can give the same score as a coefficient, which comes later and keeps its meaning in every stretch.
    local = int(np.flatnonzero(resemblance >= _TIED * best)[-1])
    series = x[:, local].astype(float)
    high = series > 0
    for _ in range(_ROUNDS):
        if high.all() or not high.any():
            return None
        upper, lower = series[high].mean(), series[~high].mean()
        variance = (series - np.where(high, upper, lower)).var() + np.finfo(np.float32).eps * series.var()
        high = _likeliest_path((upper - lower) * (series - (upper + lower) / 2) / variance)
    changes = np.flatnonzero(np.diff(high)) + 1
    price = lgamma(n + 1) - lgamma(len(changes) + 1) - lgamma(n - len(changes) + 1)
    lengths = np.diff([0, *changes, n])
    changes = changes[(lengths[:-1] >= SHORTEST) & (lengths[1:] >= SHORTEST)]  # a lone curve is a stray
    if len(changes) < _FEWEST_CHANGES or log_factor_of_wave(series, high) < price:
        return None
    return Regimes(changes.tolist(), local)


def _likeliest_path(log_ratios: Array) -> Array:
    """Viterbi's recursion for two states, which needs only the lead of the high state over the low one."""
    lead, leads = 0.0, []
    for ratio in log_ratios.tolist():
        lead = min(max(lead, -_SWITCH_PRICE), _SWITCH_PRICE) + ratio
        leads.append(lead)
    path = [lead > 0]
    for lead in leads[-2::-1]:
        path.append(lead > (-_SWITCH_PRICE if path[-1] else _SWITCH_PRICE))
    return np.array(path[::-1])
