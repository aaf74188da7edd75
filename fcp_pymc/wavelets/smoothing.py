"""Smooth curves and resample them at 2^J even points, as Section 2 asks."""

from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array, InputError, check_count

SMOOTHERS = ("bspline", "fourier")

_MOST_DENSE = 1024  # points. A dense least-squares fit is the surest, but costs the cube of their number


def dyadic_points(observed: int, wanted: int | None) -> int:
    """The number of points to resample at.

    By default this is the next power of two if that adds at most a third, and else the one below:
    more points would make coefficients copies of one another, which invents evidence.
    """
    above = 1 << (observed - 1).bit_length()
    if wanted is None:
        return above if 3 * above <= 4 * observed else above // 2
    check_count("points", wanted, 1)
    if wanted & (wanted - 1) or wanted > above:
        raise InputError(
            f"points must be a power of two of at most {above} for curves of {observed} points, or that number itself "
            f"(more would invent evidence), but is {wanted}."
        )
    return wanted


def is_even(grid: Array) -> bool:
    steps = np.diff(grid)
    return len(grid) < 3 or bool(np.ptp(steps) <= 1e-3 * abs(steps.mean()))


def resampled(curves: Array, grid: Array, points: int, smoother: str) -> Array:
    """Fit the basis to each curve by least squares, and evaluate it at so many even points."""
    if points == 1:
        return curves.mean(axis=1, keepdims=True)
    unit = (grid - grid[0]) / (grid[-1] - grid[0])
    if not (np.diff(unit) > 0).all():
        raise InputError("The points of a curve are not in order, so it cannot be smoothed; sort the columns.")
    if smoother == "bspline":
        return _bspline(curves, unit, points)
    if len(grid) > _MOST_DENSE and is_even(grid):
        return _fast_fourier(curves, points)
    return curves @ _fourier(unit, points).T


def _bspline(curves: Array, grid: Array, points: int) -> Array:
    even = np.linspace(0, 1, points)
    size = min(points, len(grid))
    degree = min(3, size - 1)
    # Averaging the sites into knots keeps the fit well posed on any grid (de Boor).
    sites = np.interp(np.linspace(0, len(grid) - 1, size), np.arange(len(grid)), grid)
    inner = np.convolve(sites, np.ones(degree) / degree, "valid")[1:-1]
    knots = np.concatenate([np.zeros(degree + 1), inner, np.ones(degree + 1)])

    # These are slow to import, and the default method needs neither.
    from scipy.interpolate import BSpline
    from scipy.sparse.linalg import splu

    observed: Any = BSpline.design_matrix(grid, knots, degree)
    wanted: Any = BSpline.design_matrix(even, knots, degree)
    if len(grid) <= _MOST_DENSE:
        return curves @ (wanted.toarray() @ np.linalg.pinv(observed.toarray())).T
    banded = splu((observed.T @ observed).tocsc(), permc_spec="NATURAL")
    return (wanted @ banded.solve(observed.T @ curves.T)).T


def _fast_fourier(curves: Array, points: int) -> Array:
    """`_fourier` on an even grid, where the waves are orthogonal."""
    observed = curves.shape[1]
    waves = np.fft.rfft(curves)[:, : min(points // 2, (observed - 1) // 2) + 1] / observed
    waves[:, points // 2 :] *= 2  # the inverse counts the fastest wave once, and the others twice
    return np.fft.irfft(waves, points) * points


def _fourier(grid: Array, points: int) -> Array:
    phase = grid * (1 - 1 / len(grid))  # one period ends a mean step after the last point

    def design(at: Array, harmonics: int) -> Array:
        angles = 2 * np.pi * at[:, None] * np.arange(1, harmonics + 1)
        return np.hstack([np.ones((len(at), 1)), np.cos(angles), np.sin(angles)])

    harmonics = min(points // 2, (len(grid) - 1) // 2)
    while np.linalg.cond(design(phase, harmonics)) > 30:  # wide gaps in the grid cannot carry fast waves
        harmonics = int(0.8 * harmonics)
    return design(np.arange(points) / points, harmonics) @ np.linalg.pinv(design(phase, harmonics))
