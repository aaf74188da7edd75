"""Metropolis and Hastings' moves among sets of events, on their exact evidence.

A cursor runs over the 2k + 1 slots that k events and their gaps make. It is a variable of the chain, uniform given
the events, so moving it on leaves the posterior as it is.
"""

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import by_address, compiled, entry
from analytic.sequence.events import changes_in, copy, draw_slabs, gap_for, put_in, take_out, weigh
from analytic.sequence.proposals import EXACT, SHIFT, Guide, draw_near, draw_new, log_near, log_new
from analytic.sequence.state import (
    CHANGES,
    COSTED,
    COSTS,
    CURSOR,
    EVENTS,
    FORM,
    SLABS,
    START,
    STOP,
    State,
)
from analytic.sequence.tables import Tables
from analytic.sequence_prior import EPISODE, GRADUAL, RAMP, STEP, TURN, Layout

_TRIES = 8  # in a slot, which share the cost of taking its event out
_DEATH = 0.25  # of the tries, while it has one
_CLIMBS = (GRADUAL, TURN, RAMP)
_SPARE_ROOM = 3  # events that one visit may add, and one for the last summary


@entry
def visit(layout: Layout, tables: Tables, guide: Guide, state: State, visits: int, rng: Generator) -> int:
    """Visit so many slots. Gives the number that are left, if the state ran out of room."""
    return _visit(by_address(layout), by_address(tables), by_address(guide), by_address(state), visits, rng)


@compiled
def _visit(layout: Layout, tables: Tables, guide: Guide, state: State, visits: int, rng: Generator) -> int:
    counts = state.counts
    while visits and counts[EVENTS] + _SPARE_ROOM < len(state.events):
        _revise_slot(layout, tables, guide, state, rng)
        if counts[CURSOR] % 2:
            if rng.random() < 0.5:
                _split(layout, tables, guide, state, rng)
            elif counts[CURSOR] // 2 + 1 < counts[EVENTS]:
                _merge(layout, tables, guide, state, rng)
        counts[CURSOR] = (counts[CURSOR] + 1) % (2 * counts[EVENTS] + 1)
        visits -= 1
    return visits


@compiled
def accepts(log_ratio: float, rng: Generator) -> bool:
    return bool(log_ratio >= 0 or rng.random() < np.exp(log_ratio))


@compiled
def _gain(layout: Layout, tables: Tables, guide: Guide, state: State, event: Array, own_slabs: bool) -> float:
    """The log odds of adding the event, with the cursor's share and any condition on the number of changes."""
    changes, slots = state.counts[CHANGES], 2 * state.counts[EVENTS] + 1
    penalty = guide.count_penalty[changes + changes_in(event[FORM])] - guide.count_penalty[changes]
    return weigh(layout, tables, state, event, own_slabs) + penalty + np.log(slots / (slots + 2))


@compiled
def _revise_slot(layout: Layout, tables: Tables, guide: Guide, state: State, rng: Generator) -> None:
    """A short chain on the slot's event, which may be born, move, change its form or die, given all the others."""
    event, other = state.spare_events[0], state.spare_events[1]
    gap, is_there, gain, is_weighed = state.counts[CURSOR] // 2, state.counts[CURSOR] % 2 == 1, 0.0, True
    if is_there:
        take_out(layout, tables, state, gap, event)
        gain = _gain(layout, tables, guide, state, event, False)
    for _ in range(_TRIES):
        if is_there and rng.random() < _DEATH:
            is_there = not accepts(log_new(guide, state, gap, event) - gain - np.log(_DEATH), rng)
            continue
        if is_there:
            draw_near(guide, event[FORM], event[START], event[STOP], SHIFT, other, rng)
        else:
            draw_new(guide, state, gap, other, rng)
        place = gap_for(layout, state, other)
        if place < 0 or (place != gap and not is_there):
            continue
        if is_there and (other[FORM], other[START], other[STOP]) == (event[FORM], event[START], event[STOP]):
            continue
        if is_there:
            odds = log_near(guide, other[FORM], other[START], other[STOP], SHIFT, event) - gain
            odds -= log_near(guide, event[FORM], event[START], event[STOP], SHIFT, other)
        else:
            odds = np.log(_DEATH) - log_new(guide, state, gap, other)
        proposed = _gain(layout, tables, guide, state, other, False)
        is_weighed = accepts(proposed + odds, rng)
        if is_weighed:
            copy(other, event)
            is_there, gain, gap = True, proposed, place
    if is_there:
        if not is_weighed:
            weigh(layout, tables, state, event, False)
        draw_slabs(layout, state, event, rng)
        state.tally[COSTS] += gain
        state.tally[COSTED] += 1
        for b in range(len(layout.group)):
            state.tally[COSTS] -= state.log_factors[b, event[SLABS + b]]
        put_in(layout, tables, state, event)
    state.counts[CURSOR] = 2 * gap + is_there


