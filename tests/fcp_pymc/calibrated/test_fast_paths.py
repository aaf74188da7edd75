"""Each shortcut of the search against the plain computation."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import analytic
import fcp_pymc as fcp
from fcp_pymc.calibrated.decorrelation import decorrelate
from fcp_pymc.calibrated.evidence import SharedEvidence
from fcp_pymc.calibrated.noise import first_whitening
from fcp_pymc.calibrated.outliers import _running_median
from fcp_pymc.wavelets.transform import levels_and_shifts

LEVELS = levels_and_shifts(64)[0]


@pytest.mark.parametrize("size", [0.08, 0.15, 2])
def test_the_lattice_finds_the_posterior_of_a_full_scan(rng, size):
    b = rng.normal(size=(1500, 64)) + size * (np.arange(1500) >= 411)[:, None]
    evidence = SharedEvidence(first_whitening(b, LEVELS, 1e-15), LEVELS)
    profile = evidence.step(100, 1400)
    full = analytic.shared_posterior(**evidence.problem(100, 1400, None)).log_bayes_factor[2:-1]
    assert_allclose(profile.log_total, logsumexp(full), atol=1e-3)
    assert_allclose(profile.posterior, np.exp(full - logsumexp(full)), atol=1e-3)


@pytest.mark.parametrize("columns", [slice(None), slice(0, 2), slice(40, 41)])
def test_the_shortlist_finds_a_short_episode_in_a_long_sequence(rng, columns):
    b = rng.normal(size=(1500, 64))
    b[701:708, columns] += 8 / np.sqrt(b[0, columns].size)
    episode = SharedEvidence(first_whitening(b, LEVELS, 1e-15), LEVELS).best_episode(0, 1500)
    assert (episode.start, episode.stop) == (701, 708)


def test_forward_selection_gives_least_squares_residuals(rng):
    x = rng.normal(size=(400, 6)).cumsum(axis=1)
    transform, _ = decorrelate(x)
    for j in range(1, 6):
        chosen = np.flatnonzero(transform[:j, j])
        assert j - 1 in chosen
        assert_allclose(-transform[chosen, j], np.linalg.lstsq(x[:, chosen], x[:, j])[0], atol=1e-7)


def test_the_sorting_network_is_a_median(rng):
    x = rng.normal(size=(30, 3))
    assert_allclose(_running_median(x)[2:-2], [np.median(x[i : i + 5], axis=0) for i in range(26)])


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_memory_is_linear_in_the_curves(rng, method):
    curves = rng.normal(size=(20_000, 8)) + (np.arange(20_000) >= 7000)[:, None]
    tracemalloc.start()
    result = fcp.detect(curves, method, max_changes=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * curves.nbytes  # an n x n array would be 2,500 times their size
    assert len(result.change_points) == 1
