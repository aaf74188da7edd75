"""Reversible moves among events and backgrounds, with all that is continuous integrated out."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import by_address, compiled, entry
from analytic.sequence.events import (
    copy,
    copy_event,
    draw_slabs,
    load,
    log_pace,
    may_recur,
    pick,
    put_in,
    store,
    surprise,
    take_out,
    weigh,
)
from analytic.sequence.evidence import log_evidence, refit
from analytic.sequence.products import COUNT, EDGES, HOW, SWING
from analytic.sequence.proposals import (
    Guide,
    below,
    draw_new,
    log_new,
    recur,
    recurring_chance,
    recurring_form,
    reform,
    shift,
    soften,
)
from analytic.sequence.tables import Tables
from analytic.sequence.workspace import CHANGES, OF_MEAN, TOP, Workspace
from analytic.sequence_terms import FORM, NOISE, NONE, REPEAT, RETURN, STEP, Layout

_TRIES = 5  # in a slot, which share the cost of taking its event out
_EMPTY_SLOTS = 2  # that are visited beyond one for each event
# The chances of a try. The rest are shifts.
_DEATH, _ANEW, _REFORM, _SOFTEN, _RECUR = np.cumsum([0.15, 0.1, 0.13, 0.08, 0.27])
_OF_SPLITS = 0.3  # for each visit to a slot
_OF_RUNS, _OF_EXCHANGES = 0.3, 0.4  # of the moves of backgrounds
FLATTENING = 4.0  # nats of bias, over which the bias grows e times as slowly


class Run(NamedTuple):
    """What a call of `sweep` is to do, and its record."""

    visits: int  # to slots, in a sweep
    turns: int  # moves of backgrounds, in a sweep
    bias: Array  # (changes): added to the log posterior
    filling: float  # nats by which a visit lowers the bias of its number of changes, at first
    rows: Array
    stops: Array  # (sweep): where its rows end
    backgrounds: Array  # (sweep, block, part)
    changes: Array  # (sweep)


@entry
def sweep(
    layout: Layout,
    tables: Tables,
    guide: Guide,
    work: Workspace,
    run: Run,
    rows: Array,
    background: Array,
    rng: Generator,
) -> int:
    """From that state. Gives the number of sweeps made, which is fewer than asked for if the room runs out."""
    load(by_address(layout), by_address(tables), by_address(work), rows, background)
    return _sweep(by_address(layout), by_address(tables), by_address(guide), by_address(work), by_address(run), rng)


@compiled
def _sweep(layout: Layout, tables: Tables, guide: Guide, work: Workspace, run: Run, rng: Generator) -> int:
    stop = 0
    for number in range(len(run.stops)):
        for move in range(run.turns + run.visits):
            if work.totals[TOP] == len(work.events):
                break
            if move < run.turns:
                _move_background(layout, tables, guide, work, run.bias, rng)
            elif rng.random() < _OF_SPLITS / (1 + _OF_SPLITS):
                _split_or_merge(layout, tables, work, run.bias, rng)
            else:
                _move_slot(layout, tables, guide, work, run.bias, rng)
        changes = run.changes[number] = work.totals[CHANGES]
        run.bias[changes] -= run.filling * np.exp(min(run.bias[changes], 0.0) / FLATTENING)
        stop = run.stops[number] = stop + store(work, run.rows[stop:])
        for b in range(len(layout.group)):
            copy(work.background[b], run.backgrounds[number, b])
        if work.totals[TOP] == len(work.events) or stop + len(layout.columns) > len(run.rows):
            return number + 1
    return len(run.stops)


@entry
def log_weight(layout: Layout, tables: Tables, work: Workspace, rows: Array, background: Array) -> float:
    """A state's log posterior but for its events' prior, plus the surprise of each one's slabs given all else."""
    load(by_address(layout), by_address(tables), by_address(work), rows, background)
    return _log_weight(by_address(layout), by_address(tables), by_address(work), np.zeros(len(layout.clock) + 1))


