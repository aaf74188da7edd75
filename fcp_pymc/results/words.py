"""A result in plain words and small tables, for the terminal, notebooks and the report."""

import html

import numpy as np
import pandas as pd

from fcp_pymc.reading.labels import label_text, listed, span_of
from fcp_pymc.reading.notes import counted, warnings_of
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.describing import (
    about,
    amount,
    chance,
    change_in_brief,
    change_sentence,
    course_sentence,
    covariate_sentence,
    for_each,
    signed,
)
from fcp_pymc.results.event_arrays import event_arrays
from fcp_pymc.results.event_words import count_of_events, event_sentences, leads_with_events, other_events
from fcp_pymc.results.naming import units_of, with_units
from fcp_pymc.segmentation.tree import Node
from fcp_pymc.whole_sequence.known import known_in

_DESCRIBED = 3  # changes, in the headline
_STEADY_EFFECTS = "A change in a covariate's effect is not looked for; for that, give it as a variable of its own."
_WORTH_SHOWING = 0.005  # a probability
_MOST_DIGITS = 7  # zeros around the point, before an exponent is clearer


def finding(result: Answer) -> str:
    changes, parts = result.change_points, [headline(result)]
    if leads_with_events(result):
        parts += [*(sentence for sentence, _ in event_sentences(result)), other_events(result)]
    elif changes:
        starts = "The new segment starts" if len(changes) == 1 else "New segments start"
        parts += [f"{starts} at {listed(result.labels[changes], 12)}."]
        parts += [f"The {_DESCRIBED} main ones follow."] * (len(changes) > _DESCRIBED)
        parts += [change_sentence(result, row) for row in result.by_importance()[:_DESCRIBED]]
    return " ".join(filter(None, [*parts, *covariate_sentences(result), closing(result)]))


def covariate_sentences(result: Answer) -> list[str]:
    sentences = [
        about(name, covariate_sentence(own, row)) if name else covariate_sentence(own, row)
        for name, own in (result.variables or {"": result}).items()
        for row in range(own.changes.sizes.get("covariate", 0))
    ]
    return sentences + [_STEADY_EFFECTS] * bool(sentences)


def headline(result: Answer) -> str:
    labels, count = result.labels, len(result.change_points)
    of_several = f" of {len(result.variables)} variables" * bool(result.variables)
    where = f"in {counted(len(labels), 'curve')}{of_several} from {label_text(labels[0])} to {label_text(labels[-1])}"
    if result.settings.get("exclude"):
        where += f", with {int(result.changes['excluded'].sum())} excluded"
    found = counted(count, "change") if count else f"No {_change(result)} found"
    if leads_with_events(result) and (whats := event_arrays(result)["what"].values.tolist()):
        found = count_of_events(whats)
    return f"{found} {where}.{_newest(result)}"


def since_sentence(result: Answer, since: str) -> str:
    probability = chance(result.probability_between(since))
    return f"The probability of at least one change from {label_text(since)} on is {probability}."


def _newest(result: Answer) -> str:
    if result.variables:
        return f" {for_each(result, _newest)}".rstrip()
    if not (count := result.noise.get("newest_far_off")):
        return ""
    labels, far = result.labels[~result.changes["excluded"].values][-count:], amount(result.noise["newest_distance"])
    which = f"curve ({listed(labels)}) lies" if count == 1 else f"{count} curves ({span_of(labels)}) lie"
    return (
        f" The newest {which} far outside what the model predicts, {far} times as far off as usual: "
        "too few to tell a change from an outlier."
    )


def closing(result: Answer) -> str:
    """What the curves do between the changes, and how sure it is that there are any."""
    if np.isnan(result.no_change_probability):
        doubt = "The paper's rule gives no probabilities, and often splits pure noise."
    else:
        at_all = " at all" * (not result.settings.get("at_least"))
        doubt = f"The probability of no {_change(result)}{at_all} is {chance(result.no_change_probability)}."
    return f"{course_sentence(result)} {doubt}".lstrip()


def certainty(result: Answer, row: int) -> str:
    """Of one change, if the method gives any."""
    if "probability" not in result.changes:
        return ""
    lower, upper, probability = (result.changes[name].values[row] for name in ("lower", "upper", "probability"))
    first, last = (label_text(result.labels[end]) for end in (lower, upper))
    when = f"holds {first} alone" if lower == upper else f"is {first} to {last}"
    return f"Its probability is {chance(probability)}, and its 95% interval {when}."


