"""A proposal that jumps between modes, fitted to whatever density the model has."""

from itertools import product
from math import lgamma, log, pi
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from fcp_pymc._checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel, Points, repeat
from fcp_pymc.sampling.newton import Peaks, climb

_MOST_INDICATORS = 4
_MOST_CONTINUOUS = 12
_TAILS = ((10.0, 1.0), (6.0, 1.05), (4.0, 1.15), (3.0, 1.4))  # degrees of freedom and scale
_PILOT_DRAWS = 1500
_WIDE_SHARE, _WIDE_SCALE = 0.03, 3.0
_EVEN_SHARE = 0.02


def _jointly_moved(batched: BatchedModel) -> list[Any]:
    """The value variables that move together: τ, the indicators z and the likelihood's small ones."""
    model = batched.model
    upstream = set(ancestors(model.observed_RVs))
    chosen, room = [], _MOST_CONTINUOUS
    for rv in sorted(model.free_RVs, key=lambda rv: batched.start[model.rvs_to_values[rv].name].size):
        value = model.rvs_to_values[rv]
        size = batched.start[value.name].size
        indicator = rv.name == "z" and isinstance(rv.owner.op, pm.Bernoulli) and size <= _MOST_INDICATORS
        if rv.name == "tau" or indicator:
            chosen.append(value)
        elif rv in upstream and value.dtype.startswith("float") and size <= room:
            chosen.append(value)
            room -= size
    return chosen


