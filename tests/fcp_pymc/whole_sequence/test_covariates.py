import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fcp_pymc as fcp
from fcp_pymc.cli import main
from validation.covariates import driven

YEARS = np.arange(1950, 2010)
SHAPE = np.array([3.0, 2.0, -1.0, 0.0])


@pytest.fixture
def index(rng):
    return pd.Series(rng.normal(size=60), YEARS, name="enso")


@pytest.fixture
def curves(rng, index):
    return pd.DataFrame(rng.normal(size=(60, 4)) + np.outer(index, SHAPE) + 3 * (YEARS >= 1980)[:, None], YEARS)


def assert_holds(effects, truth):
    """Within twice the band's reach, which is four standard errors."""
    assert (np.abs(effects["effect"] - truth) < effects["upper"] - effects["lower"]).all()


@pytest.mark.parametrize("points", [1, 12, 200])
def test_the_effect_is_fitted_with_the_step(rng, points):
    values, covariate, effect = driven(points, "ar", rng)
    result = fcp.detect(values + 6 * (np.arange(150) >= 70)[:, None], covariates=1000 + 5 * covariate)
    assert result.change_points == [70]
    assert_holds(result.effects, effect / 5)
    assert (result.effects["upper"] - result.effects["lower"]).max() < 1 / 5
    assert result.changes["departure"].mean() < 1.2


def test_the_size_of_the_effect_has_no_bearing_on_the_changes(curves, index):
    small, large = (fcp.detect(curves + size * np.outer(index, SHAPE), covariates=index) for size in (0, 1000))
    assert small.change_points == large.change_points == [30]
    assert_holds(large.effects, 1001 * SHAPE)


