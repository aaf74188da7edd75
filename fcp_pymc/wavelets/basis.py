"""An orthonormal wavelet basis on any number of points, so that nothing is lost or copied."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.transform import idwt, levels_and_shifts

MOST_COEFFICIENTS = 1024


@dataclass(frozen=True)
class Basis:
    """The orthonormal columns ``bins`` @ ``matrix``, with their levels and shifts.

    ``bins`` is sparse, and sums a long curve into `MOST_COEFFICIENTS` equal parts. So a transform costs one pass over
    the points, however many there are. A shorter curve needs none.
    """

    matrix: Array
    levels: Array
    shifts: Array
    bins: Any = None

    @property
    def points(self) -> int:
        return int((self.matrix if self.bins is None else self.bins).shape[0])

    def coefficients(self, curves: Array) -> Array:
        return (curves if self.bins is None else curves @ self.bins) @ self.matrix

    def curves(self, coefficients: Array) -> Array:
        binned = coefficients @ self.matrix.T
        if self.bins is None:
            return binned
        curves = np.empty((*binned.shape[:-1], self.bins.shape[0]))
        for row in np.ndindex(binned.shape[:-1]):  # a product of all would come transposed, and need a copy
            curves[row] = self.bins @ binned[row]
        return curves


@lru_cache(maxsize=4)
def wavelet_basis(points: int, wavelet: str) -> Basis:
    """On 2^J points this is the DWT.

    Otherwise the wavelets of the next power of two are averaged onto the grid, the finest level is thinned evenly
    until the counts match, and the rest is made orthonormal from coarse to fine. At most the coarsest
    `MOST_COEFFICIENTS` are kept.
    """
    dyadic = min(1 << (points - 1).bit_length(), MOST_COEFFICIENTS)
    basis, (levels, shifts) = idwt(np.eye(dyadic), wavelet).T, levels_and_shifts(dyadic)
    if points > dyadic:
        bins = overlaps(points, dyadic)
        lower = np.linalg.cholesky(basis.T @ ((bins.T @ bins) @ basis))
        return Basis(np.linalg.solve(lower, basis.T).T.copy(), levels, shifts, bins)
    kept = np.arange(dyadic)
    if points < dyadic:
        coarse = dyadic // 2
        spread = (np.arange(points - coarse) + 0.5) * coarse / (points - coarse)
        kept = np.concatenate([kept[:coarse], coarse + spread.astype(int)])
        integral = np.concatenate([np.zeros((1, len(kept))), np.cumsum(basis[:, kept], axis=0)])
        edges = np.linspace(0, dyadic, points + 1)
        averaged = np.diff([np.interp(edges, np.arange(dyadic + 1), column) for column in integral.T]).T
        basis, triangle = np.linalg.qr(averaged)
        basis *= np.where(np.diag(triangle) < 0, -1, 1)
    return Basis(np.ascontiguousarray(basis), levels[kept], shifts[kept])


def overlaps(points: int, bins: int) -> Any:
    """The share of each point that lies in each bin, if both divide one interval evenly."""
    from scipy.sparse import csr_array  # slow to import, and short curves need none of it

    edges = np.union1d(np.arange(points + 1) * bins, np.arange(bins + 1) * points)
    return csr_array((np.diff(edges) / bins, (edges[:-1] // bins, edges[:-1] // points)), shape=(points, bins))
