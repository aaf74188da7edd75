"""The seasonal terms of dated curves: harmonics of the year, the weekend's own, and summer time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fcp_pymc.common.checks import Array

FEWEST_YEARS = 1.97  # two cycles, less a few days that may be missing at the ends
# A zone for each set of dates on which the law moves the clocks.
ZONES = {
    "Europe": "Europe/Berlin",
    "North America": "America/New_York",
    "Australia": "Australia/Sydney",
    "New Zealand": "Pacific/Auckland",
}

YEAR = 365.2425  # days
_FIRST_DECIMAL, _LAST_DECIMAL = 1600, 2200  # years. Other numbers may be anything
_BEFORE_SUMMER_TIME = pd.Timestamp("1900-01-01")  # which stands for earlier days, as zones know no year 0
_FEWEST_A_YEAR = 3.5  # curves, so quarters count
_HARMONICS_A_YEAR, _MOST_HARMONICS = 4, 16  # each more year makes finer ones measurable
_USUAL_YEAR, _TINY = 0.25, 1e-200  # a quantile of the years' misfits, under which none counts for more
_ROUNDS, _OWN = 6, 1e-6  # of a fit in turns; and the share of the largest term that another must add to count
_BROAD = 2  # harmonics, which the weekend has of its own
# Standard deviations over the first harmonic's: a power of the harmonic's number; the weekend's; and summer time's own
# shift, and that shift's first harmonic.
_DECAY, _OF_WEEKEND, _OF_CLOCK = 1.5, 0.3, np.array([1.0, 0.7, 0.7])


class SeasonalTerms(NamedTuple):
    """``terms`` is (curve, term). ``clocks`` has their jump into each region's summer time, summed over the years."""

    terms: Array
    clocks: dict[str, Array]
    years: Array  # of each curve, from the first

    def at(self, rows: Array) -> "SeasonalTerms":
        return self._replace(terms=self.terms[rows], years=self.years[rows])


def years_of(labels: Array) -> Array | None:
    """Each curve's time in years from the first, if they are dated in order and several fall in a year.

    A date may be a decimal year, such as 1988.5.
    """
    are_decimal = labels.dtype.kind == "f" and labels.min() >= _FIRST_DECIMAL and labels.max() < _LAST_DECIMAL
    if not (labels.dtype.kind == "M" or are_decimal) or not (labels[1:] > labels[:-1]).all():
        return None
    years = labels - labels[0] if are_decimal else (labels - labels[0]) / np.timedelta64(1, "D") / YEAR
    return years if np.median(np.diff(years)) * _FEWEST_A_YEAR < 1 else None


def span_of(years: Array) -> float:
    return float(years[-1] + np.median(np.diff(years)))


def is_daily(labels: Array) -> bool:
    return labels.dtype.kind == "M" and bool(np.median(np.diff(labels)) == np.timedelta64(1, "D"))


