"""A first draw of the missing cells, from which the columns are made. The model's chains then draw their own."""

from dataclasses import replace

import numpy as np

from analytic import SequencePrior
from analytic.sequence.tables import innovations
from analytic.sequence_gaps import Block, Cells, outside_block
from analytic.sequence_terms import Gaps
from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.filling import filled
from fcp_pymc.preparing.runs import previous
from fcp_pymc.wavelets.basis import Basis
from fcp_pymc.whole_sequence.directions import Directions, directions_of, most_leading
from fcp_pymc.whole_sequence.scales import neighbour_weights, scales_of

_GUESSES = 3  # each weighs the curves by what the one before left
_MOST_ROUNDS, _SETTLED = 12, 0.01  # of draws; and the fall in the log of the noise under which they stop
_OF_SEASONS = 3.0  # times σ: the prior sd of what a first guess leaves of a seasonal term
_QUIETEST = 1e-3  # of the quietest column's noise: a floor on that outside the columns
_TINY = 1e-150


def first_effects(y: Array, design: Array) -> Array:
    """A first guess, from differences, which steps hardly move."""
    steps, left, effects = np.diff(y, axis=0), y, y[:0]
    for _ in range(_GUESSES if design.size else 0):
        weights = neighbour_weights(left)[1]
        effects = np.linalg.pinv(np.diff(design, axis=0) * weights[:, None]) * weights @ steps
        left = y - design @ effects
    return effects


def own_noise(y: Array) -> Array:
    """By point, from each value's nearer measured neighbour in time, so that no step is noise. NaN if none has two."""
    squares = np.square(np.minimum(np.abs(y - previous(y)), np.abs(y - previous(y[::-1])[::-1])))
    counts = (~np.isnan(squares)).sum(axis=0)
    return np.sqrt(np.nansum(squares, axis=0) / np.where(counts, counts, np.nan))


def completed(
    y: Array,
    covariates: Array,
    seasons: Array,
    times: Array,
    wavelets: Basis,
    prior: SequencePrior,
    rounding: float,
    seed: int,
) -> Array:
    """By stochastic EM under the model without its events, in which wander stands in for a step.

    Each round makes the columns of the curves so far, gives each block its likeliest noise, and draws the cells anew.
    """
    if wavelets.bins is not None:  # a long curve's cells are its bins, each at the mean of what was measured there
        bins, is_measured = wavelets.bins, ~np.isnan(y)
        shares, widths = is_measured @ bins, bins.sum(axis=0)
        sums = np.nan_to_num(y) @ bins * widths / np.where(shares > 0, shares, np.nan)
        sums = completed(sums, covariates, seasons, times, replace(wavelets, bins=None), prior, rounding, seed)
        return np.where(is_measured, y, sums / widths @ bins.T)
    if not (missing := np.isnan(y)).any():
        return y
    rng, noise, last = np.random.default_rng(seed), own_noise(y), np.inf
    noise = np.where(np.isnan(noise), np.nanmedian(noise) if np.isfinite(noise).any() else 1.0, noise)
    y, design = filled(y, noise * rng.standard_normal(y.shape)), np.c_[covariates, seasons]
    flat, elapsed = np.c_[np.ones(len(y)), covariates], np.diff(times, prepend=times[0] - 1)
    for _ in range(_MOST_ROUNDS):
        b = wavelets.coefficients(y - design @ first_effects(y, design))
        b -= np.median(b, axis=0)
        scale, stray = scales_of(b, None, np.zeros(len(b), bool), prior)
        directions = directions_of(b, 1 / (scale * stray), most_leading(len(b), prior), rounding)
        kalmans = [innovations(scale, stray, elapsed, each.phi, each.share) for each in prior.noise]
        choices = [Block.of(slice(None), kalman, flat, _OF_SEASONS * seasons) for kalman in kalmans]
        blocks, sigma = _likeliest(x := b @ directions.mixing, choices, directions.leading + directions.pooled)
        _, mixing, outside = gaps_of(missing, b, wavelets, directions, scale * stray)
        blocks += outside_block(len(sigma), outside.shape[1], scale * stray)
        mixing[:, : len(sigma)] /= sigma
        y[missing] += Cells(missing).drawn(np.c_[x / sigma, outside], mixing, blocks, rng)
        level = np.log(sigma / (np.linalg.norm(directions.mixing, axis=0) + _TINY)).mean()
        if level > last - _SETTLED:
            break
        last = level
    return y


def _likeliest(x: Array, choices: list[Block], widths: list[int]) -> tuple[list[Block], Array]:
    """One of the ``choices`` for each block of columns, and each column's σ."""
    whites, edges = (choice.whitened(x) for choice in choices), np.cumsum([0, *widths])
    left = (white - each.axes @ (each.axes.T @ white) for white, each in zip(whites, choices, strict=True))
    variances = np.array([np.einsum("ij,ij->j", each, each) / (len(x) - 1) + _TINY for each in left])
    misfits = np.log(variances) + 2 * np.array([np.log(each.kalman[1]).mean(keepdims=True) for each in choices])
    best = np.add.reduceat(misfits, edges[:-1], axis=1).argmin(axis=0)
    blocks = [choices[choice]._replace(columns=slice(*edges[b : b + 2])) for b, choice in enumerate(best)]
    return blocks, np.sqrt(variances[np.repeat(best, widths), np.arange(x.shape[1])])


def gaps_of(missing: Array, b: Array, wavelets: Basis, directions: Directions, deviation: Array) -> Gaps:
    """What the coefficients ``b`` have outside the columns counts as white noise."""
    if wavelets.bins is not None:
        missing = ~missing @ wavelets.bins == 0
    lengths = np.linalg.norm(directions.mixing, axis=0)
    others = np.linalg.qr(directions.mixing, "complete")[0][:, np.count_nonzero(lengths) :]
    outside = b @ others
    outside -= deviation**-2 @ outside / (deviation**-2).sum()
    noise = np.linalg.norm(outside / deviation[:, None]) / np.sqrt(max(outside.size, 1))
    noise = max(noise, _QUIETEST / (lengths.max() or 1))
    return Gaps(missing, wavelets.matrix @ np.c_[directions.mixing, others / noise], outside / noise)
