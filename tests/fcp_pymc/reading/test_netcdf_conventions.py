"""What the CF conventions and the netCDF guide let a file say of its times and its missing values."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.cli import main

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

STEPS = np.arange(480)
VALUES = np.random.default_rng(0).normal(280, 1, 480)


@pytest.fixture
def saved(tmp_path):
    def saved(variables, coords=None, group=None):
        xr.Dataset(variables, coords).to_netcdf(tmp_path / "x.nc", engine="h5netcdf", group=group)
        return tmp_path / "x.nc"

    return saved


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_mean_belongs_to_its_interval_wherever_its_stamp_lies(saved, share):
    edges = np.r_[0.0, np.cumsum(np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 40))]
    attrs = {"units": "days since 1950-01-01", "calendar": "noleap", "bounds": "spans"}
    variables = {"x": ("time", VALUES), "spans": (("time", "end"), np.c_[edges[:-1], edges[1:]])}
    curves = fcp.read_curves(saved(variables, {"time": ("time", edges[:-1] + share * np.diff(edges), attrs)}))
    assert_array_equal(curves, VALUES.reshape(40, 12))
    assert (curves["curve"][0], curves["point"][0]) == (1950, "Jan")


@pytest.mark.parametrize(
    ("times", "units", "shape", "first"),
    [
        (STEPS, "Hours Since 2020-01-01", (20, 24), np.datetime64("2020-01-01")),
        ((STEPS / 12).round(2), "years since 1980-01-01", (40, 12), 1980),
        (198001 + STEPS // 12 * 100 + STEPS % 12, "month as %Y%m.%f", (40, 12), 1980),
        (STEPS, "years since 1950", (480, 1), 1950),
        (STEPS + 1500, "years since 0-0-0", (480, 1), 1500),
    ],
)
@pytest.mark.parametrize("dim", ["time", "obs"])
def test_units_of_time_on_a_dim_or_beside_it(saved, times, units, shape, first, dim):
    curves = fcp.read_curves(saved({"x": (dim, VALUES)}, {"time": (dim, times, {"units": units})}))
    assert_array_equal(curves, VALUES.reshape(shape))
    assert curves["curve"][0] == first


def test_times_that_are_not_declared_as_a_coordinate(saved):
    path = saved({"x": ("obs", VALUES), "time": ("obs", STEPS, {"units": "hours since 2020-01-01"})})
    assert_array_equal(fcp.read_curves(path), VALUES.reshape(20, 24))


def test_times_that_cannot_label_the_curves_get_a_warning(saved):
    times = ("cast", "level"), STEPS.reshape(20, 24), {"units": "hours since 2020-01-01"}
    path = saved({"x": (("cast", "level"), VALUES.reshape(20, 24))}, {"time": times})
    assert "The times in 'time' label nothing" in fcp.read_curves(path).attrs["warnings"]


def test_a_run_that_starts_in_year_zero(saved):
    days = np.arange(0, 3 * 365, 0.25)
    values = np.random.default_rng(0).normal(size=len(days)) + 3 * (days >= 500)
    time = "time", days, {"units": "days since 0000-01-01", "calendar": "noleap"}
    assert fcp.detect(fcp.read_curves(saved({"x": ("time", values)}, {"time": time}))).change_points == [500]


@pytest.mark.parametrize(
    ("stored", "attrs", "spoilt"),
    [
        ("i2", {"scale_factor": 0.001, "add_offset": 280.0}, None),
        ("i4", {"scale_factor": np.float32(0.01)}, None),
        ("f4", {}, None),
        ("i2", {"scale_factor": 0.02, "valid_range": np.array([7500, 32767], "i2")}, 0),
        ("i2", {"scale_factor": -0.02, "valid_max": np.int16(-7500)}, 0),
        ("i2", {"scale_factor": 0.005, "_Unsigned": "true", "valid_range": np.array([7500, -2], "i2")}, 0),
        ("f4", {"valid_min": np.float32(150)}, 3),
    ],
)
def test_cells_are_missing_where_the_netcdf_library_masks_them(tmp_path, stored, attrs, spoilt):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w") as file:
        file.createDimension("year", 40), file.createDimension("month", 12)
        variable = file.createVariable("t", stored, ("year", "month"))
        variable.setncatts(attrs)
        variable[:, :10], variable[:36] = VALUES.reshape(40, 12)[:, :10], VALUES.reshape(40, 12)[:36]
        if spoilt is not None:
            variable[36:, 10:] = spoilt
        masked = np.ma.getmaskarray(variable[:])
    curves = fcp.read_curves(path)
    assert masked.sum() == 8
    assert_array_equal(curves["measured"], ~masked)
    assert_allclose(curves.values[~masked], VALUES[~masked.ravel()], atol=0.011)
    assert "Read 8 values as missing" in curves.attrs["warnings"]
    assert fcp.read_curves(path, missing="none")["measured"].all()


def test_a_valid_range_in_unpacked_units_and_values_on_its_ends_are_kept(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w") as file:
        file.createDimension("time", 4)
        variable = file.createVariable("t", "i2", ("time",))
        variable.setncatts({"scale_factor": np.float32(0.01), "add_offset": np.float32(477.65)})
        variable[:] = [185.16, 280, 331.16, 400]
        variable.setncattr("valid_range", np.array([185.16, 331.16], "f4"))
    assert_allclose(fcp.read_curves(path)[:, 0], [185.16, 280, 331.16], atol=0.001)


def test_a_map_leaves_out_invalid_values_and_states_the_span_of_unsorted_times(saved, capsys):
    times = pd.date_range("2000", periods=60, freq="MS")[np.r_[20:60, 0:20]]
    values = np.where((times.year == 2004)[:, None], 0, VALUES[:120].reshape(60, 2))
    path = saved({"v": (("time", "x"), values, {"valid_min": 150.0})}, {"time": times, "x": [0, 1]})
    main(["map", str(path), "--period", "none", "--scheduler", "synchronous", "--save", str(path) + ".map"])
    assert "(2000-01-01 to 2004-12-01)" in "".join(capsys.readouterr())
    assert (xr.load_dataset(str(path) + ".map")["n_changes"] == 0).all()


def test_names_in_characters_are_text(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", 240), file.createDimension("station", 2), file.createDimension("letter", 5)
        file.createVariable("station", "S1", ("station", "letter"))[:] = np.array([[*"ALPHA"], [*"BRAVO"]], "S1")
        file.createVariable("x", "f8", ("time", "station"))[:] = VALUES.reshape(240, 2)
    assert list(fcp.read_curves(path)["point"]) == ["ALPHA", "BRAVO"]
    for name in ("BRAVO", "b'BRAVO'"):
        assert_array_equal(fcp.read_curves(path, where={"station": name})[:, 0], VALUES[1::2])


def test_variables_in_groups_go_by_their_paths(saved):
    assert_array_equal(fcp.read_curves(saved({"x": ("time", VALUES)}, group="data"))[:, 0], VALUES)
    path = saved({"x": ("time", VALUES), "y": ("time", -VALUES)}, group="data")
    with pytest.raises(fcp.InputError, match="'data/x', 'data/y' with --value"):
        fcp.read_curves(path)
    assert_array_equal(fcp.read_curves(path, "data/y")[:, 0], -VALUES)


@pytest.mark.skipif(not netCDF4.__has_zstandard_support__, reason="this build of netCDF cannot write it")
def test_zstandard_is_read_by_a_process_that_has_not_loaded_its_filter(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w") as file:
        file.createDimension("time", 40)
        file.createVariable("x", "f4", ("time",), compression="zstd")[:] = range(40)
    code = "import sys, h5py, fcp_pymc as fcp; print(fcp.read_curves(sys.argv[1]).values.sum())"
    assert subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True).stdout == "780.0\n"


@pytest.mark.parametrize(
    ("attrs", "good", "failed"),
    [
        ({"flag_values": [1, 2, 3, 4], "flag_meanings": "PASS NOT_EVALUATED SUSPECT FAIL"}, 2, 4),
        ({"flag_values": [0, 1], "flag_meanings": "no_failure bad_data"}, 0, 1),
        ({"flag_masks": [1, 2, 4], "flag_meanings": "low_battery sensor_failed night"}, 5, 3),
        ({"flag_masks": [3, 3, 4], "flag_values": [1, 2, 4], "flag_meanings": "good bad night"}, 7, 6),
    ],
)
def test_ancillary_flags_are_told_of_and_can_set_values_aside(saved, attrs, good, failed):
    is_failed = np.arange(480).reshape(40, 12) % 40 == 7
    values = ("year", "month"), VALUES.reshape(40, 12), {"ancillary_variables": "absent qc"}
    path = saved({"t": values, "qc": (("month", "year"), np.where(is_failed, failed, good).T.astype("i1"), attrs)}, {})
    kept, without = (fcp.read_curves(path, "t", missing=missing) for missing in (None, "flagged"))
    assert kept["measured"].all() and "flags 12 values as having failed" in kept.attrs["warnings"]
    assert_array_equal(without["measured"], ~is_failed)
    assert "found no flags" not in without.attrs["warnings"]


def test_a_map_can_set_flagged_values_aside(saved):
    is_failed = np.outer((np.arange(60) >= 30) & (np.arange(60) < 42), [True, False])
    flags = ("time", "x"), is_failed.astype("i1"), {"flag_values": [0, 1], "flag_meanings": "good bad"}
    values = ("time", "x"), VALUES[:120].reshape(60, 2) + 1000 * is_failed, {"ancillary_variables": "qc"}
    path = saved({"v": values, "qc": flags}, {"time": pd.date_range("2000", periods=60, freq="MS"), "x": [0, 1]})
    for name, more, changes in (("kept", [], [2, 0]), ("without", ["--missing", "flagged"], [0, 0])):
        flags = ["--value", "v", "--period", "none", "--scheduler", "synchronous", "--save", f"{path}.{name}"]
        main(["map", str(path), *flags, *more])
        assert xr.load_dataset(f"{path}.{name}")["n_changes"].values.tolist() == changes
