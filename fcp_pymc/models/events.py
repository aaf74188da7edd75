"""The events of `sequence_model`: their shapes over time, and their prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from fcp_pymc.common.checks import Array

FORM, START, STOP, SLABS = range(4)  # the parts of an event's row
STEP, GRADUAL, EPISODE, TURN, SPREAD, RAMP, OUTLIER, NONE = range(8)


def shapes_of(events: Any, n: int, xp: Any = np) -> Any:
    """(..., curve, event), in NumPy or PyTensor. It is 0 for an empty slot."""
    form, start, stop = (events[..., None, :, part] for part in (FORM, START, STOP))
    since, length = np.arange(1, n + 1)[:, None] - start, stop - start
    climbs, passes = _is(form, GRADUAL) | _is(form, RAMP), _is(form, EPISODE) | _is(form, OUTLIER)
    rise = xp.where(_is(form, TURN), n, xp.where(climbs, xp.maximum(length, 1), 1))
    return xp.clip(since / rise, 0, 1) * (form < NONE) * ~(passes & (since > length))


def changes_of(form: Any, xp: Any = np) -> Any:
    return xp.where(_is(form, EPISODE), 2, 1) * (form < RAMP)


def clashes(events: Any, others: Any, min_size: Any, xp: Any = np) -> Any:
    """(..., event, other): whether the two overlap, or are changes with too few curves between them."""
    form, start, stop = (events[..., :, None, part] for part in (FORM, START, STOP))
    other_form, other_start, other_stop = (others[..., None, :, part] for part in (FORM, START, STOP))
    between = xp.maximum(start - other_stop, other_start - stop)
    return (form < NONE) & (other_form < NONE) & (between < min_size * ((form < RAMP) & (other_form < RAMP)))


def log_prior_of(events: Any, table: dict[str, Any]) -> Any:
    """Up to a constant. The events take the slots in any order, so each order has its share of the prior."""
    start, stop, slabs, room = events[:, START], events[:, STOP], events[:, SLABS:], events.shape[0]
    is_there, n = events[:, FORM] < NONE, table["design"].shape[0]
    form, slab = pt.clip(events[:, FORM], 0, NONE - 1), pt.clip(slabs - 1, 0, table["slab_near"].shape[0] - 1)
    margin, inclusion = table["margins"][form], table["inclusion"][form][:, None]
    fits = (margin <= start) & (start <= stop) & (stop <= n - margin) & (table["leads"][form] * slabs > 0).any(axis=1)
    fits &= (events >= 0).all(axis=1) & (slabs <= table["slab_near"].shape[0]).all(axis=1)
    fits &= ~(clashes(events, events, table["min_size"], pt) & pt.eq(pt.eye(room), 0)).any(axis=1)
    near = table["slab_near"].T[slab].transpose(0, 2, 1)[:, :, None]  # (event, its own slab, extent, block)
    by_block = pt.where(slabs[:, None, None] > 0, inclusion * near, 1 - inclusion)
    of_slabs = (table["slab_weight"][:, None] * table["extent_weight"][form][:, None] * by_block.prod(axis=3)).sum(
        (1, 2)
    )
    weight = table["rate"][form, pt.clip(stop - start, 0, n)] * of_slabs * fits
    is_empty = pt.eq(events[:, FORM], NONE) & pt.eq(events[:, START:], 0).all(axis=1)
    orders = pt.gammaln(1.0 + (events[:, FORM] < RAMP).sum()) + pt.gammaln(1.0 + room - is_there.sum())
    return pt.log(pt.where(is_there, weight, is_empty)).sum() + orders


def draw_events(rng: np.random.Generator, size: Any = None, *, layout: Any, room: int) -> Array:
    """A geometric number of changes and a Poisson number of the others, drawn again until all of them fit."""
    if size is not None and len(size) > 2:
        return np.array([draw_events(rng, size[1:], layout=layout, room=room) for _ in range(size[0])])
    n = len(layout.columns)
    starts = np.maximum(n + 1 - 2 * layout.margins[:, None] - np.arange(n + 1), 0)
    weights, is_change = (layout.rate * starts).ravel(), np.repeat(np.arange(NONE) < RAMP, n + 1)
    while True:
        counts = rng.geometric(1 - weights[is_change].sum()) - 1, rng.poisson(weights[~is_change].sum())
        if sum(counts) > room:
            continue
        events = np.zeros((room, SLABS + len(layout.group)), int)
        events[:, FORM] = NONE
        for event, changes in zip(events, np.repeat([True, False], counts), strict=False):
            form, length = divmod(_pick(weights * (is_change == changes), rng), n + 1)
            start = layout.margins[form] + rng.integers(starts[form, length])
            event[:] = form, start, start + length, *_draw_slabs(layout, form, rng)
        if not (clashes(events, events, layout.min_size) & ~np.eye(room, dtype=bool)).any():
            return rng.permutation(events)


def _draw_slabs(layout: Any, form: int, rng: np.random.Generator) -> Array:
    some = 1 - (1 - layout.inclusion[form] * layout.leads[form]).prod(axis=1)
    inclusion, is_on = layout.inclusion[form, _pick(layout.extent_weight[form] * some, rng)], np.array(False)
    while not (is_on & layout.leads[form]).any():
        is_on = rng.random(len(inclusion)) < inclusion
    near = layout.slab_near[_pick(layout.slab_weight, rng)]
    return is_on * (1 + rng.choice(len(near), len(is_on), p=near))


def _pick(weights: Array, rng: np.random.Generator) -> int:
    return int(rng.choice(len(weights), p=weights / weights.sum()))


def _is(form: Any, which: int) -> Any:
    """Equality, in a form that both libraries take."""
    return (form >= which) & (form <= which)
