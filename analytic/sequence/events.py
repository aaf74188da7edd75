"""One event at a time: whether it fits, its posterior weight with the slabs summed over, and putting it in or out."""

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import compiled
from analytic.sequence.evidence import open_gap, update_factor, weigh_block
from analytic.sequence.state import (
    CHANGES,
    EVENTS,
    FORM,
    LEFT_KNOWN,
    NOISE,
    OPEN_GAP,
    PASSING,
    RIGHT_KNOWN,
    SLABS,
    START,
    STOP,
    State,
)
from analytic.sequence.tables import Tables
from analytic.sequence_prior import EPISODE, RAMP, SPREAD, Layout

_NEGLIGIBLE = -60.0  # a log ratio


@compiled
def changes_in(form: int) -> int:
    return 0 if form >= RAMP else 2 if form == EPISODE else 1


@compiled
def gap_for(layout: Layout, state: State, event: Array) -> int:
    """The number of events before this one, or -1 if the prior has no room for it."""
    form, start, stop, count = event[FORM], event[START], event[STOP], state.counts[EVENTS]
    margin, events = layout.margins[form], state.events
    if not (margin <= start <= stop <= len(layout.columns) - margin and layout.rate[form, stop - start] > 0):
        return -1
    gap, high = 0, count
    while gap < high:
        middle = (gap + high) // 2
        gap, high = (middle + 1, high) if events[middle, STOP] <= start else (gap, middle)
    if gap < count and events[gap, START] < stop:
        return -1
    if form < RAMP:
        for k in range(gap - 1, max(gap - 2 - layout.min_size, -1), -1):
            if events[k, FORM] < RAMP and start - events[k, STOP] < layout.min_size:
                return -1
        for k in range(gap, min(gap + 1 + layout.min_size, count)):
            if events[k, FORM] < RAMP and events[k, START] - stop < layout.min_size:
                return -1
    return gap


@compiled
def log_prior(layout: Layout, state: State, event: Array) -> float:
    """Of the events with this one against those without, apart from its slabs."""
    form, others = event[FORM], state.counts[EVENTS] - state.counts[PASSING]
    pace = layout.pace[state.background[0, NOISE]] if form < SPREAD else 1.0
    of_count = layout.log_count[others + 1] - layout.log_count[others] if form < RAMP else 0.0
    return np.log(layout.rate[form, event[STOP] - event[START]] * pace) + of_count


@compiled
def weigh(layout: Layout, tables: Tables, state: State, event: Array, own_slabs: bool) -> float:
    """The log posterior odds of adding the event, with its own slabs or summed over all."""
    gap, form, factors = gap_for(layout, state, event), event[FORM], state.factors
    if gap < 0:
        return -np.inf
    open_gap(layout, tables, state, gap)
    total = log_prior(layout, state, event)
    for b in range(len(layout.group)):
        if own_slabs:
            for slab in range(factors.shape[1]):
                factors[b, slab] = slab == event[SLABS + b]
            if event[SLABS + b]:
                weigh_block(layout, tables, state, b, event)
                total += state.log_factors[b, event[SLABS + b]]
        elif layout.inclusion[form, 0, b]:
            weigh_block(layout, tables, state, b, event)
            top = 0.0
            for slab in range(factors.shape[1]):
                top = max(top, state.log_factors[b, slab])
            for slab in range(factors.shape[1]):
                ratio = state.log_factors[b, slab] - top
                factors[b, slab] = np.exp(ratio) if ratio > _NEGLIGIBLE else np.exp(_NEGLIGIBLE)
            total += top
        else:
            factors[b, 0] = 1
    total += np.log(_sum_slabs(layout, state, form))
    return total if np.isfinite(total) else -np.inf


