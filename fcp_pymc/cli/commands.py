"""What each command does. Results go to stdout; progress and warnings go to stderr."""

import json
import sys
from argparse import Namespace
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import fcp_pymc as fcp
from fcp_pymc.api.detection import METHODS
from fcp_pymc.api.result import Result
from fcp_pymc.cli.plan import flags_to_repeat, print_plan, print_roles
from fcp_pymc.cli.terminal import print_result, print_table, say
from fcp_pymc.common.writing import check_target, replacing
from fcp_pymc.reading.files import read
from fcp_pymc.reading.notes import Notes, Options, warnings_of


def detect(arguments: Namespace) -> int:
    targets = [
        check_target(path, arguments.file) for path in (arguments.report, arguments.save, arguments.save_fit) if path
    ]
    if len(set(targets)) < len(targets):
        raise fcp.InputError("Two of --report, --save and --save-fit name the same file; give each its own.")
    names = [field.name for method in METHODS.values() for field in fields(method)]
    options = _given(arguments, "method", "engine", "model", "verify", *names) | _sampling(arguments)
    result = fcp.detect(_read(arguments), remove_weekly=not arguments.keep_weekly, **options)
    _explain(result.reading, result.warnings)
    if arguments.json:
        _print_json(result.to_dict())
    else:
        print_result(result)
    if arguments.save:
        result.save(arguments.save)
        say(f"Wrote {arguments.save}")
    fit = _saved_fit(result, arguments) if arguments.save_fit else None
    if arguments.report:
        result.report(arguments.report, fit)
        say(f"Wrote {arguments.report}")
    return 0


def inspect(arguments: Namespace) -> int:
    options, notes = Options(**_reading_options(arguments)), Notes()
    try:
        curves = read(arguments.file, options, notes)
    except fcp.InputError:
        if notes.roles and not arguments.json:  # the plan so far may show what went wrong
            print_roles(notes.roles)
        raise
    curves = curves if arguments.group is None else fcp.group_curves(curves, arguments.group)
    flags = flags_to_repeat(options, notes) + ([] if arguments.group is None else [f"--group {arguments.group}"])
    if arguments.json:
        columns = [dict(zip(("column", "kind", "role"), role, strict=True)) for role in notes.roles]
        _print_json(_about(curves) | {"points": curves.shape[1], "columns": columns, "flags": " ".join(flags)})
    else:
        print_plan(curves, notes.roles, flags)
    return 0


def crosscheck(arguments: Namespace) -> int:
    curves = _read(arguments)
    check = fcp.crosscheck(curves, model=arguments.model, **_sampling(arguments))
    _explain(curves.attrs["reading"], warnings_of(curves))
    largest = check.table["error"].abs().groupby(check.table["part"]).max().rename("largest_error")
    parts = check.diagnostics.join(largest, on="part")
    if arguments.json:
        verdict = {"verdict": check.verdict, "passed": check.passed, "threshold": check.threshold}
        _print_json(_about(curves) | verdict | {"parts": _records(parts), "comparisons": _records(check.table)})
    else:
        print_table(parts.round({"ess": 0, "r_hat": 3, "cdf_gap": 3, "largest_error": 1}).astype({"ess": int}))
        print(check)
    return 0 if check.passed else 1


def compare(arguments: Namespace) -> int:
    curves = _read(arguments)
    table = fcp.compare_models(curves, **_given(arguments, "models"), **_sampling(arguments)).reset_index()
    _explain(curves.attrs["reading"], warnings_of(curves))
    if arguments.json:
        _print_json(_about(curves) | {"models": _records(table)})
    else:
        print_table(table.round(2))
    return 0


def demo(arguments: Namespace) -> int:
    fresh = (Path(f"fcp-demo{f'-{k}' if k > 1 else ''}.html") for k in count(1))
    report = check_target(arguments.report or next(path for path in fresh if not path.exists()), None)
    simulation = fcp.simulate(seed=arguments.seed)
    print("Section 7's design: 100 curves whose 16 wavelet coefficients each change at a time of their own.\n")
    say("Sampling each coefficient's PyMC model...")
    check = fcp.crosscheck(simulation.curves, seed=arguments.seed, progressbar=sys.stderr.isatty())
    print(f"{check}\n")
    if not check.passed:
        return 1
    paper, calibrated = (fcp.detect(simulation.curves, method) for method in ("paper", "calibrated"))
    print("The paper's method, as position (depth in the tree):")
    for name, tree in (("truth", simulation.true_tree()), ("found", paper.tree)):
        print(f"  {name}: " + ", ".join(f"{position} ({depth})" for position, depth in tree.splits().items()))
    print("\nThe calibrated default, which looks for every change:")
    for name, positions in (("truth", sorted(set(simulation.tau) - {0})), ("found", calibrated.change_points)):
        print(f"  {name}: " + ", ".join(map(str, positions)))
    replace(paper, crosscheck=check).report(report)
    say(f"Wrote {report}")
    return 0


def _saved_fit(result: Result, arguments: Namespace) -> Any:
    from fcp_pymc.checking.diagnostics import doubt_about
    from fcp_pymc.sampling.chains import draws_of

    fit = fcp.sample_result(result, **_sampling(arguments))
    if doubt := doubt_about(*draws_of(fit)):
        say(f"Warning: {doubt}")
    with replacing(arguments.save_fit, arguments.file) as temporary:
        fit.to_netcdf(str(temporary), engine="h5netcdf")
    say(f"Wrote {arguments.save_fit}")
    return fit


def _read(arguments: Namespace) -> xr.DataArray:
    curves = fcp.read_curves(arguments.file, **_reading_options(arguments))
    return curves if arguments.group is None else fcp.group_curves(curves, arguments.group)


def _reading_options(arguments: Namespace) -> dict[str, Any]:
    return _given(arguments, *(field.name for field in fields(Options)))


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _sampling(arguments: Namespace) -> dict[str, Any]:
    return _given(arguments, "draws", "chains", "seed") | {"progressbar": sys.stderr.isatty()}


def _explain(reading: str, warnings: list[str]) -> None:
    say(reading)
    for warning in warnings:
        say(f"Warning: {warning}")


def _about(curves: xr.DataArray) -> dict[str, Any]:
    return {"curves": len(curves), "reading": curves.attrs["reading"], "warnings": warnings_of(curves)}


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))
