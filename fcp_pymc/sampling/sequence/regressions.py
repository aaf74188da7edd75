"""Each block of `sequence_model` as an ordinary regression on whitened series."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analytic.compiled import compiled
from analytic.sequence_terms import (
    DRIFT,
    GRADUAL,
    NOISE,
    NONE,
    OF_REPEATED_SIZES,
    PAIR,
    RAMP,
    REPEAT,
    RETURN,
    SEASONS,
    STEP,
    TURN,
)
from fcp_pymc.common.checks import Array

# The parts of an event: its form, that of its recurrences or 0, the length of its rise or a step's swing, how many
# times it comes, and the curves at which it does, in order.
FORM, HOW, RISE, TIMES, STARTS = range(5)
_RIDGE = 1e-13  # keeps a Gram matrix definite under rounding
_TINY = 1e-300


class Model(NamedTuple):
    """The model's tables, as in `Layout`. The series are the design's terms, slots, covariates and columns."""

    edges: Array
    group: Array
    track: Array
    pooled: Array
    parents: Array
    design_variance: Array
    clock: Array
    cycle: Array
    swing_angle: float
    carry: Array
    deviation: Array
    gain: Array
    usual: Array
    own: Array
    log_rate: Array
    log_place: Array
    log_trend: float
    log_count: Array
    pace: Array
    margins: Array
    min_size: int
    shortest_ramp: int
    slab_variance: Array
    slab_prior: Array
    leads: Array
    lead_chance: Array
    style_weight: Array
    odd: float
    odd_weight: Array
    slot_forms: Array
    slot_window: Array
    covariates: int
    holds_events: bool
    holds_background: bool
    sigma: Array  # (column): where an edit has fixed it, and otherwise 0
    log_determinant: Array  # (track, noise)


class Work(NamedTuple):
    # One chain's state.
    events: Array
    slabs: Array
    background: Array
    # Its series, whitened.
    white: Array  # (track, noise, series, curve)
    gram: Array  # (track, noise, series, series)
    is_fresh: Array  # (track, noise, slot): whether those two hold the slot's event
    # By block: the series that it uses, at their prior sd, and the Cholesky factor of their posterior precision.
    width: Array  # or 0, if the factor is out of date
    series: Array
    sd: Array
    root: Array  # (block, series, regressor)
    diagonal: Array
    # Of the event that was weighed last.
    log_factors: Array  # (block, slab)
    factors: Array
    by_style: Array
    # Room to work in.
    row: Array
    held: Array
    held_slabs: Array
    old_background: Array


@compiled
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@compiled
def locate(w: Work, slot: int, event: Array) -> None:
    """Put an event in the slot, as yet in no block."""
    for b in range(w.slabs.shape[1]):
        set_slab(w, slot, b, 0)
    copy(event[: STARTS + event[TIMES]], w.events[slot])
    for track in range(w.is_fresh.shape[0]):
        for noise in range(w.is_fresh.shape[1]):
            w.is_fresh[track, noise, slot] = False


@compiled
def set_slab(w: Work, slot: int, b: int, slab: int) -> None:
    if w.slabs[slot, b] != slab:
        w.slabs[slot, b], w.width[b] = slab, 0


@compiled
def _trace(m: Model, event: Array, shape: Array) -> None:
    """Each time that the event comes, it rises from where it was by 1, or falls back."""
    n, starts, level, done = len(shape), event[STARTS : STARTS + event[TIMES]], 0.0, 0
    if event[FORM] == PAIR:
        for i in range(n):
            shape[i] = starts[0] - 1 <= i <= starts[0]
        return
    if event[FORM] == STEP and event[RISE]:
        of_level, of_cycle = np.cos(event[RISE] * m.swing_angle), np.sin(event[RISE] * m.swing_angle)
        for i in range(n):
            shape[i] = of_level * (i >= starts[0]) + of_cycle * m.cycle[i] * (starts[0] / n - (i < starts[0]))
        return
    for k in range(len(starts)):
        first, stop, sign = starts[k], starts[k] + event[RISE], -1 if event[HOW] == RETURN and k % 2 else 1
        if event[FORM] == RAMP and first:
            before, after = starts[k - 1] if k else 0, starts[k + 1] if k + 1 < len(starts) else n
            first, stop = (before + first) // 2, (first + after) // 2
        elif event[FORM] in (TURN, RAMP):
            stop = n
        rise = m.clock[stop] - (m.clock[first] if event[FORM] in (GRADUAL, RAMP) else 0)
        for i in range(done, stop):
            shape[i] = level + (sign * (m.clock[i + 1] - m.clock[first]) / rise if i >= first else 0)
        level, done = level + sign, stop
    for i in range(done, n):
        shape[i] = level


@compiled
def _refresh(m: Model, w: Work, track: int, noise: int, slot: int) -> None:
    """Whiten the shape of the slot's event by Kalman's filter, and take its products with the other series."""
    if w.is_fresh[track, noise, slot]:
        return
    terms, white, gram = m.design_variance.shape[3], w.white[track, noise], w.gram[track, noise]
    own, forecast = white[terms + slot], 0.0
    _trace(m, w.events[slot], own)
    for i in range(len(own)):
        error = own[i] - forecast
        own[i] = error / m.deviation[track, noise, i]
        forecast = m.carry[noise, i] * forecast + m.gain[track, noise, i] * error
        forecast *= abs(forecast) > _RIDGE**2  # subnormal numbers are slow
    w.is_fresh[track, noise, slot] = True
    for other in range(len(gram)):
        column = other - terms - len(w.events)
        if other < terms or (w.is_fresh[track, noise, other - terms] if column < 0 else gram[other, other] > 0):
            gram[terms + slot, other] = gram[other, terms + slot] = dot(own, white[other])


@compiled
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _variance(m: Model, w: Work, b: int, slot: int, slab: int) -> float:
    times = w.events[slot, TIMES] * (OF_REPEATED_SIZES if m.group[b] and w.events[slot, HOW] == REPEAT else 1.0)
    return m.slab_variance[w.events[slot, FORM], w.background[b, NOISE], slab] * times


@compiled
def _choose_series(m: Model, w: Work, b: int) -> None:
    variances, width = m.design_variance[b, w.background[b, DRIFT], w.background[b, SEASONS]], 0
    terms, room, block = len(variances), len(w.events), 0
    for at in range(terms + room + m.covariates + m.edges[b + 1]):
        slot, column, variance = at - terms, at - terms - room - m.covariates, 1.0
        if column >= 0:
            block += column == m.edges[block + 1]
            is_regressor = m.parents[m.track[b], column] or (m.track[block] == m.track[b] and not m.pooled[block])
            variance = 1.0 * (block == b or is_regressor)
        elif 0 < at < terms:
            variance = variances[at]
        elif 0 <= slot < room:
            variance = _variance(m, w, b, slot, w.slabs[slot, b]) if w.events[slot, FORM] < NONE else 0.0
            if variance:
                _refresh(m, w, m.track[b], w.background[b, NOISE], slot)
        if variance:
            w.series[b, width], w.sd[b, width], width = at, np.sqrt(variance), width + 1
    w.width[b] = width


@compiled
def factor(m: Model, w: Work, b: int) -> int:
    """Bring the block's factor up to date. Gives the place of its first own column among its series."""
    is_stale = not w.width[b]
    if is_stale:
        _choose_series(m, w, b)
    first, given = w.width[b] - (m.edges[b + 1] - m.edges[b]), m.design_variance.shape[3] + len(w.events)
    series, sd, root, gram = w.series[b], w.sd[b], w.root[b], w.gram[m.track[b], w.background[b, NOISE]]
    for i in range(w.width[b] * is_stale):
        count = min(i, first) if m.pooled[b] else i
        for j in range(count):
            root[i, j] = (gram[series[i], series[j]] * sd[i] * sd[j] - dot(root[i, :j], root[j])) / w.diagonal[b, j]
        square, has_prior = gram[series[i], series[i]] * sd[i] ** 2, 0 < series[i] < given
        w.diagonal[b, i] = np.sqrt(
            max(square - dot(root[i, :count], root[i]), 0.0) + _RIDGE * square + has_prior + _TINY
        )
    return first


