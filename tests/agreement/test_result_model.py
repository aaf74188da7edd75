"""A result's model, its sampler and its predictive checks."""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fcp_pymc as fcp
from analytic import SequencePrior
from analytic.sequence_terms import KINDS
from fcp_pymc.checking.diagnostics import doubt_about
from fcp_pymc.models.reported import reported_model
from fcp_pymc.results.components import components_of
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.chains import draws_of
from fcp_pymc.sampling.generations import fit_from_groups, groups_of
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE
from fcp_pymc.sampling.sequence.kernel import SequenceKernel
from validation.scenarios import noise

YEARS = np.arange(1950, 2010)
TIME = np.arange(60)[:, None]
QUICK = {"draws": 100, "chains": 2, "seed": 1}
GROUPS = {"log_likelihood": True, "prior_predictive": True, "posterior_predictive": True}
RELEASED = {
    **dict.fromkeys(("tau", "size"), ("change",)),
    **dict.fromkeys(("level", "sigma", "phi"), ("component",)),
    "drift": ("degree", "component"),
    "reach": ("mean_change",),
    "effect": ("mean_change", "component"),
    "mean_log_ratio": ("spread_change",),
    "log_ratio": ("spread_change", "component"),
}


@pytest.fixture(scope="module")
def result():
    curves = 100 * (noise("ar", 60, 6, np.random.default_rng(0)) * np.where(TIME < 40, 1, 4) - 5 * (TIME >= 20))
    return fcp.detect(pd.DataFrame(curves, YEARS))


@pytest.fixture(scope="module")
def fit(result):
    return fcp.sample_result(result, **QUICK, **GROUPS)


@pytest.mark.slow
@pytest.mark.parametrize("kinds", [("step", "spread"), ("slope", "step")], ids="-".join)
def test_prior_draws_are_draws_of_the_posterior_of_their_data(rng, kinds):
    """Geweke's test: the moves leave the distribution of the events and the backgrounds as it is."""
    layout, given = components_of(fcp.detect(rng.normal(size=(30, 1)), n_changes=2, kinds=["step", "spread"]))
    by_change = {"kind_code": list(map(KINDS.index, kinds)), "index": [8, 20], "earliest": [6, 16], "latest": [12, 24]}
    prior = SequencePrior(ramps=2, longest_rise=6, size=(8, 2, 0.2), slow=(0.3, 0.4, 2), degree=3)
    layout = prior.lay_out(layout.columns[:, :1], sizes=layout.columns[:, 1])
    given = given.assign({name: ("change", values) for name, values in by_change.items()})
    model, gaps = reported_model(layout, given, draws_sizes=True), []
    batched = BatchedModel(model)
    names = [rv.name for rv in model.free_RVs]

    def summaries(point):
        events = point["events"][0]
        passing = np.bincount(events[2:, 0], minlength=8)[[2, 5, 6]]
        return np.r_[events[:2].ravel(), passing, point["background"][0, :, :2].ravel() > 0]

    for *values, b, sizes in zip(*pm.draw(model.basic_RVs, 400, random_seed=1, mode=NUMPY_MODE), strict=True):
        pm.set_data({"scores": b, "size_scores": sizes}, model=model)
        before = {name: value[None] for name, value in zip(names, values, strict=True)}
        gaps.append(summaries(SequenceKernel(batched)._swept(before, 300, rng)) - summaries(before))
    assert (np.abs(np.mean(gaps, axis=0)) <= 4 * np.std(gaps, axis=0) / np.sqrt(len(gaps))).all()


@pytest.mark.slow
def test_the_models_own_density_accepts_every_move(rng, fit):
    turning = fcp.detect(rng.normal(size=(60, 2)) + 0.3 * np.abs(TIME - 25), kinds=["slope"], n_changes=1)
    for each in (fit, fcp.sample_result(turning, draws=10, seed=1)):
        assert (each.sample_stats["jump_acceptance"] == 1).all()


