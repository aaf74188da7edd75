"""A result's events as arrays. Among several variables, those of the single ones that coincide are one."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.events.grouping import LASTING, TEMPORARY
from fcp_pymc.events.listing import BAND, event_variables, from_table, order_of
from fcp_pymc.events.scale import Scale
from fcp_pymc.segmentation.findings import Returned
from fcp_pymc.whole_sequence.known import known_in
from fcp_pymc.whole_sequence.placing import among_used

CORRELATION = "correlation"
_CURVES_BEFORE = 100  # a change, whose mean curve its percent is of


class _Seen(NamedTuple):
    """An event in one ``variable``, among whose own it has this ``row``."""

    what: str
    kind: str
    first: int
    last: int
    size: Array
    probability: float
    percent: float
    importance: float
    change: int
    back_to: int
    variable: int
    row: int


def event_arrays(result: Returned) -> xr.Dataset:
    """Of several variables, ``row`` (event, variable) is its row among that one's events, or -1.

    ``rank`` counts the variables that take part from 0, the most important first. That one gives the event its size.
    """
    if result.variables:
        return _shared(result)
    changes = result.changes
    if "event_what" not in changes:  # from another method, or an earlier release
        known, scale = known_in(changes), Scale(result.settings.get("transform"))
        own, times = among_used(changes, known.used), known.times[known.used]
        listed = [event for kind in ("step", "spread") for event in from_table(own, kind, times, scale)]
        changes = event_variables(listed, known.used, result.curves.shape[1])
    events = xr.Dataset({str(k).removeprefix("event_"): v for k, v in changes.variables.items() if "event" in v.dims})
    if result.settings.get("transform"):  # one that is a row of the table has that row's
        of_table = pd.Series(percents_of(result), result.changes["index"].values).reindex(events["change"].values)
        events["percent"] = events["percent"].where(of_table.isna().values, of_table.values)
    return events


def in_order(ranks: Array) -> Array:
    """The variables that take part in an event, the most important first."""
    return np.argsort(ranks)[np.count_nonzero(ranks < 0) :]


def percents_of(result: Returned) -> Array:
    """Of each change, under a transform."""
    scale, used, percents = Scale(result.settings["transform"]), known_in(result.changes).used, []
    index, kinds, sizes, differences = (result.changes[name].values for name in ("index", "kind", "size", BAND[0]))
    for first, at, kind, size, difference in zip([0, *index], index, kinds, sizes, differences, strict=False):
        before = result.curves.values[first:at][used[first:at]][-_CURVES_BEFORE:].mean(axis=0)
        percents.append(scale.percent(size, difference, before if kind == "step" else None))
    return np.array(percents, float)


def _shared(result: Returned) -> xr.Dataset:
    seen, groups = list[_Seen](), list[list[_Seen]]()
    for number, own in enumerate(map(event_arrays, result.variables.values())):
        parts = zip(*(own[name].values for name in _Seen._fields[:-2]), strict=True)
        seen += [_Seen._make((*each, number, row)) for row, each in enumerate(parts)]
    for event in sorted(seen, key=lambda each: -each.importance * np.nan_to_num(each.probability, nan=1)):
        if (group := next((each for each in groups if _belongs(event, each)), None)) is None:
            groups.append(group := [])
        group.append(event)
    groups += _correlations(result.changes)
    of_change = dict(
        zip(
            result.change_points,
            np.broadcast_to(result.changes.get("probability", np.nan), len(result.change_points)),
            strict=True,
        )
    )
    whole = [
        group[0]._replace(
            probability=np.fmax.reduce(
                [p for each in group for p in (each.probability, of_change.get(each.change, np.nan))]
            ),
            importance=np.hypot.reduce([each.importance for each in group]),
        )
        for group in groups
    ]
    order, (rows, ranks) = order_of(whole, len(result.labels)), np.full((2, len(groups), len(result.variables)), -1)
    for k, group in enumerate(groups):
        for rank, each in enumerate(group):
            rows[k, each.variable], ranks[k, each.variable] = each.row, rank
    kinds: dict[str, type] = {"what": str, "kind": str} | dict.fromkeys(("first", "last", "change", "back_to"), int)
    kinds |= dict.fromkeys(("probability", "percent", "importance"), float)
    found: dict[str, Any] = {
        name: ("event", np.array([getattr(each, name) for each in whole], kind)) for name, kind in kinds.items()
    }
    found |= {"size": (("event", "bound"), np.reshape([each.size for each in whole], (-1, 3)))}
    return xr.Dataset(found | {"row": (("event", "variable"), rows), "rank": (("event", "variable"), ranks)}).isel(
        event=order
    )


def _belongs(event: _Seen, group: list[_Seen]) -> bool:
    """If they share most of their time, or are not undone and start together."""
    lead = group[0]
    if event.kind != lead.kind or any(event.variable == each.variable for each in group):
        return False
    shared = min(event.last, lead.last) + 1 - max(event.first, lead.first)
    is_alike = event.what == lead.what and 2 * shared >= max(each.last + 1 - each.first for each in (event, lead))
    if TEMPORARY in (event.what, lead.what):
        return is_alike
    return is_alike or event.first == lead.first or (shared > 0 and event.what == lead.what == LASTING)


def _correlations(changes: xr.Dataset) -> list[list[_Seen]]:
    groups = []
    for row in np.flatnonzero(changes["pair"].values[:, 0] >= 0) if "pair" in changes else ():
        (before, after, margin), at = changes["correlation"].values[row], int(changes["index"].values[row])
        size, probability = after - before + np.array([0, -margin, margin]), changes["probability"].values[row]
        event = _Seen(LASTING, CORRELATION, at, at, size, probability, np.nan, abs(after - before), at, -1, 0, -1)
        groups.append([event._replace(variable=each) for each in changes["pair"].values[row]])
    return groups
