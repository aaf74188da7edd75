"""Draws of the course of the curves, as a result keeps them, and how far it moves between any curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.events.sizing import INTERVAL, POINTS_AT_ONCE, Size, gram_of, size_of, ways_of

_BAND_DRAWS = 200  # of a difference curve, which may be long
_SAMPLE_CURVES = 300  # enough for each point's noise
FAINTEST = 1e-12  # of a path's range, as the noise of curves that have none
WILD = 5.0  # times the upper quartile of the departures
_LEVEL = 1e-4  # of the noise: what single precision may leave of no movement
CLEAR = 0.9  # a probability. A slow move needs it, as its stretch and its direction were chosen for moving

Pairs = Sequence[tuple[slice, slice]]  # the curves before and after each of some moves


class Movement(NamedTuple):
    size: Size
    way: Array  # by draw, as in `Size`, but of all draws
    band: Array  # ([estimate, lower, upper], point), NaN at points that were not measured on both sides
    before: Array  # the curve from which it starts, likewise

    def probability(self, least: float) -> float:
        """That the curves moved that way by at least so much. Draws that go the other way count against it."""
        large = (np.sign(self.size.estimate) * self.size.drawn >= least).mean()
        return float((large * max(self.way.sum(), 0) + 0.5) / (len(self.way) + 1))


@dataclass(frozen=True)
class Course:
    """A draw is a constant curve + (``mean`` + its ``deviations``, straight between the ``knots``) @ ``basis``.

    ``values`` are the curves without seasons and covariates, and NaN where they were not measured.
    """

    mean: Array
    basis: Array
    knots: Array
    deviations: Array
    values: Array
    departure: Array
    steps: Array

    @classmethod
    def of(cls, changes: xr.Dataset, values: Array) -> "Course":
        """Both are of the curves that are used."""
        parts = (changes[f"course_{name}"].values for name in ("mean", "basis", "knot", "deviation"))
        mean, basis, knots, deviations = parts
        steps = changes["index"].values[changes["kind"].values == "step"]
        return cls(mean, basis, knots, deviations, values, changes["departure"].values, steps)

    @cached_property
    def measured(self) -> Array:
        """Each point's first and last curve with a value. Beyond them its course is a guess, which may stray far."""
        is_missing = np.isnan(self.values)
        return np.array([is_missing.argmin(axis=0), len(is_missing) - 1 - is_missing[::-1].argmin(axis=0)])

    @cached_property
    def scaled_basis(self) -> Array:
        """In each point's noise, so that a noisy one hides no move. None counts as quieter than the upper quartile."""
        unit, rows = np.abs(self.basis).max() or 1.0, slice(None, None, len(self.mean) // _SAMPLE_CURVES + 1)
        left = np.diff((self.values[rows] - self.mean[rows] @ self.basis) / unit, axis=0)
        usual = float(WILD * np.quantile(self.departure, 0.75)) or np.inf
        left = np.nan_to_num(left) / np.maximum(self.departure[rows][1:] / usual, 1)[:, None]
        noise = np.sqrt(np.square(left).mean(axis=0) / 2)
        return self.basis / unit / np.maximum(noise, max(noise[noise <= np.quantile(noise, 0.75)].max(), FAINTEST))

    def path(self) -> Array:
        """The mean in units of the noise, as `grouping` reads it. A point rests before and after it was measured."""
        (spans, span_of), rows = np.unique(self.measured, axis=1, return_inverse=True), np.arange(len(self.mean))
        parts = (
            self.mean[np.clip(rows, *span)] @ shortened(self.scaled_basis[:, own]) * np.sqrt(own.mean())
            for span, own in zip(spans.T, np.ravel(span_of) == np.arange(spans.shape[1])[:, None], strict=True)
        )
        return np.hstack(list(parts))

    def linking(self) -> Array:
        """What to add to the curves' means, so that beyond those ends a point moves as the others do on average."""
        rows, moves = np.arange(len(self.mean) - 1)[:, None], np.diff(self.mean, axis=0)
        is_guess = (rows < self.measured[0]) | (rows >= self.measured[1])
        counts, excess = (~is_guess).sum(axis=1), self.basis.mean(axis=1, keepdims=True) - self.basis
        lost = (is_guess[:, (own := is_guess.any(axis=0))] @ excess[:, own].T * moves).sum(axis=1)
        added = np.r_[0, np.cumsum(lost / np.maximum(counts, 1))]
        return added - added[counts.argmax()]

    def means(self) -> Array:
        """Of each curve that has a value, with the course in place of the values that it lacks."""
        left = self.values - self.mean @ self.basis
        usual, has_value = pd.DataFrame(left).mean().fillna(0).to_numpy(), ~np.isnan(left).all(axis=1)
        means = np.where(np.isnan(left), usual, left).mean(axis=1) + self.mean @ self.basis.mean(axis=1)
        return np.where(has_value, means + self.linking(), np.nan)

    def drawn(self, pairs: Pairs) -> Array:
        """(draw, direction). A draw that is level there stays so, and the others get the mean's finer detail."""
        weights = np.zeros(len(self.mean))
        for before, after in pairs:
            weights[before] -= 1 / (before.stop - before.start)
            weights[after] += 1 / (after.stop - after.start)
        place = np.interp(rows := np.flatnonzero(weights), self.knots, np.arange(len(self.knots)))
        left, to_right = place.astype(int), weights[rows] * (place % 1)
        of_knots = np.bincount(np.r_[left, left + 1], np.r_[weights[rows] - to_right, to_right], len(self.knots) + 1)
        own = np.flatnonzero(of_knots[:-1])
        deviations = of_knots[own] @ self.deviations[:, own]
        is_level = np.abs(deviations + of_knots[own] @ self.mean[self.knots[own]]).max(axis=1) < _LEVEL
        return (deviations + weights[rows] @ self.mean[rows]) * ~is_level[:, None]

    def is_likely(self, pairs: Pairs) -> bool:
        gram, _ = gram_of(self.scaled_basis[:, self._on_both_sides(pairs)])
        return bool(ways_of(self.drawn(pairs), gram).mean() > CLEAR)

    def movement(self, pairs: Pairs, given_that_it_moved: bool = True) -> Movement:
        drawn, rows, points = self.drawn(pairs), self._between_steps(pairs), self._on_both_sides(pairs)
        along = gram_of(self.scaled_basis[:, points])[0] @ (mean := drawn.mean(axis=0))
        shape, basis = self.mean[rows] @ along / (mean @ along or 1), self.basis[:, points]
        values = self.values[rows, points] - (self.mean[rows] - shape[:, None] * mean) @ basis
        size = size_of(drawn, basis, values, shape, self.departure[rows])
        if 0 < ((way := size.way) > 0).mean() < 1 and given_that_it_moved:
            size = size_of(drawn := drawn[way > 0], basis, values, shape, self.departure[rows])
        curves = np.full((4, self.basis.shape[1]), np.nan)
        curves[:, points] = *band_of(drawn, basis), self._curve_at(pairs[0][0], rows)[points]
        return Movement(size, way, curves[:3], curves[3])

    def _on_both_sides(self, pairs: Pairs) -> Array | slice:
        """The points that were measured before and after the middle of the moves; or all, if none was."""
        rests = [each for pair in pairs for each in pair]
        middle = (min(each.stop for each in rests) + max(each.start for each in rests)) / 2
        is_seen = (self.measured[0] < middle) & (self.measured[1] >= middle)
        return is_seen if 0 < is_seen.mean() < 1 else slice(None)

    def _between_steps(self, pairs: Pairs) -> slice:
        first, stop = min(each.start for pair in pairs for each in pair), max(e.stop for pair in pairs for e in pair)
        edges = np.r_[0, self.steps, len(self.mean)]
        return slice(edges[np.searchsorted(edges, first, "right") - 1], edges[np.searchsorted(edges, stop)])

    def _curve_at(self, rows: slice, around: slice) -> Array:
        left = self.values[around] - (self.mean[around] - self.mean[rows].mean(axis=0)) @ self.basis
        counts = (~np.isnan(left)).sum(axis=0)
        return np.where(counts, np.nansum(left / np.maximum(counts, 1), axis=0), np.nan)


def shortened(curves: Array) -> Array:
    """As few numbers for each as keep their sums' root mean squares, as lengths."""
    return np.transpose(np.linalg.qr(curves.T, "r")) / np.sqrt(curves.shape[1])


def band_of(drawn: Array, basis: Array) -> Array:
    """The mean curve of the draws, and its pointwise interval."""
    some = drawn[:: len(drawn) // _BAND_DRAWS + 1] if basis.shape[1] > _BAND_DRAWS else drawn
    parts = np.array_split(basis, basis.shape[1] // POINTS_AT_ONCE + 1, axis=1)
    return np.vstack([drawn.mean(axis=0) @ basis, np.hstack([np.quantile(some @ p, INTERVAL, axis=0) for p in parts])])
