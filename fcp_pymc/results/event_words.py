"""The events in sentences and a table."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.events.grouping import GRADUAL, LASTING, TEMPORARY
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.notes import counted
from fcp_pymc.results.answer import Answer, event_arrays
from fcp_pymc.results.describing import chance, change_sentence, in_units, signed, way_and_place
from fcp_pymc.results.naming import units_of, with_units

DESCRIBED = 5  # events; the rest are counted


def leads_with_events(result: Answer) -> bool:
    """The other methods answer with their splits."""
    return "event_what" in result.changes


def count_of_events(whats: list[str]) -> str:
    """As "1 lasting and 2 temporary changes"."""
    *some, (count, last) = [(whats.count(what), what) for what in (LASTING, GRADUAL, TEMPORARY) if what in whats]
    others = ", ".join(f"{number} {what}" for number, what in some)
    return f"{others} and " * bool(some) + counted(count, f"{last} change")


def event_sentences(result: Answer) -> list[tuple[str, str]]:
    """What happened and how sure that is, for the most important ones."""
    events = event_arrays(result)
    own = [events.isel(event=row) for row in range(min(events.sizes["event"], DESCRIBED))]
    return [(_sentence(result, each), _certainty(each)) for each in own]


def other_events(result: Answer) -> str:
    rest = event_arrays(result)["what"].values[DESCRIBED:].tolist()
    return f"Less important: {count_of_events(rest)}." if rest else ""


def events_table(result: Answer) -> pd.DataFrame:
    events = result.events
    shown = {"what": events["what"], "of": events["kind"]} | {
        end: events[end].map(label_text) for end in ("first", "last")
    }
    shown[with_units("size", units_of(result.curves))] = events["size"].map(signed)
    shown["95% interval"] = [f"{signed(a)} to {signed(b)}" for a, b in events[["size_lower", "size_upper"]].values]
    if events["percent"].notna().any():
        shown["percent"] = [text and f"{text}%" for text in map(signed, events["percent"])]
    return pd.DataFrame(shown | {"probability": ["" if np.isnan(p) else chance(p) for p in events["probability"]]})


def _sentence(result: Answer, event: xr.Dataset) -> str:
    what, kind, size = event["what"].item(), event["kind"].item(), float(event["size"][0])
    first, last, back = (label_text(result.labels[int(event[name])]) for name in ("first", "last", "back_to"))
    again = f" They are then back as they were from {back}." * bool(event["back_to"] >= 0)
    if (rows := np.flatnonzero(result.changes["index"].values == int(event["change"]))).size and what == LASTING:
        return change_sentence(result, rows[0], float(event["percent"]), with_swing=False) + again
    when = f"At {first}" if first == last else f"From {first} to {last}"
    by = in_units(result, size, float(event["percent"]))
    if kind == "swing":
        return f"{when} the season's swing from low to high {'grows' if size > 0 else 'shrinks'} by {by}."
    way, where = way_and_place(result, event["difference"].values, size, kind)
    if kind == "spread":
        verbs = ("is higher", "is lower") if what == TEMPORARY else ("rises", "falls")
        ending = ", and then is as before" * (what == TEMPORARY)
        return f"{when} the spread {verbs[size < 0]} by {by} in standard deviation{where}{ending}.{again}"
    if what == TEMPORARY:
        subject = "the curve is" if first == last else "the curves are"
        how = {"up": "higher", "down": "lower"}.get(way, "of another shape")
        ending = " Later ones are as before." * bool(event["last"] + 1 < len(result.labels))
        return f"{when} {subject} {how} by {by}{where}.{ending}"
    verb = {"up": "rise", "down": "fall"}.get(way, "alter in shape")
    return f"{when} the curves {verb}{' gradually' * (what == GRADUAL)} by {by}{where}.{again}"


def _certainty(event: xr.Dataset) -> str:
    lower, upper = map(signed, event["size"].values[1:])
    sure = "" if np.isnan(event["probability"]) else f", and its probability is {chance(float(event['probability']))}"
    return f"The 95% interval of its size is {lower} to {upper}{sure}."
