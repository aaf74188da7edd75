"""A panel for each of several variables."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fcp_pymc.common.checks import InputError
from fcp_pymc.plots._axes import set_text
from fcp_pymc.reading.labels import label_text

_WIDTH, _HEIGHT = 8.0, 3.4  # inches, of a panel


def panels(draw: Mapping[str, Callable[..., Axes]], ax: Any) -> Any:
    """An array of axes, one above another. ``ax`` has one for each, or is one that is divided among them."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that a report needs no display

        ax = pyplot.subplots(len(draw), figsize=(_WIDTH, _HEIGHT * len(draw)), layout="constrained")[1]
    elif isinstance(ax, Axes) and len(draw) > 1 and (place := ax.get_subplotspec()):
        figure, grid = ax.figure, place.subgridspec(len(draw), 1)
        ax.remove()
        ax = [figure.add_subplot(grid[row]) for row in range(len(draw))]
    if len(axes := np.ravel(ax)) != len(draw):
        raise InputError(f"This figure has {len(draw)} panels, but ax holds {len(axes)}; give one for each.")
    for (name, one), own in zip(draw.items(), axes, strict=True):
        title = one(ax=own).get_title().replace(r"\$", "$")
        set_text(own, title=f"{label_text(name)}: {title}")
    return axes


def for_each_variable(plot: Callable[..., Axes], result: Any, ax: Any, *arguments: Any) -> Any:
    return panels(
        {name: lambda ax, own=own: plot(own, *arguments, ax=ax) for name, own in result.variables.items()}, ax
    )
