"""Several variables on shared labels, each with its gaps filled and marked."""

from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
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
    notes = {name: own for name, (_, own) in aligned.items()}
    variables = shared_covariates({name: on_grid(own) for name, (own, _) in aligned.items()})
    labels = next(iter(variables.values()))["curve"].values
    is_kept = ~is_empty_in_all(variables) | (is_excluded := excluded(options.exclude, labels))
    for name, own in variables.items():
        with of_variable(name):
            own, used = _only(own, is_kept, notes[name], "without any value"), ~is_excluded[is_kept]
            variables[name] = (
                whole(own, notes[name], True)
                if are_whole
                else described(marked_and_filled(own, notes[name], used), notes[name])
            )
    if any(len(own) < is_kept.sum() for own in variables.values()):
        shared = labels[np.all([np.isin(labels, own["curve"].values) for own in variables.values()], axis=0)]
        if not len(shared):
            raise InputError("No curve is whole in every variable; use the default method.")
        for name, own in variables.items():
            own = _only(own, np.isin(own["curve"].values, shared), later := Notes(quiet=True), "that another lacks")
            variables[name], notes[name].warnings = described(own, later), notes[name].warnings + later.warnings
    for warning in of_variables({name: each.warnings for name, each in notes.items()}):
        logger.warning(warning)
    return variables


def _only(curves: xr.DataArray, is_kept: Array, notes: Notes, why: str) -> xr.DataArray:
    if is_kept.all():
        return curves
    notes.warn(f"Left out {counted(int((~is_kept).sum()), 'curve')} {why}: {listed(curves['curve'].values[~is_kept])}.")
    return only_rows(curves, np.flatnonzero(is_kept))
