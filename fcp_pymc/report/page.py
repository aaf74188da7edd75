"""The report of one result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from fcp_pymc import plots
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.writing import Where
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.notes import measured_in, warnings_of
from fcp_pymc.report import captions
from fcp_pymc.report.first_split import first_splits
from fcp_pymc.report.rendering import HEIGHT, Picture, picture, write_page
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.by_variable import rows_of
from fcp_pymc.results.describing import MOST_NAMED, change_sentence
from fcp_pymc.results.event_words import event_sentences, events_table, leads_with_events, other_events
from fcp_pymc.results.naming import units_of, with_units
from fcp_pymc.results.storage import library_versions
from fcp_pymc.results.words import (
    allowances,
    cautions,
    certainty,
    closing,
    count_table,
    covariate_sentences,
    display_table,
    headline,
    segments_table,
    self_check,
    variables_table,
)
from fcp_pymc.whole_sequence.known import known_in

_MOST_DESCRIBED, _MOST_PARTS = 6, 12
_LOW = 2.8  # inches, for a figure of one line and its band
_METHODS = {
    "paper": "This is the method of Li and Ghosal.",
    "default": "The model is fcp-pymc's own: one model of the whole sequence, which extends that of Li and Ghosal. "
    "For their method as published, run with --method paper.",
    "search": "The search is fcp-pymc's own, on the chosen model of each coefficient. "
    "For the method of Li and Ghosal, run with --method paper.",
}
_STEPS: dict[Any, str] = {
    plots.similarity: captions.SIMILARITY,
    plots.contrast: captions.CONTRAST,
    plots.tree: captions.TREE,
}


def write_report(result: Answer, path: Where, fit: Any, refusal: str) -> None:
    """``refusal`` says why there is no ``fit``, if one was tried."""
    order, kinds, check = result.by_importance(), result.changes["kind"].values, result.crosscheck
    main, each = order[:_MOST_DESCRIBED], result.variables or {"": result}
    events = event_sentences(result) if leads_with_events(result) else []

    def panels(draw: Any, caption: Callable[[Answer], str]) -> list[Picture]:
        return _pictures([(partial(draw, _only(result, name)), caption(own)) for name, own in each.items()])

    write_page(
        "result.html",
        path,
        result.curves.attrs.get("source"),
        result.settings,
        reading=result.reading,
        warnings=cautions(result),
        notes=warnings_of(result.curves),
        method=_METHODS[
            "paper" if result.settings["method"] == "paper" else "search" if result.settings.get("model") else "default"
        ],
        counts=count_table(result) if "count_probability" in result.changes else None,
        first_splits=first_splits(result),
        headline=headline(result),
        events=events and {"main": events, "others": other_events(result), "table": events_table(result)},
        main=[(change_sentence(result, row), certainty(result, row)) for row in main],
        closing=closing(result),
        allowances=allowances(result),
        self_check=self_check(result),
        table=_table(result).iloc[order],
        by_variable=variables_table(result) if result.variables and len(order) else None,
        timeline=panels(plots.timeline, _timeline_caption),
        departures=panels(plots.departures, lambda own: captions.DEPARTURES + _missing(own)),
        differences=[one for row in main for one in _differences(result, row, kinds[row])],
        segments=segments_table(result),
        covariates=list(zip_longest(covariate_sentences(result), _effects(result))),
        overview=[
            *panels(plots.curves, lambda _: captions.CURVES),
            *panels(plots.segments, lambda own: captions.SEGMENTS + captions.SPREAD_BANDS * _has_spread(own)),
        ],
        steps=[
            *panels(plots.posteriors, lambda _: captions.POSTERIORS),
            *(picture(partial(draw, result), caption) for draw, caption in _STEPS.items()),
        ]
        if len(order)
        else [],
        check=check and _cross_check(check),
        joint=_joint(result, fit) if fit is not None else refusal and {"refusal": refusal},
        versions=result.versions or library_versions(),
    )


def _only(result: Answer, name: str) -> Answer:
    """Whose figures have that variable's panel alone."""
    return replace(result, variables={name: result.variables[name]}) if result.variables else result


def _pictures(panels: list[tuple[Callable[..., Any], str]], height: float = HEIGHT) -> list[Picture]:
    """A caption is not repeated."""
    shown = [caption for _, caption in panels]
    return [picture(draw, caption * (caption not in shown[:k]), height) for k, (draw, caption) in enumerate(panels)]


