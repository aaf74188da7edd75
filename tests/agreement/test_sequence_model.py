"""The PyMC twin of the whole sequence, against the closed form; and ``verify=True`` under it."""

from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pymc as pm
import pytest
from scipy.stats import norm

import analytic
import fcp_pymc as fcp
from analytic import SequencePrior
from analytic.sequence.chains import Sampler
from analytic.sequence.posterior import Events, error_of
from analytic.sequence_terms import FORMS, NONE, Gaps
from fcp_pymc.checking.diagnostics import effective_draws
from fcp_pymc.cli import main
from fcp_pymc.events import course
from fcp_pymc.sampling.chains import sample_stepwise
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE
from fcp_pymc.sampling.sequence.kernel import SequenceKernel
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.whole_sequence import change, modelled, summary, twin_check
from fcp_pymc.whole_sequence.twin import as_posterior
from validation.scenarios import noise

# Few choices, and many events, so that short chains see much.
PRIOR = SequencePrior(
    odds=0.7,
    restless=0.4,
    steady_sizes=0.5,
    ramps=1.0,
    repeats=0.4,
    swings=0.5,
    longest_rise=4,
    margin=3,
    size=(8, 2, 0.2),
    noise=((0.0, 0.0, 1.0), (0.9, 0.5, 1.0)),
    slow=(0.3, 0.3, 2),
    degree=2,
    seasons=((0.0, 1.0), (1.0, 1.0)),
)
N = 16


def quantities(posterior):
    events, changes, draws = posterior.events, posterior.changes, posterior.draws
    yield from (posterior.counts == k for k in range(3))
    yield from np.transpose([np.bincount(rows[:, 0], minlength=len(FORMS)) for rows in posterior.rows])
    yield from (np.bincount(changes.draw, changes.position <= cut, draws) for cut in (4, 7, 8, 11))
    yield from (
        np.bincount(events.draw, np.arcsinh(effect) ** power, draws) for effect in events.effect.T for power in (1, 2)
    )
    yield from (np.bincount(events.draw, np.arcsinh(swing) ** 2, draws) for swing in events.swing.T)
    yield from posterior.background.reshape(draws, -1).T
    yield from np.log(posterior.sigma).T
    yield from (
        np.arcsinh(each) ** power for each in posterior.covariate_effects.reshape(draws, -1).T for power in (1, 2)
    )
    yield from np.arcsinh(posterior.coefficients).reshape(draws, -1).T


