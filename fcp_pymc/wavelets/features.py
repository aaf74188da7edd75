"""Labelled wavelet coefficients of labelled curves."""

from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, check_choice
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.wavelets.smoothing import SMOOTHERS, dyadic_points, is_even, resampled
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET, dwt, idwt, levels_and_shifts


def coefficients_of(
    curves: xr.DataArray, wavelet: str = DEFAULT_WAVELET, smoother: str | None = "bspline", points: int | None = None
) -> xr.DataArray:
    """As the public `coefficients`, for finite curves of dims (curve, point)."""
    check_choice("smoother", smoother, (*SMOOTHERS, None))
    values, observed = curves.values, curves.shape[1]
    if smoother is None:
        check_choice("Without a smoother, points", points, [None, observed])
    if smoother is None or is_by_point(observed, points):
        basis = wavelet_basis(observed, wavelet)
        b, levels, shifts = basis.coefficients(values), basis.levels, basis.shifts
    else:
        grid, points = curves["point"].values, dyadic_points(observed, points)
        grid = grid.astype(float) if grid.dtype.kind in "iufmM" else np.arange(float(observed))
        if points != observed or not is_even(grid):
            values = resampled(values, grid, points, smoother)
        b, (levels, shifts) = dwt(values, wavelet), levels_and_shifts(points)
    coords = {"curve": curves["curve"].values, **coefficient_coords(levels, shifts)}
    return xr.DataArray(b, coords, ("curve", "coefficient"), name="b")


def is_by_point(observed: int, points: int | None) -> bool:
    """Whether ``points`` asks for the default's basis, with one coefficient a point."""
    return points == observed and observed.bit_count() > 1


def as_curves_of(b: Array, observed: int, wavelet: str, is_resampled: bool) -> Array:
    """The curves that have these coefficients, at the ``observed`` points. Resampled ones are interpolated back."""
    if not is_resampled:
        return wavelet_basis(observed, wavelet).curves(b)
    values, places = idwt(b, wavelet), np.linspace(0, b.shape[1] - 1, observed)
    below = places.astype(int)
    return values[:, below] + (places - below) * (values[:, np.minimum(below + 1, b.shape[1] - 1)] - values[:, below])


def resampling_warnings(observed: int, coefficients: int) -> list[str]:
    return [
        f"The {observed} points were resampled to {coefficients}, so the coefficients are correlated, against the "
        f"paper's assumption; --points {observed}, or points={observed}, gives one coefficient a point."
    ] * (coefficients > observed)


def points_as_coefficients(curves: xr.DataArray) -> xr.DataArray:
    """For a model that needs the curves' own values. They are all of level 0."""
    shifts = np.arange(curves.shape[1])
    coords = {"curve": curves["curve"].values, **coefficient_coords(0 * shifts, shifts)}
    return xr.DataArray(curves.values, coords, ("curve", "coefficient"), name="b")


def coefficient_coords(levels: Array, shifts: Array) -> dict[str, Any]:
    return {"coefficient": np.arange(len(levels)), "level": ("coefficient", levels), "shift": ("coefficient", shifts)}
