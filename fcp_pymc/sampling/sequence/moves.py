"""Reversible moves among events and backgrounds, with the continuous variables integrated out."""

import numpy as np
from numpy.random import Generator

from analytic.compiled import by_address, compiled, entry
from analytic.sequence_terms import GRADUAL, NONE, PAIR, RAMP, REPEAT, RETURN, SPREAD, STEP, TURN
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.sequence.priors import (
    draw_slabs,
    log_background_prior,
    log_discrete_prior,
    log_over_slabs,
    log_rate,
    pick,
    position_of,
)
from fcp_pymc.sampling.sequence.regressions import (
    FORM,
    HOW,
    RISE,
    STARTS,
    TIMES,
    Model,
    Work,
    copy,
    draw_continuous,
    locate,
    log_continuous,
    log_evidence,
    set_slab,
)

_TRIES = 6  # in a slot, which share the cost of taking its event out
_DEATH, _NEW_FORM, _SOFTEN, _RECUR = np.cumsum([0.2, 0.2, 0.05, 0.2])  # chances of a try. The rest are shifts
_OF_SLOTS, _OF_SPLITS, _OF_EXCHANGES = np.cumsum([0.15, 0.05, 0.15])  # of the moves. The rest are of backgrounds
_OF_RUNS = 0.4  # of those
_FORMS = np.array([STEP, STEP, GRADUAL, TURN, SPREAD, RAMP, PAIR, RETURN])  # of new events. A step may return
_OF_TRENDS = 0.5  # of the new ramps


@entry
def sweep(m: Model, w: Work, moves: int, weights: Array, sigma: Array, rng: Generator) -> None:
    """Each move is of a kind that is drawn afresh, which makes the whole sweep reversible."""
    _sweep(by_address(m), by_address(w), moves, weights, sigma, rng)


@entry
def log_density(m: Model, w: Work, weights: Array, sigma: Array) -> float:
    of_discrete = log_discrete_prior(by_address(m), by_address(w))
    return of_discrete + log_continuous(by_address(m), by_address(w), weights, sigma)


@compiled
def _sweep(m: Model, w: Work, moves: int, weights: Array, sigma: Array, rng: Generator) -> None:
    for _ in range(moves):
        kind = rng.random()
        if kind < _OF_SLOTS and not m.holds_events:
            _move_slot(m, w, rng)
        elif kind < _OF_SPLITS and not m.holds_events:
            _split_or_merge(m, w, rng)
        elif not m.holds_background:
            _move_background(m, w, kind < _OF_EXCHANGES and not m.holds_events, rng)
    draw_continuous(m, w, weights, sigma, rng)


@compiled
def _below(count: int, rng: Generator) -> int:
    return int(rng.random() * count)


@compiled
def _accepts(log_ratio: float, rng: Generator) -> bool:
    return bool(np.log(rng.random()) < log_ratio)


@compiled
def _any_slot(w: Work, is_full: bool, rng: Generator) -> tuple[int, int]:
    """One that is full or empty, or -1 if there is none; and the number of events."""
    seen, chosen = 0, -1
    for slot in range(len(w.events)):
        if (w.events[slot, FORM] < NONE) == is_full:
            seen += 1
            chosen = slot if _below(seen, rng) == 0 else chosen
    return chosen, seen if is_full else len(w.events) - seen


@compiled
def _log_odds(m: Model, w: Work, slot: int, event: Array) -> float:
    """Of the event against an empty slot, with its slabs summed over. It is left there, in no block."""
    odds = log_rate(m, w, slot, event)
    if odds == -np.inf:
        return odds
    locate(w, slot, event)
    return odds + log_over_slabs(m, w, slot)


@compiled
def _take_out(w: Work, slot: int, event: Array, slabs: Array) -> None:
    copy(w.events[slot], event)
    copy(w.slabs[slot], slabs)
    locate(w, slot, event)
    w.events[slot, FORM] = NONE


@compiled
def _put_back(w: Work, slot: int, event: Array, slabs: Array) -> None:
    locate(w, slot, event)
    for b in range(len(slabs)):
        set_slab(w, slot, b, slabs[b])


@compiled
def _offset(n: int, rng: Generator) -> int:
    """Symmetric about 0, and on any scale."""
    return int(np.rint(rng.standard_normal() * n ** (rng.random() ** 2) / 2))


@compiled
def _length(n: int, rng: Generator) -> int:
    return int((n + 1) ** rng.random())


@compiled
def _length_chance(n: int, length: int) -> float:
    return np.log(1 + 1 / length) / np.log(n + 1)


@compiled
def _may_swing(m: Model, event: Array) -> bool:
    return event[FORM] == STEP and event[TIMES] == 1 and m.log_rate[STEP, 0, 1] > -np.inf