def _change(result: Answer) -> str:
    least = result.settings.get("at_least")
    has_others = leads_with_events(result) and event_arrays(result).sizes["event"] and not result.change_points
    which = "abrupt " if course_sentence(result) else "lasting, abrupt " if has_others else ""
    return f"{which}change" + f" of at least {label_text(least)}" * bool(least)


def allowances(result: Answer) -> str:
    """What the calibrated method estimated about the noise and allowed for."""
    noise, parts = result.noise, []
    if (model := result.settings.get("model")) and result.settings["method"] == "paper":
        return f"The changes were found by the paper's tree, under the model {model!r}."
    if result.variables:
        return for_each(result, allowances)
    if not noise:
        return ""
    if count := noise["coefficients_decorrelated"]:
        parts.append(f"correlation along the curve (in {count} of {noise['coefficients_used']} coefficients)")
    if "ar_median" not in noise:
        found = "The changes were found by a search over segments, and not by the default's model."
        return f"{found} Noise: as in the model {model!r}" + "".join(f", with {part}" for part in parts) + "."
    parts.append(f"curve-to-curve correlation (median {noise['ar_median']:z.2f}, largest {noise['ar_largest']:z.2f})")
    if noise["tail_degrees"]:
        parts.append(f"curves of uneven noise (t with {noise['tail_degrees']:g} degrees of freedom)")
    if noisier := noise["curves_in_noisier_stretches"]:
        parts.append(f"{counted(noisier, 'curve')} in noisier stretches weighed down")
    if strays := noise["stray_curves"]:
        parts.append(f"{counted(len(strays), 'stray curve')} weighed down ({listed(result.labels[strays], 4)})")
    if noise["values_pulled_in"]:
        parts.append("heavy tails in single values")
    if noise["spikes_cut"]:
        parts.append(f"{counted(noise['spikes_cut'], 'outlying coefficient')} cut back")
    own = " The coefficients change at times of their own." if noise["own_times"] else ""
    if absent := int(known_in(result.changes).times[-1]) + 1 - len(result.labels):
        own += f" Time counts {counted(absent, 'absent curve')} too."
    return f"Noise allowed for: {'; '.join(parts)}.{own}"


def self_check(result: Answer) -> str:
    """How exact the sums over the posterior are. A result of format 3 or older may have shuffled its curves instead."""
    if (error := result.noise.get("monte_carlo_error")) is not None:
        return f"The Monte Carlo error of the probability of any number of changes is at most {error:.2f}."
    if not (check := result.noise.get("self_check")):
        return ""
    alarms = round(check["alarms"] * check["shuffles"])
    found = (
        f"Self-check: before any correction, {alarms} of {check['shuffles']} shuffles of these curves showed a change."
    )
    cures = [f"was cooled to a temperature of {check['temperature']:.2f}"] * (check["temperature"] > 1)
    cures += [f"lost up to {check['penalty']:.1f} in log odds by a segment's length"] * (check["penalty"] > 0)
    text = f"{found} The evidence {' and '.join(cures) or 'needed no correction'}."
    if (excess := check.get("excess", 1)) > 1:
        text += (
            f" Long runs of curves vary {excess:.2f} times as much as the fitted noise would, and that was allowed for."
        )
    return text


def display_table(result: Answer) -> pd.DataFrame:
    """The table of changes as text."""
    table = result.table
    shown = {"first new curve": table["label"].map(label_text), "index": table["index"], "depth": table["depth"]}
    shown |= {"variables": table["variables"].map(listed)} if result.variables else {}
    shown |= {"kind": table["kind"], "size": table["size"].map(signed)}
    if table["size_lower"].notna().any():
        ends = zip(table["size_lower"], table["size_upper"], strict=True)
        shown["size's interval"] = [f"{signed(lower)} to {signed(upper)}" for lower, upper in ends]
    if "swing" in table:
        shown["swing"] = [signed(swing) if swing else "" for swing in table["swing"]]
    if "percent" in table:
        shown["percent"] = [text and f"{text}%" for text in map(signed, table["percent"])]
    if "probability" in result.changes:
        ends = zip(table["lower_label"], table["upper_label"], strict=True)
        shown["95% interval"] = [f"{label_text(lower)} to {label_text(upper)}" for lower, upper in ends]
        shown["probability"] = table["probability"].map(chance)
        shown["levels"] = [", ".join("mean" if j < 0 else str(j) for j in levels) for levels in table["levels"]]
    return pd.DataFrame(shown).astype(str)


