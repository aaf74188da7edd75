"""Reading several variables."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fcp_pymc as fcp
from fcp_pymc.cli import main

YEARS = np.arange(1950, 2000)


def frame(seed, years=YEARS, points=6):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(len(years), points)), pd.Index(years, name="year"))


@pytest.fixture
def log(tmp_path):
    """A throughput that stays, and a latency that falls from 20 to 17 at run 30."""
    rng = np.random.default_rng(0)
    columns = {"time": pd.date_range("2024-05-01 02:00", periods=50), "result1": rng.normal(80000, 4000, 50).round()}
    columns["result2"] = rng.normal(np.repeat([20, 17], [30, 20]), 0.3).round(2)
    pd.DataFrame(columns).to_csv(tmp_path / "runs.csv", index=False)
    return tmp_path / "runs.csv"


def test_unlike_columns_get_a_question_whose_answer_finds_the_fall(log, capsys):
    with pytest.raises(fcp.InputError, match="different quantities") as caught:
        fcp.read_curves(log)
    flags = str(caught.value).partition("variables with ")[2].partition(", or")[0].split()
    assert main(["detect", str(log), *flags, "--json"]) == 0
    [change] = json.loads(capsys.readouterr().out)["change_points"]
    assert (change["index"], change["variables"]) == (30, ["result2"])
    assert change["size_lower"] < -3 < change["size_upper"]
    assert fcp.read_curves(log, value="all").shape == (50, 2)


def test_columns_in_different_units_get_the_question():
    with pytest.raises(fcp.InputError, match="unlike in units"):
        fcp.detect(frame(0, points=2).set_axis(["flow (l/s)", "heat (K)"], axis=1))


def test_columns_whose_names_make_no_grid_are_no_curve_in_silence():
    curves = fcp.read_curves(frame(0, points=3).set_axis(["flow", "heat", "load"], axis=1))
    assert "--value flow --value heat --value load" in curves.attrs["warnings"]


def test_a_list_of_values_gives_a_dataset_whose_variables_can_be_used_alone(log):
    both = fcp.read_curves(log, value=["result1", "result2"], period="none")
    assert isinstance(both, xr.Dataset)
    assert fcp.detect(both["result2"]).change_points == fcp.detect(both).change_points == [30]


def test_each_file_is_a_variable_and_none_is_replaced(tmp_path, capsys):
    paths = [tmp_path / "min.csv", tmp_path / "max.csv"]
    frame(0).to_csv(paths[0])
    (frame(1, points=4) + 3 * (YEARS[:, None] >= 1980)).to_csv(paths[1])
    assert main(["detect", *map(str, paths)]) == 0
    assert "At 1980 max rises by" in capsys.readouterr().out
    assert main(["inspect", *map(str, paths), "--json"]) == 0
    assert [own["points"] for own in json.loads(capsys.readouterr().out)["variables"].values()] == [6, 4]
    assert main(["detect", *map(str, paths), "--save", str(paths[1])]) == 2
    with pytest.raises(fcp.InputError, match="never replaced"):
        fcp.detect(fcp.read_curves(paths)).save(paths[1])


def test_variables_are_aligned_by_their_labels():
    a, b = frame(0), frame(1, YEARS[5:])
    both = fcp.read_curves({"a": a, "b": b[::-1]})
    assert both["b"].sel(curve=YEARS[5:]).values.tolist() == b.to_numpy().tolist()
    assert both["b_measured"].any("b_point").values.tolist() == [False] * 5 + [True] * 45
    assert "b: Filled 30 missing values in 5 curves" in both.attrs["warnings"]


def test_a_daily_series_beside_hourly_values_has_one_number_for_each_day():
    hours, rng = pd.date_range("2024-01-01", periods=24 * 70, freq="h"), np.random.default_rng(0)
    both = fcp.read_curves(
        {"load": pd.Series(rng.normal(size=len(hours)), hours), "sun": pd.Series(rng.normal(size=70), hours[::24])}
    )
    assert (both["load"].shape, both["sun"].shape) == ((70, 24), (70, 1))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": frame(0), "b": frame(1, YEARS + 100)}, "labels do not match"),
        ({"a": frame(0).to_numpy(), "b": frame(1).to_numpy()[1:]}, "'b' has 49 curves"),
        ({"a": frame(0), "b": frame(1) * np.nan}, "^b: "),
        ({"a": frame(0), "b": np.empty((0, 3))}, "^b: "),
        ({1: frame(0), "1": frame(1)}, "Two variables are called '1'"),
        ({}, "no variables"),
    ],
)
def test_bad_variables_get_a_clear_error(variables, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(variables)


def test_one_column_given_twice_is_refused(log):
    with pytest.raises(fcp.InputError, match="Two variables are called 'result1'"):
        fcp.read_curves(log, value=["result1", 2])
