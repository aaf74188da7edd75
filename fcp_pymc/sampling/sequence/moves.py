"""Reversible moves among events and backgrounds, with the continuous variables integrated out."""

import numpy as np
from numpy.random import Generator

from analytic.compiled import by_address, compiled, entry
from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import EPISODE, FORM, GRADUAL, NONE, RAMP, SLABS, START, STEP, STOP, TURN
from fcp_pymc.sampling.sequence.priors import (
    draw_slabs,
    log_background_prior,
    log_discrete_prior,
    log_over_slabs,
    log_rate,
    log_slab_prior,
    pick,
)
from fcp_pymc.sampling.sequence.regressions import (
    Work,
    count_of,
    draw_continuous,
    hold,
    locate,
    log_continuous,
    log_evidence,
    set_slab,
    weigh_slabs,
)

_TRIES = 6  # in a slot, which share the cost of taking its event out
_DEATH, _NEW_FORM = 0.2, 0.4  # chances, for a try in a slot that has an event
_OF_SLOTS, _OF_PAIRS = 0.15, 0.1  # of the moves. The rest are of backgrounds, which cost far less
_OF_RUNS = 0.4  # of those
_SPLITS = np.array([(EPISODE, STEP), (EPISODE, STEP), (GRADUAL, STEP), (GRADUAL, TURN), (RAMP, TURN)])  # whole, parts


@entry
def sweep(w: Work, moves: int, weights: Array, sigma: Array, rng: Generator) -> None:
    """Each move is of a kind that is drawn afresh, which makes the whole sweep reversible."""
    _sweep(by_address(w), moves, weights, sigma, rng)


@entry
def log_density(w: Work, weights: Array, sigma: Array) -> float:
    return log_discrete_prior(by_address(w)) + log_continuous(by_address(w), weights, sigma)


@compiled
def _sweep(w: Work, moves: int, weights: Array, sigma: Array, rng: Generator) -> None:
    for _ in range(moves):
        kind = rng.random()
        if kind < _OF_SLOTS:
            _move_slot(w, rng)
        elif kind < _OF_SLOTS + _OF_PAIRS:
            _split_or_merge(w, rng)
        else:
            _move_background(w, rng)
    draw_continuous(w, weights, sigma, rng)


@compiled
def _below(count: int, rng: Generator) -> int:
    return int(rng.random() * count)


@compiled
def _accepts(log_ratio: float, rng: Generator) -> bool:
    return bool(np.log(rng.random()) < log_ratio)


@compiled
def _move_background(w: Work, rng: Generator) -> None:
    """Two rows of a table trade places, once or twice. They do so in one block, or in a run of blocks from it on."""
    first, old, weights = _below(len(w.group), rng), w.old_background, w.row[2, : w.usual.shape[2]]
    stop = first + 1 + (_below(len(w.group) - first, rng) if rng.random() < _OF_RUNS else 0)
    odds = -_log_posterior(w, first, stop)
    for b in range(first, stop):
        for part in range(old.shape[1]):
            old[b, part] = w.background[b, part]
    for _ in range(1 + _below(2, rng)):
        part = _below(old.shape[1], rng)
        for choice in range(len(weights)):
            weights[choice] = w.usual[w.group[first], part, choice] > 0
        one, other = w.background[first, part], pick(weights, rng)
        for b in range(first, stop):
            if one != other and w.background[b, part] in (one, other):
                w.background[b, part], w.width[b] = one + other - w.background[b, part], 0
    if not _accepts(odds + _log_posterior(w, first, stop), rng):
        for b in range(first, stop):
            for part in range(old.shape[1]):
                w.background[b, part], w.width[b] = old[b, part], w.width[b] * (w.background[b, part] == old[b, part])


@compiled
def _log_posterior(w: Work, first: int, stop: int) -> float:
    """As far as it depends on the backgrounds of these blocks."""
    total = log_background_prior(w)
    for b in range(first, stop):
        total += log_evidence(w, b)
    return total


@compiled
def _any_slot(w: Work, is_full: bool, rng: Generator) -> int:
    """Or -1, if there is none."""
    seen, chosen = 0, -1
    for slot in range(len(w.events)):
        if (w.events[slot, FORM] < NONE) == is_full:
            seen += 1
            chosen = slot if _below(seen, rng) == 0 else chosen
    return chosen


@compiled
def _log_odds(w: Work, slot: int, form: int, start: int, stop: int) -> float:
    """Of the event against an empty slot, with its slabs summed over. It is left there, in no block."""
    odds = log_rate(w, slot, form, start, stop)
    if odds == -np.inf:
        return odds
    locate(w, slot, form, start, stop)
    return odds + log_over_slabs(w, slot)


@compiled
def _offset(n: int, rng: Generator) -> int:
    """Symmetric about 0, and on any scale."""
    return int(np.rint(rng.standard_normal() * n ** (rng.random() ** 2) / 2))


@compiled
def _draw_form(w: Work, slot: int, rng: Generator) -> tuple[int, int]:
    """Any that the slot takes, and a length from its prior."""
    weights = w.row[2, :NONE]
    for form in range(NONE):
        weights[form] = w.slot_forms[slot, form]
    form = pick(weights, rng)
    target, length = rng.random() - w.lengths[form, 0], 0
    while target > 0 and length < w.gain.shape[2]:
        length += 1
        target -= w.lengths[form, length]
    return form, length


