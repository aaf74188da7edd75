"""The events of `sequence_model`: their shapes over time, and their prior. ``xp`` is NumPy or PyTensor."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln, softmax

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
    TURN,
)
from fcp_pymc.common.checks import Array, InputError

_MOST_TRIES = 10_000
_KINDS = np.array(KIND_OF_FORM)


class Families(NamedTuple):
    """By row. An event and its recurrences are a family, and the event is its head."""

    is_head: Any
    belongs: Any  # (row, head)
    form: Any  # of its head
    earlier: Any  # how many of its family come before it
    before: Any  # the start of the one before it, or 0
    after: Any  # and of the one after it, or n


def families_of(events: Any, n: Any, xp: Any = np) -> Families:
    form, start = events[:, FORM], events[:, START]
    recurs = _is(form, RETURN) | _is(form, REPEAT)
    is_there, name = ~_is(form, NONE), xp.where(recurs, events[:, STOP], start)
    is_head, together = is_there & ~recurs, _is(name[:, None], name) & is_there & is_there[:, None]
    is_earlier, is_later = together & (start < start[:, None]), together & (start > start[:, None])
    before, after = xp.where(is_earlier, start, 0).max(axis=1), xp.where(is_later, start, n).min(axis=1)
    belongs = together & is_head
    return Families(is_head, belongs, (belongs * form).sum(axis=1), is_earlier.sum(axis=1), before, after)


def shapes_of(events: Any, table: Mapping[str, Any], xp: Any = np) -> Any:
    """(curve, row). A head's has its recurrences, and any other is 0."""
    clock, n, form, start = table["clock"], table["cycle"].shape[0], events[:, FORM], events[:, START]
    family = families_of(events, n, xp)
    is_ramp = _is(family.form, RAMP)
    first = xp.where(is_ramp, (family.before + start) // 2, start)
    stop = xp.where(is_ramp, xp.where(start > 0, (start + family.after) // 2, n), events[:, STOP])
    first, stop = clock[xp.clip(first, 0, n)], clock[xp.clip(stop, 0, n)]
    rise = xp.where(_is(form, TURN), clock[-1], xp.where(is_ramp | _is(form, GRADUAL), xp.maximum(stop - first, 1), 1))
    angle = _is(form, STEP) * (events[:, STOP] - start) * table["swing_angle"]
    sign = xp.where(_is(form, RETURN), 1 - 2 * (family.earlier % 2), 1)
    shapes = xp.minimum(xp.maximum((clock[1:, None] - first) / rise, 0), 1) * sign
    shapes = xp.cos(angle) * shapes + xp.sin(angle) * (shapes - shapes.mean(axis=0)) * table["cycle"][:, None]
    in_pair = _is(xp.arange(n)[:, None], start) | _is(xp.arange(n)[:, None], start - 1)
    return xp.where(_is(form, PAIR), in_pair, shapes) @ (1.0 * family.belongs)


def changes_of(events: Any, below: int = RAMP, xp: Any = np) -> Any:
    """Their number. With ``below=SPREAD``, that of those in the mean."""
    return (~_is(events[:, FORM], NONE) & (families_of(events, 0, xp).form < below)).sum()


def mean_pace(changes: Any, table: Mapping[str, Any]) -> Any:
    """The factor on the prior of so many changes in the mean, over the noise of its blocks."""
    is_calm, count = table["pace"] >= 1, table["pace"].shape[0]
    by_usual = (table["own"][0, NOISE, :, :count] * is_calm).sum(axis=1) ** _is(table["group"], 0).sum()
    calm = (table["usual"][0, NOISE] * by_usual).sum()
    return calm + (1 - calm) * table["pace"].min() ** changes


def positions_of(events: Any, xp: Any = np) -> Any:
    form, start, stop = (events[..., part] for part in (FORM, START, STOP))
    return xp.where(_is(form, GRADUAL), (start + stop - 1) // 2, start)


def slots_of(table: Mapping[str, Any], room: int, xp: Any = np) -> tuple[Any, Any]:
    """The forms that each slot takes, and its first and last position. Those of given changes come first."""
    window = xp.zeros((room, 1), "int64") + np.arange(2) * table["design"].shape[0]
    if "earliest" in table:
        given = xp.stack([table["earliest"], table["latest"]], axis=1).astype("int64")
        window = xp.concatenate([given, window[given.shape[0] :]])
    return table["slot_forms"] > 0, window


def have_room(events: Any, table: Mapping[str, Any], room: int, xp: Any = np) -> Any:
    """By row: whether it keeps its distance from the ends and from the others, and lies in its slot's window."""
    n, form, start = table["design"].shape[0], events[:, FORM], events[:, START]
    family, is_there, window = families_of(events, n, xp), ~_is(form, NONE), slots_of(table, room, xp)[1]
    stop, position = xp.where(_is(form, GRADUAL), events[:, STOP], start), positions_of(events, xp)
    margin, is_ramp = table["margins"][xp.clip(family.form, 0, REPEAT)], _is(family.form, RAMP)
    fits = (margin <= start) & (stop <= n - margin) & (window[:, 0] <= position) & (position <= window[:, 1])
    fits &= family.is_head | (start - family.before >= table["margins"][xp.clip(form, 0, REPEAT)])
    fits &= ~is_ramp | (family.after - family.before >= 2 * table["shortest_ramp"])
    fits |= _is(form, RAMP) & _is(start, 0) & _is(family.after, n)  # a trend
    least = xp.where(_is(form, PAIR) | _is(form, PAIR)[:, None], 1, table["min_size"])
    is_close = xp.maximum(start[:, None] - stop, start - stop[:, None]) < least
    return ~is_there | (fits & ~(is_close & is_there & ~np.eye(room, dtype=bool)).any(axis=1))


def log_prior_of(events: Any, table: dict[str, Any], room: int) -> Any:
    """Up to a constant. The rows take the free slots in any order, so each order has its share of the prior."""
    n, (kinds, _, slab_count, _) = table["design"].shape[0], table["slab_prior"].shape
    form, start, stop, slabs = events[:, FORM], events[:, START], events[:, STOP], events[:, SLABS:]
    family, allowed = families_of(events, n, pt), slots_of(table, room, pt)[0]
    is_head, recurs, own = family.is_head, pt.neq(form, NONE) & ~family.is_head, pt.clip(form, 0, REPEAT)
    again, how = family.belongs.sum(axis=0) - 1, (family.belongs * (form * recurs)[:, None]).max(axis=0)
    kind = pt.as_tensor(_KINDS)[own]
    is_sound = have_room(events, table, room, pt) & (allowed * pt.eq(form[:, None], np.arange(len(_KINDS)))).any(axis=1)
    is_sound &= (events >= 0).all(axis=1) & (slabs < slab_count).all(axis=1)
    is_sound &= pt.where(is_head, (table["leads"][kind] * slabs > 0).any(axis=1), pt.eq(slabs, 0).all(axis=1))
    is_sound &= pt.where(recurs, pt.eq((family.belongs * how).sum(axis=1), form) & (stop < start), start <= stop)
    is_sound &= (pt.neq(form, NONE) | pt.eq(stop, 0)) & ((again <= 0) | (allowed[:, RETURN] & pt.eq(start, stop)))
    rate = table["log_rate"][own, pt.clip(how, 0, REPEAT), pt.clip(again + stop - start, 0, n)]
    rate = pt.where(pt.eq(form, RAMP) & pt.eq(stop, 0), table["log_trend"], rate)

    blocks = pt.arange(slabs.shape[1])
    by_style = table["slab_prior"][kind[:, None], blocks, pt.clip(slabs, 0, slab_count - 1)].prod(axis=1)
    by_style /= table["lead_chance"][kind]
    by_style = (1 - table["odd"]) * by_style + table["odd"] * (by_style * table["odd_weight"]).sum(axis=1)[:, None]
    is_of_kind = is_head & pt.eq(kind, pt.arange(kinds)[:, None])
    log_styles = pt.log(table["style_weight"]) + pt.where(is_of_kind[..., None], pt.log(by_style), 0).sum(axis=1)
    top = log_styles.max(axis=1)
    of_styles = top + pt.log(pt.exp(log_styles - top[:, None]).sum(axis=1))
    of_counts = table["log_count"][pt.arange(kinds), pt.minimum(is_of_kind.sum(axis=1), n)]
    of_places = table["log_place"][pt.clip(positions_of(events, pt), 0, n - 1)] * ((start > 0) & pt.neq(form, PAIR))
    total = (
        (pt.where(is_head, rate, 0) + of_places).sum()
        + (of_styles + of_counts).sum()
        + pt.gammaln(1.0 + pt.eq(form, NONE).sum())
    )
    return pt.where(is_sound.all(), total + pt.log(mean_pace(changes_of(events, SPREAD, pt), table)), -np.inf)


def draw_events(rng: np.random.Generator, size: Any = None, *, table: Mapping[str, Array]) -> Array:
    """A number of each kind, beside any that are given, and each anywhere; again until all have room."""
    if size is not None and len(size) > 2:
        return np.array([draw_events(rng, size[1:], table=table) for _ in range(size[0])])
    n, room = len(table["design"]), len(table["slot_forms"])
    (forms, window), times = slots_of(table, room), 1 + np.arange(n + 1)
    is_free, counts = forms[:, NONE], np.arange(min(forms[:, NONE].sum(), n) + 1)
    places = np.full(table["log_rate"].shape[1:], np.log(n))
    places[1:] = times * np.log(n) - gammaln(times + 1)
    masses = np.exp(table["log_rate"] + places)
    masses[RAMP, STEP, n] = np.exp(table["log_trend"])  # a ramp as long as the sequence
    by_kind = [masses * (forms[-1] & (kind == _KINDS))[:, None, None] for kind in np.unique(_KINDS)]
    for _ in range(_MOST_TRIES):
        rows = [
            row
            for allowed, (first, last) in zip(forms[~is_free], window[~is_free], strict=True)
            for row in _draw_rows(masses[:, :1] * allowed[:, None, None], np.arange(first, last + 1), table, rng)
        ]
        for mass, log_count in zip(by_kind, table["log_count"], strict=True):
            if mass.any():
                count = _pick(softmax(counts * np.log(mass.sum()) + log_count[counts] - gammaln(1 + counts)), rng)
                rows += [row for _ in range(count) for row in _draw_rows(mass, np.arange(n), table, rng)]
        events = np.zeros((max(room, len(rows)), SLABS + len(table["group"])), int)
        events[:, FORM], events[: len(rows), :SLABS] = NONE, np.reshape(rows, (-1, SLABS))
        is_kept = rng.random() < mean_pace(changes_of(events, SPREAD), table) or not is_free.all()  # or it is given
        if len(events) == room and is_kept and have_room(events, table, room).all():
            styles = [_pick(table["style_weight"], rng) for _ in by_kind]
            for row in np.flatnonzero(families_of(events, n).is_head):
                kind = KIND_OF_FORM[events[row, FORM]]
                events[row, SLABS:] = _draw_slabs(table, kind, styles[kind], rng)
            events[is_free] = rng.permutation(events[is_free])
            return events
    raise InputError("The changes are too crowded to be drawn from their prior; leave out prior_predictive.")


def _draw_rows(
    masses: Array, positions: Array, table: Mapping[str, Array], rng: np.random.Generator
) -> list[tuple[Any, ...]]:
    form, how, length = np.unravel_index(_pick(masses.ravel(), rng), masses.shape)
    if form == RAMP and length and not how:
        return [(RAMP, 0, 0)]
    chances = softmax(table["log_place"].take(positions, mode="clip") * (form != PAIR))
    first, *later = np.sort(rng.choice(positions, 1 + length * (how > 0), p=chances))
    start = first - (length - 1) // 2 * (form == GRADUAL)
    if form == RAMP and not start:  # which would pass for a trend, and has no room
        start = -1
    return [(form, start, start + length * (not how)), *((how, at, start) for at in later)]


def _draw_slabs(table: Mapping[str, Array], kind: int, style: int, rng: np.random.Generator) -> Array:
    style, slabs = _pick(table["odd_weight"], rng) if rng.random() < table["odd"] else style, np.array(0)
    while not (slabs * table["leads"][kind]).any():
        slabs = rng.multinomial(1, table["slab_prior"][kind, :, :, style]).argmax(axis=1)
    return slabs


def _pick(weights: Array, rng: np.random.Generator) -> int:
    return int(rng.choice(len(weights), p=weights / weights.sum()))


def _is(one: Any, other: Any) -> Any:
    """Equality, in a form that both libraries take."""
    return (one >= other) & (one <= other)
