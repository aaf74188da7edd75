"""Bound the say of any one curve and of any one value. Nothing here looks at the order of the curves."""

from dataclasses import dataclass

import numpy as np

from analytic.arma import ColumnNoise
from analytic.arrays import row_blocks
from fcp_pymc.common.checks import Array

# In standard deviations. Gaussian noise passes it once in 2,000 values, so cutting there costs nothing.
LARGEST_SCORE = 3.5

_SAMPLE_CURVES = 256  # enough for a median or a quantile, however long the stretch
_BULK, _GROSS = 0.8, 4.0  # a value is gross at so many times that quantile of the sizes: 5 sd of Gaussian noise
_LARGEST_PART = 8.0  # standard deviations that one value may add to its curve's size
_SD_PER_MEAN_SIZE = np.sqrt(np.pi / 2)  # of Gaussian noise
_SIZE_VARIANCE = np.pi / 2 - 1  # Var |e| / (E |e|)² of Gaussian noise
_FEWEST_DEGREES = 24.0  # over p. With fewer, curves of one point could not stand out enough to mark a short change
_CUT, _DRIFT_ROUNDS = 8.0, 3  # standard deviations, and rounds: at first a large residual may be the drift itself
_OVER_FIT_ERROR = 6.0  # so many times that error, ψ is all but straight
_LARGEST_SPIKE = 30.0  # times the mean size; a larger value is a stray, which the fit did not follow
_SMALLEST_SCALE = 1e-22  # the largest value of a sequence, over this, is finite in single precision
_LARGEST_RATIO = 1e15  # its square is finite in single precision


@dataclass(frozen=True)
class Bounded:
    """``scores`` = ψ(weight × value / ``scale``). ``degrees`` is the ν behind the curves' ``weights``."""

    scores: Array
    scale: Array
    degrees: float
    weights: Array


def median(values: Array) -> Array:
    """Of each column, from a sample of the rows."""
    ordered = np.sort(_sample(values), axis=0)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def less_median(values: Array) -> Array:
    """Each column less its median, in single precision, which is enough from here on."""
    return np.subtract(values, median(values), out=np.empty(values.shape, np.float32), casting="same_kind")


def less_mean(u: Array, noise: ColumnNoise, floor: float) -> Array:
    """Whitened columns less Huber's estimate of their mean, in place: least squares on cut residuals, repeated.

    They come in less their medians, from which a level mean is one step away.
    """
    for _ in range(_DRIFT_ROUNDS if noise.degree else 1):
        reach = _CUT * column_scales(np.abs(u), floor)
        near = np.clip(u, -reach, reach)
        u -= near - noise.centre(near)
    return u


def bound(e: Array, floor: float, softness: float | None = None, fit_error: float = 0.0) -> Bounded:
    """Score the centred rows ``e``, in place.

    A curve of relative size r gets the weight (1 + p r² / ν)^(-1/2) of a multivariate t in p dimensions,
    with ν matched to how much the sizes vary. ψ cuts at `LARGEST_SCORE`, or is x / √(1 + x² / softness²).

    A fitted drift errs by about ``fit_error`` times a column's root mean square. Where most values are tied, that
    error is all that they show, so no scale is taken to be as small as it.
    """
    p, parts = e.shape[1], np.abs(e)
    is_rounding = parts <= floor
    e[is_rounding] = parts[is_rounding] = 0  # the weight of a quiet curve would magnify it
    parts *= 1 / column_scales(parts, floor)
    size = np.minimum(parts, _LARGEST_PART, out=parts).mean(axis=1)
    usual = float(np.median(size) or size.mean() or 1)
    excess = float(size.var()) / max(float(size.mean()), usual) ** 2 - _SIZE_VARIANCE / p
    degrees = float(max(_FEWEST_DEGREES / p, _SIZE_VARIANCE / excess)) if excess > 0 else np.inf
    weights = np.sqrt((1 + p / degrees) / (1 + p / degrees * (size.astype(float) / usual) ** 2))[:, None]
    e *= weights.astype(e.dtype)

    scale = column_scales(np.abs(e, out=parts), floor)
    if fit_error:
        mean = parts.mean(axis=0)
        ratios = np.minimum(parts / np.maximum(mean, _SMALLEST_SCALE), _LARGEST_SPIKE)
        scale = np.maximum(scale, min(_OVER_FIT_ERROR * fit_error, 1) * mean * np.sqrt(np.square(ratios).mean(axis=0)))
    e *= 1 / scale
    if softness is None:
        np.clip(e, -LARGEST_SCORE, LARGEST_SCORE, out=e)
    else:
        np.clip(e, -_LARGEST_RATIO, _LARGEST_RATIO, out=e)
        e /= np.sqrt(1 + np.square(e) / softness**2)
    return Bounded(e, scale, degrees, weights)


def column_scales(size: Array, floor: float) -> Array:
    """Standard deviations from absolute values, unmoved by gross ones. Infinite where there is only rounding error."""
    sample = np.sort(_sample(size), axis=0)
    gross = _GROSS * sample[int(_BULK * len(sample))]
    gross[gross <= floor] = np.inf  # in a mostly constant column, the rest is all the noise there is
    total = sum(np.minimum(size[rows], gross).sum(axis=0) for rows in row_blocks(len(size), size.shape[1] // 4))
    scale = _SD_PER_MEAN_SIZE * (total / len(size))
    return np.where(scale > max(floor, _SMALLEST_SCALE), scale, np.inf).astype(size.dtype)


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE_CURVES + 1]
