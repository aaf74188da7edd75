"""Which variables move together, and the values that their whole numbers can take. Both are read from the priors."""

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel, repeat, select
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.positions import sources_of
from fcp_pymc.sampling.space import Space

_MOST_CONTINUOUS = 32  # numbers; past that, an independent proposal is seldom accepted
_MOST_BESIDE_OTHERS = 12  # a fit that holds other variables fixed is worth less
_MOST_DISCRETE, _MOST_STATES = 16, 2e6  # numbers, and their combinations: a search must find the ones that matter
_LEAST_REACH, _WIDEST = 64, 2**15  # of a scan for a prior's values
_NEGLIGIBLE = 9.0  # nats; where a prior has no end, it is cut so far below its top
_PARENTS = 24  # cells at which a prior's range is read


def moved_together(batched: BatchedModel) -> list[str]:
    """τ and as many other variables as one proposal can cover, the smallest first."""
    model, start = batched.model, batched.start
    of_tau = [rv.name for rv in sources_of(model)]
    smallest_first = sorted(start, key=lambda name: (name not in of_tau, start[name].size))
    # Whole numbers that are tied, as a multinomial's are, cannot move one at a time.
    is_tied = {model.rvs_to_values[rv].name: getattr(rv.owner.op, "ndim_supp", 0) for rv in model.free_RVs}
    chosen, numbers, states = list[str](), 0, 1.0
    for name in (name for name in smallest_first if name in batched.discrete):
        size = start[name].size
        if name in of_tau or (not is_tied[name] and numbers + size <= _MOST_DISCRETE):
            count = np.prod([float(len(values_of(batched, repeat(start, 1), name, k))) for k in range(size)])
            if name in of_tau or states * count <= _MOST_STATES:
                chosen, numbers, states = [*chosen, name], numbers + size, states * count
    continuous = [name for name in smallest_first if name not in batched.discrete]
    total = np.cumsum([0, *(start[name].size for name in continuous)])
    is_all = len(chosen) == len(batched.discrete) and total[-1] <= _MOST_CONTINUOUS
    return chosen + [
        name for name, sum_ in zip(continuous, total[1:], strict=True) if is_all or sum_ <= _MOST_BESIDE_OTHERS
    ]


def possible_cells(space: Space, most: int, rng: np.random.Generator) -> tuple[Array, bool]:
    """The cells that the priors allow, or ``most`` of them at random, and whether those are all."""
    cells, values = space.flatten(repeat(space.point, 1))
    coordinates = [(name, k) for name in space.discrete for k in range(space.point[name].size)]
    is_all = True

    def points(cells: Array) -> dict[str, Array]:
        return space.whole_points(cells, np.broadcast_to(values, (len(cells), values.shape[1])))

    for column, (name, k) in enumerate(coordinates):
        parents = cells[np.unique(np.linspace(0, len(cells) - 1, _PARENTS).astype(int))]
        own = values_of(space.batched, points(parents), name, k)
        cells = np.repeat(cells, len(own), axis=0)
        cells[:, column] = np.resize(own, len(cells))
        if len(cells):
            cells = cells[np.isfinite(space.batched.own_prior(name, points(cells))[:, k])]
        if len(cells) > most:
            cells, is_all = cells[np.sort(rng.choice(len(cells), most, replace=False))], False
        if not len(cells):
            break
    return cells, is_all


def values_of(batched: BatchedModel, points: Points, name: str, k: int) -> Array:
    """The values that element k of a variable may take at any of the points."""
    count, reach = len(points[name]), _LEAST_REACH + min(batched.values, _WIDEST)
    while True:
        values = int(points[name][0].ravel()[k]) + np.arange(-reach, reach + 1)
        grid = select(points, np.repeat(np.arange(count), len(values)))
        grid[name] = grid[name].astype(int, order="C")
        grid[name].reshape(count * len(values), -1)[:, k] = np.tile(values, count)
        logp = batched.own_prior(name, grid)[:, k].reshape(count, -1).max(axis=0)
        ends, floor = logp[[0, -1]].max(), logp.max() - _NEGLIGIBLE
        if ends == -np.inf:
            return values[np.isfinite(logp)]
        if ends < floor or reach > _WIDEST:
            return values[logp >= floor]
        reach *= 4