def _differences(result: Answer, row: int, kind: str) -> list[Picture]:
    names, caption = list(rows_of(result, row)) if result.variables else [""], captions.DIFFERENCE[kind] + captions.BAND
    return _pictures(
        [(partial(plots.difference, _only(result, name), row), caption) for name in names[:MOST_NAMED]], _LOW
    )


def _effects(result: Answer) -> list[Picture]:
    each = (result.variables or {"": result}).items()
    rows = [(name, row) for name, own in each for row in range(own.changes.sizes.get("covariate", 0))][:_MOST_PARTS]
    return [picture(partial(plots.effect, _only(result, name), row), captions.EFFECT, _LOW) for name, row in rows]


def _timeline_caption(result: Answer) -> str:
    caption = captions.TIMELINE + captions.INTERVALS * ("lower" in result.changes and bool(result.change_points))
    caption += captions.PROBABILITY_STRIP * ("change_probability" in result.changes)
    caption += captions.EXCLUDED * bool(result.settings.get("exclude")) + _missing(result)
    caption += captions.EVENTS * bool(leads_with_events(result) and (result.events["what"] != "lasting").any())
    return caption + captions.SPREAD_STRIP * _has_spread(result)


def _missing(result: Answer) -> str:
    return captions.MISSING * bool(known_in(result.changes).skipped.any() or not measured_in(result.curves).all())


def _has_spread(result: Answer) -> bool:
    return "spread" in result.changes["kind"].values


def _table(result: Answer) -> pd.DataFrame:
    """When, how sure and what come first."""
    table = display_table(result)
    first, last = table.filter(["first new curve", "probability", "95% interval"]).columns, ["index", "depth"]
    table = table[[*first, *table.columns.drop([*first, *last]), *last]]
    return table.rename(columns={"size": with_units("size", units_of(result.curves))})


def _cross_check(check: CrossCheck) -> dict[str, Any]:
    worst = check.diagnostics.sort_values("ess", kind="stable").head(_MOST_PARTS).sort_index()
    table = _mixing_table(worst).assign(**{"largest CDF gap": worst["cdf_gap"].map("{:.3f}".format)})
    table.insert(0, "part", worst["part"])
    drawn = picture(partial(plots.crosscheck, check), captions.CROSSCHECK)
    return {"summary": repr(check), "table": table, "parts": len(check.diagnostics), "picture": drawn}


def _joint(result: Answer, fit: Any) -> dict[str, Any]:
    # These load PyMC, which a plain report does without.
    from fcp_pymc.checking.diagnostics import tau_diagnostics
    from fcp_pymc.checking.predictive import predictive_checks

    if "model_tau" in getattr(fit, "posterior", ()):
        return {"refusal": "The predictive checks are for the default's model; for this one, use ArviZ's on the fit."}
    checks, mixing = predictive_checks(fit), tau_diagnostics(fit)
    if (
        len(mixing) != len(result.change_points)
        or fit.observed_data["curve"].size != known_in(result.changes).used.sum()
    ):
        raise InputError("This fit is not of this result; pass fcp.sample_result(result).")
    ends: Any = (
        np.quantile(fit.posterior["tau"], [0.025, 0.975], axis=(0, 1), method="nearest").T if len(mixing) else []
    )
    changes = {
        "first new curve": [label_text(label) for label in result.labels[result.change_points]],
        "joint 95% interval": [_span(*result.labels[each]) for each in ends],
    }
    table = {
        "check": checks.index,
        "statistic": checks["statistic"],
        "observed": checks["observed"].map("{:.3g}".format),
        "under the model": [f"{row.lower:.3g} to {row.upper:.3g}" for row in checks.itertuples()],
        "p": checks["p_value"].map("{:.3f}".format),
        "verdict": [
            "fits" if row.fits else f"does not fit; worst at {_span(row.first, row.last)}"
            for row in checks.itertuples()
        ],
    }
    return {
        "refusal": None,
        "changes": pd.DataFrame(changes).join(_mixing_table(mixing)).assign(chains=mixing["verdict"]),
        "checks": pd.DataFrame(table),
        "picture": picture(partial(plots.predictive, checks), captions.PREDICTIVE, height=2.4),
    }


def _mixing_table(diagnostics: pd.DataFrame) -> pd.DataFrame:
    r_hat = ["constant" if np.isnan(value) else f"{value:.3f}" for value in diagnostics["r_hat"]]
    return pd.DataFrame({"ESS": diagnostics["ess"].map("{:.0f}".format), "R-hat": r_hat})


def _span(first: Any, last: Any) -> str:
    return " to ".join(dict.fromkeys(map(label_text, (first, last))))