def test_the_fit_is_labelled_and_finds_the_truth(result, fit):
    posterior = fit.posterior
    assert posterior["tau"].dims == ("chain", "draw", "change")
    given = fit.constant_data
    assert (list(given["kind"]), list(given["label"])) == (["step", "spread"], list(result.table["label"]))
    for name, truth in (("tau", [20, 40]), ("size", [-500, 300 * 0.75**0.5]), ("mean_log_ratio", np.log(4))):
        draws = posterior[name].values.reshape(200, -1)
        assert (np.abs(draws.mean(axis=0) - truth) <= 4 * draws.std(axis=0)).all()
    for group in ("observed_data", *GROUPS):
        assert_array_equal(groups_of(fit)[group]["curve"], YEARS)


def test_the_components_give_the_curves_back(result, fit):
    curves = (fit.observed_data["b"] @ fit.constant_data["basis"]).values
    assert_allclose(np.diff(curves, axis=0), np.diff(result.curves, axis=0), atol=1e-9)


def test_the_fit_has_the_released_variables(fit):
    assert {name: fit.posterior[name].dims[2:] for name in RELEASED} == RELEASED
    data = "basis width stray polynomials kind_code rise earliest latest reported_lower reported_upper label kind"
    assert set(data.split()) <= set(fit.constant_data)


@pytest.mark.slow
def test_the_log_likelihood_and_the_predictions_follow_the_formula(rng):
    prior = SequencePrior(noise=((0.5, 1, 1),), slow=(0, 0, 0), ramps=0, pairs=0)
    result = fcp.detect(noise("ar", 60, 1, rng) + 9 * (TIME >= 20), prior=prior, kinds="step")
    fit = fcp.sample_result(result, **QUICK, **GROUPS)
    p, b = fit.posterior, fit.observed_data["b"]
    sd, mean = p["sigma"] * fit.constant_data["stray"].values[-1], p["level"] + p["effect"].isel(mean_change=0)

    def innovation(values):
        return (values.isel(curve=-1) - mean - p["phi"] * (values.isel(curve=-2) - mean)) / sd

    expected = (norm.logpdf(innovation(b).transpose(*sd.dims)) - np.log(sd)).values
    jacobian = np.log(abs(fit.constant_data["basis"].item()))
    assert_allclose(fit.log_likelihood["b"].isel(curve=-1), expected - jacobian, atol=1e-6)
    new = innovation(fit.posterior_predictive["b"])
    assert abs((new**2).mean() - 1) < 4 * np.sqrt(2 / new.size)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [8, 3])
def test_the_log_likelihood_is_of_the_curves_whatever_columns_stand_for_them(rng, columns, monkeypatch):
    monkeypatch.setattr("fcp_pymc.whole_sequence.directions._MOST_POOLED", columns)
    curves, sd = rng.normal(0, 50, (60, 8)), 50
    result = fcp.detect(curves, n_changes=0)
    fit = fcp.sample_result(result, **QUICK, log_likelihood=True)
    assert fit.constant_data["basis"].shape == (columns, 8)
    # A fit gains about half a nat for each of its parameters, which are fewer than the 60 scales and 8 x 8 others.
    assert abs(fit.log_likelihood["b"].sum(("curve", "component")).mean() - norm.logpdf(curves, 0, sd).sum()) < 124 / 2


@pytest.mark.slow
def test_the_size_of_a_change_of_shape_has_one_mode(rng):
    curves = rng.normal(size=(60, 12)) + 2 * np.sin(np.arange(12) * np.pi / 6) * (TIME >= 30)
    curves[30:] -= curves[30:].mean() - curves[:30].mean()
    result = fcp.detect(curves)
    size = fcp.sample_result(result, **QUICK).posterior["size"].values * np.sign(result.table["size"].item())
    assert size.min() > 0
    assert abs(size.mean() - np.sqrt(2)) < 4 * size.std()


@pytest.mark.slow
@pytest.mark.xfail(reason="the backgrounds mix slowly; see docs/limits.md")
def test_the_chains_converge_on_the_italian_file(real_file):
    result = fcp.detect(fcp.read_curves(real_file("entsoe_IT_2020.csv"), value="Actual"))
    assert doubt_about(*draws_of(fcp.sample_result(result, seed=1))) == ""


