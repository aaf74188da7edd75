"""One event given all the others: its posterior odds, a draw of its slabs, and its way in and out of the state."""

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import compiled
from analytic.sequence.evidence import admit, dismiss, forget_products, refit, total_of, weigh_block
from analytic.sequence.products import COUNT, EDGES, HOW, SWING, position_of, times_of
from analytic.sequence.tables import Tables
from analytic.sequence.workspace import CHANGES, OF_MEAN, TOP, Workspace
from analytic.sequence_terms import (
    FORM,
    GRADUAL,
    KIND_OF_FORM,
    NOISE,
    NONE,
    PAIR,
    RAMP,
    REPEAT,
    RETURN,
    SLABS,
    SPREAD,
    START,
    STEP,
    STOP,
    Layout,
)

_NEGLIGIBLE = -40.0  # a log ratio
_TINY = 1e-300
_FAINT, _BLOCKS_AT_ONCE = 1e-50, 4  # a product over the blocks that falls under this is scaled up, after so many


@compiled
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@compiled
def copy_event(source: Array, target: Array) -> None:
    copy(source[: EDGES + source[COUNT]], target)


@compiled
def pick(weights: Array, rng: Generator) -> int:
    target, chosen = rng.random() * total_of(weights), 0
    for j in range(len(weights)):
        if weights[j] > 0 and target >= 0:
            target, chosen = target - weights[j], j
    return chosen


@compiled
def may_recur(event: Array) -> bool:
    return event[FORM] in (STEP, RAMP) and event[EDGES] > 0 and not event[SWING]


@compiled
def _changes_in(event: Array) -> int:
    return times_of(event) * (event[FORM] < RAMP)


@compiled
def _of_mean(event: Array) -> int:
    return _changes_in(event) * (event[FORM] != SPREAD)


@compiled
def log_pace(layout: Layout, work: Workspace) -> float:
    pace = 1.0
    for b in range(len(layout.group)):
        pace = pace if layout.group[b] else min(pace, layout.pace[work.background[b, NOISE]])
    return np.log(pace)


@compiled
def _log_rate(layout: Layout, work: Workspace, event: Array) -> float:
    form, edges, n = event[FORM], event[EDGES : EDGES + event[COUNT]], len(layout.columns)
    if form == RAMP and len(edges) == 1 and edges[0] == 0:
        return -np.inf if work.crowding[0, 0] else layout.log_trend
    if edges[0] < layout.margins[form] or edges[-1] > n - layout.margins[form]:
        return -np.inf
    for k in range(1, len(edges)):
        if edges[k] - edges[k - 1] < (1 if form == GRADUAL else layout.margins[event[HOW]]):
            return -np.inf
    for k in range(len(edges) * (form == RAMP)):
        if (edges[k + 1] if k + 1 < len(edges) else n) - (edges[k - 1] if k else 0) < 2 * layout.shortest_ramp:
            return -np.inf
    for k in range(times_of(event)):
        for at in range(edges[k], edges[k + (form == GRADUAL)] + 1):
            if work.crowding[int(form == PAIR), at]:
                return -np.inf
    if form == GRADUAL:
        return layout.log_rate[form, 0, edges[1] - edges[0]] + layout.log_place[position_of(event)]
    rate = layout.log_rate[form, event[HOW], len(edges) - 1 + event[SWING]]
    for k in range(len(edges) * (form != PAIR)):
        rate += layout.log_place[edges[k]]
    return rate


