import io
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

import fcp_pymc as fcp

MARKUP = "<script>document.title='ran'</script>$\\bad{$"
PLOTS = ["curves", "segments", "timeline", "difference", "contrast", "tree", "similarity", "posteriors"]


def new_axes():
    return Figure().subplots()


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
    np.testing.assert_allclose(ax.child_axes[0].lines[1].get_ydata()[[0, -1]], [1, 3], rtol=4 / np.sqrt(2 * 40 * 16))
    assert "standard deviation" in fcp.plots.difference(result, 0, new_axes()).get_ylabel()


def test_8000_curves_are_thinned_and_binned(rng):
    result = fcp.detect(rng.normal(size=(8000, 4)) + (np.arange(8000) > 3000)[:, None])
    assert max(fcp.plots.similarity(result, new_axes()).collections[0].get_array().shape) <= 400
    assert fcp.plots.curves(result, new_axes()).get_title() == "One in 21 of the 8000 curves"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    curves = np.random.default_rng(0).normal(size=(30, 4)) + 5 * (np.arange(30) >= 10)[:, None]
    result = fcp.detect(pd.DataFrame(curves, [f"{MARKUP}{k}" for k in range(30)]))
    result.report(path := tmp_path_factory.mktemp("report") / "report.html")
    return result, path


def test_the_report_is_self_contained_and_labels_stay_text(report):
    result, path = report
    page = path.read_text("utf-8")
    assert "1 change in 30 curves" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    for html in (page, result._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html


def test_the_report_opens_in_a_browser(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run([browser, *flags, report[1].as_uri()], capture_output=True, text=True, timeout=120).stdout
    assert "<title>Change points</title>" in dom
    assert dom.count("<img") == 8
    assert "<td>&lt;script&gt;" in dom


def test_a_report_of_no_change_says_so(rng, tmp_path):
    fcp.detect(rng.normal(size=(30, 4))).report(tmp_path / "report.html")
    assert "No change found in 30 curves" in (tmp_path / "report.html").read_text("utf-8")
