"""The answer under ``model=``."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import InputError
from fcp_pymc.extensions.probing import unread_changes_of
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.segmentation.own_model import OwnModel
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.whole_sequence.cautions import unused_warnings
from fcp_pymc.whole_sequence.change import Change, order_by_contrast, positions_of, probability_from, summarise
from fcp_pymc.whole_sequence.under_model.evidence import ModelEvidence
from fcp_pymc.whole_sequence.under_model.search import Search
from fcp_pymc.whole_sequence.under_model.standardising import standardised


def under_model(curves: xr.DataArray, engine: Engine, settings: dict[str, Any], verify: bool) -> Findings:
    if engine.extension.joint:
        raise InputError(
            f"The model {engine.extension.name!r} is joint, and the calibrated method weighs each coefficient's "
            "evidence apart; use method='paper'."
        )
    if engine.extension.uses_units:
        raise InputError(
            f"The model {engine.extension.name!r} was given a quantity in the data's units, which the "
            "calibrated method removes; leave it out, or use method='paper'."
        )
    (n, m), count, most = curves.shape, settings["n_changes"], settings["max_changes"]
    if engine.on_points:
        b, kept, regressed, levels, shifts = curves.values, np.arange(m), 0, np.zeros(m, int), np.arange(m)
        as_curves: Any = np.asarray
        log_jacobian = 0.0
    else:
        basis = wavelet_basis(m, settings["wavelet"])
        b, kept, regressed, unmixing, log_jacobian = standardised(curves.values, basis)
        levels, shifts, as_curves = basis.levels, basis.shifts, lambda rows: basis.curves(rows @ unmixing)
    evidence = ModelEvidence(b, engine, settings["min_size"])
    if unread := unread_changes_of(engine.extension, *evidence.problem(0, n)):
        raise InputError(unread)
    search = Search(evidence.step, n, settings["sensitivity"], settings["min_size"])
    search.run()
    log_odds = search.any_change_log_odds()
    if count is not None or most is not None:
        search.force(min(most, len(search.changes)) if count is None else count)
    changes = [_change(evidence, search, k) for k in range(len(search.changes))]
    # Estimates from overlapping posteriors can come too close, which the search's own positions never do.
    if is_pinned := bool((np.diff([change.index for change in changes]) < search.shortest).any()):
        changes = [replace(change, pinned=mode) for change, mode in zip(changes, search.changes, strict=True)]
    check = None
    if verify:
        from fcp_pymc.whole_sequence.under_model.verification import Allowances, check_under_model  # which loads PyMC

        allowed = Allowances(count is not None, count is not None or len(changes) == most, is_pinned)
        check = partial(check_under_model, evidence, search, allowed)
    summary = summarise(changes, positions := positions_of(changes, n), kept, levels, shifts)
    return Findings(
        *order_by_contrast(summary, positions),
        summary,
        settings,
        no_change_probability=probability_from(-log_odds),
        noise={"coefficients_used": len(kept), "coefficients_decorrelated": regressed},
        warnings=unused_warnings(len(levels), m),
        own=OwnModel(engine.extension, evidence.problem, as_curves, log_jacobian),
        check=check,
    )


def _change(evidence: ModelEvidence, search: Search, k: int) -> Change:
    profile = search.step(*search.stretch(k))
    inclusion, squares = evidence.carriers(*search.stretch(k), profile)
    return Change(
        profile.first, profile.posterior, search.log_odds(k), inclusion, inclusion * np.maximum(squares - 1, 0)
    )
