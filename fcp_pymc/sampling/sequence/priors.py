"""The prior of the events and the backgrounds; and one event's slabs, summed over or drawn."""

from math import lgamma

import numpy as np
from numpy.random import Generator

from analytic.compiled import compiled
from analytic.sequence_terms import GRADUAL, KIND_OF_FORM, NOISE, NONE, PAIR, RAMP, RETURN, SPREAD
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.sequence.regressions import (
    FORM,
    HOW,
    RISE,
    STARTS,
    TIMES,
    Model,
    Work,
    dot,
    set_slab,
    weigh_slabs,
)

_NEGLIGIBLE = -40.0  # a log ratio
_TINY = 1e-300


@compiled
def pick(weights: Array, rng: Generator) -> int:
    """In one pass, by keeping each with its share of the weight so far."""
    total, chosen = 0.0, 0
    for i in range(len(weights)):
        total += weights[i]
        if weights[i] > 0 and rng.random() * total < weights[i]:
            chosen = i
    return chosen


@compiled
def position_of(event: Array) -> int:
    return event[STARTS] + (event[RISE] - 1) // 2 * (event[FORM] == GRADUAL)


@compiled
def _rise(event: Array) -> int:
    return event[RISE] * (event[FORM] == GRADUAL)


@compiled
def _own_rate(m: Model, event: Array) -> float:
    if event[FORM] == RAMP and event[TIMES] == 1 and not event[STARTS]:
        return m.log_trend
    n, starts, margin = m.gain.shape[2], event[STARTS : STARTS + event[TIMES]], m.margins[event[FORM]]
    if starts[0] < margin or starts[-1] + _rise(event) > n - margin or not 0 <= event[RISE] <= n * (len(starts) == 1):
        return -np.inf
    least, of_places = m.margins[event[HOW]], 0.0
    for k in range(len(starts)):
        before, after = starts[k - 1] if k else 0, starts[k + 1] if k + 1 < len(starts) else n
        if (k and starts[k] - before < least) or (event[FORM] == RAMP and after - before < 2 * m.shortest_ramp):
            return -np.inf
        of_places += m.log_place[starts[k] if k else position_of(event)] * (event[FORM] != PAIR)
    return of_places + m.log_rate[event[FORM], event[HOW], event[RISE] + len(starts) - 1]


@compiled
def _log_pace(m: Model, w: Work, event: Array) -> float:
    pace = 1.0
    for b in range(len(m.group) * (event[FORM] < SPREAD)):
        pace = min(pace, m.pace[w.background[b, NOISE]]) if m.group[b] == 0 else pace
    return event[TIMES] * np.log(pace)


@compiled
def log_rate(m: Model, w: Work, slot: int, event: Array) -> float:
    """The log prior odds of this event in the slot, against none, given the other slots."""
    rate, kind, rows, alike = _own_rate(m, event), KIND_OF_FORM[event[FORM]], event[TIMES], 0
    is_allowed = m.slot_forms[slot, event[FORM]] and (rows == 1 or m.slot_forms[slot, RETURN])
    if rate == -np.inf or not (is_allowed and m.slot_window[slot, 0] <= position_of(event) <= m.slot_window[slot, 1]):
        return -np.inf
    for place in range(len(w.events)):
        other = w.events[place]
        if place != slot and other[FORM] < NONE:
            rows, alike = rows + other[TIMES], alike + (KIND_OF_FORM[other[FORM]] == kind)
            least = 1 if PAIR in (event[FORM], other[FORM]) else m.min_size
            for start in event[STARTS : STARTS + event[TIMES]]:
                for at in other[STARTS : STARTS + other[TIMES]]:
                    if max(start - at - _rise(other), at - start - _rise(event)) < least:
                        return -np.inf
    rate += _log_pace(m, w, event)
    return rate + m.log_count[kind, alike + 1] - m.log_count[kind, alike] if rows <= len(w.events) else -np.inf


