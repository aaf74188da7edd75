"""Find and remove a day-of-week pattern in daily curves."""

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.runs import stuck_runs
from fcp_pymc.reading.notes import Notes, measured_in, unfilled

_FEWEST_DAYS = 21
_DIRECTIONS = 3


def without_weekly_pattern(curves: xr.DataArray, used: Array, is_fitted: bool) -> tuple[xr.DataArray, bool]:
    """Subtract each weekday's usual departure from the week around it, if weekdays differ beyond chance; and say so.

    Only what was measured of the ``used`` curves has a say, and a stuck sensor has no pattern. One that ``is_fitted``
    later, beside covariates, is only noted.
    """
    labels = curves["curve"].values
    if labels.dtype.kind != "M" or len(labels) < _FEWEST_DAYS or np.median(np.diff(labels)) != np.timedelta64(1, "D"):
        return curves, False
    weekday, group = np.unique(pd.DatetimeIndex(labels).day_of_week, return_inverse=True)
    is_free = np.ones((len(labels), 1), bool)
    is_free[used, 0] = stuck_runs(unfilled(curves).values[used]) == 0
    frame = pd.DataFrame(np.where(used[:, None] & is_free, curves.values, np.nan))
    departures = (frame - frame.rolling(len(weekday), center=True).mean()).dropna()
    if len(departures) <= _FEWEST_DAYS - len(weekday) or not _weekdays_differ(departures, group[departures.index]):
        return curves, False
    notes = Notes()
    notes.warn("A day-of-week pattern was found and taken out (--keep-weekly or remove_weekly=False keeps it).")
    if is_fitted:
        return notes.attach(curves), True
    # Medians, so that holidays and changes do not leak into the pattern.
    departures = departures.where(measured_in(curves)[departures.index])
    pattern = departures.groupby(group[departures.index]).median().reindex(range(len(weekday))).fillna(0)
    return notes.attach(curves.copy(data=curves.values - is_free * (pattern - pattern.mean()).to_numpy()[group])), True


def _weekdays_differ(departures: pd.DataFrame, group: np.ndarray) -> bool:
    """The Kruskal-Wallis test on the leading principal components, at 0.1% in all."""
    from scipy.special import chdtrc

    values = departures.to_numpy()
    axes = np.linalg.svd(values[:: len(values) // 500 + 1], full_matrices=False)[2][:_DIRECTIONS]
    ranks = pd.DataFrame(values @ axes.T).rank()
    by_day = (ranks - ranks.mean()).groupby(group)
    # Removing a week's mean leaves the rest of the noise smaller, and the weekdays' means as they were.
    statistic = (by_day.sum() ** 2 / by_day.count()).sum() / ranks.var().clip(lower=1e-9) * (1 - 1 / by_day.ngroups)
    return bool(chdtrc(by_day.ngroups - 1, statistic.max()) < 1e-3 / len(axes))
