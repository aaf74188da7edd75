"""An event's products with the series and with other events, from the tables.

Within the chains an event is a row of its form, that of its recurrences or 0, its swing in units of the layout's angle,
its number of edges, and those in order. But for a swing, its shape is a sum of kinks, each a jump or a turn.
"""

import numpy as np

from analytic.arrays import Array
from analytic.compiled import compiled
from analytic.sequence.tables import CLOCK, ELAPSED, LOG_MEMORY, OF_CONSTANT, OF_CYCLE, OF_TIME, PRODUCTS, SEQUENCES
from analytic.sequence_terms import FORM, GRADUAL, PAIR, RAMP, RETURN, TURN

Triple = tuple[float, float, float]
Kink = tuple[int, float, float]  # its curve, its jump, and its turn per step of time

HOW, SWING, COUNT, EDGES = 1, 2, 3, 4
_MEMORY, _CYCLE = 2, 3  # among the sequences
_FORGOTTEN = -40.0  # a log memory that is 0 in double precision, beside 1


@compiled
def times_of(event: Array) -> int:
    """The event itself, and its recurrences."""
    return 1 if event[FORM] == GRADUAL else event[COUNT]


@compiled
def position_of(event: Array) -> int:
    return (event[EDGES] + event[EDGES + 1] - 1) // 2 if event[FORM] == GRADUAL else event[EDGES]


@compiled
def _kinks(event: Array) -> int:
    return event[COUNT] + (event[FORM] in (RAMP, PAIR))


@compiled
def _knot(kept: Array, event: Array, k: int) -> int:
    if event[FORM] != RAMP:
        return event[EDGES + k]
    n = len(kept) - 1
    if not event[EDGES]:
        return k * n
    return ((event[EDGES + k - 1] if k else 0) + (event[EDGES + k] if k < event[COUNT] else n)) // 2


@compiled
def _sign(event: Array, k: int) -> float:
    return -1.0 if event[HOW] == RETURN and k % 2 else 1.0


@compiled
def _slope(kept: Array, event: Array, k: int) -> float:
    """From this knot to the next."""
    if not 0 <= k < _kinks(event) - 1:
        return 0.0
    return _sign(event, k) / (kept[_knot(kept, event, k + 1), CLOCK] - kept[_knot(kept, event, k), CLOCK])


@compiled
def _kink(kept: Array, event: Array, k: int) -> Kink:
    if event[FORM] == TURN:
        return event[EDGES], 0.0, 1 / kept[len(kept) - 1, CLOCK]
    if event[FORM] == PAIR:
        return event[EDGES] - 1 + 2 * k, 1.0 - 2 * k, 0.0
    if event[FORM] in (GRADUAL, RAMP):
        return _knot(kept, event, k), 0.0, _slope(kept, event, k) - _slope(kept, event, k - 1)
    return event[EDGES + k], _sign(event, k), 0.0


@compiled
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def _whitened(kept: Array, kink: Kink) -> tuple[Triple, Triple]:
    """How much of each of the three sequences the kink has, and its products with them."""
    (at, jump, turn), span = kink, kept[len(kept) - 1, CLOCK]
    row = kept[at]
    constant, time = jump + turn * (span - row[CLOCK] + 1), turn * span
    own = constant, time, constant * row[OF_CONSTANT] + time * row[OF_TIME]
    return own, (_dot(_products(row, 0), own), _dot(_products(row, 1), own), _dot(_products(row, _MEMORY), own))


@compiled
def _products(row: Array, sequence: int) -> Triple:
    at = PRODUCTS + SEQUENCES * sequence
    return row[at], row[at + 1], row[at + 2]


@compiled
def _fade(kept: Array, first: int, last: int) -> float:
    """What the filter still remembers at the last curve of the first."""
    log_memory = kept[last, LOG_MEMORY] - kept[first, LOG_MEMORY]
    return 1.0 if first == last else np.exp(log_memory) if log_memory > _FORGOTTEN else 0.0


