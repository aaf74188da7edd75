"""A result's curves as the figures show them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from fcp_pymc.common.checks import Array
from fcp_pymc.events.grouping import GRADUAL, TEMPORARY
from fcp_pymc.plots._axes import GREY, PALETTE
from fcp_pymc.reading.finishing.exclusion import stretches
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.results.answer import Answer, without_covariates
from fcp_pymc.results.event_arrays import event_arrays
from fcp_pymc.whole_sequence.known import known_in

MISSING, _OPACITY = "#F0E442", (0.2, 0.9)  # a yellow that no other mark has; and for a curve that lacks little or all


def shown_values(result: Answer) -> tuple[Array, Array]:
    """The curves as they would be at the covariates' means, and which are used. Excluded ones stay as they are."""
    return without_covariates(result), known_in(result.changes).used


def less_covariates(result: Answer) -> str:
    """For a title."""
    return ", less the covariates' effects" * ("covariate" in result.changes.dims)


def shade_missing(ax: Axes, x: Array, result: Answer) -> None:
    """The more of a curve is missing, the darker."""
    share, half = 1 - measured_in(result.curves).mean(axis=1), np.median(np.diff(x)) / 2
    absent = absent_spans(x, result)
    if spans := [(at - half, 2 * half) for at in x[share > 0]] + absent:
        colours = to_rgba_array(MISSING, np.interp(np.r_[share[share > 0], np.ones(len(absent))], (0, 1), _OPACITY))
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
