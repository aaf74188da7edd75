"""Rounding differs between processors, and between the rows of one matrix product. It must never pass for data."""

import numpy as np
import pytest

import fcp_pymc as fcp
from fcp_pymc.calibrated.bounding import bound, less_median
from fcp_pymc.calibrated.scores import SINGLE_ROUNDING, as_points
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.spread import measure_sizes
from validation.scenarios import noise


def test_rounding_does_not_choose_the_score_in_which_regimes_recur(rng):
    """In white noise, the flat bump and the first coefficient are the same score but for rounding."""
    curves = rng.normal(size=(60, 24)) + 2 * (np.arange(60) // 8 % 2)[:, None]
    first, *others = (fcp.detect(curves + 1e-6 * rng.normal(size=curves.shape)).changes for _ in range(12))
    for other in others:  # the noise alters a hundred scores by 1e-6 each, and their squares by a few times that
        np.testing.assert_allclose(other["log_odds"], first["log_odds"], atol=1e-3)


def test_the_rounding_of_dry_curves_is_not_magnified(rng):
    exact = noise("rain", 30, 12, rng).astype(np.float32)
    rounding = (exact == 0) * (SINGLE_ROUNDING * rng.uniform(-0.9, 0.9, exact.shape)).astype(np.float32)
    np.testing.assert_array_equal(bound(exact + rounding, SINGLE_ROUNDING).scores, bound(exact, SINGLE_ROUNDING).scores)


@pytest.mark.parametrize("points", [12, 64, 365])
def test_dry_points_come_back_from_the_coefficients_as_dry(rng, points):
    curves = noise("rare counts", 30, points, rng)
    basis = CurveSequence.of(curves, "db4").basis
    back = as_points(basis, basis.coefficients(curves).astype(np.float32))
    np.testing.assert_array_equal(back == 0, curves == 0)


@pytest.mark.parametrize("n", [29, 30, 31, 61])
def test_equal_curves_have_equal_sizes_wherever_they_lie(rng, n):
    curves = noise("rain", n, 12, rng)
    sequence = CurveSequence.of(curves, "db4")
    residuals = less_median(sequence.b)
    sizes = measure_sizes(sequence, residuals - residuals.mean(axis=0), by_neighbour=False).columns
    assert len(np.unique(sizes[~curves.any(axis=1)], axis=0)) == 1
