"""Some of a model's variables as two matrices: the whole numbers, which name a cell, and the continuous values."""

from collections.abc import Collection

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel, batch_size, repeat
from fcp_pymc.sampling.graphs import Points


class Space:
    """The variables ``names``, in the model's order. The others are held at ``point``."""

    def __init__(self, batched: BatchedModel, names: Collection[str], point: Points) -> None:
        self.batched, self.point = batched, dict(point)
        self.names = [name for name in batched.start if name in names]
        self.discrete = [name for name in self.names if name in batched.discrete]
        self._continuous = [name for name in self.names if name not in batched.discrete]

    def flatten(self, points: Points) -> tuple[Array, Array]:
        count = batch_size(points)
        cells, values = (
            np.hstack([np.empty((count, 0), kind), *(points[name].reshape(count, -1) for name in names)], dtype=kind)
            for names, kind in ((self.discrete, int), (self._continuous, float))
        )
        return cells, values

    def points(self, cells: Array, values: Array) -> dict[str, Array]:
        points = {}
        for names, matrix in ((self.discrete, cells), (self._continuous, values)):
            used = 0
            for name in names:
                like = self.point[name]
                points[name] = matrix[:, used : used + like.size].reshape(len(matrix), *like.shape)
                used += like.size
        return points

    def whole_points(self, cells: Array, values: Array) -> dict[str, Array]:
        """With the variables that are held."""
        held = {name: value for name, value in self.point.items() if name not in self.names}
        return repeat(held, len(cells)) | self.points(cells, values)

    def logp(self, cells: Array, values: Array) -> Array:
        return self.batched.logp(self.whole_points(cells, values))
