"""Every output of the default is a summary of one posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom
from statsmodels.datasets import nile

import analytic
import fcp_pymc as fcp
from analytic.sequence.posterior import Changes
from fcp_pymc.whole_sequence.locating import likely_windows
from validation.plain_cases import CASES

PRIOR = analytic.SequencePrior()
TIME = np.arange(120)[:, None]

SHORTFALLS = {"monthly_shock": pytest.mark.xfail(reason="a recovery of just over 20 curves is a gradual step")}


def sure(result):
    return result.table[result.table["probability"] > 0.9]


@pytest.mark.slow
@pytest.mark.parametrize("case", [pytest.param(each, marks=SHORTFALLS.get(each.__name__, ())) for each in CASES])
def test_plain_cases(rng, case):
    wrong = sum(not judge(fcp.detect(curves)) for curves, judge in (case(rng) for _ in range(4)))
    assert wrong <= binom.ppf(0.99, 4, 0.1)


def test_the_nile_changes_once_in_1899():
    (row,) = fcp.detect(nile.load_pandas().data.set_index("year")["volume"]).table.itertuples()
    assert (row.label, row.kind) == (1899, "step")
    assert row.lower_label < 1899  # as the years before it could be either


def test_the_probabilities_are_of_one_posterior(rng):
    result = fcp.detect(rng.normal(size=(120, 6)) * np.where(TIME < 80, 1, 3) + 3 * (TIME >= 40))
    counts, places = result.count_probability, result.change_probability
    step, spread = sure(result).itertuples()
    assert (step.index, step.kind, spread.kind) == (40, "step", "spread")
    assert 77 <= spread.lower <= 80 <= spread.upper <= 83
    assert (places.dims, list(places["kind"])) == (("curve", "kind"), ["step", "slope", "spread"])
    assert (counts.idxmax(), counts[0]) == (2, result.no_change_probability)
    assert_allclose([counts.sum(), counts @ counts.index], [1, places.sum()])
    assert places.sel(kind="step").idxmax() == 40
    assert_allclose(sure(result)["size"], [3, 2], atol=4 * 3 / np.sqrt(40 * 6))
    assert f"at most {result.noise['monte_carlo_error']:.2f}" in repr(result)


def test_other_results_say_how_to_get_those_probabilities(stepped):
    with pytest.raises(fcp.InputError, match="default"):
        _ = fcp.detect(stepped, "paper").count_probability


@pytest.mark.slow
@pytest.mark.parametrize("points", [16, 200])
def test_the_band_holds_the_difference_within_and_beyond_the_columns(rng, points):
    held = []
    for shift in 1.5 * rng.normal(size=(6, points)):
        change = fcp.detect(rng.normal(size=(120, points)) + shift * (TIME >= 50), n_changes=1).changes.isel(change=0)
        held.append(float(((change["difference_lower"] < shift) & (shift < change["difference_upper"])).mean()))
    assert abs(np.mean(held) - 0.95) < 4 * max(np.std(held), np.sqrt(0.95 * 0.05 / points)) / np.sqrt(6)


def test_a_turn_has_the_size_of_the_change_in_slope(rng):
    (row,) = sure(fcp.detect(rng.normal(size=(120, 8)) - 0.5 * np.maximum(TIME - 59, 0))).itertuples()
    assert (row.kind, abs(row.index - 60) <= 1) == ("slope", True)
    assert_allclose(row.size, -0.5, atol=4 * np.sqrt(24 / 60**3 / 8))


def test_a_fitted_wander_is_smoother_than_the_data(rng):
    result = fcp.detect(walk := rng.normal(size=300).cumsum())
    fitted = result.changes["fitted"].values
    assert result.noise["wanders"]
    assert np.diff(fitted).var() < 0.7 * np.diff(walk).var()  # the mean of two neighbours has half
    assert np.square(fitted - walk).mean() < np.diff(walk).var()


def test_seasons_and_summer_time_are_no_change_and_are_taken_out(rng):
    days = pd.date_range("2005", "2007-12-31")
    summer = np.array([[bool(day.dst())] for day in (days + pd.Timedelta("12h")).tz_localize("Europe/Rome")])
    cycle = 5 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)[:, None] + 3 * summer * np.eye(6)[2]
    rest = rng.normal(size=(len(days), 6)) - 4 * (np.arange(len(days)) >= 500)[:, None]
    result = fcp.detect(pd.DataFrame(cycle + rest, days))
    assert list(sure(result)["index"]) == [500]
    assert result.noise["seasons"] == ["annual mean", "clock change"]
    assert "clock change of Europe" in result.warnings[0]
    assert (result.curves.values - rest).std(axis=0).max() < 0.5 * rest[:500].std()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_sensor_that_was_stuck_is_one_change_in_any_units(rng, unit):
    result = fcp.detect(unit * np.vstack([np.zeros((60, 40)), 5 + rng.normal(size=(60, 40))]))
    assert list(sure(result)["index"]) == [60]
    used = result.changes.isel(curve=~result.changes["excluded"].values)
    assert all(np.isfinite(values).all() for values in used.drop_vars("event_percent").values())


@pytest.mark.parametrize("size", [30, 1e37])
def test_an_outlier_is_named_and_hides_no_step(rng, size):
    curves = rng.normal(size=(120, 12)) + 3 * (TIME >= 60)
    curves[10] += size
    result = fcp.detect(curves)
    assert (list(sure(result)["index"]), result.noise["stray_curves"]) == ([60], [10])


@pytest.mark.parametrize(("n", "m"), [(6, 1), (8, 12), (12, 365)])
def test_a_huge_step_in_a_few_curves(rng, n, m):
    assert fcp.detect(rng.normal(size=(n, m)) + 1000 * (np.arange(n) >= n // 2)[:, None]).change_points == [n // 2]


@pytest.mark.slow
def test_the_number_of_changes_can_be_set_or_capped(stepped):
    assert [len(fcp.detect(stepped, n_changes=k).change_points) for k in (0, 1, 4)] == [0, 1, 4]
    assert fcp.detect(stepped, max_changes=1).change_points in ([20], [42])
    assert fcp.detect(stepped, max_changes=5).change_points == [20, 42]
    assert fcp.detect(stepped, n_changes=0).count_probability.equals(fcp.detect(stepped).count_probability)


def test_kinds_min_size_and_sensitivity_set_the_prior(rng):
    curves = rng.normal(size=(120, 4)) * np.where(TIME < 90, 1, 3) + 0.3 * np.abs(TIME - 40)
    for kind in ("step", "slope", "spread"):
        assert set(fcp.detect(curves, kinds=kind).table["kind"]) == {kind}
    result = fcp.detect(curves, kinds="step", min_size=30, sensitivity=1)
    assert np.diff([0, *result.change_points, 120]).min() >= 30
    assert analytic.SequencePrior(**result.settings["prior"]) == replace(PRIOR, odds=1, min_size=30)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": analytic.Prior()}, "takes an analytic.SequencePrior"),
        ({"method": "paper", "prior": PRIOR}, "prior"),
        ({"model": "ar1", "prior": PRIOR}, "keep one"),
        ({"prior": replace(PRIOR, odds=3), "sensitivity": 2}, "keep one"),
        ({"prior": replace(PRIOR, forms=(1, 0, 0, 0, 0)), "kinds": "slope"}, "no weight"),
    ],
)
def test_options_that_conflict_are_named(stepped, options, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(stepped, **options)


@pytest.mark.slow
def test_the_timeline_has_the_probability_of_change_under_it(stepped, tmp_path):
    result = fcp.detect(stepped)
    (strip,) = fcp.plots.timeline(result).child_axes
    heights = {int(x): top - bottom for (x, bottom), (_, top) in strip.collections[0].get_segments()}
    assert heights[20] == result.change_probability.sel(curve=20, kind="step") > 0.9
    result.report(tmp_path / "report.html")
    assert "Monte Carlo error" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("by_draw", "centres"),
    [
        ([[10, 12]] * 10, [10, 12]),
        ([[10]] * 5 + [[]] * 5, []),
        ([[40 + k // 2] for k in range(10)], [41]),
        ([[10]] * 6 + [[90]] * 4, [10]),
    ],
)
def test_a_change_is_reported_where_over_half_of_the_draws_have_one(by_draw, centres):
    draw, position = np.repeat(np.arange(10), list(map(len, by_draw))), np.concatenate(by_draw).astype(int)
    assert list(likely_windows(Changes(draw, position, *[0 * draw] * 3), 10, 100, 2).centre) == centres
