"""The Dataset that `detect_many` and ``fcp map`` give, with what follows from all places together."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from fcp_pymc.common.checks import Array
from fcp_pymc.fields.cells import OUTPUTS
from fcp_pymc.fields.discoveries import FALSE_DISCOVERY_RATE, q_values
from fcp_pymc.reading.labels import label_text
from fcp_pymc.whole_sequence.method import SEARCH_ODDS

MEANINGS = {name: output.meaning for name, output in OUTPUTS.items()} | {
    "main_label": "first curve after the main change",
    "event_label": "first curve of the largest event",
    "q_value": "least false discovery rate at which the place is marked",
    "survives_fdr": f"whether the place is marked at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}",
}


def as_map(outputs: Sequence[xr.DataArray], labels: Array, units: str, options: dict[str, Any]) -> xr.Dataset:
    """``outputs`` are the `OUTPUTS`, lazy or not, and ``options`` those of `detect`."""
    found = dict(zip(OUTPUTS, outputs, strict=True))
    choices = _with_none(labels)
    found["main_label"] = _applied(partial(_take, choices), found["main_change"], choices.dtype)
    found["event_label"] = _applied(partial(_take, choices), found.pop("event"), choices.dtype)
    probability = found["no_change_probability"]
    usual = SequencePrior.odds if options.get("model") is None else SEARCH_ODDS
    extra = float(np.log((options.get("sensitivity") or getattr(options.get("prior"), "odds", usual)) / usual))
    whole = probability if probability.chunks is None else probability.chunk(-1)
    q = _applied(partial(q_values, extra_log_odds=extra), whole, float)
    found["q_value"] = q if q.chunks is None else q.chunk(probability.chunksizes)
    found["survives_fdr"] = (found["q_value"] <= FALSE_DISCOVERY_RATE) & (found["n_changes"] > 0)
    if options.get("since") is None:
        del found["probability_since"]
    if options.get("transform"):
        units = "log"
    else:
        del found["main_percent"]
    for name, variable in found.items():
        variable.attrs = {"long_name": MEANINGS[name]} | ({"units": units} if units and "size" in name else {})
    if "probability_since" in found:
        found["probability_since"].attrs["since"] = label_text(options["since"])
    return xr.Dataset(found)


def _with_none(labels: Array) -> Array:
    """The labels, and last what stands for no change, which the index -1 picks."""
    if labels.dtype.kind == "M":
        return np.append(labels, np.array("NaT", labels.dtype))
    return np.append(labels, "" if labels.dtype.kind == "U" else np.nan)


def _take(choices: Array, index: Array) -> Array:
    return choices[np.ravel(index)].reshape(np.shape(index))


def _applied(function: Any, array: xr.DataArray, dtype: Any) -> xr.DataArray:
    return xr.apply_ufunc(function, array, dask="parallelized", output_dtypes=[dtype], keep_attrs="drop_conflicts")
