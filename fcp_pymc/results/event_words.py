"""The events in sentences and a table."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.events.grouping import GRADUAL, LASTING, TEMPORARY
from fcp_pymc.reading.labels import label_text, listed
from fcp_pymc.reading.notes import counted
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.describing import (
    MOST_NAMED,
    chance,
    change_sentence,
    correlation_sentence,
    in_units,
    signed,
    way_and_place,
)
from fcp_pymc.results.event_arrays import CORRELATION, event_arrays
from fcp_pymc.results.naming import units_of, with_units

DESCRIBED = 5  # events; the rest are counted


def leads_with_events(result: Answer) -> bool:
    """The other methods answer with their splits."""
    return "event_what" in next(iter(result.variables.values()), result).changes


def count_of_events(whats: list[str]) -> str:
    """As "1 lasting and 2 temporary changes"."""
    *some, (count, last) = [(whats.count(what), what) for what in (LASTING, GRADUAL, TEMPORARY) if what in whats]
    others = ", ".join(f"{number} {what}" for number, what in some)
    return f"{others} and " * bool(some) + counted(count, f"{last} change")


def event_sentences(result: Answer) -> list[tuple[str, str]]:
    """What happened and how sure that is, for the most important ones."""
    events = event_arrays(result)
    own = [events.isel(event=row) for row in range(min(events.sizes["event"], DESCRIBED))]
    if result.variables:
        each = [event_arrays(one) for one in result.variables.values()]
        return [_of_several(result, event, each) for event in own]
    return [(_sentence(result, each), _certainty(each)) for each in own]


def other_events(result: Answer) -> str:
    rest = event_arrays(result)["what"].values[DESCRIBED:].tolist()
    return f"Less important: {count_of_events(rest)}." if rest else ""


def events_table(result: Answer) -> pd.DataFrame:
    events = result.events
    shown = {"what": events["what"], "of": events["kind"]} | {
        end: events[end].map(label_text) for end in ("first", "last")
    }
    shown |= {"variables": events["variables"].map(listed)} if result.variables else {}
    shown[with_units("size", units_of(result.curves))] = events["size"].map(signed)
    shown["95% interval"] = [f"{signed(a)} to {signed(b)}" for a, b in events[["size_lower", "size_upper"]].values]
    if events["percent"].notna().any():
        shown["percent"] = [text and f"{text}%" for text in map(signed, events["percent"])]
    return pd.DataFrame(shown | {"probability": ["" if np.isnan(p) else chance(p) for p in events["probability"]]})


def _sentence(result: Answer, event: xr.Dataset) -> str:
    what, kind, size = event["what"].item(), event["kind"].item(), float(event["size"][0])
    back = label_text(result.labels[int(event["back_to"])])
    again = f" They are then back as they were from {back}." * bool(event["back_to"] >= 0)
    if (rows := np.flatnonzero(result.changes["index"].values == int(event["change"]))).size and what == LASTING:
        return change_sentence(result, rows[0], float(event["percent"]), with_swing=False) + again
    when, by = _when(result, event), in_units(result, size, float(event["percent"]))
    if kind == "swing":
        return f"{when} the season's swing from low to high {'grows' if size > 0 else 'shrinks'} by {by}."
    way, where = way_and_place(result, event["difference"].values, size, kind)
    if kind == "spread":
        verbs = ("is higher", "is lower") if what == TEMPORARY else ("rises", "falls")
        ending = ", and then is as before" * (what == TEMPORARY)
        return f"{when} the spread {verbs[size < 0]} by {by} in standard deviation{where}{ending}.{again}"
    if what == TEMPORARY:
        subject = "the curve is" if event["first"] == event["last"] else "the curves are"
        how = {"up": "higher", "down": "lower"}.get(way, "of another shape")
        ending = " Later ones are as before." * bool(event["last"] + 1 < len(result.labels))
        return f"{when} {subject} {how} by {by}{where}.{ending}"
    verb = {"up": "rise", "down": "fall"}.get(way, "alter in shape")
    return f"{when} the curves {verb}{' gradually' * (what == GRADUAL)} by {by}{where}.{again}"


def _when(result: Answer, event: xr.Dataset) -> str:
    first, last = (label_text(result.labels[int(event[name])]) for name in ("first", "last"))
    return f"At {first}" if first == last else f"From {first} to {last}"


def _of_several(result: Answer, event: xr.Dataset, each: list[xr.Dataset]) -> tuple[str, str]:
    if event["kind"].item() == CORRELATION:
        return correlation_sentence(result, result.change_points.index(int(event["change"]))), _certainty(event)
    ranks, variables, moves, sizes = event["rank"].values, list(result.variables.items()), [], []
    order = np.argsort(ranks)[np.count_nonzero(ranks < 0) :]
    for number in order[:MOST_NAMED]:
        (name, own), seen = variables[number], each[number].isel(event=int(event["row"][number]))
        moves.append(_move(label_text(name), own, seen))
        sure = "" if np.isnan(seen["probability"]) else f", probability {chance(float(seen['probability']))}"
        sizes.append(f"{label_text(name)} {' to '.join(map(signed, seen['size'].values[1:]))}{sure}")
    others = [variables[number][0] for number in order[MOST_NAMED:]]
    ending = f" It is also in {listed(others)}." * bool(others)
    ending += " Later curves are as before." * bool(
        event["what"] == TEMPORARY and event["last"] + 1 < len(result.labels)
    )
    sure = "" if np.isnan(event["probability"]) else f"Its probability is {chance(float(event['probability']))}. "
    return f"{_when(result, event)} {'; '.join(moves)}.{ending}", f"{sure}95% intervals: {'; '.join(sizes)}."


def _move(name: str, result: Answer, event: xr.Dataset) -> str:
    what, kind, size = event["what"].item(), event["kind"].item(), float(event["size"][0])
    by = in_units(result, size, float(event["percent"]))
    if kind == "swing":
        return f"the season's swing in {name} {'grows' if size > 0 else 'shrinks'} by {by}"
    way, where = way_and_place(result, event["difference"].values, size, kind)
    verbs = (
        ("is higher", "is lower", "has another shape") if what == TEMPORARY else ("rises", "falls", "alters in shape")
    )
    verb = verbs[("up", "down", "in shape").index(way)] + " gradually" * (what == GRADUAL)
    return f"{'the spread of ' * (kind == 'spread')}{name} {verb} by {by}{where.partition(';')[0]}"


def _certainty(event: xr.Dataset) -> str:
    lower, upper = map(signed, event["size"].values[1:])
    sure = "" if np.isnan(event["probability"]) else f", and its probability is {chance(float(event['probability']))}"
    return f"The 95% interval of its size is {lower} to {upper}{sure}."
