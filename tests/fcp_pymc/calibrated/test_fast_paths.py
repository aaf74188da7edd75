"""Each shortcut of the search against the plain computation."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import analytic
import fcp_pymc as fcp
from analytic.arma import BlockSquares, ColumnNoise, shapes
from fcp_pymc.calibrated.decorrelation import decorrelate
from fcp_pymc.calibrated.directions import effective_dimension
from fcp_pymc.calibrated.evidence import ScoreEvidence
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.persistence import _cosines, _spectra
from fcp_pymc.calibrated.persistence_prior import PHI, SHARE
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.blas import without_stray_flags


@pytest.fixture(autouse=True)
def as_within_detect():
    with without_stray_flags():
        yield


def evidence_of(b, phi=0.0, theta=0.0, scale=1.0):
    n, p = b.shape
    persists = np.arange(p) < 4
    return ScoreEvidence(
        CurveSequence.of(fcp.idwt(b), "db4"), Noise(phi * persists, theta * persists, scale * np.ones(n))
    )


@pytest.mark.parametrize("noise", [{}, {"phi": 0.8, "theta": 0.5, "scale": np.repeat([2, 1], 750)}])
@pytest.mark.parametrize("size", [0.1, 0.15, 2])
def test_the_lattice_finds_the_closed_forms_posterior(rng, size, noise):
    evidence = evidence_of(rng.normal(size=(1500, 64)) + size * (np.arange(1500) >= 411)[:, None], **noise)
    profile, problem = evidence.step(100, 1400), evidence.problem(100, 1400, np.ones(1300))
    full = (analytic.score_posterior(**problem).log_bayes_factor + np.log(problem["rho"]))[2:-1]
    assert_allclose(profile.log_total, logsumexp(full), rtol=1e-5, atol=1e-3)  # the search has single precision
    assert_allclose(profile.posterior, np.exp(full - logsumexp(full)), atol=1e-3)


@pytest.mark.parametrize("columns", [slice(None), slice(0, 2), slice(20, 21)])
def test_the_scan_finds_a_short_episode_in_a_long_sequence(rng, columns):
    b = rng.normal(size=(1500, 64))
    b[701:708, columns] += 8 / np.sqrt(b[0, columns].size)
    episode = evidence_of(b).best_episode(0, 1500)
    assert (episode.start, episode.stop) == (701, 708)


@pytest.mark.parametrize("rank", [3, 20, 300])
def test_the_dimension_gives_the_variance_over_shuffles(rng, rank):
    n, shuffles = 60, 20_000
    x = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, 100))
    x -= x.mean(axis=0)
    contrasts = rng.permuted(np.tile(np.repeat([-1, 1], n // 2), (shuffles, 1)), axis=1)
    explained = ((contrasts @ x) ** 2).sum(axis=1)
    deviations = (explained / explained.mean() - 1) ** 2
    d = effective_dimension(x, np.ones((100, 1)))[0]
    # The formula is right to order 1 / n.
    tolerance = 4 * deviations.std() / np.sqrt(shuffles) + 3 / n * deviations.mean()
    assert_allclose(2 * (n - 2) / ((n - 1) * d + 2), deviations.mean(), atol=tolerance)


def test_the_spectra_are_the_variances_of_the_cosines():
    lags, cosines = np.abs(np.subtract.outer(np.arange(25), np.arange(25))), _cosines(25)
    for phi, share, spectrum in zip(PHI, SHARE, _spectra(25), strict=True):
        variances = np.diag(cosines @ ((1 - share) * np.eye(25) + share * phi**lags) @ cosines.T)
        assert_allclose(spectrum / spectrum[0], variances / variances[0], rtol=1e-7)


def test_forward_selection_gives_least_squares_residuals(rng):
    x = rng.normal(size=(400, 6)).cumsum(axis=1)
    transform, _ = decorrelate(x)
    for j in range(1, 6):
        chosen = np.flatnonzero(transform[:j, j])
        assert j - 1 in chosen
        assert_allclose(-transform[chosen, j], np.linalg.lstsq(x[:, chosen], x[:, j])[0], atol=1e-7)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_memory_is_linear_in_the_curves(rng, method):
    curves = rng.normal(size=(20_000, 8)) + (np.arange(20_000) >= 7000)[:, None]
    fcp.detect(curves[6950:7050], method)  # imports are not counted
    tracemalloc.start()
    result = fcp.detect(curves, method, max_changes=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * curves.nbytes  # an n x n array would be 2,500 times their size
    assert len(result.change_points) == 1


@pytest.mark.parametrize("rise", [1, 4, 16])
def test_gradual_steps_from_prefix_sums_are_those_of_least_squares(rng, rise):
    noise = ColumnNoise(np.array([0.98, 0.5, 0]), np.array([0.4, 0, 0]), rng.uniform(0.3, 2, 60), 2)
    u, positions = noise.centre(noise.whiten(rng.normal(size=(60, 3)))), np.arange(10, 51)
    expected = noise.explained(shapes("step", 60, positions, rise), u)
    assert_allclose(BlockSquares(u, noise).gradual(positions, rise), expected, rtol=1e-6)


def test_a_rise_in_a_long_wander_is_not_lost_between_the_lattices_points(rng):
    b = rng.normal(size=(700, 4)).cumsum(axis=0) + np.clip(3 * (np.arange(700) - 280.5), 0, 12)[:, None]
    evidence = evidence_of(b, 0.995)
    profile, rho = evidence.step(0, 700), np.r_[1, np.zeros(3), np.ones(693), np.zeros(3)]
    exact = analytic.score_posterior(**evidence.problem(0, 700, rho)).tau[4:-3]
    assert (profile.mode, profile.rise) == (283, 4)
    assert_allclose(profile.posterior, exact / exact.sum(), atol=1e-3)  # single precision
