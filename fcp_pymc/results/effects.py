"""What changed: the difference curve at each change, with a band."""

import numpy as np
import xarray as xr

from fcp_pymc._checks import Array

_NOISE_CURVES = 150  # on each side; more would not sharpen the estimate of the noise


def with_differences(changes: xr.Dataset, curves: xr.DataArray, weights: Array | None) -> xr.Dataset:
    """Add the mean curve after minus the mean curve before, and its pointwise 95% band.

    The means are weighted as in the detection. The band allows for the weights and for AR(1)
    noise, and takes the positions as known.
    """
    values = curves.values
    weights = np.ones(len(values)) if weights is None else weights
    bounds = [0, *changes["index"].values, len(values)]
    difference, margin = np.empty((2, len(bounds) - 2, values.shape[1]))
    for k in range(len(difference)):
        left, split, right = bounds[k : k + 3]
        sides = slice(left, split), slice(split, right)
        means = [weights[side] @ values[side] / weights[side].sum() for side in sides]
        near = np.arange(max(left, split - _NOISE_CURVES), min(right, split + _NOISE_CURVES))
        residuals = (values[near] - np.where(near[:, None] < split, *means)) * weights[near, None]
        size = np.abs(residuals).max() or 1.0  # keeps the squares in range, whatever the units
        residuals /= size
        difference[k] = means[1] - means[0]
        freedom = max(len(near) - 2, 1)
        variance = (residuals**2).sum(axis=0) / weights[near].sum() * len(near) / freedom
        carried = (residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum((residuals**2).sum(axis=0), 1e-300)
        phi = np.clip(carried.mean() + 2 * (1 + 2 * carried.mean()) / len(near), 0, 0.95)  # less its bias
        quantile = 1.96 + 2.37 / freedom + 2.82 / freedom**2  # Student's t, by Fisher's expansion
        unit = sum(1 / weights[side].sum() for side in sides) * (1 + phi) / (1 - phi)
        margin[k] = quantile * size * np.sqrt(variance * unit)
    bands = {"difference": difference, "difference_lower": difference - margin, "difference_upper": difference + margin}
    return changes.assign({name: (("change", "point"), band) for name, band in bands.items()}).assign_coords(
        point=curves["point"].values, curve=curves["curve"].values
    )
