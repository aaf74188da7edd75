import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.cli import main
from fcp_pymc.reading.shaping.spacing import times_of

DAYS = pd.date_range("2020-01-01", periods=100)
OUTAGE = [("2020-01-21", "2020-02-04")]


@pytest.fixture
def curves(rng):
    values = (
        20 + rng.normal(size=(100, 12)) + 3 * (np.arange(100) >= 70)[:, None] + 4 * (DAYS.day_of_week >= 5)[:, None]
    )
    values[[19, 36], 3] = np.nan
    return pd.DataFrame(values, DAYS)


@pytest.mark.parametrize(
    "options", [{}, {"transform": "log", "covariates": np.cos(np.arange(100))}], ids=["plain", "more"]
)
def test_whatever_an_excluded_stretch_holds_the_answer_is_the_same(curves, rng, options):
    first = fcp.detect(curves, exclude=OUTAGE, **options)
    assert (first.change_points, len(first.labels)) == ([70], 100)
    for filling in (0, -999, np.nan, np.inf, 1e300 * rng.normal(size=(15, 12))):
        curves.iloc[20:35] = filling
        result = fcp.detect(curves, exclude=OUTAGE, **options)
        assert result.to_dict() | {"warnings": first.warnings} == first.to_dict()  # reading notes the code -999
        xr.testing.assert_equal(result.changes, first.changes)


def test_an_array_keeps_its_positions_though_the_stretch_is_nan(stepped):
    stepped[:5] = stepped[25:35] = stepped[-2:] = np.nan
    result = fcp.detect(stepped, exclude=[(None, 4), (25, 34), (58, None)])
    assert result.change_points == result.changes["position"].argmax("curve").values.tolist() == [20, 42]
    assert result.change_probability.sum("kind")[[20, 42]].min() > 0.9
    assert result.segments["curves"].tolist() == [20, 22, 18]
    assert result.settings["exclude"] == [[0, 4], [25, 34], [58, 59]]
    assert "with 17 excluded" in repr(result)


def test_the_interval_of_a_step_within_a_stretch_covers_the_stretch(stepped):
    row = fcp.detect(stepped, exclude=(17, 22)).table.iloc[0]
    assert row["lower"] <= 17 < 23 == row["index"] == row["upper"]


def test_excluded_curves_are_saved_and_shaded(curves, tmp_path):
    curves.iloc[20:30], curves.iloc[30:35] = np.nan, 1e6
    result = fcp.detect(curves, exclude=OUTAGE)
    result.save(tmp_path / "result.nc")
    loaded = fcp.load_result(tmp_path / "result.nc")
    xr.testing.assert_equal(loaded.changes, result.changes)
    ax = fcp.plots.timeline(loaded)
    assert "excluded" in ax.get_legend_handles_labels()[1]
    assert ax.get_ylim()[1] < 30
    loaded.report(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("exclude", "cause"),
    [
        ([("2021", "2022")], "holds none of the curves"),
        ([("2020-03-01", "2020-02-01")], "holds none of the curves"),
        ([("soon", "later")], "not a curve's label"),
        ([(1, 2, 3)], "pairs of labels"),
        (np.arange(100) < 5, "pairs of labels"),
        ("2020", "leaves none"),
        ([(None, "2020-04-05")], "Too few curves"),
    ],
)
def test_a_bad_stretch_is_named(curves, exclude, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(curves, exclude=exclude)


def test_the_command_takes_labels_with_colons(rng, tmp_path, capsys):
    series = pd.Series(rng.normal(size=60), pd.date_range("2020", periods=60, freq="h", name="time"), name="load")
    series.iloc[10:21] = np.nan
    series.to_csv(tmp_path / "load.csv")
    flags = [
        "--exclude",
        "2020-01-01T10:00:2020-01-01 20:00",
        "--exclude",
        "2020-01-02 05:00",
        "--exclude",
        "2020-01-03:",
    ]
    assert main(["detect", str(tmp_path / "load.csv"), "--period", "none", "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["curves"] == 60
    assert [first[5:13] for first, _ in found["settings"]["exclude"]] == ["01-01T10", "01-02T05", "01-03"]


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(1850, 2000),
        pd.date_range("2000", periods=150, freq="MS"),
        np.arange(150),
        [f"lot {k}" for k in range(150)],
    ],
    ids=["years", "months", "numbers", "text"],
)
@pytest.mark.parametrize("how", ["left out", "excluded"])
def test_a_drift_across_a_long_gap_is_no_step(rng, labels, how):
    noise = rng.normal(size=(150, 6))
    noise /= np.sqrt(np.square(noise).mean(axis=1, keepdims=True))  # so that no spread changes by chance
    frame = pd.DataFrame(0.2 * np.arange(150)[:, None] + noise, labels)
    frame.iloc[50:100] = np.nan
    if how == "excluded":
        result = fcp.detect(frame, exclude=[(labels[50], labels[99])], remove_annual=False)
    else:
        result = fcp.detect(fcp.read_curves(frame), remove_annual=False)
    assert result.change_points == []
    assert_allclose([result.changes["drift"].mean(), result.segments["slope"][0]], 0.2, atol=0.01)


def test_a_turn_is_measured_in_time(rng):
    years = np.r_[1900:1960, 1990:2020]
    frame = pd.DataFrame(0.3 * np.maximum(years - 1930, 0)[:, None] + rng.normal(size=(90, 4)), years)
    table = fcp.detect(frame).table
    assert list(table["kind"]) == ["slope"]
    assert_allclose(table["size"], 0.3, atol=0.05)


@pytest.mark.parametrize(
    ("labels", "gaps"),
    [
        (pd.bdate_range("2020-01-01", periods=12).delete(7), [1] * 6 + [2] + [1] * 3),
        (pd.date_range("2000", periods=130, freq="MS").delete(slice(5, 125)), [1] * 4 + [121] + [1] * 4),
        ([0.5, 1.0, 1.5, 4.0, 4.5], [1, 1, 5, 1]),
        ([101, 102, 103, 201, 202], [1] * 4),
        (pd.Index([1, 2, 3, 9, 10], name="day"), [1, 1, 6, 1]),
        ([0.1, 0.5, 2.2, 2.3, 9.7], [1] * 4),
    ],
    ids=["business days", "months", "seconds", "ids", "days", "uneven"],
)
def test_labels_count_as_time_where_they_are_times(rng, labels, gaps):
    assert_array_equal(
        np.diff(times_of(fcp.read_curves(pd.DataFrame(rng.normal(size=(len(labels), 3)), labels)))), gaps
    )


def test_a_list_of_two_labels_that_may_be_meant_as_a_pair_gets_a_warning(stepped):
    assert "Only 30 and 44 are excluded" in fcp.detect(stepped, exclude=[30, 44]).warnings[-1]
    for plain in ((30, 44), [[30, 44]], [30, 31], ["30:32", "44:46"]):
        assert not any("Only" in warning for warning in fcp.detect(stepped, exclude=plain).warnings)
