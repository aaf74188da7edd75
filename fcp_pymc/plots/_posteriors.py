"""Figures of the steps from the posteriors to the tree."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from fcp_pymc.plots._axes import BLUE, GREY, VERMILION, averaged, axes_or_new, colour_bar, label_axis, literal, set_text
from fcp_pymc.plots._panels import for_each_variable
from fcp_pymc.reading.labels import label_text
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.naming import curve_title
from fcp_pymc.results.words import span_text
from fcp_pymc.segmentation.similarity import contrast as contrast_of
from fcp_pymc.segmentation.tree import Node
from fcp_pymc.segmentation.uninformed import prior_mass

_MOST_BINS = 400
_MOST_LEVELS = 8


def contrast(result: Answer, node: Node | None = None, ax: Axes | None = None) -> Axes:
    """C(k) at a node of ``result.tree``, by default the root (the paper's Figures 3, 5 and 7).

    For the paper's method, a dashed line has the C(k) that the prior of τ gives without any data.
    """
    ax, node = axes_or_new(ax), node or result.tree
    x = label_axis(ax.xaxis, result.labels)
    ax.plot(x[node.start : node.stop], node.contrast, color=BLUE)
    if result.settings["method"] == "paper" and not np.isnan(node.contrast).all():
        mass = prior_mass((result.settings.get("prior") or {}).get("rho"), node.start, node.stop)
        alone = contrast_of(mass, bool(result.settings.get("diagonal")))
        ax.plot(x[node.start : node.stop], alone, color=GREY, linestyle="dashed", label="from the prior alone")
    if np.isnan(node.contrast).all():
        ax.set(xlim=(x[node.start] - 0.5, x[node.stop - 1] + 0.5), yticks=[])
    if node.split is not None:
        ax.axvline(x[node.split], color=VERMILION, label=literal(f"split at {label_text(result.labels[node.split])}"))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    title = f"C(k) for {span_text(result, node)}" + (f" (not split: {node.reason})" if node.reason else "")
    set_text(
        ax, title=title, xlabel=f"{_along(result)} that starts the second group", ylabel="between / within similarity"
    )
    return ax


def tree(result: Answer, ax: Axes | None = None) -> Axes:
    """Each part as a bar under its parent (the paper's Figure 9)."""
    ax = axes_or_new(ax)
    x = label_axis(ax.xaxis, result.labels)
    edges, nodes = np.r_[x, 2 * x[-1] - x[-2]], list(result.tree.walk())
    deepest = max(node.depth for node in nodes)
    for node in (node for node in nodes if node.depth <= _MOST_LEVELS):
        left, right = edges[node.start], edges[node.stop]
        colour = "#BBDDF2" if node.children else "#F5D9A8"
        ax.barh(node.depth, right - left, 0.8, left, align="center", color=colour, edgecolor=GREY, linewidth=0.5)
        room = 14 * ax.bbox.width / ax.figure.dpi * (right - left) / (edges[-1] - edges[0])  # in characters, roughly
        texts = [text for text in (span_text(result, node), label_text(result.labels[node.start])) if len(text) < room]
        if texts:
            ax.text((left + right) / 2, node.depth, literal(texts[0]), ha="center", va="center", fontsize=8)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    cut = f", first {_MOST_LEVELS} of {deepest} levels" if deepest > _MOST_LEVELS else ""
    set_text(ax, title=f"The tree of splits (final segments in orange{cut})", xlabel=_along(result), ylabel="depth")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(min(deepest, _MOST_LEVELS) + 0.6, 0.4))
    return ax


def similarity(result: Answer, ax: Axes | None = None) -> Axes:
    """The similarity matrix, at no more than 400 curves a side."""
    ax, step = axes_or_new(ax), len(result.labels) // _MOST_BINS + 1
    x, y = (label_axis(axis, result.labels)[::step] for axis in (ax.xaxis, ax.yaxis))
    mesh = ax.pcolormesh(x, y, result.similarity(step).values, cmap="cividis", vmax=1, vmin=0, rasterized=True)
    colour_bar(ax, mesh, "similarity")
    set_text(ax, title="Similarity of each pair of curves", xlabel=_along(result), ylabel=_along(result))
    return ax


def posteriors(result: Answer, ax: Axes | None = None) -> Axes:
    """The probability that each coefficient changes at each curve."""
    if result.variables:
        return for_each_variable(posteriors, result, ax)
    ax, tau = axes_or_new(ax), result.posteriors
    starts = np.arange(1, len(tau), step := len(tau) // _MOST_BINS + 1)
    binned, x = np.add.reduceat(tau.values, starts, axis=0), label_axis(ax.xaxis, result.labels)[starts]
    norm = PowerNorm(0.5, 0, max(binned.max(), 0.01))
    # Every level gets the same height, or the few coarse coefficients would vanish among the fine ones.
    levels, sizes = np.unique(tau["level"].values, return_counts=True)
    by_level = [averaged(part, _MOST_BINS) for part in np.split(binned.T, np.cumsum(sizes)[:-1])]
    sizes = np.array([len(part) for part in by_level])
    heights, edges = np.r_[0, np.cumsum(np.repeat(1 / sizes, sizes))], np.r_[x, 2 * x[-1] - x[-2]]
    mesh = ax.pcolormesh(edges, heights, np.vstack(by_level), cmap="Blues", norm=norm, rasterized=True)
    colour_bar(ax, mesh, f"expected changes in {step} curves" if step > 1 else "probability")
    ax.set_yticks(np.arange(len(levels)) + 0.5, ["mean" if level < 0 else f"level {level}" for level in levels])
    set_text(ax, title="Posterior of each coefficient's change point", xlabel=_along(result), ylabel="coefficient")
    return ax


def _along(result: Answer) -> str:
    return curve_title(result.curves["curve"])
