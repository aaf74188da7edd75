import signal
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analytic
import fcp_pymc as fcp

FIXTURES = Path(__file__).parents[2] / "fixtures"
LABELS = {
    "numbers": np.arange(60),
    "old dates": np.arange("1650-01", "1655-01", dtype="datetime64[M]").astype("datetime64[s]"),
    "text": [f"lote {k} ñ" for k in range(60)],
}


def assert_same(loaded, result):
    assert loaded.to_dict() == result.to_dict()
    xr.testing.assert_equal(loaded.curves, result.curves)
    xr.testing.assert_equal(loaded.changes, result.changes)
    xr.testing.assert_equal(loaded.posteriors, result.posteriors)
    xr.testing.assert_equal(loaded.similarity(), result.similarity())
    for ours, theirs in zip(loaded.tree.walk(), result.tree.walk(), strict=True):
        assert repr(ours) == repr(theirs)
        np.testing.assert_array_equal(ours.contrast, theirs.contrast)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"n_changes": 0}])
@pytest.mark.parametrize("labels", LABELS)
def test_a_result_comes_back_whole(stepped, tmp_path, labels, options):
    result = fcp.detect(pd.DataFrame(stepped, LABELS[labels], list("abcdefgh")), **options)
    result.save(tmp_path / "first.nc")
    fcp.load_result(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = fcp.load_result(tmp_path / "second.nc")
    assert_same(loaded, result)
    assert loaded.versions["numpy"] == np.__version__


@pytest.mark.slow
def test_a_cross_check_is_saved_with_it(stepped, tmp_path):
    result = fcp.detect(stepped[:, :2], verify=True, draws=300, seed=1)
    result.save(tmp_path / "result.nc")
    loaded = fcp.load_result(tmp_path / "result.nc")
    assert_same(loaded, result)
    pd.testing.assert_frame_equal(loaded.crosscheck.table, result.crosscheck.table)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_format_1_still_opens(method, tmp_path):
    """The fixtures are made-up curves that step up by 3 in 2002. Never write them again."""
    result = fcp.load_result(FIXTURES / f"format_1_{method}.nc")
    assert (result.table["label"].tolist(), result.tree.split, result.curves.shape) == ([2002], 12, (24, 4))
    assert result.settings["method"] == method
    assert (result.crosscheck is not None and result.crosscheck.passed) == (method == "calibrated")
    np.testing.assert_allclose(result.changes["difference"], 3, atol=0.5)
    assert result.posteriors.sel(coefficient=0).idxmax("curve") == 2002


@pytest.mark.slow
@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_format_1_gains_what_is_new_and_loses_nothing(method, tmp_path):
    result = fcp.load_result(FIXTURES / f"format_1_{method}.nc")
    with xr.open_dataset(FIXTURES / f"format_1_{method}.nc", group="changes", engine="h5netcdf") as stored:
        for name, values in stored.variables.items():
            np.testing.assert_array_equal(result.changes[name], values)
    assert list(result.table["kind"]) == ["step"]
    np.testing.assert_allclose(result.table["size"], result.changes["difference"].mean(), rtol=0.02)
    assert "step up by" in repr(result)
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "again.nc")
    assert_same(fcp.load_result(tmp_path / "again.nc"), result)


def test_format_2_still_opens():
    """The fixture is made-up curves that rise by 0.2 a year, step down by 6 in 1980 and get noisier in 2010.

    That change was found a year early. Never write the fixture again.
    """
    result = fcp.load_result(FIXTURES / "format_2.nc")
    assert result.table[["label", "kind"]].values.tolist() == [[1980, "step"], [2009, "spread"]]
    np.testing.assert_allclose(result.table["size"], [-6, 3], atol=0.5)
    np.testing.assert_allclose(result.changes["drift"], 0.2, atol=0.05)
    assert result.noise["drift_degree"] == 1


def test_format_3_still_opens():
    """The fixture is made-up curves in kelvin that step up by 3 in 1970 and back in 1995. Never write it again."""
    result = fcp.load_result(FIXTURES / "format_3.nc")
    assert result.table["label"].tolist() == result.changes["position"].idxmax("curve").values.tolist() == [1970, 1995]
    np.testing.assert_allclose(result.changes["position"].sum("curve"), 1)
    assert result.curves.attrs["units"] == "K"


