"""Simulation-based calibration passes what is sound, and catches planted errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from matplotlib import pyplot
from scipy import stats

import analytic
import fcp_pymc as fcp
from analytic import Prior
from fcp_pymc.checking import calibration
from fcp_pymc.checking.ranks import FALSE_ALARM_RATE, calibration_of, rank_among, rank_under
from fcp_pymc.sampling.batched import BatchedModel, repeat
from fcp_pymc.sampling.simulator import Simulator, with_data

QUIET = {"seed": 1, "progressbar": False}


@pytest.mark.slow
def test_the_papers_model_passes_and_each_planted_error_is_caught(monkeypatch):
    real, kept = calibration.sample_each, {}  # no planted error touches the PyMC model, so it is sampled once
    monkeypatch.setattr(calibration, "sample_each", lambda *given: kept.get(0) or kept.setdefault(0, [*real(*given)]))
    closed_forms = {
        "sound": analytic.posterior,
        "slab": lambda b, prior: analytic.posterior(b, replace(prior, slab_variance=prior.slab_variance**0.5)),
        "off by one": lambda b, prior: np.roll(analytic.posterior(b, prior).tau, 1),
        "scale": lambda b, prior: analytic.posterior(b, replace(prior, scale=2 * prior.scale)),
    }
    found = {name: fcp.sbc((fcp.coefficient_model, each), **QUIET) for name, each in closed_forms.items()}
    assert [name for name, each in found.items() if each.passed] == ["sound"]
    assert {"tau", "sigma2", "xi[1]", "log likelihood"} <= set(found["sound"].ranks["mcmc"])
    assert fcp.plots.sbc(found["off by one"]).get_title().startswith("Not calibrated")
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ar1", "hierarchical"])
def test_an_autoregression_and_a_joint_model_pass(name):
    model = fcp.extensions.hierarchical([1, 30], [0, 2], [0.5], [1]) if name == "hierarchical" else name
    assert fcp.sbc(model, 40, n=12, draws=100, chains=4, **QUIET).passed


@pytest.mark.parametrize("error", ["bias", "width"])
def test_the_error_that_is_called_detectable_is_caught_about_four_times_in_five(rng, error):
    def calibration(bias=0.0, width=1.0):
        ranks = stats.norm.cdf((rng.normal(size=200) - bias) / width)
        return calibration_of(pd.DataFrame({("mcmc", "x"): ranks}), {})

    least = {error: calibration().detectable[error]}
    assert 0.7 < np.mean([not calibration(**least).passed for _ in range(400)]) < 0.9  # five standard errors


def test_a_model_that_holds_its_series_as_a_constant_is_compiled_once():
    def build(b):
        with pm.Model() as model:
            pm.Normal("b", pm.Normal("size") * (np.arange(5) >= pm.DiscreteUniform("tau", 0, 4)), observed=b)
        return model

    first, second = (BatchedModel(with_data(build, np.arange(5.0) * k)) for k in (1, 2))
    assert first.graphs is second.graphs
    assert second.logp(repeat(second.start, 1)) == pytest.approx(
        BatchedModel(build(np.arange(5.0) * 2)).logp(repeat(second.start, 1))
    )


@pytest.mark.parametrize("spread", [1, 4], ids=["sound", "wrong"])
def test_a_built_model_passes_only_if_its_density_is_that_of_its_draws(spread):
    with pm.Model() as model:
        mean = pm.Normal("size", 0, 2) * (np.arange(10) >= pm.DiscreteUniform("tau", 0, 9))
        pm.CustomDist(
            "b",
            mean,
            logp=lambda value, mean: pm.logp(pm.Normal.dist(mean, spread), value),
            random=lambda mean, rng, size: rng.normal(mean, size=size),
            observed=pm.Data("y", np.zeros(10)),
        )
    assert fcp.sbc(model, 60, draws=100, **QUIET).passed == (spread == 1)
    assert not model["y"].get_value().any()


def test_ranks_of_a_variable_that_is_mostly_tied_are_uniform(rng):
    chances, values = np.array([0.05, 0.9, 0.05]), np.arange(3)
    draws = rng.choice(3, (4000, 6), p=chances)
    among = [rank_among(row[0], row[1:], rng) for row in draws]
    under = [rank_under(row[0], values, chances, rng) for row in draws]
    assert min(stats.kstest(ranks, "uniform").pvalue for ranks in (among, under)) > 0.001


def test_the_verdict_on_uniform_ranks_keeps_its_false_alarm_rate(rng):
    columns, runs = pd.MultiIndex.from_product([["mcmc"], range(8)]), 600
    alarms = sum(
        not calibration_of(pd.DataFrame(rng.random((200, 8)), columns=columns), {}).passed for _ in range(runs)
    )
    assert alarms <= stats.binom.isf(0.001, runs, FALSE_ALARM_RATE)


def test_an_autoregression_is_simulated_from_its_own_past():
    simulate = Simulator(lambda b: fcp.extensions.ar1().model(b, Prior(inclusion=0)), (20,))
    errors = []
    for truth, b in map(simulate, range(40)):
        errors += list((b[1:] - truth["phi"] * b[:-1]) / np.sqrt(truth["sigma2"]))
    assert stats.kstest(errors, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("likelihood", "message"),
    [
        (lambda b, m: pm.Potential("b", -((b - m) ** 2)), "no Potential"),
        (lambda b, m: pm.Normal("b", m[1:], observed=b[1:]), "all of b"),
        (lambda b, m: pm.Normal("b", m + pm.Normal("level", b.mean()), observed=b), "'level' depends on b"),
        (lambda b, m: pm.Normal("b", m + np.r_[0, b[:-1]] / 2, observed=b), "keep b in pm.Data"),
        (lambda b, m: pm.Normal("b", m + pt.mean(pm.Data("y", b)), observed=b), "earlier values alone"),
        (lambda b, m: pm.Normal("b", m + pm.Flat("level"), observed=b), "proper prior"),
    ],
)
def test_a_model_that_cannot_generate_data_is_refused(likelihood, message):
    def model(b, prior):
        with pm.Model() as built:
            likelihood(b, 1.0 * (np.arange(len(b)) >= pm.DiscreteUniform("tau", 0, len(b) - 1)))
        return built

    with pytest.raises(fcp.InputError, match=message):
        fcp.sbc(model, **QUIET)
