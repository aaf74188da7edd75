"""Stretches in which the noise is far larger than elsewhere, or absent."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.increments import map_increments


class Envelope(NamedTuple):
    """Each curve's noise ``scale`` relative to the quiet stretches, and which increments are ``live``.

    An increment is not live where the curves are stuck at one value, which says nothing of the noise.
    """

    scale: Array
    live: Array

    @classmethod
    def flat(cls, n: int) -> "Envelope":
        return cls(np.ones(n), np.ones(n - 1, dtype=bool))

    @classmethod
    def of(cls, b: Array, typical: Array) -> "Envelope":
        """A running median of the increments' size, which steps and strays do not move."""
        p, n = len(typical), len(b)
        window = 2 * (7 + 8 // p) + 1
        if n < 2 * window:
            return cls.flat(n)
        sizes = map_increments(lambda steps: np.abs(steps, out=steps) @ (1 / typical), b)
        local = pd.Series(sizes).rolling(window, center=True).median().bfill().ffill().to_numpy()
        live = local > 0
        if live.sum() < window:
            return cls.flat(n)
        ratio = local / np.quantile(local[live], 0.1)
        scale = np.where(ratio > 1.6 + 1.5 / np.sqrt(p), np.minimum(ratio, 1e3), 1)  # less could be chance
        return cls(np.maximum(np.r_[scale[0], scale], np.r_[scale, scale[-1]]), live)
