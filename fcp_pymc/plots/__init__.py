"""Matplotlib figures. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from fcp_pymc.plots._curves import curves, difference, segments, timeline
from fcp_pymc.plots._posteriors import contrast, crosscheck, posteriors, similarity, tree

__all__ = ["contrast", "crosscheck", "curves", "difference", "posteriors", "segments", "similarity", "timeline", "tree"]
