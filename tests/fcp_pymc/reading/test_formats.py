"""Containers, calendars, and the forms that objects in memory take."""

import bz2
import io
import os
import sys
import threading
import zipfile
from datetime import timedelta, timezone

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp

VALUES = (np.random.default_rng(0).normal(10, 1, (40, 12)) + 3 * (np.arange(40) >= 25)[:, None]).round(3)
YEARS, DAYS = np.arange(1980, 2020), pd.date_range("2021-03-01", periods=40)
WIDE = pd.DataFrame(VALUES, pd.Index(YEARS, name="year"), [f"m{k}" for k in range(1, 13)])
LONG = pd.DataFrame({"year": YEARS.repeat(12), "month": np.tile(range(1, 13), 40), "value": VALUES.ravel()})
TIDY = LONG.set_axis(["curve", "point", "value"], axis=1).assign(curve=np.arange(40).repeat(12))
HOURS = pd.Series(VALUES.ravel(), pd.date_range("2021-03-01", periods=480, freq="2h", name="time"), name="load")


@pytest.mark.parametrize("ending", ["csv.gz", "csv.bz2", "csv.xz", "zip", "parquet"])
@pytest.mark.parametrize("frame", [WIDE, HOURS.to_frame(), TIDY], ids=["wide", "series", "tidy"])
def test_containers(tmp_path, frame, ending):
    (frame.to_parquet if ending == "parquet" else frame.to_csv)(path := tmp_path / f"data.{ending}")
    assert_array_equal(fcp.read_curves(path), VALUES)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(fcp.InputError, match="whole"):
        fcp.read_curves(path)


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in ("a.csv", "b.csv", "README.txt"):
            archive.writestr(name, WIDE.to_csv())
    with pytest.raises(fcp.InputError, match=r"holds 2 files \(a.csv, b.csv\)"):
        fcp.read_curves(tmp_path / "two.zip")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(HOURS.to_csv().encode())))
    assert_array_equal(fcp.read_curves("-"), VALUES)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="This system has no named pipes")
def test_a_pipe_loses_nothing(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[HOURS.to_csv()], daemon=True).start()
    assert_array_equal(fcp.read_curves(pipe), VALUES)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(
    ("units", "calendar", "step"),
    [
        ("days", "360_day", 30),
        ("days", "noleap", 365 / 12),
        ("days", "standard", 365.25 / 12),
        ("months", "standard", 1),
    ],
)
def test_netcdf_flavours_and_calendars(tmp_path, form, units, calendar, step):
    time = "time", step * (np.arange(480) + 0.5), {"units": f"{units} since 1659-01-01", "calendar": calendar}
    series = xr.DataArray(VALUES.ravel(), {"time": time}, "time", "tas", {"units": "K"})
    series.to_netcdf(tmp_path / "t.nc", format=form, engine="netcdf4")
    curves = fcp.read_curves(tmp_path / "t.nc")
    assert_array_equal(curves, VALUES)
    assert (curves["curve"][0], curves.attrs["long_name"], curves.attrs["units"]) == (1659, "tas", "K")


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365), ("all_leap", 366)])
def test_days_of_model_calendars(rng, calendar, days):
    times, values = (
        xr.date_range("2000", periods=3 * days, calendar=calendar, use_cftime=True),
        rng.normal(size=(3, days)),
    )
    assert_array_equal(fcp.read_curves(xr.DataArray(values.ravel(), {"time": times}), period="year"), values)


def test_dims_can_be_named_and_picked(tmp_path):
    coords = {"lat": np.float32([0.1, 0.2]), "k": range(12), "j": range(40)}
    xr.DataArray([0 * VALUES.T, VALUES.T], coords, name="v").to_netcdf(path := tmp_path / "f.nc", engine="h5netcdf")
    assert_array_equal(fcp.read_curves(path, curve="j", where={"lat": "0.2"}), VALUES)
    assert_array_equal(fcp.read_curves(path, point="k", where={"lat": 0.2}, drop=[11]), VALUES[:, :11])
    with pytest.raises(fcp.InputError, match=r"--where lat=0\.1") as refusal:
        fcp.read_curves(path, curve="j", point="k")
    assert fcp.read_curves(path, curve="j", where=str(refusal.value).split("--where ")[1].split(",")[0]).shape == (
        40,
        12,
    )


