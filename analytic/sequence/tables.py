"""One pass over the curves for each choice of noise, after which no event costs a pass of its own.

With K the noise's covariance over time, the evidence needs only products uᵀK⁻¹v among the columns, the design and
the events' shapes. From any curve on, a whitened shape is a sum of three sequences: the whitened constant, the
whitened time, and the filter's fading memory. A change of swing adds a fourth, the whitened cycle. So sums from the end
give every such product.
"""

from typing import NamedTuple

import numpy as np

from analytic.arrays import Array
from analytic.compiled import entry
from analytic.sequence_terms import NOISE, Layout, columns_in

# What is kept of the filter at each curve: the clock, and the time since the curve before; its forecasts of the
# constant, time and the cycle; the log of its memory of the first curve; and the sequences' products from there on.
CLOCK, ELAPSED, OF_CONSTANT, OF_TIME, OF_CYCLE, LOG_MEMORY, PRODUCTS = range(7)
SEQUENCES = 4
_NO_MEMORY = 1e-18  # in place of 0, whose log could not be summed


class Tables(NamedTuple):
    """A track's series are the design, the covariates, its parents and its own columns, from ``offsets[track]`` on."""

    offsets: Array
    parents: Array  # (track): how many it has
    columns: Array  # (series): the column that it is, or -1
    turns: Array  # (noise, curve, series): the product with a turn that starts at that curve
    swings: Array  # the same for the cycle from that curve on, if there is one
    gram: Array  # (noise, a track's series but for the pooled, series)
    squares: Array  # (noise, series)
    log_determinant: Array  # (track, noise)
    filters: Array  # (track, noise, curve, what is kept)


def tables_of(layout: Layout, centre: Array) -> Tables:
    """Of the columns less their ``centre``."""
    n, tracks, terms = len(layout.columns), len(layout.scale), np.c_[layout.design, layout.covariates]
    parents, owns, regressors = zip(*(columns_in(layout, track) for track in range(tracks)), strict=True)
    columns = [np.r_[np.full(terms.shape[1], -1), *each] for each in zip(parents, owns, strict=True)]
    offsets, choices, elapsed = np.cumsum([0, *map(len, columns)]), len(layout.noise), np.diff(layout.clock)
    turns = np.zeros((choices, n + 2, offsets[-1]))
    gram = np.zeros((choices, terms.shape[1] + max(regressors), offsets[-1]))
    squares, log_determinant = np.zeros((choices, offsets[-1])), np.zeros((tracks, choices))
    filters = np.zeros((tracks, choices, n + 1, PRODUCTS + SEQUENCES**2))
    swings = np.zeros((choices, (n + 1) * layout.cycle.any(), offsets[-1]))
    filters[..., CLOCK], filters[..., ELAPSED] = layout.clock, np.r_[elapsed, 1]
    for track, chosen in enumerate(each[each >= 0] for each in columns):
        series = np.ascontiguousarray(np.c_[terms, layout.columns[:, chosen] - centre[chosen]])
        own, white, count = slice(*offsets[track : track + 2]), np.empty(series.shape), regressors[track] + len(terms.T)
        for choice in np.flatnonzero(layout.usual[track % 2, NOISE]):
            phi, share = layout.noise[choice]
            kalman = carry, deviation, gain = innovations(layout.scale[track], layout.stray[track], elapsed, phi, share)
            whiten(series, carry, deviation, gain, white)
            gram[choice, :count, own] = white[:, :count].T @ white
            squares[choice, own] = np.einsum("ij,ij->j", white, white)
            log_determinant[track, choice] = 2 * np.log(deviation).sum()
            _sum_from_end(white, elapsed, layout.cycle, kalman, turns[choice], swings[choice], own.start)
            _follow_filter(layout.cycle, carry, deviation, gain, filters[track, choice])
    places = offsets, layout.parents.sum(axis=1), np.concatenate(columns)
    return Tables(*places, turns, swings, gram, squares, log_determinant, filters)


@entry
def innovations(scale: Array, stray: Array, elapsed: Array, phi: float, share: float) -> tuple[Array, Array, Array]:
    """Kalman's filter for AR(1) plus white noise, by curve.

    Gives what the next curve keeps of the AR(1), the forecast's error, and the gain by which that moves the next.
    """
    carry, deviation, gain = np.empty(len(scale)), np.empty(len(scale)), np.empty(len(scale))
    variances = share * scale**2 / (1 - phi**2)
    unknown = variances[0]
    for i in range(len(scale)):
        later, variance = min(i + 1, len(scale) - 1), unknown + (stray[i] ** 2 - share) * scale[i] ** 2
        carry[i] = phi ** elapsed[later]
        deviation[i], gain[i] = np.sqrt(variance), carry[i] * unknown / variance
        unknown = carry[i] ** 2 * unknown * (1 - unknown / variance) + variances[later] * (1 - carry[i] ** 2)
    return carry, deviation, gain


