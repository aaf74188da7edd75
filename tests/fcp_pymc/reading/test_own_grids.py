"""Smoothing, snapping and filling invent no curve."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.preparing.curves import whole_curves


@pytest.mark.parametrize(("step", "jitter", "phase"), [(900, 3, 125), (900, 3, 0), (60, 10, 0), (3600, 400, 1800)])
def test_stamps_that_jitter_snap_to_their_grid_and_a_part_day_is_kept(rng, step, jitter, phase):
    a_day = 86_400 // step
    seconds = phase + step * np.arange(12 * a_day + 7)
    times = pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds + rng.integers(-jitter, jitter + 1, len(seconds)), "s")
    values = rng.normal(size=len(times))
    curves = fcp.read_curves(pd.Series(values, times))
    assert_array_equal(curves.values[curves["measured"]], values)
    assert curves["measured"].sum("point").values.tolist() == [a_day] * 12 + [7]
    assert "2024-05-13" in curves.attrs["warnings"]


def test_points_that_jitter_snap_to_their_grid(rng):
    grid, values = np.array([1, 2, 3, 5, 8, 12, 20.0]), rng.normal(size=(30, 7))
    depth = grid + rng.uniform(-0.05, 0.05, (30, 7))
    curves = fcp.read_curves(
        pd.DataFrame({"cast": np.repeat(range(30), 7), "depth": depth.ravel(), "y": values.ravel()})
    )
    assert_array_equal(curves, values)
    assert_allclose(curves["point"], grid, atol=0.05)


def scattered(rng, count):
    at = np.sort((np.arange(count) + rng.uniform(-0.7, 0.7, (30, count))) / count, axis=1).ravel()
    return pd.DataFrame({"curve": np.repeat(range(30), count), "x": at, "y": np.exp(-(((at - 0.5) / 0.2) ** 2))})


@pytest.mark.parametrize("count", [12, 288])
def test_curves_on_grids_of_their_own_keep_as_many_points(rng, count):
    curves = fcp.read_curves(scattered(rng, count))
    assert curves.shape == (30, count)
    assert (
        np.abs(curves - np.exp(-(((curves["point"] - 0.5) / 0.2) ** 2))).max() < 4.3 / count / 2
    )  # its steepest slope, over half a gap


@pytest.mark.parametrize("lacking", [(0.2, 2), (-1, 0.6), (0.3, 0.7)], ids=["end", "start", "middle"])
def test_a_curve_that_lacks_a_long_stretch_is_marked_there_and_left_out_of_whole_curves(rng, lacking):
    frame = scattered(rng, 40)
    curves = fcp.read_curves(frame[(frame["curve"] != 7) | ~frame["x"].between(*lacking)])
    is_inside = (curves["point"] > lacking[0] + 1 / 40) & (curves["point"] < lacking[1] - 1 / 40)
    assert not curves["measured"][7, is_inside].any()
    curves = whole_curves(curves)
    assert curves["curve"].values.tolist() == [k for k in range(30) if k != 7]
    assert np.ptp(curves["point"].values) > 0.9
    assert "Left out 1 curve" in curves.attrs["warnings"]


def test_a_smoothed_curve_stays_within_its_own_values(rng):
    frame = scattered(rng, 15)
    frame["y"] = np.where(frame["curve"] == 3, 0.0, 100.0 * (np.abs(frame["x"] - 0.5) < 0.1))
    curves = fcp.read_curves(frame)
    assert (curves.min(), curves.max(), curves.where(curves["measured"]).sel(curve=3).max()) == (0, 100, 0)


@pytest.mark.parametrize("step", [2, 3])
def test_for_whole_curves_early_years_at_a_coarser_step_are_filled_and_a_year_with_a_hole_is_not(step):
    days = pd.date_range("2011", "2022-12-31")
    series = pd.Series(np.cos(2 * np.pi * days.day_of_year / 365), days)
    is_early = (days < "2013-08") & (np.arange(len(days)) % step > 0)
    curves = whole_curves(series[~is_early & ((days < "2018-03") | (days >= "2018-06"))])
    assert curves["curve"].values.tolist() == [year for year in range(2011, 2023) if year != 2018]
    assert np.abs(curves - np.cos(2 * np.pi * curves["point"] / 365)).max() < 0.05
    assert "missing values in 3 curves: 2011, 2012, 2013" in curves.attrs["warnings"]
