"""From a path to what a person would list. It knows nothing of the model's terms, only when and where the path moves.

A path is a row a curve, in units of the noise. It rests between its moves, which are its steps and its slow stretches.

The path is cut at its steps and corners. A slow stretch counts if it is likely, and a large part of all slow movement.
A run of moves that comes most of the way back is temporary, unless it outlasts the state around it. Moves that crowd
together, go on one way, or settle a larger one are joined.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array

LASTING, TEMPORARY, GRADUAL = WHATS = ("lasting", "temporary", "gradual")

_CORNER, _WORTH = 0.12, 0.3  # of the range of all slow movement: a bend that ends a stretch, and the least net movement
_MOST_OF = 0.5  # a move that is so much of another is its peer, and not a part of it
_LITTLE = 1 / 3  # of a way gone, what may be left when it is undone; and of a time or a speed, what is short or slow
_LONG, _FEWEST_LONG = 0.03, 5  # a move is gradual from this share of the time on, and so many curves
_LONGEST_RUN = 12  # moves, in one temporary event
_ALIKE = 0.25  # of a speed
_MIDDLE_HALF, _MOST_OF_THE_WAY = 0.25, 0.1  # left out at each end: to time a move, whose tail may be long; to date it
_BACK, _JITTER = 0.2, 0.05  # of a move: so near to an earlier state is back in it; and so little is no turn


class Part(NamedTuple):
    """A move from the curve ``start`` to the curve ``stop``, in which ``first`` to ``last`` are on their way."""

    start: int
    stop: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Move:
    parts: tuple[Part, ...]
    net: Array
    is_slow: bool

    def __add__(self, other: "Move") -> "Move":
        is_slow = (self if self.length >= other.length else other).is_slow
        return Move(tuple(sorted(self.parts + other.parts)), self.net + other.net, is_slow)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.net))

    @property
    def start(self) -> int:
        return self.parts[0].start

    @property
    def stop(self) -> int:
        return max(part.stop for part in self.parts)


class Event(NamedTuple):
    """Its size is the sum over the ``pairs`` of rests. ``back_to`` is the first curve of a state that it returns to."""

    what: str
    first: int
    last: int
    pairs: list[tuple[slice, slice]]
    net: Array
    parts: tuple[Part, ...]
    back_to: int = -1


def events_of(
    path: Array, times: Array, steps: Sequence[Part], is_likely: Callable[[list[tuple[slice, slice]]], bool]
) -> list[Event]:
    """``steps`` are in order, and do not overlap. ``is_likely`` says whether the path moves between such curves."""
    long = max(_FEWEST_LONG, _LONG * (times[-1] - times[0]))

    def is_real(move: Move) -> bool:
        return is_likely([(slice(p.start, p.start + 1), slice(p.stop, p.stop + 1)) for p in move.parts])

    moves = [Move((p,), path[p.stop] - path[p.start], times[p.last] - times[p.first] + 1 >= long) for p in steps]
    moves = sorted(moves + _slow_moves(path, times, steps, is_real), key=lambda move: move.start)
    edges = [0, *(row for move in moves for row in (move.start, move.stop)), len(path) - 1]
    rests = [slice(first, last + 1) for first, last in zip(edges[::2], edges[1::2], strict=True)]
    before, after = ({getattr(rest, end) - at: rest for rest in rests} for end, at in (("stop", 1), ("start", 0)))

    events = []
    while run := _undone(moves, times):
        own, whole = moves[run], sum(moves[run][1:], moves[run.start])
        away = slice(own[0].stop, own[-1].start + 1)
        net = path[away].mean(axis=0) - path[whole.start]
        first, back = whole.parts[0].first, whole.parts[-1]
        pairs = [(_level(before[whole.start], -1, path, net), away)]
        events.append(Event(TEMPORARY, first, back.last - 1, pairs, net, whole.parts))
        left = Move((Part(whole.start, whole.stop, first, back.last),), whole.net, False)
        moves[run] = [left] if left.length > 1 and is_real(left) else []

    moves, states = _settled(_chained(_crowded(moves, times), times), times, long), list[slice]()
    drifts = [move for move in moves if move.is_slow and set(steps).isdisjoint(move.parts)]
    least = _WORTH * max((move.length for move in drifts), default=0)  # a shorter one is a remnant of the others
    for move in (move for move in moves if move not in drifts or move.length >= least):
        what, (first, last) = _what_and_when(move, path, times, long)
        pairs = []
        for part in move.parts:  # within its dates all movement counts, and beyond them only that of its parts
            sides = (before[part.start], -1), (after[part.stop], 1)
            old, new = (r if first <= r.start and r.stop <= last else _level(r, s, path, move.net) for r, s in sides)
            pairs.append((old, new))
        now = path[pairs[-1][1]].mean(axis=0)
        like = (each for each in states if np.linalg.norm(path[each].mean(axis=0) - now) < _BACK * move.length)
        events.append(Event(what, first, last, pairs, move.net, move.parts, next((each.start for each in like), -1)))
        states += [pairs[0][0]] * (pairs[0][0].stop - pairs[0][0].start > 1)
    return events


def _what_and_when(move: Move, path: Array, times: Array, long: float) -> tuple[str, tuple[int, int]]:
    """A lasting move goes from the part in which it leaves for good to that in which it arrives."""
    if move.is_slow and np.ptp(_span(move, path, times, _MIDDLE_HALF, move.net)) >= long:
        start, stop = np.interp(_span(move, path, times, _MOST_OF_THE_WAY), times, np.arange(len(times))).round()
        return GRADUAL, (max(int(start), move.start) + 1, min(int(stop), move.stop))
    gone = np.cumsum([(path[part.stop] - path[part.start]) @ move.net for part in move.parts])
    arrives = int((gone >= (1 - _MOST_OF_THE_WAY) * gone[-1]).argmax())
    leaves = np.flatnonzero(gone[:arrives] <= _MOST_OF_THE_WAY * gone[-1]).max(initial=-1) + 1
    return LASTING, (move.parts[leaves].start + 1, move.parts[arrives].stop)


def _level(rest: slice, side: int, path: Array, way: Array) -> slice:
    """As much of the rest on that ``side`` of a move as stays, on average, where such a ``way`` starts or ends."""
    own = path[rest][::side]
    off = np.linalg.norm(np.cumsum(own - own[0], axis=0), axis=1) / np.arange(1, len(own) + 1)
    count = int(np.cumprod(off <= _MOST_OF_THE_WAY * np.linalg.norm(way)).sum())
    return slice(rest.start, rest.start + count) if side > 0 else slice(rest.stop - count, rest.stop)


def _slow_moves(path: Array, times: Array, steps: Sequence[Part], is_real: Callable[[Move], bool]) -> list[Move]:
    """The straight stretches between the steps that add up to a likely and large part of all slow movement."""
    slow = np.diff(path, axis=0, prepend=path[:1])
    for step in steps:
        slow[step.start + 1 : step.stop + 1] = 0
    slow = np.cumsum(slow, axis=0)
    reach = np.linalg.norm(slow - slow[np.linalg.norm(slow, axis=1).argmax()], axis=1).max()
    edges, pieces = [0, *(row for step in steps for row in step[:2]), len(path) - 1], []
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        for start, stop in pairwise(sorted({first, last, *_corners(slow, times, first, last, _CORNER * reach)})):
            move = Move((Part(start, stop, start + 1, stop),), path[stop] - path[start], True)
            pieces += [move] * bool(_speed(move, times) > _LITTLE * reach / np.ptp(times))
    chains = (each for each in _chained(pieces, times) if each.length > _WORTH * reach and is_real(each))
    return [Move((p,), path[p.stop] - path[p.start], True) for each in chains for p in each.parts]


def _corners(path: Array, times: Array, first: int, last: int, tolerance: float) -> Iterator[int]:
    """By the rule of Ramer, Douglas and Peucker."""
    stretches = [(first, last)]
    while stretches:
        if (ends := stretches.pop())[1] - ends[0] > 1:
            own, time = (each[ends[0] : ends[1] + 1] - each[ends[0]] for each in (path, times))
            off = np.linalg.norm(own - np.outer(time / time[-1], own[-1]), axis=1)[1:-1]
            if off.max() > tolerance:
                yield (corner := ends[0] + 1 + int(off.argmax()))
                stretches += [(ends[0], corner), (corner, ends[1])]


def _undone(moves: list[Move], times: Array) -> slice | None:
    """The shortest run that comes back, and takes less time than the state that it interrupts has around it."""
    if len(moves) < 2:
        return None
    levels, runs = np.cumsum([0 * moves[0].net, *(move.net for move in moves)], axis=0), []
    begins, ends = times[[move.start for move in moves]], times[[move.stop for move in moves]]
    farthest = np.zeros(len(moves))
    for count in range(1, min(_LONGEST_RUN, len(moves)) + 1):
        left = np.linalg.norm(levels[count:] - levels[:-count], axis=1)
        farthest = farthest[: len(left)]
        for k in np.flatnonzero(left < _LITTLE * farthest).tolist():
            runs.append((ends[k + count - 1] - begins[k], k, k + count, farthest[k]))
        farthest = np.maximum(farthest, left)
    for duration, first, stop, way in sorted(runs):
        if duration > _room(moves, times, first, -1, way) + _room(moves, times, stop - 1, 1, way):
            continue
        while True:  # it may have set in, or settled, by smaller moves
            wider = [(first - 1, stop)] * (first > 0 and bool(begins[first] - begins[first - 1] < duration))
            wider += [(first, stop + 1)] * (stop < len(moves) and bool(ends[stop] - ends[stop - 1] < duration))
            best = min([(first, stop), *wider], key=lambda run: float(np.linalg.norm(levels[run[1]] - levels[run[0]])))
            if best == (first, stop):
                break
            first, stop = best
        return slice(first, stop)
    return None


def _room(moves: list[Move], times: Array, at: int, side: int, way: float) -> float:
    """The time from one move until, on that ``side`` of it, the path has gone most of such a ``way``."""
    edge, net = times[moves[at].stop if side > 0 else moves[at].start], 0 * moves[at].net
    for move in moves[at + 1 :] if side > 0 else moves[:at][::-1]:
        if np.linalg.norm(net := net + move.net) > _MOST_OF * way:
            near, far = times[[move.start, move.stop][::side]]
            return abs(near + (far - near) * min(_MOST_OF * way / move.length, 1) - edge)
    return abs(times[-1 if side > 0 else 0] - edge)


def _crowded(moves: list[Move], times: Array) -> list[Move]:
    """Peers that go ever further, close together between two long rests, are one slow move."""
    gaps = times[[*(move.start for move in moves), -1]] - times[[0, *(move.stop for move in moves)]]
    joined, first = [], 0
    while first < len(moves):
        counts = range(1 + int(np.cumprod(gaps[first + 1 : -1] < _MOST_OF * gaps[first]).sum()), 1, -1)
        fitting = (k for k in counts if _is_one_move(moves[first : first + k], gaps[first : first + k + 1], times))
        count = next(fitting, 1)
        whole = sum(moves[first + 1 : first + count], moves[first])
        joined.append(Move(whole.parts, whole.net, whole.is_slow or count > 1))
        first += count
    return joined


def _is_one_move(moves: list[Move], gaps: Array, times: Array) -> bool:
    """Either there are three or more, or their dates are so unsure that most of the time between is no rest."""
    gone, lengths = np.linalg.norm(np.cumsum([move.net for move in moves], axis=0), axis=1), [m.length for m in moves]
    if gaps[1:-1].max() >= _MOST_OF * min(gaps[0], gaps[-1]) or (np.diff(gone) <= 0).any():
        return False
    is_restless = gaps[1:-1].sum() <= _MOST_OF * (times[moves[-1].stop] - times[moves[0].start])
    is_crowd = gaps[1:-1].max() < _LITTLE * min(gaps[0], gaps[-1]) and max(lengths) < _MOST_OF * sum(lengths)
    return bool(is_crowd or (is_restless and max(lengths) < (1 - _LITTLE / 2) * sum(lengths)))


def _chained(moves: list[Move], times: Array) -> list[Move]:
    """Slow moves that go on the same way, at a like speed and after a short rest, are one, across any steps."""
    chains = list[Move]()
    for move in (move for move in moves if move.is_slow):
        if chains and (both := chains[-1] + move).length > (1 - _JITTER) * max(chains[-1].length, move.length):
            rest, whole = times[move.start] - times[chains[-1].stop], times[both.stop] - times[both.start]
            slower, faster = sorted(_speed(each, times) for each in (chains[-1], move))
            if rest <= _LITTLE * whole and slower > _ALIKE * faster:
                chains[-1] = both
                continue
        chains.append(move)
    return sorted(chains + [move for move in moves if not move.is_slow], key=lambda move: move.start)


def _speed(move: Move, times: Array) -> float:
    return move.length / sum(times[part.stop] - times[part.start] for part in move.parts)


def _settled(moves: list[Move], times: Array, long: float) -> list[Move]:
    """Each move, the largest first, takes in the smaller ones that are close to it and over soon."""
    moves = list(moves)
    for move in sorted(moves, key=lambda move: -move.length):
        for side in (1, -1) if move in moves else ():
            at = moves.index(move)
            reach, edge = _LITTLE * _room(moves, times, at, side, 2 * move.length), (move.stop, move.start)[side < 0]
            while 0 <= at + side < len(moves):
                other = moves[at + side]
                near, far = times[[other.start, other.stop][::side]]
                gap = side * (near - times[(move.stop, move.start)[side < 0]])
                is_minor = other.length < move.length * (1 if other.is_slow or move.is_slow else _MOST_OF)
                is_close = 0 <= gap <= long and abs(far - times[edge]) <= reach
                if not (is_minor and is_close) or (other.is_slow and move.is_slow):
                    break
                at = min(at, at + side)
                moves[at : at + 2] = [move := move + other]
    return moves


def _span(move: Move, path: Array, times: Array, ends: float, along: Array | None = None) -> Array:
    """When it would start and stop, at the speed that it has without such a share of its way at both ``ends``.

    The way is ``along`` one direction, or else along each part's own, as a front that moves sets out across its net.
    """
    rows = np.concatenate([np.arange(part.start, part.stop) + 1 for part in move.parts])
    if along is None:
        nets = np.array([path[part.stop] - path[part.start] for part in move.parts])
        lengths = np.copysign(np.linalg.norm(nets, axis=1) + np.finfo(float).tiny, nets @ move.net)
        along = np.repeat(nets / lengths[:, None], [part.stop - part.start for part in move.parts], axis=0)
    gone = np.maximum.accumulate(np.cumsum(np.r_[0, ((path[rows] - path[rows - 1]) * along).sum(axis=1)]))
    early, late = np.interp(np.array([ends, 1 - ends]) * gone[-1], gone, times[np.r_[move.start, rows]])
    return np.array([early, late]) + np.array([-1, 1]) * (late - early) * ends / (1 - 2 * ends)
