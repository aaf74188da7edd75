"""Posteriors that are hard to sample. The sampler study and the tests share them."""

from collections.abc import Sequence

import numpy as np

from analytic import Prior

Case = tuple[np.ndarray, Prior]


def steps(levels: Sequence[float], lengths: Sequence[int], noise: float, seed: int = 0) -> np.ndarray:
    """A step function with Gaussian noise."""
    return np.repeat(levels, lengths) + np.random.default_rng(seed).normal(0, noise, sum(lengths))


def mirrored(levels: Sequence[float], lengths: Sequence[int], noise: float) -> np.ndarray:
    """A series followed by its reverse, so that every mode of τ has a twin of equal mass."""
    half = steps(levels, lengths, noise)
    return np.concatenate([half, half[::-1]])


def hard_cases() -> dict[str, Case]:
    usual = Prior(slab_variance=10.0, inclusion=0.5, shape=1.0, scale=1.0)
    vague = Prior(1e4, 1.0, 0.01, 0.01)
    # Weight on "no change" makes it a third mode beside the episode's two ends.
    three_modes = Prior(10.0, 1.0, rho=np.r_[3000.0, np.ones(99)])
    return {
        "episode": (steps([0, 3, 0], [30, 40, 30], 0.5), usual),
        "two equal modes": (mirrored([0, 3], [30, 20], 0.5), usual),
        "two modes, no spike": (mirrored([1, 4], [30, 20], 0.5), Prior(inclusion=1.0)),
        "two modes, n = 1000": (mirrored([0, 1], [300, 200], 1.0), usual),
        "three modes": (mirrored([0, 3], [30, 20], 0.5), three_modes),
        "four modes": (mirrored([0, 2, 0, 2], [15, 20, 12, 3], 0.5), usual),
        "flat": (steps([0], [100], 1.0), usual),
        "flat, narrow slab": (steps([0], [264], 1.0), Prior(slab_variance=0.01)),
        "flat, n = 1000": (steps([0], [1000], 1.0), usual),
        "first curve differs": (steps([4, 0], [1, 59], 1.0), usual),
        "last curve differs": (steps([0, 4], [59, 1], 1.0), usual),
        "both edges": (mirrored([4, 0], [2, 28], 1.0), usual),
        "spike against slab": (steps([0.3], [80], 1.0), usual),
        "small step from zero": (steps([0, 0.5], [40, 40], 1.0), usual),
        "very strong": (steps([0, 1000], [40, 60], 0.01), Prior(slab_variance=1e10, scale=1e-4)),
        "very strong, two modes": (mirrored([0, 1e4], [30, 20], 0.01), usual),
        "noise-free": (steps([1, 2], [20, 30], 0.0), vague),
        "all zero": (np.zeros(30), usual),
        "offset 1e9": (1e9 + steps([0, 1], [50, 50], 1.0), Prior(slab_variance=1e20, inclusion=1.0)),
        "units of 1e-9": (1e-9 * steps([0, 1], [50, 50], 1.0), Prior(scale=1e-18)),
        "n = 5": (steps([0, 2], [2, 3], 1.0), usual),
        "n = 5, vague": (steps([0, 2], [2, 3], 1.0), Prior(100.0, 0.5, 0.01, 0.01)),
        "inclusion 0.01": (steps([0, 0.8], [50, 50], 1.0), Prior(inclusion=0.01)),
        "inclusion 0.99": (steps([0, 0.5], [50, 50], 1.0), Prior(inclusion=0.99)),
        "inclusion 1": (steps([2], [50], 1.0), Prior(inclusion=1.0)),
    }
