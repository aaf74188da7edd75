import numpy as np
from numpy.testing import assert_allclose

from fcp_pymc.whole_sequence.under_model.decorrelation import decorrelate


def test_forward_selection_gives_least_squares_residuals(rng):
    x = rng.normal(size=(400, 6)).cumsum(axis=1)
    transform, _ = decorrelate(x)
    for j in range(1, 6):
        chosen = np.flatnonzero(transform[:j, j])
        assert j - 1 in chosen
        assert_allclose(-transform[chosen, j], np.linalg.lstsq(x[:, chosen], x[:, j])[0], atol=1e-7)