@compiled
def product(kept: Array, one: Array, other: Array, angle: float) -> float:
    total = _of_kinks(kept, one, other)
    if not (one[SWING] or other[SWING]):
        return total
    a, b, ours, theirs = one[SWING] * angle, other[SWING] * angle, one[EDGES], other[EDGES]
    of_swings = _of_cycles(kept, ours, theirs) - _later(kept, theirs) * _of_cycles(kept, ours, 0)
    of_swings -= _later(kept, ours) * (_of_cycles(kept, 0, theirs) - _later(kept, theirs) * _of_cycles(kept, 0, 0))
    total = np.cos(a) * (np.cos(b) * total + np.sin(b) * _with_swing(kept, one, theirs))
    return total + np.sin(a) * (np.cos(b) * _with_swing(kept, other, ours) + np.sin(b) * of_swings)


@compiled
def _later(kept: Array, start: int) -> float:
    """The share of the curves from there on."""
    return 1 - start / (len(kept) - 1)


@compiled
def _with_swing(kept: Array, event: Array, start: int) -> float:
    return _with_cycle(kept, event, start) - _later(kept, start) * _with_cycle(kept, event, 0)


@compiled
def _of_cycles(kept: Array, one: int, other: int) -> float:
    """The product of the cycle from one curve on with that from the other."""
    row, ours, theirs = kept[max(one, other)], _cycle_forecast(kept, one, other), _cycle_forecast(kept, other, one)
    total = row[PRODUCTS + SEQUENCES * _CYCLE + _CYCLE] + (ours + theirs) * _products(row, _CYCLE)[_MEMORY]
    return total + ours * theirs * _products(row, _MEMORY)[_MEMORY]


@compiled
def _cycle_forecast(kept: Array, start: int, at: int) -> float:
    """The part of its forecast which is owed to the curves before the start, at the later of these two."""
    return kept[start, OF_CYCLE] * _fade(kept, start, max(start, at))


@compiled
def _with_cycle(kept: Array, event: Array, start: int) -> float:
    """The product of the event's kinks with the cycle from that curve on."""
    total = 0.0
    for k in range(_kinks(event)):
        kink = _kink(kept, event, k)
        at, (constant, time, memory) = max(kink[0], start), _whitened(kept, kink)[0]
        own = constant, time, memory * _fade(kept, kink[0], at)
        total += _dot(_products(kept[at], _CYCLE), own)
        total += _dot(_products(kept[at], _MEMORY), own) * _cycle_forecast(kept, start, at)
    return total


@compiled
def _of_kinks(kept: Array, one: Array, other: Array) -> float:
    """In one pass over the kinks of both, as all that lie before a kink reach it through three numbers."""
    total, i, j, ours, theirs = 0.0, 0, 0, _kink(kept, one, 0), _kink(kept, other, 0)
    a, b, last = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), min(ours[0], theirs[0])
    for _ in range(_kinks(one) + _kinks(other)):
        is_ours = j == _kinks(other) or (i < _kinks(one) and ours[0] <= theirs[0])
        kink = ours if is_ours else theirs
        fade = _fade(kept, last, kink[0])
        a, b, last = (a[0], a[1], fade * a[2]), (b[0], b[1], fade * b[2]), kink[0]
        own, seen = _whitened(kept, kink)
        if is_ours:
            total, a, i = total + _dot(b, seen), (a[0] + own[0], a[1] + own[1], a[2] + own[2]), i + 1
            ours = _kink(kept, one, i) if i < _kinks(one) else ours
        else:
            total, b, j = total + _dot(a, seen), (b[0] + own[0], b[1] + own[1], b[2] + own[2]), j + 1
            theirs = _kink(kept, other, j) if j < _kinks(other) else theirs
    return total


@compiled
def with_series(
    turns: Array, swings: Array, kept: Array, event: Array, angle: float, series: Array, out: Array
) -> None:
    """A step is the difference of two turns next to each other."""
    for j in range(len(series)):
        out[j] = 0
    for k in range(_kinks(event)):
        at, jump, turn = _kink(kept, event, k)
        here, then, up = turns[at], turns[at + 1], jump / kept[at, ELAPSED]
        for j in range(len(series)):
            own = np.uint64(series[j])  # which spares a test of its sign
            out[j] += up * (here[own] - then[own]) + turn * here[own]
    if event[SWING]:
        of_level, of_cycle = np.cos(event[SWING] * angle), np.sin(event[SWING] * angle)
        here, later = swings[event[EDGES]], _later(kept, event[EDGES])
        for j in range(len(series)):
            out[j] = of_level * out[j] + of_cycle * (here[series[j]] - later * swings[0, series[j]])
