"""The clock change does not do quite the same every year, so a modest step on its date is taken to be its doing."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.seasons import Seasons
from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import listed
from fcp_pymc.segmentation.course import NoiseOn
from fcp_pymc.segmentation.effects import effect_of, root_mean_square

_NEAR = 2  # days: the switch's own day is a stray, and the working week starts after it
_MODEST = 2.0  # times the usual jump at a switch
_WEEK = 7


def without_clock_steps(
    changes: Sequence[Change], seasons: Seasons, curves: xr.DataArray, rest: Array, noise_on: NoiseOn
) -> tuple[list[Change], list[str]]:
    """The other changes, and a warning that names those left out. ``rest`` is what the seasons left of the curves."""
    given, switches = curves.values, np.flatnonzero(np.diff(seasons.summer[:, 0])) + 1
    before = np.maximum(switches - _WEEK, 0)  # the same weekday
    jumps = given[switches] - rest[switches] - given[before] + rest[before]
    usual = root_mean_square(jumps)
    bounds, found = [0, *(change.index for change in changes), len(rest)], []
    for k, change in enumerate(changes):
        left, at, right = bounds[k : k + 3]
        if change.kind == "step" and left < at < right and np.abs(switches - at).min() <= _NEAR:
            size = effect_of("step", rest[left:right], at - left, noise_on(left, right), change.rise).length
            found += [at] * bool(size < _MODEST * usual)
    dates = listed(curves["curve"].values[found])
    warning = f"Left out as no more than the clock change does: a step at {dates} (--keep-annual keeps it)."
    return [change for change in changes if change.index not in found], [warning] * bool(found)
