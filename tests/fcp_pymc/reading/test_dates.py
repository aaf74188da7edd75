"""Dates that can be read in more than one way, in a file and in the options."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.cli import main

DAYS = pd.date_range("2024-01-01", periods=300)
STEPPED = np.random.default_rng(0).normal(size=(300, 12)) + 2 * (DAYS >= "2024-03-15")[:, None]


def series_with(stamps, name="timestamp"):
    return pd.DataFrame({name: stamps, "v": np.resize(STEPPED[:70], len(stamps))})


@pytest.fixture
def dated(write):
    return lambda form: write(pd.DataFrame(STEPPED, DAYS.strftime(form).rename("date")).add_prefix("h").to_csv())


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %m %Y", "%d-%b-%y"])
def test_bounds_are_in_the_order_of_the_files_own_dates(dated, capsys, form):
    first, last = pd.to_datetime(["2024-04-01", "2024-09-01"]).strftime(form)
    assert_array_equal(fcp.read_curves(dated(form), first=first, last=last)["curve"], DAYS[91:245])
    main(["detect", str(dated(form)), "--since", first, "--json"])
    result = fcp.detect(fcp.read_curves(dated(form)))
    found = json.loads(capsys.readouterr().out)["since"]["probability"]
    assert found == result.probability_between(first) == result.probability_between("2024-04-01") < 0.5


def test_a_bound_that_the_file_does_not_settle_is_refused(dated):
    with pytest.raises(fcp.InputError, match="two ways for --from or --to; write it as 2024-01-04 or 2024-04-01"):
        fcp.read_curves(dated("%Y-%m-%d"), first="01/04/2024")
    with pytest.raises(fcp.InputError, match="no date as the file writes them"):
        fcp.read_curves(dated("%d/%m/%Y"), first="31/04/2024")
    for bound in ("25/04/2024", "04/25/2024"):
        assert fcp.read_curves(dated("%Y-%m-%d"), first=bound)["curve"][0] == np.datetime64("2024-04-25")


@pytest.mark.parametrize("form", ["%b-%y", "%d-%b-%y", "%d/%m/%y", "%b %d, %y"])
@pytest.mark.parametrize(("first", "last"), [(1961, 2010), (1970, 2020), (1925, 2020), (1980, 1995), (2010, 2060)])
@pytest.mark.parametrize("step", [1, -1])
def test_two_digit_years_make_one_unbroken_span(form, first, last, step):
    months = pd.date_range(str(first), f"{last}-12", freq="MS")[::step]
    curves = fcp.read_curves(series_with(months.strftime(form)), dates="dmy" if "/" in form else None)
    assert_array_equal(curves["curve"], range(first, last + 1))
    assert f"two-digit years taken as {first} to {last}" in curves.attrs["reading"]


def test_a_whole_century_of_two_digit_years_is_refused():
    with pytest.raises(fcp.InputError, match="write the years in full"):
        fcp.read_curves(series_with(pd.date_range("1900", "2009-12", freq="MS").strftime("%b-%y")))


@pytest.mark.parametrize(
    "form",
    [
        "%d %m %Y %H:%M",
        "%Y %m %d %H:%M",
        "%a %b %d %I:%M:%S %p UTC %Y",
        "%a %d %b %H:%M:%S GMT %Y",
        "%a %b %d %H:%M:%S WIB %Y",
    ],
)
def test_stamps_of_loggers_and_of_unix(write, form):
    frame = series_with((hours := pd.date_range("2022-03-05", periods=240, freq="h")).strftime(form))
    curves = fcp.read_curves(write(frame.round(3).to_csv(index=False)))
    assert_array_equal(curves.values.ravel(), frame["v"].round(3))
    assert_array_equal(curves["curve"], hours[::24])


@pytest.mark.parametrize("form", ["%a %b %d %Y %H:%M:%S GMT%z (Central European Time)", "%a %b %d %H:%M:%S %z %Y"])
def test_offsets_tell_the_two_hours_of_an_autumn_night_apart(form):
    autumn = pd.date_range("2021-10-29", periods=120, freq="h", tz="Europe/Berlin")
    curves = fcp.read_curves(series_with(autumn.strftime(form)), period="none")
    assert_array_equal(curves["curve"], autumn.tz_convert(None))


def test_unix_seconds_that_start_like_a_date():
    curves = fcp.read_curves(series_with(1701010100 + 60 * np.arange(40)), period="none")
    assert_array_equal(curves["curve"], pd.date_range("2023-11-26T14:48:20", periods=40, freq="min"))


@pytest.mark.parametrize(("letter", "count"), [("W", 52), ("M", 12)])
def test_the_periods_of_statistics_offices(letter, count):
    frame = series_with([f"{year}-{letter}{k + 1:02}" for year in range(2001, 2021) for k in range(count)])
    curves = fcp.read_curves(frame)
    assert_array_equal(curves, frame["v"].to_numpy().reshape(20, count))
    assert_array_equal(curves["curve"], range(2001, 2021))


def test_stamps_that_stay_text_get_a_warning_and_names_do_not():
    stamps = DAYS[:30].strftime("%d. Jänner %Y")
    assert "not understood as times" in fcp.read_curves(series_with(stamps)).attrs["warnings"]
    assert not fcp.read_curves(series_with([f"batch {k}" for k in range(1990, 2020)])).attrs["warnings"]


def test_the_epoch_of_day_counts_is_known_or_stated():
    julian = fcp.read_curves(series_with(60310 + np.arange(60), "modified_julian_date"), period="none")
    assert_array_equal(julian["curve"], DAYS[:60])
    warning = fcp.read_curves(series_with(45292 + np.arange(60), "date"), period="none").attrs["warnings"]
    assert warning.count("a spreadsheet's epoch, 1899-12-30, so it starts on 2024-01-01") == 1


@pytest.mark.parametrize("form", ["[h]:mm", "h:mm"])
def test_hours_that_end_at_24_in_a_workbook(tmp_path, form):
    sheet, values = (book := openpyxl.Workbook()).active, STEPPED[:60].reshape(30, 24).round(3)
    sheet.append(["date", "hour ending", "load"])
    for (day, hour), value in np.ndenumerate(values):
        sheet.append([DAYS[day].date(), (hour + 1) / 24, value])
        sheet.cell(sheet.max_row, 2).number_format = form
    book.save(tmp_path / "x.xlsx")
    assert_array_equal(fcp.read_curves(tmp_path / "x.xlsx"), values)


def test_durations_are_hours():
    series = pd.Series(STEPPED[:60, 0], pd.to_timedelta(30 * np.arange(60), unit="min"))
    assert_array_equal(fcp.read_curves(series)["curve"], np.arange(60) / 2)
