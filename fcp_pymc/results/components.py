"""A result as the inputs of its PyMC model: its columns, its prior, and where each change may lie."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence_retired import as_current
from analytic.sequence_terms import KINDS, Layout
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.results.answer import Answer
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET
from fcp_pymc.whole_sequence.columns import Columns, columns_of
from fcp_pymc.whole_sequence.known import known_in
from fcp_pymc.whole_sequence.modelled import of_kinds
from fcp_pymc.whole_sequence.placing import among_used
from fcp_pymc.whole_sequence.pooled_noise import with_pooled_noise

_NOTHING_LEFT = 1e-12  # of the columns' variance: the curves lie in their span, but for rounding


def components_of(result: Answer) -> tuple[Layout, xr.Dataset]:
    """The curves are a constant curve plus the columns @ ``basis``, and whatever lies outside that basis."""
    if not isinstance(result, Answer):
        raise InputError(f"This takes what fcp.detect or fcp.load_result returns, but got {type(result).__name__}.")
    if result.variables:
        raise InputError(
            f"This is the model of one variable; pass one, such as result.variables[{next(iter(result.variables))!r}]."
        )
    known = replace(known_in(result.changes), transform=result.settings.get("transform"))
    changes, values = among_used(result.changes, known.used), result.curves.values[known.used]
    prior = _prior_of(result.settings, changes)
    if not np.delete(np.diff(values, axis=0), changes["index"].values - 1, axis=0).any():
        raise InputError("These curves have no noise between their changes, so there is nothing for a model to fit.")
    columns = columns_of(result.curves[known.used], result.settings.get("wavelet") or DEFAULT_WAVELET, prior, known)
    if "spread" not in (result.settings.get("kinds") or KINDS):
        columns = replace(columns, sizes=None)
    prior = with_pooled_noise(prior, prior.lay_out(columns.x, **columns.arguments))
    layout = prior.lay_out(columns.x, **columns.arguments)
    variables = {
        "basis": (("component", "point"), columns.basis),
        "log_offset": (
            "curve",
            _log_offsets(columns.curves, columns) - bool(known.transform) * values.sum(axis=1) / len(columns.basis),
        ),
        "size_weights": (("change", "component"), _size_weights(changes, columns.basis)),
        "width": ("component", np.full(len(columns.basis), np.inf)),  # of the level's prior, which is flat
        "stray": ("curve", columns.deviation),
        "polynomials": (("curve", "degree"), layout.design[:, 1 : prior.degree + 1]),
        "kind_code": ("change", np.array([KINDS.index(kind) for kind in changes["kind"].values], int)),
        "index": ("change", changes["index"].values),
        "rise": ("change", changes["rise"].values.astype(float)),
        "position": ("curve", np.flatnonzero(known.used)),
        "covariate_range": ("regressor", known.units),
        **{name: ("change", ends) for name, ends in _windows(changes, len(values)).items()},
    }
    coords = {
        "curve": result.labels[known.used],
        "regressor": known.names,
        "point": result.curves["point"].values,
        "degree": 1 + np.arange(prior.degree),
    }
    return layout, xr.Dataset(variables, coords)


def _log_offsets(values: Array, columns: Columns) -> Array:
    """What makes the log density of a curve's columns that of the curve, shared evenly among them.

    It is the Jacobian, and the density of the remainder as white noise on the curve's own scale.
    """
    (n, m), d, unit = values.shape, len(columns.basis), np.abs(columns.basis).max()
    offsets = np.full(n, -np.log(np.linalg.svd(columns.basis / unit, compute_uv=False)).sum() - d * np.log(unit))
    remainder = (values - np.median(values, axis=0)) / unit - columns.x @ (columns.basis / unit)
    if columns.covariates.size:
        remainder -= columns.covariates @ np.linalg.lstsq(columns.covariates, remainder)[0]
    remainder -= np.average(remainder, axis=0, weights=columns.deviation**-2)
    squares = np.square(remainder / columns.deviation[:, None]).sum(axis=1)
    if m > d and (variance := squares.mean() / (m - d)) > _NOTHING_LEFT:
        offsets -= (m - d) * np.log(np.sqrt(2 * np.pi * variance) * columns.deviation * unit) + squares / (2 * variance)
    return offsets / d


def _size_weights(changes: xr.Dataset, basis: Array) -> Array:
    """A size is an effect's root mean square along the reported difference, with the table's sign.

    Its root mean square in all directions has no sign of its own if the change is one of shape, and is never 0.
    """
    unit, weights = np.abs(basis).max(), np.zeros((changes.sizes["change"], len(basis)))
    for row, difference, size in zip(weights, changes["difference"].values, changes["size"].values, strict=True):
        direction = np.linalg.lstsq(basis.T / unit, difference / unit)[0] @ basis / unit
        if (length := np.linalg.norm(direction)) > 0:
            row[:] = np.copysign(1, size) * basis @ (direction / length) / np.sqrt(len(direction))
    return weights


def _prior_of(saved: dict[str, Any], changes: xr.Dataset) -> SequencePrior:
    """Its own, or for another method's result the default. Either has room for the changes where they were found."""
    index, n = changes["index"].values, changes.sizes["curve"]
    given = saved["prior"] if saved["method"] == "calibrated" and saved.get("prior") else {}
    prior = of_kinds(SequencePrior(**as_current(given, SequencePrior.slow)), saved.get("kinds") or KINDS)
    from_an_end = np.minimum(index, n - index)[changes["kind"].values != "step"]
    closest = int(np.diff([0, *index, n]).min(initial=prior.min_size))
    return replace(prior, min_size=closest, margin=int(from_an_end.min(initial=prior.margin)))


def _windows(changes: xr.Dataset, n: int) -> dict[str, Array]:
    """Each change's first and last possible position: its window, or halfway from its interval to the next."""
    index = changes["index"].values
    lower, upper = (changes[name].values if name in changes else index for name in ("lower", "upper"))
    splits = np.clip((upper[:-1] + lower[1:] + 1) // 2, index[:-1] + 1, index[1:])
    earliest, latest = np.r_[(lower[:1] + 1) // 2, splits], np.r_[splits - 1, (upper[-1:] + n) // 2]
    if "earliest" in changes:  # the default's own windows, by which it defines its changes
        earliest, latest = changes["earliest"].values, changes["latest"].values
    lower, upper = np.clip([lower, upper], earliest, latest)
    return {"earliest": earliest, "latest": latest, "reported_lower": lower, "reported_upper": upper}
