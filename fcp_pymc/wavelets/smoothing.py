"""Smooth curves and resample them at 2^J even points, as Section 2 asks."""

import numpy as np

from fcp_pymc.common.checks import Array, InputError, check_count

SMOOTHERS = ("bspline", "fourier")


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
            f"points must be a power of two of at most {above} for curves of {observed} points "
            f"(more would invent evidence), but is {wanted}."
        )
    return wanted


def is_even(grid: Array) -> bool:
    steps = np.diff(grid)
    return len(grid) < 3 or bool(np.ptp(steps) <= 1e-3 * abs(steps.mean()))


def resampling_matrix(grid: Array, points: int, smoother: str) -> Array:
    """The (points, len(grid)) matrix that fits the basis by least squares and evaluates it evenly."""
    if points == 1:
        return np.full((1, len(grid)), 1 / len(grid))
    unit = (grid - grid[0]) / (grid[-1] - grid[0])
    if not (np.diff(unit) > 0).all():
        raise InputError("The points of a curve are not in order, so it cannot be smoothed; sort the columns.")
    return _bspline(unit, points) if smoother == "bspline" else _fourier(unit, points)


def _bspline(grid: Array, points: int) -> Array:
    even = np.linspace(0, 1, points)
    size = min(points, len(grid))
    degree = min(3, size - 1)
    # Averaging the sites into knots keeps the fit well posed on any grid (de Boor).
    sites = np.quantile(grid, np.linspace(0, 1, size))
    inner = [sites[k : k + degree].mean() for k in range(1, size - degree)]
    knots = np.concatenate([np.zeros(degree + 1), inner, np.ones(degree + 1)])

    from scipy.interpolate import BSpline  # slow to import, and the default method needs none of it

    def design(at: Array) -> Array:
        return BSpline.design_matrix(at, knots, degree).toarray()

    return design(even) @ np.linalg.pinv(design(grid))


def _fourier(grid: Array, points: int) -> Array:
    phase = grid * (1 - 1 / len(grid))  # one period ends a mean step after the last point

    def design(at: Array, harmonics: int) -> Array:
        angles = 2 * np.pi * at[:, None] * np.arange(1, harmonics + 1)
        return np.hstack([np.ones((len(at), 1)), np.cos(angles), np.sin(angles)])

    harmonics = min(points // 2, (len(grid) - 1) // 2)
    while np.linalg.cond(design(phase, harmonics)) > 30:  # wide gaps in the grid cannot carry fast waves
        harmonics = int(0.8 * harmonics)
    return design(np.arange(points) / points, harmonics) @ np.linalg.pinv(design(phase, harmonics))
