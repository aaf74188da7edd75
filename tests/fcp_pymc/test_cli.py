import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import analytic
import fcp_pymc as fcp
from fcp_pymc.cli import main


@pytest.fixture
def file(stepped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(stepped[:, :4], pd.date_range("2021-01-01", periods=60, name="date")).to_csv("curves.csv")
    return "curves.csv"


def test_json_goes_to_stdout_and_the_reading_to_stderr(file, capsys):
    assert main(["detect", file, "--json", "--from", "2021-01-11", "--to", "2021-02", "--save", "out.nc"]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert (result["curves"], result["warnings"]) == (49, [])
    assert [(c["index"], c["label"]) for c in result["change_points"]] == [(10, "2021-01-21"), (32, "2021-02-12")]
    assert err.startswith("Read 49 curves of 4 points")
    assert fcp.load_result("out.nc").change_points == [10, 32]


@pytest.mark.parametrize("kinds", [["step", "spread"], ["spread,step"]])
def test_kinds_and_sizes_reach_the_json(file, capsys, kinds):
    assert main(["detect", file, "--json", "--keep-annual", "--kinds", *kinds]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["settings"]["kinds"], result["settings"]["remove_annual"]) == (["step", "spread"], False)
    assert (result["change_points"][0]["kind"], round(result["change_points"][0]["size"])) == ("step", 3)


@pytest.mark.slow
def test_the_program_runs_in_a_process_of_its_own(file):
    command = [sys.executable, "-m", "fcp_pymc", "detect", file, "--json", "--save", "out.nc"]
    environment = os.environ | {"PYTHONPATH": str(Path(fcp.__file__).parents[1])}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert [change["index"] for change in json.loads(done.stdout)["change_points"]] == [20, 42]


def test_the_papers_tree_is_printed_in_labels(file, capsys):
    assert main(["detect", file, "--method", "paper", "--max-depth", "1"]) == 0
    assert "2021-01-01 to 2021-03-01: split at 2021-0" in capsys.readouterr().out
    main(["detect", file, "--method", "paper", "--json"])
    assert json.loads(capsys.readouterr().out)["change_points"][0]["probability"] is None


@pytest.mark.slow
@pytest.mark.parametrize("command", [["crosscheck"], ["detect", "--verify", "--method", "paper", "--max-depth", "1"]])
def test_the_exit_code_follows_the_cross_check(file, command, monkeypatch, capsys):
    assert main([*command, file, "--draws", "400"]) == 0
    assert "form agree" in capsys.readouterr().out
    right = analytic.posterior
    monkeypatch.setattr(analytic, "posterior", lambda *a: replace(p := right(*a), tau=np.roll(p.tau, 1, axis=0)))
    assert main([*command, file, "--draws", "400"]) == 1
    assert "disagree" in "".join(capsys.readouterr())


@pytest.mark.slow
def test_the_fit_is_saved_and_reaches_the_report(file, capsys):
    assert main(["detect", file, "--save-fit", "fit.nc", "--report", "r.html", "--draws", "40", "--chains", "2"]) == 0
    assert "have not converged" in capsys.readouterr().err
    with xr.open_dataset("fit.nc", group="posterior") as posterior:
        assert posterior["tau"].median(["chain", "draw"]).values.tolist() == [20, 42]
    with xr.open_dataset("fit.nc", group="constant_data") as given:
        assert_array_equal(given["label"], pd.to_datetime(["2021-01-21", "2021-02-12"]))
    assert all(words in Path("r.html").read_text("utf-8") for words in ("Predictive checks", "R-hat", "persistence"))


def test_compare_ranks_models(file, capsys):
    assert main(["compare", file, "--models", "paper", "ar1", "--json"]) == 0
    assert {row["model"] for row in json.loads(capsys.readouterr().out)["models"]} == {"paper", "ar1"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.csv"], "Cannot open"),
        (["."], "Cannot open"),
        (["curves.csv", "--to", "2021-01-03"], "Too few curves"),
        (["curves.csv", "--from", "soon"], "not a curve's label"),
        (["curves.csv", "--from", "2030"], "No curve lies"),
        (["curves.csv", "--method", "x"], "invalid choice"),
        (["curves.csv", "--flatness", "1"], "no option"),
        (["curves.csv", "--report", "./curves.csv"], "never replaced"),
        (["curves.csv", "--save", "no/x.nc"], "Cannot write"),
        (["curves.csv", "--value", "load"], "choose from"),
    ],
)
def test_bad_input_exits_2_with_one_line(file, capsys, arguments, cause):
    assert main(["detect", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.slow
def test_the_demo_shows_the_truth_and_replaces_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fcp-demo.html").write_text("mine")
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "form agree" in out
    assert out.count("truth:") == out.count("found:") == 2
    assert (tmp_path / "fcp-demo.html").read_text() == "mine"
    assert "form agree" in (tmp_path / "fcp-demo-2.html").read_text("utf-8")


def test_the_terminal_gives_an_event_then_its_change_point_and_notes_apart_from_warnings(file, capsys):
    frame = pd.read_csv(file)
    frame.assign(law=frame.index >= 50).mask(np.outer(frame.index == 5, np.arange(6) == 2)).to_csv(file, index=False)
    assert main(["detect", file, "--covariate", "law"]) == 0
    out, err = capsys.readouterr()
    named = [line.split()[:3] for line in out.splitlines() if "2021-01-21" in line]
    assert [words[-2:] for words in named] == [["At", "2021-01-21"], ["up", "2021-01-21"]]
    assert [line[:12] for line in err.splitlines()[1:3]] == ["Note: Filled", "Warning: Cov"]
    main(["detect", file, "--tree"])
    assert "split at 2021-01-21" in capsys.readouterr().out


def test_the_terminal_gives_no_direction_to_a_spread_that_only_moves_along_the_curve(rng, tmp_path, capsys):
    curves = rng.normal(size=(200, 24)) * np.repeat([1, 3], 12)
    np.save(path := tmp_path / "curves.npy", np.r_[curves[:100], curves[:100, ::-1]])
    assert main(["detect", str(path)]) == 0
    event, row = (line for line in capsys.readouterr().out.splitlines() if "spread" in line)
    assert "the spread changes its shape" in event
    assert row.split()[:4] == ["spread", "in", "shape", "100"]


def test_the_papers_hyperparameters_are_flags(file, capsys):
    given = {"nu1": 2.0, "nu2": 0.5, "gamma1": 1.0, "gamma2": 0.25, "shape": 3.0, "scale": 4.0, "vague_variance": 50.0}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    assert main(["detect", file, "--method", "paper", "--json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["settings"]["prior"] == given | {"rho": None}
    assert main(["detect", file, "--nu1", "2"]) == 2
    assert "add --method paper" in capsys.readouterr().err
