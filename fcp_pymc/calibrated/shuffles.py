"""The self-check: put a stretch's scores in random order, and cool the evidence until such orders seldom alarm.

Each shuffle's strongest candidate has the log odds  max (log BF / T - penalty - cost),  where the cost is minus
the log of its prior odds. The temperature T is set on long blocks, whose sums are nearly Gaussian. Short blocks
can hold a few odd curves that happen to be alike, so each class of length has a penalty too. For noise that the
closed form describes well, T is 1 and the penalties are 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytic.arma import Arma
from analytic.arrays import row_blocks
from analytic.scores import log_factors
from fcp_pymc.calibrated.positions import (
    DEFAULT_SENSITIVITY,
    SHORTEST,
    blocks,
    episode_weight,
    lattice,
    position_weights,
)
from fcp_pymc.calibrated.scores import Scores
from fcp_pymc.common.checks import Array

FEW_SHUFFLES = 19  # the fewest whose strongest a further one passes only 5% of the time

# The share of shuffles that may alarm on long blocks, and on each class of length. A penalty that the shuffles call
# for is raised by `_MARGIN`, so that all classes together stay under 5% while sound ones pay nothing.
_LONG_ALARMS, _CLASS_ALARMS, _MARGIN = 0.025, 0.02, 1.6
_SAME_CURVES = 0.9999  # a correlation of two contrasts that is 1 but for rounding
_AT_ONCE = 4  # times as many values as fit the nearest cache, so that short stretches do not pay by the call
_LONG = 8  # curves
_MOST_CURVES = 128  # a longer stretch is sampled, so that a shuffle has a bounded cost
# The posterior sums over all candidates, where a shuffle has only its strongest. Other groups and sizes add about
# this many nats, and each free end adds one more candidate for every `_LONG` curves in the block.
_SUM_OVER_STRONGEST = 1.0
_LENGTHS_SKIPPED = 2.0  # episodes are scanned at doubling lengths, and each stands for those in between


@dataclass(frozen=True)
class Calibration:
    """``penalties`` are for blocks of 2, 4, 8, ... curves. ``alarms`` is the share of shuffles that alarmed before."""

    temperature: float = 1.0
    penalties: tuple[float, ...] = (0.0,)
    shuffles: int = 0
    alarms: float = 0.0

    def penalty(self, lengths: Array, n: int) -> Array:
        """For blocks among n curves. A block and the rest are one contrast, so the shorter of them counts."""
        return np.interp(np.log2(np.minimum(lengths, n - lengths)), 1 + np.arange(len(self.penalties)), self.penalties)

    def summary(self) -> dict[str, float]:
        """``Result.noise["self_check"]``."""
        penalty = max(self.penalties)
        return {"shuffles": self.shuffles, "alarms": self.alarms, "temperature": self.temperature, "penalty": penalty}


def shuffled_shares(scores: Scores, shuffles: range, split: int) -> Array:
    """The largest `Scores.leading_shares` by shuffle, cell and group. The same scores always get the same shuffles.

    In a short stretch, a shuffle may put together the very curves on one side of ``split``, the likeliest step.
    That is the finding itself and no false alarm; `log_arrangements` prices its chance.
    """
    n, count = scores.columns.shape
    orders, pooled = _orders(n, shuffles.stop)[shuffles.start :], scores.pooled.T
    # The columns are innovations, so persistence only sets how a contrast weighs them. The middle column's serves all.
    phi, theta = scores.noise.phi, scores.noise.theta
    middle = np.argsort((1 - phi) / (1 - theta), kind="stable")[len(phi) // 2]
    contrasts = _contrasts(orders.shape[1], phi[middle], theta[middle], scores.noise.degree)
    shares = np.empty((len(orders), len(pooled) + 1, contrasts.shape[1]), np.float32)
    for some in row_blocks(len(orders), count * contrasts.shape[1] // _AT_ONCE):
        squares = scores.columns[orders[some]].swapaxes(1, 2) @ contrasts
        squares *= squares
        np.matmul(pooled, squares[:, : pooled.shape[1]], out=shares[some, :-1])
        squares[:, pooled.shape[1] :].max(axis=1, out=shares[some, -1])
    side = (np.arange(n) < split) - split / n
    shares *= (np.abs((side / np.linalg.norm(side))[orders] @ contrasts) <= _SAME_CURVES)[:, None]
    return np.maximum.reduceat(shares, _cells(orders.shape[1])[0], axis=2).swapaxes(1, 2)


def calibrate(scores: Scores, shares: Array) -> Calibration:
    """From `shuffled_shares`."""
    n = len(scores.columns)
    rows = min(n, _MOST_CURVES)
    _, length_class, cost = _cells(rows)
    groups = scores.leading
    evidence = log_factors(shares, n, scores.dimension[groups], scores.slab[:, groups])
    cost = np.maximum(cost[:, None, None] - scores.log_weights[:, groups], 1)
    needed = (evidence / cost).max(axis=(2, 3))  # the T at which a shuffle's cell would just not alarm
    long = length_class >= min(np.log2(_LONG), length_class.max())
    temperature = max(1.0, _upper(needed[:, long].max(axis=1), _LONG_ALARMS))
    log_odds = (evidence / temperature - cost).max(axis=(2, 3))
    # A longer stretch has more candidates than its sample, so its strongest lies further out in the same tail.
    further = _MARGIN * (1 + np.log(n / rows) / cost.mean())
    by_class = (log_odds[:, length_class == c].max(axis=1) for c in np.unique(length_class))
    penalties = (float(further * max(0.0, _upper(each, _CLASS_ALARMS))) for each in by_class)
    return Calibration(temperature, tuple(penalties), len(shares), float((needed.max(axis=1) > 1).mean()))


def penalty_by_shuffles(log_odds_in: Callable[[Array], float], n: int) -> float:
    """For an account of all n curves, given its log odds in any order of them. It pays as a class of length does."""
    rng = np.random.default_rng(0)
    return _MARGIN * max(0.0, *(log_odds_in(rng.permutation(n)) for _ in range(FEW_SHUFFLES)))


def _upper(values: Array, share: float) -> float:
    """The value that a further shuffle exceeds with this probability, or the largest if they are too few."""
    return float(np.interp((1 - share) * (len(values) + 1), 1 + np.arange(len(values)), np.sort(values)))


@lru_cache(maxsize=2 * _MOST_CURVES)
def _orders(n: int, shuffles: int) -> Array:
    rng = np.random.default_rng(0)
    return np.array([rng.choice(n, min(n, _MOST_CURVES), replace=False) for _ in range(shuffles)], np.int32)


@lru_cache(maxsize=_MOST_CURVES)
def _candidates(n: int) -> tuple[Array, Array, Array]:
    """The starts and stops of the steps and episodes to scan, in order of their cell: class of length, and sort."""
    steps, (starts, stops) = SHORTEST + lattice(n - 2 * SHORTEST), blocks(n, SHORTEST)
    starts, stops = np.r_[0 * steps, starts], np.r_[steps, stops]
    cell = 2 * np.log2(np.minimum(stops - starts, n - stops + starts)).astype(int) + (starts > 0)
    order = np.argsort(cell, kind="stable")
    return starts[order], stops[order], cell[order]


@lru_cache(maxsize=_MOST_CURVES)
def _cells(n: int) -> tuple[Array, Array, Array]:
    """Each cell's first candidate, its class of length, and its mean cost at the default sensitivity."""
    starts, stops, cell = _candidates(n)
    lengths, is_step = stops - starts, starts == 0
    steps = position_weights(n - 2 * SHORTEST + 1)[stops - SHORTEST]
    prior = np.where(is_step, steps, episode_weight(lengths, n)) * DEFAULT_SENSITIVITY / n
    neighbours = (1 + np.minimum(lengths, n - lengths) / _LONG) ** np.where(is_step, 1, 2)
    neighbours = neighbours * np.where(is_step, 1, _LENGTHS_SKIPPED)
    cells, firsts, counts = np.unique(cell, return_index=True, return_counts=True)
    return firsts, cells // 2, -np.add.reduceat(np.log(prior * neighbours), firsts) / counts - _SUM_OVER_STRONGEST


@lru_cache(maxsize=32)
def _contrasts(n: int, phi: float, theta: float, degree: int) -> Array:
    """A column of unit length for each candidate."""
    starts, stops, _ = _candidates(n)
    curve, noise = np.arange(n)[:, None], Arma(phi, theta, np.ones(n), degree)
    contrasts = noise.centre(noise.whiten(1.0 * ((curve >= starts) & (curve < stops))))
    return (contrasts / np.linalg.norm(contrasts, axis=0)).astype(np.float32)
