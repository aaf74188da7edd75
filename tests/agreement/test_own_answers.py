"""With ``model=``, the sizes, the course and the fit are that model's; and ``tau`` as people write it."""

import pickle

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, softmax

import fcp_pymc as fcp
from analytic import Prior
from fcp_pymc.checking.diagnostics import effective_draws
from fcp_pymc.extensions.built_in import as_extension, regression_of
from fcp_pymc.extensions.steps import drawn_steps
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.engine import Engine
from validation.own_models import AT, DRIVER, N, of_counts, with_a_driver

FEW = {"draws": 200, "seed": 1}
AFTER = np.arange(N) >= AT


@pytest.fixture(scope="module")
def driven():
    series = 5 * DRIVER - 2 * AFTER + np.random.default_rng(0).normal(0, 0.3, N)
    return fcp.detect(series[:, None], model=with_a_driver, **FEW)


def least_squares(series):
    design = np.c_[np.ones(N), DRIVER, AFTER]
    effects, squares = np.linalg.lstsq(design, series)[:2]
    return effects, np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / (N - 3)), design @ effects


def test_a_step_beside_a_covariate_has_the_size_band_and_course_of_that_regression(driven):
    effects, errors, fitted = least_squares(driven.curves.values[:, 0])
    change = driven.changes.squeeze()
    assert driven.change_points == [AT]
    assert_allclose(change["size"], effects[2], atol=errors[2] / 4)
    assert_allclose(change["difference_upper"] - change["difference_lower"], 4.2 * errors[2], rtol=0.2)
    assert_allclose(change["fitted"], fitted, atol=errors[2] / 4)
    assert "step down" in str(driven)
    assert "found by a search over segments" in str(driven)


def test_the_fit_has_the_models_own_variables_and_a_likelihood_in_the_curves_units(driven, caplog):
    fit = fcp.sample_result(driven, **FEW, log_likelihood=True)
    effects, errors, fitted = least_squares(series := driven.curves.values[:, 0])
    assert_allclose(fit.posterior["slope"].mean() * fit.constant_data["basis"].item(), effects[1], atol=errors[1] / 4)
    assert_allclose(fit.posterior["size"].mean(), effects[2], atol=errors[2] / 4)
    assert (fit.posterior["tau"] == AT).all()
    best = -N / 2 * (1 + np.log(2 * np.pi * np.mean((series - fitted) ** 2)))
    assert_allclose(fit.log_likelihood["b"].sum("curve").mean(), best - 2, atol=1)  # half a nat for each parameter
    assert "in units of the noise" in caplog.text
    az.summary(fit, var_names=["slope"])


def test_a_result_that_was_stored_says_that_it_lost_its_model(driven, caplog, monkeypatch):
    monkeypatch.setattr("fcp_pymc.sampling.sequence.kernel.SequenceKernel.warm_up", 2)
    assert "slope" not in fcp.sample_result(pickle.loads(pickle.dumps(driven)), draws=4, chains=1, seed=1).posterior
    assert "does not keep its model 'with_a_driver'" in caplog.text


def test_the_papers_tree_takes_its_sizes_from_the_model_too(driven):
    result = fcp.detect(driven.curves, "paper", model=with_a_driver, max_depth=1, **FEW)
    effects, errors, _ = least_squares(driven.curves.values[:, 0])
    assert_allclose(result.table["size"], [effects[2]], atol=errors[2] / 4)


def test_several_changes_of_counts_have_their_sizes_and_one_term_for_each_curve(rng):
    counts = rng.poisson(np.repeat([5, 40, 10], 12)[:, None] * [1, 2])
    result = fcp.detect(counts, model=of_counts, **FEW)
    assert result.change_points == [12, 24]
    assert_allclose(result.changes["difference"], np.diff(counts.reshape(3, 12, 2).mean(axis=1), axis=0), atol=1)
    fit = fcp.sample_result(result, **FEW, log_likelihood=True, posterior_predictive=True)
    assert fit.posterior["step"].dims == ("chain", "draw", "change", "coefficient")
    assert np.isfinite(fit.log_likelihood["b"]).all()
    assert (fit.observed_data["b"].values == counts).all()


