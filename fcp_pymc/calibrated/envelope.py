"""Stretches in which the noise is larger than elsewhere. No shuffle can stand for those, so they are weighed down."""

from itertools import pairwise

import numpy as np

from fcp_pymc.calibrated.bounding import column_scales
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array

_COEFFICIENTS = 64  # evenly picked; more would not sharpen a curve's size
_SHORTEST = 6  # steps; a few wild curves are left to their own weights
# Schwarz's price of a split is 3 log n. Neighbouring steps share a curve, which can make their sums twice as variable.
_PRICE = 6.0
_APART = 3  # steps that a stretch keeps when its ends are moved
_WIDEST_RATIO = 1e3  # of two scales, so that sums of their weights keep their precision
_ROUNDING = 1e-6  # of a relative size


def noise_scale(sequence: CurveSequence) -> Array:
    """Each curve's noise relative to the quietest stretch, from the median size of the steps between curves there.

    The log sizes are split in two wherever -n log(1 - R²) passes `_PRICE` log n. Curves that repeat the one
    before say nothing of the noise.
    """
    steps = np.abs(np.diff(sequence.b[:, :: (len(sequence.levels) - 1) // _COEFFICIENTS + 1], axis=0))
    steps /= sequence.season[1:, None]
    steps /= column_scales(steps, sequence.floor)
    moved = np.flatnonzero(steps.max(axis=1) > _ROUNDING)
    sizes = steps[moved].mean(axis=1)
    # With few coefficients a size can be near 0, and the offset keeps its log from running away.
    splits = sorted(_splits(np.log(sizes + np.median(sizes) / steps.shape[1]))) if len(moved) else []
    if not splits:
        return np.ones(len(sequence))
    scales = np.array([np.median(sizes[left:right]) for left, right in pairwise([0, *splits, len(sizes)])])
    for k, right in enumerate([*splits[1:], len(sizes)]):
        # A noisy curve on the quiet side would pass for a change, and the likelihood, unlike the logs, knows that.
        left = splits[k - 1] if k else 0
        lead = np.cumsum(sizes[left:right] * (1 / scales[k + 1] - 1 / scales[k]) + np.log(scales[k + 1] / scales[k]))
        splits[k] = left + _APART + int(lead[_APART - 1 : -_APART].argmax())
    scales = np.minimum(scales / scales.min(), _WIDEST_RATIO)
    # The step from a quiet curve to a noisy one is large, so a rise is seen one curve early.
    firsts = moved[splits] + (np.diff(scales) > 0)
    return np.repeat(scales, np.diff([0, *firsts, len(sequence)]))


def _splits(values: Array) -> list[int]:
    found, waiting = [], [(0, len(values))]
    while waiting:
        left, right = waiting.pop()
        n = right - left
        if n < 2 * _SHORTEST or np.ptp(values[left:right]) < _ROUNDING:
            continue
        centred, before = values[left:right] - values[left:right].mean(), np.arange(_SHORTEST, n - _SHORTEST + 1)
        share = np.cumsum(centred)[before - 1] ** 2 / (before * (1 - before / n)) / (centred @ centred)
        if 1 - share.max() < n ** (-_PRICE / n):
            found.append(left + int(before[share.argmax()]))
            waiting += [(left, found[-1]), (found[-1], right)]
    return found
