"""From the flags to the options of the functions that they stand for."""

import os
import sys
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import fcp_pymc as fcp
from analytic import LevelPrior
from fcp_pymc.api.detection import METHODS, refuse_outside_default
from fcp_pymc.cli.arguments import HYPERPARAMETERS
from fcp_pymc.preparing.curves import prepared
from fcp_pymc.preparing.variables import prepared_variables
from fcp_pymc.reading.files import read_covariates
from fcp_pymc.reading.notes import Notes, Options
from fcp_pymc.reading.variables import as_dataset


def detection_options(arguments: Namespace) -> dict[str, Any]:
    names = [field.name for method in METHODS.values() for field in fields(method)]
    prior = given_among(arguments, *HYPERPARAMETERS)
    if prior and arguments.method != "paper":
        raise fcp.InputError(
            f"--{next(iter(prior)).replace('_', '-')} is of the paper's prior; add --method paper, or leave it out."
        )
    flags = {f"--{name}": getattr(arguments, name) for name in ("covariate", "exclude", "since")}
    refuse_outside_default(arguments.method, arguments.model, **flags)
    for flag in (flag for flag in ("--covariate", "--exclude") if flags[flag] and getattr(arguments, "group", None)):
        raise fcp.InputError(f"{flag} cannot apply with --group, which averages the curves; leave one out.")
    return (
        given_among(arguments, "method", "model", "exclude", *names)
        | _transform(arguments.transform or [])
        | ({"prior": LevelPrior(**prior)} if prior else {})
        | {"remove_weekly": not arguments.keep_weekly}
    )


def _transform(texts: list[str]) -> dict[str, Any]:
    by_name = {name: transform for name, _, transform in (text.rpartition("=") for text in texts)}
    if "" in by_name and len(by_name) > 1:
        raise fcp.InputError("--transform is given for all variables and for one; name each, as in NAME=log.")
    return {"transform": by_name.get("", by_name)} if texts else {}


def files_of(arguments: Namespace) -> list[str]:
    return [arguments.file, *getattr(arguments, "more", ())]


def source_of(arguments: Namespace) -> str | list[str]:
    return files if len(files := files_of(arguments)) > 1 else arguments.file


def variables_from(arguments: Namespace) -> xr.DataArray | xr.Dataset:
    """One sequence, or several variables."""
    if len(files_of(arguments)) == 1 and len(arguments.value or ()) <= 1:
        return curves_from(arguments)
    options = reading_options(arguments, notes := Notes(), may_be_several=True)
    variables = prepared_variables(source_of(arguments), options) or {}
    if arguments.group is not None:
        variables = {name: fcp.group_curves(own, arguments.group) for name, own in variables.items()}
    return as_dataset({name: notes.attach(own) for name, own in variables.items()})


def curves_from(arguments: Namespace) -> xr.DataArray:
    curves = prepared(arguments.file, reading_options(arguments, notes := Notes()), notes)
    return curves if arguments.group is None else fcp.group_curves(curves, arguments.group)


def reading_options(arguments: Namespace, notes: Notes, may_be_several: bool = False) -> Options:
    given, values = given_among(arguments, *(field.name for field in fields(Options))), arguments.value or [None]
    options = replace(Options(**given), value=values if may_be_several and len(values) > 1 else values[-1])
    if len(set(values)) > 1 and not may_be_several:
        notes.warn(f"fcp {arguments.command} takes one variable, so only the last --value was read.")
    return replace(
        options,
        covariates=[
            _covariate(text, options, notes) for text in dict.fromkeys(getattr(arguments, "covariate", None) or ())
        ],
    )


def _covariate(text: str, options: Options, notes: Notes) -> str | pd.DataFrame:
    """From FILE or FILE:COLUMN, or else the name of a column."""
    for path, column in [(text, None), *((text[:at], text[at + 1 :]) for at in range(len(text)) if text[at] == ":")]:
        if os.path.isfile(path):
            return read_covariates(Path(path), column, options, notes)
    return text


def given_among(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def sampling_options(arguments: Namespace) -> dict[str, Any]:
    return given_among(arguments, "draws", "chains", "seed") | {"progressbar": sys.stderr.isatty()}
