import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import fcp_pymc as fcp

PLOTS = ["curves", "segments", "timeline", "departures", "difference", "contrast", "tree", "similarity", "posteriors"]


def new_axes():
    return Figure().subplots()


@pytest.mark.slow
@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_draws_on_the_given_axes_whatever_the_labels(stepped, name):
    text = pd.DataFrame(stepped, [f"${k}\\bad{{$" for k in range(60)], [f"$\\{c}$" for c in "abcdefgh"])
    for result in (fcp.detect(text, "paper"), fcp.detect(stepped[:, 0])):
        ax = new_axes()
        assert getattr(fcp.plots, name)(result, ax=ax) is ax
        ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)
        assert ax.has_data()
        assert ax.get_title() and ax.get_xlabel()


def test_plots_put_the_results_numbers_at_real_labels(stepped):
    result = fcp.detect(pd.DataFrame(stepped, pd.date_range("2001-01-01", periods=60, freq="MS")))
    marks = fcp.plots.timeline(result, new_axes()).collections[0].get_segments()
    assert [mark[0, 0] for mark in marks] == list(dates.date2num(result.table["label"]))
    node = next(node for node in result.tree.children if node.children)
    np.testing.assert_array_equal(fcp.plots.contrast(result, node, new_axes()).lines[0].get_ydata(), node.contrast)
    drawn = fcp.plots.difference(result, 1, new_axes()).lines[-1].get_ydata()
    np.testing.assert_array_equal(drawn, result.changes["difference"][1])


def test_the_timeline_draws_a_drift_and_a_change_in_spread(rng):
    time = np.arange(100)[:, None]
    result = fcp.detect(rng.normal(size=(100, 16)) * np.where(time < 60, 1, 3) + 0.2 * time)
    ax = fcp.plots.timeline(result, new_axes())
    assert {"fitted drift", "change in spread"} < {text.get_text() for text in ax.get_legend().get_texts()}
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.changes["fitted"])
    np.testing.assert_allclose(ax.child_axes[1].lines[1].get_ydata()[[0, -1]], [1, 3], rtol=4 / np.sqrt(2 * 40 * 16))
    assert "standard deviation" in fcp.plots.difference(result, 0, new_axes()).get_ylabel()


def test_8000_curves_are_thinned_and_binned(rng):
    result = fcp.detect(rng.normal(size=(8000, 4)) + (np.arange(8000) > 3000)[:, None])
    assert max(fcp.plots.similarity(result, new_axes()).collections[0].get_array().shape) <= 400
    assert fcp.plots.curves(result, new_axes()).get_title() == "One in 21 of the 8000 curves"


def test_axes_and_sentences_have_the_datas_names_and_units(stepped):
    hours = pd.date_range("2021-01-01", periods=stepped.size, freq="3h")
    result = fcp.detect(pd.Series(stepped.ravel(), hours, name="load (MW)"))
    titles = {name: getattr(fcp.plots, name)(result, ax=new_axes()) for name in PLOTS[:5]}
    assert {name: (ax.get_xlabel(), ax.get_ylabel()) for name, ax in titles.items()} == {
        "curves": ("hour", "load (MW)"),
        "segments": ("hour", "load (MW)"),
        "timeline": ("day", "load (MW)"),
        "departures": ("day", "hour"),
        "difference": ("hour", "load, after minus before (MW)"),
    }
    assert re.search(r"by [\d.]+ MW, up most at hour \d+ and down at hour", repr(result))


def test_the_heat_map_shows_each_value_less_its_points_median(stepped, rng):
    drawn = fcp.plots.departures(fcp.detect(stepped), new_axes()).collections[0].get_array()
    np.testing.assert_allclose(drawn, (stepped - np.median(stepped, axis=0)).T)
    large = fcp.detect(rng.normal(size=(801, 201)))
    assert fcp.plots.departures(large, new_axes()).collections[0].get_array().shape == (67, 267)


def test_long_curves_are_averaged_to_what_a_figure_can_show(rng):
    result = fcp.detect(rng.normal(size=(12, 6000)) + np.outer(np.arange(12) >= 6, np.ones(6000)), "paper", flatness=0)
    drawn = fcp.plots.difference(result, 0, new_axes()).lines[-1].get_ydata()
    np.testing.assert_allclose(drawn, result.changes["difference"][0].values.reshape(-1, 4).mean(axis=1))
    assert fcp.plots.curves(result, new_axes()).collections[0].get_segments()[0].shape == (1500, 2)
    assert len(fcp.plots.posteriors(result, new_axes()).collections[0].get_array()) < 2000


def test_the_figure_of_segments_shows_a_change_in_spread(rng):
    result = fcp.detect(rng.normal(size=(120, 8)) * np.repeat([1, 5], 60)[:, None], n_changes=1)
    edges = [
        each.get_segments()[0][:, 1].mean()
        for each in fcp.plots.segments(result).collections
        if len(each.get_segments()) == 1
    ]
    np.testing.assert_allclose(edges, [-1, 1, -5, 5], rtol=0.2)


@pytest.mark.parametrize("plot", ["timeline", "departures"])
def test_years_that_the_labels_skip_are_shaded_as_missing(rng, plot):
    years = np.r_[1900:1930, 1940:1970]
    ax = getattr(fcp.plots, plot)(fcp.detect(pd.DataFrame(rng.normal(size=(60, 6)), years)))
    yellow = [each for each in ax.collections if "#f0e442" in map(to_hex, each.get_facecolor()[:1])]
    assert [tuple(path.get_extents().intervalx) for each in yellow for path in each.get_paths()] == [(1929.5, 1939.5)]


def test_a_point_that_is_measured_late_bends_no_line_before_then(rng):
    curves = 10.0 * (np.arange(120)[:, None] >= 40) + np.linspace(0, 20, 6) + 0.1 * rng.normal(size=(120, 6))
    means = curves.mean(axis=1)
    curves[:80, 2] = np.nan
    result = fcp.detect(curves)
    for line in fcp.plots.timeline(result).lines[:2]:  # the curves' means, and the fitted ones
        np.testing.assert_allclose(line.get_ydata(), means, atol=0.25)  # 6 standard deviations of a mean
    np.testing.assert_allclose(result.segments["level"].iloc[[0, -1]], [10, 20], atol=0.25)
    assert fcp.plots.segments(result).lines[0].get_xdata().tolist() == [0, 1, 3, 4, 5]


def test_a_variable_that_is_read_at_every_other_curve_has_a_line_through_its_readings(rng):
    rare = np.where(np.arange(60) % 2, np.nan, rng.normal(size=60))
    own = fcp.detect({"often": rng.normal(size=60), "rare": rare}).variables["rare"]
    np.testing.assert_allclose(fcp.plots.timeline(own).lines[0].get_xydata(), np.c_[0:60:2, rare[::2]], atol=1e-9)


def test_the_departures_fill_a_narrow_figure_where_nothing_changed(rng):
    figure = Figure((4.2, 4.6), layout="constrained")
    ax = fcp.plots.departures(fcp.detect(rng.normal(size=(60, 6)), n_changes=0), figure.subplots())
    figure.savefig(io.BytesIO())
    assert ax.get_position().height > 0.5
