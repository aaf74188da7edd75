import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import binom

import fcp_pymc as fcp
from validation.scenarios import noise

YEARS, DAYS = np.arange(1950, 2010), pd.date_range("2021-01-04", periods=140)


def test_labels_are_kept(stepped):
    frame = pd.DataFrame(stepped, pd.Index(YEARS, name="year"))
    monthly = pd.Series(np.tile(stepped, 2)[:, :12].ravel(), pd.period_range("1950-01", periods=720, freq="M"))
    for data in (frame, frame[::-1], frame.reset_index(), xr.DataArray(frame).T, monthly):
        assert fcp.detect(data).table["label"].tolist() == [1970, 1992]
    assert fcp.detect(stepped.tolist()).table["label"].tolist() == [20, 42]


def test_the_input_is_left_as_it_was(stepped):
    stepped[5, 2], stepped[30] = np.nan, 50
    before = stepped.copy()
    assert "Filled 1 missing value" in fcp.detect(stepped).warnings[0]
    np.testing.assert_array_equal(stepped, before)


def test_empty_curves_leave_only_where_labels_keep_the_positions_right(stepped, caplog):
    stepped[5] = np.nan
    assert fcp.detect(stepped).change_points == [20, 42]
    result = fcp.detect(pd.DataFrame(stepped, YEARS))
    assert (result.change_points, result.table["label"].tolist()) == ([19, 41], [1970, 1992])
    assert "1955" in result.warnings[0]
    assert "1955" in caplog.text


def test_under_the_papers_method_a_point_with_a_long_gap_leaves_and_the_curves_stay(stepped):
    stepped[:15, 3] = np.nan
    assert fcp.detect(stepped, method="paper").curves.shape == (60, 7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["white", "brownian"])
def test_filling_creates_no_changes(rng, kind):
    alarms = 0
    for _ in range(15):
        curves = noise(kind, 80, 48, rng) + 10 * np.sin(np.arange(48) / 4)
        for row in range(30):  # gaps in the early curves only
            curves[row, rng.integers(45) + np.arange(4)] = np.nan
        alarms += bool(fcp.detect(curves).change_points)
    assert alarms <= binom.ppf(0.999, 15, 0.05)


def test_a_weekly_pattern_is_taken_out_unless_asked_not_to(rng):
    plain = pd.DataFrame(rng.normal(size=(140, 6)) + 2 * (np.arange(140) >= 80)[:, None], DAYS)
    weekly = plain.sub(8 * (DAYS.day_of_week >= 5), axis=0)
    result, kept = fcp.detect(weekly), fcp.detect(weekly, remove_weekly=False)
    assert result.change_points == [80]
    assert "day-of-week" in result.warnings[0]
    np.testing.assert_array_equal(kept.curves, weekly)
    assert fcp.detect(plain).warnings == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.zeros((3, 4)), "Too few curves"),
        (np.zeros((9, 2, 2)), "shape"),
        ([], "shape"),
        ([[1, 2], [3]], "rectangular"),
        (np.full((9, 2), np.nan), "NaN"),
        (np.full((9, 2), np.inf), "infinite"),
        ("file.csv", "read_curves"),
    ],
)
@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_bad_curves_are_named(data, cause, method):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(data, method)
