"""Each extension's closed form against dense linear algebra, and in its limit."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.stats import multivariate_normal, multivariate_t

import analytic
from analytic import Prior

N, PRIOR = 7, Prior(5.0, 0.4, 2.0, 1.5)
B = np.random.default_rng(1).normal(size=N) + 2 * (np.arange(N) >= 3)
INDEX = np.arange(N)


def joint(noise, one_mean=False, density=lambda shape: multivariate_t(shape=0.75 * shape, df=4)):
    """P(b, τ), where ``noise(before)`` is the covariance apart from that of β."""
    total = np.zeros(N)
    for z1, z2, tau in product((0, 1), (0, 1), range(N)):
        u = tau > INDEX
        slabs = z2 * np.ones((N, N)) if one_mean else z1 * np.outer(u, u) + z2 * np.outer(~u, ~u)
        total[tau] += density(noise(u) + 5 * slabs).pdf(B) * 0.4 ** (z1 + z2) * 0.6 ** (2 - z1 - z2) / N
    return total


def uniform_mean(function, bound):
    return quad_vec(function, -bound, bound, epsrel=1e-9, epsabs=0)[0] / (2 * bound)


def lines(before):
    times = [side * (INDEX - INDEX[side].mean()) / N for side in (before, ~before) if side.any()]
    return np.eye(N) + 25 * sum(np.outer(time, time) for time in times)


def ar1(phi):
    return joint(lambda _: phi ** np.abs(INDEX[:, None] - INDEX) / (1 - phi**2))


def variance(one_mean):
    return uniform_mean(lambda x: joint(lambda u: np.diag(np.exp(x * u)), one_mean), np.log(100))


CASES = {
    "ar1": (lambda: analytic.ar1_posterior(B, PRIOR), lambda: uniform_mean(ar1, 0.95)),
    "variance": (lambda: analytic.variance_posterior(B, PRIOR), lambda: variance(False)),
    "variance only": (lambda: analytic.variance_posterior(B, PRIOR, mean_changes=False), lambda: variance(True)),
    "trend": (lambda: analytic.trend_posterior(B, PRIOR), lambda: joint(lines)),
    "replicates": (
        lambda: analytic.replicates_posterior(B, PRIOR, r=4, sigma2=3),
        lambda: joint(lambda _: np.eye(N) / 4, density=lambda shape: multivariate_normal(cov=3 * shape)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_matches_dense_linear_algebra(name):
    post, expected = (compute() for compute in CASES[name])
    assert_allclose(post.log_evidence, np.log(expected.sum()), rtol=0, atol=1e-7)
    assert_allclose(post.tau, expected / expected.sum(), atol=1e-7)


@pytest.mark.parametrize(
    ("limit", "prior"),
    [
        (lambda b, prior: analytic.ar1_posterior(b, prior, largest_phi=1e-6), PRIOR),
        (lambda b, prior: analytic.variance_posterior(b, prior, largest_ratio=1 + 1e-6), PRIOR),
        (lambda b, prior: analytic.trend_posterior(b, prior, slope_variance=1e-10), PRIOR),
        (lambda b, prior: analytic.replicates_posterior(b, prior, sigma2=2), Prior(5, 0.4, 1e8, 2e8)),
    ],
)
def test_reduces_to_the_papers_model(rng, limit, prior):
    b = rng.normal(size=(30, 3)) + (np.arange(30) >= 12)[:, None]
    post, paper = limit(b, prior), analytic.posterior(b, prior)
    assert_allclose(post.tau, paper.tau, atol=1e-5)
    assert_allclose(post.log_evidence, paper.log_evidence, atol=1e-5)


@pytest.mark.parametrize("posterior", [analytic.ar1_posterior, analytic.variance_posterior, analytic.trend_posterior])
def test_an_offset_of_1e9_leaves_the_position(rng, posterior):
    b, prior = rng.normal(size=60) + 3 * (np.arange(60) >= 25), Prior(1e26, 1.0, rho=np.r_[0, np.ones(59)])
    assert_allclose(posterior(b + 1e9, prior).tau, posterior(b, prior).tau, atol=1e-4)