@compiled
def _log_weight(layout: Layout, tables: Tables, work: Workspace, bias: Array) -> float:
    total, event, slabs = 0.0, work.spare_events[0], work.spare_slabs[0]
    for slot in range(work.totals[TOP]):
        take_out(layout, tables, work, slot, event, slabs)
        weigh(layout, tables, work, bias, event)
        total += surprise(layout, work, event, slabs)
        put_in(layout, tables, work, event, slabs)
    for b in range(len(layout.group)):
        total += log_evidence(layout, tables, work, b)
    for group in range(layout.usual.shape[0]):
        for part in range(layout.usual.shape[1]):
            total += _log_background_prior(layout, work, group, part)
    return total


@compiled
def _accepts(log_ratio: float, rng: Generator) -> bool:
    return bool(np.log(rng.random()) < log_ratio)


@compiled
def _count(work: Workspace) -> int:
    count = 0
    for each in work.counts:
        count += each
    return count


@compiled
def _any_slot(work: Workspace, rng: Generator) -> int:
    """That has an event."""
    slot, left = -1, below(_count(work), rng)
    while left >= 0:
        slot += 1
        left -= work.events[slot, FORM] != NONE
    return slot


@compiled
def _settle(layout: Layout, tables: Tables, work: Workspace, event: Array, slabs: Array, rng: Generator) -> None:
    """Put in the event that was weighed last."""
    draw_slabs(layout, work, event, slabs, rng)
    put_in(layout, tables, work, event, slabs)


@compiled
def _move_slot(layout: Layout, tables: Tables, guide: Guide, work: Workspace, bias: Array, rng: Generator) -> None:
    """A short chain on one event, or on an empty slot, with its slabs summed over."""
    event, new, slabs, others = work.spare_events[0], work.spare_events[1], work.spare_slabs[0], _count(work)
    is_there, odds = below(2 * others + _EMPTY_SLOTS, rng) < others, 0.0
    if is_there:
        take_out(layout, tables, work, _any_slot(work, rng), event, slabs)
        odds, others = weigh(layout, tables, work, bias, event), others - 1
        if odds > -np.inf:
            draw_slabs(layout, work, event, slabs, rng)
    # The chance that the event is chosen and dies, over the chance that an empty slot is chosen.
    of_birth = np.log(_DEATH * (2 * others + _EMPTY_SLOTS) / (others + _EMPTY_SLOTS) / (2 * others + 2 + _EMPTY_SLOTS))
    for _ in range(_TRIES):
        kind = rng.random()
        if is_there and kind < _DEATH:
            if _accepts(log_new(guide, event) - of_birth - odds, rng):
                is_there, odds = False, 0.0
            continue
        if not is_there or kind < _ANEW:
            draw_new(guide, new, rng)
            ratio = (log_new(guide, event) if is_there else of_birth) - log_new(guide, new)
        elif kind < _REFORM:
            ratio = reform(guide, event, new, rng)
        elif kind < _SOFTEN:
            ratio = soften(event, new)
        elif kind < _RECUR:
            ratio = recur(guide, event, new, rng)
        else:
            ratio = shift(guide, event, new, rng)
        proposed = weigh(layout, tables, work, bias, new) if ratio > -np.inf else ratio
        if _accepts(proposed - odds + ratio, rng):
            is_there, odds, event, new = True, proposed, new, event
            draw_slabs(layout, work, event, slabs, rng)
    if is_there:
        put_in(layout, tables, work, event, slabs)


