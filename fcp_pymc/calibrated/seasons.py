"""The annual cycle of dated curves, in their mean and in their spread. It belongs to no change.

At each point of the curve, the mean has harmonics of the year, a few more for Saturdays and Sundays, and a shift in
summer time. They are fitted beside the drift and the changes, as far as those are known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic.arma import polynomials, shapes
from fcp_pymc.calibrated.bounding import column_scales
from fcp_pymc.calibrated.calendar import FEWEST_YEARS, YEAR, harmonics, span_of, summer_time, years_of
from fcp_pymc.calibrated.clock import clock_in
from fcp_pymc.calibrated.directions import principal_axes, reciprocal
from fcp_pymc.common.checks import Array

_SLACK = 4 / YEAR  # the first of a month is up to so much earlier than its twelfth of the year
# Harmonics. Each more year makes finer ones measurable, down to the week around a fixed holiday.
_HARMONICS_A_YEAR, _MOST_HARMONICS = 4, 52
_BROAD = 2  # harmonics, to test for a cycle, and for the weekend's own
_OF_SCALE, _BEFORE_CLOCK = 3, 8  # harmonics in the noise's size; and taken out to look for the clock change
_YEARS_A_DEGREE = 1.5  # a drift that bends more often could be the cycle itself
_YEARS_TO_ALTER = 4  # for each degree of the polynomial by which the broad cycle may alter over the years
_COMPONENTS = 4  # principal ones, in which a cycle is sought
# The level of the test for a cycle in two years. It falls as the square of the span, as by Schwarz's criterion.
_FALSE_CYCLES = 0.01
_GROSS = 5.0  # standard deviations
# In variances of a term's estimate. Needless terms take the slow part of the noise, which then seems less persistent.
_TERM_PRICE, _MOST_PHI = 2.0, 0.95
_CUTS = (8.0, 4.0, 3.0)  # of the residuals, in standard deviations, in successive rounds of least squares
_SAMPLE_CURVES = 500
# Of the mean size, added to each so that its log cannot run away. It also evens the scale out a little, which is as
# well: slow noise does not shrink in the quiet season, and would pass for steps there.
_SMALLEST_SIZE = 0.2
_RESOLUTION = 1e-9  # of a sum of squares, or of a design's largest singular value


class _Cycle(NamedTuple):
    """A column for each term, the broadest first. ``altering`` numbers those that change the cycle over the years."""

    terms: Array
    altering: Array


@dataclass(frozen=True)
class Seasons:
    """``weekend`` has a column for Saturdays and one for Sundays, or none. ``summer`` has one if ``clock`` is known.

    ``scale`` is each curve's noise relative to the quietest season's, if that has a cycle.
    """

    years: Array
    weekend: Array
    summer: Array
    in_mean: bool
    clock: str | None = None
    scale: Array | None = None

    @property
    def names(self) -> list[str]:
        """``Result.noise["seasons"]``."""
        found = {"annual mean": self.in_mean, "annual spread": self.scale is not None, "clock change": self.clock}
        return [name for name, is_found in found.items() if is_found]

    def mean(self, values: Array, degree: int = 1, changes: Sequence[tuple[str, int]] = ()) -> Array:
        """The cycle's part of each value, beside a drift of this degree and changes by kind and position."""
        if not self.in_mean:
            return np.zeros_like(values)
        return self._fitted(self._design(_MOST_HARMONICS), values, degree, changes)

    def without_cycle(self, sizes: Array) -> Array:
        """Scores of the curves' sizes, less their own cycle."""
        return sizes - self._fitted(self._design(_MOST_HARMONICS), sizes).astype(sizes.dtype)

    def _design(self, most: int) -> _Cycle:
        count = min(most, round(_HARMONICS_A_YEAR * span_of(self.years)))
        broad = np.c_[np.ones(len(self.years)), harmonics(self.years, _BROAD)]
        days = np.hstack([self.weekend, self.summer])
        own = (days[:, :, None] * broad[:, None, :]).reshape(len(broad), -1)
        in_summer = self.weekend * self.summer.sum(axis=1, keepdims=True)
        slowly = polynomials(len(broad), int(span_of(self.years) / _YEARS_TO_ALTER))[:, 1:, None]
        altered = (slowly * np.hstack([broad[:, 1:], self.summer])[:, None, :]).reshape(len(broad), -1)
        first, fine = np.hstack([broad[:, 1:], own, in_summer]), harmonics(self.years, count)[:, broad.shape[1] - 1 :]
        return _Cycle(np.hstack([first, altered, fine]), first.shape[1] + np.arange(altered.shape[1]))

    def _fitted(self, cycle: _Cycle, values: Array, degree: int = 1, changes: Sequence[tuple[str, int]] = ()) -> Array:
        """Huber's estimate of the cycle's part. Each principal component takes the first terms that it needs."""
        n, degree = len(values), min(degree, int(span_of(self.years) / _YEARS_A_DEGREE))
        design = np.hstack([polynomials(n, degree), *(shapes(kind, n, [at]) for kind, at in changes), cycle.terms])
        design /= np.maximum(np.linalg.norm(design, axis=0), _RESOLUTION)
        in_turn = np.linalg.inv(np.linalg.cholesky(design.T @ design + _RESOLUTION * np.eye(design.shape[1]))).T
        basis, given = design @ in_turn, design.shape[1] - cycle.terms.shape[1]
        residuals = values - np.median(values, axis=0)
        fitted = np.zeros((design.shape[1], values.shape[1]))
        for cut in _CUTS:
            step = basis.T @ _cut(residuals, cut)
            residuals, fitted = residuals - basis @ step, fitted + step

        unit = np.abs(fitted).max() or 1.0
        residuals = _cut(residuals, _CUTS[-1]) / unit
        # With more points than curves, a term that has a say in the axes always seems needed. Those that alter the
        # cycle would then take noise from the first and last years, which would pass for a change in spread.
        lasting = np.delete(fitted[given:], cycle.altering, axis=0)
        axes = np.linalg.svd(np.vstack([lasting / unit, residuals]), full_matrices=False)[2]
        fitted, residuals = fitted @ axes.T / unit, residuals @ axes.T
        worth = np.square(fitted[given:]) - _TERM_PRICE * _variance_along(basis[:, given:], residuals)
        needed = np.cumsum(np.vstack([0 * worth[0], worth]), axis=0).argmax(axis=0)
        fitted[given:] *= np.arange(len(worth))[:, None] < needed
        own = design[:, given:]
        return (own - own.mean(axis=0)) @ (in_turn[given:] @ fitted) @ axes * unit


