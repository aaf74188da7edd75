"""Figures in the data's own units."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fcp_pymc._checks import Array, InputError
from fcp_pymc.plots._axes import BLUE, GREY, PALETTE, VERMILION, axes_or_new, label_axis, literal, positions
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.objects import as_curves
from fcp_pymc.results.result import Result

_MOST_LINES = 400


def curves(data: Any, ax: Axes | None = None) -> Axes:
    """All curves of a result or a data set, coloured by their place in the sequence (the paper's Figure 1)."""
    ax, data = axes_or_new(ax), data.curves if isinstance(data, Result) else as_curves(data)
    labels, stride = data["curve"].values, len(data) // _MOST_LINES + 1
    lines = _lines(ax, data["point"].values, data.values[::stride], linewidths=0.7, alpha=0.7, cmap="viridis")
    lines.set_array(positions(labels)[::stride])
    label_axis(ax.figure.colorbar(lines, ax=ax, label="curve").ax.yaxis, labels)
    shown = f"One in {stride} of the {len(data)} curves" if stride > 1 else f"All {len(data)} curves"
    ax.set(title=shown, xlabel="point along the curve", ylabel="value")
    return ax


def segments(result: Result, ax: Axes | None = None) -> Axes:
    """Each segment's mean curve over its own curves (the paper's Figures 4, 6 and 8)."""
    ax, values, points = axes_or_new(ax), result.curves.values, result.curves["point"].values
    spans = list(pairwise([0, *result.change_points, len(values)]))
    few, x = len(spans) <= len(PALETTE), positions(points)
    colours = PALETTE if few else colormaps["viridis"](np.linspace(0, 1, len(spans)))
    for (start, stop), colour in zip(spans, colours, strict=False):
        if few:
            shown = values[start : stop : values.size // 20_000 + 1]
            _lines(ax, points, shown, colors=[colour], linewidths=0.5, alpha=0.15)
        name = literal(f"{label_text(result.labels[start])} to {label_text(result.labels[stop - 1])}")
        style: dict[str, Any] = {
            "marker": "o" if len(x) == 1 else "",
            "linewidth": 2 if len(x) < 100 and len(spans) < 20 else 0.9,
        }
        ax.plot(x, values[start:stop].mean(axis=0), color=colour, label=name, **style)
    label_axis(ax.xaxis, points)
    named = ax.lines[-len(spans) :][:: len(spans) // 13 + 1]
    ax.legend(
        named, [str(line.get_label()) for line in named], fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
    )
    ax.set(title="Mean curve of each segment", xlabel="point along the curve", ylabel="value")
    return ax


def timeline(result: Result, ax: Axes | None = None) -> Axes:
    """Each curve's mean value, the segments' means, and the changes with their 95% intervals."""
    ax, level = axes_or_new(ax), result.curves.values.mean(axis=1)
    x, bounds = label_axis(ax.xaxis, result.labels), [0, *result.change_points, len(level)]
    crowded = len(bounds) > 40
    ax.plot(x, level, color=GREY, linewidth=0.7, label="mean of each curve", zorder=3 if crowded else 2)
    means = np.repeat([level[start:stop].mean() for start, stop in pairwise(bounds)], np.diff(bounds))
    ax.plot(x, means, color=BLUE, linewidth=1 if crowded else 2, drawstyle="steps-post", label="mean of each segment")
    if result.change_points:
        across, height = ax.get_xaxis_transform(), 0.06 if crowded else 1
        ax.vlines(x[result.change_points], 0, height, VERMILION, linewidth=1, transform=across, label="change")
        if "lower" in result.changes:
            lower, upper = (x[result.changes[end].values] for end in ("lower", "upper"))
            spans = list(zip(lower, upper - lower, strict=True))
            ax.broken_barh(
                spans, (0, height), color=VERMILION, alpha=0.15, lw=0, transform=across, label="95% interval"
            )
    ax.legend(fontsize="small", ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.17), frameon=False)
    ax.set(title="When the curves changed", xlabel="curve", ylabel="value")
    return ax


def difference(result: Result, change: int = 0, ax: Axes | None = None) -> Axes:
    """The mean curve after minus the mean curve before the change in row ``change`` of the table."""
    if not -len(result.change_points) <= change < len(result.change_points):
        raise InputError(f"The table has {len(result.change_points)} changes, so there is no row {change} to plot.")
    ax, one = axes_or_new(ax), result.changes.isel(change=change)
    x, band = label_axis(ax.xaxis, one["point"].values), (one["difference_lower"], one["difference_upper"])
    ax.axhline(0, color=GREY, linewidth=0.8)
    if len(x) == 1:
        ax.vlines(x, *band, BLUE, label="95% interval")
    else:
        ax.fill_between(x, *band, color=BLUE, alpha=0.2, linewidth=0, label="pointwise 95% band")
    ax.plot(x, one["difference"], color=BLUE, marker="o" if len(x) == 1 else "", linewidth=1.8 if len(x) < 100 else 0.8)
    ax.legend(fontsize="small")
    title = literal(f"What changed at {label_text(result.labels[int(one['index'])])}")
    ax.set(title=title, xlabel="point along the curve", ylabel="after minus before")
    return ax


def _lines(ax: Axes, points: Array, values: Array, **style: Any) -> LineCollection:
    x = label_axis(ax.xaxis, points)
    if len(x) == 1:  # a curve of one point is drawn as a dash
        x, values = x + np.array([-0.4, 0.4]), np.repeat(values, 2, axis=1)
    lines = LineCollection(list(np.stack(np.broadcast_arrays(x, values), axis=2)), **style)
    ax.add_collection(lines)
    ax.autoscale_view()
    return lines
