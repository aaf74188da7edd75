"""The closed form, kept up to date as events come and go. `analytic.sequence_dense` states it plainly."""

import numpy as np

from analytic.arrays import Array
from analytic.compiled import compiled
from analytic.sequence.products import HOW, product, times_of, with_series
from analytic.sequence.tables import Tables
from analytic.sequence.workspace import MEMBERS, REGRESSORS, TOP, WIDTH, Workspace
from analytic.sequence_terms import DRIFT, FORM, NOISE, NONE, OF_REPEATED_SIZES, REPEAT, SEASONS, Layout

# Noise under this share of a column's sum of squares is rounding error, so curves without noise have an answer too.
RESOLUTION = 1e-10
_TINY = 1e-200


@compiled
def subtract(target: Array, weight: float, source: Array) -> None:
    for j in range(len(target)):
        target[j] -= weight * source[j]


@compiled
def first_own(layout: Layout, work: Workspace, b: int) -> int:
    """The place of the block's first column among its series."""
    return work.sizes[work.bank[b], WIDTH] - (layout.edges[b + 1] - layout.edges[b])


@compiled
def freedom(layout: Layout, tables: Tables, work: Workspace, b: int, place: int) -> int:
    """The curves, less the flat coefficients of a column: the level, the covariates and the columns before it."""
    (n, terms), bank = layout.design.shape, work.bank[b]
    last = work.series[bank, min(place, work.sizes[bank, REGRESSORS]) - 1] - tables.offsets[layout.track[b]]
    return n - 1 - max(last + 1 - terms, 0)


@compiled
def _choose_series(layout: Layout, tables: Tables, work: Workspace, b: int) -> None:
    variance = layout.design_variance[b, work.background[b, DRIFT], work.background[b, SEASONS]]
    bank, at, width = work.bank[b], tables.offsets[layout.track[b]], 0
    for j in range(len(variance) + layout.covariates.shape[1] + tables.parents[layout.track[b]]):
        if j == 0 or j >= len(variance) or variance[j] > 0:
            work.series[bank, width], width = at, width + 1
        at += 1
    for other in range(b + 1):
        if layout.track[other] == layout.track[b]:
            for _ in range(layout.edges[other], layout.edges[other + 1]):
                if other == b or not layout.pooled[other]:
                    work.series[bank, width], width = at, width + 1
                at += 1
    work.sizes[bank, WIDTH], work.sizes[bank, MEMBERS] = width, 0
    work.sizes[bank, REGRESSORS] = first_own(layout, work, b) if layout.pooled[b] else width


@compiled
def refit(layout: Layout, tables: Tables, work: Workspace, b: int) -> None:
    """Factor the block afresh."""
    _choose_series(layout, tables, work, b)
    bank, noise, offset = work.bank[b], work.background[b, NOISE], tables.offsets[layout.track[b]]
    variance = layout.design_variance[b, work.background[b, DRIFT], work.background[b, SEASONS]]
    upper, pivots, series = work.upper[bank], work.pivots[bank], work.series[bank]
    width, regressors = work.sizes[bank, WIDTH], work.sizes[bank, REGRESSORS]
    for j in range(width):
        term, pivots[j] = series[j] - offset, tables.squares[noise, series[j]]
        if term >= len(variance):
            pivots[j] += RESOLUTION * pivots[j] + _TINY
        elif term:
            pivots[j] += 1 / variance[term]
    for i in range(regressors):
        row, gram = upper[i, i + 1 : width], tables.gram[noise, series[i] - offset]
        for j in range(len(row)):
            row[j] = gram[np.uint64(series[i + 1 + j])]
        for earlier in range(i):
            subtract(row, upper[earlier, i] * pivots[earlier], upper[earlier, i + 1 : width])
        pivots[i], later = max(pivots[i], _floor(tables, work, b, i)), pivots[i + 1 : width]
        inverse = 1 / pivots[i]
        for j in range(len(row)):
            later[j] -= row[j] ** 2 * inverse
            row[j] *= inverse
    for j in range(regressors, width):
        pivots[j] = max(pivots[j], _floor(tables, work, b, j))
    for slot in range(work.totals[TOP]):
        if work.events[slot, FORM] != NONE and work.slabs[slot, b]:
            forget_products(work)
            admit(layout, tables, work, b, slot)


