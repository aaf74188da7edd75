"""Axes that show real labels, and the colours that all figures share."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import label_text

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#666666"
PALETTE = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", VERMILION, "#000000")

_FIRST_DATED = np.datetime64("1000")  # Matplotlib has no year 0, which a model run's margins would reach
_MOST_TICKS, _LONGEST_TICK = 20, 14  # that fit an axis, and letters in one
_NARROW, _AXIS_DEPTH = 6.0, 0.5  # inches: a figure's width, and what the ticks and the label take below the axes
_TITLE_LETTERS, _LABEL_LETTERS, _FEWEST_LETTERS = 9.5, 11.0, 20  # that fit an inch of the figure; and in a line


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that a report needs no display

    return pyplot.subplots(figsize=(8, 4), layout="constrained")[1]


def is_narrow(ax: Axes) -> bool:
    """Whether the figure is as for a phone, where a legend cannot stand beside the axes."""
    return bool(ax.figure.bbox.width / ax.figure.dpi < _NARROW)


def set_text(ax: Axes, **texts: str) -> None:
    """The title and the axis labels, as plain text and wrapped to fit."""
    size = np.array(ax.figure.bbox.size) / ax.figure.dpi
    widths = {"title": size[0] * _TITLE_LETTERS, "xlabel": size[0] * _LABEL_LETTERS, "ylabel": size[1] * _LABEL_LETTERS}
    ax.set(**{part: wrapped(text, widths[part]) for part, text in texts.items()})


def wrapped(text: str, letters: float) -> str:
    return literal(textwrap.fill(text, max(int(letters), _FEWEST_LETTERS), max_lines=3, placeholder=" ..."))


def colour_bar(ax: Axes, mappable: Any, label: str, **options: Any) -> Any:
    """Returns the axis that runs along the bar."""
    is_below, size = is_narrow(ax), np.array(ax.figure.bbox.size) / ax.figure.dpi
    label = wrapped(label, size[0 if is_below else 1] * _LABEL_LETTERS)
    bar = ax.figure.colorbar(mappable, ax=ax, label=label, location="bottom" if is_below else "right", **options)
    return bar.ax.xaxis if is_below else bar.ax.yaxis


def legend_below(ax: Axes, *entries: Any) -> None:
    under = offset_copy(ax.transAxes, ax.figure, y=-_AXIS_DEPTH)  # type: ignore[arg-type]
    style: dict[str, Any] = {"fontsize": "small", "frameon": False, "ncols": 2 if is_narrow(ax) else 4}
    ax.legend(*entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under, **style)


def literal(text: str) -> str:
    """Keep Matplotlib from reading users' text as mathematics."""
    return text.replace("$", r"\$")


def starts_of(count: int, most: int) -> Array:
    """The first of each of at most so many equal runs."""
    return np.arange(0, count, -(-count // most))


def averaged(values: Array, most: int) -> Array:
    """The means of what is not NaN in those runs of rows, since a figure has no pixels for more."""
    starts, is_there = starts_of(len(values), most), ~np.isnan(values)
    counts = np.add.reduceat(is_there, starts, dtype=int)
    return np.add.reduceat(np.where(is_there, values, 0), starts) / np.where(counts, counts, np.nan)


def positions(labels: Array) -> Array:
    """Where labels go on an axis: at their values if those rise, and else evenly."""
    if not _rises(labels):
        return np.arange(len(labels), dtype=float)
    return dates.date2num(labels) if labels.dtype.kind == "M" else labels.astype(float)


def label_axis(axis: Any, labels: Array, every: bool = False) -> Array:
    """Set an axis's ticks to show ``labels``, or ``every`` one if they are few, and return their positions."""
    if every and len(labels) <= _MOST_TICKS:
        axis.set_ticks(range(len(labels)), [literal(label_text(label)[:_LONGEST_TICK]) for label in labels])
        return np.arange(len(labels), dtype=float)
    crowding = 2 if axis.axis_name == "x" and is_narrow(axis.axes) else 1
    if not _rises(labels):

        def name(value: float, _: int) -> str:
            return literal(label_text(labels[int(value)])[:_LONGEST_TICK]) if 0 <= value < len(labels) else ""

        short = len(labels) <= 12 and max(len(str(label)) for label in labels) <= 4
        axis.set_major_locator(ticker.MaxNLocator((13 if short else 6) // crowding, integer=True, min_n_ticks=1))
        axis.set_major_formatter(ticker.FuncFormatter(name))
    elif labels.dtype.kind == "M":
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=4 - crowding, maxticks=9 - 2 * crowding))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=labels.dtype.kind != "f", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
    return positions(labels)


def _rises(labels: Array) -> bool:
    if labels.dtype.kind == "M" and labels.astype("datetime64[Y]").min() < _FIRST_DATED:
        return False
    return labels.dtype.kind in "iufM" and bool((labels[1:] > labels[:-1]).all())