@compiled
def weigh(layout: Layout, tables: Tables, work: Workspace, bias: Array, event: Array) -> float:
    """The log odds of the state with this event against that without, summed over its slabs and style."""
    odds, kind, changes = _log_rate(layout, work, event), KIND_OF_FORM[event[FORM]], work.totals[CHANGES]
    if odds == -np.inf:
        return odds
    odds += bias[changes + _changes_in(event)] - bias[changes] + _of_mean(event) * log_pace(layout, work)
    odds += layout.log_count[kind, work.counts[kind] + 1] - layout.log_count[kind, work.counts[kind]]
    forget_products(work)
    some, none, on = work.styles[0], work.styles[1], work.styles[2]  # whether a block that leads takes part
    for style in range(len(on)):
        some[style], none[style] = 0, 1
    for b in range(len(layout.group)):
        factors, prior, top = work.factors[b], layout.slab_prior[kind, b], 0.0
        if prior[0, 0] == 1:  # the block takes no part in this kind
            factors[0] = 1
            continue
        weigh_block(layout, tables, work, b, event, factors)
        for slab in range(len(factors)):
            top = max(top, factors[slab])
        for style in range(len(on)):
            on[style] = 0
        for slab in range(len(factors)):
            factors[slab] = np.exp(factors[slab] - top) if factors[slab] - top > _NEGLIGIBLE else 0.0
            if slab and factors[slab]:
                for style in range(len(on)):
                    on[style] += prior[slab, style] * factors[slab]
        odds, leads = odds + top, 1.0 * layout.leads[kind, b]
        for style in range(len(on)):
            off = prior[0, style] * factors[0]
            some[style] = some[style] * (on[style] + off) + none[style] * on[style] * leads
            none[style] *= off + on[style] * (1 - leads)
        total = 1.0 if (b + 1) % _BLOCKS_AT_ONCE else total_of(some) + total_of(none) + _TINY
        if total < _FAINT:
            odds += np.log(total)
            _divide(some, total)
            _divide(none, total)
            _divide(factors, total)
    for style in range(len(on)):
        work.by_style[style] = some[style] * _style_weight(layout, work, kind, style)
    return odds + np.log(total_of(work.by_style))


@compiled
def _divide(values: Array, by: float) -> None:
    for j in range(len(values)):
        values[j] /= by


@compiled
def _style_weight(layout: Layout, work: Workspace, kind: int, style: int) -> float:
    """For one more event, given the others."""
    weight = (1 - layout.odd) * work.styles_now[kind, style] + layout.odd * layout.odd_weight[style]
    return weight / layout.lead_chance[kind, style]


@compiled
def surprise(layout: Layout, work: Workspace, event: Array, slabs: Array) -> float:
    """Minus the log chance that `draw_slabs` would give these, up to a limit."""
    kind, total = KIND_OF_FORM[event[FORM]], 0.0
    for style in range(len(work.by_style)):
        weight = _style_weight(layout, work, kind, style)
        for b in range(len(slabs)):
            weight *= layout.slab_prior[kind, b, slabs[b], style] * work.factors[b, slabs[b]]
        total += weight
    return min(np.log(total_of(work.by_style) / total), 2.0 * len(slabs))


@compiled
def draw_slabs(layout: Layout, work: Workspace, event: Array, slabs: Array, rng: Generator) -> None:
    """From their posterior, just after `weigh`: the style, the first lead that takes part, and then each block's."""
    kind, style, none = KIND_OF_FORM[event[FORM]], pick(work.by_style, rng), 1.0
    firsts, weights = work.weights[0, : len(slabs)], work.weights[1, : work.factors.shape[1]]
    for b in range(len(slabs)):
        firsts[b] = 0
        if layout.leads[kind, b]:
            _slab_weights(layout, work, kind, b, style, weights)
            total = total_of(weights)
            firsts[b], none = none * total_of(weights[1:]) / total, none * weights[0] / total
    first = pick(firsts, rng)
    for b in range(len(slabs)):
        slabs[b] = 0
        if b >= first or not layout.leads[kind, b]:
            _slab_weights(layout, work, kind, b, style, weights)
            weights[0] *= b != first
            slabs[b] = pick(weights, rng)


@compiled
def _slab_weights(layout: Layout, work: Workspace, kind: int, b: int, style: int, out: Array) -> None:
    for slab in range(len(out)):
        out[slab] = layout.slab_prior[kind, b, slab, style] * work.factors[b, slab]