@compiled
def _learn_styles(m: Model, w: Work, kind: int, but: int) -> float:
    """The log prior of this kind's slabs, but for one slot's. The styles' posterior is left in ``by_style``."""
    own, total = w.row[2, : len(w.by_style)], 0.0
    for style in range(len(own)):
        w.by_style[style] = m.style_weight[style]
    for slot in range(len(w.events)):
        if slot != but and w.events[slot, FORM] < NONE and KIND_OF_FORM[w.events[slot, FORM]] == kind:
            for style in range(len(own)):
                own[style] = 1 / m.lead_chance[kind, style]
                for b in range(len(m.group)):
                    own[style] *= m.slab_prior[kind, b, w.slabs[slot, b], style]
            odd = m.odd * dot(own, m.odd_weight) + _TINY
            chance = (1 - m.odd) * dot(own, w.by_style) + odd
            for style in range(len(own)):
                w.by_style[style] *= ((1 - m.odd) * own[style] + odd) / chance
            total += np.log(chance)
    return total


@compiled
def log_over_slabs(m: Model, w: Work, slot: int) -> float:
    """The log Bayes factor of the slot's event, which is as yet in no block."""
    kind, total = KIND_OF_FORM[w.events[slot, FORM]], 0.0
    for b in range(len(m.group)):
        top, is_possible = 0.0, m.slab_prior[kind, b, 0, 0] < 1
        if is_possible:
            weigh_slabs(m, w, b, slot)
            for log_factor in w.log_factors[b]:
                top = max(top, log_factor)
        for slab in range(w.factors.shape[1]):
            w.factors[b, slab] = np.exp(max(w.log_factors[b, slab] - top, _NEGLIGIBLE)) if is_possible else 1.0
        total += top
    _learn_styles(m, w, kind, slot)
    mixture = 0.0
    for style in range(len(w.by_style)):
        weight = (1 - m.odd) * w.by_style[style] + m.odd * m.odd_weight[style]
        w.by_style[style] = weight / m.lead_chance[kind, style] * _by_first_lead(m, w, kind, style)
        mixture += w.by_style[style]
    return total + np.log(mixture)


@compiled
def _by_first_lead(m: Model, w: Work, kind: int, style: int) -> float:
    """Leaves in ``row`` each block's chance of taking part, and of being the first lead that does."""
    product, none_yet, some = 1.0, 1.0, 0.0
    for b in range(len(m.group)):
        on = dot(m.slab_prior[kind, b, 1:, style], w.factors[b, 1:])
        either = on + m.slab_prior[kind, b, 0, style] * w.factors[b, 0]
        w.row[0, b] = on / either if either else 0.0
        w.row[1, b] = m.leads[kind, b] * w.row[0, b] * none_yet
        product, some, none_yet = product * either, some + w.row[1, b], none_yet - w.row[1, b]
    return product * some


@compiled
def draw_slabs(m: Model, w: Work, slot: int, rng: Generator) -> None:
    """From their posterior, just after `log_over_slabs`."""
    kind, style = KIND_OF_FORM[w.events[slot, FORM]], pick(w.by_style, rng)
    _by_first_lead(m, w, kind, style)
    lead, weights = pick(w.row[1, : len(m.group)], rng), w.row[2, : w.factors.shape[1] - 1]
    for b in range(len(m.group)):
        if b == lead or (rng.random() < w.row[0, b] and not (m.leads[kind, b] and b < lead)):
            for slab in range(len(weights)):
                weights[slab] = m.slab_prior[kind, b, slab + 1, style] * w.factors[b, slab + 1]
            set_slab(w, slot, b, 1 + pick(weights, rng))


@compiled
def log_background_prior(m: Model, w: Work, group: int, part: int) -> float:
    mixture = 0.0
    for usual in range(m.usual.shape[2]):
        product = m.usual[group, part, usual]
        for b in range(len(m.group)):
            product *= m.own[group, part, usual, w.background[b, part]] if m.group[b] == group else 1.0
        mixture += product
    total = np.log(mixture)
    for slot in range(len(w.events) * (group == 0 and part == NOISE)):
        total += _log_pace(m, w, w.events[slot])
    return total


@compiled
def log_discrete_prior(m: Model, w: Work) -> float:
    """Of events and backgrounds that the prior allows, up to a constant."""
    total, rows = 0.0, 0
    for kind in range(len(m.log_count)):
        count = 0
        for event in w.events:
            if event[FORM] < NONE and KIND_OF_FORM[event[FORM]] == kind:
                total, count, rows = total + _own_rate(m, event), count + 1, rows + event[TIMES]
        total += m.log_count[kind, count] + _learn_styles(m, w, kind, len(w.events))
    for group in range(m.usual.shape[0]):
        for part in range(m.usual.shape[1]):
            total += log_background_prior(m, w, group, part)
    return total + lgamma(1 + len(w.events) - rows)
