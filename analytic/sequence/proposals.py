"""Where the chains look next. Any proposals would give the same posterior; good ones give it sooner."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import compiled
from analytic.sequence.events import copy_event, may_recur, pick
from analytic.sequence.products import COUNT, EDGES, HOW, SWING, position_of
from analytic.sequence.scans import standing_out
from analytic.sequence_terms import FORM, GRADUAL, RAMP, REPEAT, RETURN, START, STEP, STOP, Layout

# By form. A return or a repeat stands for a step that has one.
_FORM_SHARES = np.array([0.28, 0.06, 0.14, 0.09, 0.11, 0.18, 0.12, 0, 0.02])
_PART_SHARES = np.array([0.5, 0.35, 0.15])
_OF_TRENDS = 0.5  # of the new ramps
_ANYWHERE = 1 / 3  # of the new events, which start at any curve alike
_OF_PATTERNS, _NUDGE = 0.3, 0.25  # of the new events; and the factor on an edge's chance for each curve that it is off
_OF_SWINGS = 0.4  # of the new steps and their shifts, where there is a cycle
_OF_RETURNS = 0.8  # of the proposals that make a step recur


class Guide(NamedTuple):
    forms: Array
    starts: Array  # cumulative, from 0 to 1
    longest_rise: int
    angles: int  # that a step's swing may have, with that of none
    parts: Array  # of the backgrounds
    pattern: Array  # a step that recurs often, as the chains hold an event; or one without edges


def guide_for(layout: Layout) -> Guide:
    """New events start mostly at curves that stand out."""
    weights, is_allowed = standing_out(layout)[1:], layout.log_rate > -np.inf
    starts = _ANYWHERE / len(weights) + (1 - _ANYWHERE) * weights / weights.sum()
    forms = _FORM_SHARES * (is_allowed[:, 0] | is_allowed[STEP]).any(axis=1)
    forms[RAMP] = _FORM_SHARES[RAMP] * (is_allowed[RAMP].any() or layout.log_trend > -np.inf)
    parts = _PART_SHARES * ((layout.usual > 0).sum(axis=2).max(axis=0) > 1)
    longest = int(np.flatnonzero(is_allowed[GRADUAL, 0]).max(initial=1))
    angles, starts = int(np.flatnonzero(is_allowed[STEP, 0]).max(initial=0)) + 1, np.r_[0, 0, np.cumsum(starts)]
    return Guide(forms / (forms.sum() or 1), starts, longest, angles, parts, np.zeros(EDGES, np.int64))


def with_edges(guide: Guide, edges: Array) -> Guide:
    """Half of the new events will start where some chain has had an edge."""
    seen = np.r_[0, np.cumsum(np.sqrt(np.bincount(edges[edges > 0], minlength=len(guide.starts) - 1)))]
    starts = guide.starts + seen / (seen[-1] or 1)
    return guide._replace(starts=starts / starts[-1])


def with_pattern(guide: Guide, states: list[Array]) -> Guide:
    """Some new events will be like the step that recurs most in these rows, so that it can come and go whole."""
    seen = defaultdict(list)
    for rows in states:
        of_step = np.isin(rows[:, STOP], rows[rows[:, FORM] == STEP, START])
        again = rows[np.isin(rows[:, FORM], (RETURN, REPEAT)) & of_step]
        if len(again) > 1 and len(own := again[again[:, STOP] == np.bincount(again[:, STOP]).argmax()]) > 1:
            seen[own[0, FORM], len(own) + 1].append([own[0, STOP], *own[:, START]])
    if not seen:
        return guide
    how, count = max(seen, key=lambda key: len(seen[key]) * key[1])
    return guide._replace(pattern=np.r_[STEP, how, 0, count, np.median(seen[how, count], axis=0)].astype(np.int64))


@compiled
def below(count: int, rng: Generator) -> int:
    return int(rng.random() * count)


@compiled
def _draw_start(guide: Guide, first: int, stop: int, rng: Generator) -> int:
    target, last = guide.starts[first] + rng.random() * (guide.starts[stop] - guide.starts[first]), stop - 1
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if guide.starts[middle + 1] <= target else (first, middle)
    return first


@compiled
def _start_chance(guide: Guide, at: int) -> float:
    return guide.starts[at + 1] - guide.starts[at]


@compiled
def _offset(n: int, rng: Generator) -> int:
    """Symmetric about 0, and on any scale, though mostly small."""
    return (1 - 2 * below(2, rng)) * int((n / 2) ** (rng.random() ** 3))


@compiled
def _longest(guide: Guide, form: int) -> int:
    return guide.longest_rise if form == GRADUAL else len(guide.starts) - 1


@compiled
def _place(guide: Guide, at: int, event: Array, rng: Generator) -> None:
    """Of any form, with its first change at that curve, unless it is a trend.

    The log of a length is uniform. Half of the recurrences fall where events start.
    """
    form = pick(guide.forms, rng)
    recurs, is_trend = form in (RETURN, REPEAT), form == RAMP and rng.random() < _OF_TRENDS
    event[FORM], event[HOW] = STEP if recurs else form, form * recurs
    event[SWING], event[COUNT], event[EDGES] = 0, 1, at * (not is_trend)
    if form == STEP and guide.angles > 1 and rng.random() < _OF_SWINGS:
        event[SWING] = guide.angles // 2 if below(2, rng) else 1 + below(guide.angles - 1, rng)
    if recurs or form == GRADUAL:
        length = int(2 * ((_longest(guide, form) + 1) / 2) ** rng.random())
        event[COUNT], event[EDGES] = 2, at - (length - 1) // 2 * (form == GRADUAL)
        event[EDGES + 1] = event[EDGES] + length
        if recurs and below(2, rng) and 0 <= at < len(guide.starts) - 1:
            event[EDGES + 1] = _draw_start(guide, at, len(guide.starts) - 1, rng)


@compiled
def _may_swing(guide: Guide, event: Array) -> bool:
    return guide.angles > 1 and event[FORM] == STEP and event[COUNT] == 1


@compiled
def _form_chance(guide: Guide, event: Array) -> float:
    if event[FORM] == RAMP:
        return guide.forms[RAMP] * (event[COUNT] == 1) * (1 - _OF_TRENDS if event[EDGES] else _OF_TRENDS)
    chance = guide.forms[event[HOW] or event[FORM]] * (event[COUNT] <= 2)
    if _may_swing(guide, event):
        of_angle = (1 / (guide.angles - 1) + (event[SWING] == guide.angles // 2)) / 2
        chance *= _OF_SWINGS * of_angle if event[SWING] else 1 - _OF_SWINGS
    if event[COUNT] == 2:
        first, second = event[EDGES], event[EDGES + 1]
        if not (first >= 0 and first + 1 < second < len(guide.starts) - 1):
            return np.nan  # there is no such event, and the move fails
        of_length = np.log(1 + 1 / (second - first)) / np.log((_longest(guide, event[FORM]) + 1) / 2)
        of_start = _start_chance(guide, second) / (1 - guide.starts[first])
        chance *= (of_length + of_start) / 2 if event[HOW] else of_length
    return chance


@compiled
def draw_new(guide: Guide, event: Array, rng: Generator) -> None:
    if guide.pattern[COUNT] and rng.random() < _OF_PATTERNS:
        copy_event(guide.pattern, event)
        for k in range(event[COUNT]):  # the difference of two geometric variables
            event[EDGES + k] += int(np.log(rng.random()) / np.log(_NUDGE)) - int(np.log(rng.random()) / np.log(_NUDGE))
    else:
        _place(guide, _draw_start(guide, 0, len(guide.starts) - 1, rng), event, rng)


@compiled
def log_new(guide: Guide, event: Array) -> float:
    """The log chance of that draw."""
    pattern, share = guide.pattern, _OF_PATTERNS * (guide.pattern[COUNT] > 0)
    if event[FORM] == pattern[FORM] and event[HOW] == pattern[HOW] and event[COUNT] == pattern[COUNT]:
        total = np.log(share)
        for k in range(EDGES, EDGES + event[COUNT]):
            total += np.log((1 - _NUDGE) / (1 + _NUDGE)) + abs(event[k] - pattern[k]) * np.log(_NUDGE)
        return total
    of_place = _start_chance(guide, position_of(event)) if position_of(event) else 1.0
    return np.log((1 - share) * _form_chance(guide, event) * of_place)


# Each of the rest makes ``new`` from ``old``, and gives the log of the chance of the way back over the way there.


@compiled
def reform(guide: Guide, old: Array, new: Array, rng: Generator) -> float:
    """Another form, at or near the same curve."""
    _place(guide, position_of(old) + below(2, rng) * _offset(len(guide.starts), rng), new, rng)
    if not (old[EDGES] and new[EDGES]):
        return -np.inf
    return np.log(_form_chance(guide, old) / _form_chance(guide, new))


@compiled
def soften(old: Array, new: Array) -> float:
    """A step becomes a ramp, or the reverse, with all its recurrences."""
    copy_event(old, new)
    new[FORM] = STEP + RAMP - old[FORM]
    return 0.0 if may_recur(old) else -np.inf


@compiled
def shift(guide: Guide, old: Array, new: Array, rng: Generator) -> float:
    """One edge moves, or both of a gradual step, or the angle of a swing."""
    copy_event(old, new)
    edge, offset = below(old[COUNT] + (old[FORM] == GRADUAL), rng), _offset(len(guide.starts), rng)
    if _may_swing(guide, old) and rng.random() < _OF_SWINGS:
        new[SWING] = (old[SWING] + offset) % guide.angles
        return 0.0
    for k in range(old[COUNT]):
        new[EDGES + k] += offset * (edge == k or edge == old[COUNT])
    return 0.0


@compiled
def recur(guide: Guide, old: Array, new: Array, rng: Generator) -> float:
    """A step or a ramp gains or loses one edge, or two that are neighbours."""
    n, count, run, gains = len(guide.starts) - 1, old[COUNT], 1 + below(2, rng), rng.random() < 0.5
    if not may_recur(old) or not (gains or count > run):
        return -np.inf
    copy_event(old, new)
    if gains:
        first, place = _draw_start(guide, 0, n, rng), 0
        while place < count and old[EDGES + place] < first:
            place += 1
        for k in range(place, count):
            new[EDGES + k + run] = old[EDGES + k]
        new[COUNT], new[EDGES + place] = count + run, first
        if run == 2:
            new[EDGES + place + 1] = _draw_start(guide, first, old[EDGES + place] if place < count else n, rng)
        if count == 1:
            new[HOW] = recurring_form(rng)
        return -_log_gain(guide, new, place, run)
    place = below(count - run + 1, rng)
    for k in range(place, count - run):
        new[EDGES + k] = old[EDGES + k + run]
    new[COUNT], new[HOW] = count - run, old[HOW] * (count - run > 1)
    return _log_gain(guide, old, place, run)


@compiled
def _log_gain(guide: Guide, event: Array, place: int, run: int) -> float:
    """Of the chance that the event gained these edges, over that of losing them."""
    first, count = event[EDGES + place], event[COUNT]
    chance = _start_chance(guide, first) * (count - run + 1) * (recurring_chance(event) if count - run == 1 else 1.0)
    if run == 2:
        stop = event[EDGES + place + 2] if place + 2 < count else len(guide.starts) - 1
        chance *= _start_chance(guide, event[EDGES + place + 1]) / (guide.starts[stop] - guide.starts[first])
    return np.log(chance)


@compiled
def recurring_form(rng: Generator) -> int:
    return RETURN if rng.random() < _OF_RETURNS else REPEAT


@compiled
def recurring_chance(event: Array) -> float:
    return _OF_RETURNS if event[HOW] == RETURN else 1 - _OF_RETURNS
