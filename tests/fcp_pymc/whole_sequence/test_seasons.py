"""The annual cycle, the clock change and holidays are no change."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import fcp_pymc as fcp
from validation.scenarios import noise
from validation.slow_sequences import without_change

DAYS = pd.date_range("2005-01-01", "2008-12-31")
ANGLE = 2 * np.pi * DAYS.day_of_year.to_numpy()[:, None] / 365.25


def sure(result):
    return result.table[result.table["probability"] > 0.9]


def load(rng, zone=None):
    """Days of 12 points, with an evening peak that follows the sun, noisier winters, and quiet Christmas days."""
    clock = (
        0 if zone is None else np.array([[bool(day.dst())] for day in (DAYS + pd.Timedelta("12h")).tz_localize(zone)])
    )
    peak = 8 * np.exp(-0.5 * (np.arange(12) - 8 + np.cos(ANGLE) - clock) ** 2)
    holiday = (DAYS.strftime("%m-%d") == "12-25")[:, None]
    return pd.DataFrame(
        50 + 5 * np.cos(ANGLE) + peak - 15 * holiday + rng.normal(size=(1461, 12)) * (1 + 0.4 * np.cos(ANGLE)), DAYS
    )


def test_a_cycle_in_mean_shape_and_spread_is_taken_out_and_named(rng):
    result = fcp.detect(load(rng))
    assert sure(result).empty
    assert result.noise["seasons"] == ["annual mean", "annual spread"]
    assert "annual cycle" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("zone", "region"), [("America/Chicago", "North America"), ("Europe/Rome", "Europe")])
def test_the_clock_change_is_no_change(rng, zone, region):
    results = [fcp.detect(load(rng, zone)) for _ in range(2)]
    assert sum(bool(result.change_points) for result in results) <= binom.ppf(0.99, 2, 0.1)
    assert all(f"clock change of {region}" in result.warnings[0] for result in results)


def test_a_step_on_a_clock_change_counts(rng):
    curves = load(rng, "Europe/Rome")
    curves.loc["2006-10-29":] += 12
    assert list(sure(fcp.detect(curves))["label"]) == [pd.Timestamp("2006-10-29")]


@pytest.mark.parametrize("years", [2, 3, 4])
def test_a_step_among_the_seasons_keeps_its_size_and_leaves_no_echo(rng, years):
    curves = load(rng)[: 365 * years + 1]
    curves.iloc[500:] -= 6
    table = sure(fcp.detect(curves))
    assert table[["index", "kind"]].values.tolist() == [[500, "step"]]
    assert_allclose(table["size"], -6, atol=0.3)


def test_an_option_keeps_the_cycle(rng):
    curves = load(rng)[:800]
    result = fcp.detect(curves, remove_annual=False, max_changes=1)
    assert result.noise["seasons"] == []
    np.testing.assert_array_equal(result.curves, curves)


def test_under_two_years_a_season_cannot_be_told_from_a_change(rng):
    curves = pd.DataFrame(rng.normal(size=(250, 6)), pd.date_range("2021-01-01", periods=250))
    assert fcp.detect(curves, n_changes=0).warnings == []
    curves.loc["2021-03-28":] += 4
    first, second = fcp.detect(curves).warnings
    assert "cannot be told apart" in first
    assert "2021-03-28 falls on a clock change in Europe" in second


@pytest.mark.parametrize("frequency", ["QS", "MS", "W"])
def test_cycles_in_quarters_months_and_weeks(rng, frequency):
    dates = pd.date_range("2001", "2011", freq=frequency)
    wave = 4 * np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365.25 + 1)[:, None]
    result = fcp.detect(pd.DataFrame(rng.normal(size=(len(dates), 4)) + wave, dates))
    assert (sure(result).empty, result.noise["seasons"]) == (True, ["annual mean"])


@pytest.mark.slow
@pytest.mark.parametrize(("points", "runs"), [(1, 10), (24, 10), (365, 3)])
def test_annual_cycles_do_not_always_alarm(rng, points, runs):
    results = (fcp.detect(without_change("annual cycle, monthly", 4, points, rng)) for _ in range(runs))
    assert sum(bool(result.change_points) for result in results) <= binom.ppf(0.999, runs, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["white", "step", "walk", "constant"])
def test_no_cycle_is_found_where_there_is_none(rng, kind):
    def curves():
        white = noise("white", 1096, 4, rng)
        step = 3 * (np.arange(1096) >= rng.integers(100, 1000))[:, None]
        return {"white": white, "step": white + step, "walk": white.cumsum(axis=0), "constant": 0 * white}[kind]

    found = sum(bool(fcp.detect(pd.DataFrame(curves(), DAYS[:1096])).noise["seasons"]) for _ in range(4))
    assert found <= binom.ppf(0.99, 4, 0.05)


@pytest.mark.slow
@pytest.mark.xfail(reason="among dozens of changes the chains may misdate it; see docs/limits.md")
def test_a_lasting_drop_in_sixteen_years_of_load_is_found(real_file):
    curves = fcp.read_curves(real_file("PJME_hourly.csv"))
    curves[3000:] *= 0.9
    result = fcp.detect(curves)
    assert len(result.table.query("kind == 'step' and lower <= 3000 <= upper and size < 0")) == 1
    assert result.noise["seasons"] == ["annual mean", "annual spread", "clock change"]
