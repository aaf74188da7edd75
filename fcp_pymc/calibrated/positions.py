"""Where changes may lie: the prior over steps and episodes, and the sparse sets of them that scans look at."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from analytic.arrays import log_sum
from fcp_pymc.common.checks import Array

SHORTEST = 2  # a lone curve that differs is a stray, and not a segment
DEFAULT_SENSITIVITY = 0.35  # the prior odds of one more change

KINDS = ("step", "slope", "spread")
WEIGHT_OF = {"step": 1.0, "slope": 0.5, "spread": 0.15}  # prior odds, relative to those of a step
SHORTEST_OF = {"step": SHORTEST, "slope": 6, "spread": 6}  # fewer curves have no slope or spread to speak of

_EPISODE_ODDS = 0.8  # relative to those of a step
_END_OFFSET = 4.0  # keeps the very first positions from taking most of the prior that favours the ends
_LATTICE_DENSITY = 6  # positions for each factor e of distance from the nearer end


@dataclass(frozen=True)
class Profile:
    """The log Bayes factor of a change at each of the positions ``first``, ``first + 1``, ...

    ``ceiling`` is the most that their sum may count for. ``rise`` is the number of curves that a step takes.
    """

    first: int
    log_factors: Array
    ceiling: float = np.inf
    kind: str = "step"
    rise: int = 1

    @property
    def log_support(self) -> float:
        return min(self.log_total, self.ceiling)

    @cached_property
    def log_total(self) -> float:
        return float(log_sum(self.log_factors)) if self.log_factors.size else -np.inf

    @property
    def log_width(self) -> float:
        """The log of how many positions the posterior spreads over."""
        return self.log_total - float(self.log_factors.max())

    @property
    def mode(self) -> int:
        return self.first + int(self.log_factors.argmax())

    @property
    def posterior(self) -> Array:
        weights = np.exp(self.log_factors - self.log_factors.max())
        return weights / weights.sum()


@dataclass(frozen=True)
class Episode:
    """A block that differs from both sides, and log Σ BF × `episode_weight` over the blocks near it.

    ``ceiling`` is the most that this may count for.
    """

    start: int
    stop: int
    log_total: float
    ceiling: float

    @property
    def log_support(self) -> float:
        return min(self.log_total, self.ceiling)

    def weighed(self, log_weight: float) -> "Episode":
        return replace(self, log_total=self.log_total + log_weight, ceiling=self.ceiling + log_weight)


def position_weights(count: int) -> Array:
    """The prior of a step's position between its neighbours, scaled to a mean of 1.

    Half of it is even. Half goes as 1 / distance to the nearer end, since a short segment is as
    plausible as a long one, and has far fewer positions to its name.
    """
    distance = np.arange(count) + _END_OFFSET
    near_ends = 1 / distance + 1 / distance[::-1]
    return 0.5 + 0.5 * count * near_ends / near_ends.sum()


def log_arrangements(length: Array | int, n: int) -> Array:
    """log C(n, length). A block is one of so many that n curves could form, so no Bayes factor for it can be larger."""
    log_factorial = _log_factorials(1 << int(n).bit_length())
    return log_factorial[n] - log_factorial[length] - log_factorial[n - length]


@cache
def _log_factorials(count: int) -> Array:
    return np.r_[0, np.cumsum(np.log(np.arange(1, count)))]


def episode_weight(length: Array | int, n: int) -> Array:
    """The prior of one block among n curves, relative to that of one step. It goes as 1 / length."""
    return _EPISODE_ODDS / np.log(n / SHORTEST) / np.asarray(length)


@lru_cache(maxsize=256)
def lattice(width: int) -> Array:
    """Offsets 0..width whose spacing grows with the distance from the ends, as the evidence's memory does."""
    half = np.geomspace(1, width / 2 + 1, int(_LATTICE_DENSITY * np.log(width / 2 + 1)) + 2).astype(int) - 1
    return np.unique(np.concatenate([half, width - half]))


def blocks(n: int, shortest: int) -> tuple[Array, Array]:
    """The starts and stops of episodes of doubling length among n curves, each overlapping the next by half."""
    starts, stops, length = [np.empty(0, int)], [np.empty(0, int)], shortest
    while length <= n - 2 * shortest:
        starts.append(np.arange(shortest, n - shortest - length + 1, length // 2))
        stops.append(starts[-1] + length)
        length *= 2
    return np.concatenate(starts), np.concatenate(stops)
