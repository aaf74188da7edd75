"""The axes that all sequences of an array share, and how one sequence's values become curves on them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import as_labels, between
from fcp_pymc.reading.notes import Notes, Options, labelled
from fcp_pymc.reading.roles.times import given_stamps
from fcp_pymc.reading.shaping.axes import from_axes
from fcp_pymc.reading.tables.table import Column


@dataclass(frozen=True)
class FieldAxes:
    """The curves' ``labels`` and ``points``. A series is folded onto them by ``period``, and has ``times``.

    Where folding only moves values, ``sources`` has each cell's place in the series, or -1.
    """

    labels: Array
    points: Array
    times: pd.Index | None = None
    period: str | int | None = None
    sources: Array | None = None
    kept: Array | None = None

    @classmethod
    def given(cls, curves: pd.Index, points: pd.Index | None) -> "FieldAxes":
        if len(np.unique(labels := as_labels(curves))) < len(labels):
            raise InputError(f"The labels along {curves.name!r} repeat; give each curve its own.")
        return cls(labels, np.zeros(1) if points is None else as_labels(points))

    @classmethod
    def folding(cls, times: pd.Index, period: str | int | None, notes: Notes) -> "FieldAxes":
        """Fold the positions, and then their squares. They stay in step unless values are averaged or smoothed."""
        times, places = _as_times(times, period, notes), np.arange(float(len(times)))
        folded = from_axes(places, [times], period, notes)
        squares = from_axes(places**2, [times], period, Notes(quiet=True))
        is_moved = np.array_equal(folded.values**2, squares.values, equal_nan=True)
        sources = np.nan_to_num(folded.values, nan=-1).astype(int) if is_moved else None
        axes = cls.given(folded.get_index("curve").rename(times.name), folded.get_index("point"))
        return replace(axes, times=None if is_moved else times, period=period, sources=sources)

    def within(self, first: Any, last: Any) -> "FieldAxes":
        return replace(self, kept=between(self.labels, first, last))

    @property
    def kept_labels(self) -> Array:
        return self.labels if self.kept is None else self.labels[self.kept]

    def curves(self, values: Array) -> xr.DataArray:
        values = np.array(values, dtype=float, order="C")
        if self.times is not None:
            curves = from_axes(values.ravel(), [self.times], self.period, Notes(quiet=True))
            return curves[np.isin(curves["curve"].values, self.kept_labels)]
        values = (
            values.reshape(len(self.labels), -1) if self.sources is None else np.append(values, np.nan)[self.sources]
        )
        return labelled(values if self.kept is None else values[self.kept], self.kept_labels, self.points)


def _as_times(index: pd.Index, period: str | int | None, notes: Notes) -> pd.Index:
    """Some centres write a time as one number, such as 1850.042 or 18500116."""
    if index.dtype.kind not in "iuf" or period == "none":
        return index
    column = Column(str(index.name), 1, "number", index.to_numpy(float), 1 + np.arange(len(index)))
    labels = given_stamps([column], Options(period=period), notes).labels
    return pd.Index(labels, name=index.name) if labels.dtype.kind == "M" else index
