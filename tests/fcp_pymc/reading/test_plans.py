"""Columns get their roles, the plan can be shown and overridden, and each cure that a message offers works."""

import calendar
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fcp_pymc as fcp
from fcp_pymc.cli import main
from fcp_pymc.cli.arguments import parser
from fcp_pymc.cli.options import curves_from, reading_options
from fcp_pymc.preparing.curves import prepared
from fcp_pymc.reading.notes import Notes
from fcp_pymc.reading.tables import parsing, text

VALUES = np.random.default_rng(0).normal(10, 1, (40, 12))
YEARS, NM, MONTHS = np.arange(1980, 2020), np.arange(400, 520, 10), list(calendar.month_abbr)[1:]
FLAGS = re.compile(
    r"(?:--(?:curve|point|where|drop|value|missing|dates|decimal|period)[ =](?:'[^']*'|[^ ]*[^ ,;.]|[,.]) ?)+"
)


def tidy(curves, points, names=("batch", "wavelength", "absorbance")):
    return (
        pd.DataFrame(VALUES, pd.Index(curves, name=names[0]), pd.Index(points, name=names[1]))
        .stack()
        .rename(names[2])
        .reset_index()
    )


def with_flags(path, flags):
    return curves_from(parser().parse_args(["inspect", str(path), *shlex.split(flags)]))


def cures(message):
    """Each run of flags with values. A cure is what follows the cause."""
    return [found for found in FLAGS.findall(message.replace("--value, as in", "")) if "--value," not in found]


def refusal(path, **options):
    with pytest.raises(fcp.InputError) as raised:
        fcp.read_curves(path, **options)
    return str(raised.value)


def repeated(path, capsys, flags=""):
    assert main(["inspect", str(path), "--json", *shlex.split(flags)]) == 0
    return with_flags(path, json.loads(capsys.readouterr().out)["flags"])


DAYS = pd.date_range("2021-03-01", periods=40)
LABELS = {
    "year": YEARS,
    "date": DAYS,
    "id": np.arange(101, 141),
    "sample": [f"lot {k}" for k in range(40)],
    "k": range(40),
}
POINTS = {"wavelength": NM, "month": MONTHS, "depth": NM / 400, "j": range(12), "p": [f"h{k}" for k in range(12)]}


@st.composite
def tables(draw):
    label, point = draw(st.sampled_from(sorted(LABELS))), draw(st.sampled_from(sorted(POINTS)))
    layout = draw(st.sampled_from(["wide", "tidy", "melted", "shuffled", "series"]))
    if layout == "wide":
        frame = pd.DataFrame(VALUES, pd.Index(LABELS[label], name=label), POINTS[point]).reset_index()
        if draw(st.booleans()):
            frame = frame.iloc[:, [*range(1, 13), 0]]
    elif layout == "series":
        times = pd.date_range("1980", periods=480, freq="MS")
        parts = draw(st.sampled_from([{"time": times}, {"Year": times.year, "Month": times.month}]))
        frame = pd.DataFrame(parts | {"y": VALUES.ravel()})[:: draw(st.sampled_from([1, -1]))].reset_index(drop=True)
    else:
        frame = tidy(LABELS[label], POINTS[point], (label, point, "y"))
        if layout == "melted":
            frame = frame.iloc[np.arange(480).reshape(40, 12).T.ravel()].reset_index(drop=True)
        elif layout == "shuffled" and label != "sample":  # names have no order but the file's
            frame = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    if layout != "wide":
        frame = frame[draw(st.permutations(list(frame)))]
    return frame


def is_exact_or_cured(read, cured):
    """A plan that had to guess says so, with the flags for the other reading."""
    try:
        curves = read()
        message = curves.attrs["warnings"]
    except fcp.InputError as error:
        curves, message = None, str(error)
    if curves is not None and np.array_equal(curves, VALUES):
        return True
    assert curves is None or "turns them around" in message, curves.attrs
    return any(np.array_equal(cured(flags), VALUES) for flags in cures(message))


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    tables(),
    st.booleans(),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gzip"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_layout_and_dialect_comes_back_exactly(tmp_path, capsys, frame, index, marks, packing, ending):
    path, how = tmp_path / "data.csv", {"compression" if packing == "gzip" else "encoding": packing}
    frame.to_csv(path, index=index, sep=marks[0], decimal=marks[1], lineterminator=ending, **how)
    assert is_exact_or_cured(lambda: fcp.read_curves(path), lambda flags: with_flags(path, flags))
    if (main(["inspect", str(path)]), capsys.readouterr())[0] == 0:
        assert_array_equal(repeated(path, capsys), fcp.read_curves(path))
    capsys.readouterr()