@pytest.mark.parametrize("has_gaps", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_twin_agrees_with_the_closed_form(rng, has_gaps):
    x = (rng.normal(size=(N, 4)) + 2 * (np.arange(N) >= 8)[:, None]).cumsum(axis=1)
    given = {"scale": np.exp(0.3 * rng.normal(size=N)), "sizes": rng.normal(size=N), "seasons": np.cos(np.arange(N))}
    given |= {"covariates": rng.normal(size=N), "times": np.cumsum(rng.choice([1, 1, 4], N))}
    given |= {"stray": 1 + rng.exponential(0.3, N), "blocks": [2, 2], "pooled": 1, "cycle": np.cos(np.arange(N))}
    if has_gaps:  # in cells that reach every column, and what lies outside them
        given["gaps"] = Gaps(
            rng.random((N, 5)) < 0.2, np.linalg.qr(rng.normal(size=(5, 5)))[0], rng.normal(size=(N, 1))
        )
    closed = analytic.sequence_posterior(x, PRIOR, draws=3000, **given)
    drawn = sample_stepwise(fcp.sequence_model(x, PRIOR, room=9, **given), Sampling(1500, 8, seed=1))
    assert (drawn.stats["jump_acceptance"] == 1).all()  # so the model's density is the one that the moves assume
    ours, twins = (np.array(list(quantities(each)), float) for each in (closed, as_posterior(closed.layout, drawn)))
    variance = np.maximum(ours.var(axis=1), twins.var(axis=1))
    error = np.sqrt(variance / effective_draws(twins.reshape(len(twins), 8, -1), "mean") + error_of(ours.T) ** 2)
    assert (np.abs(ours.mean(axis=1) - twins.mean(axis=1)) <= norm.isf(0.001 / len(ours)) * error).all()


@pytest.mark.slow
@pytest.mark.parametrize("prior", [PRIOR, SequencePrior()], ids=["crowded", "default"])
def test_on_data_from_the_twins_prior_the_closed_form_is_calibrated(rng, prior):
    """Each surprise, truth less posterior mean, has mean 0, and is uncorrelated with what was stated."""
    given = {"cycle": np.sqrt(2) * np.cos(np.arange(2 * N)), "times": np.cumsum(rng.choice([1, 1, 1, 6], 2 * N))}
    model, gaps = fcp.sequence_model(rng.normal(size=(2 * N, 2)), prior, room=N + 1, **given), []
    names = ("b", "count", "events", "total_effect", "background")
    for x, count, events, effect, background in zip(
        *pm.draw([model[name] for name in names], 300, random_seed=1, mode=NUMPY_MODE), strict=True
    ):
        posterior = analytic.sequence_posterior(x, prior, draws=25, **given)
        none, drawn = posterior.no_change_probability, posterior.events
        true = Events.of([events[events[:, 0] != NONE]], effect[events[:, 0] != NONE], posterior.layout)
        early = np.bincount(drawn.draw, (drawn.start < N) * drawn.effect[:, 0], posterior.draws)
        rank = np.mean(np.sign(early - (true.start < N) @ true.effect[:, 0]))
        own = np.mean(np.sign(early[:, None] - early).mean(axis=0) ** 2)
        gaps.append(
            [
                count - posterior.counts.mean(),
                (count == 0) - none,
                ((count == 0) - none) * (none - 0.5),
                background[0, 0] - posterior.background[:, 0, 0].mean(),
                rank,
                rank**2 - own,
            ]
        )
    assert (np.abs(np.mean(gaps, axis=0)) < norm.isf(0.0002) * np.std(gaps, axis=0) / np.sqrt(len(gaps))).all()


@pytest.mark.slow
def test_sample_takes_the_twin_and_follows_an_edit(rng, monkeypatch):
    monkeypatch.setattr("fcp_pymc.sampling.step._DRAWS_AHEAD", 10)
    model, options = (
        fcp.sequence_model(rng.normal(size=N), PRIOR, room=3),
        {"draws": 30, "chains": 1, "seed": 1, "tune": 30},
    )
    fit = fcp.sample(model, **options, log_likelihood=True, posterior_predictive=True)
    with model:
        pm.Potential("some change", pm.math.switch(model["count"] > 0, 0, -30))
    assert fit.posterior["count"].min() == 0 < fcp.sample(model, **options).posterior["count"].min()
    assert fit.log_likelihood["b"].shape == fit.posterior_predictive["b"].shape == (1, 30, N, 1)


CHECKED = replace(PRIOR, ramps=0.0, slow=(0, 0, 0), odds=0.35, size=(8, 0.5, 0.2))
OPTIONS = {"prior": CHECKED, "kinds": ["step", "slope"], "draws": 250, "chains": 8, "seed": 1}


@pytest.fixture(scope="module")
def curves():
    return np.random.default_rng(0).normal(size=(30, 2)) + 6 * (np.arange(30) >= 12)[:, None]


def after(owner, name, alter):
    real = getattr(owner, name)
    return patch.object(owner, name, lambda *args, **options: alter(real(*args, **options)))


def altering(**alterations):
    return after(summary, "reported_changes", lambda found: (found[0].assign(**alterations), found[1]))


def with_odds(factor):
    real = Sampler.of
    return patch.object(
        Sampler, "of", lambda layout, rng: real(layout._replace(log_rate=layout.log_rate + np.log(factor)), rng)
    )


@pytest.mark.slow
def test_verify_passes_the_answer_and_catches_each_planted_error(curves, monkeypatch):
    real, kept = twin_check.sample_twin, {}  # no planted error touches the twin, so it is sampled once
    monkeypatch.setattr(
        twin_check, "sample_twin", lambda *given, **how: kept.get(0) or kept.setdefault(0, real(*given, **how))
    )
    errors = {
        "nothing": nullcontext(),
        "P(no change) flipped": after(
            modelled, "sequence_posterior", lambda p: replace(p, log_no_change=np.log1p(-p.no_change_probability))
        ),
        "inclusion flipped": altering(inclusion=lambda found: 1 - found["inclusion"]),
        "the interval is everything": patch.object(change.Change, "interval", lambda _: (1, 29)),
        "the position is off by two": altering(index=lambda found: found["index"] + 2),
        "the probability is halved": altering(probability=lambda found: found["probability"] / 2),
        "the size is doubled": altering(size=lambda found: 2 * found["size"]),
        "the size is halved": altering(size=lambda found: found["size"] / 2),
        "the band is too narrow": patch.object(course, "INTERVAL", (0.4, 0.6)),
        "prior odds over a million": with_odds(1e-6),
        "prior odds times 3": with_odds(3),
    }
    verdicts = {}
    for name, planted in errors.items():
        with planted:
            try:
                verdicts[name] = (check := fcp.detect(curves, verify=True, **OPTIONS).crosscheck).verdict
            except fcp.VerificationError as error:
                verdicts[name] = error.check.verdict
    assert verdicts == dict.fromkeys(errors, "disagree") | {"nothing": "agree"}
    assert "how the curves became columns" in check.unchecked[0]


def test_the_twins_draws_can_be_the_answer(curves, monkeypatch):
    monkeypatch.setattr(SequenceKernel, "warm_up", 20)
    closed, sampled = (fcp.detect(curves, engine=engine, **OPTIONS | {"draws": 40}) for engine in ("analytic", "mcmc"))
    assert sampled.change_points == closed.change_points == [12]
    width = (closed.changes["difference_upper"] - closed.changes["difference_lower"]).mean()
    assert 0 < abs(sampled.changes["difference"] - closed.changes["difference"]).max() < width / 4


@pytest.mark.slow
@pytest.mark.parametrize("case", ["none", "persistent", "turn", "spread", "step in a drift"])
def test_verify_passes_under_the_default_prior(rng, case):
    time, white = np.arange(40)[:, None], rng.normal(size=(40, 2))
    curves, kinds = {
        "none": (white, []),
        "persistent": (noise("ar", 40, 2, rng) + 8 * (time >= 15), ["step"]),
        "turn": (white + 3 * np.abs(time - 18), ["slope"]),
        "spread": (white * np.where(time < 20, 1, 20), ["spread"]),
        "step in a drift": (white + 0.3 * time - 8 * (time >= 25), ["step"]),
    }[case]
    result = fcp.detect(curves, verify=True, draws=700, seed=1)
    assert (result.crosscheck.passed, list(result.table.nlargest(1, "probability")["kind"])) == (True, kinds)


@pytest.fixture(scope="module")
def knowing(curves):
    rng = np.random.default_rng(1)
    covariate = rng.normal(size=30)
    logs = curves + np.outer(covariate, [2, -1])
    logs[4:9] = np.nan
    return np.exp(logs), {"covariates": covariate, "exclude": [(4, 8)], "transform": "log"}


@pytest.mark.slow
def test_verify_holds_a_covariates_band_beside_excluded_curves(knowing, monkeypatch):
    real, kept = twin_check.sample_twin, {}
    monkeypatch.setattr(
        twin_check, "sample_twin", lambda *given, **how: kept.get(0) or kept.setdefault(0, real(*given, **how))
    )
    values, options = knowing
    assert fcp.detect(values, verify=True, **options, **OPTIONS).change_points == [12]
    with (
        after(summary, "covariate_bands", lambda bands: 1.2 * bands),
        pytest.raises(fcp.VerificationError, match="covariate"),
    ):
        fcp.detect(values, verify=True, **options, **OPTIONS)


@pytest.mark.slow
def test_a_results_own_model_has_the_covariate_and_counts_excluded_curves(knowing):
    result = fcp.detect(knowing[0], **knowing[1])
    fit = fcp.sample_result(result, draws=300, seed=1)
    drawn = fit.posterior["covariate_effect"].values.reshape(-1, 2) @ fit.constant_data["basis"].values
    assert np.median(fit.posterior["tau"]) == 12
    assert (np.abs(drawn.mean(axis=0) - result.effects["effect"][0]) < drawn.std(axis=0) / 2).all()
    assert fcp.predictive_checks(fit)["fits"].all()


def test_an_inconclusive_check_draws_more_and_then_returns_with_a_warning(curves, monkeypatch, tmp_path):
    monkeypatch.setattr(SequenceKernel, "warm_up", 5)
    result = fcp.detect(curves, verify=True, **OPTIONS | {"draws": 10, "chains": 2})
    assert (result.change_points, result.crosscheck.verdict, result.crosscheck.passed) == ([12], "inconclusive", False)
    assert "inconclusive even at 40 draws" in result.warnings[-1]
    np.savetxt(tmp_path / "curves.csv", curves, delimiter=",")
    assert main(["detect", str(tmp_path / "curves.csv"), "--verify", "--draws", "5", "--chains", "2"]) == 1
