"""The numbers that `detect` gives. `Result` adds the ways to show and save them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.events.course import Course
from fcp_pymc.events.listing import BAND, BOUNDS
from fcp_pymc.reading.labels import between, label_json
from fcp_pymc.reading.notes import DATE_ORDER, measured_in
from fcp_pymc.reading.variables import as_dataset
from fcp_pymc.results.by_variable import by_variable, named_in_changes, named_in_events, stacked
from fcp_pymc.results.event_arrays import event_arrays, percents_of
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.own_model import OwnModel
from fcp_pymc.segmentation.segments import plain_segments
from fcp_pymc.segmentation.similarity import similarity_matrix
from fcp_pymc.segmentation.tree import Node
from fcp_pymc.whole_sequence.known import known_in
from fcp_pymc.whole_sequence.placing import among_used

_LARGEST_MATRIX = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """`Result` describes each field."""

    curves: xr.DataArray
    changes: xr.Dataset
    tree: Node
    change_mass: Array
    no_change_probability: float
    settings: dict[str, Any]
    noise: dict[str, Any]
    reading: str
    warnings: list[str]
    crosscheck: CrossCheck | None = None
    versions: dict[str, str] | None = None
    _own: OwnModel | None = None
    variables: Mapping[str, "Answer"] = field(default_factory=dict)

    @property
    def change_points(self) -> list[int]:
        return self.changes["index"].values.tolist()

    @property
    def labels(self) -> Array:
        """The label of each curve."""
        return self.curves["curve"].values

    @property
    def count_probability(self) -> pd.Series:
        """P(k changes), indexed by k. Any larger number has a probability under the Monte Carlo error."""
        return self._of_whole_posterior("count_probability").to_series().rename("probability").rename_axis("changes")

    @property
    def change_probability(self) -> xr.DataArray:
        """(curve, kind): the probability that a change of that kind starts there."""
        return self._of_whole_posterior("change_probability").rename(of_kind="kind")

    def probability_between(self, first: Any = None, last: Any = None) -> float:
        """Of at least one change from the label ``first`` to the label ``last``, inclusive. None is an open end.

        A partial date stands for its whole span. A change lies at the first curve of its new segment. A span that ends
        among excluded curves reaches to the first after them.
        """
        counts = self._of_whole_posterior("drawn_count", "probability_between").values
        inside = between(self.labels, first, last, "--since or probability_between", self.curves.attrs.get(DATE_ORDER))
        if not (inside & (used := ~self.changes["excluded"].values)).any():
            raise InputError(
                "All of those curves are excluded, so none can show a change; reach to the next that is not."
            )
        inside = inside.copy()  # a change among excluded curves is dated at the first after them
        inside[np.flatnonzero(used)[np.flatnonzero(used) >= np.flatnonzero(inside)[-1]][:1]] = True
        if inside[used][1:].all():  # where no draw is without a change, this still has its order of magnitude
            return 1 - self.no_change_probability
        draws = np.repeat(np.arange(len(counts)), counts)[inside[self.changes["drawn_position"].values]]
        return len(np.unique(draws)) / len(counts)

    @property
    def events(self) -> pd.DataFrame:
        """What happened, most important first and brief events last.

        ``what`` is "lasting", "temporary" or "gradual", from the label ``first`` to the label ``last``. ``size`` is the
        net movement, with its 95% interval, and ``probability`` is that the curves moved. ``kind`` says what moved: the
        "mean", the "spread", the season's "swing", or an "outlier" alone. ``back_to`` is the first label of an earlier
        state that the curves return to. Among several ``variables``, the size is that of the first, and the kind may be
        the "correlation" of two.
        """
        events, labels = event_arrays(self), pd.Series(self.labels)
        columns = {"what": events["what"].values} | {end: self.labels[events[end]] for end in ("first", "last")}
        columns |= zip(BOUNDS, events["size"].values.T, strict=True)
        columns |= {name: events[name].values for name in ("probability", "percent", "kind")}
        columns["back_to"] = labels.convert_dtypes().reindex(events["back_to"].values).array
        return pd.DataFrame(
            columns | ({"variables": named_in_events(self, events["rank"].values)} if self.variables else {})
        )

    @property
    def by_variable(self) -> pd.DataFrame:
        """A row for each change and variable: its ``size`` in its ``units``, and its own ``probability``."""
        return by_variable(self)

    def difference(self, before: Any, after: Any) -> xr.Dataset:
        """How far the mean curve moved, whatever moved it, apart from seasons and covariates.

        Each is a label, a partial date that stands for its span, or ``(first, last)``. Gives the ``size`` with
        ``size_lower`` and ``size_upper``, and by point the ``difference`` with its 95% band.
        """
        if self.variables:
            return stacked({name: own.difference(before, after) for name, own in self.variables.items()})
        self._of_whole_posterior("course_mean", "difference")
        known, spans = known_in(self.changes), []
        for span in (before, after):
            if isinstance(span, tuple | list) and len(span) != 2:
                raise InputError(f"difference takes a label or (first, last), but got {span!r}.")
            first, last = span if isinstance(span, tuple | list) else (span, span)
            inside = between(self.labels, first, last, "difference", self.curves.attrs.get(DATE_ORDER))
            if not (rows := np.flatnonzero(inside[known.used])).size:
                raise InputError(f"All curves of {span!r} are excluded, so they have no fitted mean; choose others.")
            spans.append(slice(rows[0], rows[-1] + 1))
        moved = course_in(self).movement([(spans[0], spans[1])], False)
        variables: dict[str, Any] = dict(zip(BOUNDS, moved.size.bounds, strict=True))
        variables |= {name: ("point", each) for name, each in zip(BAND, moved.band, strict=True)}
        return xr.Dataset(variables, {"point": self.curves["point"]})

    @property
    def segments(self) -> pd.DataFrame:
        """A row a segment: its ``first`` and ``last`` label, its number of ``curves``, and three summaries.

        The ``level`` and ``slope`` (per curve) are those of the curves' means, and the ``spread`` is the root mean
        square departure from the fit. Each has a 95% interval, as from ``level_lower`` to ``level_upper``.
        """
        if self.variables:
            each = {name: own.segments for name, own in self.variables.items()}
            return pd.concat(each, names=["variable"]).reset_index("variable").reset_index(drop=True)
        index, changes = self.changes["index"].values, self.changes
        if "segment_level" not in changes:  # an older result
            changes = xr.Dataset(plain_segments(self.curves.values, index, changes["departure"].values))
        edges = np.r_[0, index, len(self.labels)]
        columns = {"first": self.labels[edges[:-1]], "last": self.labels[edges[1:] - 1], "curves": np.diff(edges)}
        for name in ("level", "slope", "spread"):
            columns |= zip((name, f"{name}_lower", f"{name}_upper"), changes[f"segment_{name}"].values.T, strict=True)
        return pd.DataFrame(columns)

    @property
    def effects(self) -> xr.Dataset:
        """(covariate, point): the ``effect`` of one unit of each covariate, with its ``lower`` and ``upper`` 95% band.

        ``mean`` (covariate, bound) is the effect on a curve's mean, with its interval.
        """
        if self.variables:
            return stacked({name: own.effects for name, own in self.variables.items()})
        if "covariate" not in self.changes.dims:
            raise InputError("This result has no covariates; detect again with covariates=.")
        return xr.Dataset({name: self.changes[f"covariate_{name}"] for name in ("effect", "lower", "upper", "mean")})

    def _of_whole_posterior(self, name: str, asked: str | None = None) -> xr.DataArray:
        if name not in self.changes:
            raise InputError(f"This result has no {asked or name}; detect again with the default method and no model.")
        return self.changes[name]

    def by_importance(self) -> Array:
        """The table's rows, by probability times size against the noise, or for the paper's method by depth."""
        if "log_odds" not in self.changes:
            return np.argsort(list(self.tree.splits().values()), kind="stable")
        probability, importance, log_odds = (
            self.changes[name].values for name in ("probability", "importance", "log_odds")
        )
        return np.lexsort((-log_odds, -probability * importance))

    @property
    def table(self) -> pd.DataFrame:
        """A row a change. The paper's method gives no interval, probability or levels, so there they are NA."""
        index, labels = self.changes["index"].values, pd.Series(self.labels)
        columns: dict[str, Any] = {"index": index, "label": self.labels[index]}
        known = "lower" in self.changes
        for name in ("lower", "upper"):
            columns[name] = self.changes[name].values if known else pd.array([None] * len(index), "Int64")
        columns["probability"] = self.changes["probability"].values if known else np.nan
        columns["depth"] = np.array(list(self.tree.splits().values()), int)
        for name in ("lower", "upper"):
            columns[f"{name}_label"] = labels.values[columns[name]] if known else None
        columns["levels"] = [self._main_levels(k) if known else None for k in range(len(index))]
        columns |= {name: self.changes[name].values for name in ("kind", "size")}
        if "swing" in self.changes and self.changes["swing"].any():
            columns["swing"] = self.changes["swing"].values
        named = named_in_changes(self) if self.variables else None
        if named is not None and self.settings["transform"]:
            columns["percent"] = [_percent_at(self.variables[own[0]], at) for own, at in zip(named, index, strict=True)]
        elif self.settings.get("transform"):
            columns["percent"] = percents_of(self)
        columns |= {end: self.changes[end].values if end in self.changes else np.nan for end in BOUNDS[1:]}
        return pd.DataFrame(columns if named is None else columns | {"variables": named})

    @property
    def posteriors(self) -> xr.DataArray:
        """The probability that each coefficient changes at each curve.

        For the paper's method this is P(τ) from the whole sequence, whose first row is no change.
        """
        changes = self.changes
        if "tau" in changes:
            return changes["tau"]
        weights = changes["inclusion"].values * changes["probability"].values[:, None]
        tau = Bands.of(changes["position"]).weighted_sum(weights, np.arange(len(weights)), 0, len(self.labels))
        coords = {"curve": self.labels, **changes["coefficient"].coords}
        return xr.DataArray(tau, coords, ("curve", "coefficient"), "tau")

    def similarity(self, step: int = 1) -> xr.DataArray:
        """The expected similarity (26) of each pair among every ``step``-th curve."""
        chosen = np.arange(0, len(self.labels), max(step, 1))
        if len(chosen) > _LARGEST_MATRIX:
            enough = len(self.labels) // _LARGEST_MATRIX + 1
            raise InputError(f"A matrix of {len(chosen)} curves is too large; pass step={enough} or more.")
        coords = {"curve": self.labels[chosen], "other": self.labels[chosen]}
        return xr.DataArray(similarity_matrix(self.change_mass, chosen), coords, ("curve", "other"), "similarity")

    def to_dict(self) -> dict[str, Any]:
        """What ``fcp detect --json`` prints."""
        check = self.crosscheck
        several = {name: own._of_one_variable() for name, own in self.variables.items()}
        return {
            "curves": len(self.labels),
            "points": sum(own["points"] for own in several.values()) or self.curves.shape[1],
            "events": _records(self.events),
            "change_points": _records(self.table),
            "segments": _records(self.segments),
            "covariates": list(map(self._covariate, range(self.changes.sizes.get("covariate", 0)))),
            "no_change_probability": label_json(self.no_change_probability),
            "noise": self.noise,
            "reading": self.reading,
            "warnings": self.warnings,
            "settings": self.settings,
            "crosscheck": None if check is None else {"verdict": check.verdict, "summary": repr(check)},
        } | ({"by_variable": _records(self.by_variable), "variables": several} if several else {})

    def _of_one_variable(self) -> dict[str, Any]:
        whole = self.to_dict()
        return {key: whole[key] for key in ("points", "events", "change_points", "covariates", "noise")}

    def _covariate(self, row: int) -> dict[str, Any]:
        own = self.effects.isel(covariate=row)
        mean = dict(zip(("mean", "mean_lower", "mean_upper"), own["mean"].values.tolist(), strict=True))
        return (
            {"name": own["covariate"].item()}
            | mean
            | {name: own[name].values.tolist() for name in ("effect", "lower", "upper")}
        )

    def _main_levels(self, change: int) -> list[int]:
        """The fewest wavelet levels that carry 80% of a change. Level -1 is the curve's mean."""
        share = self.changes["level_share"].values[change]
        order = np.argsort(-share)
        needed = int(np.searchsorted(np.cumsum(share[order]), 0.8)) + 1
        return sorted(self.changes["resolution"].values[order[:needed]].tolist())


def dataset_of(variables: Mapping[str, Answer]) -> xr.DataArray:
    """The ``curves`` of a result of several variables. All that needs one variable's goes to that one's result."""
    return cast(xr.DataArray, as_dataset({name: own.curves for name, own in variables.items()}))


def _percent_at(result: Answer, index: int) -> float:
    has_one = result.settings["transform"] and index in result.change_points
    return percents_of(result)[result.change_points.index(index)] if has_one else np.nan


def without_covariates(result: Answer) -> Array:
    """The curves as they would be at the covariates' means. Excluded ones stay as they are."""
    known, values = known_in(result.changes), result.curves.values
    if not known.names:
        return values
    explained = (known.standardised * known.units) @ result.effects["effect"].values
    return values - np.where(known.used[:, None], explained, 0)


def course_in(result: Answer) -> Course:
    """Of the curves that are used."""
    used = known_in(result.changes).used
    values = np.where(measured_in(result.curves), without_covariates(result), np.nan)
    return Course.of(among_used(result.changes, used), values[used])


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{name: label_json(value) for name, value in row.items()} for row in table.to_dict("records")]
