"""Figures in the data's own units."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.plots._axes import (
    BLUE,
    GREY,
    PALETTE,
    VERMILION,
    averaged,
    axes_or_new,
    colour_bar,
    is_narrow,
    label_axis,
    legend_below,
    literal,
    positions,
    set_text,
)
from fcp_pymc.plots._panels import for_each_variable, panels
from fcp_pymc.plots._shown import (
    less_covariates,
    shade_events,
    shade_excluded,
    shade_missing,
    shown_means,
    shown_values,
)
from fcp_pymc.preparing.curves import as_curves
from fcp_pymc.reading.labels import label_text, listed
from fcp_pymc.reading.notes import measured_in, unfilled
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.by_variable import rows_of
from fcp_pymc.results.event_words import leads_with_events
from fcp_pymc.results.naming import curve_title, name_of, point_title, units_of, value_title, with_units
from fcp_pymc.segmentation.effects import root_mean_square
from fcp_pymc.whole_sequence.known import known_in

_MOST_LINES, _MOST_POINTS = 400, 1500
_CROWDED = 38  # changes; more get short ticks
_STRIP, _HEADROOM = 0.24, 1.7  # a strip's share of the height; and the spread's top, in the largest segment's spread
_MARKS: dict[str, tuple[str, str, Any]] = {
    "step": ("step", VERMILION, "solid"),
    "slope": ("turn of slope", PALETTE[3], "dashed"),
    "spread": ("change in spread", PALETTE[2], "dotted"),
}
_MEASURES = {"step": "{}", "slope": "rise of {} per curve", "spread": "standard deviation of {}"}


def curves(data: Any, ax: Axes | None = None) -> Axes:
    """All curves of a result or a data set, coloured by their place in the sequence (the paper's Figure 1)."""
    if isinstance(data, Answer) and data.variables:
        return for_each_variable(curves, data, ax)
    ax, data = (
        axes_or_new(ax),
        data.curves[known_in(data.changes).used] if isinstance(data, Answer) else as_curves(data),
    )
    labels, stride = data["curve"].values, len(data) // _MOST_LINES + 1
    lines = _lines(ax, data["point"].values, unfilled(data).values[::stride], linewidths=0.7, alpha=0.7, cmap="viridis")
    lines.set_array(positions(labels)[::stride])
    label_axis(colour_bar(ax, lines, curve_title(data["curve"])), labels)
    shown = f"One in {stride} of the {len(data)} curves" if stride > 1 else f"All {len(data)} curves"
    set_text(ax, title=shown, xlabel=point_title(data["point"]), ylabel=value_title(data))
    return ax


def segments(result: Answer, ax: Axes | None = None) -> Axes:
    """Each segment's mean curve over its own curves (the paper's Figures 4, 6 and 8).

    If the spread changes, dashed lines lie one standard deviation from each mean curve, apart from any drift.
    """
    if result.variables:
        return for_each_variable(segments, result, ax)
    ax, (values, used), points = axes_or_new(ax), shown_values(result), result.curves["point"].values
    values, means = np.where(measured_in(result.curves), values, np.nan), shown_means(result)
    spans = list(pairwise([0, *result.change_points, len(values)]))
    few, x = len(spans) <= len(PALETTE), positions(points)
    colours = PALETTE if few else colormaps["viridis"](np.linspace(0, 1, len(spans)))
    for (start, stop), colour in zip(spans, colours, strict=False):
        rows = start + np.flatnonzero(used[start:stop])
        own, level = values[rows], means[rows, None]
        # A point that is measured in only part of the segment is held against those curves' own means.
        mean = (pd.DataFrame(own - level).mean() + pd.Series(level.ravel()).mean()).to_numpy()
        if few:
            _lines(ax, points, own[:: values.size // 20_000 + 1], colors=[colour], linewidths=0.5, alpha=0.15)
        name = literal(f"{label_text(result.labels[start])} to {label_text(result.labels[stop - 1])}")
        style: dict[str, Any] = {
            "marker": "o" if len(x) == 1 else "",
            "linewidth": 2 if len(x) < 100 and len(spans) < 20 else 0.9,
        }
        if "spread" in result.changes["kind"].values:
            spread = pd.DataFrame(own - result.changes["fitted"].values[rows, None]).std(ddof=0)
            for edge in mean + np.outer([-1, 1], spread):
                _lines(ax, points, edge[None], colors=[colour], linewidths=1, linestyles="dashed", zorder=2)
        along, mean = _thinned(x, mean)
        ax.plot(along[seen := ~np.isnan(mean)], mean[seen], color=colour, label=name, **style)
    label_axis(ax.xaxis, points)
    named = ax.lines[-len(spans) :][:: len(spans) // 13 + 1]
    names = [str(line.get_label()) for line in named]
    if is_narrow(ax):
        legend_below(ax, named, names)
    else:
        ax.legend(named, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    titles = {"xlabel": point_title(result.curves["point"]), "ylabel": value_title(result.curves)}
    set_text(ax, title=f"Mean curve of each segment{less_covariates(result)}", **titles)
    return ax


def timeline(result: Answer, ax: Axes | None = None) -> Axes:
    """Each curve's mean value, its fitted course, and the changes with their 95% intervals.

    If the spread changes, a strip below shows each curve's departure from its fit, and each segment's.
    For the default method, the lowest strip has the probability of a change at each curve, by kind.
    """
    if result.variables:
        return for_each_variable(timeline, result, ax)
    ax, level, kinds = axes_or_new(ax), shown_means(result), result.changes["kind"].values
    used = known_in(result.changes).used
    x, index = label_axis(ax.xaxis, result.labels), result.changes["index"].values
    crowded = len(index) > _CROWDED
    is_level = not (result.noise.get("drift_degree") or result.noise.get("wanders") or "slope" in kinds)
    ax.plot(
        x[has_value := ~np.isnan(level)],
        np.where(used, level, np.nan)[has_value],
        color=GREY,
        linewidth=0.7,
        label="mean of each curve",
        zorder=3 if crowded else 2,
    )
    style: dict[str, Any] = {"color": BLUE, "linewidth": 1 if crowded else 2, "drawstyle": "steps-post"}
    slow = "fitted wander" if result.noise.get("wanders") else "fitted drift"
    if result.settings.get("model"):
        is_level, slow = False, "fitted mean"
    style |= {"label": "mean of each segment"} if is_level else {"label": slow, "drawstyle": "default"}
    ax.plot(x, result.changes["fitted"].values, **style)
    if not used.all():  # whose values must not set the scale
        limits, beside = ax.get_ylim(), np.convolve(~used, np.ones(3), "same") > 0
        ax.plot(x, np.where(beside, level, np.nan), color=GREY, linewidth=0.7, alpha=0.4)
        ax.set_ylim(limits)
        shade_excluded(ax, x, used)
    shade_missing(ax, x, result)
    if leads_with_events(result):
        shade_events(ax, x, result)
    across, height = ax.get_xaxis_transform(), 0.06 if crowded else 1
    for kind, (name, colour, dashes) in _MARKS.items():
        if (kinds == kind).any():
            ax.vlines(x[index[kinds == kind]], 0, height, colour, dashes, linewidth=1.2, transform=across, label=name)
    if len(index) and "lower" in result.changes:
        lower, upper = (x[result.changes[end].values] for end in ("lower", "upper"))
        spans = list(zip(lower, upper - lower, strict=True))
        ax.broken_barh(spans, (0, height), color=VERMILION, alpha=0.15, lw=0, transform=across, label="95% interval")
    has_probability = "change_probability" in result.changes
    strips = _strips(ax, ("spread" in kinds) + has_probability)
    if has_probability:
        _probability_strip(strips.pop(0), x, result.change_probability.values)
    if "spread" in kinds:
        _spread_strip(strips.pop(0), x, result.changes["departure"].values, index)
    legend_below(ax)
    titles = {"xlabel": curve_title(result.curves["curve"]), "ylabel": value_title(result.curves)}
    set_text(ax, title=f"When the curves changed{less_covariates(result)}", **titles)
    return ax


def _strips(ax: Axes, count: int) -> list[Axes]:
    """From the bottom up, in room that is made under the data."""
    strips = [ax.inset_axes((0, k * _STRIP, 1, _STRIP), sharex=ax, facecolor="none") for k in range(count)]
    if strips:
        low, high = ax.get_ylim()
        ax.set_ylim(high - (high - low) / (1 - count * _STRIP), high)
        ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    for strip in strips:
        strip.yaxis.set(label_position="right", ticks_position="right")
        strip.xaxis.set_visible(False)
    return strips


def _probability_strip(strip: Axes, x: Array, probability: Array) -> None:
    tops = np.cumsum(probability, axis=1)
    for (_, colour, _), own, top in zip(_MARKS.values(), probability.T, tops.T, strict=True):
        strip.vlines(x[own > 0], (top - own)[own > 0], top[own > 0], colour, linewidth=2.5)
    strip.set(ylim=(0, 1.15), yticks=[0, 0.5, 1], ylabel="P(change)")


def _spread_strip(strip: Axes, x: Array, departure: Array, index: Array) -> None:
    parts = np.split(departure, index)
    usual = np.repeat([root_mean_square(part[~np.isnan(part)]) for part in parts], [len(part) for part in parts])
    strip.plot(x, departure, color=GREY, linewidth=0.5)
    strip.plot(x, usual, color=_MARKS["spread"][1], linewidth=2, drawstyle="steps-post")
    strip.set(ylim=(0, _HEADROOM * usual.max()), ylabel="spread")
    strip.locator_params("y", nbins=3, prune="lower")  # its 0 would run into the top of the strip below


def difference(result: Answer, change: int = 0, ax: Axes | None = None) -> Axes:
    """After minus before the change in row ``change`` of the table: in the mean curve, its slope or its spread."""
    if not -len(result.change_points) <= change < len(result.change_points):
        raise InputError(f"The table has {len(result.change_points)} changes, so there is no row {change} to plot.")
    if result.variables:
        if not (each := rows_of(result, change)):
            raise InputError(f"In row {change} only a correlation changes, which has no curve; see result.events.")
        return panels({name: partial(difference, result.variables[name], row) for name, row in each.items()}, ax)
    ax, one = axes_or_new(ax), result.changes.isel(change=change)
    _band(ax, *(one[name].values for name in ("point", "difference", "difference_lower", "difference_upper")))
    measure = _MEASURES[str(one["kind"].item())].format(name_of(result.curves, "value"))
    set_text(
        ax,
        title=f"What changed at {label_text(result.labels[int(one['index'])])}",
        xlabel=point_title(result.curves["point"]),
        ylabel=with_units(f"{measure}, after minus before", units_of(result.curves)),
    )
    return ax


def effect(result: Answer, covariate: int | str = 0, ax: Axes | None = None) -> Axes:
    """What one unit of a covariate adds to the curves. It is given by its name or its row in ``result.effects``."""
    if result.variables:
        return for_each_variable(effect, result, ax, covariate)
    names = result.effects["covariate"].values.tolist()
    if covariate not in (*names, *range(len(names))):
        raise InputError(f"There is no covariate {covariate!r} to plot; choose from {listed(names, 12)}.")
    ax, one = (
        axes_or_new(ax),
        result.effects.isel(covariate=names.index(covariate) if covariate in names else covariate),
    )
    _band(ax, *(one[name].values for name in ("point", "effect", "lower", "upper")))
    measure = with_units(f"{name_of(result.curves, 'value')}, for each unit", units_of(result.curves))
    set_text(
        ax, title=f"The effect of {one['covariate'].item()}", xlabel=point_title(result.curves["point"]), ylabel=measure
    )
    return ax


def _band(ax: Axes, points: Array, *lines: Array) -> None:
    x, middle, lower, upper = _thinned(label_axis(ax.xaxis, points), *lines)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if len(x) == 1:
        ax.vlines(x, lower, upper, BLUE, label="95% interval")
    else:
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="pointwise 95% band")
    ax.plot(x, middle, color=BLUE, marker="o" if len(x) == 1 else "", linewidth=1.8 if len(x) < 100 else 0.8)
    ax.legend(fontsize="small")


def _thinned(*along: Array) -> list[Array]:
    """Along the last axis."""
    return [averaged(each.T, _MOST_POINTS).T for each in along]


def _lines(ax: Axes, points: Array, values: Array, **style: Any) -> LineCollection:
    x, values = _thinned(label_axis(ax.xaxis, points), values)
    if len(x) == 1:  # a curve of one point is drawn as a dash
        x, values = x + np.array([-0.4, 0.4]), np.repeat(values, 2, axis=1)
    lines = LineCollection(list(np.stack(np.broadcast_arrays(x, values), axis=2)), **style)
    ax.add_collection(lines)
    ax.autoscale_view()
    return lines