FORMS = {
    "a list": lambda index: index.tolist(),
    "a Series in another order": lambda index: index.sample(frac=1, random_state=0),
    "a longer Series": lambda index: index.reindex(range(1900, 2020), fill_value=0),
    "a table with the years in a column": lambda index: index[::-1].rename_axis("year").reset_index(),
    "polars": lambda index: pl.DataFrame({"Year": YEARS[::-1], "enso": index.to_numpy()[::-1]}),
    "a DataArray": lambda index: index[::-1].to_xarray(),
    "a dict": lambda index: {"enso": index.to_numpy()},
    "months": lambda index: pd.Series(np.repeat(index.to_numpy(), 12), pd.date_range("1950", periods=720, freq="MS")),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_joined_to_the_right_curves(curves, index, form):
    assert_holds(result := fcp.detect(curves, covariates=FORMS[form](index)).effects, SHAPE)
    assert result.sizes == {"covariate": 1, "point": 4, "bound": 3}
    assert (result["upper"] - result["lower"]).max() < 1


def test_an_array_follows_its_curves_when_they_are_sorted_or_left_out(curves, index):
    curves.loc[1960:1962] = np.nan
    effects = fcp.detect(curves[::-1], covariates=index.to_numpy()[::-1]).effects
    assert_allclose(effects["effect"][0], SHAPE, atol=0.5)


def test_a_column_or_a_coordinate_is_named(curves, index):
    array = xr.DataArray(curves, dims=("curve", "point")).assign_coords(enso=("curve", index))
    for data in (curves.assign(enso=index), array):
        result = fcp.detect(data, covariates="enso")
        assert result.curves.shape == (60, 4)
        assert_allclose(result.effects["effect"].sel(covariate="enso"), SHAPE, atol=0.5)


def test_categories_are_set_against_the_commonest(rng):
    sky = pd.Series(rng.choice(["sun", "rain", "snow"], 120, p=[0.6, 0.2, 0.2]), name="sky")
    result = fcp.detect(
        rng.normal(size=(120, 3)) + sky.map({"sun": 0, "rain": -5, "snow": 9}).to_numpy()[:, None], covariates=sky
    )
    assert_holds(result.effects.sel(covariate=["sky=rain", "sky=snow"]), np.array([[-5], [9]]))
    assert result.change_points == []
    assert "against 'sun'" in result.reading
    assert_allclose(fcp.detect(result.curves, covariates=sky.tolist()).effects["effect"], result.effects["effect"])
    assert "Where sky=snow holds, a curve's mean is higher by" in repr(result)


def test_a_flag_that_follows_the_weekdays_keeps_its_whole_effect(rng):
    days = pd.date_range("2021-01-04", periods=210)
    is_weekend = days.day_of_week >= 5
    for flag in (is_weekend, is_weekend | (rng.random(210) < 0.08)):
        result = fcp.detect(pd.DataFrame(rng.normal(size=(210, 3)) - 8 * flag[:, None], days), covariates=flag)
        assert result.change_points == []
        assert_holds(result.effects, -8)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (lambda x: x.mask(x.index == 1970), r"'enso' has a missing value for 1 curve \(1970\); fill"),
        (lambda x: x.drop([1950, 1990]), r"no row for 2 curves \(1950, 1990\)"),
        (lambda x: x.to_numpy()[1:], "59 rows for 60 curves"),
        (lambda x: 0 * x, "constant"),
        (lambda x: pd.DataFrame({"a": x, "b": 2 * x + 1}), "'b' follows from those before"),
        (lambda x: x.astype(str), "too few for 59 covariates"),
        (lambda x: [x, x], "Two covariates"),
        (lambda x: "rain", "'rain' does not name"),
        (lambda x: np.ones((60, 2, 2)), "shape"),
    ],
)
def test_a_bad_covariate_is_named(curves, index, spoilt, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(curves, covariates=spoilt(index))


def test_a_covariate_that_is_a_step_is_named_and_a_trend_is_not(curves, index):
    given = {"law": YEARS >= 1980, "noisy": (YEARS >= 1965) + 0.05 * index, "trend": YEARS}
    steps = [text.partition(",")[0] for text in fcp.detect(curves, covariates=given).warnings if "itself" in text]
    assert steps == ["Covariate 'law' is itself a step at 1980", "Covariate 'noisy' is itself a step at 1965"]


@pytest.mark.parametrize("other", [{"method": "paper"}, {"model": "ar1"}])
@pytest.mark.parametrize("option", [{"covariates": np.arange(60)}, {"exclude": [(1950, 1951)]}])
def test_other_methods_refuse_by_name(curves, other, option):
    with pytest.raises(fcp.InputError, match=f"{next(iter(option))} needs the default"):
        fcp.detect(curves, **other, **option)


def test_the_effect_is_saved_drawn_and_reported_as_text(curves, index, tmp_path):
    result = fcp.detect(curves, covariates=index.rename("<b>$x$"))
    result.save(tmp_path / "result.nc")
    loaded = fcp.load_result(tmp_path / "result.nc")
    assert loaded.to_dict() == result.to_dict()
    assert_allclose(loaded.to_dict()["covariates"][0]["effect"], SHAPE, atol=0.5)
    assert_allclose(fcp.plots.effect(loaded, "<b>$x$").lines[-1].get_ydata(), result.effects["effect"][0])
    loaded.report(tmp_path / "report.html")
    assert "For each unit of &lt;b&gt;$x$" in (tmp_path / "report.html").read_text("utf-8")


def test_the_command_takes_a_column_of_the_file_and_a_file_of_its_own(rng, tmp_path, capsys):
    hours, days = pd.date_range("2020-01-01", periods=24 * 40, freq="h"), pd.date_range("2019-12-01", periods=100)
    beside = pd.DataFrame({"wind": rng.normal(size=100), "other": 1.0, "kind": rng.choice(["a", "b"], 100)}, days)
    table = pd.DataFrame({"heat": np.repeat(rng.normal(size=40), 24), "load": rng.normal(size=960)}, hours)
    own = beside.loc[hours.normalize()]
    table["load"] += 2 * table["heat"] - 3 * own["wind"].to_numpy() + 5 * (own["kind"] == "b").to_numpy()
    table.rename_axis("time").to_csv(tmp_path / "load.csv")
    beside.rename_axis("date").to_csv(tmp_path / "days.csv")
    flags = [
        "--covariate",
        "heat",
        "--covariate",
        f"{tmp_path}/days.csv:wind",
        "--covariate",
        f"{tmp_path}/days.csv:kind",
    ]
    assert main(["detect", str(tmp_path / "load.csv"), "--json", *flags]) == 0
    found = {each["name"].partition("=")[0]: each["mean"] for each in json.loads(capsys.readouterr().out)["covariates"]}
    assert_allclose([found["heat"], found["wind"], abs(found["kind"])], [2, -3, 5], atol=0.3)


def test_a_file_of_years_by_months_is_one_index(curves, index, tmp_path, capsys):
    months = pd.DataFrame(
        np.add.outer(index.to_numpy(), np.arange(12)),
        YEARS,
        pd.date_range("2000", periods=12, freq="MS").strftime("%b"),
    )
    months.rename_axis("year").to_csv(tmp_path / "enso.csv")
    curves.add_prefix("h").rename_axis("year").to_csv(tmp_path / "curves.csv")
    assert main(["detect", str(tmp_path / "curves.csv"), "--json", "--covariate", str(tmp_path / "enso.csv")]) == 0
    assert_allclose(json.loads(capsys.readouterr().out)["covariates"][0]["effect"], SHAPE, atol=0.5)


def test_gaussian_noise_in_one_series_gets_nearly_even_weights(rng):
    """Weights that follow the noise would draw each effect toward its first guess, and make its band too narrow."""
    assert fcp.detect(rng.normal(size=1000)).noise["tail_degrees"] is None


def test_a_neighbours_file_with_a_day_of_00_is_one_covariate(rng, write, capsys):
    months, weather = pd.date_range("1961", periods=480, freq="MS"), rng.normal(8, 1.5, 480)
    site, neighbour = (
        write("".join(f"{t.year} {t.month} 00 {v:.2f}\n" for t, v in zip(months, values, strict=True)), name)
        for name, values in (("site", weather + (months.year >= 1986) + rng.normal(0, 0.3, 480)), ("other", weather))
    )
    assert main(["detect", str(site), "--covariate", str(neighbour)]) == 0
    assert "1986" in capsys.readouterr().out