@compiled
def _move_slot(w: Work, rng: Generator) -> None:
    """A short chain on one slot. With k events, each has a chance of 1 in 2k + 1, and an empty slot has the rest."""
    count, n = count_of(w, NONE), w.gain.shape[2]
    slot = _any_slot(w, _below(2 * count + 1, rng) < count, rng)
    if slot < 0:
        return
    form, start, stop = w.events[slot, FORM], w.events[slot, START], w.events[slot, STOP]
    others, forms = count - (form < NONE), 0
    for each in range(NONE):
        forms += w.slot_forms[slot, each]
    # The odds of a birth: the chances of being chosen, and of being proposed apart from the length.
    of_birth = np.log((2 * others + 1) / (others + 1) / (2 * others + 3) * _DEATH * forms * n)
    odds = _log_odds(w, slot, form, start, stop) if form < NONE else 0.0
    for _ in range(_TRIES):
        if form < NONE and rng.random() < _DEATH:
            if w.slot_forms[slot, NONE] and _accepts(np.log(w.lengths[form, stop - start]) - of_birth - odds, rng):
                form, start, stop, odds = NONE, 0, 0, 0.0
            continue
        if form == NONE:
            (new, length), first = _draw_form(w, slot, rng), _below(n, rng)
            ratio = of_birth - np.log(w.lengths[new, length])
        elif rng.random() < _NEW_FORM:  # about the same start, middle or stop
            (new, length), halves = _draw_form(w, slot, rng), _below(3, rng)
            first = start + halves * (stop - start) // 2 - halves * length // 2 + _offset(n, rng)
            ratio = np.log(w.lengths[form, stop - start] / w.lengths[new, length])
        else:  # the start moves, or both ends, or the stop
            shift, ends = _offset(n, rng), 1 if start == stop else _below(3, rng)
            new, first, length, ratio = form, start + shift * (ends < 2), stop - start + shift * (ends - 1), 0.0
        if (new, first, length) != (form, start, stop - start):
            proposed = _log_odds(w, slot, new, first, first + length)
            if _accepts(proposed - odds + ratio, rng):
                form, start, stop, odds = new, first, first + length, proposed
    locate(w, slot, form, start, stop)
    if form < NONE:
        log_over_slabs(w, slot)
        draw_slabs(w, slot, rng)


@compiled
def _put(w: Work, slot: int, form: int, start: int, stop: int, slabs_of: Array) -> float:
    """Put in an event with another's slabs. Gives its log odds against an empty slot."""
    odds = log_rate(w, slot, form, start, stop) + log_slab_prior(w, form, slabs_of)
    locate(w, slot, form, start, stop)
    for b in range(len(w.group)):
        if slabs_of[SLABS + b]:
            weigh_slabs(w, b, slot)
            odds += w.log_factors[b, slabs_of[SLABS + b]]
            set_slab(w, slot, b, slabs_of[SLABS + b])
    return odds


@compiled
def _split_or_merge(w: Work, rng: Generator) -> None:
    """An event becomes two at its edges, or two neighbours become one. An heir among the two has the one's slabs."""
    row, is_split, heir_is_first = _SPLITS[_below(len(_SPLITS), rng)], rng.random() < 0.5, rng.random() < 0.5
    whole, part, slot, kept, dropped = row[0], row[1], _any_slot(w, True, rng), w.held[0], w.held[1]
    if slot < 0 or w.events[slot, FORM] != (whole if is_split else part) or not w.slot_forms[slot, NONE]:
        return
    other = _any_slot(w, False, rng) if is_split else _neighbour(w, slot, heir_is_first)
    if other < 0 or w.events[other, FORM] != (NONE if is_split else part):
        return
    hold(w, slot, kept)
    hold(w, other, dropped)
    start = min(kept[START], dropped[START]) if not is_split else kept[START]
    stop, count = max(kept[STOP], dropped[STOP]), count_of(w, NONE) - (not is_split)
    heir, second = (start, stop) if heir_is_first else (stop, start)
    locate(w, other, NONE, 0, 0)
    as_one = _put(w, slot, whole, start, stop, kept) + np.log((count + 1) / count)
    as_two = _put(w, slot, part, heir, heir, kept)
    as_two += _log_odds(w, other, part, second, second)
    is_two = _accepts(as_two - as_one, rng) if is_split else not _accepts(as_one - as_two, rng)
    if is_two and is_split:
        draw_slabs(w, other, rng)
    elif is_two:
        _put(w, other, part, second, second, dropped)
    else:
        locate(w, other, NONE, 0, 0)
        _put(w, slot, whole, start, stop, kept)


@compiled
def _neighbour(w: Work, slot: int, is_later: bool) -> int:
    """The slot of the next change on that side, or -1."""
    nearest, least = -1, w.gain.shape[2]
    for other in range(len(w.events)):
        distance = (w.events[other, START] - w.events[slot, START]) * (1 if is_later else -1)
        if w.events[other, FORM] < RAMP and 0 < distance < least:
            nearest, least = other, distance
    return nearest