@settings(max_examples=80)
@given(tables(), st.sampled_from(["plain", "filtered", "shifted", "indexed"]))
def test_any_layout_and_index_of_a_frame_comes_back_exactly(frame, index):
    if index == "indexed":
        frame = frame.set_index([name for name in frame if name in (*LABELS, *POINTS, "time", "Year", "Month")])
    elif index != "plain":
        frame.index = np.arange(len(frame)) + (np.arange(len(frame)) > 5 if index == "filtered" else 5000)

    def cured(flags):
        arguments = parser().parse_args(["inspect", "-", *shlex.split(flags)])
        return prepared(frame, reading_options(arguments, notes := Notes()), notes)

    assert is_exact_or_cured(lambda: fcp.read_curves(frame), cured)


def test_curves_on_grids_of_their_own_are_smoothed(rng, write):
    curve = np.repeat(np.arange(40), rng.integers(15, 25, 40))
    at = np.concatenate([np.sort(rng.random(count)) for count in np.bincount(curve)]).round(3)
    frame = pd.DataFrame({"curve": curve, "t": at, "y": np.sin(3 * at) + (curve >= 25) + rng.normal(0, 0.1, len(at))})
    curves = fcp.read_curves(write(frame.to_csv(index=False)))
    truth = np.sin(3 * curves["point"].values) + (curves["curve"].values >= 25)[:, None]
    assert np.sqrt(np.square(curves - truth).mean()) < 0.1  # no worse than one value
    assert "grids of their own" in curves.attrs["warnings"]
    assert fcp.detect(curves).table.query("probability > 0.95")["label"].tolist() == [25]


def test_scattered_rows_on_grids_of_their_own(rng):
    frame = pd.DataFrame({"patient": np.repeat(range(40), 20), "time": rng.random(800), "y": rng.normal(size=800)})
    ordered = fcp.read_curves(frame.sort_values(["patient", "time"]))
    assert_allclose(fcp.read_curves(frame.sample(frac=1, random_state=0)), ordered)
    ends = frame.groupby("patient")["time"].agg(["min", "max"])
    assert set(ordered["curve"].values) >= set(ends.query("min < 0.15 and max > 0.85").index)


def test_rows_that_share_a_label_are_not_curves_in_silence(rng, write):
    frame = pd.DataFrame({"id": rng.integers(0, 40, 800), "u": rng.random(800), "y": rng.normal(size=800)})
    path = write(frame.to_csv(index=False))
    assert "--point" in fcp.read_curves(path).attrs["warnings"]
    assert with_flags(path, "--curve id --point u --value y")["curve"].attrs["long_name"] == "id"


@pytest.mark.parametrize("kept", [0.4, 0.7])
def test_a_series_that_lacks_many_rows_is_smoothed(rng, write, kept):
    days = pd.date_range("2001", "2012-12-31", name="date")
    series = pd.Series(np.sin(days.day_of_year / 58) + days.year, days, name="y")[rng.random(len(days)) < kept]
    curves = fcp.read_curves(write(series.to_csv()))
    truth = np.sin(curves["point"].values / 58) + np.arange(2001, 2013)[:, None]
    assert np.abs(curves - truth).mean() < 1 / 58  # what one day's shift would do
    assert any("smoothed" in warning for warning in fcp.detect(curves, method="paper").warnings)


def test_long_series_one_after_another_are_told_apart(rng, write):
    days = pd.date_range("2001", "2010-12-31")
    rows = pd.MultiIndex.from_product([["US1", "US2"], days], names=["station", "date"])
    path = write(pd.Series(rng.normal(size=len(rows)), rows, name="y").to_csv())
    assert with_flags(path, cures(refusal(path))[0]).shape == (10, 365)


