import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fcp_pymc as fcp


@pytest.fixture
def field(rng):
    values = rng.normal(size=(40, 3, 2, 4))
    values[25:, 0] += 4
    values[:, 2, 0] = np.nan
    values[3, 0, 1] = np.nan
    values[9, 2, 1, 0] = np.inf
    coords = {"year": np.arange(1980, 2020), "lat": [10.0, 20, 30], "lon": [1.0, 2]}
    return xr.DataArray(values, coords, ("year", "lat", "lon", "season"))


def run(field, **options):
    return fcp.detect_many(field, curve="year", point="season", **options)


def test_each_place_gets_its_own_answer_or_its_reason(field):
    result = run(field)
    assert result["n_changes"].values.tolist() == [[1, 1], [0, 0], [-1, -1]]
    assert result["main_change"].sel(lat=10).values.tolist() == [25, 25]  # though one place lost a curve
    assert result["is_change"].sel(lat=10, year=2005).all()
    assert "1983" in result["warnings"].sel(lat=10, lon=2).item()
    assert "missing" in result["status"].sel(lat=30, lon=1).item()
    assert "infinite" in result["status"].sel(lat=30, lon=2).item()
    assert result["no_change_probability"][1, 0] == fcp.detect(field[:, 1, 0]).no_change_probability


def test_one_value_a_curve_and_the_papers_method(field):
    assert fcp.detect_many(field[:, 0, 0], "year", None, method="paper")["main_change"].values.tolist() == [25] * 4


def test_a_bad_option_or_dim_is_raised_at_once(field):
    with pytest.raises(fcp.InputError, match="sensitivity"):
        run(field.chunk(lat=1), sensitivity=-1)
    with pytest.raises(fcp.InputError, match="name yours"):
        fcp.detect_many(field)


def test_chunks_are_lazy_and_give_the_same_answer(field):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = run(field.chunk(lat=1, year=10))
    xr.testing.assert_identical(lazy.compute(), run(field))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_gives_the_same_answers_though_a_worker_stops(field, stepped):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        running = run(field.chunk(lat=1, lon=1)).persist()
        cluster.sync(cluster.workers[0].close)
        xr.testing.assert_identical(running.compute(), run(field))
        here, there = (fcp.sample_curves(stepped[:, :2], draws=20, seed=1, client=where) for where in (None, client))
    np.testing.assert_array_equal(here.posterior["xi"], there.posterior["xi"])
