"""Hints, where folding hides changes that the series shows. They never alter the answer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.common.log import quietly
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.notes import FOLDED_BY, measured_in
from fcp_pymc.reading.shaping.folding import unfolded_times
from fcp_pymc.segmentation.findings import Findings

_FEW_CURVES, _MOST_VALUES = 20, 20_000  # from these on, the curves can speak for themselves; the series takes seconds
_SURE, _NAMED = 0.9, 4  # a probability, and changes
_BESIDE, _JUMP = 5, 10.0  # values on each side of a jump, so that a blip is none; and its size over the usual one
_LASTING = 30  # values. Over many more, a random walk would often undo a jump


def folding_hints(curves: xr.DataArray, used: Array, found: Findings, detect_unfolded: Callable[..., Any]) -> list[str]:
    """A short series is searched as a whole, and a long one only for plain jumps."""
    if FOLDED_BY not in curves.attrs or (m := curves.shape[1]) == 1:
        return []
    is_kept = measured_in(curves) & used[:, None]
    if used.sum() < _FEW_CURVES and curves.size <= _MOST_VALUES:
        places = _sure_changes(curves, is_kept, detect_unfolded)
    else:
        places = _jumps((curves.values - curves.values[used].mean(axis=0))[is_kept])
    places = np.flatnonzero(is_kept)[places]
    hidden = [at for at in places if not np.isin(found.changes["index"].values - at // m, (0, 1)).any()]
    # A cycle that the model does not know would give a change or more in each curve.
    if not hidden or 2 * len(places) >= used.sum():
        return []
    times = unfolded_times(curves)
    names = [f"value {at}" if times is None else label_text(times[at]) for at in hidden[:_NAMED]]
    return [
        f"Folding into {used.sum()} curves hides changes that the series shows, at {', '.join(names)}"
        f"{' and more' * (len(hidden) > _NAMED)}; --period none, or period='none', looks at each value."
    ]


def _sure_changes(curves: xr.DataArray, is_kept: Array, detect_unfolded: Callable[..., Any]) -> Array:
    times = unfolded_times(curves)
    try:
        with quietly():
            found = detect_unfolded(
                pd.Series(curves.values[is_kept], None if times is None else times[is_kept.ravel()])
            )
    except InputError:  # options that suit the curves may not suit the series
        return np.zeros(0, int)
    return found.changes["index"].values[found.changes["probability"].values >= _SURE]


def _jumps(series: Array) -> Array:
    """Where it moves at once, and keeps half of that move for a while."""
    from scipy.ndimage import median_filter

    medians = median_filter(series, _BESIDE)
    moves = medians[_BESIDE:] - medians[:-_BESIDE]
    large = np.flatnonzero(np.abs(moves) > _JUMP * np.sqrt(np.mean(np.square(moves)))) + _BESIDE // 2 + 1
    places = []
    for run in np.split(large, np.flatnonzero(np.diff(large) > _BESIDE) + 1) if large.size else ():
        at = run[np.abs(series[run] - series[run - 1]).argmax()]
        kept = np.median(series[at : at + _LASTING]) - np.median(series[max(at - _LASTING, 0) : at])
        places += [at] * bool(2 * kept / moves[run[0] - _BESIDE // 2 - 1] > 1)
    return np.array(places, int)
