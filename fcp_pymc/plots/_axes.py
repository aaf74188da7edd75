"""Axes that show real labels, and the colours that all figures share."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import label_text

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#666666"
PALETTE = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", VERMILION, "#000000")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that a report needs no display

    return pyplot.subplots(figsize=(8, 4), layout="constrained")[1]


def literal(text: str) -> str:
    """Keep Matplotlib from reading users' text as mathematics."""
    return text.replace("$", r"\$")


def positions(labels: Array) -> Array:
    """Where labels go on an axis: at their values if those rise, and else evenly."""
    if not _rises(labels):
        return np.arange(len(labels), dtype=float)
    return dates.date2num(labels) if labels.dtype.kind == "M" else labels.astype(float)


def label_axis(axis: Any, labels: Array) -> Array:
    """Set an axis's ticks to show ``labels``, and return their positions."""
    if not _rises(labels):

        def name(value: float, _: int) -> str:
            return literal(label_text(labels[int(value)])[:14]) if 0 <= value < len(labels) else ""

        short = len(labels) <= 12 and max(len(str(label)) for label in labels) <= 4
        axis.set_major_locator(ticker.MaxNLocator(13 if short else 6, integer=True, min_n_ticks=1))
        axis.set_major_formatter(ticker.FuncFormatter(name))
    elif labels.dtype.kind == "M":
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=labels.dtype.kind != "f", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
    return positions(labels)


def _rises(labels: Array) -> bool:
    return labels.dtype.kind in "iufM" and bool((labels[1:] > labels[:-1]).all())
