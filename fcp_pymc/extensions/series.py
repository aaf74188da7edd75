"""The coefficients and the prior that an argument such as ``crosscheck(data, prior)`` stands for."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analytic import LevelPrior, Prior
from fcp_pymc.common.checks import Array, InputError, as_floats, as_series
from fcp_pymc.common.log import logger
from fcp_pymc.extensions.extension import Extension, at_levels
from fcp_pymc.extensions.probing import takes_points
from fcp_pymc.preparing.curves import whole_curves
from fcp_pymc.wavelets.features import coefficients_of, points_as_coefficients


def problem_for(
    data: Any, prior: Prior | LevelPrior | None, extension: Extension
) -> tuple[xr.DataArray, Prior, Extension]:
    """`series_and_prior` as the model takes them, and the model with what it asks to know of them."""
    b, prior = series_and_prior(data, prior, partial(takes_points, extension))
    return b, prior, at_levels(extension, levels_of(b))


def levels_of(b: xr.DataArray) -> Array | None:
    return b["level"].values if "level" in b.coords else None


def series_and_prior(
    data: Any, prior: Prior | LevelPrior | None, on_points: Callable[[Array], bool] = lambda _: False
) -> tuple[xr.DataArray, Prior]:
    """b as a DataArray of dims (curve,) or (curve, coefficient), and its prior.

    One series is one coefficient. So is each column of what `coefficients` returns, and of a bare
    array that comes with a `Prior`, as for `analytic.posterior`. Anything else is curves, which are transformed
    unless the model works ``on_points``.
    """
    if isinstance(data, xr.DataArray) and "coefficient" in data.dims:
        b = data.transpose(..., "coefficient")
        b = b.rename({b.dims[0]: "curve"}) if b.ndim == 2 else b
    elif isinstance(data, pd.Series | xr.DataArray) and data.ndim == 1:
        labels = data.index if isinstance(data, pd.Series) else data[data.dims[0]]
        b = xr.DataArray(as_series(data), {"curve": labels.to_numpy()}, "curve")
    elif isinstance(data, np.ndarray | list | tuple) and (isinstance(prior, Prior) or as_floats(data, "b").ndim < 2):
        values = as_series(data)
        dims = ("curve", "coefficient")[: values.ndim]
        b = xr.DataArray(values, {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}, dims)
    else:
        curves = whole_curves(data)
        b = points_as_coefficients(curves) if on_points(curves.values) else coefficients_of(curves)
        if b.shape[1] > (points := curves.shape[1]):
            logger.warning(
                f"The {points} points were resampled to {b.shape[1]} coefficients, which are correlated; "
                f"pass fcp.coefficients(curves, points={points}) for one coefficient a point."
            )
        return _with_prior(b, prior)
    on_points(as_series(b.values))  # which refuses fractions for a model of counts
    return _with_prior(b, prior)


def _with_prior(b: xr.DataArray, prior: Prior | LevelPrior | None) -> tuple[xr.DataArray, Prior]:
    as_series(b.values)
    prior = prior_for(levels_of(b), prior)
    prior.check_fits(len(b), b.size // len(b))
    return b, prior


def prior_for(levels: Array | None, prior: Prior | LevelPrior | None) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if prior is not None and not isinstance(prior, LevelPrior):
        raise InputError(f"prior must be an analytic.Prior or analytic.LevelPrior, but is {prior!r}.")
    if levels is not None:
        return (prior or LevelPrior()).for_levels(levels)
    if prior is not None:
        raise InputError("A LevelPrior needs the coefficients' levels; pass curves, or use analytic.Prior.")
    return Prior()
