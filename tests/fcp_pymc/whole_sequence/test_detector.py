import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom

import fcp_pymc as fcp
from analytic import SequencePrior
from validation.scenarios import LAYOUTS, NOISES, SHAPES, Scenario, noise


@pytest.mark.slow
def test_steady_noise_alarms_in_at_most_a_ninth_of_runs(rng):
    kinds = [*((kind, 60, 8) for kind in NOISES), ("t3 curves", 30, 365)]
    alarms = [bool(fcp.detect(noise(*kind, rng)).change_points) for kind in kinds for _ in range(25)]
    assert sum(alarms) <= binom.ppf(0.999, len(alarms), 0.05) <= len(alarms) / 9


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(NOISES), st.sampled_from([1, 12, 32]), st.sampled_from([1e-9, -3.0, 1e9]), st.integers(0, 999))
def test_units_and_a_common_curve_do_not_matter(kind, points, unit, seed):
    rng = np.random.default_rng(seed)
    curves, _ = Scenario(kind, "smooth", "several", 60, points).draw(4, rng)
    plain, moved = fcp.detect(curves), fcp.detect(unit * (curves + 1000 * rng.normal(size=points)))
    error = np.hypot(plain.noise["monte_carlo_error"], moved.noise["monte_carlo_error"])
    assert plain.count_probability.sub(moved.count_probability, fill_value=0).abs().max() <= 4 * error + 1e-6


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_clear_changes_are_found(rng, shape, layout):
    curves, truth = Scenario("white", shape, layout).draw(10, rng)
    table = fcp.detect(curves).table
    assert list(table["index"][table["probability"] > 0.99]) == truth


@pytest.mark.slow
def test_intervals_hold_the_truth_in_four_fifths_of_runs(rng):
    draws = [Scenario("white", "rough", "one", 80, 8).draw(1.5, rng) for _ in range(30)]
    tables = [(fcp.detect(curves, n_changes=1).table, truth[0]) for curves, truth in draws]
    assert sum(table["lower"][0] <= truth <= table["upper"][0] for table, truth in tables) >= binom.ppf(0.001, 30, 0.95)
    assert np.median([table["upper"][0] - table["lower"][0] for table, _ in tables]) < 80 / 4


def test_what_changed(rng):
    shift = fcp.idwt(6 * np.eye(16)[5])  # level 2
    curves = rng.normal(size=(80, 16)) + np.outer(np.arange(80) >= 30, shift)
    result = fcp.detect(curves, kinds=["step"])
    change = result.changes.isel(change=0)
    assert result.table["levels"][0] == [2]
    assert change["inclusion"][5] == change["inclusion"].max() > change["inclusion"][-1]
    assert_allclose(change["position"].sum(), 1)
    assert ((change["difference_lower"] < shift) & (shift < change["difference_upper"])).sum() >= binom.ppf(
        0.001, 16, 0.95
    )
    assert result.no_change_probability < 1e-6
    # The usual formula holds where nothing is shrunk, and no drift is possible.
    flat = fcp.detect(curves, kinds=["step"], prior=SequencePrior(extents=((1, 1, 1),), size=(1e4, 1, 0))).changes
    assert_allclose((flat["difference_upper"] - flat["difference"]).mean(), 2 * np.sqrt(1 / 30 + 1 / 50), rtol=0.1)


def test_the_result_says_what_it_allowed_for(rng):
    assert_allclose(fcp.detect(noise("ar", 150, 32, rng)).noise["ar_median"], 0.5, atol=0.06)
    assert fcp.detect(noise("brownian", 150, 32, rng)).noise["coefficients_decorrelated"] > 5
    assert fcp.detect(noise("t3 curves", 150, 32, rng)).noise["tail_degrees"] < 10


@pytest.mark.parametrize("strays", [[0], [30], [30, 31], [30, 32], [59]])
def test_stray_curves_are_no_change(rng, strays):
    curves = rng.normal(size=(60, 64))
    curves[strays] = 4 * curves[strays] + 10
    result = fcp.detect(curves)
    assert (result.change_points, result.noise["stray_curves"]) == ([], strays)


@pytest.mark.parametrize("where", [0, 17, 39])
def test_one_blip_among_constants_is_no_change(where):
    assert fcp.detect(np.eye(40)[where]).change_points == []


@pytest.mark.slow
@pytest.mark.parametrize("points", [1, 12])
@pytest.mark.parametrize("quiet", [30, 90])
def test_a_tenfold_rise_in_noise_is_mostly_a_change_in_spread_alone(rng, points, quiet):
    scale = np.where(np.arange(120) < quiet, 1, 10)[:, None]
    kinds = [set(fcp.detect(scale * rng.normal(size=(120, points))).table["kind"]) for _ in range(10)]
    assert sum(found != {"spread"} for found in kinds) <= binom.ppf(0.999, 10, 0.05)


def test_a_random_walk_is_not_cut_into_a_staircase(rng):
    result = fcp.detect(rng.normal(size=(400, 8)).cumsum(axis=0))
    assert len(result.change_points) <= 2
    assert "random walk" in repr(result)


def test_the_number_asked_for_is_given_even_on_noise(rng):
    assert {len(fcp.detect(rng.normal(size=(40, 3)), n_changes=7).change_points) for _ in range(10)} == {7}


def test_a_lower_sensitivity_makes_no_change_likelier(rng):
    curves = rng.normal(size=(60, 2)) + 0.8 * (np.arange(60) >= 30)[:, None]
    low, high = (fcp.detect(curves, sensitivity=s) for s in (0.01, 1))
    error = np.hypot(low.noise["monte_carlo_error"], high.noise["monte_carlo_error"])
    assert low.no_change_probability - high.no_change_probability > 4 * error


def test_noise_of_low_rank_and_constant_points(rng):
    alarms = wrong = 0
    for _ in range(8):
        curves = rng.normal(size=(100, 3)) @ rng.normal(size=(3, 32))
        curves[:, :4] = 5
        alarms += bool(fcp.detect(curves).change_points)
        curves[40:, 20] += 0.1  # a twentieth of the noise, but outside its span
        wrong += fcp.detect(curves).change_points != [40]
    assert max(alarms, wrong) <= binom.ppf(0.999, 8, 0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "method must be"),
        ({"engine": "gpu"}, "engine must be"),
        ({"sensitivity": 0}, "sensitivity"),
        ({"n_changes": 30}, "at most 29"),
        ({"n_changes": 1.5}, "whole number"),
        ({"min_size": 1}, "min_size must be a whole number of at least 2"),
        ({"min_size": 31}, "lower it to 30"),
        ({"min_size": 10, "n_changes": 6}, "at most 5"),
        ({"kinds": ["trend"]}, "kinds must be"),
        ({"kinds": []}, "one or more"),
        ({"kinds": ["step"], "model": "ar1"}, "keep one"),
        ({"kinds": ["spread"], "n_changes": 10}, "at most 9"),
        ({"flatness": 1}, "no option 'flatness'"),
        ({"n_changes": 1, "max_changes": 1}, "keep one"),
        ({"wavelet": "dmey"}, "not orthogonal"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(stepped, options, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(stepped, **options)
