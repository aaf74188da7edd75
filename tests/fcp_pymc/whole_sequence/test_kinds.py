"""Drift and wander are no change, and a change is a step, a turn of slope, or one of spread."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import fcp_pymc as fcp
from validation.real_sequences import KIND_OF, load_set, set_names
from validation.scenarios import noise
from validation.slow_sequences import WITH_CHANGE, with_change, without_change

TIME = np.arange(120)[:, None]


def sure(result):
    return result.table[result.table["probability"] > 0.9]


@pytest.mark.slow
def test_slow_courses_alarm_in_at_most_a_quarter_of_runs(rng):
    kinds = [f"{shape} drift" for shape in ("straight", "arch", "s-shaped", "one wave")]
    cases = [
        (kind, *size) for kind in (*kinds, "random walk", "random walk in white noise") for size in ((8, 1), (3, 8))
    ]
    alarms = [bool(fcp.detect(without_change(*case, rng)).change_points) for case in cases for _ in range(6)]
    assert sum(alarms) <= binom.ppf(0.999, len(alarms), 0.1) <= len(alarms) / 4


@pytest.mark.parametrize(
    ("kind", "points"),
    [("straight drift", 365), ("random walk", 365), ("quadratic drift", 24), ("exponential drift", 24)],
)
def test_slow_courses_in_longer_curves_alarm_in_at_most_half_of_the_runs(rng, kind, points):
    alarms = sum(bool(fcp.detect(without_change(kind, 3, points, rng)).change_points) for _ in range(4))
    assert alarms <= binom.ppf(0.99, 4, 0.1)


def test_a_steep_slope_among_many_points_is_no_change_in_spread(rng):
    for kind in ("quadratic drift", "one wave drift"):
        assert sure(fcp.detect(without_change(kind, 3, 365, rng))).empty
    assert sure(fcp.detect(with_change("turn", 0.05, 365, rng)[0]))["kind"].tolist() == ["slope"]


@pytest.mark.slow
def test_a_walk_in_white_noise_keeps_its_wander_at_every_level(rng):
    results = [fcp.detect(without_change("random walk in white noise", 1, 365, rng)) for _ in range(6)]
    assert sum(bool(result.change_points) for result in results) <= binom.ppf(0.99, 6, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "size", "points"),
    [("turn", 0.5, 1), ("turn", 0.1, 24), ("scale", 10, 1), ("correlation", 0.5, 24), ("moved variance", 0.7, 24)],
)
def test_each_kind_is_found_and_named_in_half_of_the_runs(rng, kind, size, points):
    missed = 0
    for curves, truth in (with_change(kind, size, points, rng) for _ in range(10)):
        rows = fcp.detect(curves).table.itertuples()
        missed += not any(row.kind == WITH_CHANGE[kind] and row.lower - 1 <= truth <= row.upper + 1 for row in rows)
    assert missed <= binom.ppf(0.999, 10, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["drift", "drift-step", "spread"])
def test_real_curves_are_right_in_half_of_the_sets(rng, real_file, kind):
    sets = [load_set(real_file("curves"), name) for name in set_names(real_file("curves"))]
    draws, wrong = [each.draw(kind, rng) for each in sets if each.allows(kind)], 0
    for curves, truth in draws:
        table = fcp.detect(curves).table
        wrong += len(table) != len(truth) or bool(truth and table["kind"][0] != KIND_OF[kind])
    assert wrong <= binom.ppf(0.999, len(draws), 0.12)


def test_a_drift_is_reported_in_the_calendars_units(rng):
    result = fcp.detect(pd.DataFrame(0.01 * rng.normal(size=(120, 12)) + 0.018 * TIME, range(1900, 2020)))
    assert (result.change_points, result.noise["drift_degree"]) == ([], 1)
    assert "1 gradual change" in repr(result)
    assert "rise by 0.18 a decade" in repr(result)
    assert_allclose(result.changes["fitted"], 0.018 * TIME[:, 0], atol=4 * 0.02 / np.sqrt(120 * 12))


def test_a_level_sequence_has_no_drift(stepped):
    result = fcp.detect(stepped)
    assert (result.noise["drift_degree"], result.warnings) == (0, [])
    assert 60 * abs(result.changes["drift"]).max() < 1 / np.sqrt(20)  # the error of a segment's mean


def test_a_step_in_a_drift_has_the_size_of_the_jump(rng):
    result = fcp.detect(rng.normal(size=(120, 16)) + 0.1 * TIME - 3 * (TIME >= 50))
    assert sure(result)[["index", "kind"]].values.tolist() == [[50, "step"]]
    assert_allclose(sure(result)["size"], -3, atol=4 * 4 / np.sqrt(120 * 16))
    assert "step down by" in repr(result)
    assert "all along the curve" in repr(result)


def test_turns_have_the_size_of_the_change_in_slope(rng):
    course = np.interp(TIME, [0, 40, 80, 119], [0, 20, 0, 39])
    table = sure(fcp.detect(rng.normal(size=(120, 8)) + course))
    assert list(table["kind"]) == ["slope", "slope"]
    assert_allclose(table["index"], [41, 81], atol=1)
    assert_allclose(table["size"], [-1, 1.5], atol=0.05)


@pytest.mark.parametrize(("before", "after"), [(1, 3), (3, 1)])
def test_a_spread_has_the_size_of_the_change_in_standard_deviation(rng, before, after):
    result = fcp.detect(rng.normal(size=(120, 16)) * np.where(TIME < 60, before, after))
    assert sure(result)[["index", "kind"]].values.tolist() == [[60, "spread"]]
    assert_allclose(sure(result)["size"], after - before, atol=4 * np.sqrt(10 / (2 * 60 * 16)))
    assert f"the spread {'rises' if after > before else 'falls'} by" in repr(result)


def test_skewed_curves_that_spread_out_have_not_stepped(rng):
    curves = (rng.exponential(size=(120, 24)) ** 2 - 2) * np.where(TIME < 60, 1, 4)
    assert sure(fcp.detect(curves))[["index", "kind"]].values.tolist() == [[60, "spread"]]


def test_the_headline_says_where_along_the_curve(rng):
    curves = pd.DataFrame(rng.normal(size=(120, 8)), columns=list("abcdefgh"))
    curves.loc[60:, "c"] += 9
    assert "most at point c" in repr(fcp.detect(curves))


def test_a_step_that_takes_some_curves_is_seen_in_a_random_walk(rng):
    result = fcp.detect(rng.normal(size=(120, 12)).cumsum(axis=0) - np.interp(TIME, [55, 63], [0, 24]))
    (row,) = sure(result).itertuples()
    assert (row.kind, abs(row.index - 59.5) < 2) == ("step", True)
    assert_allclose(row.size, -24, atol=4 * np.sqrt(8))
    assert "From 56 to 63 the curves fall gradually" in repr(result)


def test_steps_alone_cut_a_trend_and_pass_over_a_spread(rng):
    trend, spread = rng.normal(size=(120, 8)) + 0.05 * TIME, rng.normal(size=(120, 8)) * np.where(TIME < 60, 1, 3)
    result = fcp.detect(trend, kinds=["step"])
    assert len(result.change_points) > 2
    assert (set(result.table["kind"]), result.settings["kinds"]) == ({"step"}, ["step"])
    assert sure(fcp.detect(spread, kinds="step")).empty


@pytest.mark.parametrize("kinds", [["spread"], ["slope"], ["slope", "spread"], ["step", "spread"]])
def test_only_the_kinds_asked_for_are_reported(rng, kinds):
    curves = rng.normal(size=(120, 8)) * np.where(TIME < 90, 1, 3) + 0.3 * np.abs(TIME - 40)
    assert {kinds[0]} <= set(fcp.detect(curves, kinds=kinds).table["kind"]) <= set(kinds)


def test_certain_changes_rank_by_size_and_not_by_evidence(rng):
    curves = rng.normal(size=(400, 8)) + np.repeat([0, 2, 6, 0], [170, 170, 30, 30])[:, None]
    result = fcp.detect(curves)
    assert result.table["index"][result.by_importance()].tolist()[:3] == [370, 340, 170]


def test_frequent_steps_are_neither_drift_nor_slow_noise(rng):
    result = fcp.detect(noise("ar", 800, 8, rng) + np.repeat(2 * rng.normal(size=(16, 8)), 50, axis=0))
    assert list(sure(result)["index"]) == list(range(50, 800, 50))


def test_a_long_series_of_single_values(rng):
    assert list(sure(fcp.detect(rng.normal(size=3000) + 5 * (np.arange(3000) >= 1200)))["index"]) == [1200]


def test_berkeleys_noise_falls_in_the_nineteenth_century(real_file):
    table = fcp.detect(fcp.read_curves(real_file("berkeley_2019-01.txt"), first=1753, last=2016)).table
    century = table[table["label"].between(1801, 1900)]
    assert set(century["kind"]) == {"spread"}
    assert (century["size"] < 0).all()


@pytest.mark.parametrize(("n", "length"), [(120, 6), (640, 10)])
def test_many_large_steps_in_new_directions_are_no_wander(rng, n, length):
    levels = np.cumsum(3 * rng.normal(size=(n // length, 12)), axis=0)
    result = fcp.detect(np.repeat(levels, length, axis=0) + rng.normal(size=(n, 12)))
    assert not result.noise["wanders"]
    assert set(range(length, n, length)) <= set(result.change_points)
