"""Values for the gaps, so that curves hold no NaN. The default's model does not use them."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from analytic.arrays import row_blocks
from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.smoothing import bridged
from fcp_pymc.reading.labels import listed
from fcp_pymc.reading.notes import IS_SPARSE, MEASURED, Notes, counted

_NEIGHBOURS = 11
_MOST_CORRELATION = 0.999


def marked_and_filled(curves: xr.DataArray, notes: Notes, used: Array) -> xr.DataArray:
    """The curves that are not ``used`` stay as they are, and have no say in what is filled in."""
    curves = curves.assign_coords({MEASURED: (curves.dims, ~np.isnan(curves.values))})
    if not (is_missing := np.isnan(curves.values) & used[:, None]).any():
        return curves
    tell_of_filling(is_missing, curves["curve"].values, notes, " The default method uses only what was measured.")
    values, own = curves.values.copy(), curves.values[used]
    values[used] = filled(bridged(own, curves["point"].values) if curves.attrs.get(IS_SPARSE) else own)
    return curves.copy(data=values)


def tell_of_filling(is_missing: Array, labels: Array, notes: Notes, remark: str = "") -> None:
    if not notes.were_marked:
        values, touched = counted(int(is_missing.sum()), "missing value"), labels[is_missing.any(axis=1)]
        notes.warn(f"Filled {values} in {counted(len(touched), 'curve')}: {listed(touched)}.{remark}")


def _running_median(values: Array) -> Array:
    """Of the values that the neighbouring curves have. Sorting is several times as fast as pandas is on many points."""
    padded, medians = np.pad(values, [(_NEIGHBOURS // 2,), (0,)], constant_values=np.nan), np.empty(values.shape)
    windows = sliding_window_view(padded, _NEIGHBOURS, axis=0)
    counts = sliding_window_view(~np.isnan(padded), _NEIGHBOURS, axis=0).sum(axis=2, dtype=np.int8)
    for rows in row_blocks(*values.shape):
        ordered, count = np.sort(windows[rows]), counts[rows, :, None]
        medians[rows] = (
            np.add(*(np.take_along_axis(ordered, at, 2) for at in ((count - 1) // 2, count // 2)))[..., 0] / 2
        )
    return medians


def filled(values: Array, noise: Array | None = None) -> Array:
    """The neighbouring curves' median at that point, plus what this curve's nearest departures predict.

    The departures fade with distance as fast as the data's own do. A straight line across the gap
    would carry two noisy values over all of it, which looks like a change. A ``noise`` of the values' shape is
    added as far as those departures leave room for it.
    """
    if np.isnan(usual := _running_median(values)).any():
        usual = (
            pd.DataFrame(usual)
            .interpolate(limit_direction="both")
            .interpolate(axis=1, limit_direction="both")
            .to_numpy()
        )
    departure = values - usual
    known = np.nan_to_num(departure)
    both = ~np.isnan(departure[:, 1:] + departure[:, :-1])
    own = known / (np.abs(known).max() or 1)  # whose squares are finite, whatever the units
    squares = ((own[:, 1:] ** 2 + own[:, :-1] ** 2) * both).sum() / 2
    rho = np.clip((own[:, 1:] * own[:, :-1]).sum() / (squares or 1), 0, _MOST_CORRELATION)
    position = np.where(np.isnan(values), np.nan, np.arange(values.shape[1]))
    rows, columns = np.nonzero(np.isnan(values))
    pulls, nearest = [], []
    for side in (np.fmax.accumulate(position, axis=1), np.fmin.accumulate(position[:, ::-1], axis=1)[:, ::-1]):
        source = side[rows, columns]
        pulls.append(np.where(np.isnan(source), 0, rho ** np.abs(np.nan_to_num(source) - columns)))
        nearest.append(known[rows, np.nan_to_num(source).astype(int)])
    (a, b), whole = pulls, values.copy()
    # The conditional mean of an AR(1) process between two observations.
    bridge = (a * (1 - b**2) * nearest[0] + b * (1 - a**2) * nearest[1]) / (1 - (a * b) ** 2)
    if noise is not None:
        bridge += noise[rows, columns] * np.sqrt((1 - a**2) * (1 - b**2) / (1 - (a * b) ** 2))
    whole[rows, columns] = np.clip(usual[rows, columns] + bridge, np.nanmin(values), np.nanmax(values))
    return whole
