"""The curves as the default sees them: without their units, and in a wavelet basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.arrays import row_blocks
from fcp_pymc.calibrated.bounding import bound, median
from fcp_pymc.calibrated.calendar import span_of
from fcp_pymc.calibrated.seasons import Seasons
from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis, wavelet_basis

_CENTRE_CURVES = 9  # any curve within the data's range would do; a median of a few is not a stray
_LARGEST = (
    1e12  # times a usual value. A stray beyond it loses nothing by being cut, and single precision holds the rest
)
_ROUNDING = 16 * np.finfo(float).eps  # of a wavelet coefficient, relative to the values that it sums
_TAIL_CURVES, _HEAVY_KURTOSIS = 256, 3.3  # a tenth above the Gaussian's, which is beyond chance in so many curves
# The second of these quantiles of a step is 2.9 times the first in Gaussian noise, and seldom 4.5 times by chance.
_USUAL_AND_LARGE, _UNEVEN = (0.5, 0.95), 4.5
_MANY = 0.1  # of the coefficients
_BUMP_COUNTS = (4, 8, 16, 32)  # along the curve, at each width; a narrower change is left to the other groups
_BUMP_TAIL = 1e-15  # of its height. Far below this come subnormal numbers, which slow some processors many times over


@dataclass(frozen=True)
class CurveSequence:
    """``values`` are the curves less a curve common to all, of size near 1, and ``b`` their wavelet coefficients.

    Differences under ``floor`` are rounding error. ``season`` is each curve's relative noise for its time of year,
    and ``cycles`` the number of years, if seasons were taken out.
    """

    values: Array
    b: Array
    floor: float
    basis: Basis
    levels: Array
    shifts: Array
    season: Array
    cycles: float = 0.0

    @classmethod
    def of(cls, curves: Array, wavelet: str, seasons: Seasons | None = None) -> "CurveSequence":
        basis = wavelet_basis(curves.shape[1], wavelet)
        few = curves[:: len(curves) // _CENTRE_CURVES + 1]
        centre = np.median(few, axis=0)
        values = curves - centre
        largest = max(values.max(), -values.min())
        scale = np.median(np.abs(few - centre).max(axis=1)) or largest or 1.0
        if largest / _LARGEST > scale:
            np.clip(values, -_LARGEST * scale, _LARGEST * scale, out=values)
        values /= scale
        b = np.empty((len(values), len(basis.levels)))
        for rows in row_blocks(len(b), len(basis.levels) // 4 + 1):
            b[rows] = basis.coefficients(values[rows])
        floor = _ROUNDING * np.sqrt(basis.points) * np.median(np.abs(few).max(axis=1)) / scale
        season = np.ones(len(b)) if seasons is None or seasons.scale is None else seasons.scale
        cycles = span_of(seasons.years) if seasons else 0
        return cls(values, b, float(floor), basis, basis.levels, basis.shifts, season, cycles)

    def __len__(self) -> int:
        return len(self.b)

    @cached_property
    def level_edges(self) -> Array:
        """Level l holds the coefficients from edge l to edge l + 1."""
        return np.r_[np.unique(self.levels, return_index=True)[1], len(self.levels)]

    @cached_property
    def has_heavy_tails(self) -> bool:
        """Whether single values do, beyond what the sizes of whole curves explain. Steps between curves tell it."""
        stride = len(self) // _TAIL_CURVES + 1
        steps = (self.values[1::stride] - self.values[:-1:stride]).astype(np.float32)
        squares = np.square(bound(steps, self.floor).scores)
        return bool(np.square(squares).mean() > _HEAVY_KURTOSIS * squares.mean() ** 2)

    def is_uneven(self, scale: Array) -> bool:
        """Whether many coefficients are far from Gaussian, given each curve's ``scale``."""
        stride = len(self) // _TAIL_CURVES + 1
        steps = np.abs(self.b[1::stride] - self.b[:-1:stride]) / scale[1::stride, None]
        usual, large = np.quantile(steps, _USUAL_AND_LARGE, axis=0)
        return bool((_UNEVEN * usual < large).mean() > _MANY or self.has_heavy_tails)

    @cached_property
    def widest(self) -> int:
        """The coefficient that varies most."""
        sample = self.b[:: len(self) // _TAIL_CURVES + 1]
        return int(median(np.abs(sample - median(sample))).argmax())

    @cached_property
    def bump_coefficients(self) -> Array:
        return self.basis.single.of_columns(self.bumps)

    @cached_property
    def bumps(self) -> Array:
        """A constant and overlapping bumps, a column each: the shapes of local changes."""
        points = self.basis.points
        grid, shapes = (np.arange(points) + 0.5) / points, [np.ones((1, points))]
        for count in _BUMP_COUNTS:
            if count <= 2 * points and points > 1:
                shapes.append(np.exp(-0.5 * (count * grid - np.arange(count + 1)[:, None]) ** 2))
        bumps = np.vstack(shapes).T
        return np.where(bumps < _BUMP_TAIL, 0, bumps).astype(np.float32)