def _variance_along(basis: Array, residuals: Array) -> Array:
    """What noise alone gives each unit column of ``basis``, in each column of residuals, taken as AR(1)."""
    n, squares = len(basis), np.square(residuals).sum(axis=0)
    phi = np.clip((residuals[1:] * residuals[:-1]).sum(axis=0) * reciprocal(squares), 0, _MOST_PHI)
    roughness = np.square(np.diff(basis, axis=0)).sum(axis=0)[:, None]  # 2 - 2 cos(frequency)
    return squares / max(n - basis.shape[1], 1) * (1 - phi**2) / ((1 - phi) ** 2 + phi * roughness)


def find_seasons(values: Array, labels: Array, by_weekday: bool) -> Seasons | None:
    """The seasons, if the curves span two years and show any. ``by_weekday`` lets weekends have their own."""
    years = years_of(labels)
    if years is None or span_of(years) < FEWEST_YEARS:
        return None
    dates, none = pd.DatetimeIndex(labels), np.empty((len(years), 0))
    is_daily = np.median(np.diff(labels)) == np.timedelta64(1, "D")
    values = _cut(values - np.median(values, axis=0), _GROSS)
    values = values / (np.abs(values).max() or 1)
    weekend = 1.0 * (dates.day_of_week.to_numpy()[:, None] == [5, 6]) if is_daily and by_weekday else none
    seasons = Seasons(years, weekend, none, _has_cycle(_leading_components(values), years))
    if is_daily and (clock := clock_in(values - seasons._fitted(seasons._design(_BEFORE_CLOCK), values), dates)):
        seasons = replace(seasons, in_mean=True, clock=clock, summer=1.0 * summer_time(dates, clock)[:, None])

    steps = np.abs(np.diff(values - seasons.mean(values), axis=0))
    size = (steps / column_scales(steps, _RESOLUTION)).mean(axis=1, keepdims=True)
    size = np.log(np.r_[size[:1], size] + _SMALLEST_SIZE * (size.mean() or 1))
    if _has_cycle(size, years):
        log_scale = seasons._fitted(_Cycle(harmonics(years, _OF_SCALE), np.arange(0)), size)[:, 0]
        if np.ptp(log_scale) > 0:
            return replace(seasons, scale=np.exp(log_scale - log_scale.min()))
    return seasons if seasons.in_mean else None


def _has_cycle(series: Array, years: Array) -> bool:
    """An F test of the broad harmonics on monthly means, beside a line and the month before, less gross months."""
    from scipy.special import fdtrc

    months = pd.DataFrame(np.c_[years, series]).groupby(((years + _SLACK) * 12).astype(int)).mean().to_numpy()
    time, waves = months[1:, 0], harmonics(months[1:, 0], _BROAD)
    for column in months.T[1:]:
        y, full = column[1:], np.column_stack([np.ones(len(time)), time, column[:-1], waves])
        residuals = np.abs(y - full @ np.linalg.lstsq(full, y)[0])
        kept = residuals <= _GROSS * column_scales(residuals[:, None], 0)
        (without, fewer), (left, rank) = (_left_over(design[kept], y[kept]) for design in (full[:, :3], full))
        freedom = kept.sum() - rank
        if rank > fewer and freedom > 0 and without > left:
            ratio = (without - left) / (rank - fewer) / max(left / freedom, _RESOLUTION * without)
            if (
                fdtrc(rank - fewer, freedom, ratio)
                < _FALSE_CYCLES * (FEWEST_YEARS / span_of(years)) ** 2 / series.shape[1]
            ):
                return True
    return False


def _left_over(design: Array, y: Array) -> tuple[float, int]:
    """The residual sum of squares, which is 0 if it is only rounding error, and the design's rank."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, y)
    squares = float(np.square(y - design @ coefficients).sum())
    return squares * (squares > _RESOLUTION**2 * (y @ y)), int(rank)


def _leading_components(values: Array) -> Array:
    sample = values[:: len(values) // _SAMPLE_CURVES + 1]
    variances, axes, _, _ = principal_axes(sample - sample.mean(axis=0))
    leading = values @ axes[:, np.argsort(-variances, kind="stable")[: _COMPONENTS - 1]]
    return np.c_[values.mean(axis=1), leading] if values.shape[1] > 1 else values


def _cut(residuals: Array, deviations: float) -> Array:
    reach = deviations * column_scales(np.abs(residuals), 0)
    return np.clip(residuals, -reach, reach)