def test_a_lone_sheet_needs_no_choosing_however_short(tmp_path):
    pd.DataFrame(VALUES[:3]).to_excel(tmp_path / "book.xlsx", header=False, index=False)
    assert_allclose(fcp.read_curves(tmp_path / "book.xlsx"), VALUES[:3])


@pytest.mark.parametrize("trouble", ["merged years", "serial times", "XFD1048576", "A1048576"])
def test_workbooks(tmp_path, trouble):
    sheet = (book := openpyxl.Workbook()).active
    serial = pd.DataFrame({"Timestamp": 45_000 + np.arange(480) / 12, "load": VALUES.ravel()})
    frame = serial if trouble == "serial times" else LONG
    for row in [list(frame), *frame.to_numpy().tolist()]:
        sheet.append(row)
    if trouble == "merged years":
        for first in range(2, 482, 12):
            sheet.merge_cells(f"A{first}:A{first + 11}")
    elif trouble != "serial times":
        sheet[trouble] = "a note"
    book.save(tmp_path / "book.xlsx")
    assert_array_equal(fcp.read_curves(tmp_path / "book.xlsx"), VALUES)


def test_times_below_a_second_stay_apart_and_are_saved(write, tmp_path):
    times = pd.date_range("2024", periods=40, freq="100ms", name="time")
    for form in (None, "%d.%m.%Y %H:%M:%S.%f"):
        result = fcp.detect(fcp.read_curves(write(WIDE.set_axis(times).to_csv(date_format=form)), dates="dmy"))
        result.save(tmp_path / "r.nc")
        assert_array_equal(fcp.load_result(tmp_path / "r.nc").labels, times)


@pytest.mark.parametrize(
    "times",
    [
        pytest.param((YEARS[:, None] + np.arange(12) / 12).ravel().round(3), id="decimal months"),
        pytest.param((YEARS[:, None] + np.arange(4) / 4).ravel(), id="decimal quarters"),
        pytest.param([day for year in YEARS for day in pd.date_range(str(year), periods=23, freq="16D")], id="16 days"),
        pytest.param([day for day in pd.date_range("1980", "2019-12-31") if day.day in (1, 11, 21)], id="dekads"),
    ],
)
def test_every_value_of_a_year_is_kept(rng, write, times):
    series = pd.Series(rng.normal(size=len(times)), pd.Index(times, name="time"), name="ndvi")
    assert_array_equal(fcp.read_curves(write(series.to_csv()), period="year"), series.to_numpy().reshape(40, -1))


def test_irregular_dates_are_smoothed(rng):
    days = pd.date_range("1995", "2019-12-31")
    days = days[rng.random(len(days)) < 0.06]
    result = fcp.detect(
        pd.Series(np.sin(days.day_of_year / 58) + (days.year >= 2010) + rng.normal(0, 0.2, len(days)), days),
        period="year",
    )
    assert (len(result.labels), list(result.table["label"])) == (25, [2010])
    assert "grids of their own" in result.warnings[0]


def test_business_days(rng):
    days = pd.bdate_range("2000", "2019-12-31")
    series = pd.Series(rng.normal(size=len(days)), days)
    assert_array_equal(fcp.read_curves(series), [year.iloc[:260] for _, year in series.groupby(days.year)])


