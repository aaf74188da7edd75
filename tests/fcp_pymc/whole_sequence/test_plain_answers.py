"""What anyone can see is found, and what is plainly noise is not."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fcp_pymc as fcp
from validation.random_sequences import signal
from validation.scenarios import f1_score


def with_error(result):
    """P(no change), and its Monte Carlo error, which is at least that of a share of 200 independent draws."""
    p = result.no_change_probability
    return p, max(result.noise["monte_carlo_error"], np.sqrt((p * (1 - p) + 1 / 200) / 200))


@settings(max_examples=15)
@given(st.integers(8, 60), st.sampled_from([1, 3, 12, 40]), st.floats(0, 1), st.integers(0, 2**16))
def test_a_larger_step_is_never_less_sure(n, points, where, seed):
    rng = np.random.default_rng(seed)
    noise, shape = rng.normal(size=(n, points)), rng.normal(size=points)
    step = np.outer(np.arange(n) >= 3 + round(where * (n - 6)), shape / np.sqrt(np.mean(shape**2)))
    found = [with_error(fcp.detect(noise + size * step)) for size in (3, 10, 100, 1e4, 1e6)]
    for (smaller, one), (larger, other) in pairwise(found):
        assert larger <= smaller + 3.5 * np.hypot(one, other)
    assert found[-1][0] < 0.05


@pytest.mark.parametrize(("n", "at"), [(10, 5), (12, 9), (20, 16), (20, 17), (30, 27)])
def test_a_huge_step_in_a_few_curves_is_the_one_change(rng, n, at):
    assert fcp.detect(rng.normal(size=(n, 12)) + 100 * (np.arange(n) >= at)[:, None]).change_points == [at]


@pytest.mark.parametrize(("points", "size", "length"), [(24, 1, 10), (1, 5, 10), (16, 0.75, 20)])
def test_steps_back_and_forth_are_each_found_by_chains_that_agree(rng, points, size, length):
    result = fcp.detect(rng.normal(size=(120, points)) + size * (np.arange(120) // length % 2)[:, None])
    assert f1_score(result.change_points, list(range(length, 120, length))) == 1
    assert not result.warnings


def test_the_published_teeth_are_mostly_found(rng):
    draws = [signal("teeth10", rng) for _ in range(5)]
    assert np.mean([f1_score(fcp.detect(values).change_points, truth) for values, truth in draws]) > 0.7


def test_clear_steps_are_counted_right(rng):
    result = fcp.detect(0.3 * rng.normal(size=144) + np.repeat(4.0 * rng.permutation(12), 12))
    assert result.change_points == list(range(12, 144, 12))
    assert result.count_probability.idxmax() == 11


def test_a_step_that_is_partly_undone_is_never_surely_wander(rng):
    level = np.repeat([0, 2.5, 1], 30)[:, None]
    draws = (level + rng.normal(size=(90, 1)) + 0.5 * rng.normal(size=(90, 8)) for _ in range(6))
    assert max(fcp.detect(curves).no_change_probability for curves in draws) < 0.95


def test_a_staircase_is_never_surely_a_drift(rng):
    draws = (rng.normal(size=(120, 24)) + 0.5 * (np.arange(120) // 30)[:, None] for _ in range(4))
    assert max(fcp.detect(curves).no_change_probability for curves in draws) < 0.95


def test_a_short_fault_and_its_repair(rng):
    level = np.repeat([0, 4.5, 1.5], [39, 4, 7])[:, None]
    assert fcp.detect(level + 1.2 * rng.normal(size=(50, 12))).change_points == [39, 43]


def test_the_rate_of_yes_or_no_changes(rng):
    result = fcp.detect(1.0 * (rng.random(200) < np.repeat([0.1, 0.9], 100)))
    assert f1_score(result.change_points, [100], margin=5) == 1


def test_two_bands_give_no_sure_change(rng):
    for _ in range(3):
        for values in (rng.normal(50, 0.5, 200) + 12 * (rng.random(200) < 0.25), rng.normal(0, 12, 200) % 360):
            assert (fcp.detect(values).table["probability"] < 0.95).all()


def test_neighbours_that_are_alike_by_chance_are_no_change(rng):
    curves = rng.normal(size=(100, 128))
    for at in (17, 44, 81):
        curves[at] = 0.9 * curves[at - 1] + np.sqrt(1 - 0.9**2) * curves[at]
    assert fcp.detect(curves).change_points == []


def test_curves_that_are_carried_forward_have_no_say(rng):
    result = fcp.detect(np.repeat(rng.normal(size=(50, 12)), 3, axis=0))
    assert result.change_points == []
    assert "100 curves repeat the one before" in result.warnings[0]


def test_a_large_offset_hides_nothing(rng):
    curves = rng.normal(size=(100, 12)) + 2 * (np.arange(100) >= 60)[:, None]
    result = fcp.detect(curves + 1e12)
    assert result.change_points == [60]
    assert_allclose(result.table["size"], 2, rtol=0.1)


def test_a_change_among_excluded_curves_is_dated_after_them(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 5 * (np.arange(120) >= 60)[:, None], exclude=[(40, 79)])
    assert result.change_points == [80]


@pytest.mark.parametrize("later", [0.15, 0.3, 0.6])
def test_a_season_whose_swing_changes_is_the_one_sure_change(rng, later):
    months = pd.date_range("2001", periods=240, freq="MS")
    swing = np.where(months.year < 2013, 0.3, later) * np.cos(np.arange(240) * np.pi / 6)
    result = fcp.detect(pd.Series(swing + rng.normal(0, 0.03, 240), months), period="none")
    sure = result.changes.isel(change=result.changes["probability"].values > 0.95)
    assert list(sure["index"]) == [144] * (later != 0.3)
    assert_allclose(sure["swing"], 2 * (later - 0.3), atol=0.05)  # four standard errors
    assert ("At 2013-01-01 the season's swing from low to high" in str(result)) == (later != 0.3)


def test_a_fall_in_proportion_is_one_change_of_level_and_swing(rng):
    days = pd.date_range("2020", "2023-12-31")
    usual = 20 - 14 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    values = usual * np.where(days < "2021-08-10", 1, 0.4) + rng.normal(size=len(days))
    result = fcp.detect(pd.Series(values, days), period="none")
    assert list(result.table["label"]) == [pd.Timestamp("2021-08-10")]
    assert_allclose([result.changes["size"][0], result.changes["swing"][0]], [-12, -16.8], rtol=0.05)


def test_a_run_is_repeated_from_its_settings(stepped):
    first = fcp.detect(stepped, sensitivity=0.2, seed=3)
    assert fcp.detect(stepped, **first.settings).changes.identical(first.changes)


def test_seed_and_draws_act_on_the_chains(stepped):
    usual, seeded, longer = (fcp.detect(stepped, **given).table for given in ({}, {"seed": 1}, {"draws": 1000}))
    assert (usual["size"] != seeded["size"]).all()
    assert (longer["probability"] > usual["probability"]).all()  # half a draw is held back


def test_at_most_a_tenth_of_series_with_five_modest_steps_are_surely_without_a_change(rng):
    draws = (np.repeat(np.cumsum(1.45 * rng.choice([-1, 1], 6)), 40) + rng.normal(size=240) for _ in range(20))
    assert np.mean([fcp.detect(series).no_change_probability >= 0.95 for series in draws]) <= 0.1


@pytest.mark.slow
def test_large_steps_in_a_long_record_of_many_points_bring_no_faint_ones(rng):
    for _ in range(4):
        steps = 0.3 * rng.normal(size=(4, 256)).cumsum(axis=0)
        curves = rng.normal(size=(10_000, 256)) + np.repeat(steps, 2500, axis=0)
        assert fcp.detect(curves).change_points == [2500, 5000, 7500]
