import numpy as np
import pymc as pm
import pytest

import analytic
import fcp_pymc as fcp
from analytic import SharedPrior

PRIOR = SharedPrior.for_levels([-1, 0, 1, 1])


@pytest.mark.parametrize(("size", "start"), [(0, 0), (0.8, 0), (2, 0), (1, 10)])
def test_closed_form_agrees_with_its_twin(rng, size, start):
    b = rng.normal(size=(30, 4)) + size * np.outer(np.repeat([0, 1, 0], 10), [1, 1, 0, -1])  # two modes
    noise = {"phi": [0.5, 0, -0.3, 0.2], "weights": rng.uniform(0.3, 2, 30)}
    check = fcp.crosscheck_shared(b, PRIOR, rho=np.r_[29, np.ones(29)], start=start, seed=1, **noise)
    assert check.passed, check


def test_the_draws_follow_an_edit(rng):
    b = rng.normal(size=(20, 4))
    with fcp.shared_model(b, PRIOR) as model:
        pm.Potential("tilt", 0.1 * model["tau"])
    fit = fcp.sample(model, draws=1000, seed=1)
    exact = analytic.shared_posterior(b, PRIOR, rho=np.exp(0.1 * np.arange(20))).tau
    sampled = np.bincount(fit.posterior["tau"].values.ravel(), minlength=20) / 4000
    assert np.abs(np.cumsum(sampled - exact)).max() < 1.95 / np.sqrt(fcp.tau_diagnostics(fit)["ess"].item())


@pytest.mark.parametrize("own_times", [False, True])
def test_both_engines_give_one_answer_and_verify_passes(stepped, own_times):
    curves = fcp.simulate(40, 4, 0.001, seed=2).curves if own_times else stepped
    exact, sampled = fcp.detect(curves), fcp.detect(curves, engine="mcmc", verify=True, draws=500, seed=1)
    assert sampled.crosscheck.passed
    assert sampled.noise["own_times"] is own_times
    assert sampled.change_points == exact.change_points != []
    # 2,000 nearly independent draws put a probability within 4 standard errors.
    np.testing.assert_allclose(sampled.changes["position"], exact.changes["position"], atol=4 * 0.5 / np.sqrt(2000))


def test_no_change_is_verified_too(rng):
    result = fcp.detect(rng.normal(size=(30, 4)), engine="mcmc", verify=True, draws=500, seed=1)
    assert result.crosscheck.passed
    assert result.change_points == []
