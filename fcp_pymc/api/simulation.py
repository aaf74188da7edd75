"""The simulation design of Section 7."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array, InputError, check_count
from fcp_pymc.segmentation.rules import FEWEST_CURVES, StopRules
from fcp_pymc.segmentation.tree import Node
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET, idwt


@dataclass(frozen=True, eq=False)
class Simulation:
    """Noisy ``curves``, the true ``signal``, its ``coefficients``, and each coefficient's ``tau``."""

    curves: Array
    signal: Array
    coefficients: Array
    tau: Array

    def true_tree(self, **rules: Any) -> Node:
        """The tree from the true signal's similarity (24). ``rules`` are the stop rules of `detect`."""
        mass = np.bincount(self.tau, minlength=len(self.curves)) / len(self.tau)
        return StopRules(**rules).tree(len(mass), lambda start, stop: np.r_[0, mass[start + 1 : stop]])


def simulate(
    n: int = 100, points: int = 16, variance: float = 0.01, seed: int | None = None, wavelet: str = DEFAULT_WAVELET
) -> Simulation:
    """Each coefficient moves from U(0, 0.5) to U(0.5, 1) at a uniform time of its own, under N(0, variance)."""
    check_count("n", n, FEWEST_CURVES)
    check_count("points", points, 1)
    check_count("seed", seed, 0, optional=True)
    if not 0 <= variance < np.inf:
        raise InputError(f"variance must be finite and not negative, but is {variance}.")
    rng = np.random.default_rng(seed)
    before, after, tau = (rng.uniform(0, 0.5, points), rng.uniform(0.5, 1, points), rng.integers(n, size=points))
    true = np.where(np.arange(n)[:, None] < tau, before, after)
    noisy = true + np.sqrt(variance) * rng.standard_normal(true.shape)
    return Simulation(idwt(noisy, wavelet), idwt(true, wavelet), true, tau)
