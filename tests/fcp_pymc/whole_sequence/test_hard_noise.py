"""The default on noise that no Gaussian model describes, and on changes that can pass for noise."""

import numpy as np
import pytest
from scipy.stats import binom

import fcp_pymc as fcp
from validation.real_sequences import load_set, set_names
from validation.scenarios import HARD_NOISES, f1_score, noise


def sure(result):
    return list(result.table["index"][result.table["probability"] > 0.9])


@pytest.mark.slow
def test_hard_noise_alarms_in_at_most_a_fifth_of_runs(rng):
    found = [(kind, fcp.detect(noise(kind, 60, 12, rng)).table) for kind in HARD_NOISES for _ in range(15)]
    alarms = [bool(set(table["kind"]) - ({"spread"} if kind == "uneven" else set())) for kind, table in found]
    assert sum(alarms) <= binom.ppf(0.999, len(alarms), 0.1) <= len(alarms) / 5


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "level"), [("shuffled", 0.05), ("persistent", 0.1)])
def test_real_curves_without_a_change_alarm_in_under_two_fifths_of_runs(rng, real_file, kind, level):
    sets = [load_set(real_file("curves"), name) for name in set_names(real_file("curves"))]
    draws = [each.draw(kind, rng)[0] for each in sets if each.allows(kind) for _ in range(2)]
    assert sum(bool(fcp.detect(y).change_points) for y in draws) <= binom.ppf(0.999, len(draws), level)


@pytest.mark.slow
def test_a_step_planted_in_real_curves_is_mostly_found(rng, real_file):
    draws = [load_set(real_file("curves"), name).draw("planted", rng) for name in set_names(real_file("curves"))]
    missed = sum(f1_score(fcp.detect(y).change_points, truth) == 0 for y, truth in draws)
    assert missed <= binom.ppf(0.999, len(draws), 0.1)


def test_the_two_vintages_of_berkeley_have_changes_whose_intervals_overlap(real_file):
    files = (real_file(f"berkeley_{vintage}.txt") for vintage in ("2018-09", "2019-01"))
    older, newer = (fcp.detect(fcp.read_curves(path, first=1753, last=2016)).table for path in files)
    assert len(older) == len(newer) > 0
    assert ((older["lower"] <= newer["upper"]) & (newer["lower"] <= older["upper"])).all()


@pytest.mark.parametrize(("points", "size", "block"), [(24, 2, 15), (24, 6, 8), (1, 8, 15)])
def test_regimes_that_recur_are_not_taken_for_persistence(rng, points, size, block):
    result = fcp.detect(rng.normal(size=(150, points)) + size * (np.arange(150) // block % 2)[:, None])
    assert f1_score(sure(result), list(range(block, 150, block)), margin=1) == 1
    assert result.noise["ar_largest"] < 0.25  # the least that any persistent noise has


def test_two_episodes(rng):
    curves = rng.normal(size=(150, 24))
    curves[np.r_[30:40, 80:90]] += 1.5
    assert sure(fcp.detect(curves)) == [30, 40, 80, 90]


@pytest.mark.slow
def test_the_headline_and_the_probability_never_disagree(rng):
    outcomes = set()
    for size in np.linspace(0, 3, 20):
        curves = rng.normal(size=(60, 6))
        curves[np.r_[15:22, 40:47]] += size
        result = fcp.detect(curves)
        outcomes.add((bool(result.change_points), bool(result.no_change_probability < 0.5)))
    assert outcomes == {(True, True), (False, False)}


def test_a_last_curve_that_differs_is_named(rng):
    curves = rng.normal(size=(60, 12))
    curves[-1] += 4
    result = fcp.detect(curves)
    assert (sure(result), result.noise["stray_curves"]) == ([], [59])


@pytest.mark.parametrize(("n", "m"), [(8, 12), (12, 1), (12, 12), (12, 365)])
def test_a_large_step_in_a_few_curves(rng, n, m):
    assert fcp.detect(rng.normal(size=(n, m)) + 10 * (np.arange(n) >= n // 2)[:, None]).change_points == [n // 2]


@pytest.mark.parametrize("points", [4, 64])
def test_a_blip_is_a_change_unless_min_size_says_otherwise(rng, points):
    curves = rng.normal(size=(100, points)) + 4 * (np.arange(100) >= 70)[:, None]
    curves[30:33] += 20
    result = fcp.detect(curves)
    assert {30, 33, 70} <= set(result.change_points)
    assert result.noise["drift_degree"] == 0
    result = fcp.detect(curves, min_size=5)
    assert (sure(result), result.settings["min_size"]) == ([70], 5)


@pytest.mark.parametrize("options", [{}, {"n_changes": 3}, {"model": "paper"}])
def test_no_segment_is_shorter_than_min_size(options):
    found = fcp.detect(fcp.simulate(seed=3).curves, min_size=12, **options).change_points
    assert found
    assert np.diff([0, *found, 100]).min() >= 12


def test_curves_without_noise(rng):
    assert fcp.detect(np.repeat(rng.normal(size=(4, 8)), [12, 18, 15, 15], axis=0)).change_points == [12, 30, 45]


@pytest.mark.parametrize(("rows", "size"), [(slice(10, 11), 1e37), (slice(25, None), 1e4)])
def test_something_huge_does_not_hide_a_plain_step(rng, rows, size):
    curves = rng.normal(size=(90, 12)) + 3 * (np.arange(90) >= 60)[:, None]
    curves[rows] += size
    assert 60 in fcp.detect(curves).change_points


def test_the_same_curves_give_the_same_answer(rng):
    curves = noise("two shapes", 60, 50, rng) + noise("phase", 60, 50, rng) + (np.arange(60) >= 30)[:, None]
    assert fcp.detect(curves).changes.identical(fcp.detect(curves).changes)