@compiled
def _tally(layout: Layout, work: Workspace, slot: int, sign: int) -> None:
    """Count the slot's event in or out of all that the prior of the others depends on."""
    event, chance, n = work.events[slot], work.styles[3], len(layout.columns)
    kind, reach = KIND_OF_FORM[event[FORM]], (layout.min_size - 1) * (event[FORM] != PAIR)
    work.counts[kind] += sign
    work.totals[CHANGES] += sign * _changes_in(event)
    work.totals[OF_MEAN] += sign * _of_mean(event)
    for k in range(times_of(event)):
        first, last = event[EDGES + k], event[EDGES + k + (event[FORM] == GRADUAL)]
        for at in range(max(first - reach, 0), min(last + reach, n) + 1):
            work.crowding[0, at] += sign
            work.crowding[1, at] += sign * (first <= at <= last)
    mean, top, logs, now = 0.0, -np.inf, work.log_styles[kind], work.styles_now[kind]
    for style in range(len(chance)):
        chance[style] = 1 / layout.lead_chance[kind, style]
    for b in range(len(layout.group)):
        for style in range(len(chance)):
            chance[style] *= layout.slab_prior[kind, b, work.slabs[slot, b], style]
        total = 1.0 if (b + 1) % _BLOCKS_AT_ONCE else total_of(chance) + _TINY
        if total < _FAINT:
            _divide(chance, total)
    for style in range(len(chance)):
        mean += layout.odd_weight[style] * chance[style]
    for style in range(len(chance)):
        logs[style] += sign * np.log((1 - layout.odd) * chance[style] / (mean + _TINY) + layout.odd + _TINY)
        top = max(top, logs[style])
    for style in range(len(chance)):
        now[style] = layout.style_weight[style] * np.exp(logs[style] - top)
    _divide(now, total_of(now))


@compiled
def put_in(layout: Layout, tables: Tables, work: Workspace, event: Array, slabs: Array) -> int:
    """Gives its slot."""
    slot = 0
    while slot < work.totals[TOP] and work.events[slot, FORM] != NONE:
        slot += 1
    work.totals[TOP] = max(work.totals[TOP], slot + 1)
    copy_event(event, work.events[slot])
    copy(slabs, work.slabs[slot])
    _tally(layout, work, slot, 1)
    forget_products(work)
    for b in range(len(slabs)):
        if slabs[b]:
            admit(layout, tables, work, b, slot)
    return slot


@compiled
def take_out(layout: Layout, tables: Tables, work: Workspace, slot: int, event: Array, slabs: Array) -> None:
    """Into ``event`` and ``slabs``."""
    copy_event(work.events[slot], event)
    copy(work.slabs[slot], slabs)
    _tally(layout, work, slot, -1)
    for b in range(len(slabs)):
        if slabs[b]:
            dismiss(tables, work, b, slot)
    work.events[slot, FORM] = NONE


@compiled
def load(layout: Layout, tables: Tables, work: Workspace, rows: Array, background: Array) -> None:
    """A state whose recurrences each follow their event."""
    slot, work.totals[CHANGES], work.totals[OF_MEAN] = -1, 0, 0
    for row in rows:
        if row[FORM] not in (RETURN, REPEAT):
            slot += 1
            work.events[slot, FORM], work.events[slot, COUNT] = row[FORM], 0
            work.events[slot, SWING] = (row[STOP] - row[START]) * (row[FORM] == STEP)
            copy(row[SLABS:], work.slabs[slot])
        event = work.events[slot]
        event[HOW] = row[FORM] * (event[COUNT] > 0)
        event[EDGES + event[COUNT]], event[EDGES + event[COUNT] + 1] = row[START], row[STOP]
        event[COUNT] += 1 + (row[FORM] == GRADUAL)
    work.totals[TOP] = slot + 1
    for at in range(work.crowding.shape[1]):
        work.crowding[0, at] = work.crowding[1, at] = 0
    for kind in range(len(work.counts)):
        work.counts[kind] = 0
        for style in range(len(layout.style_weight)):
            work.log_styles[kind, style], work.styles_now[kind, style] = 0, layout.style_weight[style]
    for slot in range(work.totals[TOP]):
        _tally(layout, work, slot, 1)
    for b in range(len(layout.group)):
        copy(background[b], work.background[b])
        refit(layout, tables, work, b)


@compiled
def store(work: Workspace, rows: Array) -> int:
    """The reverse. Gives the number of rows."""
    count = 0
    for slot in range(work.totals[TOP]):
        event = work.events[slot]
        for edge in range(times_of(event) * (event[FORM] != NONE)):
            row, count = rows[count], count + 1
            row[FORM] = event[HOW] if edge else event[FORM]
            row[START], row[STOP] = event[EDGES + edge], event[EDGES + (event[FORM] == GRADUAL)] + event[SWING]
            for b in range(work.slabs.shape[1]):
                row[SLABS + b] = work.slabs[slot, b] * (edge == 0)
    return count
