import calendar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.reading.opening import sources

VALUES = np.random.default_rng(0).normal(5, 4, (12, 12)).round(2)
TABLE = pd.DataFrame(VALUES, pd.Index(range(1991, 2003), name="Year"), list(calendar.month_abbr)[1:])
CSV, ALIGNED = TABLE.to_csv(lineterminator="\n"), TABLE.rename_axis(None).to_string()
HEADER, BODY = CSV.split("\n", 1)
WITH_MEAN = TABLE.assign(YEAR=TABLE.mean(axis=1), DJF=1.5)

FORMS = {
    "plain": CSV,
    "tabs": TABLE.to_csv(sep="\t"),
    "semicolons and decimal commas": TABLE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(decimal=","),
    "aligned with decimal commas": ALIGNED.replace(".", ","),
    "aligned": ALIGNED,
    "declared separator": "sep=;\n" + TABLE.to_csv(sep=";"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "upper case": CSV.upper(),
    "title and trailer": f"Température, 1991-2002\n\n{CSV}\nSource: made up\n",
    "padded title": f"Temperature{',' * 12}\n{',' * 12}\n{CSV}",
    "preamble that starts with years": f"1991-2002 SOMEONE (2003)\n1995 ON OTHERS\n\n{ALIGNED}",
    "header in a comment": f"# made up\n# {HEADER}\n{BODY}",
    "unit row": f"{HEADER}\n{',°C' * 12}\n{BODY}",
    "empty rows and columns": CSV.replace("\n", ",,\n").replace("\n1995", "\n\n,,,\n1995"),
    "summary columns": WITH_MEAN.to_csv(),
    "summary columns, aligned": WITH_MEAN.rename_axis(None).to_string(),
    "a remark after the last row": f"{ALIGNED} Provisional",
    "summary row": f"{CSV}Mean{',1.5' * 12}\n",
    "repeated header": CSV.replace("\n1996", f"\n{HEADER}\n1996"),
    "repeated row": CSV + BODY.split("\n")[3],
    "newest first": TABLE[::-1].to_csv(),
    "no header": BODY,
    "year range on top": "1991 2002\n" + BODY.replace(",", " "),
    "numbered columns": TABLE.set_axis(range(1, 13), axis=1).to_csv(),
    "transposed": TABLE.T.to_csv(),
    "transposed with summaries": WITH_MEAN.T.to_csv(),
    "shuffled columns": TABLE.reset_index().sample(frac=1, axis=1, random_state=0).to_csv(index=False),
    "German months": WITH_MEAN.to_csv().replace("Mar,Apr,May", "Mär,Apr,Mai").replace("Dec", "Dez"),
    "unnamed mean column": TABLE.assign(x=TABLE.mean(axis=1).round(2)).to_csv(header=False),
    "dashes for units": f"{HEADER}\n{',-' * 12}\n{BODY}",
    "true minus signs": CSV.replace("-", "−"),
    "tidy": TABLE.set_axis(range(100, 112), axis=1).stack().rename_axis(["Year", "depth"]).rename("v").to_csv(),
}


def assert_is_table(curves):
    assert_allclose(curves, VALUES)
    assert list(curves["curve"]) == list(TABLE.index)


@pytest.mark.parametrize("form", FORMS)
def test_forms(write, form):
    assert_is_table(fcp.read_curves(write(FORMS[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    assert_is_table(fcp.read_curves(write(FORMS["title and trailer"], encoding=encoding)))


@pytest.mark.parametrize(
    "option", [{"period": "week"}, {"period": "none"}, {"sheet": "a"}, {"dates": "dmy"}, {"where": {"kind": 1}}]
)
def test_an_option_that_cannot_apply_is_an_error(write, option):
    with pytest.raises(fcp.InputError, match=f"--{next(iter(option))}"):
        fcp.read_curves(write(CSV), **option)
    assert_is_table(fcp.read_curves(write(CSV), period="year"))  # which they are already


@pytest.mark.parametrize("names", [["1 Mo", "3 Mo", "6 Mo", "1 Yr", "10 Yr"], [1, 3, 6, 12, 120]])
def test_an_uneven_header_over_unlabelled_rows(write, names):
    curves = fcp.read_curves(write(pd.DataFrame(VALUES[:, :5], columns=names).to_csv(index=False)))
    assert list(curves["point"]) == [1, 3, 6, 12, 120]
    assert_allclose(curves, VALUES[:, :5])


def test_binary_formats(tmp_path):
    TABLE.to_excel(tmp_path / "one.xlsx", startrow=2, startcol=1)
    assert_is_table(fcp.read_curves(tmp_path / "one.xlsx"))
    for engine in ("h5netcdf", "scipy"):
        xr.DataArray(TABLE, dims=("year", "month"), name="t").T.to_netcdf(tmp_path / "t.nc", engine=engine)
        assert_is_table(fcp.read_curves(tmp_path / "t.nc"))
    np.save(tmp_path / "t.npy", VALUES.T)
    assert_allclose(fcp.read_curves(tmp_path / "t.npy", transpose=True), VALUES)


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        (TABLE + 1).to_excel(book, sheet_name="north")
        TABLE.to_excel(book, sheet_name="south")
    with pytest.raises(fcp.InputError, match=r"'north', 'south' with --sheet"):
        fcp.read_curves(tmp_path / "two.xlsx")
    assert_is_table(fcp.read_curves(tmp_path / "two.xlsx", sheet="south"))


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True, [f"x{k}" for k in range(12)], list("abcdefghijkl")])
def test_a_plain_matrix_loses_no_row_or_column(write, header, index):
    assert_allclose(fcp.read_curves(write(pd.DataFrame(VALUES).to_csv(header=header, index=index))), VALUES)


def test_text_labels_and_an_uneven_grid(write):
    grid = [1, 2, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
    curves = fcp.read_curves(
        write(pd.DataFrame(VALUES, [f"lot {k}" for k in range(12)], grid).to_csv(index_label="batch"))
    )
    assert (list(curves["point"]), curves["curve"][3]) == (grid, "lot 3")
    assert_allclose(curves, VALUES)


@pytest.mark.parametrize(
    ("cell", "note", "missing"),
    [
        ("", "", None),
        ("***", "", None),
        ("N/A", "", None),
        ("-99.9", "", None),
        ("9999", "", None),
        ("1e20", "", None),
        ("-7", "# missing value: -7\n", None),
        ("-7", "", -7),
        ("broken", "", "broken"),
    ],
)
def test_missing_values_are_filled_and_reported(write, cell, note, missing):
    curves = fcp.read_curves(write(note + CSV.replace(f",{VALUES[4, 4]},", f",{cell},")), missing=missing)
    assert VALUES.min() < curves[4, 4] < VALUES.max()
    assert "Filled 1 missing value in 1 curve: 1995" in curves.attrs["warnings"]


def test_a_value_among_the_data_is_no_code(write):
    wide = (100 * TABLE).clip(-999).assign(Jan=lambda table: table["Jan"].where(table.index != 1995, -999))
    assert fcp.read_curves(write(wide.to_csv()))[4, 0] == -999
    assert fcp.read_curves(write(CSV.replace(f",{VALUES[4, 4]},", ",-999,")), missing="none")[4, 4] == -999


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no data"),
        ("just some\nwords here\n", "No table"),
        ("\0\1\2 binary", "is not text"),
        (CSV.replace(f",{VALUES[4, 4]},", ",oops,"), "Line 6, column 'May': 'oops' is not a number"),
        (CSV.replace(f",{VALUES[4, 4]},", ",1,2,"), "Line 6 has 14 cells"),
        (CSV.replace(f",{VALUES[4, 4]},", ',"1,'), "quotation mark"),
        (CSV.replace(f",{VALUES[4, 4]},", ",inf,"), "infinite"),
        (CSV.replace("1995", "1994"), "same label"),
        (ALIGNED.replace(f" {VALUES[4, 4]:.2f}", "", 1), "12 cells where the table has 13"),
        ((TABLE.abs() + 1).to_csv(sep=";", decimal=",", float_format="%.3f"), "--decimal"),
        ((TABLE.abs() + 1).to_csv(sep=";", float_format="%.3f"), "--decimal"),
    ],
)
def test_trouble_is_named(write, text, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.read_curves(write(text))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(FORMS)), st.floats(0, 1), st.integers(0, 900), st.text(',;"\n -.:/#e19x', max_size=4))
def test_a_damaged_file_gives_curves_or_one_line(write, form, where, cut, junk):
    at = int(where * len(FORMS[form]))
    try:
        assert np.isfinite(fcp.read_curves(write(FORMS[form][:at] + junk + FORMS[form][at + cut :]))).all()
    except fcp.InputError as error:
        assert "\n" not in str(error)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MOST_BYTES + 1)
    with pytest.raises(fcp.InputError, match="limit of 4 GB"):
        fcp.read_curves(tmp_path / "huge.csv")


def test_pickled_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    with pytest.raises(fcp.InputError, match="not a plain array"):
        fcp.read_curves(tmp_path / "objects.npy")


@pytest.mark.parametrize("names", ["X3M X6M X1Y X10Y", "X3.Mo X6.Mo X1.Yr X10.Yr"])
def test_maturities_as_r_names_them(rng, names):
    frame = pd.DataFrame(rng.normal(size=(40, 4)), columns=names.split())
    curves = fcp.read_curves(frame.assign(Date=pd.date_range("2020", periods=40)))
    assert_array_equal(curves, frame)
    assert_array_equal(curves["point"], [3, 6, 12, 120])
