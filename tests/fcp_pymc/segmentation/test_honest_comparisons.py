"""The paper's method says when it knows nothing, and comparisons are of what their names say."""

import re

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import fcp_pymc as fcp
from analytic import LevelPrior, Prior


def of_the_prior(result):
    return next((text for text in result.warnings if "prior of tau gives by itself" in text), "")


@pytest.mark.parametrize("step", [0, 8])
def test_splits_that_the_prior_gives_are_named_with_a_cure_only_if_it_works(rng, step):
    curves = rng.normal(0, 2, (120, 256)) + 10 * np.cos(np.linspace(0, 6, 256)) + step * (np.arange(120) >= 90)[:, None]
    warning = of_the_prior(fcp.detect(curves, "paper"))
    assert "no sign of a change" in warning
    cures = re.findall(r"points=(\d+)", warning)
    assert len(cures) == bool(step)
    for points in cures:
        assert fcp.detect(curves, "paper", points=int(points)).tree.split == 90


def test_a_real_change_in_the_middle_is_not_called_the_priors(rng):
    curves = rng.normal(size=(60, 4)) + [9, 0, 3, -6] * (np.arange(60) >= 30)[:, None]
    result = fcp.detect(curves, "paper", max_depth=1)
    assert (result.change_points, of_the_prior(result)) == ([30], "")


def test_the_priors_own_contrast_is_drawn_beside_the_real_one(rng):
    flat = fcp.segment(rng.normal(size=(40, 2)), np.full((40, 2), 1 / 40))
    real, alone = fcp.plots.contrast(flat).lines[:2]
    assert alone.get_label() == "from the prior alone"
    assert_allclose(alone.get_ydata(), real.get_ydata())
    pyplot.close("all")


@pytest.mark.parametrize("points", [12, 24])
def test_resampling_upward_is_named_and_the_number_of_points_avoids_it(rng, points, caplog):
    curves = rng.normal(size=(200, points))
    assert fcp.coefficients(curves).shape[1] > points
    assert f"points={points}" in caplog.text
    assert f"points={points}" in fcp.detect(curves, "paper").warnings[-1]
    b = fcp.coefficients(curves, points=points).values
    assert_allclose(b @ b.T, curves @ curves.T, atol=1e-9)
    assert fcp.detect(curves, "paper", points=points).posteriors.shape == (200, points)


@pytest.mark.parametrize("prior", [None, LevelPrior()], ids=["standardised", "as given"])
@pytest.mark.parametrize(("points", "fall", "best"), [(12, 1, "shared-variance"), (16, 300, "paper")])
def test_one_variance_wins_just_where_it_is_true(rng, prior, points, fall, best):
    curves = rng.normal(size=(100, points))
    curves = curves if fall == 1 else fcp.idwt(curves * np.geomspace(fall, 1, points))
    assert fcp.compare_models(curves, ["paper", "shared-variance"], prior).index[0] == best


def test_standardised_evidence_is_in_the_curves_own_units(rng):
    curves = rng.normal(size=(40, 4))
    one, other = (fcp.compare_models(unit * curves, ["paper", "ar1"]) for unit in (1, 1000))
    assert_allclose(one["log_evidence"] - other["log_evidence"], curves.size * np.log(1000))
    assert "scaled by its own noise" in one.attrs["scaled"]


@pytest.mark.skipif(not az.__version__.startswith("0."), reason="ArviZ 1 has the log scale alone")
def test_loo_is_on_the_log_scale_whatever_arvizs_settings(rng):
    series, options = rng.normal(size=20), {"draws": 100, "chains": 2, "seed": 0}
    usual = fcp.compare_models(series, ["student-t"], Prior(), **options)
    with az.rc_context({"stats.ic_scale": "deviance"}):
        assert_allclose(fcp.compare_models(series, ["student-t"], Prior(), **options)["elpd_loo"], usual["elpd_loo"])


def test_a_log_results_likelihood_is_that_of_the_curves(rng):
    curves = 1000 + 10 * rng.normal(size=(30, 2))  # so narrow that the log is nearly a straight line
    fits = (
        fcp.sample_result(fcp.detect(curves, transform=name), draws=50, chains=2, seed=1, log_likelihood=True)
        for name in (None, "log")
    )
    raw, log = (float(fit.log_likelihood["b"].sum(["curve", "component"]).mean()) for fit in fits)
    assert abs(raw - log) < 5  # and the Jacobian is 414
