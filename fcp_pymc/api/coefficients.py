"""`coefficients`: from whatever holds curves to their wavelet coefficients."""

from typing import Any

import xarray as xr

from fcp_pymc.common.log import logger
from fcp_pymc.preparing.curves import whole_curves
from fcp_pymc.wavelets.features import coefficients_of, resampling_warnings
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET


def coefficients(
    curves: Any, wavelet: str = DEFAULT_WAVELET, smoother: str | None = "bspline", points: int | None = None
) -> xr.DataArray:
    """b = W y for each curve y: equations (2) to (4).

    Parameters
    ----------
    curves
        Anything that `detect` takes.
    wavelet
        An orthogonal wavelet of PyWavelets.
    smoother
        "bspline" or "fourier", used if the grid is uneven or its length is not ``points``. None
        takes the points as they are, in an orthonormal basis with one coefficient a point, up to 1,024.
    points
        A power of two. By default the next one if that adds at most a third, and else the one below. The
        number of points itself gives one coefficient a point, as without a smoother.

    Returns
    -------
    DataArray (curve, coefficient), with the coords ``level`` (-1 for α₀) and ``shift``.
    """
    b = coefficients_of(curves := whole_curves(curves), wavelet, smoother, points)
    for warning in resampling_warnings(curves.shape[1], b.shape[1]) * (points is None):
        logger.warning(warning)
    return b
