"""A fit of `sequence_model`, edited or not, as the default's findings."""

from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence_terms import KINDS, Gaps, Layout
from fcp_pymc.checking.diagnostics import doubt_about, room_doubts
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.generations import groups_of
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.whole_sequence.calendar import SeasonalTerms
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.summary import findings_of, summary_of, windows_of
from fcp_pymc.whole_sequence.twin import as_posterior

_UNEXPLAINED = 1e-6  # of a column, by the curves that it was made from


def findings_from_fit(curves: xr.DataArray, fit: Any, wavelet: str) -> Findings:
    """The model's ``x`` is the curves, or any linear function of them such as their coefficients."""
    groups = groups_of(fit)
    data = {str(name).removesuffix("_table"): each.values for name, each in groups["constant_data"].data_vars.items()}
    if "scale" not in data or "total_effect" not in groups["posterior"]:
        raise InputError(
            "This fit lacks some of the variables of fcp.sequence_model; sample it again, with all of them."
        )
    observed, (n, m) = groups["observed_data"], curves.shape
    x, sizes = observed["b"].values, observed["sizes"].values if "sizes" in observed else None
    data |= {"columns": x if sizes is None else np.c_[x, sizes], "covariates": data.get("covariates", x[:, :0])}
    data = {"missing": x[:, :0], "mixing": x[:0], "outside": x[:, :0], "outside_track": np.zeros(0, int)} | data
    layout = Layout(**{name: _as_in_layout(name, data[name]) for name in Layout._fields})
    variables = {str(name): each.values for name, each in groups["posterior"].data_vars.items()}
    shape = variables["total_effect"].shape[:2]
    held = {
        name: np.broadcast_to(data[name], (*shape, *data[name].shape))
        for name in ("events", "background", "log_sigma")
        if name in data
    }
    stats = {str(name): each.values for name, each in groups.get("sample_stats", xr.Dataset()).data_vars.items()}
    posterior = as_posterior(layout, Draws(held | variables, stats))

    degree = int(np.flatnonzero(layout.design_variance[0, -1, 0] != layout.design_variance[0, 0, 0]).max(initial=0))
    basis, wavelets, terms = _basis(x, curves.values), wavelet_basis(m, wavelet), layout.design[:, degree + 1 :]
    directions, times = wavelets.coefficients(basis).T, layout.clock[1:] - 1
    columns = Columns(
        x=x,
        blocks=np.diff(layout.edges)[layout.group == 0].tolist(),
        pooled=int(layout.pooled.sum()),
        scale=layout.scale[0],
        stray=layout.stray[0],
        sizes=sizes,
        seasons=terms if terms.size else None,
        basis=basis,
        directions=np.linalg.qr(directions)[0]
        if len(directions) >= len(basis)
        else directions / np.linalg.norm(directions, axis=1, keepdims=True),
        wavelets=wavelets,
        covariates=layout.covariates / np.ptp(layout.covariates, axis=0),
        times=times,
        level=None,
        in_cycle=np.linalg.lstsq(terms, layout.cycle)[0],
        curves=curves.values,
        gaps=Gaps(layout.missing, layout.mixing, layout.outside) if layout.missing.size else None,
    )
    ranges = np.ptp(layout.covariates, axis=0)
    posterior.covariate_effects[:] *= ranges
    known = Known(np.ones(n, bool), times, layout.covariates, [f"covariate {k}" for k in range(len(ranges))])
    prior = SequencePrior(min_size=layout.min_size, degree=degree)
    settings = {"wavelet": wavelet, "kinds": list(KINDS), "remove_annual": False, "prior": None}
    seasons, windows = SeasonalTerms(terms, {}, times) if terms.size else None, windows_of(posterior, posterior)
    found = findings_of(summary_of(curves, known, prior, columns, seasons, posterior, posterior, windows), settings)
    doubts = [doubt_about(variables, stats)] if "jump_acceptance" in stats else []
    found.warnings.extend([*filter(None, doubts), *room_doubts(variables)])
    return found


def _as_in_layout(name: str, values: Array) -> Any:
    kind = Layout.__annotations__[name]
    return (
        kind(values.item())
        if kind in (int, float)
        else values.astype(bool)
        if name in ("pooled", "parents", "leads", "missing")
        else values
    )


def _basis(x: Array, values: Array) -> Array:
    if len(x) != len(values):
        raise InputError(
            f"The fit is of {len(x)} curves, but there are {len(values)}; pass the curves that were fitted."
        )
    if np.array_equal(x, values):
        return np.eye(x.shape[1])
    x, values = x - x.mean(axis=0), values - values.mean(axis=0)
    if np.linalg.norm(x - values @ np.linalg.lstsq(values, x)[0]) > _UNEXPLAINED * np.linalg.norm(x):
        raise InputError("The fit's columns are no linear function of these curves; pass the curves that were fitted.")
    return np.linalg.lstsq(x, values)[0]
