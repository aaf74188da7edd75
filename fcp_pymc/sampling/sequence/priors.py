"""The prior of one event given the others, with its slabs summed over or drawn; and that of the backgrounds."""

from math import lgamma

import numpy as np
from numpy.random import Generator

from analytic.compiled import compiled
from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import FORM, GRADUAL, NONE, RAMP, SLABS, SPREAD, START, STOP
from fcp_pymc.sampling.sequence.regressions import NOISE, Work, count_of, set_slab, weigh_slabs

_NEGLIGIBLE = -60.0  # a log ratio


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
def log_rate(w: Work, slot: int, form: int, start: int, stop: int) -> float:
    """The log prior odds of this event in the slot, against none, given the other slots."""
    position = (start + stop - 1) // 2 if form == GRADUAL else start
    if not (w.margins[form] <= start <= stop <= w.gain.shape[2] - w.margins[form] and w.slot_forms[slot, form]):
        return -np.inf
    if not w.slot_window[slot, 0] <= position <= w.slot_window[slot, 1]:
        return -np.inf
    changes = 0
    for other in range(len(w.events)):
        event = w.events[other]
        if other != slot and event[FORM] < NONE:
            changes += event[FORM] < RAMP
            if max(start - event[STOP], event[START] - stop) < w.min_size * (max(form, event[FORM]) < RAMP):
                return -np.inf
    of_changes = w.log_count[changes + 1] - w.log_count[changes]
    pace = w.pace[w.background[0, NOISE]] if form < SPREAD else 1.0
    return np.log(w.rate[form, stop - start] * pace) + (of_changes if form < RAMP else 0.0)


@compiled
def log_over_slabs(w: Work, slot: int) -> float:
    """The log Bayes factor of the slot's event, which is as yet in no block."""
    form, total = w.events[slot, FORM], 0.0
    for b in range(len(w.group)):
        top, is_possible = 0.0, w.inclusion[form, 0, b] > 0
        if is_possible:
            weigh_slabs(w, b, slot)
            for log_factor in w.log_factors[b]:
                top = max(top, log_factor)
        for slab in range(w.factors.shape[1]):
            w.factors[b, slab] = np.exp(max(w.log_factors[b, slab] - top, _NEGLIGIBLE)) if is_possible else 1.0
        total += top
    return total + np.log(_mix(w, form))


@compiled
def log_slab_prior(w: Work, form: int, event: Array) -> float:
    for b in range(len(w.group)):
        for slab in range(w.factors.shape[1]):
            w.factors[b, slab] = slab == event[SLABS + b]
    return np.log(_mix(w, form))


@compiled
def _mix(w: Work, form: int) -> float:
    """The prior mean of the product of the blocks' ``factors``."""
    total = 0.0
    for usual in range(len(w.slab_weight)):
        for b in range(len(w.group)):
            w.mixed[usual, b] = 0
            for slab in range(len(w.slab_weight)):
                w.mixed[usual, b] += w.slab_near[usual, slab] * w.factors[b, slab + 1]
        for extent in range(w.mixture.shape[1]):
            weight = w.slab_weight[usual] * w.extent_weight[form, extent]
            w.mixture[usual, extent] = weight * _by_first_lead(w, form, usual, extent)
            total += w.mixture[usual, extent]
    return total


@compiled
def _by_first_lead(w: Work, form: int, usual: int, extent: int) -> float:
    """Leaves in ``row`` each block's chance of taking part, and of being the first lead that does."""
    product, none_yet, some = 1.0, 1.0, 0.0
    for b in range(len(w.group)):
        on = w.inclusion[form, extent, b] * w.mixed[usual, b]
        either = on + (1 - w.inclusion[form, extent, b]) * w.factors[b, 0]
        w.row[0, b] = on / either if either else 0.0
        w.row[1, b] = w.leads[form, b] * w.row[0, b] * none_yet
        product, some, none_yet = product * either, some + w.row[1, b], none_yet - w.row[1, b]
    return product * some


@compiled
def draw_slabs(w: Work, slot: int, rng: Generator) -> None:
    """From their posterior, just after `log_over_slabs`."""
    form, weights = w.events[slot, FORM], w.row[2, : w.mixture.size]
    for cell in range(len(weights)):
        weights[cell] = w.mixture[cell // w.mixture.shape[1], cell % w.mixture.shape[1]]
    usual, extent = divmod(pick(weights, rng), w.mixture.shape[1])
    _by_first_lead(w, form, usual, extent)
    lead, weights = pick(w.row[1, : len(w.group)], rng), w.row[2, : len(w.slab_weight)]
    for b in range(len(w.group)):
        if b == lead or (rng.random() < w.row[0, b] and not (w.leads[form, b] and b < lead)):
            for slab in range(len(weights)):
                weights[slab] = w.slab_near[usual, slab] * w.factors[b, slab + 1]
            set_slab(w, slot, b, 1 + pick(weights, rng))


@compiled
def log_background_prior(w: Work) -> float:
    total = count_of(w, SPREAD) * np.log(w.pace[w.background[0, NOISE]])
    for part in range(w.usual.shape[1]):
        for group in range(w.gain.shape[0]):
            mixture = 0.0
            for usual in range(w.usual.shape[2]):
                product = w.usual[group, part, usual]
                for b in range(len(w.group)):
                    product *= w.own[group, part, usual, w.background[b, part]] if w.group[b] == group else 1.0
                mixture += product
            total += np.log(mixture)
    return total


@compiled
def log_discrete_prior(w: Work) -> float:
    """Of events and backgrounds that the prior allows, up to a constant."""
    total = log_background_prior(w) + w.log_count[count_of(w, RAMP)] + lgamma(1 + len(w.events) - count_of(w, NONE))
    for slot in range(len(w.events)):
        event = w.events[slot]
        if event[FORM] < NONE:
            total += np.log(w.rate[event[FORM], event[STOP] - event[START]]) + log_slab_prior(w, event[FORM], event)
    return total
