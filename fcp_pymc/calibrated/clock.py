"""Summer time. It moves a day's curve by an hour against the sun, on dates that the law sets."""

import numpy as np
import pandas as pd

from fcp_pymc.calibrated.calendar import ZONES, summer_time
from fcp_pymc.calibrated.directions import principal_axes, reciprocal
from fcp_pymc.common.checks import Array

_WEEK = 7  # days on each side of a switch, so that weekdays cancel
_LEAST_SCORE = 6.0  # standard deviations; the score's tail is longer than a Gaussian one
_SAMPLE_WEEKS = 300


def clock_in(anomalies: Array, dates: pd.DatetimeIndex) -> str | None:
    """The region at whose switches daily curves jump alike, one way in spring and back in autumn.

    Each jump is whitened and given unit length, so that a real change on one such date cannot decide.
    """
    sums = np.vstack([0 * anomalies[0], np.cumsum(anomalies, axis=0)])
    jumps = sums[2 * _WEEK :] - 2 * sums[_WEEK:-_WEEK] + sums[: -2 * _WEEK]  # row i is for day i + _WEEK
    jumps *= reciprocal(np.abs(jumps).mean(axis=0))
    usual = slice(None, None, 2 * _WEEK * (len(jumps) // (2 * _WEEK * _SAMPLE_WEEKS) + 1))
    variances, axes, ridge, _ = principal_axes(jumps[usual])
    jumps = jumps @ axes / np.sqrt(variances + ridge)
    jumps *= reciprocal(np.linalg.norm(jumps, axis=1, keepdims=True))
    by_chance = np.square(jumps[usual] @ jumps[usual].T)[np.triu_indices(len(jumps[usual]), 1)].mean()

    def score(region: str) -> float:
        signs = np.diff(summer_time(dates, region).astype(int))[_WEEK - 1 : 1 - _WEEK]
        count = np.count_nonzero(signs)
        agreement = np.square(signs @ jumps).sum() - count
        return float(agreement / np.sqrt(2 * count * (count - 1) * by_chance)) if count > 1 and by_chance else 0.0

    scores = {region: score(region) for region in ZONES}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > _LEAST_SCORE else None