@compiled
def _floor(tables: Tables, work: Workspace, b: int, j: int) -> float:
    """Only rounding takes a pivot under this."""
    return RESOLUTION**1.5 * tables.squares[work.background[b, NOISE], work.series[work.bank[b], j]] + _TINY


@compiled
def _slab_variance(layout: Layout, work: Workspace, b: int, event: Array, slab: int) -> float:
    variance = layout.slab_variance[event[FORM], work.background[b, NOISE], slab] * times_of(event)
    return variance * (OF_REPEATED_SIZES if layout.group[b] and event[HOW] == REPEAT else 1.0)


@compiled
def _variance(layout: Layout, work: Workspace, b: int, slot: int) -> float:
    return _slab_variance(layout, work, b, work.events[slot], work.slabs[slot, b])


@compiled
def log_evidence(layout: Layout, tables: Tables, work: Workspace, b: int) -> float:
    """Up to a constant."""
    bank, track, first = work.bank[b], layout.track[b], first_own(layout, work, b)
    variance = layout.design_variance[b, work.background[b, DRIFT], work.background[b, SEASONS]]
    pivots, total = work.pivots[bank, : work.sizes[bank, WIDTH]], 0.0
    log_determinant = tables.log_determinant[track, work.background[b, NOISE]]
    for slot in work.members[bank, : work.sizes[bank, MEMBERS]]:
        log_determinant += np.log(work.event_pivots[bank, slot] * _variance(layout, work, b, slot))
    for i in range(work.sizes[bank, REGRESSORS]):
        term = work.series[bank, i] - tables.offsets[track]
        log_pivot = np.log(pivots[i] * (variance[term] if 0 < term < len(variance) else 1.0))
        if i >= first:
            total += log_determinant + freedom(layout, tables, work, b, i) * log_pivot
        log_determinant += log_pivot
    if layout.pooled[b]:
        degrees = freedom(layout, tables, work, b, first)
        total = (len(pivots) - first) * (log_determinant + degrees * np.log(total_of(pivots[first:])))
    return -total / 2


@compiled
def total_of(values: Array) -> float:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@compiled
def forget_products(work: Workspace) -> None:
    """Before another event is weighed or admitted."""
    for slot in range(work.totals[TOP]):
        work.under[slot] = -1


@compiled
def _measure(layout: Layout, tables: Tables, work: Workspace, b: int, event: Array) -> float:
    """Given the block's events: this one's product with itself. Those with the series are left in ``row``."""
    bank, noise = work.bank[b], work.background[b, NOISE]
    kept, width = tables.filters[layout.track[b], noise], work.sizes[bank, WIDTH]
    row, members = work.row[: width + work.totals[TOP]], work.members[bank, : work.sizes[bank, MEMBERS]]
    with_series(
        tables.turns[noise], tables.swings[noise], kept, event, layout.swing_angle, work.series[bank, :width], row
    )
    under = len(layout.scale) * noise + layout.track[b]
    for slot in members:
        if work.under[slot] != under:
            work.products[slot], work.under[slot] = product(kept, event, work.events[slot], layout.swing_angle), under
        row[width + slot] = work.products[slot]
    information = product(kept, event, event, layout.swing_angle)
    for slot in members:
        information -= row[width + slot] ** 2 / work.event_pivots[bank, slot]
        subtract(row, row[width + slot], work.event_upper[bank, slot])
    return max(information, 0.0)


