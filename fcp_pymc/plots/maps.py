"""Figures of many sequences, for the report of ``fcp map``. Each takes a Dataset with one or two dims of places."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fcp_pymc.common.checks import Array
from fcp_pymc.plots._axes import BLUE, colour_bar, label_axis, legend_below, positions, set_text
from fcp_pymc.results.field_words import marked
from fcp_pymc.results.naming import curve_title, name_of, units_of, with_units

_ACROSS = re.compile(r"r?lon(gitude)?|x|i|easting", re.I)
_REST = {"not analysed": "white", "no change": "0.88", "may be chance": "0.62", "another kind": "#EFE3B0"}
_MEASURES = {"step": "step", "slope": "turn in the rise per curve", "spread": "change in standard deviation"}
_IN_RANGE = 0.98  # of the places, so that one does not wash out the rest


def when(found: xr.Dataset, curve: str, ax: Axes) -> Axes:
    """The first curve after each place's main change."""
    labels, title = found[curve].values, curve_title(found[curve])
    at, shown = positions(labels), marked(found)
    values = found["main_change"].copy(data=at[found["main_change"].values]).where(shown)
    if values.ndim == 1:
        label_axis(ax.xaxis, labels)
        ax.update_datalim([(at[0], 0), (at[-1], 0)], updatey=False)
        _dots(ax, found, found["main_change"].copy(data=at[found["main_change"].values]), shown, title)
    else:
        mesh = _mesh(ax, found, values, cmap="viridis", vmin=at[0], vmax=at[-1])
        label_axis(colour_bar(ax, mesh, title), labels)
    set_text(ax, title="When the main change came")
    return ax


def how_much(found: xr.Dataset, kind: str, ax: Axes) -> Axes:
    """Each place's main change, if it is of this kind. The kinds' sizes are not on one scale."""
    is_kind, sizes = found["main_kind"] == kind, found["main_size"]
    value = found.attrs.get("value")
    title = with_units(_MEASURES[kind] + f" of {value}" * bool(value), units_of(sizes))
    shown = marked(found) & is_kind
    if sizes.ndim == 1:
        ax.axvline(0, color=_REST["may be chance"], linewidth=0.8)
        _dots(ax, found, sizes.where(is_kind), shown, title)
    else:
        reach = np.quantile(np.abs(sizes.values[shown.values]), _IN_RANGE) if shown.any() else 1.0
        mesh = _mesh(ax, found, sizes.where(shown), cmap="RdBu_r", vmin=-reach, vmax=reach)
        colour_bar(ax, mesh, title, extend="both")
    set_text(ax, title=f"How large it was, where it is a {_MEASURES[kind].partition(' in the')[0]}")
    return ax


def _mesh(ax: Axes, found: xr.Dataset, values: xr.DataArray, **style: Any) -> Any:
    up, across = sorted(values.dims, key=lambda dim: bool(_ACROSS.fullmatch(str(dim))))
    state = 1 * (found["n_changes"] >= 0) + (found["n_changes"] > 0) + marked(found)
    orders = {dim: np.argsort(found[dim].values) for dim in (up, across) if found[dim].dtype.kind in "iufM"}
    values, state = (each.isel(orders).transpose(up, across) for each in (values, state))
    x, y = label_axis(ax.xaxis, values[across].values), label_axis(ax.yaxis, values[up].values)
    greys = ListedColormap(list(_REST.values()))
    ax.pcolormesh(x, y, state.values, cmap=greys, vmin=-0.5, vmax=len(_REST) - 0.5, rasterized=True)
    seen = [list(_REST)[k] for k in np.unique(state.values[np.isnan(values.values)])]
    if seen:
        legend_below(ax, [Patch(facecolor=_REST[name], edgecolor="0.4") for name in seen], seen)
    set_text(ax, xlabel=_title(found[across]), ylabel=_title(found[up]))
    return ax.pcolormesh(x, y, values.values, rasterized=True, **style)


def _dots(ax: Axes, found: xr.Dataset, values: xr.DataArray, shown: xr.DataArray, title: str) -> None:
    places = found[values.dims[0]]
    y: Array = label_axis(ax.yaxis, places.values, every=True)
    doubtful = (found["n_changes"] > 0) & ~marked(found) & values.notnull()
    for which, name, face in ((shown, "change", BLUE), (doubtful, "may be chance", "none")):
        if which.any():
            ax.plot(values.values[which.values], y[which.values], "o", color=BLUE, markerfacecolor=face, label=name)
    ax.update_datalim([(0, y[0]), (0, y[-1])], updatex=False)
    ax.autoscale_view()
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.92")
    if doubtful.any():
        legend_below(ax)
    set_text(ax, xlabel=title, ylabel=_title(places))


def _title(places: xr.DataArray) -> str:
    return with_units(name_of(places, str(places.name)), units_of(places))
