"""An edit of `sequence_model` is sampled, and `segment` makes a result of its fit."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import fcp_pymc as fcp
from analytic import SequencePrior, sequence_dense
from analytic.sequence_terms import NONE, STEP
from fcp_pymc.checking.diagnostics import effective_draws

FEW = {"draws": 100, "chains": 2, "seed": 1, "tune": 30}
PLAIN = SequencePrior(forms=(1, 0, 0, 0, 0), ramps=0, pairs=0, slow=(0, 0, 0), noise=((0, 0, 1),), size=(8, 1, 0.1))


@pytest.fixture(autouse=True)
def few_sweeps_ahead(monkeypatch):
    monkeypatch.setattr("fcp_pymc.sampling.step._DRAWS_AHEAD", 25)


def test_a_fit_of_coefficients_becomes_a_result_in_the_curves_units(rng, tmp_path):
    step, covariate = np.array([9, 0, -6, 3]), rng.normal(size=30)
    curves = rng.normal(0, 0.5, (30, 4)) + step * (np.arange(30) >= 18)[:, None] + 2 * covariate[:, None]
    fit = fcp.sample(fcp.sequence_model(fcp.coefficients(curves).values, PLAIN, covariates=covariate), **FEW)
    result = fcp.segment(curves, fit)
    assert result.change_points == [18]
    assert_allclose(result.changes["difference"][0], step, atol=0.8)  # four standard errors
    assert_allclose(result.effects["effect"][0], 2, atol=0.45)
    result.save(tmp_path / "result.nc")
    assert str(fcp.load_result(tmp_path / "result.nc")) == str(result)
    with pytest.raises(fcp.InputError, match="no linear function of these curves"):
        fcp.segment(rng.normal(size=(30, 4)), fit)


def test_with_sigma_and_the_background_fixed_the_odds_of_a_step_are_those_of_a_known_variance(rng):
    x, sigma = rng.normal(0, 0.5, 10) + 1.5 * (np.arange(10) >= 5), 1.0
    model = pm.do(
        fcp.sequence_model(x, PLAIN, room=1), {"log_sigma": np.log([sigma]), "background": np.zeros((1, 3), int)}
    )
    drawn = fcp.sample(model, **FEW | {"draws": 1000}).posterior["count"].values

    def log_weight(*rows):
        events = np.reshape(rows, (-1, 4)).astype(int)
        precision = np.linalg.inv(sequence_dense.covariance(layout, 0, events, np.zeros(3, int)))
        squares = x @ precision @ x - (precision @ x).sum() ** 2 / precision.sum()
        of_data = np.linalg.slogdet(precision)[1] - np.log(precision.sum()) - squares / sigma**2
        return of_data / 2 + sequence_dense.log_prior(layout, events)

    layout = PLAIN.lay_out(x)
    none = softmax([log_weight(), *(log_weight((STEP, at, at, slab)) for at in range(2, 9) for slab in range(1, 11))])[
        0
    ]
    error = np.sqrt(none * (1 - none) / effective_draws(drawn[None].astype(float), "mean")[0])
    assert 0.2 < none < 0.9
    assert abs((drawn == 0).mean() - none) < 4 * error


def test_fixed_events_are_the_results_changes(rng):
    x, events = rng.normal(size=(20, 1)), np.array([[STEP, 7, 7, 4], [NONE, 0, 0, 0]])
    assert fcp.segment(
        x, fcp.sample(pm.do(fcp.sequence_model(x, PLAIN, room=2), {"events": events}), **FEW)
    ).change_points == [7]


def test_fixing_what_the_sampler_cannot_hold_is_refused(rng):
    with pytest.raises(fcp.InputError, match="intercept is fixed"):
        fcp.sample(pm.do(fcp.sequence_model(rng.normal(size=12), PLAIN), {"intercept": np.zeros(1)}), **FEW)


def test_too_little_room_is_named(rng, caplog):
    x = rng.normal(0, 0.3, (40, 1)) + np.repeat([0, 9, 3, 14], 10)[:, None]
    fit = fcp.sample(fcp.sequence_model(x, PLAIN, room=2), **FEW)
    assert "raise room" in caplog.text
    assert "raise room" in fcp.segment(x, fit).warnings[-1]
