"""Figures of the checks on a result."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, ScalarFormatter

from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import InputError
from fcp_pymc.plots._axes import BLUE, VERMILION, axes_or_new, is_narrow, label_axis, legend_below, set_text

_LEAST_RANGE = (0.5, 2.0)  # so that a slight misfit looks slight


def crosscheck(check: CrossCheck, part: int | None = None, ax: Axes | None = None) -> Axes:
    """The sampled and the exact distribution of τ in one part, by default where they differ most."""
    ax, gaps = axes_or_new(ax), check.diagnostics["cdf_gap"].to_numpy()
    part = int(gaps.argmax()) if part is None else part
    if not 0 <= part < len(gaps):
        raise InputError(f"part must be from 0 to {len(gaps) - 1}, but is {part}.")
    tau = check.tau.isel(part=part)
    x = label_axis(ax.xaxis, tau["curve"].values)
    ax.step(x, tau["exact"].cumsum(), where="post", color=BLUE, linewidth=3, label="closed form")
    ax.step(x, tau["sampled"].cumsum(), where="post", color="#E69F00", linestyle="--", label="MCMC")
    ax.legend(fontsize="small")
    title = f"MCMC against the closed form, {tau['part'].item()} (largest gap {gaps[part]:.3f})"
    set_text(ax, title=title, xlabel="curve (the first stands for no change)", ylabel="P(τ ≤ curve)")
    return ax


def predictive(checks: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The table of `predictive_checks`: each statistic and the model's range for it, over what the model expects."""
    ax, rows, fits = axes_or_new(ax), np.arange(len(checks)), checks["fits"].to_numpy()
    observed, lower, upper = (
        checks[name].to_numpy() / checks["expected"].to_numpy() for name in ("observed", "lower", "upper")
    )
    ax.hlines(rows, lower, upper, color="0.8", linewidth=12, label="98% under the model")
    for which, marker, colour, label in ((fits, "o", BLUE, "fits"), (~fits, "X", VERMILION, "does not fit")):
        if which.any():
            ax.plot(observed[which], rows[which], marker, color=colour, markersize=9, label=f"observed: {label}")
    ax.set_yticks(rows, checks.index)
    ax.set(xscale="log", ylim=(len(checks) - 0.5, -0.5))
    ax.update_datalim([(end, 0) for end in _LEAST_RANGE])
    ax.autoscale_view(scaley=False)
    low, high = np.log2(ax.get_xlim())
    ax.set_xticks(2.0 ** np.arange(np.ceil(low), high, (high - low) // 8 + 1))
    ax.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    set_text(ax, title="Predictive checks", xlabel="statistic, over what the model expects")
    if is_narrow(ax):
        legend_below(ax)
    else:
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