@compiled
def _sum_slabs(layout: Layout, state: State, form: int) -> float:
    total = 0.0
    for usual in range(len(layout.slab_weight)):
        for b in range(len(layout.group)):
            mixed = 0.0
            for slab in range(len(layout.slab_weight)):
                mixed += layout.slab_near[usual, slab] * state.factors[b, slab + 1]
            state.by_slab[usual, b] = mixed
        for extent in range(state.by_extent.shape[1]):
            weight = layout.slab_weight[usual] * layout.extent_weight[form, extent]
            state.by_extent[usual, extent] = weight * _with_a_lead(layout, state, form, usual, extent)
            total += state.by_extent[usual, extent]
    return total


@compiled
def _with_a_lead(layout: Layout, state: State, form: int, usual: int, extent: int) -> float:
    """The sum over which blocks take part. ``row`` keeps it, and its rest without a lead, before each block."""
    some, none = 0.0, 1.0
    for b in range(len(layout.group)):
        state.row[0, b], state.row[1, b] = some, none
        inclusion = layout.inclusion[form, extent, b]
        on, off = inclusion * state.by_slab[usual, b], (1 - inclusion) * state.factors[b, 0]
        if layout.leads[form, b]:
            some, none = some * (on + off) + none * on, none * off
        else:
            some, none = some * (on + off), none * (on + off)
    return some


@compiled
def pick(weights: Array, rng: Generator) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    total *= rng.random()
    last = 0
    for i in range(len(weights)):
        if weights[i] > 0:
            last, total = i, total - weights[i]
            if total < 0:
                break
    return last


@compiled
def draw_slabs(layout: Layout, state: State, event: Array, rng: Generator) -> None:
    """From their posterior, for the event that was weighed last."""
    form, weights = event[FORM], state.row[2, : len(layout.slab_weight)]
    for usual in range(len(weights)):
        weights[usual] = 0
        for weight in state.by_extent[usual]:
            weights[usual] += weight
    usual = pick(weights, rng)
    extent = pick(state.by_extent[usual], rng)
    _with_a_lead(layout, state, form, usual, extent)
    needs_lead = True
    for b in range(len(layout.group) - 1, -1, -1):
        inclusion, some, none = layout.inclusion[form, extent, b], state.row[0, b], state.row[1, b]
        on = inclusion * state.by_slab[usual, b] * (some + none * (layout.leads[form, b] or not needs_lead))
        off = (1 - inclusion) * state.factors[b, 0] * (some + none * (not needs_lead))
        event[SLABS + b] = 0
        if rng.random() * (on + off) < on:
            for slab in range(len(weights)):
                weights[slab] = layout.slab_near[usual, slab] * state.factors[b, slab + 1]
            event[SLABS + b] = 1 + pick(weights, rng)
            needs_lead = needs_lead and not layout.leads[form, b]


@compiled
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@compiled
def put_in(layout: Layout, tables: Tables, state: State, event: Array) -> int:
    """Gives its place among the events."""
    place = gap_for(layout, state, event)
    open_gap(layout, tables, state, place)
    update_factor(layout, tables, state, event, 1.0)
    for k in range(state.counts[EVENTS], place, -1):
        copy(state.events[k - 1], state.events[k])
    copy(event, state.events[place])
    _count(state, event, place, 1)
    return place


@compiled
def take_out(layout: Layout, tables: Tables, state: State, place: int, event: Array) -> None:
    """Leaves it in ``event``."""
    copy(state.events[place], event)
    for k in range(place + 1, state.counts[EVENTS]):
        copy(state.events[k], state.events[k - 1])
    _count(state, event, place, -1)
    open_gap(layout, tables, state, place)
    update_factor(layout, tables, state, event, -1.0)


@compiled
def _count(state: State, event: Array, place: int, sign: int) -> None:
    counts = state.counts
    after = counts[EVENTS] - place - (sign < 0)
    counts[EVENTS] += sign
    counts[PASSING] += sign * (event[FORM] >= RAMP)
    counts[CHANGES] += sign * changes_in(event[FORM])
    counts[LEFT_KNOWN], counts[RIGHT_KNOWN] = min(counts[LEFT_KNOWN], place), min(counts[RIGHT_KNOWN], after)
    counts[OPEN_GAP] = -1
