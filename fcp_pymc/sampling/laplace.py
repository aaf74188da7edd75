"""A proposal that jumps between modes, fitted to whatever density the model has."""

from math import lgamma, log, pi

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.cells import possible_cells
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.modes import MATTERS, Modes
from fcp_pymc.sampling.positions import one_index
from fcp_pymc.sampling.space import Space

_TAILS = ((40.0, 1.0), (10.0, 1.0), (6.0, 1.05), (4.0, 1.15), (3.0, 1.4))  # degrees of freedom and scale
_PILOT_TAILS = _TAILS[-2]
_PILOT_DRAWS = 1500
_WIDE_SHARE, _WIDE_SCALE = 0.03, 3.0
_EVEN_SHARE = 0.02
_BROAD_SHARE = 0.3
_POOR = 0.03  # independent draws that a proposal is worth
_IMPOSSIBLE_SHARE = 0.02  # of the proposals; more show an edge, near which a Laplace fit is poor
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 2, 16
# As many cells are fitted as take this many terms of the density for one Newton step each, but four for each value.
_WORK, _CELLS_A_VALUE, _MOST_CELLS = 3e7, 4, 20_000
_AT_ONCE = 4096  # draws; each takes a matrix


class LaplaceProposal:
    """q = Σ P(peak) t(mode, curvature⁻¹) over the peaks in each cell of whole numbers, by Laplace's method.

    A poor fit lowers the acceptance rate and leaves the target as it is. ``is_complete`` says whether every cell
    that the priors allow was fitted, by one peak that fits well. ``needs_gradients`` says that the fit is poor, as in
    a funnel, and that the density has no edge at which they would fail.
    """

    def __init__(self, space: Space) -> None:
        self._space, rng = space, np.random.default_rng(0)
        size, values = (
            sum(space.point[name].size for name in space.names if name not in space.discrete),
            space.batched.values,
        )
        affordable = int(min(_WORK / values / ((size + 1) * (size + 2) / 2), _MOST_CELLS))
        most = max(affordable, _CELLS_A_VALUE * (values + 1))
        cells, self.is_complete = possible_cells(space, most, rng)
        modes = Modes(space, cells, most, rng)
        self._cells, self._mode, self._root = modes.cells, modes.peaks.mode, modes.peaks.root
        self._rows_of, mass = modes.rows_of, modes.mass
        self._fitted = modes.cells, modes.peaks.mode, mass
        weights, possible = np.exp(mass - mass.max()), np.isfinite(mass)
        self._weights = (1 - _EVEN_SHARE) * weights / weights.sum() + _EVEN_SHARE * possible / possible.sum()
        has_edges = self._tune(rng) > _IMPOSSIBLE_SHARE
        if size and (has_edges or self._rivals.shape[1] > 1 or self.attempts == _MOST_ATTEMPTS):
            self._add_broad_peaks(mass > mass.max() - MATTERS)
            self._tune(rng)
            self.is_complete = False
        self.needs_gradients = size > 0 and self._efficiency < _POOR and not has_edges

    def draw(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
        """``count`` independent points, and log q at each."""
        rows, values = self._draw(count, rng)
        return self._space.points(self._cells[rows], values), self._mixture(rows, self._distances(rows, values))

    def log_density(self, points: Points) -> Array:
        """log q at any points."""
        cells, values = self._space.flatten(points)
        rows = np.array([(self._rows_of.get(cell.tobytes()) or [-1])[0] for cell in cells])
        return np.where(rows < 0, -np.inf, self._mixture(rows, self._distances(rows, values)))

    def tau_log_masses(self, n: int) -> Array:
        """Laplace's estimate for each of τ = 0, ..., n - 1, with -inf where nothing was fitted."""
        (cells, modes, mass), masses = self._fitted, np.full(n, -np.inf)
        tau = one_index(self._space.batched.tau(self._space.whole_points(cells, modes)))
        inside = (tau >= 0) & (tau < n)
        np.logaddexp.at(masses, tau[inside], mass[inside])
        return masses

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        nu, width = self._tails
        rows = rng.choice(len(self._weights), count, p=self._weights)
        scale = width * np.sqrt(nu / rng.chisquare(nu, count))
        scale[rng.random(count) < _WIDE_SHARE] *= _WIDE_SCALE
        standard = scale[:, None] * rng.standard_normal((count, self._mode.shape[1]))
        return rows, self._mode[rows] + _products(self._root, rows, standard)

    def _add_broad_peaks(self, matters: Array) -> None:
        """Where there are several peaks, or the fit is poor, each cell also gets one that spans all that were found."""
        rows = np.array([own[0] for own in self._rows_of.values() if own])
        weights = np.where(self._rivals[rows] < 0, 0, self._weights[self._rivals[rows]]).sum(axis=1)
        weights = _BROAD_SHARE * (weights + 1 / len(rows)) / 2
        modes, within = self._mode[matters], np.median(np.square(self._root[matters]).sum(axis=2), axis=0)
        root = np.diag(np.sqrt(modes.var(axis=0) + within))
        for k, cell in enumerate(self._cells[rows]):
            self._rows_of[cell.tobytes()].append(len(self._cells) + k)
        self._cells, self._weights = (
            np.vstack([self._cells, self._cells[rows]]),
            np.r_[(1 - _BROAD_SHARE) * self._weights, weights],
        )
        self._mode = np.vstack([self._mode, np.tile(modes.mean(axis=0), (len(rows), 1))])
        self._root = np.vstack([self._root, np.tile(root, (len(rows), 1, 1))])

    def _tune(self, rng: np.random.Generator) -> float:
        """Choose the tails, and the attempts to a draw, from how uneven the weights p / q would be.

        Returns the share of proposals that the model rules out.
        """
        self._whitening, self._log_volume = np.linalg.inv(self._root), np.linalg.slogdet(self._root)[1]
        # The peaks in each one's cell, padded with -1.
        self._rivals = np.full((len(self._cells), max(map(len, self._rows_of.values()))), -1)
        for own in self._rows_of.values():
            self._rivals[own, : len(own)] = own
        self._tails, self.attempts, self._efficiency = _PILOT_TAILS, _MOST_ATTEMPTS, 0.0
        rows, values = self._draw(_PILOT_DRAWS, rng)
        distances = self._distances(rows, values)
        log_q = self._mixture(rows, distances)
        log_weights = self._space.logp(self._cells[rows], values) - log_q
        if not np.isfinite(log_weights.max()):
            return 1.0
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.mean()
        unevenness = {}
        for tails in _TAILS:
            self._tails = tails
            # The third moment, since it is the rare large weight that holds a chain in place.
            with np.errstate(divide="ignore", over="ignore"):
                unevenness[tails] = np.exp(3 * np.log(weights) + 2 * (log_q - self._mixture(rows, distances))).mean()
        self._efficiency = float(1 / np.square(weights).mean())
        self._tails = min(unevenness, key=unevenness.__getitem__)
        self.attempts = round(np.clip(unevenness[self._tails], _FEWEST_ATTEMPTS, _MOST_ATTEMPTS))
        return float(np.isneginf(log_weights).mean())

    def _distances(self, rows: Array, values: Array) -> Array:
        """Squared and standardised, from each peak in the cell of each row."""
        mode = self._mode
        each = (_products(self._whitening, rival, values - mode[rival]) for rival in self._rivals[rows].T)
        return np.column_stack([np.square(standard).sum(axis=1) for standard in each])

    def _mixture(self, rows: Array, distances: Array) -> Array:
        (nu, width), size, rivals = self._tails, self._whitening.shape[1], self._rivals[rows]
        constant = lgamma((nu + size) / 2) - lgamma(nu / 2) - size / 2 * log(nu * pi)
        narrow, wide = (
            log(share) - size * log(scale) - (nu + size) / 2 * np.log1p(distances / (nu * scale**2))
            for share, scale in ((1 - _WIDE_SHARE, width), (_WIDE_SHARE, width * _WIDE_SCALE))
        )
        with np.errstate(divide="ignore"):
            log_weights = np.log(self._weights[rivals] * (rivals >= 0))
        return constant + np.logaddexp.reduce(log_weights - self._log_volume[rivals] + np.logaddexp(narrow, wide), 1)


def _products(matrices: Array, rows: Array, vectors: Array) -> Array:
    parts = (slice(first, first + _AT_ONCE) for first in range(0, len(rows), _AT_ONCE))
    return np.concatenate([np.einsum("cij,cj->ci", matrices[rows[part]], vectors[part]) for part in parts])