def test_a_variable_that_is_added_is_left_to_other_steps(rng):
    with fcp.result_model(fcp.detect(rng.normal(size=(60, 1)) + 9 * (TIME >= 30))) as model:
        own = {value.name for value in model.value_vars}
        pm.Normal("copy", model["tau"][0], 1)
    step, point = fcp.JumpStep(model=model), BatchedModel(model).start
    moved = step.step(point)[0]
    assert set(step.var_names) == own
    assert (moved["copy"], moved["log_sd"].all()) == (point["copy"], True)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_arviz_takes_it(fit):
    assert len(az.summary(fit, var_names=["tau", "size"])) == 4
    assert az.loo(fit, pointwise=True).pareto_k.size == fit.observed_data["b"].size


@pytest.mark.slow
def test_the_sampler_follows_an_edit(rng):
    result = fcp.detect(rng.normal(size=(60, 1)) + 1.2 * (TIME >= 30), n_changes=1, kinds=["step"])
    with fcp.result_model(result) as model:
        pm.Potential("not before 33", pm.math.switch(model["tau"][0] < 33, -30, 0))
    assert fcp.sample(model, draws=30, chains=1, seed=1).posterior["tau"].min() >= 33
    assert fcp.sample_result(result, **QUICK).posterior["tau"].min() < 33


@pytest.mark.slow
@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_a_result_from_the_first_release_is_sampled(method):
    result = fcp.load_result(Path(__file__).parent.parent / "fixtures" / f"format_1_{method}.nc")
    posterior = fcp.sample_result(result, **QUICK).posterior
    assert (posterior["tau"] == 12).all()
    assert abs(posterior["size"].mean() - result.table["size"][0]) < posterior["size"].std()


@pytest.mark.parametrize(
    ("version", "observed"), [(3, [2.9429962, 1.0326845, 0.8680843]), (4, [3.8598762, 0.9878964, 2.749297])]
)
def test_a_fit_that_an_earlier_release_saved_is_checked_as_it_was_then(version, observed):
    """Each fixture has changes of several kinds. The figures are its release's. Never write one again."""
    path = Path(__file__).parent.parent / "fixtures" / f"format_{version}_fit.nc"
    with xr.open_datatree(path, engine="h5netcdf") as file:
        fit = fit_from_groups({name: group.to_dataset().load() for name, group in file.children.items()})
    assert_allclose(fcp.predictive_checks(fit)["observed"], observed, atol=1e-6)


@pytest.mark.slow
def test_no_change_has_a_model_too_and_long_curves_are_reduced(rng):
    fit = fcp.sample_result(fcp.detect(rng.normal(size=(40, 300)), n_changes=0), **QUICK)
    assert (len(fit.constant_data["basis"]), fit.posterior["tau"].shape) == (256, (2, 100, 0))
    assert fcp.tau_diagnostics(fit).empty
    assert fcp.predictive_checks(fit)["fits"].all()


@pytest.mark.slow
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
    # A model without the scales, persistence and drift that would allow for these.
    plain = {"noise": ((0, 0, 1),), "slow": (0, 0, 0), "ramps": 0, "pairs": 0, "degrees": 1e9, "window": 199}
    result = fcp.detect(curves, prior=SequencePrior(**plain), kinds="step", n_changes=0)
    checks = fcp.predictive_checks(fcp.sample_result(result, **QUICK))
    assert not checks["fits"][misfit]
    assert checks["first"][misfit] <= 125 <= checks["last"][misfit]
    # A run of shifted curves makes heavy tails too, and a noisy run may fail every check.
    assert misfit == "spread" or set(checks.index[~checks["fits"]]) <= {misfit, "tails"}


def test_what_cannot_be_sampled_is_explained(result):
    with pytest.raises(fcp.InputError, match="no noise"):
        fcp.result_model(fcp.detect(np.ones((60, 3)) * (TIME >= 30)))
    with pytest.raises(fcp.InputError, match="lower draws"):
        fcp.sample_result(result, draws=10**6, log_likelihood=True)
    with pytest.raises(fcp.InputError, match=r"what fcp\.detect"):
        fcp.result_model(result.curves)
    with pytest.raises(fcp.InputError, match="sample_result returns"):
        fcp.predictive_checks(result)