@compiled
def _freedom(m: Model, w: Work, b: int, place: int) -> int:
    """The curves, less the flat coefficients among the series before this place."""
    given, flat = m.design_variance.shape[3] + len(w.events), 1
    for at in w.series[b, :place]:
        flat += at >= given
    return m.gain.shape[2] - flat


@compiled
def _sharing(m: Model, b: int) -> int:
    """The columns that have one σ."""
    return m.edges[b + 1] - m.edges[b] if m.pooled[b] else 1


@compiled
def log_evidence(m: Model, w: Work, b: int) -> float:
    first, total, before = factor(m, w, b), 0.0, m.log_determinant[m.track[b], w.background[b, NOISE]] / 2
    count, freedom = _sharing(m, b), _freedom(m, w, b, first)
    for i in range(w.width[b] - count + 1):
        if i >= first:
            own = w.diagonal[b, i : i + count]
            known = m.sigma[m.edges[b] + i - first] ** 2
            total -= (
                count * before
                + (dot(own, own) / known if known else count * (freedom - (i - first)) * np.log(dot(own, own))) / 2
            )
        before += np.log(w.diagonal[b, i])
    return total


@compiled
def weigh_slabs(m: Model, w: Work, b: int, slot: int) -> None:
    """The log Bayes factors for putting the slot's event in the block, by the matrix determinant lemma."""
    first, track, noise, count = factor(m, w, b), m.track[b], w.background[b, NOISE], _sharing(m, b)
    _refresh(m, w, track, noise, slot)
    at, solved, left, width = m.design_variance.shape[3] + slot, w.row[0], w.row[1], w.width[b]
    products, last = w.gram[track, noise, at], width - count
    left[0] = products[at]
    for i in range(width):
        solved[i] = products[w.series[b, i]] * w.sd[b, i] - dot(w.root[b, i, : min(i, last)], solved)
        if i < last:
            solved[i] /= w.diagonal[b, i]
            left[i + 1] = max(left[i] - solved[i] ** 2, 0.0)
    own, freedom = w.diagonal[b, last:width], _freedom(m, w, b, first)
    left[last + 1] = max(left[last] - dot(solved[last:width], solved[last:]) / dot(own, own), 0.0)
    for slab in range(1, w.log_factors.shape[1]):
        variance, total = _variance(m, w, b, slot, slab), 0.0
        before = np.log(1 + variance * left[first])
        for i in range(first, last + 1):
            after = np.log(1 + variance * left[i + 1])
            known, own = m.sigma[m.edges[b] + i - first] ** 2, w.diagonal[b, i : i + count]
            gain = (
                dot(own, own) / known / count * np.expm1(after - before)
                if known
                else (freedom - (i - first)) * (after - before)
            )
            total, before = total - before - gain, after
        w.log_factors[b, slab] = count * total / 2


