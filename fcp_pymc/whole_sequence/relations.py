"""The columns in which a step is a change in how two variables move together."""

from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.effects import Z_95
from fcp_pymc.whole_sequence.completion import first_effects
from fcp_pymc.whole_sequence.scales import usual_of
from fcp_pymc.whole_sequence.sizes import local_level

_FEWEST_CURVES = 20  # among fewer, no correlation can be told from another
_WIDER, _LARGEST = 3, 4.0  # times the window, for a steady scale; and times that scale, at which residuals are cut
_TIED = 1e-9  # of the largest value: a smaller residual is none


class Relation(NamedTuple):
    """Of a variable and its ``partner`` before it. Both arrays are (curve, 2), and NaN where one was not measured.

    In ``left``, the variable is less its regression on the earlier ones. Or each copy would repeat one column.
    """

    partner: int
    residuals: Array
    left: Array

    @property
    def column(self) -> Array:
        """Bounded, and so without outliers. A curve that lacks one takes the value of a random other."""
        own = 2 * self.left.prod(axis=1) / (1 + np.square(self.left).sum(axis=1))
        is_known = ~np.isnan(own)
        return np.where(is_known, own, np.random.default_rng(self.partner).choice(own[is_known], len(own)))

    def correlations(self, first: int, split: int, stop: int) -> Array:
        """That before and that after, and the margin of their difference."""
        sides = [
            each[~np.isnan(each).any(axis=1)] for each in (self.residuals[first:split], self.residuals[split:stop])
        ]
        found = np.array([each.prod(axis=1).sum() / (np.linalg.norm(each, axis=0).prod() or 1) for each in sides])
        errors = (1 - found**2) / np.sqrt([max(len(each) - 1, 1) for each in sides])
        return np.r_[found, Z_95 * np.hypot(*errors)]


def residuals_of(means: Array, is_measured: Array, design: Array, window: int) -> Array:
    """The innovations of the curves' ``means`` about their running median, over their local size.

    They are NaN throughout if most are 0.
    """
    from scipy.ndimage import uniform_filter1d

    y = (means - np.median(means))[:, None] / (np.abs(means).max() or 1)
    y = (y - design @ first_effects(y, design))[:, 0]
    left = y - local_level(y, window)
    left -= np.median(left)
    if np.median(np.abs(left)) < _TIED:
        return np.full(len(y), np.nan)
    size = uniform_filter1d(np.minimum(np.abs(left), usual_of(np.abs(left))), _WIDER * window, mode="mirror")
    left = np.clip(left / (size + _TIED), -_LARGEST, _LARGEST)
    left[1:] -= left[1:] @ left[:-1] / (left @ left) * left[:-1]
    return np.where(is_measured, left / left.std(), np.nan)


def relation_to(earlier: list[Array], own: Array, left: Array) -> Relation | None:
    """With the variable whose residuals are most often large with what is ``left`` of its own, whichever way."""

    def likeness(other: Array) -> float:
        sizes = np.abs(np.c_[left, other][~np.isnan(own + left + other)])
        return float(np.corrcoef(sizes.T)[0, 1]) if len(sizes) >= _FEWEST_CURVES else -np.inf

    if max(found := list(map(likeness, earlier)), default=-np.inf) == -np.inf:
        return None
    partner = int(np.argmax(found))
    return Relation(partner, np.c_[own, earlier[partner]], np.c_[left, earlier[partner]])
