"""A result's curves as the figures show them."""

import numpy as np
from matplotlib.axes import Axes

from fcp_pymc.common.checks import Array
from fcp_pymc.plots._axes import GREY
from fcp_pymc.reading.finishing.exclusion import stretches
from fcp_pymc.results.answer import Answer
from fcp_pymc.whole_sequence.known import known_in


def shown_values(result: Answer) -> tuple[Array, Array]:
    """The curves as they would be at the covariates' means, and which are used. Excluded ones stay as they are."""
    known, values = known_in(result.changes), result.curves.values
    if not known.names:
        return values, known.used
    explained = (known.standardised * known.units) @ result.effects["effect"].values
    return values - np.where(known.used[:, None], explained, 0), known.used


def less_covariates(result: Answer) -> str:
    """For a title."""
    return ", less the covariates' effects" * ("covariate" in result.changes.dims)


def shade_excluded(ax: Axes, x: Array, used: Array) -> None:
    if not used.all():
        half = np.median(np.diff(x)) / 2
        spans = [(first - half, last - first + 2 * half) for first, last in stretches(~used, x)]
        style = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "linewidth": 0, "alpha": 0.4}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), label="excluded", **style)  # type: ignore[arg-type]
