"""Several variables in the default's model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import binom

import fcp_pymc as fcp

N = 100
AFTER = np.arange(N)[:, None] >= 40


def machine(seed=0):
    """Flow rises by 2000 and heat falls by 3 at 40. The vibration stays."""
    rng = np.random.default_rng(seed)
    return {
        "flow": 5e4 + 1000 * rng.normal(size=(N, 24)) + 2000 * AFTER,
        "heat": (20 + rng.normal(size=(N, 1)) - 3 * AFTER)[:, 0],
        "vibration": 1e-3 * rng.normal(size=(N, 7)),
    }


@pytest.fixture(scope="module")
def result():
    return fcp.detect(machine())


def test_a_change_names_its_variables_with_sizes_in_their_own_units(result):
    assert result.change_points == [40]
    assert set(result.table["variables"][0]) == set(result.events["variables"][0]) == {"flow", "heat"}
    table = result.by_variable.set_index("variable")
    for name, truth in {"flow": 2000, "heat": -3, "vibration": 0}.items():
        assert table["size_lower"][name] <= truth <= table["size_upper"][name]
    assert (table["probability"][["flow", "heat"]] > 0.99).all()
    assert table["probability"]["vibration"] < 0.5
    assert "At 40 heat falls by" in str(result)


def test_each_variable_has_a_result_with_its_own_changes(result):
    assert {name: own.change_points for name, own in result.variables.items()} == {
        "flow": [40], "heat": [40], "vibration": []
    }  # fmt: skip
    assert result.variables["vibration"].no_change_probability > 0.5
    assert result.variables["heat"].segments["level"].tolist() == pytest.approx([20, 17], abs=3 / np.sqrt(40))
    moved = result.difference((0, 39), (40, 99))
    assert moved["size_lower"].sel(variable="flow") < 2000 < moved["size_upper"].sel(variable="flow")


def test_units_change_the_sizes_and_nothing_else(result):
    factors = {"flow": 2.0**-40, "heat": 2.0**30, "vibration": 1.0}
    scaled = fcp.detect({name: factors[name] * own for name, own in machine().items()})
    assert scaled.table["variables"].tolist() == result.table["variables"].tolist()
    assert scaled.by_variable["size"].to_numpy() == pytest.approx(result.by_variable["size"] * list(factors.values()))


def test_one_variable_in_a_dict_gives_the_answer_of_the_plain_array():
    flow = machine()["flow"]
    pd.testing.assert_frame_equal(fcp.detect({"flow": flow}).table, fcp.detect(flow).table)


def test_a_step_in_one_number_is_not_drowned_by_a_long_curve():
    rng = np.random.default_rng(0)
    found = fcp.detect({"spectrum": rng.normal(size=(N, 500)), "yield": rng.normal(size=(N, 1)) + 4 * AFTER})
    assert found.change_points == pytest.approx([40], abs=2)
    assert found.table["variables"][0] == ["yield"]


def test_a_variable_whose_noise_is_shared_is_not_named_for_the_others_step():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(N, 12))
    found = fcp.detect({"a": shared + 5 * AFTER, "b": shared + 0.3 * rng.normal(size=(N, 12))})
    assert (found.change_points, found.table["variables"][0]) == ([40], ["a"])
    assert found.variables["b"].events.empty


def test_copies_add_no_evidence_and_are_all_named():
    rng = np.random.default_rng(0)
    faint = rng.normal(size=(N, 8))
    faint[:40] -= faint[:40].mean(axis=0)
    faint[40:] += 0.15 - faint[40:].mean(axis=0)  # t = 2.1 in the mean. Ten times that evidence would be sure
    copies = fcp.detect({f"copy {k}": (k + 1) * faint + k for k in range(10)})
    assert copies.no_change_probability > 0.5
    clear = fcp.detect({f"copy {k}": (k + 1) * (faint + AFTER) for k in range(3)})
    assert len(clear.table["variables"][0]) == 3
    assert clear.by_variable["size"].to_numpy() / [1, 2, 3] == pytest.approx(clear.by_variable["size"][0], rel=0.01)


def test_a_variable_that_gets_noisy_is_a_change_in_its_spread_and_no_step():
    rng, runs, sure = np.random.default_rng(0), 4, []
    for _ in range(runs):
        each = {name: rng.normal(size=(N, 32)) for name in "abc"}
        found = fcp.detect(each | {"b": each["b"] * np.where(AFTER, 5, 1)})
        assert found.table[["index", "kind"]].to_numpy().tolist() == [[40, "spread"]]
        sure += found.by_variable.query("probability > 0.9")["variable"].tolist()
    assert sure.count("b") == runs and len(sure) - runs <= binom.ppf(0.99, 2 * runs, 0.05)


def flipping():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    return a, np.repeat([1, -1], 150) * a + rng.normal(0, 0.3, 300)


def test_with_many_draws_a_correlation_that_flips_is_a_change_in_spread():
    a, b = flipping()
    found = fcp.detect({"a": a, "b": b}, draws=2000)
    assert found.change_points == pytest.approx([150], abs=3)
    assert (found.table["kind"][0], set(found.table["variables"][0])) == ("spread", {"a", "b"})
    assert found.events["kind"].tolist() == ["correlation"]
    assert "the correlation of a and b goes from +0.9" in str(found)
    assert "A change in a covariate's effect is not looked for" in str(fcp.detect(b, covariates=a))


@pytest.mark.xfail(reason="the chains stay in separate modes, and say so; see docs/limits.md")
def test_at_the_defaults_a_correlation_that_flips_brings_no_steps():
    assert fcp.detect(dict(zip("ab", flipping(), strict=True))).change_points == pytest.approx([150], abs=3)


@pytest.mark.xfail(reason="all columns share one scale over time; see docs/limits.md")
def test_a_correlation_that_flips_between_two_points_is_a_change_in_spread_and_no_step():
    table = fcp.detect(np.column_stack(flipping())).table
    assert (table["kind"].tolist(), table["index"].tolist()) == (["spread"], pytest.approx([150], abs=3))


def test_a_constant_and_a_set_point_are_variables_like_any_other():
    found = fcp.detect({"noise": machine()["vibration"], "constant": np.ones((N, 3)), "set point": 2.0 * AFTER})
    assert found.events[["what", "first", "variables"]].to_numpy().tolist() == [["lasting", 40, ["set point"]]]
    assert "wander" not in str(found)


def test_many_large_steps_of_unlike_sizes_are_one_change():
    rng = np.random.default_rng(0)
    found = fcp.detect({f"v{k}": rng.normal(size=(N, 1)) + 10.0 ** (1 + k % 4) * AFTER for k in range(24)})
    assert found.change_points == [40]
    assert len(found.table["variables"][0]) == 24


def test_each_variable_has_its_own_gaps_and_transform():
    each = machine()
    each["flow"][np.random.default_rng(1).random((N, 24)) < 0.2] = np.nan
    each["heat"][60:85] = np.nan
    found = fcp.detect(each, transform={"flow": "log"})
    assert found.change_points == [40]
    table = found.by_variable.set_index("variable")
    assert table["size_lower"]["flow"] < np.log(1.04) < table["size_upper"]["flow"]
    assert table["size_lower"]["heat"] < -3 < table["size_upper"]["heat"]
    assert found.curves["heat_measured"].sum() == N - 25


def test_a_covariate_has_an_effect_on_each_variable():
    rng = np.random.default_rng(0)
    load = rng.normal(size=N) + 3 * (np.arange(N) >= 70)
    each = machine()
    found = fcp.detect(each | {"heat": each["heat"] + 2 * load, "load": load}, covariates="load")
    assert found.change_points == [40]
    _, lower, upper = found.effects["mean"].sel(covariate="load").transpose("bound", "variable").values
    assert (lower <= [0, 2, 0]).all()
    assert (upper >= [0, 2, 0]).all()


def test_the_papers_method_takes_all_coefficients_together():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(N, 8)) + 3 * AFTER, rng.normal(size=(N, 4))
    found = fcp.detect({"a": a, "b": b}, "paper", max_depth=1)
    alone = [fcp.detect(own, "paper").posteriors.values for own in (a, b)]
    assert found.posteriors.values == pytest.approx(np.hstack(alone))
    assert (found.change_points, found.table["variables"][0][0]) == ([40], "a")


def test_a_saved_result_keeps_its_variables(result, tmp_path):
    result.save(tmp_path / "several.nc")
    loaded = fcp.load_result(tmp_path / "several.nc")
    assert (str(loaded), loaded.to_dict()) == (str(result), result.to_dict())
    xr.testing.assert_equal(loaded.curves, result.curves)
    assert loaded.variables["heat"].difference(0, 99)["size"] == result.variables["heat"].difference(0, 99)["size"]


def test_a_run_can_be_repeated_from_its_curves(result):
    pd.testing.assert_frame_equal(fcp.detect(result.curves).by_variable, result.by_variable)


@pytest.mark.parametrize("plot", ["timeline", "departures", "curves", "segments", "posteriors"])
def test_a_figure_has_a_panel_for_each_variable(result, plot):
    from matplotlib.figure import Figure

    axes = getattr(fcp.plots, plot)(result, ax=Figure().subplots())
    assert [ax.get_title().partition(":")[0] for ax in axes] == ["flow", "heat", "vibration"]


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_the_report_has_each_variable_and_keeps_its_name_as_text(method, tmp_path):
    each = machine()
    fcp.detect({"<b>$flow$": each["flow"][:, :4], "heat": each["heat"]}, method).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<b>$flow" not in page
    assert 'alt="heat: When the curves changed"' in page


@pytest.mark.parametrize("options", [{"model": "ar1"}, {"at_least": 1}])
def test_what_is_for_one_variable_is_refused(options):
    with pytest.raises(fcp.InputError, match="for one variable at a time"):
        fcp.detect(machine(), **options)


@pytest.mark.slow
def test_the_twin_agrees_on_correlated_variables_with_gaps():
    rng = np.random.default_rng(0)
    shared, after = rng.normal(size=(40, 1)), np.arange(40)[:, None] >= 20
    a, b = shared + 0.7 * rng.normal(size=(40, 3)) + 2 * after, shared + 0.5 * rng.normal(size=(40, 1))
    a[[5, 22], [0, 2]] = b[30] = np.nan
    found = fcp.detect({"a": a, "b": b * np.where(after, 1.5, 1)}, verify=True)
    assert found.crosscheck.passed
    assert found.crosscheck.table["quantity"].str.endswith(" in a").any()
