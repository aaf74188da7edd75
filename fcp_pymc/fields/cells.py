"""The answer at one place, and the variables that hold those of all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analytic.sequence_terms import KINDS
from fcp_pymc.api.detection import detect, refuse_outside_default
from fcp_pymc.api.result import Result
from fcp_pymc.checking.verdict import VerificationError
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.events.grouping import WHATS
from fcp_pymc.fields.process import as_one_of_many
from fcp_pymc.reading.finishing.covariates import detached
from fcp_pymc.reading.finishing.exclusion import reaching
from fcp_pymc.reading.labels import within
from fcp_pymc.reading.notes import DATE_ORDER, Options, labelled
from fcp_pymc.results.event_arrays import event_arrays, percents_of

_KIND = np.array(KINDS).dtype


class Output(NamedTuple):
    dtype: Any
    empty: Any
    meaning: str


BY_PLACE = {
    "n_changes": Output(int, -1, "number of changes"),
    "no_change_probability": Output(float, np.nan, "probability of no change at all"),
    "probability_since": Output(float, np.nan, "probability of a change from the given label on"),
    "main_change": Output(int, -1, "index of the first curve after the main change"),
    "main_kind": Output(_KIND, "", "kind of the main change"),
    "main_size": Output(float, np.nan, "size of the main change"),
    "main_percent": Output(float, np.nan, "size of the main change, in percent"),
    "event": Output(int, -1, "index of the first curve of the largest event"),
    "event_what": Output(np.array(WHATS).dtype, "", "whether the largest event is lasting, temporary or gradual"),
    "event_size": Output(float, np.nan, "size of the largest event"),
    "status": Output(object, "", "ok, or why the sequence was not analysed"),
    "warnings": Output(object, "", "what was filled in, left out or is in doubt"),
}
BY_CURVE = {
    "is_change": Output(bool, False, "whether a new segment starts here"),
    "probability": Output(float, np.nan, "probability of the change"),
    "lower": Output(int, -1, "first index of the 95% interval"),
    "upper": Output(int, -1, "last index of the 95% interval"),
    "kind": Output(_KIND, "", "kind of the change"),
    "size": Output(float, np.nan, "size of the change"),
}
OUTPUTS = BY_PLACE | BY_CURVE


@dataclass(frozen=True)
class Cell:
    """``labels`` are those of the curves analysed. ``changes`` has columns of the table, and ``main`` is a row."""

    status: str
    warnings: Sequence[str] = ()
    no_change_probability: float = np.nan
    labels: Array | None = None
    changes: dict[str, Array] = field(default_factory=dict)
    main: int | None = None
    probability_since: float = np.nan
    summary: dict[str, Any] = field(default_factory=dict)  # further outputs by place


def cells_of(
    readers: Sequence[Callable[[], xr.DataArray]], options: dict[str, Any], goes_on: bool = False
) -> list[Cell]:
    """With ``goes_on``, even a fault of ours at one place is only its status, so that hours of work are not lost."""
    with as_one_of_many():
        return [_cell(read, options, goes_on) for read in readers]


def check_options(labels: Array, points: Array, options: dict[str, Any]) -> None:
    """A bad option would fail every sequence, so it is raised now, on made-up curves of this shape."""
    trial = np.random.default_rng(0).normal(size=(len(labels), len(points)))
    cheap: dict[str, Any] = options | {"verify": False, "draws": 10}
    with as_one_of_many():
        _answer(labelled(np.exp(trial), labels, points), cheap)


def as_arrays(cells: Sequence[Cell], places: tuple[int, ...], labels: Array) -> tuple[Array, ...]:
    """The `OUTPUTS`, in order."""
    out = {
        name: np.full((len(cells), len(labels)) if name in BY_CURVE else len(cells), output.empty, output.dtype)
        for name, output in OUTPUTS.items()
    }
    all_curves = pd.Index(labels)
    for k, cell in enumerate(cells):
        out["status"][k], out["warnings"][k] = cell.status, " ".join(cell.warnings)
        if cell.labels is None:
            continue
        changes = cell.changes
        out["n_changes"][k], out["no_change_probability"][k] = len(changes["index"]), cell.no_change_probability
        out["probability_since"][k] = cell.probability_since
        # Curves may have been left out, so positions are mapped back to the field's own.
        original = all_curves.get_indexer(cell.labels)
        for name, value in cell.summary.items():
            out[name][k] = original[value] if name == "event" else value
        if cell.main is None:
            continue
        at = original[changes["index"]]
        out["is_change"][k, at], out["main_change"][k] = True, at[cell.main]
        out["main_kind"][k], out["main_size"][k] = str(changes["kind"][cell.main]), changes["size"][cell.main]
        for name in changes.keys() - {"index"}:
            out[name][k, at] = original[changes[name]] if name in ("lower", "upper") else changes[name]
    return tuple(values.reshape((*places, *values.shape[1:])) for values in out.values())


def _cell(read: Callable[[], xr.DataArray], options: dict[str, Any], goes_on: bool) -> Cell:
    try:
        curves, beside = detached(read())
        shared = Options(covariates=options.get("covariates")).covariate_parts
        own: dict[str, Any] = {} if beside is None else {"covariates": [beside, *shared]}
        if "exclude" in options:  # a short sequence may not reach every stretch
            own["exclude"] = reaching(options["exclude"], curves["curve"].values) or None
        result, since = _answer(curves, options | own)
    except (InputError, VerificationError) as error:
        return Cell(str(error))
    except Exception as error:
        if not goes_on or isinstance(error, MemoryError):
            raise
        return Cell(f"A fault in fcp-pymc ({error!r}); fcp detect on this sequence gives a traceback to report.")
    changes = {name: result.changes[name].values for name in ("index", *BY_CURVE) if name in result.changes}
    main = next(iter(result.by_importance()), None)
    summary = {"main_percent": percents_of(result)[main]} if main is not None and options.get("transform") else {}
    if (events := event_arrays(result)).sizes["event"]:
        summary |= {"event": events["first"].item(0), "event_what": events["what"].item(0)}
        summary["event_size"] = events["size"].item(0)
    return Cell("ok", result.warnings, result.no_change_probability, result.labels, changes, main, since, summary)


def _answer(curves: xr.DataArray, options: dict[str, Any]) -> tuple[Result, float]:
    """With the probability of a change ``since``, if that is asked for and some curve is so late."""
    options = dict(options)
    since = options.pop("since", None)
    refuse_outside_default(options.get("method", "calibrated"), options.get("model"), since=since)
    result = detect(curves, **options)
    lately = within(result.labels, since, None, "--since", result.curves.attrs.get(DATE_ORDER))
    if since is None or not (lately & ~result.changes["excluded"].values).any():
        return result, np.nan
    return result, result.probability_between(since)
