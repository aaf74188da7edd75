"""A netCDF field of many sequences: in one process, on two Dask workers, with one stopped, and by `fcp map`.

Dask gets chunks of 10 sequences. A worker that stops takes its finished chunks with it, so that run is slower than one
process.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, sleep

import dask.array
import pandas as pd
import psutil
import xarray as xr
from distributed import Client, LocalCluster, futures_of

import fcp_pymc as fcp
from validation.study import Study

_CHUNK = 10


def write_field(path: Path, sequences: int, points: int, seed: int) -> None:
    """Noise in which every other sequence has a step, and one sequence is empty."""
    shape = (sequences, 150, points)
    noise = dask.array.random.default_rng(seed).standard_normal(shape, chunks=(_CHUNK, -1, -1))
    field = xr.DataArray(noise, dims=("place", "curve", "point"), name="value")
    field = field + 0.3 * (field["place"] % 2) * (field["curve"] >= 60)
    field.where(field["place"] != 7).astype("float32").rename("value").to_netcdf(path, engine="h5netcdf")


def resident_memory() -> float:
    return psutil.Process().memory_info().rss / 1e6


def on_cluster(path: Path, stop_a_worker: bool) -> tuple[xr.Dataset, float, float]:
    """The result, the seconds, and the most that a worker's memory grew after its first chunk."""
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, xr.open_dataarray(path, chunks={"place": _CHUNK}) as field:
        fcp.detect_many(field[: 2 * _CHUNK]).compute()
        idle, growth, start = client.run(resident_memory), 0.0, perf_counter()
        running = fcp.detect_many(field).persist()
        futures = futures_of(running)
        while (done := sum(future.done() for future in futures)) < len(futures):
            if stop_a_worker and done > len(futures) / 2:
                cluster.sync(cluster.workers[0].close)
                stop_a_worker = False
            now = client.run(resident_memory)
            growth = max(growth, *(now[worker] - idle[worker] for worker in now))
            sleep(0.25)
        return running.compute(), perf_counter() - start, growth


def by_command(path: Path) -> tuple[xr.Dataset, float]:
    start, out = perf_counter(), path.with_name("map.nc")
    subprocess.run([sys.executable, "-m", "fcp_pymc", "map", path, "--save", out], check=True, capture_output=True)
    return xr.load_dataset(out, engine="h5netcdf"), perf_counter() - start


def run(study: Study) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "field.nc")
        write_field(path, study.size(200, 24), study.size(16, 4), study.seed)
        start = perf_counter()
        expected = fcp.detect_many(xr.load_dataarray(path))
        alone = perf_counter() - start
        rows = [("`detect_many` in one process", alone, 1.0, "", "")]
        for name, stop in (("two Dask workers", False), ("the same, one stopped midway", True))[study.size(0, 1) :]:
            result, seconds, growth = on_cluster(path, stop)
            rows.append(
                (name, seconds, alone / seconds, "yes" if result.identical(expected) else "NO", f"{growth:.0f}")
            )
        result, seconds = by_command(path)
        is_same = result.drop_vars("curve").equals(expected)
        rows.append(("`fcp map`, from start to saved file", seconds, alone / seconds, "yes" if is_same else "NO", ""))
    columns = ["run", "seconds", "times as fast", "identical", "a worker's growth in memory, MB"]
    study.table("field", pd.DataFrame(rows, columns=columns))