@entry
def whiten(series: Array, carry: Array, deviation: Array, gain: Array, white: Array) -> None:
    forecast = np.zeros(series.shape[1])
    for i in range(len(series)):
        precision, phi = 1 / deviation[i], carry[i]
        for j in range(len(forecast)):
            error = series[i, j] - forecast[j]
            white[i, j] = error * precision
            forecast[j] = phi * forecast[j] + gain[i] * error


@entry
def whiten_transposed(white: Array, carry: Array, deviation: Array, gain: Array) -> None:
    """In place. After `whiten`, it gives K⁻¹ times the series."""
    later = np.zeros(white.shape[1])
    for i in range(len(white) - 1, -1, -1):
        precision, phi = 1 / deviation[i], carry[i]
        for j in range(len(later)):
            white[i, j] = white[i, j] * precision - gain[i] * later[j]
            later[j] = phi * later[j] + white[i, j]


@entry
def _sum_from_end(
    white: Array, elapsed: Array, cycle: Array, kalman: tuple[Array, ...], turns: Array, swings: Array, offset: int
) -> None:
    carry, deviation, gain = kalman
    later, steps = np.zeros(white.shape[1]), np.zeros(white.shape[1])
    for i in range(len(white) - 1, -1, -1):
        precision, row, next_row = 1 / deviation[i], turns[i, offset:], turns[i + 1, offset:]
        phi, time = carry[i], elapsed[i]
        for j in range(len(later)):
            solved = white[i, j] * precision - gain[i] * later[j]  # of K⁻¹ times the series
            later[j] = phi * later[j] + solved
            steps[j] += solved
            row[j] = next_row[j] + time * steps[j]
            if len(swings):
                swings[i, offset + j] = swings[i + 1, offset + j] + cycle[i] * solved


@entry
def _follow_filter(cycle: Array, carry: Array, deviation: Array, gain: Array, kept: Array) -> None:
    """Time is counted from the end, in units of the whole sequence."""
    n, white = len(gain), np.empty(SEQUENCES)
    time = (kept[1:, CLOCK] - 1 - kept[n, CLOCK]) / kept[n, CLOCK]
    for i in range(n):
        memory = max(carry[i] - gain[i], _NO_MEMORY)
        kept[i + 1, OF_CONSTANT] = memory * kept[i, OF_CONSTANT] + gain[i]
        kept[i + 1, OF_TIME] = memory * kept[i, OF_TIME] + gain[i] * time[i]
        kept[i + 1, OF_CYCLE] = memory * kept[i, OF_CYCLE] + gain[i] * cycle[i]
        kept[i + 1, LOG_MEMORY] = kept[i, LOG_MEMORY] + np.log(memory)
    for i in range(n - 1, -1, -1):
        white[0], white[1], white[2] = 1 - kept[i, OF_CONSTANT], time[i] - kept[i, OF_TIME], 1
        white[3], fades = cycle[i] - kept[i, OF_CYCLE], (1.0, 1.0, max(carry[i] - gain[i], _NO_MEMORY), 1.0)
        for a in range(SEQUENCES):
            for b in range(SEQUENCES):
                at = PRODUCTS + SEQUENCES * a + b
                kept[i, at] = white[a] * white[b] / deviation[i] ** 2 + fades[a] * fades[b] * kept[i + 1, at]


@entry
def from_the_others(series: Array, carry: Array, deviation: Array, gain: Array) -> Array:
    """The noise at each curve as all the other curves predict it: the series less K⁻¹ series / diag K⁻¹."""
    white, information = np.empty(series.shape), 0.0
    whiten(series, carry, deviation, gain, white)
    whiten_transposed(white, carry, deviation, gain)
    for i in range(len(series) - 1, -1, -1):
        own = deviation[i] ** -2 + gain[i] ** 2 * information
        information = deviation[i] ** -2 + (carry[i] - gain[i]) ** 2 * information
        for j in range(series.shape[1]):
            white[i, j] = series[i, j] - white[i, j] / own
    return white
