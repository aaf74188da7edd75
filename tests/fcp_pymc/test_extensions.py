import numpy as np
import pymc as pm
import pytest

import fcp_pymc as fcp
from analytic import Prior
from validation.extensions import TROUBLES, troubled


@pytest.mark.slow
@pytest.mark.parametrize("model", ["paper", "student-t", "ar1", "variance", "trend", "replicates"])
def test_each_model_segments_clear_steps(stepped, model):
    assert fcp.detect(stepped[:, 1:3], model=model, draws=300, seed=1, sensitivity=0.05).change_points == [20, 42]


def test_a_model_finds_an_episode_as_two_steps(rng):
    curves = rng.normal(size=(100, 2)) + 4 * np.isin(np.arange(100), range(45, 53))[:, None]
    assert fcp.detect(curves, model="paper").change_points == [45, 53]


def test_a_change_in_variance_alone(rng):
    curves = rng.normal(size=(80, 4)) * np.repeat([4, 1], 40)[:, None]
    for model in ("variance", "variance-only"):
        assert fcp.detect(curves, model=model).change_points == [40]


def test_a_trend_is_not_cut_into_a_staircase(rng):
    curves = rng.normal(size=(150, 2)) + np.linspace(0, 6, 150)[:, None]
    assert len(fcp.detect(curves, model="paper").change_points) >= 2
    assert fcp.detect(curves, model="trend").change_points == []


@pytest.mark.slow
@pytest.mark.parametrize("maker", TROUBLES)
def test_the_comparison_picks_the_model_that_made_the_data(rng, maker):
    models = ["paper", "student-t"] if maker == "student-t" else ["paper", "ar1", "variance", "trend"]
    table = fcp.compare_models(troubled(maker, rng)[0], models, draws=300, seed=1)
    assert table.index[0] == maker
    assert ("elpd_loo" in table) == (maker == "student-t")


def test_the_comparison_shows_pareto_warnings(rng, caplog):
    b = rng.normal(size=30)
    b[10] = 40
    table = fcp.compare_models(b, ["paper", "student-t"], Prior(), draws=500, seed=1)
    assert table["pareto_k"]["paper"] > 0.7
    assert "Pareto k" in table["warning"]["paper"]
    assert "Pareto k" in caplog.text


def test_blocks_are_means_of_consecutive_curves(stepped):
    blocks = fcp.group_curves(stepped[:44], 5)
    np.testing.assert_allclose(blocks[1], stepped[5:10].mean(axis=0))
    assert list(blocks["curve"]) == list(range(0, 40, 5))
    assert "4 curves after the last whole block" in blocks.attrs["warnings"]
    assert fcp.detect(blocks, model=fcp.extensions.replicates(5)).table["label"].tolist() == [20]


def with_tau(make_tau, observe=True):
    def model(b, prior):
        with pm.Model() as built:
            make_tau(len(b))
            pm.Normal("b", pm.Normal("mean"), observed=b if observe else None)
        return built

    return model


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("arima", "model must be one of"),
        (3, "a function"),
        (lambda b, prior: None, "must be a pm.Model"),
        (with_tau(lambda n: None), "no free variable named 'tau'"),
        (with_tau(lambda n: pm.Uniform("tau", 0, n)), "one whole number"),
        (with_tau(lambda n: pm.DiscreteUniform("tau", 1, n)), "rules out 0"),
        (with_tau(lambda n: pm.DiscreteUniform("tau", 1851, 1910)), "0-based index from 0 to 59"),
        (with_tau(lambda n: pm.DiscreteUniform("tau", 0, n - 1), observe=False), "observes nothing"),
        ((fcp.coefficient_model, lambda b, prior: np.ones(3)), "shape"),
        ((fcp.coefficient_model, lambda b, prior: np.ones(len(b))), "sum to 1"),
        (fcp.extensions.replicates(2, sigma2=1.0), "units"),
    ],
)
def test_a_broken_contract_is_explained(stepped, model, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(stepped[:, :1], model=model, draws=200, seed=1)


def test_a_model_without_a_closed_form_cannot_be_checked(stepped):
    with pytest.raises(fcp.InputError, match="no closed form"):
        fcp.crosscheck(stepped, model="student-t")