@compiled
def weigh_block(layout: Layout, tables: Tables, work: Workspace, b: int, event: Array, out: Array) -> None:
    """The block's log Bayes factor for one more event, under each slab."""
    bank, row, left, first = work.bank[b], work.row, work.unexplained, first_own(layout, work, b)
    width, regressors, pivots = work.sizes[bank, WIDTH], work.sizes[bank, REGRESSORS], work.pivots[bank]
    left[0] = _measure(layout, tables, work, b, event)
    for i in range(regressors):
        left[i + 1] = max(left[i] - row[i] ** 2 / pivots[i], 0.0)
        subtract(row[i + 1 : width], row[i], work.upper[bank, i, i + 1 : width])
    degrees, occams, rest = freedom(layout, tables, work, b, width - 1), 1, left[regressors]
    if layout.pooled[b]:
        own, occams = row[first:width], width - first
        for j in range(len(own)):
            own[j] *= own[j]
        rest, degrees = max(rest - total_of(own) / total_of(pivots[first:width]), 0.0), degrees * occams
    out[0] = 0
    for slab in range(1, len(out)):
        variance = _slab_variance(layout, work, b, event, slab)
        whole = 1 + variance * left[first]
        log_occam, occam = 0.0, whole
        for j in range(first + 1, regressors):
            occam *= (1 + variance * left[j]) ** 2 / whole
            if not _TINY < occam < 1 / _TINY:
                log_occam, occam = log_occam + np.log(occam), 1.0
        out[slab] = -(log_occam + occams * np.log(occam) + degrees * np.log((1 + variance * rest) / whole)) / 2


@compiled
def admit(layout: Layout, tables: Tables, work: Workspace, b: int, slot: int) -> None:
    """Make the slot's event the block's last."""
    bank, row, width = work.bank[b], work.row, work.sizes[work.bank[b], WIDTH]
    precision = _measure(layout, tables, work, b, work.events[slot]) + 1 / _variance(layout, work, b, slot)
    own, count = work.event_upper[bank, slot], work.sizes[bank, MEMBERS]
    for other in work.members[bank, :count]:
        work.event_upper[bank, other, width + slot] = row[width + other] / work.event_pivots[bank, other]
    for j in range(width):
        own[j] = row[j] / precision
    for j in range(width, width + len(work.events)):
        own[j] = 0
    work.event_pivots[bank, slot], work.members[bank, count], work.sizes[bank, MEMBERS] = precision, slot, count + 1
    _update_series(tables, work, b, -1 / precision)


@compiled
def dismiss(tables: Tables, work: Workspace, b: int, slot: int) -> None:
    """Take the slot's event out of the block. What it had explained goes back to all that comes after it."""
    bank, width, weight = work.bank[b], work.sizes[work.bank[b], WIDTH], work.event_pivots[work.bank[b], slot]
    row, members, is_after = work.row[: width + work.totals[TOP]], work.members[bank], False
    for j in range(len(row)):
        row[j] = work.event_upper[bank, slot, j]
    for place in range(work.sizes[bank, MEMBERS]):
        other, own = members[place], work.event_upper[bank, members[place]]
        if is_after:
            entry, old, members[place - 1] = row[width + other], work.event_pivots[bank, other], other
            pivot = work.event_pivots[bank, other] = old + weight * entry**2
            row[width + other] = 0
            _rotate(row, own, entry, weight * entry / pivot)
            weight *= old / pivot
        else:
            is_after, own[width + slot] = other == slot, 0.0
    work.sizes[bank, MEMBERS] -= 1
    _update_series(tables, work, b, weight)


@compiled
def _rotate(row: Array, own: Array, entry: float, gain: float) -> None:
    """A step of method C1 of Gill, Golub, Murray and Saunders (1974), for a change of rank one."""
    for j in range(len(row)):
        row[j] -= entry * own[j]
        own[j] += gain * row[j]


@compiled
def _update_series(tables: Tables, work: Workspace, b: int, weight: float) -> None:
    """Add ``weight`` times the outer product of ``row`` to their Gram matrix."""
    bank, row = work.bank[b], work.row
    width, pivots = work.sizes[bank, WIDTH], work.pivots[bank]
    for i in range(width):
        old, entry = pivots[i], row[i]
        pivots[i] = max(old + weight * entry**2, _floor(tables, work, b, i))
        if i < work.sizes[bank, REGRESSORS]:
            _rotate(row[i + 1 : width], work.upper[bank, i, i + 1 : width], entry, weight * entry / pivots[i])
            weight *= old / pivots[i]
