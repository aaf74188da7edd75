"""Each segment's level and slope, from the draws of the course of the curves' means."""

from typing import Any

import numpy as np
import xarray as xr

from analytic.arrays import row_blocks
from analytic.sequence.course import Course, drawn_courses, wandering_choices
from analytic.sequence.posterior import SequencePosterior
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.segments import Lines, as_variables
from fcp_pymc.whole_sequence.columns import Columns

_DRAWS = 400  # at most
_QUANTILES = (0.5, 0.025, 0.975)


def drawn_segments(
    means: Array, columns: Columns, course: Course, posterior: SequencePosterior, degree: int, changes: xr.Dataset
) -> dict[str, Any]:
    """``means`` are the curves', less seasons and covariates.

    What the columns leave of them is added by least squares, as white noise. A wander is part of the course, so in a
    draw that has one, all that the draw leaves is added in that way.
    """
    n, starts, unit = len(means), np.r_[0, changes["index"].values], columns.unit
    plain, weighted = (Lines(columns.times, starts, weights) for weights in (np.ones(n), columns.stray**-2))
    centre, to_mean = np.median(means), columns.basis.mean(axis=1) / unit
    means, fitted = (means - centre) / unit, (changes["fitted"].values - centre) / unit
    outside = means - (columns.x - course.seasons - course.covariates) @ to_mean
    errors = weighted.errors(weighted.less_fit(outside)), weighted.errors(means - fitted)
    chosen, rng, drawn = np.arange(0, posterior.draws, -(-posterior.draws // _DRAWS)), np.random.default_rng(0), []
    for part in row_blocks(len(chosen), n):
        courses = drawn_courses(posterior, degree, to_mean[:, None], chosen[part])[..., 0]
        wanders = (wandering_choices(posterior)[chosen[part]] >= 0).any(axis=1, keepdims=True)
        lines = plain.fit(courses) + weighted.fit(np.where(wanders, means - courses, outside))
        drawn.append(
            lines + rng.standard_normal(lines.shape) * np.where(wanders, errors[1][:, None], errors[0][:, None])
        )
    level, slope = unit * np.moveaxis(np.quantile(np.concatenate(drawn, axis=1), _QUANTILES, axis=1), 0, -1)
    return as_variables(np.array([centre + level, slope]), plain, changes["departure"].values)
