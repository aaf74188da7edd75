"""The joint model of a result, its sampler and its predictive checks."""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fcp_pymc as fcp
from fcp_pymc.models.joint import KIND_CODES, joint_model
from fcp_pymc.results.components import components_of
from fcp_pymc.sampling.generations import groups_of
from fcp_pymc.sampling.joint import JointKernel
from fcp_pymc.sampling.joint_moves import sweep
from fcp_pymc.sampling.joint_terms import JointTerms
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE
from validation.scenarios import noise

YEARS = np.arange(1950, 2010)
TIME = np.arange(60)[:, None]
QUICK = {"draws": 100, "chains": 2, "seed": 1}
GROUPS = {"log_likelihood": True, "prior_predictive": True, "posterior_predictive": True}


@pytest.fixture(autouse=True)
def short_warm_up(monkeypatch):
    monkeypatch.setattr(JointKernel, "warm_up", 40)


@pytest.fixture(scope="module")
def result():
    curves = 100 * (noise("ar", 60, 6, np.random.default_rng(0)) * np.where(TIME < 40, 1, 4) - 5 * (TIME >= 20))
    return fcp.detect(pd.DataFrame(curves, YEARS))


@pytest.fixture(scope="module")
def fit(result):
    return fcp.sample_result(result, **QUICK, **GROUPS)


@pytest.mark.parametrize("kinds", [("step", "spread"), ("spread", "spread", "slope"), ("slope", "step")], ids="-".join)
def test_the_moves_keep_the_models_posterior(rng, kinds):
    """Geweke's test. Values from PyMC's prior are draws of the posterior of the data made from them, and stay so."""
    count = len(kinds)
    given = components_of(fcp.detect(rng.normal(size=(24, 2)), n_changes=count, kinds=["step"]))
    first = 2 + 7 * np.arange(count)
    by_change = {"kind_code": [KIND_CODES[kind] for kind in kinds], "rise": np.full(count, 2.0)}
    by_change |= {"earliest": first, "latest": first + 5}
    given = given.drop_dims("degree").assign({name: ("change", values) for name, values in by_change.items()})
    model = joint_model(given.assign(polynomials=(("curve", "degree"), np.linspace(-1, 1, 24)[:, None])))
    *values, b = pm.draw([*model.free_RVs, model["b"]], 4000, random_seed=1, mode=NUMPY_MODE)
    terms = JointTerms({variable.name: variable.get_value() for variable in model.data_vars})
    terms.b = b
    before = after = terms.completed({rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)})
    for _ in range(4):
        after = sweep(terms, after, rng)

    def summaries(state):
        each = [np.log(v) if name in ("sigma", "reach") else np.arcsinh(v) for name, v in state.items() if v.size]
        each = np.hstack([v.reshape(4000, -1) for v in each])
        return np.c_[each, each**2, terms.log_density(state), np.square(terms.innovations(state)).mean(axis=(1, 2))]

    gaps = summaries(after) - summaries(before)
    assert (np.abs(gaps.mean(axis=0)) < 4 * gaps.std(axis=0) / np.sqrt(4000)).all()


def test_the_models_own_density_accepts_every_move(rng, fit):
    turning = fcp.detect(rng.normal(size=(60, 2)) + 0.3 * np.abs(TIME - 25), kinds=["slope"], n_changes=1)
    for each in (fit, fcp.sample_result(turning, draws=10, seed=1)):
        assert (each.sample_stats["jump_acceptance"] == 1).all()


def test_the_fit_is_labelled_and_finds_the_truth(result, fit):
    posterior = fit.posterior
    assert posterior["tau"].dims == ("chain", "draw", "change")
    given = fit.constant_data
    assert (list(given["kind"]), list(given["label"])) == (["step", "spread"], list(result.table["label"]))
    for name, truth in (("tau", [20, 40]), ("size", [-500, 300 * 0.75**0.5]), ("phi", 0.5)):
        draws = posterior[name].values.reshape(200, -1)
        assert (np.abs(draws.mean(axis=0) - truth) <= 4 * draws.std(axis=0)).all()
    for group in ("observed_data", *GROUPS):
        assert_array_equal(groups_of(fit)[group]["curve"], YEARS)


