"""A result's curves as the figures show them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from fcp_pymc.common.checks import Array
from fcp_pymc.events.grouping import GRADUAL, TEMPORARY
from fcp_pymc.plots._axes import GREY, PALETTE
from fcp_pymc.reading.finishing.exclusion import stretches
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.results.answer import Answer, course_in, without_covariates
from fcp_pymc.results.event_arrays import event_arrays
from fcp_pymc.whole_sequence.known import known_in

MISSING, _OPACITY = "#F0E442", (0.2, 0.9)  # a yellow that no other mark has; and for a curve that lacks little or all


def shown_values(result: Answer) -> tuple[Array, Array]:
    """The curves as they would be at the covariates' means, and which are used. Excluded ones stay as they are."""
    return without_covariates(result), known_in(result.changes).used


def shown_means(result: Answer) -> Array:
    """Of each curve. Where the model has a course, no filled value has a say."""
    values, used = shown_values(result)
    means = values.mean(axis=1)
    if "course_mean" in result.changes and not measured_in(result.curves).all():
        means[used] = course_in(result).means()
    return means


def less_covariates(result: Answer) -> str:
    """For a title."""
    return ", less the covariates' effects" * ("covariate" in result.changes.dims)


def shade_missing(ax: Axes, x: Array, result: Answer) -> None:
    """The more of a curve is missing, the darker."""
    share, half = 1 - measured_in(result.curves).mean(axis=1), np.median(np.diff(x)) / 2
    runs = [run for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(share)) + 1) if share[run[0]]]
    absent, shares = absent_spans(x, result), [share[run[0]] for run in runs]  # a bar for each would show as stripes
    if spans := [(x[run[0]] - half, np.ptp(x[run]) + 2 * half) for run in runs] + absent:
        colours = to_rgba_array(MISSING, np.interp(shares + [1] * len(absent), (0, 1), _OPACITY))
        across = ax.get_xaxis_transform()
        ax.broken_barh(spans, (0, 1), transform=across, facecolors=colours, lw=0, zorder=0, label="values missing")


def absent_spans(x: Array, result: Answer) -> list[tuple[float, float]]:
    """The start and width of each run of whole curves that the labels skip."""
    usual, skipped = np.median(np.diff(x)), known_in(result.changes).skipped
    widths = np.minimum(skipped * usual, np.diff(x) - usual)  # a weekend beside a holiday is not missing
    return list(zip(x[:-1][widths > 0] + usual / 2, widths[widths > 0], strict=True))


def shade_events(ax: Axes, x: Array, result: Answer) -> None:
    """Those of the mean that are temporary or gradual."""
    events, half = event_arrays(result), np.median(np.diff(x)) / 2
    for what, colour in ((GRADUAL, PALETTE[3]), (TEMPORARY, PALETTE[4])):
        if (own := (events["what"].values == what) & (events["kind"].values != "spread")).any():
            first, last = (x[events[end].values[own]] for end in ("first", "last"))
            spans, across = list(zip(first - half, last - first + 2 * half, strict=True)), ax.get_xaxis_transform()
            ax.broken_barh(spans, (0, 1), color=colour, alpha=0.2, lw=0, zorder=0, transform=across, label=what)


def shade_excluded(ax: Axes, x: Array, used: Array) -> None:
    if not used.all():
        half = np.median(np.diff(x)) / 2
        spans = [(first - half, last - first + 2 * half) for first, last in stretches(~used, x)]
        style = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "linewidth": 0, "alpha": 0.4}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), label="excluded", **style)  # type: ignore[arg-type]