@compiled
def _merged_form(layout: Layout, first: Array, second: Array) -> int:
    if first[FORM] == second[FORM] == STEP:
        return EPISODE
    if first[FORM] in _CLIMBS or second[FORM] in _CLIMBS:
        return RAMP if layout.rate[RAMP, second[STOP] - first[START]] else GRADUAL
    return min(first[FORM], second[FORM])


@compiled
def _part_form(whole: Array) -> int:
    return TURN if whole[FORM] == RAMP else STEP


@compiled
def _log_split_odds(layout: Layout, guide: Guide, whole: Array, first: Array, second: Array) -> float:
    """Of proposing to merge the two, over that of proposing to split the whole."""
    odds = log_near(guide, _merged_form(layout, first, second), first[START], second[STOP], EXACT, whole)
    odds -= log_near(guide, _part_form(whole), whole[START], whole[START], EXACT, first)
    return odds - log_near(guide, _part_form(whole), whole[STOP], whole[STOP], EXACT, second)


@compiled
def _split(layout: Layout, tables: Tables, guide: Guide, state: State, rng: Generator) -> None:
    """One event becomes two neighbours, as an episode does two steps. One of them inherits its slabs."""
    whole, first, second = state.spare_events[0], state.spare_events[1], state.spare_events[2]
    place = state.counts[CURSOR] // 2
    for part, edge in ((first, state.events[place, START]), (second, state.events[place, STOP])):
        copy(state.events[place], part)
        draw_near(guide, _part_form(part), edge, edge, EXACT, part, rng)
    if first[STOP] > second[START]:
        return
    heir, other = (first, second) if rng.random() < 0.5 else (second, first)
    take_out(layout, tables, state, place, whole)
    if gap_for(layout, state, first) == place == gap_for(layout, state, second):
        odds = -_gain(layout, tables, guide, state, whole, True)
        odds += _gain(layout, tables, guide, state, heir, True)
        if odds > -np.inf:
            put_in(layout, tables, state, heir)
            odds += _gain(layout, tables, guide, state, other, False)
            if accepts(odds + _log_split_odds(layout, guide, whole, first, second), rng):
                draw_slabs(layout, state, other, rng)
                put_in(layout, tables, state, other)
                return
            take_out(layout, tables, state, place, heir)
    put_in(layout, tables, state, whole)


@compiled
def _merge(layout: Layout, tables: Tables, guide: Guide, state: State, rng: Generator) -> None:
    whole, heir, other = state.spare_events[0], state.spare_events[1], state.spare_events[2]
    place, is_first = state.counts[CURSOR] // 2, rng.random() < 0.5
    first, second = state.events[place], state.events[place + 1]
    copy(first if is_first else second, whole)
    draw_near(guide, _merged_form(layout, first, second), first[START], second[STOP], EXACT, whole, rng)
    if not (0 <= whole[START] <= whole[STOP] <= len(layout.columns)):
        return
    if not layout.rate[whole[FORM], whole[STOP] - whole[START]]:
        return
    odds = -_log_split_odds(layout, guide, whole, first, second)
    take_out(layout, tables, state, place + is_first, other)
    odds -= _gain(layout, tables, guide, state, other, False)
    take_out(layout, tables, state, place, heir)
    if gap_for(layout, state, whole) == place:
        odds -= _gain(layout, tables, guide, state, heir, True)
        if accepts(odds + _gain(layout, tables, guide, state, whole, True), rng):
            put_in(layout, tables, state, whole)
            return
    put_in(layout, tables, state, heir)
    put_in(layout, tables, state, other)
