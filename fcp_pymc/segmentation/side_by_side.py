"""The changes that several variables share, with what each of them does there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.effects import with_effects
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.wavelets.features import coefficient_coords

_BOUNDS = ("size", "size_lower", "size_upper")


def named_among(shares: Array) -> Array:
    """(change, variable): those that more likely than not take part, or else the likeliest."""
    return (shares > 0.5) | (np.arange(shares.shape[1]) == shares.argmax(axis=1)[:, None])


def side_by_side(shared: xr.Dataset, each: Mapping[str, xr.Dataset], is_named: Array, probability: Array) -> xr.Dataset:
    """A change's own size is that of its ``lead``: the named variable in which it is most important."""

    def stacked(name: str) -> Array:
        return np.transpose([changes[name].values for changes in each.values()])

    importance, rows = stacked("importance") * is_named, np.arange(len(is_named))
    lead, by_variable = np.where(is_named, importance, -1).argmax(axis=1), ("change", "variable")
    first = next(iter(each.values()))
    added: dict[str, Any] = {
        name: ("change", stacked(name)[rows, lead]) for name in (*_BOUNDS, "swing") if name in first
    }
    added |= {"lead": ("change", lead), "importance": ("change", np.hypot.reduce(importance, axis=1))}
    added |= {f"variable_{name}": (by_variable, stacked(name)) for name in (*_BOUNDS, "importance")}
    added |= {"variable_probability": (by_variable, probability), "variable_is_named": (by_variable, is_named)}
    coords = {"variable": np.array(list(each), str), "kind": first["kind"].variable}
    if "inclusion" in first:
        added["inclusion"] = ("change", "coefficient"), np.hstack([own["inclusion"].values for own in each.values()])
        shares = xr.concat([own["level_share"] for own in each.values()], "variable", join="outer", fill_value=0.0)
        added["level_share"] = ("change", "resolution"), shares.values[lead, rows]
        coords |= coefficients_of_all(each) | {"resolution": shares["resolution"].values}
    return shared.assign(added).assign_coords(coords)


def with_each_variable(found: Findings, variables: Mapping[str, xr.DataArray]) -> Findings:
    """For a method without probabilities. A variable is named where the interval of its size is clear of 0."""
    each = {name: with_effects(found.changes[["index"]], own) for name, own in variables.items()}
    sizes, reach = (np.transpose([own[name].values for own in each.values()]) for name in ("size", "size_upper"))
    is_named = named_among(np.abs(sizes) / (np.abs(sizes) + reach - sizes + np.finfo(float).tiny))
    changes, tau = side_by_side(found.changes, each, is_named, np.full(sizes.shape, np.nan)), np.asarray(found.tau)
    parts = {}
    for name, own in each.items():
        is_own = found.changes["of_variable"].values == name
        own = own.assign_coords(coefficient_coords(*(found.changes[key].values[is_own] for key in ("level", "shift"))))
        parts[name] = replace(found, changes=own, tau=tau[:, is_own], warnings=[])
    return replace(found, changes=changes.assign_coords(curve=own["curve"].values), variables=parts)


def coefficients_of_all(each: Mapping[str, xr.Dataset | xr.DataArray]) -> dict[str, Any]:
    """Their coordinates, one variable after another."""
    levels, shifts = ([own[name].values for own in each.values()] for name in ("level", "shift"))
    names = np.repeat(list(each), list(map(len, levels)))
    return coefficient_coords(np.concatenate(levels), np.concatenate(shifts)) | {"of_variable": ("coefficient", names)}
