"""A result as the inputs of its PyMC model: its columns, its prior, and where each change may lie."""

from dataclasses import replace

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence_prior import KINDS, Layout
from fcp_pymc.calibrated.columns import columns_of
from fcp_pymc.calibrated.modelled import of_kinds
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.results.answer import Answer
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET


def components_of(result: Answer) -> tuple[Layout, xr.Dataset]:
    """The curves are a constant curve plus the columns @ ``basis``, and whatever lies outside that basis."""
    if not isinstance(result, Answer):
        raise InputError(f"This takes what fcp.detect or fcp.load_result returns, but got {type(result).__name__}.")
    changes, values, prior = result.changes, result.curves.values, _prior_of(result)
    if not np.delete(np.diff(values, axis=0), changes["index"].values - 1, axis=0).any():
        raise InputError("These curves have no noise between their changes, so there is nothing for a model to fit.")
    columns = columns_of(values, result.settings.get("wavelet") or DEFAULT_WAVELET, prior)
    if "spread" not in (result.settings.get("kinds") or KINDS):
        columns = replace(columns, sizes=None)
    layout = prior.lay_out(columns.x, **columns.arguments)
    count = layout.columns.shape[1]
    variables = {
        "basis": (("component", "point"), np.pad(columns.basis, ((0, count - len(columns.basis)), (0, 0)))),
        "width": ("component", np.full(count, np.inf)),  # of the level's prior, which is flat
        "stray": ("curve", columns.scale),
        "polynomials": (("curve", "degree"), layout.design[:, 1:]),
        "kind_code": ("change", np.array([KINDS.index(kind) for kind in changes["kind"].values], int)),
        "index": ("change", changes["index"].values),
        "rise": ("change", changes["rise"].values.astype(float)),
        **{name: ("change", ends) for name, ends in _windows(changes, len(values)).items()},
    }
    coords = {"curve": result.labels, "point": result.curves["point"].values, "degree": 1 + np.arange(prior.degree)}
    return layout, xr.Dataset(variables, coords)


def _prior_of(result: Answer) -> SequencePrior:
    """Its own, or for another method's result the default. Either has room for the changes where they were found."""
    saved, index, n = result.settings, result.changes["index"].values, len(result.labels)
    prior = SequencePrior(**saved["prior"]) if saved["method"] == "calibrated" and saved.get("prior") else None
    prior = of_kinds(prior or SequencePrior(), saved.get("kinds") or KINDS)
    from_an_end = np.minimum(index, n - index)[result.changes["kind"].values != "step"]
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