@compiled
def _split_or_merge(layout: Layout, tables: Tables, work: Workspace, bias: Array, rng: Generator) -> None:
    """An event that recurs is cut in two, or one takes on the edges of the next of its form.

    Or one step becomes two that straddle it, or the reverse, as those leave each other no room to shift.
    """
    whole, first, second = work.spare_events[0], work.spare_events[1], work.spare_events[2]
    slabs, later_slabs, count, is_split = work.spare_slabs[0], work.spare_slabs[1], _count(work), rng.random() < 0.5
    if not count:
        return
    slot, straddles, inside = _any_slot(work, rng), rng.random() < 0.5, 1 + below(layout.min_size - 1, rng)
    own = work.events[slot]
    if not may_recur(own) or (own[COUNT] > 1 or own[FORM] != STEP if straddles else is_split and own[COUNT] == 1):
        return
    if is_split and straddles:
        take_out(layout, tables, work, slot, whole, slabs)
        copy_event(whole, first)
        copy_event(whole, second)
        first[EDGES], second[EDGES] = whole[EDGES] - inside, whole[EDGES] - inside + layout.min_size
    elif is_split:
        cut = 1 + below(own[COUNT] - 1, rng)
        other = _next_like(work, own, own[EDGES + cut - 1])
        if other >= 0 and work.events[other, EDGES] < own[EDGES + cut]:
            return
        take_out(layout, tables, work, slot, whole, slabs)
        _part(whole, 0, cut, first)
        _part(whole, cut, whole[COUNT], second)
    else:
        other, count = _next_like(work, own, own[EDGES + own[COUNT] - 1]), count - 1
        later = work.events[other]
        if other < 0 or later[SWING] or own[HOW] + later[HOW] == RETURN + REPEAT:
            return
        if straddles and (later[COUNT] > 1 or later[EDGES] != own[EDGES] + layout.min_size):
            return
        take_out(layout, tables, work, slot, first, slabs)
        take_out(layout, tables, work, other, second, later_slabs)
        copy_event(first, whole)
        if straddles:
            whole[EDGES] += inside
        else:
            copy(second[EDGES : EDGES + second[COUNT]], whole[EDGES + first[COUNT] :])
            whole[HOW], whole[COUNT] = max(first[HOW], second[HOW]) or recurring_form(rng), first[COUNT] + second[COUNT]
    ways = recurring_chance(whole) if whole[COUNT] == 2 else max(whole[COUNT] - 1.0, 1.0)
    odds = np.log(count / (count + 1) * ways)
    odds -= weigh(layout, tables, work, bias, whole)
    alone = weigh(layout, tables, work, bias, first)
    if is_split and alone == -np.inf:
        put_in(layout, tables, work, whole, slabs)
        return
    if is_split:
        draw_slabs(layout, work, first, later_slabs, rng)
    slot = put_in(layout, tables, work, first, later_slabs if is_split else slabs)
    odds += alone + weigh(layout, tables, work, bias, second)
    if is_split and _accepts(odds, rng):
        _settle(layout, tables, work, second, slabs, rng)
    elif is_split:
        take_out(layout, tables, work, slot, first, later_slabs)
        put_in(layout, tables, work, whole, slabs)
    elif _accepts(-odds, rng):
        take_out(layout, tables, work, slot, first, slabs)
        weigh(layout, tables, work, bias, whole)
        _settle(layout, tables, work, whole, slabs, rng)
    else:
        put_in(layout, tables, work, second, later_slabs)


@compiled
def _part(whole: Array, first: int, stop: int, part: Array) -> None:
    copy_event(whole, part)
    part[HOW], part[COUNT] = whole[HOW] * (stop - first > 1), stop - first
    copy(whole[EDGES + first : EDGES + stop], part[EDGES:])


@compiled
def _next_like(work: Workspace, event: Array, after: int) -> int:
    """The slot of the event of this form that begins soonest after that curve, or -1."""
    found, soonest = -1, work.crowding.shape[1]
    for slot in range(work.totals[TOP]):
        if work.events[slot, FORM] == event[FORM] and after < work.events[slot, EDGES] < soonest:
            found, soonest = slot, work.events[slot, EDGES]
    return found