def test_four_keys_are_filtered_one_at_a_time(write):
    parts = [tidy(range(40), NM).assign(event=event, region=region) for event in "ab" for region in "cd"]
    for k, part in enumerate(parts):
        part["absorbance"] += k
    path = write(pd.concat(parts).to_csv(index=False))
    first = cures(refusal(path))[0]
    with pytest.raises(fcp.InputError) as raised:
        with_flags(path, first)
    assert_array_equal(with_flags(path, f"{first} {cures(str(raised.value))[0]}"), VALUES)


def test_curves_counted_by_two_columns(write):
    rows = pd.MultiIndex.from_product([range(5), range(8)], names=["subject", "trial"])
    path = write(pd.DataFrame(VALUES, rows, NM).to_csv())
    one, every = (with_flags(path, flags) for flags in cures(refusal(path)))
    assert_array_equal(one, VALUES[::8])
    assert_array_equal(every, VALUES)


def test_days_by_month(rng, write):
    days = pd.date_range("1981", "2000-12-31")
    daily = pd.Series(rng.integers(-50, 200, len(days)), [days.year, days.day, days.month])
    curves = fcp.read_curves(write(daily.unstack(fill_value=-999).to_csv(sep=" ", header=False)))
    assert_array_equal(curves, daily[(days.month != 2) | (days.day != 29)].to_numpy().reshape(20, 365))


def test_several_values_and_an_open_class(write):
    frame = tidy(YEARS, [*range(11), "11+"], ("Year", "Age", "Total")).assign(Male=lambda rows: rows["Total"] ** 2)
    path = write(
        "Rates by age\n\n" + frame.to_string(index=False, float_format=repr).replace("np.float64(", "").replace(")", "")
    )
    curves = with_flags(path, cures(refusal(path))[0])
    assert_array_equal(curves, VALUES)
    assert "'11+' as 11" in curves.attrs["warnings"]
    assert [part.attrs["long_name"] for part in (curves, curves["curve"], curves["point"])] == ["Total", "Year", "Age"]


@pytest.mark.parametrize("layout", ["series", "wide", "tidy"])
@pytest.mark.parametrize("names", [["T max", "T min"], [7, 9]])
def test_several_series_are_refused_with_the_filter_that_picks_one(write, layout, names):
    one = {
        "series": pd.DataFrame({"date": pd.date_range("2021-03-01", periods=480, freq="2h"), "value": VALUES.ravel()}),
        "wide": pd.DataFrame(VALUES, pd.Index(DAYS, name="date"), NM).reset_index(),
        "tidy": tidy(range(40), NM),
    }[layout]
    other = one.assign(station=names[1])
    other[one.columns[-1]] += 1
    path = write(pd.concat([one.assign(station=names[0]), other]).to_csv(index=False))
    message = refusal(path, period="day" if layout != "tidy" else None)
    assert_array_equal(with_flags(path, cures(message)[0]), VALUES)


