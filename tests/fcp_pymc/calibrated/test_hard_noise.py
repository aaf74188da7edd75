"""The default on noise that no Gaussian model describes, and on changes that can pass for noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import fcp_pymc as fcp
from validation.real_sequences import load_set, set_names
from validation.scenarios import HARD_NOISES, f1_score, noise


def sure(result):
    return list(result.table["index"][result.table["probability"] > 0.9])


@pytest.mark.parametrize(("n", "m"), [(30, 24), (100, 12)])
@pytest.mark.parametrize("kind", HARD_NOISES)
def test_false_alarms_are_no_more_than_ten_percent_allows(rng, kind, n, m):
    true = {"spread"} if kind == "uneven" else set()
    alarms = sum(bool(set(fcp.detect(noise(kind, n, m, rng)).table["kind"]) - true) for _ in range(40))
    assert alarms <= binom.ppf(0.999, 40, 0.1)


@pytest.mark.parametrize(("kind", "level"), [("shuffled", 0.05), ("persistent", 0.1)])
def test_real_curves_without_a_change_seldom_alarm(rng, real_file, kind, level):
    sets = [load_set(real_file("curves"), name) for name in set_names(real_file("curves"))]
    draws = [each.draw(kind, rng)[0] for each in sets if each.allows(kind) for _ in range(6)]
    assert sum(bool(fcp.detect(y).change_points) for y in draws) <= binom.ppf(0.999, len(draws), level)


def test_a_step_planted_in_real_curves_is_found(rng, real_file):
    draws = [load_set(real_file("curves"), name).draw("planted", rng) for name in set_names(real_file("curves"))]
    missed = sum(f1_score(fcp.detect(y).change_points, truth) == 0 for y, truth in draws)
    assert missed <= binom.ppf(0.999, len(draws), 0.1)


def test_the_two_vintages_of_berkeley_agree(real_file):
    files = (real_file(f"berkeley_{vintage}.txt") for vintage in ("2018-09", "2019-01"))
    older, newer = (fcp.detect(fcp.read_curves(path, first=1753, last=2016)).change_points for path in files)
    assert f1_score(older, newer) >= 0.8


@pytest.mark.parametrize(("points", "size", "block"), [(24, 2, 15), (24, 2, 8), (1, 5, 10)])
def test_regimes_that_recur_are_not_taken_for_persistence(rng, points, size, block):
    result = fcp.detect(rng.normal(size=(150, points)) + size * (np.arange(150) // block % 2)[:, None])
    assert f1_score(sure(result), list(range(block, 150, block)), margin=1) == 1
    assert result.noise["ar_largest"] == 0


def test_two_episodes(rng):
    curves = rng.normal(size=(150, 24))
    curves[np.r_[30:40, 80:90]] += 1.5
    assert sure(fcp.detect(curves)) == [30, 40, 80, 90]


def test_the_headline_and_the_probability_never_disagree(rng):
    outcomes = set()
    for size in np.linspace(0, 1.2, 60):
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


@pytest.mark.parametrize(("rows", "size"), [(slice(10, 11), 1e37), (slice(25, None), 1e8)])
def test_something_huge_does_not_hide_a_plain_step(rng, rows, size):
    curves = rng.normal(size=(90, 12)) + 3 * (np.arange(90) >= 60)[:, None]
    curves[rows] += size
    assert 60 in fcp.detect(curves).change_points


def test_the_self_check_is_reported_and_repeats(rng, tmp_path):
    curves = noise("two shapes", 100, 200, rng) + noise("phase", 100, 200, rng)
    curves[50:] += 1
    result, again = fcp.detect(curves), fcp.detect(curves)
    pd.testing.assert_frame_equal(result.table, again.table, check_exact=True)
    check = result.noise["self_check"]
    assert check == again.noise["self_check"]
    sentence = f"{round(check['alarms'] * check['shuffles'])} of {check['shuffles']} shuffles"
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "result.nc")
    assert sentence in (tmp_path / "report.html").read_text("utf-8")
    assert sentence in repr(fcp.load_result(tmp_path / "result.nc"))


def test_the_self_check_corrects_spiky_noise_more_than_gaussian_noise(rng):
    gaussian, spiky = (
        pd.DataFrame(fcp.detect(noise(kind, 100, 24, rng)).noise["self_check"] for _ in range(15)).mean()
        for kind in ("white", "rare counts")
    )
    assert spiky["alarms"] > 2 * gaussian["alarms"]
    assert spiky["penalty"] > gaussian["penalty"]


def test_rare_counts_do_not_pass_for_persistent(rng):
    persistent = sum(fcp.detect(noise("rare counts", 150, 64, rng)).noise["ar_largest"] > 0 for _ in range(20))
    assert persistent <= binom.ppf(0.999, 20, 0.1)
