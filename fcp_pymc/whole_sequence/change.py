"""One accepted change, and the summaries made of all of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.similarity import contrast
from fcp_pymc.segmentation.tree import Node, grow, leaf
from fcp_pymc.wavelets.features import coefficient_coords

_NEARBY = np.array([1, 2, 3, 4, 3, 2, 1])


@dataclass(frozen=True)
class Change:
    """A change with ``posterior[i]`` at curve ``first + i``.

    ``inclusion`` is each coefficient's probability of taking part, and ``strength`` its share of the evidence.
    """

    first: int
    posterior: Array
    log_odds: float
    inclusion: Array
    strength: Array
    kind: str = "step"
    rise: int = 1
    pinned: int | None = None

    @property
    def probability(self) -> float:
        return probability_from(self.log_odds)

    @property
    def index(self) -> int:
        """The position with the least expected distance from the truth, counting at most 4 curves.

        It is the median of a narrow posterior, and never falls between two distant modes.
        """
        return self.pinned or self.first + int(nearness(self.posterior).argmax())

    def interval(self) -> tuple[int, int]:
        """The shortest interval that holds 95% of the posterior, and the estimate."""
        below = np.r_[0, np.cumsum(self.posterior)]
        starts = np.flatnonzero(below <= 0.05)
        stops = np.minimum(np.searchsorted(below, below[starts] + 0.95), len(below) - 1)
        best = np.argmin(stops - starts - (below[stops] - below[starts]))  # among equals, the most probable
        lower, upper = self.first + starts[best], self.first + stops[best] - 1
        return min(int(lower), self.index), max(int(upper), self.index)


def nearness(posterior: Array) -> Array:
    """The mass around each position, counted less the further off it lies."""
    return np.convolve(posterior, _NEARBY / _NEARBY.max())[3:-3]


def positions_of(changes: Sequence[Change], n: int) -> Bands:
    return Bands([change.first for change in changes], [change.posterior for change in changes], n)


def summarise(changes: Sequence[Change], positions: Bands, kept: Array, levels: Array, shifts: Array) -> xr.Dataset:
    """The changes as arrays. ``kept`` indexes the coefficients that the changes speak of."""
    inclusion, strength = np.zeros((2, len(changes), len(levels)))
    for k, change in enumerate(changes):
        inclusion[k, kept], strength[k, kept] = change.inclusion, change.strength
    by_level = strength @ (levels[:, None] == np.unique(levels))
    lower, upper = np.array([change.interval() for change in changes], int).reshape(-1, 2).T
    variables = {
        "index": ("change", np.array([change.index for change in changes], int)),
        "lower": ("change", lower),
        "upper": ("change", upper),
        "probability": ("change", np.array([change.probability for change in changes], float)),
        "log_odds": ("change", np.array([change.log_odds for change in changes], float)),
        "rise": ("change", np.array([change.rise for change in changes], int)),
        "position": positions.as_variable(),
        "inclusion": (("change", "coefficient"), inclusion),
        "level_share": (("change", "resolution"), by_level / np.maximum(by_level.sum(axis=1, keepdims=True), 1e-300)),
    }
    kinds = "change", np.array([change.kind for change in changes], str)
    return xr.Dataset(variables, {"kind": kinds, "resolution": np.unique(levels), **coefficient_coords(levels, shifts)})


def order_by_contrast(summary: xr.Dataset, positions: Bands) -> tuple[Node, Array]:
    """The tree in which each part splits at its accepted change of least C(k), and the root's change mass."""
    index, n = summary["index"].values, positions.shape[1]
    size = summary["probability"].values * summary["inclusion"].values.mean(axis=1)

    def mass_of(start: int, stop: int, inside: Array) -> Array:
        mass = positions.weighted_sum(size, inside, start, stop)
        # A coefficient may change more than once here, and S must stay between 0 and 1.
        return mass / max(1, mass.sum())

    def examine(start: int, stop: int, depth: int) -> Node:
        inside = np.flatnonzero((index > start) & (index < stop))
        if not inside.size:
            return leaf(start, stop, depth, "no evidence of a change")
        ratio = contrast(mass_of(start, stop, inside))
        best = np.nan_to_num(ratio[index[inside] - start], nan=np.inf).argmin()
        return Node(start, stop, depth, ratio, int(index[inside[best]]))

    return grow(n, examine), mass_of(0, n, np.arange(len(index)))


def probability_from(log_odds: float) -> float:
    return float(np.exp(-np.logaddexp(0, -log_odds)))
