"""The model counts only the curves that it uses, and a result counts them all."""

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.bands import Bands

_POSITIONS, _FIRSTS = ("index", "upper", "latest", "drawn_position"), ("lower", "earliest")


def among_all(changes: xr.Dataset, used: Array, labels: Array) -> xr.Dataset:
    """A change is dated at the first curve that shows it. Its interval reaches back over excluded curves."""
    if used.all():
        return changes
    rows, bands = np.flatnonzero(used), Bands.of(changes["position"])
    moved = {name: changes[name].copy(data=rows[changes[name].values]) for name in _POSITIONS}
    moved |= {name: changes[name].copy(data=rows[changes[name].values - 1] + 1) for name in _FIRSTS}
    spans = (
        rows[first : first + len(mass)] - rows[first] for first, mass in zip(bands.firsts, bands.masses, strict=True)
    )
    position = Bands(rows[list(bands.firsts)].tolist(), list(map(np.bincount, spans, bands.masses)), len(used))
    changes = changes.drop_vars("position").assign(moved).assign_coords(curve=rows)
    changes = changes.reindex(curve=np.arange(len(used)), fill_value={"change_probability": 0.0})
    return changes.assign_coords(curve=labels).assign(position=position.as_variable())


def among_used(changes: xr.Dataset, used: Array) -> xr.Dataset:
    """The reverse."""
    if used.all():
        return changes
    rows = np.flatnonzero(used)
    moved = {
        name: changes[name].copy(data=np.searchsorted(rows, changes[name].values)) for name in (*_POSITIONS, *_FIRSTS)
    }
    return changes.isel(curve=rows).assign(moved)
