"""The curves as wavelet coefficients that are uncorrelated, and whose noise has variance 1."""

from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis
from fcp_pymc.whole_sequence.under_model.decorrelation import decorrelate

_CENTRE_CURVES = 9  # any curve within the data's range would do; a median of a few is not an outlier
_LARGEST = 1e12  # times a usual value. An outlier beyond it loses nothing by being cut
_ROUNDING = 16 * np.finfo(float).eps  # of a wavelet coefficient, relative to the values that it sums
_JUMP = 3.5  # times the usual step between curves: such a step is a change or an outlier, and not noise
_RESOLUTION = 1e-6  # of a coefficient's own size: what is left of one that the others predict exactly
_STEP_WITHOUT_NOISE = 300  # times that remainder
_SAMPLE_CURVES = 256  # enough for a quantile
_BULK, _GROSS = 0.8, 4.0  # a value is gross at so many times that quantile of the sizes: 5 sd of Gaussian noise
_SD_PER_MEAN_SIZE = np.sqrt(np.pi / 2)  # of Gaussian noise


class Standardised(NamedTuple):
    """``kept`` says which coefficients ``b`` has. So many of them were ``regressed`` on others.

    The coefficients are a constant, plus ``b`` @ ``unmixing``. A row of ``b`` has the ``log_jacobian`` against those.
    """

    b: Array
    kept: Array
    regressed: int
    unmixing: Array
    log_jacobian: float


def standardised(curves: Array, basis: Basis) -> Standardised:
    """The noise is measured between neighbours, where changes barely show. Constants and copies are left out."""
    b, rounding, unit = _without_units(curves, basis)
    steps = np.diff(b, axis=0)
    raw = _scales(np.abs(steps), rounding)
    size = np.sqrt(((steps / raw) ** 2).mean(axis=1))
    steps = steps[size <= _JUMP * max(np.median(size), 1)]
    transform, optimism = decorrelate(steps)
    if transform is not None:
        b, steps = b @ transform, steps @ transform
    floor = np.maximum(rounding, _RESOLUTION * np.where(np.isfinite(raw), raw, 0))
    deviation = np.sqrt(optimism / 2) * np.nan_to_num(_scales(np.abs(steps), rounding), posinf=0)
    kept = np.ptp(b, axis=0) > _STEP_WITHOUT_NOISE * floor
    kept[0] |= not kept.any()
    deviation = np.maximum(deviation, np.maximum(floor, _RESOLUTION * np.ptp(b, axis=0)) + np.finfo(float).tiny)
    regressed = 0 if transform is None else int((np.count_nonzero(transform, axis=0) > 1).sum())
    unmixing = (
        (np.eye(len(kept)) if transform is None else np.linalg.inv(transform))[kept] * deviation[kept, None] * unit
    )
    log_jacobian = -float((np.log(deviation[kept]) + np.log(unit)).sum())
    return Standardised(b[:, kept] / deviation[kept], np.flatnonzero(kept), regressed, unmixing, log_jacobian)


def _without_units(curves: Array, basis: Basis) -> tuple[Array, float, float]:
    """The coefficients of the curves less a curve common to all, of size near 1; their rounding error and unit."""
    few = curves[:: len(curves) // _CENTRE_CURVES + 1]
    centre = np.median(few, axis=0)
    values = curves - centre
    largest = np.abs(values).max()
    scale = np.median(np.abs(few - centre).max(axis=1)) or largest or 1.0
    if largest / _LARGEST > scale:
        np.clip(values, -_LARGEST * scale, _LARGEST * scale, out=values)
    rounding = _ROUNDING * np.sqrt(basis.points) * np.median(np.abs(few).max(axis=1)) / scale
    return basis.coefficients(values / scale), float(rounding), float(scale)


def _scales(size: Array, rounding: float) -> Array:
    """Standard deviations from absolute values, unmoved by gross ones. Infinite where there is only rounding error."""
    sample = np.sort(size[:: len(size) // _SAMPLE_CURVES + 1], axis=0)
    gross = _GROSS * sample[int(_BULK * len(sample))]
    gross[gross <= rounding] = np.inf  # in a mostly constant column, the rest is all the noise there is
    scale = _SD_PER_MEAN_SIZE * np.minimum(size, gross).mean(axis=0)
    return np.where(scale > rounding, scale, np.inf)
