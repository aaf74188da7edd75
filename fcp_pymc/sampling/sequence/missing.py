"""Gibbs draws of the missing cells of `sequence_model`, given all its other variables."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dtbtrs

from analytic.sequence_terms import NOISE
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.sequence.regressions import Model, Work

_AT_ONCE = 256  # cells, which are a random run of them. The cost grows as the cube


def whitened(series: Array, data: Mapping[str, Array], track: int, noise: int) -> Array:
    """The forecast errors solve errorᵢ - (φᵢ₋₁ - gainᵢ₋₁) errorᵢ₋₁ = seriesᵢ - φᵢ₋₁ seriesᵢ₋₁."""
    phi, gain, right = data["carry"][noise], data["gain"][track, noise], series.copy()
    right[1:] -= phi[:-1, None] * series[:-1]
    errors = dtbtrs(np.array([np.ones(len(gain)), gain - phi]), right, uplo="L", diag="U")[0]
    return errors / data["deviation"][track, noise, :, None]


class MissingCells:
    """Keeps the whitened columns of ``work`` at those of the cells that were loaded last."""

    def __init__(self, data: Mapping[str, Array], x: Array, model: Model, work: Work) -> None:
        self._data, self._model, self._work = data, model, work
        self._row, self._cell = np.nonzero(data["missing"])
        self._means, self._first = data["scores"].shape[1], work.white.shape[2] - x.shape[1]
        self._given = self._now = np.c_[x[:, : self._means], data.get("outside", x[:, :0])]
        self._cells = np.zeros(len(self._row))
        self._deviation = (data["scale"] * data["stray"])[data.get("outside_track", [])].T

    def load(self, cells: Array) -> None:
        if np.array_equal(cells, self._cells):
            return
        spread, own = np.zeros(self._data["missing"].shape), slice(self._first, self._first + self._means)
        spread[self._row, self._cell] = self._cells = cells
        self._now = self._given + spread @ self._data["mixing"]
        for variable, noise in np.ndindex(self._work.white[::2].shape[:2]):
            white, gram = self._work.white[2 * variable, noise], self._work.gram[2 * variable, noise]
            white[own] = whitened(self._now[:, : self._means], self._data, 2 * variable, noise).T
            gram[own] = white[own] @ white.T
            gram[:, own] = gram[own].T

    def log_density_outside(self) -> float:
        return float(-np.square(self._now[:, self._means :] / self._deviation).sum() / 2)

    def drawn(self, weights: Array, sigma: Array, rng: np.random.Generator) -> Array:
        """The factors of ``work`` must be up to date."""
        count, means = len(self._cells), self._means
        chosen = (rng.integers(count) + np.arange(min(count, _AT_ONCE))) % count
        row, mixing = self._row[chosen], self._data["mixing"][self._cell[chosen]]
        regression = weights[:means, self._first : self._first + means].T
        loading = mixing[:, :means] @ (np.eye(means) - regression) / sigma[:means]
        outside = mixing[:, means:] / self._deviation[row]
        precision = outside @ outside.T * (row[:, None] == row)
        gradient = (outside * self._now[row, means:] / self._deviation[row]).sum(axis=1)
        errors, choices = self._errors(weights, sigma)
        rows, place = np.unique(row, return_inverse=True)
        for track, noise in np.unique(choices, axis=0):
            impulses = whitened(1.0 * (np.arange(len(errors))[:, None] == rows), self._data, track, noise)
            own = loading[:, alike := (choices == (track, noise)).all(axis=1)]
            precision += (impulses.T @ impulses)[np.ix_(place, place)] * (own @ own.T)
            gradient += ((impulses.T @ errors[:, alike])[place] * own).sum(axis=1)
        root, cells = cholesky(precision, lower=True), self._cells.copy()
        pull = rng.standard_normal(len(chosen)) - solve_triangular(root, gradient, lower=True)
        cells[chosen] += solve_triangular(root.T, pull)
        return cells

    def _errors(self, weights: Array, sigma: Array) -> tuple[Array, Array]:
        """The whitened errors (curve, column) of the mean over their σ, and each column's track and noise."""
        model, work, errors, choices = self._model, self._work, [], []
        given = model.design_variance.shape[3] + len(work.events)
        for b in np.flatnonzero(model.group == 0):
            own, white = slice(*model.edges[b : b + 2]), work.white[model.track[b], work.background[b, NOISE]]
            series, sd = work.series[b, : work.width[b]], work.sd[b, : work.width[b]]
            effects = weights[own, series] * sd * np.where((series > 0) & (series < given), sigma[own, None], 1)
            errors.append((white[self._first :][own] - effects @ white[series]) / sigma[own, None])
            choices += [(model.track[b], work.background[b, NOISE])] * len(effects)
        return np.vstack(errors).T, np.array(choices)