@compiled
def _draw_event(m: Model, position: int, event: Array, rng: Generator) -> None:
    n = len(m.cycle)
    form, length = _FORMS[_below(len(_FORMS), rng)], _length(n, rng)
    event[FORM], event[HOW], event[RISE], event[TIMES] = form, 0, length * (form == GRADUAL), 1
    event[STARTS] = position - (length - 1) // 2 * (form == GRADUAL)
    if form == RETURN:
        event[FORM], event[HOW], event[TIMES], event[STARTS + 1] = STEP, RETURN, 2, position + length
    elif form == RAMP and rng.random() < _OF_TRENDS:
        event[STARTS] = 0
    elif _may_swing(m, event):  # of no swing, of the swing alone, or of any
        event[RISE] = (0, n // 2, 1 + _below(n, rng))[_below(3, rng)]


@compiled
def _log_drawn(m: Model, event: Array) -> float:
    """The log chance of that draw, at a position that is uniform from 1 to n."""
    n = len(m.cycle)
    chance = (2.0 if event[FORM] == STEP and event[TIMES] == 1 else 1.0) / len(_FORMS) / n
    if event[TIMES] > 1:
        is_drawn = event[FORM] == STEP and event[HOW] == RETURN and event[TIMES] == 2
        chance *= is_drawn * _length_chance(n, event[STARTS + 1] - event[STARTS])
    elif event[FORM] == RAMP:
        chance *= 1 - _OF_TRENDS if event[STARTS] else n * _OF_TRENDS
    elif _may_swing(m, event):
        chance *= ((event[RISE] == n // 2) + 1 / n if event[RISE] else 1.0) / 3
    return np.log(chance * (_length_chance(n, event[RISE]) if event[FORM] == GRADUAL else 1.0))


@compiled
def _recur(n: int, event: Array, rng: Generator) -> float:
    """It gains a start, or two that are neighbours; or it loses them. Gives the log ratio of the proposals."""
    run, times, gains, starts = 1 + _below(2, rng), event[TIMES], rng.random() < 0.5, event[STARTS:]
    place, first, length = _below(times - run + 1, rng), _below(n, rng), _length(n, rng)
    if event[FORM] not in (STEP, RAMP) or not starts[0] or not (gains or times > run):
        return -np.inf
    if gains:
        place = times
        while place and starts[place - 1] > first:
            starts[place - 1 + run], place = starts[place - 1], place - 1
        starts[place + run - 1], starts[place] = first + length, first
        event[HOW] = event[HOW] or (RETURN if rng.random() < 0.5 else REPEAT)
    else:
        length = starts[place + run - 1] - starts[place]
        copy(starts[place + run : times], starts[place:])
        event[HOW] *= times - run > 1
    event[TIMES], fewer = times + (run if gains else -run), times if gains else times - run
    of_gain = np.log((fewer + 1) / n * (_length_chance(n, length) if run == 2 else 1.0) / (2 if fewer == 1 else 1))
    return -of_gain if gains else of_gain


@compiled
def _move_slot(m: Model, w: Work, rng: Generator) -> None:
    """A short chain on one slot. With k events, each has a chance of 1 in 2k + 1, and an empty slot has the rest."""
    (slot, count), n, event, new = _any_slot(w, True, rng), m.gain.shape[2], w.held[0], w.held[1]
    is_there, odds = _below(2 * count + 1, rng) < count, 0.0
    if is_there:
        _take_out(w, slot, event, w.held_slabs[0])
        odds, count = _log_odds(m, w, slot, event), count - 1
    else:
        slot = _any_slot(w, False, rng)[0]
        if slot < 0:
            return
    of_birth = np.log((2 * count + 1) / (count + 1) / (2 * count + 3) * _DEATH)  # the chances of being chosen
    for _ in range(_TRIES):
        kind, ratio = rng.random(), 0.0
        copy(event, new)
        if not is_there:
            _draw_event(m, 1 + _below(n, rng), new, rng)
            ratio = of_birth - _log_drawn(m, new)
        elif kind < _DEATH:
            if m.slot_forms[slot, NONE] and _accepts(_log_drawn(m, event) - of_birth - odds, rng):
                is_there, odds = False, 0.0
            continue
        elif kind < _NEW_FORM:  # near the same position, or anywhere
            is_near = rng.random() < 0.5
            _draw_event(m, position_of(event) + _offset(n, rng) if is_near else 1 + _below(n, rng), new, rng)
            is_barred = is_near and not (event[STARTS] and new[STARTS])
            ratio = -np.inf if is_barred else _log_drawn(m, event) - _log_drawn(m, new)
        elif kind < _SOFTEN:
            new[FORM] = STEP + RAMP - event[FORM] if event[FORM] in (STEP, RAMP) else event[FORM]
        elif kind < _RECUR:
            ratio = _recur(n, new, rng)
        else:  # one start moves. So may the stop of a gradual step, or both; or a swing
            shift, ends = _offset(n, rng), _below(3, rng) if event[FORM] == GRADUAL else 1
            ends += _below(2, rng) if _may_swing(m, event) else 0
            new[STARTS + _below(event[TIMES], rng)] += shift * (ends < 2)
            new[RISE] += shift * (ends - 1)
        proposed = _log_odds(m, w, slot, new) if ratio > -np.inf else ratio
        if _accepts(proposed - odds + ratio, rng):
            is_there, odds, event, new = True, proposed, new, event
    w.events[slot, FORM] = NONE
    if is_there:
        _log_odds(m, w, slot, event)
        draw_slabs(m, w, slot, rng)


@compiled
def _split_or_merge(m: Model, w: Work, rng: Generator) -> None:
    """An event that recurs is cut in two, or one takes on the starts of any that follows it."""
    (slot, count), is_split = _any_slot(w, True, rng), rng.random() < 0.5
    other, whole, first, second = _any_slot(w, not is_split, rng)[0], w.held[0], w.held[1], w.held[2]
    if min(slot, other) < 0 or slot == other or not (m.slot_forms[slot, NONE] and m.slot_forms[other, NONE]):
        return
    copy(w.events[slot], whole)
    copy(whole, first)
    copy(whole if is_split else w.events[other], second)
    if is_split:
        first[TIMES] = 1 + _below(whole[TIMES] - 1, rng)
        second[TIMES] -= first[TIMES]
        first[HOW], second[HOW] = whole[HOW] * (first[TIMES] > 1), whole[HOW] * (second[TIMES] > 1)
        copy(whole[STARTS + first[TIMES] :], second[STARTS:])
    else:
        whole[TIMES] += second[TIMES]
        whole[HOW], count = max(first[HOW], second[HOW]) or (RETURN if rng.random() < 0.5 else REPEAT), count - 1
        copy(second[STARTS : STARTS + second[TIMES]], whole[STARTS + first[TIMES] :])
    if first[RISE] or second[RISE]:
        return
    if not second[TIMES] or first[FORM] != second[FORM] or first[HOW] + second[HOW] == RETURN + REPEAT:
        return
    slabs, later_slabs = w.held_slabs[0], w.held_slabs[1]
    _take_out(w, slot, whole if is_split else first, slabs)
    if not is_split:
        _take_out(w, other, second, later_slabs)
    odds = np.log(count * (whole[TIMES] - 1) / (count + 1) ** 2 / (2 if whole[TIMES] == 2 else 1))
    odds -= _log_odds(m, w, slot, whole)
    alone = _log_odds(m, w, slot, first)
    if not is_split:
        _put_back(w, slot, first, slabs)
    elif alone > -np.inf:
        draw_slabs(m, w, slot, rng)
    odds += alone + _log_odds(m, w, other, second)
    is_two = _accepts(odds, rng) if is_split else not _accepts(-odds, rng)
    if is_two and is_split:
        draw_slabs(m, w, other, rng)
    elif is_two:
        _put_back(w, other, second, later_slabs)
    else:
        w.events[other, FORM] = NONE
        _put_back(w, slot, whole, slabs)
        if not is_split:
            _log_odds(m, w, slot, whole)
            draw_slabs(m, w, slot, rng)


@compiled
def _move_background(m: Model, w: Work, is_exchange: bool, rng: Generator) -> None:
    """Two choices trade places, in one block or in a run from it on. An event may be born or die with that."""
    first, part, old, n = _below(len(m.group), rng), _below(m.usual.shape[1], rng), w.old_background, m.gain.shape[2]
    stop = first + 1 + (_below(len(m.group) - first, rng) if rng.random() < _OF_RUNS else 0)
    group, weights, dies = m.group[first], w.row[2, : m.usual.shape[2]], rng.random() < 0.5
    for choice in range(len(weights)):
        weights[choice] = np.sqrt(m.usual[group, part, choice])
    one, other, (slot, count) = w.background[first, part], pick(weights, rng), _any_slot(w, dies, rng)
    if one == other or (is_exchange and (slot < 0 or not m.slot_forms[slot, NONE])):
        return
    odds, event, slabs = np.log(weights[one] / weights[other]), w.held[0], w.held_slabs[0]
    if is_exchange and dies:
        _take_out(w, slot, event, slabs)
        odds += _log_drawn(m, event) + np.log(count) - _log_odds(m, w, slot, event)
        w.events[slot, FORM] = NONE
    odds -= log_background_prior(m, w, group, part)
    for b in range(first, stop):
        old[b] = w.background[b, part]
        if m.group[b] == group and old[b] in (one, other):
            odds -= log_evidence(m, w, b)
            w.background[b, part], w.width[b] = one + other - old[b], 0
            odds += log_evidence(m, w, b)
    odds += log_background_prior(m, w, group, part)
    if is_exchange and not dies:
        _draw_event(m, 1 + _below(n, rng), event, rng)
        odds += _log_odds(m, w, slot, event) - _log_drawn(m, event) - np.log(count + 1)
    is_accepted = _accepts(odds, rng)
    for b in range(first, first if is_accepted else stop):
        w.background[b, part], w.width[b] = old[b], w.width[b] * (w.background[b, part] == old[b])
    if is_exchange and is_accepted == dies:
        w.events[slot, FORM] = NONE
    elif is_exchange and dies:
        _put_back(w, slot, event, slabs)
    elif is_exchange:
        draw_slabs(m, w, slot, rng)
