"""The numbers that `detect` gives. `Result` adds the ways to show and save them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.preparing.transforms import in_percent
from fcp_pymc.reading.labels import between, label_json
from fcp_pymc.reading.notes import DATE_ORDER
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.own_model import OwnModel
from fcp_pymc.segmentation.segments import plain_segments
from fcp_pymc.segmentation.similarity import similarity_matrix
from fcp_pymc.segmentation.tree import Node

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
    def segments(self) -> pd.DataFrame:
        """A row a segment: its ``first`` and ``last`` label, its number of ``curves``, and three summaries.

        The ``level`` and ``slope`` (per curve) are those of the curves' means, and the ``spread`` is the root mean
        square departure from the fit. Each has a 95% interval, as from ``level_lower`` to ``level_upper``.
        """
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
        return pd.DataFrame(
            columns | ({"percent": in_percent(columns["size"])} if self.settings.get("transform") else {})
        )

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
        return {
            "curves": self.curves.shape[0],
            "points": self.curves.shape[1],
            "change_points": _records(self.table),
            "segments": _records(self.segments),
            "covariates": list(map(self._covariate, range(self.changes.sizes.get("covariate", 0)))),
            "no_change_probability": label_json(self.no_change_probability),
            "noise": self.noise,
            "reading": self.reading,
            "warnings": self.warnings,
            "settings": self.settings,
            "crosscheck": None if check is None else {"verdict": check.verdict, "summary": repr(check)},
        }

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


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{name: label_json(value) for name, value in row.items()} for row in table.to_dict("records")]
