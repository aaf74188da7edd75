"""A proposal for the score model, which has too many discrete states for a Laplace fit at each."""

import numpy as np
from scipy.special import gammaln

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel, repeat
from fcp_pymc.sampling.graphs import Points

_EVEN_SHARE = 0.02  # of the proposals, so that every state is reached whatever the probes found
_PROBES = np.array([-1.0, 0.0, 1.0])


class ScoreProposal:
    """In each state (τ, group, size), the log density is taken as a + b t - c eᵗ in the log precision t.

    Three probes of the model give a, b and c, and so the state's mass and a gamma law for eᵗ.
    """

    names = ("tau", "group", "size", "log_precision")
    data = ("rho", "group_weights", "size_weights", "explained_share")
    attempts, is_complete = 1, True

    def __init__(self, batched: BatchedModel) -> None:
        rho, sizes = (batched.model[name].get_value() for name in ("rho", "size_weights"))
        self._states = (len(rho), *sizes.shape)
        states = dict(zip(self.names, np.indices(self._states).reshape(3, -1), strict=False))
        count = len(states["tau"])
        states = repeat(batched.start, count) | states
        probed = np.array([batched.logp(states | {"log_precision": np.full(count, t)}) for t in _PROBES])
        possible = np.isfinite(probed).all(axis=0)
        design = np.column_stack([np.ones(3), _PROBES, -np.exp(_PROBES)])
        constant, shape, rate = np.linalg.solve(design, np.where(possible, probed, 0))
        # An edit to the model may give the density another form; any proper law will then do.
        self._shape, self._rate = (np.where((shape > 0) & (rate > 0), value, 1.0) for value in (shape, rate))
        mass = np.where(possible, constant + gammaln(self._shape) - self._shape * np.log(self._rate), -np.inf)
        table = np.exp(mass - mass.max())
        self._table = (1 - _EVEN_SHARE) * table / table.sum() + _EVEN_SHARE * possible / possible.sum()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
        state = rng.choice(len(self._table), count, p=self._table)
        log_precision = np.log(rng.gamma(self._shape[state]) / self._rate[state])
        points = dict(zip(self.names, (*np.unravel_index(state, self._states), log_precision), strict=True))
        return points, self.log_density(points)

    def log_density(self, points: Points) -> Array:
        *indices, t = (points[name] for name in self.names)
        state = np.ravel_multi_index(indices, self._states)
        shape, rate = self._shape[state], self._rate[state]
        with np.errstate(divide="ignore"):
            return np.log(self._table[state]) + shape * (t + np.log(rate)) - rate * np.exp(t) - gammaln(shape)