@compiled
def _log_background_prior(layout: Layout, work: Workspace, group: int, part: int) -> float:
    """With the usual choice summed over, and with what it does to the rate of the changes."""
    total, counts = 0.0, work.weights[1, : layout.usual.shape[2]]
    for choice in range(len(counts)):
        counts[choice] = 0
    for b in range(len(layout.group)):
        counts[work.background[b, part]] += layout.group[b] == group
    for usual in range(len(counts)):
        product = layout.usual[group, part, usual]
        for choice in range(len(counts) * (product > 0)):
            if counts[choice]:
                product *= layout.own[group, part, usual, choice] ** int(counts[choice])
        total += product
    return np.log(total) + (work.totals[OF_MEAN] * log_pace(layout, work) if not group and part == NOISE else 0.0)


@compiled
def _block_of(layout: Layout, variable: int, share: float) -> int:
    """So far along that variable's blocks."""
    count = 0
    for track in layout.track:
        count += track // 2 == variable
    b, left = -1, int(count * share)
    while left >= 0:
        b += 1
        left -= layout.track[b] // 2 == variable
    return b


@compiled
def _move_background(
    layout: Layout, tables: Tables, guide: Guide, work: Workspace, bias: Array, rng: Generator
) -> None:
    """Two choices of noise, bend or seasons trade places, in one block or in a run of blocks from it on.

    An event may be born or die with that, as either explains the other away. The moves that cost a visit to every
    variable are rarer among many.
    """
    variables, count = len(layout.scale) // 2, _count(work)
    place = variables * rng.random()
    only, part = int(place), pick(guide.parts, rng)
    first = _block_of(layout, only, (place - only) ** 2)  # the first blocks vary most
    stop, group = first + 1, layout.group[first]
    if rng.random() < _OF_RUNS:
        only = -1 if variables > 1 and not below(variables, rng) else only
        if not group and below(2, rng):
            first, stop = _block_of(layout, max(only, 0), 0.0), len(layout.group)
        else:
            stop += below(len(layout.group) - first, rng)
    weights, one = work.weights[0, : layout.usual.shape[2]], work.background[first, part]
    for choice in range(len(weights)):
        weights[choice] = layout.usual[group, part, choice] ** (1 / 3)  # so that rare choices are tried too
    other = pick(weights, rng)
    if one == other:
        return
    event, slabs, odds = work.spare_events[0], work.spare_slabs[0], np.log(weights[one] / weights[other])
    is_exchange, dies = rng.random() < _OF_EXCHANGES / variables, rng.random() < 0.5
    if is_exchange and dies:
        if not count:
            return
        take_out(layout, tables, work, _any_slot(work, rng), event, slabs)
        odds += log_new(guide, event) + np.log(count) - weigh(layout, tables, work, bias, event)
    odds -= _log_background_prior(layout, work, group, part)
    for b in range(first, stop):
        work.old_background[b, part] = old = work.background[b, part]
        if layout.group[b] == group and only in (-1, layout.track[b] // 2) and old in (one, other):
            odds -= log_evidence(layout, tables, work, b)
            work.background[b, part], work.bank[b] = one + other - old, work.bank[b] ^ 1
            refit(layout, tables, work, b)
            odds += log_evidence(layout, tables, work, b)
    odds += _log_background_prior(layout, work, group, part)
    if is_exchange and not dies:
        draw_new(guide, event, rng)
        odds += weigh(layout, tables, work, bias, event) - log_new(guide, event) - np.log(count + 1)
    if _accepts(odds, rng):
        if is_exchange and not dies:
            _settle(layout, tables, work, event, slabs, rng)
        return
    for b in range(first, stop):
        if work.background[b, part] != work.old_background[b, part]:
            work.background[b, part], work.bank[b] = work.old_background[b, part], work.bank[b] ^ 1
    if is_exchange and dies:
        put_in(layout, tables, work, event, slabs)