def test_a_model_whose_mean_does_not_step_gives_no_size_and_says_why(rng, tmp_path):
    result = fcp.detect(rng.normal(size=(60, 1)) * np.repeat([1, 9], 30)[:, None], model="variance-only")
    assert len(result.table) == result.table["size"].isna().sum() == 1
    assert "does not step at tau" in str(result)
    assert result.to_dict()["change_points"][0]["size"] is None
    result.report(tmp_path / "report.html")


def test_a_model_without_a_mean_gives_no_size_and_no_course(rng, tmp_path):
    def wild(b, prior):
        with pm.Model() as model:
            before = np.arange(len(b)) < pm.Categorical("tau", prior.tau_probabilities(len(b)))
            pm.Cauchy("b", pm.Normal("level", 0, 9) + pm.Normal("step", 0, 9) * before, 1, observed=b)
        return model

    result = fcp.detect(rng.normal(size=(N, 1)) + 9 * AFTER[:, None], model=wild, **FEW)
    assert result.change_points == [AT]
    assert np.isnan(result.changes["fitted"]).all()
    assert "gives no sizes and no fitted course" in str(result)
    result.report(tmp_path / "report.html")


@pytest.mark.parametrize("name", ["paper", "ar1", "variance", "trend", "replicates"])
def test_the_closed_form_of_the_step_and_the_course_agrees_with_the_model(rng, name):
    b, prior = rng.normal(size=(14, 1)) + 0.2 * np.arange(14)[:, None] - 1.5, Prior(slab_variance=3.0, inclusion=0.6)
    extension, taus, weights, draws = as_extension(name), range(5, 9), np.ones(1), 4000
    closed = regression_of(extension).steps(b, prior, taus, weights, draws, rng)
    fits = Engine(extension, None, True).fits_within(b, prior, 0, taus, Sampling(draws // 4, 4, 1))
    twin = drawn_steps(b, fits, weights, draws, False)
    # The expected value of an autoregression is given the curve before, but for the first.
    for ours, theirs in ((closed.step, twin.step), (closed.summed[:, :1], twin.summed[:, :1])):
        for power in (1, 2):
            one, other = np.arcsinh(ours) ** power, np.arcsinh(theirs) ** power
            error = np.sqrt(one.var() * (1 / draws + 1 / effective_draws(other.reshape(1, 4, -1), "mean")[0]))
            assert abs(one.mean() - other.mean()) < 4 * error
    assert_allclose(closed.course[:, 0], closed.summed.mean(axis=0), atol=1e-9)


def test_a_step_in_a_trend_is_measured_against_the_trend_in_the_curves_units(rng):
    step = np.array([-30, -20, -30, -10])
    noise = rng.normal(size=(60, 1)) + rng.normal(size=(60, 4))
    result = fcp.detect(
        100 + 10 * noise / 4 + 0.5 * np.arange(60)[:, None] + step * (np.arange(60) >= 30)[:, None], model="trend"
    )
    change = result.changes.sel(change=result.change_points.index(30))
    assert (np.abs(change["difference"] - step) < change["difference_upper"] - change["difference_lower"]).all()


def several(b, prior):
    with pm.Model() as model:
        tau = pm.Categorical("tau", prior.tau_probabilities(len(b)), shape=2)
        steps = (pm.Normal("step", 0, 5, shape=2) * (np.arange(len(b))[:, None] < tau)).sum(axis=1)
        pm.Normal("b", pm.Normal("level", 0, 5) + steps, pm.HalfNormal("sd", 2), observed=b)
    return model


def in_years(b, prior):
    with pm.Model() as model:
        year = pm.DiscreteUniform("year", 1950, 1949 + len(b))
        pm.Deterministic("tau", year - 1950)
        step = pm.Normal("step", 0, 5) * (1950 + np.arange(len(b)) < year)
        pm.Normal("b", pm.Normal("level", 0, 5) + step, pm.HalfNormal("sd", 2), observed=b)
    return model


@pytest.mark.parametrize(("model", "method"), [(several, "calibrated"), (several, "paper"), (in_years, "calibrated")])
def test_tau_may_hold_several_changes_or_be_a_deterministic(rng, model, method):
    series = rng.normal(0, 0.4, 30) + np.repeat([0, 3, 7], 10)
    result = fcp.detect(series[:, None], method, model=model, **FEW, **{"max_changes": 2} if method == "paper" else {})
    assert result.change_points == [10, 20]
    assert_allclose(result.table["size"], np.diff(series.reshape(3, 10).mean(axis=1)), atol=0.1)


def test_a_second_change_point_is_refused_by_the_search_and_named_by_the_paper(rng):
    def two(b, prior):
        with pm.Model() as model:
            tau, end = (pm.Categorical(name, prior.tau_probabilities(len(b))) for name in ("tau", "end"))
            pm.Normal(
                "b", pm.Normal("step", 0, 5) * ((np.arange(len(b)) < tau) | (np.arange(len(b)) < end)), observed=b
            )
        return model

    with pytest.raises(fcp.InputError, match=r"Only 'tau' is read.*'end'"):
        fcp.detect(series := rng.normal(size=(8, 1)), model=two, **FEW)
    assert any("Only 'tau' is read" in text for text in fcp.detect(series, "paper", model=two, **FEW).warnings)


def test_a_tau_may_be_shared_by_a_band_of_coefficients(rng):
    b, band = rng.normal(0, 0.5, (24, 4)) + 3 * (np.arange(24)[:, None] >= [15, 15, 15, 7]), np.array([0, 0, 0, 1])

    def banded(b, prior):
        with pm.Model() as model:
            tau = pm.Deterministic("tau", pm.Categorical("of_band", np.ones(len(b)) / len(b), shape=2)[band])
            pm.Normal("b", pm.Normal("step", 0, 3, shape=4) * (np.arange(len(b))[:, None] >= tau), 0.5, observed=b)
        return model

    result = fcp.detect(fcp.idwt(b), "paper", model=fcp.Extension(banded, joint=True), max_depth=1, **FEW)
    assert result.posteriors.argmax("curve").values.tolist() == [15, 15, 15, 7]
    assert "each column counts as one" in fcp.segment(fcp.idwt(b), result.posteriors.values[:, 2:]).warnings[0]


def test_a_count_far_in_the_tail_does_not_move_a_zero_inflated_models_tau(rng):
    counts, time = np.maximum(rng.poisson(np.repeat([5, 40], 50)), 1), np.arange(100)  # no zeros, so it is conjugate
    counts[15] = 450
    with pm.Model() as model:
        rates = pm.Exponential("rates", 0.02, shape=2)
        pm.ZeroInflatedPoisson("b", 0.9, rates[1 * (time >= pm.DiscreteUniform("tau", 1, 99))], observed=counts)
    sums, sizes = (
        np.array([counts.cumsum(), counts.sum() - counts.cumsum()])[:, :-1],
        np.array([time, 100 - time])[:, 1:],
    )
    exact = softmax((gammaln(sums + 1) - (sums + 1) * np.log(sizes + 0.02)).sum(axis=0))[49]
    assert exact > 0.99
    assert (fcp.sample(model, 200, 2, 0).posterior["tau"] == 50).mean() > 0.95


def test_sample_takes_var_names_and_says_that_target_accept_has_no_effect(rng, caplog):
    options = {"var_names": ["tau"], "log_likelihood": True, "target_accept": 0.9}
    fit = fcp.sample(of_counts(rng.poisson(5, 10), Prior()), 20, 1, 0, **options)
    assert (list(fit.posterior.data_vars), fit.log_likelihood["b"].shape) == (["tau"], (1, 20, 10))
    assert "target_accept has no effect" in caplog.text
