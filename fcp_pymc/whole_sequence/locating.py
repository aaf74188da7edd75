"""The changes to report: places where the draws have a change more often than not."""

from typing import NamedTuple

import numpy as np

from analytic.sequence.posterior import Changes
from fcp_pymc.common.checks import Array

_GROWTH = 1.25  # from one width of a core to the next
_REACH = 4  # a window reaches so many times its core's width, and so many curves, beyond the core


class Windows(NamedTuple):
    """Disjoint and in order. Each has its first and last curve, and a curve at its centre."""

    first: Array
    last: Array
    centre: Array


def likely_windows(changes: Changes, draws: int, n: int, min_size: int) -> Windows:
    """Around cores: short runs of curves in which over half of the draws have a change that no other explains."""
    is_left, is_taken = np.ones(len(changes.draw), bool), np.zeros(n + 1, bool)
    cores: list[tuple[int, int]] = []
    width = 1
    while width < _GROWTH * n and 2 * is_left.sum() > draws:
        draw, position, width = changes.draw[is_left], changes.position[is_left], min(width, n)
        held = _draws_with_a_change(draw, position, width, n)
        taken = np.r_[0, np.cumsum(is_taken)]
        held[taken[width : n + 1] > taken[: n + 1 - width]] = 0
        found, is_near = [], np.zeros(n, bool)
        for first in sorted(np.flatnonzero(2 * held > draws).tolist(), key=lambda first: -held[first]):
            if not is_near[first]:
                found.append((first, first + width - 1))
                is_near[max(first - width - _reach(width) - min_size, 0) : first + width + _reach(width) + min_size] = (
                    True
                )
                is_taken[max(first - min_size + 1, 0) : first + width + min_size - 1] = True
        if found:
            cores += found
            is_left[np.flatnonzero(is_left)[nearest(draw, position, _around(found, n))[1]]] = False
        else:
            width = max(width + 1, int(np.ceil(width * _GROWTH)))
    return _around(cores, n)


def still_likely(windows: Windows, changes: Changes, draws: int) -> Windows:
    """Those in which over half of the draws have one of these ``changes``."""
    hits = np.bincount(nearest(changes.draw, changes.position, windows)[0], minlength=len(windows.first))
    return Windows(*(each[2 * hits > draws] for each in windows))


def ordered_windows(changes: Changes, draws: int, n: int) -> Windows:
    """If every draw has as many changes: around the median of the first, of the second, and so on."""
    lower, centre, upper = np.quantile(changes.position.reshape(draws, -1), [0.25, 0.5, 0.75], axis=0, method="lower")
    reach = _reach(upper - lower + 1)
    return _apart(lower - reach, upper + reach, centre, centre, n)


def nearest(draw: Array, position: Array, windows: Windows) -> tuple[Array, Array]:
    """For each window, and each draw with a change in it: the window, and the row of the change nearest its centre."""
    window = np.searchsorted(windows.first, position, "right") - 1
    rows = np.flatnonzero(position <= np.r_[windows.last, -1][window])
    rows = rows[np.lexsort((np.abs(position[rows] - windows.centre[window[rows]]), draw[rows], window[rows]))]
    rows = rows[(np.diff(window[rows], prepend=-1) != 0) | (np.diff(draw[rows], prepend=-1) != 0)]
    return window[rows], rows


def _draws_with_a_change(draw: Array, position: Array, width: int, n: int) -> Array:
    """In the run of this width from each curve on. A change counts for the runs in which it is its draw's first."""
    before = np.where(np.diff(draw, prepend=-1) == 0, np.roll(position, 1), -1)
    begins = np.maximum(before, position - width) + 1
    return np.cumsum(np.bincount(begins, minlength=n + 1) - np.bincount(position + 1, minlength=n + 1))[: n + 1 - width]


def _reach(width: Array | int) -> Array:
    return _REACH * (np.asarray(width) + 1)


def _around(cores: list[tuple[int, int]], n: int) -> Windows:
    first, last = np.array(sorted(cores), int).reshape(-1, 2).T
    reach = _reach(last - first + 1)
    return _apart(first - reach, last + reach, first, last, n)


def _apart(first: Array, last: Array, core_first: Array, core_last: Array, n: int) -> Windows:
    """Cut halfway between the cores."""
    cuts = np.r_[1, (core_last[:-1] + core_first[1:]) // 2 + 1, n]
    return Windows(np.maximum(first, cuts[:-1]), np.minimum(last, cuts[1:] - 1), (core_first + core_last) // 2)
