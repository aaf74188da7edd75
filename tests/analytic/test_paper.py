from fractions import Fraction
from itertools import product
from math import lgamma, log, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_t

import analytic
from analytic import InputError, Prior

series = arrays(float, st.integers(2, 14), elements=st.floats(-20, 20))
priors = st.builds(Prior, st.floats(0.01, 100), st.floats(0.01, 0.99), st.floats(0.1, 10), st.floats(0.1, 10))


def oracle(b, prior, rho):
    """log P(b, z before, z after, τ) from SciPy's multivariate t."""
    n, terms = len(b), np.empty((2, 2, len(b)))
    for z1, z2, tau in product((0, 1), (0, 1), range(n)):
        u = np.arange(n) < tau
        shape = np.eye(n) + prior.slab_variance * (z1 * np.outer(u, u) + z2 * np.outer(~u, ~u))
        density = multivariate_t(np.zeros(n), prior.scale / prior.shape * shape, df=2 * prior.shape)
        weight = prior.inclusion ** (z1 + z2) * (1 - prior.inclusion) ** (2 - z1 - z2) * rho[tau]
        terms[z1, z2, tau] = density.logpdf(b) + np.log(weight)
    return terms


@given(series, priors, st.integers(0, 100))
def test_matches_the_multivariate_t(b, prior, seed):
    rho = np.random.default_rng(seed).dirichlet(np.ones(len(b)))
    post, terms = analytic.posterior(b, Prior(**vars(prior) | {"rho": rho})), oracle(b, prior, rho)
    joint = np.exp(terms - logsumexp(terms))
    assert_allclose(post.log_evidence, logsumexp(terms), rtol=0, atol=1e-9)
    assert_allclose(post.tau, joint.sum(axis=(0, 1)), rtol=0, atol=1e-9)
    changed = [joint[1, 1, 1:].sum(), joint[1, 0, 1:].sum(), joint[0, 1, 1:].sum()]
    assert_allclose(post.structure[:4], [*changed, joint[:, 1, 0].sum()], atol=1e-9)
    assert_allclose([post.structure.sum(), post.change.sum()], [1, sum(changed)], atol=1e-9)


@pytest.mark.parametrize("slab", [10, 10**20])
def test_an_offset_of_1e9_matches_exact_arithmetic(rng, slab):
    b = 1e9 + rng.normal(size=100) + 4 * (np.arange(100) >= 50)
    exact, terms = [Fraction(value) for value in b], []
    for tau in range(100):
        sides = exact[:tau], exact[tau:]
        form = sum(sum(v * v for v in side) - slab * sum(side) ** 2 / Fraction(slab * len(side) + 1) for side in sides)
        determinant = sum(log(slab * len(side) + 1) for side in sides)
        terms.append(lgamma(51) - 50 * log(2 * pi) - determinant / 2 - 51 * log(form / 2 + 1) - log(100))
    post = analytic.posterior(b, Prior(slab, 1.0, 1.0, 1.0))
    assert_allclose(post.log_evidence, logsumexp(terms), rtol=0, atol=1e-9)
    assert_allclose(post.tau, np.exp(terms - logsumexp(terms)), atol=1e-9)
    assert post.tau.argmax() == (50 if slab > 10 else 0)  # a narrow slab cannot reach 1e9 twice


def test_columns_and_their_priors_are_independent(rng):
    b = rng.normal(size=(9000, 3)) + np.array([0, 1, 2]) * (np.arange(9000) > 40)[:, None]
    prior = Prior([1, 10, 100], [0.2, 0.5, 1], [1, 2, 3], [0.5, 1, 2], rng.random((9000, 3)))
    together = analytic.posterior(b, prior)
    for j in range(3):
        for name, value in vars(analytic.posterior(b[:, j], prior.select(j))).items():
            assert_allclose(getattr(together, name)[..., j], value, rtol=1e-9, atol=1e-300)


def test_moments_match_exact_draws(rng):
    b, prior = rng.normal(size=24) + 0.7 * (np.arange(24) > 9), Prior(5, 0.5, 6, 2)
    post, draws = analytic.posterior(b, prior), analytic.posterior_draws(b, prior, 400_000, seed=1)
    for name, values in (("beta", draws["beta_ends"]), ("sigma2", draws["sigma2"])):
        mean = getattr(post, f"{name}_mean")
        for moment, terms in (("mean", values), ("variance", (values - mean) ** 2), ("fourth", (values - mean) ** 4)):
            error = terms.mean(axis=0) - getattr(post, f"{name}_{moment}")
            assert (np.abs(error) < 4 * terms.std(axis=0) / np.sqrt(len(terms))).all()


def test_a_moment_that_does_not_exist_is_infinite():
    post = analytic.posterior([0.0, 1.0], Prior(shape=0.5))
    assert np.isfinite([post.sigma2_mean, *post.beta_variance]).all()
    assert post.sigma2_variance == post.sigma2_fourth == np.inf


@pytest.mark.parametrize(
    ("b", "structure"), [([0] * 40, 4), ([3] * 40, 3), ([0] * 15 + [3] * 25, 2), ([3] * 15 + [0] * 25, 1)]
)
def test_noise_free_series_get_finite_right_answers(b, structure):
    post = analytic.posterior(b, Prior(1e4, 0.5, 0.01, 0.01))
    assert all(np.isfinite(value).all() for value in vars(post).values())
    assert post.structure.argmax() == structure
    assert_allclose(post.beta_mean, [b[0], b[-1]], atol=1e-3)


@pytest.mark.parametrize(
    ("b", "prior", "cause"),
    [
        ([1, np.nan, 2], Prior(), "NaN or infinity, first at curve 1"),
        ([1, 2, np.inf], Prior(), "NaN or infinity"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), Prior(), "NaN"),
        ([1], Prior(), "Too few curves"),
        (np.zeros((3, 2, 2)), Prior(), "shape"),
        (["a", "b"], Prior(), "numbers"),
        ([1j, 2], Prior(), "complex"),
        ([1e200, 0], Prior(), "rescale"),
        ([1, 2, 3], Prior(rho=[1, 1]), "rho has 2 entries for 3"),
        (np.zeros((4, 2)), Prior(inclusion=[1, 1, 1]), "inclusion is given for 3"),
    ],
)
def test_bad_input_is_named(b, prior, cause):
    with pytest.raises(InputError, match=cause):
        analytic.posterior(b, prior)