def answer_table(result: Answer) -> pd.DataFrame:
    """What, when and how sure; then how much and where along the curve."""
    table, units = display_table(result), units_of(result.curves)
    brief = pd.DataFrame([change_in_brief(result, row) for row in table.index], columns=["change", "where"])
    names = [
        "change",
        "first new curve",
        "probability",
        "95% interval",
        "variables",
        "size",
        "percent",
        "swing",
        *["where"] * any(own.curves.shape[1] > 1 for own in result.variables.values() or [result]),
    ]
    return table.join(brief).filter(names).rename(columns={"size": with_units("size", units)})


def variables_table(result: Answer) -> pd.DataFrame:
    """`Result.by_variable` as text."""
    table = result.by_variable
    shown = {"first new curve": table["label"].map(label_text), "variable": table["variable"].map(label_text)}
    shown["size"] = [f"{signed(size)} {units}".rstrip() for size, units in table[["size", "units"]].values]
    shown["95% interval"] = [f"{signed(a)} to {signed(b)}" for a, b in table[["size_lower", "size_upper"]].values]
    return pd.DataFrame(
        shown | ({"probability": table["probability"].map(chance)} if "probability" in result.changes else {})
    )


def count_table(result: Answer) -> pd.DataFrame:
    """The probability of each number of changes, from the first to the last that is worth showing."""
    counts = result.count_probability
    shown = counts.index[counts >= min(_WORTH_SHOWING, counts.max())]
    counts = counts.loc[shown[0] : shown[-1]]
    return pd.DataFrame({"number of changes": counts.index, "probability": counts.map("{:.2f}".format).to_numpy()})


def cautions(result: Answer) -> list[str]:
    """The warnings that are about the answer, and not about how the input was read."""
    notes = warnings_of(result.curves)
    return [warning for warning in result.warnings if warning not in notes]


def segments_table(result: Answer) -> pd.DataFrame:
    """`Result.segments` as text."""
    table = result.segments
    shown = {name: table[name].map(label_text) for name in table.filter(["variable", "first", "last", "curves"])}
    for name in ("level", "slope", "spread"):
        shown[name] = list(map(_with_interval, table[name], table[f"{name}_lower"], table[f"{name}_upper"]))
    return pd.DataFrame(shown)


def _with_interval(estimate: float, lower: float, upper: float) -> str:
    """To two figures of the interval's width."""
    if not upper - lower > 0:
        return "" if np.isnan(estimate) else f"{estimate:z.4g}"
    place = int(np.floor(np.log10(upper - lower))) - 1
    form = f"z,.{max(-place, 0)}f" if abs(place) <= _MOST_DIGITS else "z.4g"
    return "{} ({} to {})".format(*(format(round(each, -place), form) for each in (estimate, lower, upper)))


def span_text(result: Answer, node: Node) -> str:
    return f"{label_text(result.labels[node.start])} to {label_text(result.labels[node.stop - 1])}"


def _remarks(result: Answer) -> list[str]:
    return [
        *(f"Warning: {each}" for each in cautions(result)),
        *(f"Note: {each}" for each in warnings_of(result.curves)),
    ]


def plain_text(result: Answer) -> str:
    table = display_table(result).to_string(index=False, max_rows=30) if result.change_points else ""
    lines = [
        finding(result),
        table,
        allowances(result),
        self_check(result),
        *_remarks(result),
    ]
    return "\n".join(filter(None, lines))


def notebook_html(result: Answer) -> str:
    table = display_table(result).to_html(index=False, max_rows=30) if result.change_points else ""
    notes = filter(None, [allowances(result), self_check(result), result.reading, *_remarks(result)])
    return f"<p><b>{html.escape(finding(result))}</b></p>{table}" + "".join(f"<p>{html.escape(n)}</p>" for n in notes)
