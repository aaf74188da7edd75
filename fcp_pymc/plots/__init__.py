"""Matplotlib figures. Each function draws on ``ax``, or on a new figure, and returns the axes.

For several variables, the figures of curves have a panel for each, and return an array of axes.
"""

from fcp_pymc.plots._checks import crosscheck, predictive, sbc
from fcp_pymc.plots._curves import curves, difference, effect, segments, timeline
from fcp_pymc.plots._departures import departures
from fcp_pymc.plots._posteriors import contrast, posteriors, similarity, tree

__all__ = [
    "contrast",
    "crosscheck",
    "curves",
    "departures",
    "difference",
    "effect",
    "posteriors",
    "predictive",
    "sbc",
    "segments",
    "similarity",
    "timeline",
    "tree",
]
