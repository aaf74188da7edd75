import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose

import fcp_pymc as fcp


@pytest.mark.parametrize(
    "wavelet", [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]
)
def test_the_dwt_is_orthonormal_and_inverts(wavelet):
    for points in (1, 2, 16, 256):
        matrix = fcp.dwt(np.eye(points), wavelet)
        assert_allclose(matrix @ matrix.T, np.eye(points), rtol=0, atol=1e-10)
        assert_allclose(fcp.idwt(matrix, wavelet), np.eye(points), rtol=0, atol=1e-10)


def test_coefficients_run_from_coarse_to_fine():
    b = fcp.coefficients([[1, 3, 6, 10]] * 2, "haar")
    assert_allclose(b[0], [10, -6, -np.sqrt(2), -np.sqrt(8)])
    assert (list(b["level"]), list(b["shift"])) == ([-1, 0, 1, 1], [0, 0, 0, 1])


@pytest.mark.parametrize("points", [1, 3, 5, 12, 24, 65, 365])
def test_the_basis_on_any_length_is_orthonormal_and_starts_with_the_mean(points):
    matrix = fcp.coefficients(np.eye(points), smoother=None).values
    assert_allclose(matrix @ matrix.T, np.eye(points), atol=1e-10)
    assert_allclose(matrix[:, 0], points**-0.5)


@pytest.mark.parametrize(("observed", "kept"), [(12, 16), (16, 16), (17, 16), (365, 256)])
def test_resampling_adds_at_most_a_third(observed, kept):
    assert fcp.coefficients(np.ones((2, observed))).shape == (2, kept)


@pytest.mark.parametrize("grid", [[1, 2, 3, 6, 12, 24, 60, 120], np.arange(12), np.arange(40) ** 1.5])
def test_b_splines_reproduce_a_cubic_on_any_grid(grid):
    unit = (np.array(grid) - grid[0]) / np.ptp(grid)
    resampled = fcp.idwt(fcp.coefficients(pd.DataFrame([unit**3 - unit], columns=grid)))[0]
    even = np.linspace(0, 1, len(resampled))
    assert_allclose(resampled, even**3 - even, atol=1e-9)


def test_fourier_reproduces_a_wave():
    resampled = fcp.idwt(fcp.coefficients([np.sin(4 * np.pi * np.arange(12) / 12)], smoother="fourier"))[0]
    assert_allclose(resampled, np.sin(4 * np.pi * np.arange(16) / 16), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wavelet": "bior2.2"}, "not orthogonal"),
        ({"wavelet": "dmey"}, "not orthogonal"),
        ({"wavelet": "morl"}, "no discrete"),
        ({"points": 64}, "invent evidence"),
        ({"points": 6}, "power of two"),
        ({"smoother": "loess"}, "smoother"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.coefficients(np.ones((5, 12)), **options)