class LaplaceProposal:
    """q = Σ P(cell) t(mode, curvature⁻¹) over the cells (τ, z), by Laplace's method in each.

    A poor fit lowers the acceptance rate and leaves the target as it is. Heavy tails and a
    floor under every cell keep all of the posterior in reach.

    Parameters
    ----------
    batched
        The model.
    point
        Where the fit starts. Variables that are not moved jointly are held at these values.
    """

    def __init__(self, batched: BatchedModel, point: Points) -> None:
        self._batched, self._held = batched, dict(point)
        self.names = [value.name for value in _jointly_moved(batched)]
        self._continuous = [name for name in self.names if name not in ("tau", "z")]
        self._indicators = point["z"].size if "z" in self.names else 0
        self._patterns = np.array(list(product((0, 1), repeat=self._indicators)), dtype=int)
        start = self._flatten(repeat(point, 1))[0]
        self._peaks = self._fit(start)
        self._log_volume = np.linalg.slogdet(self._peaks.root)[1]
        mass = self._peaks.height + self._log_volume
        possible = np.isfinite(mass)
        if not possible.any():
            raise InputError(
                "The model's density is zero or undefined at its initial point for every tau; "
                "check its parameters with model.debug(), or set initval."
            )
        weights = np.exp(mass - mass.max())
        self._weights = (1 - _EVEN_SHARE) * weights / weights.sum() + _EVEN_SHARE * possible / possible.sum()
        self._tails, self.attempts = _TAILS[-1], 2
        self._tune()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
        """``count`` independent points, and log q at each."""
        cells, standard = self._draw_standard(count, rng)
        return self._points(cells, self._unstandardise(cells, standard)), self._log_density(cells, standard)

    def log_density(self, points: Points) -> Array:
        """log q at any points."""
        cells = np.asarray(points["tau"]).copy()
        if self._indicators:
            place_values = 2 ** np.arange(self._indicators)[::-1]
            cells += points["z"].reshape(len(cells), -1) @ place_values * self._batched.curves
        offsets = self._flatten(points) - self._peaks.mode[cells]
        return self._log_density(cells, np.linalg.solve(self._peaks.root[cells], offsets[..., None])[..., 0])

    def _draw_standard(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        nu, width = self._tails
        cells = rng.choice(len(self._weights), count, p=self._weights)
        scale = width * np.sqrt(nu / rng.chisquare(nu, count))
        scale[rng.random(count) < _WIDE_SHARE] *= _WIDE_SCALE
        return cells, scale[:, None] * rng.standard_normal((count, self._peaks.mode.shape[1]))

    def _unstandardise(self, cells: Array, standard: Array) -> Array:
        return self._peaks.mode[cells] + np.einsum("cij,cj->ci", self._peaks.root[cells], standard)

    def _tune(self) -> None:
        """Choose the tails, and the attempts to a draw, from how uneven the weights p / q would be."""
        cells, standard = self._draw_standard(_PILOT_DRAWS, np.random.default_rng(0))
        log_q = self._log_density(cells, standard)
        log_weights = self._logp(cells, self._unstandardise(cells, standard)) - log_q
        if not np.isfinite(log_weights.max()):
            return
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.mean()
        unevenness = {}
        for tails in _TAILS:
            self._tails = tails
            # The third moment, since it is the rare large weight that holds a chain in place.
            unevenness[tails] = np.mean(weights**3 * np.exp(2 * (log_q - self._log_density(cells, standard))))
        self._tails = min(unevenness, key=unevenness.__getitem__)
        self.attempts = int(np.clip(round(unevenness[self._tails]), 2, 16))

    def _log_density(self, cells: Array, standard: Array) -> Array:
        (nu, width), size = self._tails, standard.shape[1]
        constant = lgamma((nu + size) / 2) - lgamma(nu / 2) - size / 2 * log(nu * pi)
        distance = (standard**2).sum(axis=1)
        narrow, wide = (
            log(share) - size * log(scale) - (nu + size) / 2 * np.log1p(distance / (nu * scale**2))
            for share, scale in ((1 - _WIDE_SHARE, width), (_WIDE_SHARE, width * _WIDE_SCALE))
        )
        with np.errstate(divide="ignore"):
            log_weight = np.log(self._weights[cells])
        return log_weight - self._log_volume[cells] + constant + np.logaddexp(narrow, wide)

    def _flatten(self, points: Points) -> Array:
        count = len(points["tau"])
        return np.hstack([np.empty((count, 0)), *(points[name].reshape(count, -1) for name in self._continuous)])

    def _points(self, cells: Array, values: Array) -> dict[str, Array]:
        pattern, tau = np.divmod(cells, self._batched.curves)
        points, used = {"tau": tau}, 0
        if self._indicators:
            points["z"] = self._patterns[pattern].reshape(-1, *self._held["z"].shape)
        for name in self._continuous:
            like = self._held[name]
            points[name] = values[:, used : used + like.size].reshape(-1, *like.shape)
            used += like.size
        return points

    def _logp(self, cells: Array, values: Array) -> Array:
        return self._batched.logp(repeat(self._held, len(cells)) | self._points(cells, values))

    def _fit(self, start: Array) -> Peaks:
        """Fit a few values of τ from cold, then ever more, each from its nearest fitted neighbour."""
        n, size = self._batched.curves, len(start)
        cells = np.arange(len(self._patterns) * n).reshape(-1, n)
        mode = np.tile(start, (cells.size, 1))
        peaks = Peaks(mode, np.full_like(mode, 0.1), np.zeros((*mode.shape, size)), np.full(cells.size, -np.inf))
        if not size:
            return peaks._replace(height=self._logp(cells.ravel(), mode))
        fitted = np.zeros(n, dtype=bool)
        for stride in (n // 3 + 1, int(n**0.33) + 1, 1):
            new = np.flatnonzero((np.arange(n) % stride == stride // 2) & ~fitted)
            known = np.flatnonzero(fitted)
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, new)] if known.size else new
            targets, sources = cells[:, new].ravel(), cells[:, nearest].ravel()
            found = climb(self._logp, targets, mode[sources], peaks.step[sources], peaks.height.max())
            for whole, part in zip(peaks, found, strict=True):
                whole[targets] = part
            fitted[new] = True
        return peaks
