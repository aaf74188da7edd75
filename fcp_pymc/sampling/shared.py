"""A proposal for the shared-change model, which has too many variables for a Laplace fit."""

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.graphs import Points

_EVEN_SHARE = 0.02
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class SharedProposal:
    """Given τ, each coefficient's log likelihood is a parabola in (μ, ξ), which six probes of the
    model determine. The proposal combines those parabolas with the priors."""

    names = ("tau", "kind", "z", "xi", "mu")
    data = ("rho", "kind_weights", "inclusion", "slab", "standard_error")
    attempts, is_complete = 1, True

    def __init__(self, batched: BatchedModel) -> None:
        rho, weights, self._inclusion, slab, _ = (batched.model[name].get_value() for name in self.data)
        self._width = np.sqrt(slab / slab[0])  # the probes use kind 0
        self._probe(batched)
        taus = np.arange(len(rho))
        by_kind = [np.logaddexp(*self._given(taus, 0 * taus + k)[0]).sum(axis=1) for k in range(len(slab))]
        with np.errstate(divide="ignore"):
            mass = np.array(by_kind).T + np.log(weights) + np.log(rho)[:, None]
        table, floor = np.exp(mass - mass.max()), (rho > 0)[:, None] * weights
        self._table = (1 - _EVEN_SHARE) * table / table.sum() + _EVEN_SHARE * floor / floor.sum()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
        tau, kind = np.unravel_index(rng.choice(self._table.size, count, p=self._table.ravel()), self._table.shape)
        (out, within), mean, spread = self._given(tau, kind)
        z = rng.random(mean.shape) < np.exp(within - np.logaddexp(out, within))
        xi = rng.normal(z * mean, np.where(z, spread, 1))
        mu = rng.normal(*self._level(tau, kind, z, xi))
        points = {"tau": tau, "kind": kind, "z": z.astype(int), "xi": xi, "mu": mu}
        return points, self.log_density(points)

    def log_density(self, points: Points) -> Array:
        tau, kind, z, xi, mu = (points[name] for name in self.names)
        (out, within), mean, spread = self._given(tau, kind)
        terms = np.where(z, within, out) - np.logaddexp(out, within)
        terms += _log_normal(xi, z * mean, np.where(z, spread, 1)) + _log_normal(mu, *self._level(tau, kind, z, xi))
        with np.errstate(divide="ignore"):
            return np.log(self._table[tau, kind]) + terms.sum(axis=1)

    def _probe(self, batched: BatchedModel) -> None:
        b = batched.observed["b"]
        n, p = b.shape
        centre, h = b.mean(axis=0), 1 + b.std(axis=0)

        def at(mu: int, xi: int) -> Array:
            values = {"z": np.ones(p), "mu": centre + mu * h, "xi": xi * h}
            points = {name: np.broadcast_to(value, (n, p)) for name, value in values.items()}
            return batched.summed_over_curves(points | {"tau": np.arange(n), "kind": np.zeros(n)})

        base = at(0, 0)
        up, down, right, left, both = (at(*probe) - base for probe in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1)))
        self._level_precision, coupling = -(up + down) / h**2, (up + right - both) / h**2
        level_offset = (up - down) / (2 * h) / self._level_precision
        self._level_mean, self._pull = centre + level_offset, coupling / self._level_precision
        self._score = (right - left) / (2 * h) - coupling * level_offset
        self._precision = np.maximum(-(right + left) / h**2 - coupling * self._pull, 0)

    def _given(self, tau: Array, kind: Array) -> tuple[tuple[Array, Array], Array, Array]:
        """The log weights of z = 0 and z = 1, and ξ's mean and standard deviation when z = 1."""
        width, inclusion = self._width[kind, None], self._inclusion[kind]
        spread = (1 + width**2 * self._precision[tau]) ** -0.5
        mean = width * self._score[tau] * spread**2
        with np.errstate(divide="ignore"):
            return ((np.log1p(-inclusion), np.log(inclusion * spread) + 0.5 * (mean / spread) ** 2), mean, spread)

    def _level(self, tau: Array, kind: Array, z: Array, xi: Array) -> tuple[Array, Array]:
        mean = self._level_mean[tau] - self._pull[tau] * self._width[kind, None] * z * xi
        return mean, self._level_precision[tau] ** -0.5


def _log_normal(value: Array, mean: Array, spread: Array) -> Array:
    return -0.5 * ((value - mean) / spread) ** 2 - np.log(spread) - _LOG_ROOT_2PI