@compiled
def draw_continuous(m: Model, w: Work, weights: Array, sigma: Array, rng: Generator) -> None:
    """``weights`` is (column, series). Those of the terms and the events come in as draws from their prior."""
    given, drawn = m.design_variance.shape[3] + len(w.events), w.row[0]
    for b in range(len(m.group)):
        first, root, count = factor(m, w, b), w.root[b], _sharing(m, b)
        for place in range(first, w.width[b]):
            column, regressors = m.edges[b] + place - first, min(place, w.width[b] - count)
            sigma[column] = sigma[column - 1]
            if place == regressors:
                own, freedom = w.diagonal[b, place : place + count], count * _freedom(m, w, b, place)
                sigma[column] = m.sigma[column] or np.sqrt(dot(own, own) / (2 * rng.standard_gamma(freedom / 2)))
            for i in range(regressors - 1, -1, -1):
                total = root[place, i] + sigma[column] * rng.standard_normal()
                for j in range(i + 1, regressors):
                    total -= root[j, i] * drawn[j]
                drawn[i], at = total / w.diagonal[b, i], w.series[b, i]
                weights[column, at] = drawn[i] / (sigma[column] if 0 < at < given else 1.0)


@compiled
def log_continuous(m: Model, w: Work, weights: Array, sigma: Array) -> float:
    """The log density of the columns, the terms and the effects, given all else."""
    given, total, own = m.design_variance.shape[3] + len(w.events), 0.0, w.row[0]
    for b in range(len(m.group)):
        first, root = factor(m, w, b), w.root[b]
        for place in range(first, w.width[b]):
            column, regressors = m.edges[b] + place - first, min(place, w.width[b] - _sharing(m, b))
            squares = dot(weights[column, 1:given], weights[column, 1:]) + (w.diagonal[b, place] / sigma[column]) ** 2
            for i in range(regressors - 1, -1, -1):
                has_prior = 0 < w.series[b, i] < given
                own[i] = weights[column, w.series[b, i]] / (1.0 if has_prior else sigma[column])
                error = (
                    root[place, i] / sigma[column]
                    - w.diagonal[b, i] * own[i]
                    - dot(root[i + 1 : regressors, i], own[i + 1 :])
                )
                squares += error**2 - has_prior * own[i] ** 2  # the factor holds this one's prior
            squares += m.log_determinant[m.track[b], w.background[b, NOISE]]
            total -= squares / 2 + m.gain.shape[2] * np.log(sigma[column])
    return total
