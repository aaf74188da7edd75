"""Moves that are valid whatever a proposal missed: Gibbs draws on a grid along one coordinate at a time.

The grid's spacing does not depend on the state, and the state's place in it is random. So each point of the grid would
have laid the same grid as often, and drawing one in proportion to the density leaves the posterior as it is.
"""

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import batch_size, select
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.space import Space

_GRID, _WIDEST_GRID = 12, 48  # points, for a continuous number and for a whole one
_FINEST, _COARSEST = 0.05, 5.0  # spacings, in a coordinate's usual deviations: from within one mode to across several
_MOST_COORDINATES = 12  # in one sweep


class LocalMoves:
    """For the variables of ``space``. The ``typical`` points set the spacing."""

    def __init__(self, space: Space, typical: Points) -> None:
        self._space = space
        cells, values = space.flatten(typical)
        self._spans = np.ptp(cells, axis=0) + 1
        self._deviations = np.median(np.abs(values - np.median(values, axis=0)), axis=0)

    def sweep(self, points: Points, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
        """The chains' next points, and the log density there."""
        (cells, values), count = self._space.flatten(points), batch_size(points)
        held = {name: value for name, value in points.items() if name not in self._space.names}
        for coordinate in rng.permutation(cells.shape[1] + values.shape[1])[:_MOST_COORDINATES]:
            if (column := coordinate - cells.shape[1]) < 0:
                size = min(2 * self._spans[column] + 1, _WIDEST_GRID)
                spacing = rng.choice([1, 2 * self._spans[column] // size + 1], (count, 1))
            else:
                size = _GRID
                spacing = self._deviations[column] * np.exp(rng.uniform(np.log(_FINEST), np.log(_COARSEST), (count, 1)))
            places, chain = rng.integers(size, size=count), np.repeat(np.arange(count), size)
            cells, values = cells[chain], values[chain]
            (cells if column < 0 else values)[:, column] += (spacing * (np.arange(size) - places[:, None])).ravel()
            logp = self._space.batched.logp(select(held, chain) | self._space.points(cells, values))
            by_chain = logp.reshape(count, size)
            picks = np.where(np.isfinite(by_chain).any(axis=1), draw_index(by_chain, rng), places)
            rows = np.arange(count) * size + picks
            cells, values, logp = cells[rows], values[rows], logp[rows]
        return held | self._space.points(cells, values), logp


def draw_index(log_weights: Array, rng: np.random.Generator) -> Array:
    """Along the last axis, in proportion to the weights."""
    return (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=-1)