def test_the_components_give_the_curves_back(result, fit):
    curves = (fit.observed_data["b"] @ fit.constant_data["basis"]).values
    assert_allclose(np.diff(curves, axis=0), np.diff(result.curves, axis=0), atol=1e-9)


def test_the_log_likelihood_and_the_predictions_follow_the_formula(fit):
    p, b = fit.posterior, fit.observed_data["b"]
    sd = p["sigma"] * np.exp(p["log_ratio"].isel(spread_change=0))
    mean = p["level"] + p["effect"].isel(mean_change=0)

    def innovation(values):
        return (values.isel(curve=-1) - mean - p["phi"] * (values.isel(curve=-2) - mean)) / sd

    expected = (norm.logpdf(innovation(b).transpose(*sd.dims)) - np.log(sd)).values
    assert_allclose(fit.log_likelihood["b"].isel(curve=-1), expected, atol=1e-6)
    new = innovation(fit.posterior_predictive["b"])
    assert abs((new**2).mean() - 1) < 4 * np.sqrt(2 / new.size)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_arviz_takes_it(fit):
    assert len(az.summary(fit, var_names=["tau", "size"])) == 4
    assert az.loo(fit, pointwise=True).pareto_k.size == 360


def test_the_sampler_follows_an_edit(rng):
    result = fcp.detect(rng.normal(size=(60, 1)) + 1.2 * (TIME >= 30), n_changes=1, kinds=["step"])
    with fcp.result_model(result) as model:
        pm.Potential("not before 33", pm.math.switch(model["tau"][0] < 33, -30, 0))
    assert fcp.sample(model, draws=30, chains=1, seed=1).posterior["tau"].min() >= 33
    assert fcp.sample_result(result, **QUICK).posterior["tau"].min() < 33


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_a_result_from_the_first_release_is_sampled(method):
    result = fcp.load_result(Path(__file__).parent.parent / "fixtures" / f"format_1_{method}.nc")
    posterior = fcp.sample_result(result, **QUICK).posterior
    assert (posterior["tau"] == 12).all()
    assert abs(posterior["size"].mean() - result.table["size"][0]) < posterior["size"].std()


def test_no_change_has_a_model_too_and_long_curves_are_reduced(rng):
    fit = fcp.sample_result(fcp.detect(rng.normal(size=(40, 100)), n_changes=0), **QUICK)
    assert (fit.posterior.sizes["component"], fit.posterior["tau"].shape) == (10, (2, 100, 0))
    assert fcp.tau_diagnostics(fit).empty
    assert fcp.predictive_checks(fit)["fits"].all()


@pytest.mark.parametrize("misfit", ["tails", "persistence", "spread"])
def test_the_checks_name_the_misfit_and_its_place(rng, misfit):
    curves = rng.normal(size=(200, 4))
    if misfit == "tails":
        curves[125, 0] += 7
    elif misfit == "persistence":
        curves[120:130] += 1.3
        curves[2:] += 0.4 * curves[:-2]
    else:
        curves[120:130] *= 2.5
    result = fcp.detect(curves, "paper", max_depth=0)
    checks = fcp.predictive_checks(fcp.sample_result(result, **QUICK))
    assert not checks["fits"][misfit]
    assert checks["first"][misfit] <= 125 <= checks["last"][misfit]
    assert misfit == "spread" or list(checks.index[~checks["fits"]]) == [misfit]  # a noisy run makes heavy tails too


def test_what_cannot_be_sampled_is_explained(result):
    with pytest.raises(fcp.InputError, match="no noise"):
        fcp.result_model(fcp.detect(np.ones((60, 3)) * (TIME >= 30)))
    with pytest.raises(fcp.InputError, match="lower draws"):
        fcp.sample_result(result, draws=10**6, log_likelihood=True)
    with pytest.raises(fcp.InputError, match=r"what fcp\.detect"):
        fcp.result_model(result.curves)
    with pytest.raises(fcp.InputError, match="sample_result returns"):
        fcp.predictive_checks(result)
