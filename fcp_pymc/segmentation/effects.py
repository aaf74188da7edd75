"""What changed: the difference curve at each change with its band, its size and its importance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from analytic.arma import Arma, shapes
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.course import level_course
from fcp_pymc.segmentation.segments import plain_segments

Z_95 = 1.96

_NOISE_CURVES = 150  # on each side; more would not sharpen the estimate of the noise
_SPREAD_CURVES = 1000  # on each side
_GROSS = 8.0  # times the mean absolute residual: 6 standard deviations of Gaussian noise
LASTING_SHARE = 0.1  # a change counts in full if it lasts for this share of the curves, or for half of a usual segment
_NOISE_FREE = 1e-12  # of a change's size


@dataclass(frozen=True)
class Effect:
    """A difference curve, its standard errors, and the root mean square of the noise around it."""

    difference: Array
    error: Array
    noise: float
    size: float
    size_error: float

    @property
    def length(self) -> float:
        return _beyond_error(self.difference, self.error)


def with_effects(changes: xr.Dataset, curves: xr.DataArray) -> xr.Dataset:
    """Add each change's ``difference`` with its pointwise 95% band, ``size`` and ``importance``, and the course.

    Each is described as a sudden step at a known position.
    """
    values, index = curves.values, changes["index"].values
    kinds, rises, bounds = np.full(len(index), "step"), np.ones(len(index), int), [0, *index, len(values)]
    (difference, margin), (size, reach, importance) = (
        np.empty((2, len(index), values.shape[1])),
        np.empty((3, len(index))),
    )
    for k in range(len(index)):
        left, split, right = bounds[k : k + 3]
        effect = effect_of("step", values[left:right], split - left, np.ones(right - left))
        freedom, shorter = min(max(right - left - 2, 1), 2 * _NOISE_CURVES), min(split - left, right - split)
        quantile = Z_95 + 2.37 / freedom + 2.82 / freedom**2  # Student's t, by Fisher's expansion
        difference[k], margin[k], size[k] = effect.difference, quantile * effect.error, effect.size
        reach[k] = quantile * effect.size_error
        importance[k] = importance_of("step", effect.length, effect.noise, shorter, len(values), len(index))
    bands = {"difference": difference, "difference_lower": difference - margin, "difference_upper": difference + margin}
    added: dict[str, Any] = {name: (("change", "point"), band) for name, band in bands.items()}
    added |= {name: ("change", each) for name, each in (("rise", rises), ("size", size), ("importance", importance))}
    added |= {"size_lower": ("change", size - reach), "size_upper": ("change", size + reach)}
    added |= level_course(values, index.tolist())
    added |= plain_segments(values, index, added["departure"][1])
    # The kind is text, so as a coordinate it leaves the variables all numbers.
    coords = {"kind": ("change", kinds), "point": curves["point"].values, "curve": curves["curve"].values}
    return xr.Dataset({**changes.data_vars.variables, **added}, {**changes.coords.variables, **coords})


def importance_of(kind: str, length: float, noise: float, shorter: int, n: int, changes: int) -> float:
    """A turn counts for how far it takes the curves, on average, over the ``shorter`` side."""
    reach, lasting = length * (shorter / 2 if kind == "slope" else 1), n * min(LASTING_SHARE, 0.5 / (changes + 1))
    return reach and reach / max(noise, _NOISE_FREE * reach) * min(1, shorter / lasting)


def effect_of(kind: str, values: Array, split: int, weights: Array, rise: int = 1) -> Effect:
    """Of a change at row ``split``: in the mean, in its rise per curve, or in the standard deviation."""
    if kind == "spread":
        return _in_spread(values, split)
    term, noise = shapes(kind, len(values), [split], rise), Arma(0.0, 0.0, weights, int(kind == "slope"))
    shape = noise.centre(noise.whiten(term))
    information = float(np.square(shape).sum())
    contrast = noise.transposed(shape)[:, 0] / information
    difference = contrast @ values - contrast.sum() * values[noise.weights.argmax()]

    near = slice(max(0, split - _NOISE_CURVES), split + _NOISE_CURVES)
    close = replace(noise, weights=noise.weights[near])
    count, weights = len(close.weights), close.weights[:, None]
    residuals = _residuals(values[near] - term[near] * difference, close)
    # Weighed once more, a stray adds next to nothing to the variance.
    residuals, unit = _in_range(residuals * np.sqrt(weights))
    squares = np.square(residuals).sum(axis=0)
    variance = squares / weights.sum() * count / max(count - 2 - noise.degree, 1)
    carried = ((residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum(squares, np.finfo(float).tiny)).mean()
    phi = np.clip(carried + 2 * (1 + 2 * carried) / count, 0, 0.95)  # what persistence is left, less its bias
    error = unit * np.sqrt(variance / information * (1 + phi) / (1 - phi))
    way = difference / (root_mean_square(difference) or 1)
    along = root_mean_square(error) * root_mean_square(residuals @ way / len(way)) / (root_mean_square(residuals) or 1)
    usual = unit * float(np.sqrt(variance.mean() / weights.mean()))
    return Effect(difference, error, usual, signed_size(difference, error), along)


def signed_size(difference: Array, error: Array) -> float:
    return float(np.copysign(_beyond_error(difference, error), difference.mean()))


def root_mean_square(values: Array) -> float:
    scaled, unit = _in_range(values)
    return unit * float(np.sqrt(np.square(scaled).mean()))


def _in_spread(values: Array, split: int) -> Effect:
    deviations, errors, of_size = [], [], []
    for side in (values[max(0, split - _SPREAD_CURVES) : split], values[split : split + _SPREAD_CURVES]):
        side = side - np.median(side, axis=0)
        reach = _GROSS * np.quantile(np.abs(side), 0.9, axis=0, method="higher")
        side = np.where(reach > 0, np.clip(side, -reach, reach), side)
        residuals, unit = _in_range(side - side.mean(axis=0))
        squares = np.square(residuals) * len(side) / max(len(side) - 1, 1)
        deviation = np.sqrt(squares.mean(axis=0))
        deviations.append(unit * deviation)
        errors.append(unit * squares.std(axis=0) / np.sqrt(len(side)) / np.maximum(2 * deviation, _NOISE_FREE))
        overall = max(2 * root_mean_square(deviation), _NOISE_FREE)
        of_size.append(unit * squares.mean(axis=1).std() / np.sqrt(len(side)) / overall)
    before, after = map(root_mean_square, deviations)
    return Effect(
        deviations[1] - deviations[0], np.hypot(*errors), max(before, after), after - before, np.hypot(*of_size)
    )


def _residuals(values: Array, noise: Arma) -> Array:
    return noise.centre(noise.whiten(values - values[noise.weights.argmax()]))


def _beyond_error(difference: Array, error: Array) -> float:
    """The root mean square of the true difference. Noise alone would add to it, so its share is taken off."""
    seen, noise = root_mean_square(difference), root_mean_square(error)
    return seen and max(seen * np.sqrt(max(1 - min(noise / seen, 1) ** 2, 0)), abs(float(difference.mean())))


def _in_range(values: Array) -> tuple[Array, float]:
    """The values over the largest, so that their squares are finite whatever the units, and that largest."""
    unit = float(np.abs(values).max()) or 1.0
    return values / unit, unit
