"""The step and the course under each model of one coefficient that is a conjugate regression, given where τ may lie.

With X the regressors at τ, whitened by the noise, β ~ N(0, σ² D) and σ² ~ IG(θ, λ), the posterior of β is normal with
the precision (XᵀX + D⁻¹) / σ². A spike is a D of 0. τ, the spikes, φ and the variance ratio are summed over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from analytic._segments import Fit, integrate_sigma2
from analytic.arrays import Array, log
from analytic.prior import Prior

_MOST_POSITIONS = 9  # of τ, evenly picked
_NODES = 24  # of φ or the log of the ratio, beside four for each root of the number of curves


class Steps(NamedTuple):
    """The ``step`` is what τ does to the expected value of its own curve."""

    step: Array  # (draw, coefficient)
    course: Array  # (curve, coefficient): the posterior mean of the expected values
    summed: Array  # (draw, curve): the expected values @ the weights that were given


@dataclass(frozen=True)
class Regression:
    """The paper's model, with the options of the closed forms that extend it. With ``r``, σ² is known."""

    largest_phi: float = 0.0
    largest_ratio: float = 1.0
    mean_changes: bool = True
    slope_variance: float = 0.0
    r: float | None = None
    sigma2: float | None = None

    def steps(self, b: Array, prior: Prior, taus: range, weights: Array, draws: int, rng: np.random.Generator) -> Steps:
        """For b (curve, coefficient), with τ equally likely to be any of ``taus``."""
        (n, p), some = b.shape, taus[:: len(taus) // (_MOST_POSITIONS + 1) + 1]
        cells = [(tau, *noise) for tau in some for noise in self._noises(n)]
        log_mass = np.array([self._fits(b, prior, *cell[:3])[0] + cell[3] for cell in cells]).reshape(-1, p)
        cumulative = np.cumsum(np.exp(log_mass - log_mass.max(axis=0)), axis=0)
        picks = np.column_stack([np.searchsorted(each, each[-1] * rng.random(draws)) for each in cumulative.T])
        step, course, summed = np.zeros((draws, p)), np.zeros((n, p)), np.zeros((draws, n))
        for cell in np.unique(picks // 4):
            (draw, column), (tau, *_) = np.nonzero(picks // 4 == cell), cells[cell]
            _, mean, root, residual = (
                each[picks[draw, column] % 4, column] for each in self._fits(b, prior, *cells[cell][:3])
            )
            sigma = np.sqrt(self._draw_variance(prior, n, p, column, residual, rng))
            beta = np.zeros((draws, p, mean.shape[1]))
            beta[draw, column] = mean + sigma[:, None] * np.einsum("dij,dj->di", root, rng.standard_normal(mean.shape))
            design = self._design(n, tau)
            step += beta @ (design[tau] - self._design(n, tau + 1)[tau]) * (tau > 0)
            course += design @ beta.mean(axis=0).T
            summed += weights @ beta @ design.T
        return Steps(step, course, summed)

    def _noises(self, n: int) -> Iterator[tuple[float, float, float]]:
        """φ, the ratio of the variance before τ, and their log weight."""
        is_plain = self.largest_phi == 0 and self.largest_ratio == 1
        nodes, weights = np.polynomial.legendre.leggauss(1 if is_plain else _NODES + int(4 * np.sqrt(n)))
        return zip(self.largest_phi * nodes, self.largest_ratio**nodes, np.log(weights), strict=True)

    def _design(self, n: int, tau: int) -> Array:
        """β before and after, and any slopes."""
        curve = np.arange(n)[:, None]
        sides = 1.0 * ((curve >= tau * self.mean_changes) == [False, True])
        slopes = sides * (curve - np.array([tau - 1, tau + n - 1]) / 2) / n
        return np.c_[sides, slopes] if self.slope_variance else sides

    def _known_variance(self, prior: Prior) -> Array:
        return np.asarray(prior.scale / prior.shape if self.sigma2 is None else self.sigma2 / (self.r or 1))

    def _draw_variance(
        self, prior: Prior, n: int, p: int, column: Array, residual: Array, rng: np.random.Generator
    ) -> Array:
        if self.r is not None:
            return np.broadcast_to(self._known_variance(prior), p)[column]
        shape, scale = (np.broadcast_to(each, p)[column] for each in (prior.shape, prior.scale))
        return (scale + residual / 2) / rng.standard_gamma(shape + n / 2)

    def _fits(self, b: Array, prior: Prior, tau: int, phi: float, ratio: float) -> tuple[Array, Array, Array, Array]:
        """By the four pairs of spikes and by coefficient: the log mass; β's mean and root; and the residual."""
        (n, p), spikes = b.shape, np.array(list(product((0, 1), repeat=2)))[:, None]
        white = np.c_[self._design(n, tau), b] / np.where(np.arange(n) < tau, np.sqrt(ratio), 1)[:, None]
        white = np.r_[np.sqrt(1 - phi**2) * white[:1], white[1:] - phi * white[:-1]]
        x, y = white[:, :-p], white[:, -p:]
        sd = np.full((len(spikes), p, x.shape[1]), np.sqrt(self.slope_variance))
        sd[..., :2] = spikes * np.sqrt(np.broadcast_to(prior.slab_variance * (self.r or 1), p))[:, None]
        lower = np.linalg.cholesky(np.eye(x.shape[1]) + sd[..., None] * (x.T @ x) * sd[..., None, :])
        root = sd[..., None] * np.linalg.inv(lower).swapaxes(2, 3)
        seen = np.einsum("zpij,ip->zpj", root, x.T @ y)
        residual = np.maximum(np.square(y).sum(axis=0) - np.square(seen).sum(axis=2), 0)
        log_factor = (np.log(1 - phi**2) - tau * np.log(ratio)) / 2 - np.log(lower.diagonal(axis1=2, axis2=3)).sum(
            axis=2
        )
        inclusion = np.broadcast_to(prior.inclusion, p)[:, None]
        log_factor += log(np.where(spikes, inclusion, 1 - inclusion)).sum(axis=2)
        if self.r is None:
            log_mass = integrate_sigma2(Fit(log_factor, residual), n, prior)
        else:
            log_mass = log_factor - residual / (2 * self._known_variance(prior))
        return log_mass, np.einsum("zpij,zpj->zpi", root, seen), root, residual
