"""How the noise behaves from curve to curve: what it carries over, and where it is larger."""

from dataclasses import dataclass

import numpy as np

from analytic.arma import ColumnNoise
from fcp_pymc._checks import Array


@dataclass(frozen=True)
class Noise:
    """eᵢ = φ eᵢ₋₁ + uᵢ - θ uᵢ₋₁ in each coefficient, where curve i's u has the relative size ``scale[i]``."""

    phi: Array
    theta: Array
    scale: Array

    @property
    def correlation(self) -> Array:
        """Between neighbouring curves."""
        return (self.phi - self.theta) * (1 - self.phi * self.theta) / self._variance_factor

    @property
    def innovation_per_step(self) -> Array:
        """The standard deviation of u over that of eᵢ₊₁ - eᵢ."""
        return np.sqrt((1 - self.phi**2) / self._variance_factor / (2 - 2 * self.correlation))

    def on(self, rows: slice, coefficients: Array | slice = slice(None)) -> ColumnNoise:
        """The noise of a stretch, in units of that of its quietest curve."""
        scale = self.scale[rows]
        return ColumnNoise(self.phi[coefficients], self.theta[coefficients], (scale.min() / scale) ** 2)

    @property
    def _variance_factor(self) -> Array:
        return 1 - 2 * self.phi * self.theta + self.theta**2
