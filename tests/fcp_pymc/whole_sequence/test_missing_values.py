"""A curve counts for what was measured of it, and a filled value for nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import fcp_pymc as fcp


def with_gaps(values, share, rng):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def dates_of(result):
    return [str(label)[:10] for label in result.table["label"]]


def test_reading_keeps_what_has_a_value_and_marks_it(rng):
    values = with_gaps(rng.normal(size=(40, 12)), 0.3, rng)
    values[5, 1:], values[5, 0], values[1:, 7], values[0, 7] = np.nan, 1, np.nan, 2
    curves = fcp.read_curves(values)
    assert np.isfinite(curves).all()
    assert_array_equal(curves.where(curves["measured"]), values)


def test_what_stands_in_the_gaps_has_no_say(stepped, rng):
    curves = fcp.read_curves(values := with_gaps(stepped, 0.3, rng))
    spoilt, plain = fcp.detect(curves.where(curves["measured"], 1e6)), fcp.detect(values)
    pd.testing.assert_frame_equal(spoilt.table, plain.table)
    assert plain.change_points == [20, 42]


def test_a_fault_that_also_drops_readings_is_found(rng):
    values = rng.normal(100, 5, (120, 24))
    values[70:100] = with_gaps(5 * values[70:100], 0.35, rng)
    assert fcp.detect(values).table.query("kind == 'step'")["index"].tolist() == [70, 100]


def test_curves_that_stop_early_all_count(rng):
    values = rng.normal(size=(80, 30)) + 1.5 * (np.arange(80) >= 50)[:, None]
    values[np.arange(30) >= np.r_[30, rng.integers(12, 31, 79)][:, None]] = np.nan
    result = fcp.detect(pd.DataFrame(values, 1941 + np.arange(80)))
    assert (result.curves.shape, result.table["label"].tolist()) == ((80, 30), [1991])


def test_years_without_their_sundays_all_count(rng):
    days = pd.date_range("1920", "1969-12-31")
    values = 7 * np.cos(days.day_of_year / 58.1) + 1.5 * (days.year >= 1945) + rng.normal(0, 3, len(days))
    result = fcp.detect(pd.Series(values, days).mask((days.day_of_week == 6) & (days.year > 1925) & (days.year < 1965)))
    assert (len(result.curves), result.table["label"].tolist()) == (50, [1945])


def test_a_fortnight_without_daylight_leaves_the_other_days_theirs(rng):
    hours = pd.date_range("2013", "2013-12-31 23:00", freq="h")
    by_day = (hours.hour >= 7) & (hours.hour <= 16)
    sun = by_day * rng.uniform(300, 700, len(hours)) * np.where(hours.month > 8, 0.8, 1) + rng.normal(size=len(hours))
    result = fcp.detect(pd.Series(sun, hours).mask(by_day & (hours.month == 6) & (hours.day < 15)))
    assert (result.curves.shape, dates_of(result)) == ((365, 24), ["2013-09-01"])


@pytest.mark.parametrize("seed", range(3))
def test_gaps_beside_a_strong_covariate_are_no_change(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=120)
    values = 0.1 * rng.normal(size=(120, 24)) + 3 * np.outer(x, np.sin(np.arange(24) / 2))
    values[np.arange(60, 120), rng.integers(0, 24, 60)] = np.nan
    assert fcp.detect(values, covariates=x).change_points == []


def test_the_band_is_wider_where_little_was_measured(rng):
    values = rng.normal(size=(80, 12)) + rng.normal(0, 5, 12) * (np.arange(80) >= 40)[:, None]
    values[43:, 4] = np.nan
    step = fcp.detect(values).changes.squeeze("change")
    widths = (step["difference_upper"] - step["difference_lower"]).values
    # By least squares, the ratio of the widths is √((1/40 + 1/3) / (2/40)) = 2.7.
    assert 1.8 < widths[4] / np.median(widths) < 4


def test_satellite_scenes_on_days_of_their_own(rng):
    days = pd.date_range("1984-03-01", "2021-10-01")
    season = np.exp(-(((days.day_of_year.to_numpy() - 200) / 75) ** 2))
    green = np.where(days.year < 2013, 0.08 + 0.3 * season, 0.04 + 0.05 * season) + rng.normal(0, 0.045, len(days))
    scenes = pd.Series(green, days)[rng.random(len(days)) < 0.012 + 0.035 * season]
    result = fcp.detect(scenes)
    assert (len(result.curves), result.table["label"].tolist()) == (scenes.index.year.nunique(), [2013])


@pytest.mark.parametrize("stuck_at", [0, 17.5])
def test_a_stuck_sensor_is_one_event(rng, stuck_at):
    days = pd.date_range("2021", periods=800)
    values = 20 + 12 * np.cos(np.arange(800) / 58.1)[:, None] + rng.normal(size=(800, 12)) + rng.normal(size=(800, 1))
    values[300:560] = stuck_at
    result = fcp.detect(pd.DataFrame(values, days))
    assert result.change_points == [300, 560]
    assert any("from 2021-10-28 to 2022-07-14, as if stuck" in warning for warning in result.warnings)


def test_decimal_years_have_seasons(rng):
    years = 1981.5 + np.arange(500) / 24
    season, loss = 4500 * np.exp(-(((years % 1 - 0.56) / 0.2) ** 2)), 2000 * (years >= 1988.5)
    result = fcp.detect(
        pd.DataFrame({"date": years, "ndvi": season - loss + lfilter([350], [1, -0.5], rng.normal(size=500))})
    )
    assert_allclose(result.table["label"], [1988.5], atol=0.05)
    assert any("annual cycle" in warning for warning in result.warnings)


def test_a_jump_that_folding_hides_is_named(rng):
    days = pd.date_range("1995", "2020-12-31")
    rate = pd.Series(rng.normal(size=len(days)).cumsum() + 35 * (days >= "2015-07-15"), days)
    result = fcp.detect(rate)
    assert result.change_points == []
    assert any("2015-07-15; --period none" in warning for warning in result.warnings)
    assert not any("--period none" in warning for warning in fcp.detect(rate - 35 * (days >= "2015-07-15")).warnings)


def test_the_papers_method_says_what_it_left_out(stepped):
    stepped[7, :5] = np.nan
    result = fcp.detect(pd.DataFrame(stepped), method="paper")
    assert len(result.curves) == 59
    assert "Left out 1 curve" in result.warnings[0]
    with pytest.raises(fcp.InputError, match="Use the default method"):
        fcp.detect(stepped, method="paper")


def test_the_marks_reach_the_saved_result_the_figure_and_the_report(stepped, tmp_path):
    stepped[10:14, 2:] = np.nan
    result = fcp.detect(stepped)
    result.save(tmp_path / "result.nc")
    assert_array_equal(fcp.load_result(tmp_path / "result.nc").curves["measured"], ~np.isnan(stepped))
    assert_array_equal(fcp.plots.departures(result).collections[0].get_array().mask.T, np.isnan(stepped))
    result.report(tmp_path / "report.html")
    assert "Yellow shows where values are missing" in (tmp_path / "report.html").read_text()


def test_gaps_are_filled_alike_in_any_units(rng):
    curves = np.where(rng.random((30, 8)) < 0.2, np.nan, rng.normal(size=(30, 8)).cumsum(axis=1))
    np.testing.assert_allclose(fcp.read_curves(1e200 * curves) / 1e200, fcp.read_curves(curves))
