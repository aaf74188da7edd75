"""The course of curves that are level between their changes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analytic.arrays import row_blocks
from fcp_pymc.common.checks import Array


def level_course(values: Array, changes: Sequence[int]) -> dict[str, tuple[str, Array]]:
    """The ``fitted`` mean of each curve, its root mean square ``departure`` from its fit, and a ``drift`` of 0."""
    fitted, departure = np.empty((2, len(values)))
    for left, right in pairwise([0, *changes, len(values)]):
        segment = values[left:right]
        mean = np.full(len(segment), 1 / len(segment)) @ segment
        fitted[left:right] = mean.mean()
        departure[left:right] = np.concatenate([row_sizes(segment[rows] - mean) for rows in row_blocks(*segment.shape)])
    drift = np.zeros(values.shape[1])
    return {"fitted": ("curve", fitted), "departure": ("curve", departure), "drift": ("point", drift)}


def row_sizes(rows: Array) -> Array:
    unit = np.abs(rows).max() or 1.0  # keeps the squares in range, whatever the units
    rows = rows / unit
    return unit * np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1])
