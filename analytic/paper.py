"""The paper's posterior of one coefficient: equations (8) to (23)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic._segments import (
    TauPosterior,
    both_segments,
    by_blocks,
    integrate_sigma2,
    join,
    segment_fit,
    slab_variances,
    structure_probabilities,
    weigh_scenarios,
)
from analytic.arrays import Array, InputError, as_series
from analytic.prior import Prior

STRUCTURES = ("nonzero to nonzero", "nonzero to zero", "zero to nonzero", "always nonzero", "always zero")


@dataclass(frozen=True, eq=False)
class Posterior(TauPosterior):
    """The exact posterior. With several coefficients, each array gains a last axis for them.

    Attributes
    ----------
    change : (n,)
        P(τ = i and β differs across it). This is ``tau`` without τ = 0 and without zero to zero.
    structure : (5,)
        The probabilities of Section 6's structures, in the order of `STRUCTURES`.
    beta_mean, beta_variance, beta_fourth : (2,)
        The mean and central moments of β before and after, that is, at the first and the last
        curve. Where τ = 0 both are the one common value.
    sigma2_mean, sigma2_variance, sigma2_fourth
        The same of σ². A moment that does not exist is infinite.
    """

    change: Array
    structure: Array
    beta_mean: Array
    beta_variance: Array
    beta_fourth: Array
    sigma2_mean: Array
    sigma2_variance: Array
    sigma2_fourth: Array


@dataclass(frozen=True)
class _Mixture:
    """Given (z before, z after, τ):  σ² ~ IG(shape, scale),  β ~ N(location, spread σ²)."""

    weights: Array
    log_evidence: Array
    shape: Array
    scale: Array
    location: Array  # a first axis for before and after, as has spread
    spread: Array


def posterior(b: ArrayLike, prior: Prior) -> Posterior:
    """P(τ = i | b) ∝ ρᵢ P(b | τ = i), with β and σ² integrated out: equations (13) to (23).

    Parameters
    ----------
    b : (n,) or (n, coefficients)
        Each coefficient's value in each of n curves.
    prior
        May vary by coefficient.
    """
    return by_blocks(_summarise, b, prior)


def posterior_draws(
    b: ArrayLike, prior: Prior, size: int, seed: int | np.random.Generator | None = None
) -> dict[str, Array]:
    """Exact, independent draws of tau, z, xi, beta, beta_ends and sigma2 for one coefficient."""
    series = as_series(b)
    if series.ndim != 1:
        raise InputError(f"b has shape {series.shape}; draw for one coefficient, of shape (n,), at a time.")
    prior.check_fits(len(series), 1)
    prior = prior.select(0)
    rng = np.random.default_rng(seed)
    mixture = _mixture(series[:, None], prior)
    cell = rng.choice(mixture.weights.size, size, p=mixture.weights.ravel())
    z_before, z_after, tau = np.unravel_index(cell, mixture.weights.shape[:3])
    z = np.stack([z_before, z_after], axis=1)
    sigma2 = mixture.scale.ravel()[cell] / rng.gamma(mixture.shape, size=size)
    location, spread = (moment.reshape(2, -1)[:, cell].T for moment in (mixture.location, mixture.spread))
    spread = np.where(z == 1, spread, prior.slab_variance)  # the data say nothing of an unused slab
    xi = rng.normal(location, np.sqrt(spread * sigma2[:, None]))
    beta = z * xi
    beta_ends = np.where(tau[:, None] == 0, beta[:, 1:], beta)
    return {"tau": tau, "z": z, "xi": xi, "beta": beta, "beta_ends": beta_ends, "sigma2": sigma2}


def _mixture(b: Array, prior: Prior) -> _Mixture:
    segments = both_segments(b)
    fit = join(*(segment_fit(segment, prior.slab_variance) for segment in segments))
    weights, log_evidence = weigh_scenarios(integrate_sigma2(fit, len(b), prior), prior)
    slab = slab_variances(prior.slab_variance)
    location, spread = np.empty((2, 2, *weights.shape))
    for side, segment in enumerate(segments):
        variance = np.expand_dims(slab / (1 + slab * segment.size), 1 - side)
        location[side], spread[side] = variance * segment.size * segment.mean, variance
    shape, scale = prior.shape + len(b) / 2, prior.scale + fit.residual / 2
    return _Mixture(weights, log_evidence, shape, scale, location, spread)


def _summarise(b: Array, prior: Prior) -> Posterior:
    mixture = _mixture(b, prior)
    weights, a = mixture.weights, np.asarray(mixture.shape)
    change = weights[0, 1] + weights[1, 0] + weights[1, 1]
    change[0] = 0

    def expect(values: Array, exists: ArrayLike = True) -> Array:
        return np.where(exists, np.where(weights > 0, weights * values, 0).sum(axis=(-4, -3, -2)), np.inf)

    location, spread = mixture.location, mixture.spread
    for moment in (location, spread):
        moment[0, :, :, 0] = moment[1, :, :, 0]  # with no change, the first curve has the later β

    # Each central moment is its part within a cell plus the cell's offset from the overall mean.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        cell_mean = mixture.scale / (a - 1)
        cell_variance = cell_mean**2 / (a - 2)
        beta_mean, sigma2_mean = expect(location), expect(cell_mean)
        gap2, within = (location - beta_mean[:, None, None, None]) ** 2, spread * cell_mean
        gap = cell_mean - sigma2_mean
        higher = 16 * gap * cell_mean / (a - 3) + 3 * (a + 5) * cell_mean**2 / ((a - 3) * (a - 4))
        return Posterior(
            tau=weights.sum(axis=(0, 1)),
            log_evidence=mixture.log_evidence,
            change=change,
            structure=structure_probabilities(weights),
            beta_mean=beta_mean,
            beta_variance=expect(gap2 + within),
            beta_fourth=expect(gap2**2 + 6 * gap2 * within + 3 * within**2 * (a - 1) / (a - 2), a > 2),
            sigma2_mean=sigma2_mean,
            sigma2_variance=expect(gap**2 + cell_variance, a > 2),
            sigma2_fourth=expect((gap**2) ** 2 + cell_variance * (6 * gap**2 + higher), a > 4),
        )
