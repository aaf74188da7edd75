"""The orthonormal discrete wavelet transform W of equation (2), and its inverse."""

import numpy as np
import pywt
from numpy.typing import ArrayLike

from fcp_pymc.common.checks import Array, InputError, as_floats

DEFAULT_WAVELET = "db4"

# PyWavelets' other modes pad the curve, and W is then not orthonormal.
_MODE = "periodization"


def dwt(curves: ArrayLike, wavelet: str = DEFAULT_WAVELET) -> Array:
    """W f = (α₀, β₀, ..., β_{J-1}) along the last axis, which must have 2^J points."""
    smooth, filters = _dyadic(curves, "curves"), orthonormal_wavelet(wavelet)
    details: list[Array] = []
    while smooth.shape[-1] > 1:
        smooth, detail = pywt.dwt(smooth, filters, _MODE, axis=-1)
        details.insert(0, detail)
    return np.concatenate([smooth, *details], axis=-1)


def idwt(coefficients: ArrayLike, wavelet: str = DEFAULT_WAVELET) -> Array:
    """The inverse of `dwt`."""
    values, filters = _dyadic(coefficients, "coefficients"), orthonormal_wavelet(wavelet)
    smooth = values[..., :1]
    while (width := smooth.shape[-1]) < values.shape[-1]:
        smooth = pywt.idwt(smooth, values[..., width : 2 * width], filters, _MODE, axis=-1)
    return smooth


def levels_and_shifts(count: int) -> tuple[Array, Array]:
    """j and k of the first ``count`` coefficients. The scaling coefficient α₀ has level -1."""
    position = np.arange(count)
    levels = np.frexp(position)[1].astype(int) - 1
    return levels, np.where(levels < 0, 0, position - 2 ** np.maximum(levels, 0))


def orthonormal_wavelet(name: str) -> pywt.Wavelet:
    cure = "use an orthogonal one, such as 'haar', 'db4', 'sym8' or 'coif2'"
    try:
        wavelet = pywt.Wavelet(name)
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"PyWavelets has no discrete wavelet {name!r}; {cure}.") from None
    # The filter is tested as well as the flag, because dmey claims to be orthogonal and is not.
    low = np.array(wavelet.dec_lo)
    overlaps = np.correlate(low, low, "full")[len(low) - 1 :: 2]
    if not wavelet.orthogonal or np.abs(overlaps - np.eye(len(overlaps))[0]).max() > 1e-10:
        raise InputError(f"The wavelet {name!r} is not orthogonal; {cure}.")
    return wavelet


def _dyadic(values: ArrayLike, name: str) -> Array:
    array = np.array(as_floats(values, name), ndmin=1)
    points = array.shape[-1]
    if points == 0 or points & (points - 1):
        raise InputError(
            f"The DWT needs a power of two, but {name} have {points} points; fcp.coefficients resamples them."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} hold NaN or infinity; fill or remove those values.")
    return array
