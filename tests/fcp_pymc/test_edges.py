"""Nothing is lost when the reader, the disk, the memory or the user's patience runs out."""

import logging
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analytic
import fcp_pymc as fcp
from fcp_pymc.cli import main
from fcp_pymc.sampling import chains, duration

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits, signals and file names")

FCP = [sys.executable, "-m", "fcp_pymc"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(fcp.__file__).parents[1])}


@pytest.fixture(autouse=True)
def curves_file(stepped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("curves.csv", stepped, delimiter=",")


def in_shell(script):
    return subprocess.run(["bash", "-c", script, "bash", *FCP], capture_output=True, text=True, env=ENVIRONMENT)


@pytest.mark.slow
def test_files_are_written_though_the_reader_has_gone():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*FCP, "detect", "curves.csv", "--json", "--save", "a.nc"]
    assert subprocess.run(command, stdout=writer, stderr=writer, env=ENVIRONMENT).returncode == 0
    os.close(writer)
    assert fcp.load_result("a.nc").change_points == [20, 42]


@pytest.mark.slow
def test_output_that_finds_no_room_is_an_error_and_the_files_are_written():
    done = in_shell('"$@" detect curves.csv --save a.nc > /dev/full')
    assert done.returncode == 2
    assert "Cannot print" in done.stderr.splitlines()[-1]
    assert fcp.load_result("a.nc").change_points == [20, 42]


@pytest.mark.slow
def test_a_file_size_limit_gets_one_line_and_leaves_the_old_file():
    Path("a.nc").write_text("old")
    done = in_shell('ulimit -f 8; "$@" detect curves.csv --save a.nc')
    assert done.returncode == 2
    assert done.stderr.splitlines()[1:] == [
        "fcp: Cannot write a.nc (File too large); check the folder's rights and space."
    ]
    assert "2 lasting changes" in done.stdout
    assert (sorted(os.listdir()), Path("a.nc").read_text()) == (["a.nc", "curves.csv"], "old")


def test_an_output_that_fails_does_not_take_the_others_with_it(monkeypatch, capsys):
    def fail(self, path):
        raise fcp.InputError("No room.")

    monkeypatch.setattr(fcp.Result, "save", fail)
    monkeypatch.setattr(fcp.Result, "report", lambda self, path, fit: Path(path).touch())
    assert main(["detect", "curves.csv", "--save", "a.nc", "--report", "a.html"]) == 2
    assert Path("a.html").exists()
    assert capsys.readouterr().err.endswith("fcp: No room.\n")


@pytest.mark.parametrize("target", ["/proc/a.nc", "a" * 300])  # which not even root can write
@pytest.mark.parametrize("command", [["detect", "--save"], ["detect", "--save-fit"], ["map", "--report"]])
def test_an_unwritable_place_is_refused_before_the_input_is_read(command, target, capsys):
    assert main([*command, target, "no such file.csv"]) == 2
    assert capsys.readouterr().err.startswith("fcp: Cannot write")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_rights_and_is_never_more_open(stepped, monkeypatch, mode):
    Path("a.nc").touch()
    Path("a.nc").chmod(mode)
    while_written = []
    monkeypatch.setattr(os, "fsync", lambda file: while_written.append(stat.S_IMODE(os.fstat(file).st_mode)))
    fcp.detect(stepped).save("a.nc")
    assert (stat.S_IMODE(os.stat("a.nc").st_mode), while_written) == (mode, [0o600])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("form", ["csv", "NETCDF4", "NETCDF3_64BIT_DATA", "parquet"])
def test_file_names_in_latin_1(stepped, form, capsys):
    frame, stem = xr.DataArray(stepped, name="y").to_pandas().rename(columns=str), os.fsdecode(b"M\xfcnchen")
    if form.startswith("NETCDF"):
        xr.DataArray(stepped, name="y").to_netcdf("plain", format=form, engine="netcdf4")
    else:
        getattr(frame, f"to_{form}")("plain", index=False)
    os.rename("plain", stem)
    report = ["--report", f"{stem}.html"] * (form == "csv")
    assert main(["detect", stem, "--save", f"{stem}.nc", *report]) == 0
    assert fcp.load_result(f"{stem}.nc").change_points == [20, 42]
    assert not report or "Change points in München" in Path(f"{stem}.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("failure", "code", "lines"), [(lambda: np.empty(2**57), 2, 1), (lambda: {}["a fault of ours"], 3, None)]
)
def test_only_a_failed_cross_check_exits_1(monkeypatch, capsys, failure, code, lines):
    monkeypatch.setattr(fcp, "detect", lambda *_, **__: failure())
    assert main(["detect", "curves.csv"]) == code
    err = capsys.readouterr().err
    assert (err.startswith("fcp: Out of memory") and err.count("\n") == lines) if lines else "Traceback" in err


@pytest.mark.slow
def test_long_mcmc_is_announced_first_and_ctrl_c_ends_it(rng):
    """`python -m validation scale` measures how soon."""
    np.save("long.npy", rng.normal(size=(20_000, 2)))
    options = {"stderr": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    heeds_ctrl_c = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen([*FCP, "crosscheck", "long.npy"], **options, **heeds_ctrl_c) as run:
        try:
            assert any("minutes" in line for line in run.stderr)
            time.sleep(1)
            run.send_signal(signal.SIGINT)
            assert run.wait(timeout=60) == 130  # the whole run would take ten times as long
            assert run.stderr.read() == ""
        finally:
            run.kill()


def test_ctrl_c_in_a_notebook_stops_the_threads(rng, monkeypatch):
    outcomes, started, ended, real = [], threading.Event(), threading.Event(), chains._sample_one

    def watched(job):
        started.set()
        try:
            real(job)
        except BaseException as error:
            outcomes.append(type(error).__name__)
        ended.set()

    def interrupted(future):
        started.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr(chains, "_sample_one", watched)
    monkeypatch.setattr("concurrent.futures.Future.result", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fcp.crosscheck(rng.normal(size=1000), analytic.Prior())
    ended.wait()
    assert outcomes == ["CancelledError"]


@pytest.mark.parametrize(("seconds_a_step", "rounds", "warnings"), [(0.1, 1, 0), (3.0, 1, 1), (0.75, 4, 1)])
def test_many_short_runs_are_announced_by_their_pace(monkeypatch, caplog, seconds_a_step, rounds, warnings):
    clock = iter(np.arange(1000) * seconds_a_step)
    monkeypatch.setattr(duration, "perf_counter", lambda: next(clock))
    with caplog.at_level(logging.WARNING):
        assert list(duration.Forecast(rounds).paced(range(100), 100)) == list(range(100))
    assert [record.message[:39] for record in caplog.records] == ["This MCMC will take roughly 5 minutes. "] * warnings