def test_format_4_still_opens():
    """The fixture is made-up curves that step up by 3 in 1970, under a prior with odds of 0.2. Never write it again."""
    result = fcp.load_result(FIXTURES / "format_4.nc")
    assert result.table["label"].tolist() == [result.change_probability.sel(kind="step").idxmax().item()] == [1970]
    assert result.count_probability.idxmax() == 1
    with pytest.warns(FutureWarning, match="has left the model"):
        assert analytic.SequencePrior(**result.settings["prior"]).odds == 0.2


def test_format_5_still_opens():
    """The fixture is made-up curves that step up by 3 in 1970, with a block of gaps. Never write it again."""
    result = fcp.load_result(FIXTURES / "format_5.nc")
    assert result.table["label"].tolist() == [1970]
    missing = ~result.curves["measured"]
    assert missing.sum() == missing.sel(curve=slice(1975, 1979))[:, :4].sum() == 20
    assert result.events[["what", "first"]].to_numpy().tolist() == [["lasting", 1970]]
    moved = result.difference((1950, 1969), (1970, 1989))
    assert moved["size_lower"] < result.curves[20:].mean() - result.curves[:20].mean() < moved["size_upper"]


def test_format_5_with_several_variables_still_opens():
    """The fixture has those curves as "flow", beside a "heat" that stays. Never write it again."""
    result = fcp.load_result(FIXTURES / "format_5_variables.nc")
    assert result.table[["label", "variables"]].to_numpy().tolist() == [[1970, ["flow"]]]
    assert result.by_variable["size"].round().tolist() == [3, 0]
    assert (~result.curves["flow_measured"]).sum() == 20
    assert result.variables["flow"].events["first"].tolist() == [1970]


def test_other_and_later_files_are_refused(stepped, tmp_path, write):
    fcp.detect(stepped).save(tmp_path / "later.nc")
    with h5netcdf.File(tmp_path / "later.nc", "a") as file:
        file.attrs["format_version"] = 99
    xr.Dataset({"x": ("t", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for path, cause in (
        (tmp_path / "later.nc", "upgrade"),
        (tmp_path / "other.nc", "not a result"),
        (write("a"), "cannot be opened"),
    ):
        with pytest.raises(fcp.InputError, match=cause):
            fcp.load_result(path)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_a_file_whose_end_is_zeros_is_refused(tmp_path, share):
    whole = (FIXTURES / "format_5.nc").read_bytes()
    (tmp_path / "result.nc").write_bytes(whole[: int(share * len(whole))].ljust(len(whole), b"\0"))
    with pytest.raises(fcp.InputError, match="cannot be opened as a saved result"):
        fcp.load_result(tmp_path / "result.nc")


def test_ctrl_c_within_a_finaliser_stops_a_save(tmp_path, monkeypatch):
    class Interrupted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def write(*arguments, usual=xr.DataTree.to_netcdf, **options):
        Interrupted()
        return usual(*arguments, **options)

    monkeypatch.setattr(xr.DataTree, "to_netcdf", write)
    result, before = fcp.load_result(FIXTURES / "format_5.nc"), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            result.save(tmp_path / "result.nc")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(stepped, tmp_path, monkeypatch):
    def full_disk(file):
        raise OSError(28, "No space left on device")

    (tmp_path / "result.nc").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(fcp.InputError, match="No space"):
        fcp.detect(stepped).save(tmp_path / "result.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("writer", ["save", "report"])
def test_the_input_is_never_replaced(stepped, tmp_path, writer):
    np.save(tmp_path / "curves.npy", stepped)
    (tmp_path / "alias").hardlink_to(tmp_path / "curves.npy")
    result = fcp.detect(fcp.group_curves(fcp.read_curves(tmp_path / "curves.npy"), 2))
    with pytest.raises(fcp.InputError, match="never replaced"):
        getattr(result, writer)(tmp_path / "alias")


@pytest.mark.parametrize("units", ["days since sowing", "days since 2000-01-01", "hours"])
def test_units_that_look_like_times_load_as_they_were_saved(stepped, tmp_path, units):
    coords = {"curve": np.arange(60).astype("datetime64[Y]"), "point": ("point", np.arange(8.0), {"units": units})}
    result = fcp.detect(xr.DataArray(stepped, coords, ("curve", "point"), attrs={"units": units}))
    result.save(tmp_path / "result.nc")
    loaded = fcp.load_result(tmp_path / "result.nc")
    xr.testing.assert_equal(loaded.curves, result.curves)
    assert loaded.curves.attrs["units"] == loaded.curves["point"].attrs["units"] == units