def seasons_of(labels: Array, points: int, by_weekday: bool) -> SeasonalTerms | None:
    """None unless the curves span two years. ``by_weekday`` lets Saturdays and Sundays have a cycle of their own."""
    years = years_of(labels)
    if years is None or span_of(years) < FEWEST_YEARS:
        return None
    waves = harmonics(years, min(round(_HARMONICS_A_YEAR * span_of(years)), _MOST_HARMONICS))
    terms, switches = list((waves * (1.0 + np.arange(waves.shape[1]) // 2) ** -_DECAY).T), {}
    if is_daily(labels):
        dates, broad = pd.DatetimeIndex(labels), np.c_[np.ones(len(years)), waves[:, : 2 * _BROAD]].T
        for day in (5, 6) if by_weekday else ():
            terms += list(_OF_WEEKEND * (dates.day_of_week == day) * broad)
        for region in ZONES if points > 1 else ():
            switches[region] = np.diff(summer := 1 * summer_time(dates, region))
            terms += list(summer * broad[:3] * _OF_CLOCK[:, None])
    clocks = {region: np.diff(terms) @ signs for region, signs in switches.items()}
    return SeasonalTerms(np.array(terms).T - np.mean(terms, axis=1), clocks, years)


def whole_years(years: Array) -> Array:
    """Numbered from 0. Under half a year at the end belongs to the one before."""
    return np.unique(np.minimum(years // 1, max(round(years[-1]) - 1, 0)), return_inverse=True)[1]


def cycle_weights(x: Array, seasons: SeasonalTerms, deviation: Array) -> Array:
    """Of the terms in the one shape that fits the seasons of the columns best, which has a variance of 1 or is 0.

    Each year has a level and a multiple of its own, and counts by how well those fit. A term counts if what it adds to
    those before it passes Donoho and Johnstone's (1994) universal threshold, under AR(1) noise. Under white
    noise, any other cycle would give the year one, whose swing then changes.
    """
    terms, years, weights = seasons.terms, seasons.years, 1 / deviation
    year = whole_years(years)
    levels, gains = np.eye(year.max() + 1)[year], np.ones(len(x))
    effects = np.linalg.lstsq(np.c_[terms, levels] * weights[:, None], x * weights[:, None], _OWN)[0][: terms.shape[1]]
    series = x @ np.linalg.svd(terms @ effects, full_matrices=False)[2][0]

    def own(values: Array) -> Array:
        """Less each year's level, and weighted."""
        return (values - levels @ (levels.T * weights**2 @ values / (weights**2 @ levels)[:, None])) * weights[:, None]

    for _ in range(_ROUNDS):
        design, y = own(np.c_[years, terms * gains[:, None]]), own(series[:, None])[:, 0]
        axes = np.linalg.qr(design)[0]
        left = y - axes @ (y @ axes)
        phi = max(left[1:] @ left[:-1] / (left @ left + _TINY), 0)
        is_clear = np.abs(y @ axes) > np.sqrt(2 * np.log(len(x)) * (1 + phi) / (1 - phi)) * left.std()
        effects = np.linalg.lstsq(design, axes @ (y @ axes * is_clear), _OWN)[0] * is_clear[1:].any()
        cycle, y = own(terms @ effects[1:, None])[:, 0], y - effects[0] * design[:, 0]
        gains = levels @ ((cycle * y) @ levels / (cycle**2 @ levels + _TINY))
        misfit = np.square((y - gains * cycle) / weights / deviation) @ levels / levels.sum(axis=0) + _TINY
        weights = 1 / deviation / (levels @ np.sqrt(np.maximum(misfit / np.quantile(misfit, _USUAL_YEAR), 1)))
    return effects[1:] / ((terms @ effects[1:]).std() or 1)


def harmonics(years: Array, count: int) -> Array:
    """As many as the spacing can show. Months and quarters are taken as evenly spaced."""
    per_year = round(1 / np.median(np.diff(years)))
    phase = np.round(years * per_year) / per_year if per_year <= 12 else years
    angles = 2 * np.pi * np.outer(phase, np.arange(1, min(count, per_year // 2) + 1))
    return np.dstack([np.cos(angles), np.sin(angles)]).reshape(len(years), -1)[:, : per_year - 1]


def summer_time(dates: pd.DatetimeIndex, region: str) -> Array:
    """Whether it holds at noon of each day."""
    noon = dates.where(dates > _BEFORE_SUMMER_TIME, _BEFORE_SUMMER_TIME).normalize() + pd.Timedelta(hours=12)
    local = noon.tz_localize("UTC").tz_convert(ZONES[region])
    return np.array([bool(time.dst()) for time in local.to_pydatetime()])


def clock_changed_at(date: pd.Timestamp) -> str | None:
    """A region whose clocks changed on this day or the day before."""
    days = pd.DatetimeIndex([date - pd.Timedelta(days=2), date])
    return next((region for region in ZONES if np.ptp(summer_time(days, region).astype(int))), None)
