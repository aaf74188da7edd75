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
    move_words,
    signed,
    way_and_place,
)
from fcp_pymc.results.event_arrays import CORRELATION, event_arrays, in_order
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
    what, kind = event["what"].item(), event["kind"].item()
    back = label_text(result.labels[int(event["back_to"])])
    again = f" They are then back as they were from {back}." * bool(event["back_to"] >= 0)
    if (rows := np.flatnonzero(result.changes["index"].values == int(event["change"]))).size and what == LASTING:
        return change_sentence(result, rows[0], float(event["percent"]), with_swing=False) + again
    if what == TEMPORARY and kind == "spread":
        return f"{_when(result, event)} {_move(result, event)}, and then is as before.{again}"
    if what == GRADUAL and _holds_another(result, event):
        again = " That leaves out the lasting changes in between." + again
    if what == TEMPORARY:
        again = " Later ones are as before." * _is_back(result, event)
    return f"{_when(result, event)} {_move(result, event)}.{again}"


def _is_back(result: Answer, event: xr.Dataset) -> bool:
    """Whether curves follow a temporary event, and no move that stays goes on across it."""
    every, (first, last) = event_arrays(result), (int(event[end]) for end in ("first", "last"))
    stays = (every["what"].values != TEMPORARY) & (every["kind"].values == "mean")
    is_across = (every["first"].values <= first) & (every["last"].values > last)
    return last + 1 < len(result.labels) and not (stays & is_across).any()


def _holds_another(result: Answer, event: xr.Dataset) -> bool:
    every = event_arrays(result)
    is_within = (every["first"] > int(event["first"])) & (every["last"] < int(event["last"]))
    return bool((is_within & (every["what"] == LASTING) & (every["kind"] == event["kind"].item())).any())


def _when(result: Answer, event: xr.Dataset) -> str:
    first, last = (label_text(result.labels[int(event[name])]) for name in ("first", "last"))
    return f"At {first}" if first == last else f"From {first} to {last}"


def _of_several(result: Answer, event: xr.Dataset, each: list[xr.Dataset]) -> tuple[str, str]:
    if event["kind"].item() == CORRELATION:
        return correlation_sentence(result, result.change_points.index(int(event["change"]))), _certainty(event)
    order, variables, moves, sizes = in_order(event["rank"].values), list(result.variables.items()), [], []
    for number in order[:MOST_NAMED]:
        (name, own), seen = variables[number], each[number].isel(event=int(event["row"][number]))
        moves.append(_move(own, seen, label_text(name)))
        sure = "" if np.isnan(seen["probability"]) else f", probability {chance(float(seen['probability']))}"
        sizes.append(f"{label_text(name)} {' to '.join(map(signed, seen['size'].values[1:]))}{sure}")
    others = [variables[number][0] for number in order[MOST_NAMED:]]
    ending = f" It is also in {listed(others)}." * bool(others)
    ending += " Later curves are as before." * (event["what"].item() == TEMPORARY and _is_back(result, event))
    sure = "" if np.isnan(event["probability"]) else f"Its probability is {chance(float(event['probability']))}. "
    return f"{_when(result, event)} {'; '.join(moves)}.{ending}", f"{sure}95% intervals: {'; '.join(sizes)}."


def _move(result: Answer, event: xr.Dataset, name: str = "") -> str:
    what, kind, size = event["what"].item(), event["kind"].item(), float(event["size"][0])
    way, where = "up" if size > 0 else "down", ""
    if kind != "swing":
        way, where = way_and_place(result, event["difference"].values, size, kind)
    by, is_one = in_units(result, size, float(event["percent"])), what == TEMPORARY and event["first"] == event["last"]
    return move_words(what, kind, way, by, name, bool(is_one)) + (where.partition(";")[0] if name else where)


def _certainty(event: xr.Dataset) -> str:
    lower, upper = map(signed, event["size"].values[1:])
    sure = "" if np.isnan(event["probability"]) else f", and its probability is {chance(float(event['probability']))}"
    doubt = " Whether it is up or down is in doubt." * bool(event["size"][1] < 0 < event["size"][2])
    return f"The 95% interval of its size is {lower} to {upper}{sure}.{doubt}"
