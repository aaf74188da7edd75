"""The course of the curves between their changes: level, drifting or wandering."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from analytic.arma import Arma
from analytic.arrays import row_blocks
from fcp_pymc.common.checks import Array

NoiseOn = Callable[[int, int], Arma]

WANDERING = 0.9  # a φ at which the noise remembers ten curves or more


def level_and_white(left: int, right: int) -> Arma:
    return Arma(0.0, 0.0, np.ones(right - left))


def course(values: Array, changes: Sequence[int], noise_on: NoiseOn) -> dict[str, tuple[str, Array]]:
    """The ``fitted`` mean of each curve, its root mean square ``departure`` from its fit, and the ``drift``.

    That is each point's mean rise per curve within the segments.
    """
    fitted, departure, rise = np.empty(len(values)), np.empty(len(values)), np.zeros(values.shape[1])
    for left, right in pairwise([0, *changes, len(values)]):
        noise = noise_on(left, right)
        follow = _wander if noise.phi >= WANDERING else _polynomial
        fitted[left:right], departure[left:right], own = follow(values[left:right], noise)
        rise += own
    drift = rise / max(len(values) - len(changes) - 1, 1)
    return {"fitted": ("curve", fitted), "departure": ("curve", departure), "drift": ("point", drift)}


def _polynomial(values: Array, noise: Arma) -> tuple[Array, Array, Array]:
    root, means = np.sqrt(noise.weights)[:, None], replace(noise, phi=0.0, theta=0.0).means
    basis, coefficients = means / root, (root * means).T @ values
    parts = row_blocks(*values.shape)
    departure = np.concatenate([row_sizes(values[rows] - basis[rows] @ coefficients) for rows in parts])
    return basis @ coefficients.mean(axis=1), departure, (basis[-1] - basis[0]) @ coefficients * (noise.degree > 0)


def _wander(values: Array, noise: Arma) -> tuple[Array, Array, Array]:
    """The noise is AR(1) plus white noise, whose posterior mean is θ / φ WᵀWe. The rest is the wander."""
    even = replace(noise, weights=np.ones(len(values)))
    innovations = even.centre(even.whiten(values - values[0]))
    fitted = values - noise.theta / noise.phi * even.transposed(innovations)
    return fitted.mean(axis=1), row_sizes(innovations), fitted[-1] - fitted[0]


def row_sizes(rows: Array) -> Array:
    unit = np.abs(rows).max() or 1.0  # keeps the squares in range, whatever the units
    rows = rows / unit
    return unit * np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1])
