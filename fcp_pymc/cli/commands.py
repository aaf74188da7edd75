"""What each command does. Results go to stdout; progress and warnings go to stderr."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import fcp_pymc as fcp
from fcp_pymc.api.result import Result
from fcp_pymc.cli.options import (
    curves_from,
    detection_options,
    files_of,
    given_among,
    reading_options,
    sampling_options,
    source_of,
    variables_from,
)
from fcp_pymc.cli.plan import flags_to_repeat, print_plan, print_roles
from fcp_pymc.cli.process import FAILED_CHECK
from fcp_pymc.cli.terminal import print_result, print_table, progress, say
from fcp_pymc.common.writing import check_target, write_netcdf
from fcp_pymc.preparing.curves import prepared, whole_curves
from fcp_pymc.reading.finishing.covariates import detached
from fcp_pymc.reading.labels import between
from fcp_pymc.reading.notes import DATE_ORDER, MEASURED, Notes, Options, warnings_of
from fcp_pymc.reading.variables import read_aligned, variables_in
from fcp_pymc.results import field_words
from fcp_pymc.results.storage import save_map
from fcp_pymc.results.words import cautions


def detect(arguments: Namespace) -> int:
    _check_targets(arguments, "report", "save", "save_fit")
    options = detection_options(arguments) | given_among(arguments, "engine", "verify") | sampling_options(arguments)
    given: Any = variables_from(arguments)
    curves, covariates = detached(given)
    if (since := arguments.since) is not None:
        between(curves["curve"].values, since, None, "--since", curves.attrs.get(DATE_ORDER))
    result = fcp.detect(curves, covariates=covariates, **options)
    _explain(result.reading, warnings_of(result.curves))
    if arguments.json:
        lately = {} if since is None else {"since": {"label": since, "probability": result.probability_between(since)}}
        _print_json(result.to_dict() | lately)
    else:
        print_result(result, since, arguments.tree or arguments.method == "paper")
    sys.stdout.flush()
    for warning in cautions(result):
        say(f"Warning: {warning}")
    fit = cache(lambda: _fit(result, arguments) if arguments.save_fit else None)
    _write_each(
        (arguments.save, result.save),
        (arguments.save_fit, lambda path: _save_fit(fit(), path, arguments.file)),
        (arguments.report, lambda path: result.report(path, fit())),
    )
    return 0 if result.crosscheck is None or result.crosscheck.passed else FAILED_CHECK


def map_file(arguments: Namespace) -> int:
    from fcp_pymc.fields.files import map_field  # these load joblib, which no other command needs
    from fcp_pymc.reading.fields import opened_field

    _check_targets(arguments, "report", "save")
    detection = detection_options(arguments) | given_among(arguments, "seed", "since")
    options = reading_options(arguments, notes := Notes())
    # Tables of their own serve every place, and columns are read with each.
    shared, columns = [part for part in options.covariate_parts if not isinstance(part, str)], options.covariate_columns
    options, detection = replace(options, covariates=columns), detection | ({"covariates": shared} if shared else {})
    with opened_field(arguments.file, arguments.by or (), options, notes) as field, progress(field.places.size) as show:
        found, curve, remarks = map_field(field, notes, detection, arguments.scheduler, show)
    _explain(found.attrs["reading"], remarks)
    if arguments.json:
        _print_json(field_words.as_json(found) | {"reading": found.attrs["reading"], "warnings": remarks})
    else:
        print(field_words.finding(found), end="\n\n")
        if len(table := field_words.main_table(found, curve)):
            print_table(table)
    sys.stdout.flush()

    def report(path: str) -> None:
        from fcp_pymc.report.field_page import write_field_report

        write_field_report(found, curve, remarks, path, arguments.file)

    _write_each((arguments.save, lambda path: save_map(found, path, arguments.file)), (arguments.report, report))
    return 0


def inspect(arguments: Namespace) -> int:
    options = reading_options(arguments, notes := Notes(), may_be_several=True)
    if (variables := variables_in(source_of(arguments), options)) is None:
        plan = _plan(arguments, arguments.file, options, notes)
    else:
        aligned, plan = read_aligned(variables), {"variables": {}}
        for name, given, own, notes in variables:
            own = replace(own, period=own.period or ("none" if aligned[name][0].shape[1] == 1 else None))
            plan["variables"][name] = _plan(arguments, given, own, notes, f"{name}: ")
    if arguments.json:
        _print_json(plan)
    return 0


def _plan(arguments: Namespace, given: Any, options: Options, notes: Notes, title: str = "") -> dict[str, Any]:
    """It is printed, unless JSON was asked for."""
    try:
        curves = prepared(given, options, notes)
    except fcp.InputError:
        if notes.roles and not arguments.json:  # the plan so far may show what went wrong
            print_roles(notes.roles)
        raise
    curves = curves if arguments.group is None else fcp.group_curves(curves, arguments.group)
    flags = flags_to_repeat(options, notes) + ([] if arguments.group is None else [f"--group {arguments.group}"])
    if not arguments.json:
        print_plan(curves, notes.roles, flags, title)
    columns = [dict(zip(("column", "kind", "role"), role, strict=True)) for role in notes.roles]
    return _about(curves) | {"points": curves.shape[1], "columns": columns, "flags": " ".join(flags)}


def crosscheck(arguments: Namespace) -> int:
    curves = whole_curves(curves_from(arguments)).drop_vars(MEASURED)
    check = fcp.crosscheck(curves, model=arguments.model, **sampling_options(arguments))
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
    curves = whole_curves(curves_from(arguments)).drop_vars(MEASURED)
    table = fcp.compare_models(curves, **given_among(arguments, "models"), **sampling_options(arguments))
    scaled, table = table.attrs["scaled"], table.reset_index()
    _explain(f"{curves.attrs['reading']} Scaled: {scaled}.", warnings_of(curves))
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
        return FAILED_CHECK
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


COMMANDS = {
    "demo": demo,
    "inspect": inspect,
    "detect": detect,
    "map": map_file,
    "crosscheck": crosscheck,
    "compare": compare,
}


def _check_targets(arguments: Namespace, *names: str) -> None:
    paths = given_among(arguments, *names).items()
    given = {name: check_target(path, file) for name, path in paths if path for file in files_of(arguments)}
    if len(set(given.values())) < len(given):
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise fcp.InputError(f"Two of {flags} name the same file; give each its own.")


def _write_each(*outputs: tuple[str | None, Callable[[str], None]]) -> None:
    """One that fails does not keep the others from being written."""
    failures = []
    for path, write in outputs:
        if path:
            try:
                write(path)
                say(f"Wrote {path}")
            except fcp.InputError as error:
                failures.append(str(error))
    if failures:
        raise fcp.InputError(" ".join(dict.fromkeys(failures)))


def _fit(result: Result, arguments: Namespace) -> Any:
    from fcp_pymc.checking.diagnostics import doubt_about
    from fcp_pymc.sampling.chains import draws_of

    fit = fcp.sample_result(result, **sampling_options(arguments))
    if doubt := doubt_about(*draws_of(fit)):
        say(f"Warning: {doubt}")
    return fit


def _save_fit(fit: Any, path: str, source: str) -> None:
    from fcp_pymc.sampling.generations import groups_of

    write_netcdf(path, source, groups_of(fit))


def _explain(reading: str, notes: list[str]) -> None:
    say(reading)
    for note in notes:
        say(f"Note: {note}")


def _about(curves: xr.DataArray) -> dict[str, Any]:
    return {"curves": len(curves), "reading": curves.attrs["reading"], "warnings": warnings_of(curves)}


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))