@pytest.mark.parametrize(
    ("column", "pattern"),
    [
        (np.arange(40) * 5, "counts the rows"),
        (np.arange(40) % 4, "cycles"),
        (np.arange(40) // 9, "repeats in blocks"),
        (np.random.default_rng(1).choice([-1, 1], 40), "holds a few codes"),
    ],
)
@pytest.mark.parametrize("place", [0, 12])
def test_a_column_that_is_no_data_is_named_and_left_out(write, column, pattern, place):
    values = np.insert(VALUES, place, column, axis=1)
    path = write(pd.DataFrame(values).to_csv(header=False, index=False))
    for curves in (fcp.read_curves(path), fcp.read_curves(pd.DataFrame(values))):
        assert_array_equal(curves, VALUES)
        assert pattern in curves.attrs["warnings"]
    dropped, kept = (with_flags(path, flags) for flags in cures(fcp.read_curves(path).attrs["warnings"]))
    assert (dropped.attrs["warnings"], dropped.shape, kept.shape) == ("", (40, 12), (40, 13))
    assert_array_equal(fcp.read_curves(pd.DataFrame(values), value="all"), values)


def test_counts_and_nights_are_data(rng, write):
    solar = np.maximum(VALUES - 10 + 4 * np.sin(np.arange(12) * np.pi / 11) - 2.5, 0).round(1)
    for values in (rng.poisson(0.1, (40, 12)), rng.integers(1, 6, (40, 5)), solar, np.repeat(VALUES[:2], 20, axis=0)):
        assert_array_equal(fcp.read_curves(write(pd.DataFrame(values).to_csv(header=False, index=False))), values)


def test_options_override_every_role(write):
    path = write(tidy(range(40), NM).assign(site="a", other=1.5).to_csv())
    assert_array_equal(fcp.read_curves(path, "abs", curve="wavelength", point=2, where={"site": "A"}), VALUES.T)
    assert "two roles" in refusal(path, curve="batch", drop=["batch"])
    assert "give --where one of a" in refusal(path, where={"site": "b"})
    assert "COLUMN=VALUE" in refusal(path, where="site")
    assert "choose from 1, 'batch'" in refusal(path, point="depth")


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda line: line.replace(",", ",x"), "Line 301, column 'load': 'x"),
        (lambda line: f"{line},3", "Line 301 has 3 cells"),
        (lambda line: line.replace("-03-", "-13-"), "Line 301, column 'time'"),
    ],
)
def test_a_row_beyond_the_sample_is_held_to_the_plan(write, monkeypatch, damage, named):
    monkeypatch.setattr(text, "_SAMPLE_BYTES", 300)
    monkeypatch.setattr(parsing, "_BLOCK_BYTES", 1000)
    hours = pd.date_range("2021-03-01", periods=480, freq="2h", name="time")
    lines = pd.Series(VALUES.ravel(), hours, name="load").to_csv().splitlines()
    lines[100:100] = ["# a remark", "", ",", lines[0]]
    assert_array_equal(fcp.read_curves(write("\n".join([*lines, "Source: made up"]))), VALUES)
    lines[300] = damage(lines[300])
    message = refusal(path := write("\n".join(lines)))
    assert named in message
    for flags in cures(message):
        assert "Filled 1" in with_flags(path, flags).attrs["warnings"]


@pytest.mark.parametrize(("cell", "value"), [("20.9*", 20.9), ("<1", 0.5), (">100", 100), ("7#", 7), ("(2.5)", -2.5)])
def test_a_marked_number_is_read_and_reported(write, cell, value):
    curves = fcp.read_curves(
        write("week,kites\n" + "".join(f"{day.date()},{cell if day.day % 2 else 3}\n" for day in DAYS)), period="none"
    )
    assert_allclose(curves[:2, 0], [value, 3])
    assert f"{cell!r} as {value}" in curves.attrs["warnings"]


@pytest.mark.parametrize("row", [1, -1])
def test_a_bad_value_at_either_end_is_not_taken_for_a_title(write, row):
    lines = pd.Series(VALUES[:, 0], DAYS.rename("date"), name="load").to_csv().splitlines()
    lines[row] = lines[row].replace(",", ",about ")
    assert "'about " in refusal(write("\n".join(lines)), period="none")


def test_inspect_shows_the_plan(write, capsys):
    path = write(tidy(range(40), NM, ("batch", "depth (m)", "Heat [K]")).to_csv())
    assert main(["inspect", str(path), "--to", "9"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"Read 10 curves of 12 points.*1 +number +unused.*'batch' +number +curve.*point.*value", out, re.S)
    assert f"{VALUES[0, 0]:.6g}" in out
    assert "--curve batch --point 'depth (m)' --value 'Heat [K]' --to=9" in out


def test_names_and_units_reach_the_result_and_its_file(write, tmp_path):
    result = fcp.detect(fcp.read_curves(write(tidy(range(40), NM, ("batch", "lag (days)", "Heat [K]")).to_csv())))
    result.save(tmp_path / "r.nc")
    for curves in (result.curves, fcp.load_result(tmp_path / "r.nc").curves):
        named = [
            (part.attrs["long_name"], part.attrs.get("units")) for part in (curves, curves["curve"], curves["point"])
        ]
        assert named == [("Heat", "K"), ("batch", None), ("lag", "days")]
        assert_array_equal(curves["point"], NM)


def test_a_few_curves_of_small_counts_are_not_taken_for_several_series(rng, write):
    for values in rng.poisson(8, (40, 20, 30)):
        assert_array_equal(fcp.read_curves(write(pd.DataFrame(values).to_csv(header=False, index=False))), values)
