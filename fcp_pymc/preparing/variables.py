"""Several variables on shared labels, each with its gaps filled and marked."""

from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import InputError
from fcp_pymc.common.log import logger
from fcp_pymc.preparing.filling import marked_and_filled
from fcp_pymc.preparing.smoothing import on_grid
from fcp_pymc.preparing.whole import whole
from fcp_pymc.reading.finishing.covariates import shared_covariates
from fcp_pymc.reading.finishing.exclusion import excluded
from fcp_pymc.reading.finishing.finish import described, only_rows
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import Notes, Options, counted, of_variables
from fcp_pymc.reading.variables import is_empty_in_all, of_variable, read_aligned, variables_in


def prepared_variables(given: Any, options: Options, are_whole: bool = False) -> dict[str, xr.DataArray] | None:
    """None for one plain sequence. If they ``are_whole``, a curve that is not so in one is left out of all."""
    if (found := variables_in(given, options)) is None:
        return None
    aligned = read_aligned(found)
    variables, notes = ({name: each[part] for name, each in aligned.items()} for part in (0, 1))
    variables = shared_covariates({name: on_grid(own) for name, own in variables.items()})
    used = ~excluded(options.exclude, next(iter(variables.values()))["curve"].values)
    variables = _only(variables, ~(is_empty_in_all(variables) & used), notes, "without any value")
    for name, own in variables.items():
        with of_variable(name):
            used = ~excluded(options.exclude, own["curve"].values)
            variables[name] = (
                whole(own, notes[name], True)
                if are_whole
                else described(marked_and_filled(own, notes[name], used), notes[name])
            )
    if are_whole and any(len(each) < len(own) for each in variables.values()):
        labels = own["curve"].values
        shared = labels[np.all([np.isin(labels, each["curve"].values) for each in variables.values()], axis=0)]
        for name, each in variables.items():
            later = Notes(quiet=True)
            each = _only(
                {name: each}, np.isin(each["curve"].values, shared), {name: later}, "that another variable lacks"
            )
            variables[name], notes[name].warnings = described(each[name], later), notes[name].warnings + later.warnings
    for warning in of_variables({name: own.warnings for name, own in notes.items()}):
        logger.warning(warning)
    return variables


def _only(
    variables: dict[str, xr.DataArray], is_kept: Any, notes: dict[str, Notes], why: str
) -> dict[str, xr.DataArray]:
    if is_kept.all():
        return variables
    if not is_kept.any():
        raise InputError("No curve is whole in every variable; use the default method.")
    for name, own in variables.items():
        notes[name].warn(
            f"Left out {counted(int((~is_kept).sum()), 'curve')} {why}: {listed(own['curve'].values[~is_kept])}."
        )
    return {name: only_rows(own, np.flatnonzero(is_kept)) for name, own in variables.items()}
