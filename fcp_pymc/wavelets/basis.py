"""An orthonormal wavelet basis on any number of points, so that nothing is lost or copied."""

from functools import lru_cache

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.transform import idwt, levels_and_shifts

MOST_COEFFICIENTS = 1024


@lru_cache(maxsize=4)
def wavelet_basis(points: int, wavelet: str) -> tuple[Array, Array, Array]:
    """A (points, coefficients) matrix with orthonormal columns, and their levels and shifts.

    On 2^J points this is the DWT. Otherwise the wavelets of the next power of two are averaged
    onto the grid, the finest level is thinned evenly until the counts match, and the rest is
    made orthonormal from coarse to fine. At most the coarsest `MOST_COEFFICIENTS` are kept.
    """
    dyadic = min(1 << (points - 1).bit_length(), MOST_COEFFICIENTS)
    basis = idwt(np.eye(dyadic), wavelet).T
    kept = np.arange(dyadic)
    if points != dyadic:
        if points < dyadic:
            coarse = dyadic // 2
            spread = (np.arange(points - coarse) + 0.5) * coarse / (points - coarse)
            kept = np.concatenate([kept[:coarse], coarse + spread.astype(int)])
        integral = np.concatenate([np.zeros((1, len(kept))), np.cumsum(basis[:, kept], axis=0)])
        edges = np.linspace(0, dyadic, points + 1)
        averaged = np.diff([np.interp(edges, np.arange(dyadic + 1), column) for column in integral.T]).T
        basis, triangle = np.linalg.qr(averaged)
        basis *= np.where(np.diag(triangle) < 0, -1, 1)
    levels, shifts = levels_and_shifts(dyadic)
    return np.ascontiguousarray(basis), levels[kept], shifts[kept]