EXTRA = pd.concat([WIDE[:3].set_axis([1970, 1971, 1972]).rename_axis("year") * np.nan, WIDE]).reset_index()
OBJECTS = {
    "filtered": EXTRA[EXTRA["year"] >= 1980],
    "dropna": EXTRA.dropna(),
    "an id": WIDE.reset_index(drop=True).assign(id=np.arange(40) * 3 + 7),
    "curve, point, value": TIDY,
    "polars": pl.from_pandas(TIDY),
    "polars, with a category": pl.from_pandas(TIDY).with_columns(site=pl.lit("a").cast(pl.Categorical)),
    "polars, wide": pl.from_pandas(WIDE.reset_index()),
    "arrow": pa.Table.from_pandas(LONG),
    "stacked": WIDE.stack(),
    "stacked without names": pd.DataFrame(VALUES).stack(),
    "unstacked": LONG.set_index(["year", "month"]).unstack(),
    "ISO text, newest first": WIDE.set_axis(DAYS.strftime("%Y-%m-%d"))[::-1],
    "year and time": xr.DataArray(VALUES, dims=("year", "time")),
    "day and time": xr.DataArray(VALUES, {"day": DAYS}, ("day", "time")).T,
    "mixed offsets": HOURS.set_axis(
        [t.replace(tzinfo=timezone(timedelta(hours=1 + t.month % 2))) for t in HOURS.index]
    ),
    "a total": pd.concat([WIDE.reset_index().astype({"year": str}), WIDE[:1].assign(year="Total")], ignore_index=True),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_objects(name):
    result = fcp.detect(OBJECTS[name])
    assert_array_equal(result.curves, VALUES)
    assert result.change_points == [25]


def test_what_an_object_lacks_is_filled_and_reported():
    rows = [
        np.ma.masked_array(np.where(mask, 1e6, row), mask)
        for row, mask in zip(VALUES, np.eye(40, 12, -38), strict=True)
    ]
    for data in (LONG.drop([30, 100]), rows):
        curves = fcp.read_curves(data)
        assert "Filled 2 missing values" in curves.attrs["warnings"]
        assert np.count_nonzero(curves != VALUES) == 2
        assert curves.max() <= VALUES.max()


def test_hourly_curves_across_the_autumn_clock_change(write):
    frame = WIDE.set_axis(pd.date_range("2021-10-30 12:00", periods=40, freq="h", tz="Europe/Rome"))
    for curves in (fcp.read_curves(frame), fcp.read_curves(write(frame.to_csv()))):
        assert_allclose(curves, VALUES)
        assert_array_equal(curves["curve"], frame.index.tz_convert(None))
        assert "UTC" in curves.attrs["warnings"]


def test_detect_takes_the_roles():
    frame = pd.concat([TIDY.assign(site="a", value=0), TIDY.assign(site="b")]).rename(
        columns={"curve": "u", "point": "v"}
    )
    assert fcp.detect(frame, curve="u", point="v", where={"site": "b"}).change_points == [25]
    assert fcp.detect(WIDE, drop=["m1"]).curves.shape == (40, 11)
    with pytest.raises(fcp.InputError, match="--period day"):
        fcp.detect(VALUES, period="day")


def test_signatures_and_stray_members_do_not_hide_a_table(tmp_path):
    text = pd.DataFrame(values := np.arange(40.0).reshape(20, 2) ** 2 % 7).to_csv(index=False, header=["PAR1", "PAR2"])
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "a.bz2").write_bytes(bz2.compress(text.encode(), 5))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.csv", text), archive.writestr("data/.DS_Store", "x")
    for name in ("a.csv", "a.bz2", "a.zip"):
        assert_array_equal(fcp.read_curves(tmp_path / name), values)


def test_parquet_that_would_unpack_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    pd.DataFrame(np.ones((10_000, 2)), columns=["a", "b"]).to_parquet(path := tmp_path / "a.parquet")
    monkeypatch.setattr("fcp_pymc.reading.tables.formats.MOST_BYTES", 10 * path.stat().st_size)
    with pytest.raises(fcp.InputError, match="over the limit"):
        fcp.read_curves(path)
