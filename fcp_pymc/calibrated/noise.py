"""How the noise behaves from curve to curve: what it carries over, and where it is larger."""

from dataclasses import dataclass, replace

import numpy as np

from analytic.arma import Arma, ColumnNoise
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.course import WANDERING

SLOW = 0.7  # a φ from which persistence can hide a drift

_CURVES_A_TERM = 3  # so that a short stretch keeps most of its curves for the noise


@dataclass(frozen=True)
class Noise:
    """eᵢ = φ eᵢ₋₁ + uᵢ - θ uᵢ₋₁ in each coefficient, where curve i's u has the relative size ``scale[i]``.

    Over the whole sequence, the mean drifts as a polynomial of this ``degree``.
    """

    phi: Array
    theta: Array
    scale: Array
    degree: int = 0

    @property
    def wanders(self) -> bool:
        return bool(self.phi.max() >= WANDERING)

    @property
    def wanders_throughout(self) -> bool:
        """Whether most coefficients do."""
        return bool(np.median(self.phi) >= WANDERING)

    @property
    def correlation(self) -> Array:
        """Between neighbouring curves."""
        return (self.phi - self.theta) * (1 - self.phi * self.theta) / self._variance_factor

    @property
    def innovation_per_step(self) -> Array:
        """The standard deviation of u over that of eᵢ₊₁ - eᵢ."""
        return np.sqrt((1 - self.phi**2) / self._variance_factor / (2 - 2 * self.correlation))

    def with_coarse_wander(self) -> "Noise":
        """Where most levels wander, the coarser ones do. With so few coefficients, a few steps could hide it there."""
        if not self.wanders_throughout:
            return self
        first = int(np.argmax(self.phi >= WANDERING))
        like = np.maximum(np.arange(len(self.phi)), first)
        return replace(self, phi=self.phi[like], theta=self.theta[like])

    def on(self, rows: slice, coefficients: Array | slice = slice(None)) -> ColumnNoise:
        """The noise of a stretch, in units of that of its quietest curve."""
        scale = self.scale[rows]
        weights, degree = (scale.min() / scale) ** 2, self.degree_on(len(scale))
        return ColumnNoise(self.phi[coefficients], self.theta[coefficients], weights, degree)

    def of_coefficient(self, coefficient: int, weights: Array) -> Arma:
        """One noise for all points of a stretch, whose curves have these weights."""
        return Arma(
            self.phi[coefficient], self.theta[coefficient], weights / weights.max(), self.degree_on(len(weights))
        )

    def degree_on(self, n: int) -> int:
        """A part of a drift has fewer bends than the whole, but is not straight unless the whole is."""
        bends = int(np.ceil((self.degree - 1) * np.sqrt(n / len(self.scale))))
        return max(0, min(self.degree, 1 + bends, (n - 2) // _CURVES_A_TERM))

    @property
    def _variance_factor(self) -> Array:
        return 1 - 2 * self.phi * self.theta + self.theta**2
