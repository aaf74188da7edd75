"""The heat map of the curves."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from fcp_pymc.common.checks import Array
from fcp_pymc.plots._axes import averaged, axes_or_new, colour_bar, label_axis, set_text, starts_of
from fcp_pymc.plots._panels import for_each_variable
from fcp_pymc.plots._shown import MISSING, absent_spans, less_covariates, shade_excluded, shown_values
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.naming import curve_title, name_of, point_title, units_of, with_units

_MOST_CURVES, _MOST_POINTS = 400, 100  # cells a side; each needs a few pixels to be seen
_IN_RANGE = 0.98  # of the cells, so that a stray does not wash out the rest
_DOWN_FROM_TOP = [(-0.6, 0), (0.6, 0), (0, -1), (-0.6, 0)]  # a triangle that leaves the title free


def departures(result: Answer, ax: Axes | None = None) -> Axes:
    """Each value less the median of all curves at its point, with the changes marked above. Many are averaged."""
    if result.variables:
        return for_each_variable(departures, result, ax)
    ax, curves = axes_or_new(ax), result.curves
    x, y = label_axis(ax.xaxis, result.labels), label_axis(ax.yaxis, curves["point"].values)
    values, used = shown_values(result)
    values = np.where(used[:, None], values - np.median(values[used], axis=0), 0)
    values = np.where(measured_in(curves), values, np.nan)
    cells = averaged(averaged(values, _MOST_CURVES).T, _MOST_POINTS)
    reach = np.nanquantile(np.abs(cells), _IN_RANGE) or np.nanmax(np.abs(cells)) or 1.0
    edges = _edges(x, _MOST_CURVES), _edges(y, _MOST_POINTS)
    mesh = ax.pcolormesh(
        *edges, cells, cmap=colormaps["RdBu_r"].with_extremes(bad=MISSING), vmin=-reach, vmax=reach, rasterized=True
    )
    ax.broken_barh(absent_spans(x, result), (0, 1), transform=ax.get_xaxis_transform(), facecolor=MISSING, lw=0)
    shade_excluded(ax, x, used)
    label = with_units(f"{name_of(curves, 'value')} less its median", units_of(curves))
    colour_bar(ax, mesh, label, extend="both")
    at = _edges(x, len(x))[result.change_points]
    ax.plot(
        at,
        np.ones(len(at)),
        "k",
        linestyle="",
        marker=_DOWN_FROM_TOP,
        markersize=12,
        transform=ax.get_xaxis_transform(),
        clip_on=False,
        in_layout=False,  # where there are none, their empty box would squeeze the axes
    )
    if len(y) == 1:
        ax.set_yticks([])
    along = point_title(curves["point"]) if len(y) > 1 else ""
    set_text(
        ax,
        title=f"Departures from the usual curve{less_covariates(result)}",
        xlabel=curve_title(curves["curve"]),
        ylabel=along,
    )
    return ax


def _edges(centres: Array, most: int) -> Array:
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    edges = np.r_[centres - np.r_[steps[0], steps[: len(centres) - 1]] / 2, centres[-1] + steps[-1] / 2]
    return edges[np.r_[starts_of(len(centres), most), len(centres)]]
