"""What one draw of a result's model leaves of the columns ``b``, which it takes to be standard normal."""

import numpy as np

from analytic.arma import shapes
from analytic.sequence_terms import FORM, GRADUAL, KINDS, NONE, PAIR, RAMP, RETURN, START, STOP, TURN
from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import shapes_of
from fcp_pymc.models.sequence import forecast_errors


def of_draw(b: Array, data: dict[str, Array], draw: dict[str, Array]) -> Array:
    """The model's other columns, the sizes, have no bearing on those of ``b``."""
    means, b = b.shape[1], np.c_[b, data.get("size_scores", b[:, :0])]
    block = np.repeat(np.arange(len(data["group_table"])), np.diff(data["edges_table"]))
    group, choice, unexplained = data["group_table"][block], draw["background"][block, 0], np.eye(len(block))
    is_older = "pairs_table" not in data  # it was saved beside a result of format 4, and has that release's forms
    regressed = np.triu(group[:, None] == group, 1) if is_older else tuple(data["pairs_table"])
    unexplained[regressed] -= draw.get("regression", 0)
    mean = data["design_table"] @ draw["total_term"]
    table = {name.removesuffix("_table"): values for name, values in data.items()}
    mean += (_older_shapes if is_older else shapes_of)(draw["events"], table) @ draw["total_effect"]
    mean += data["covariates"] @ draw["total_loading"] if "covariates" in data else 0
    track = data.get("track_table", data["group_table"])[block]
    gain, deviation = (data[name][track, choice].T for name in ("gain_table", "deviation_table"))
    errors = forecast_errors((b - mean) @ unexplained, gain, data["carry_table"][choice].T, len(b))
    return (errors / deviation / np.exp(draw["log_sigma"]))[:, :means]


def _older_shapes(events: Array, table: dict[str, Array]) -> Array:
    """A ramp rose from its start to its stop, and an episode or an outlier was undone at its stop."""
    clock = table["clock"]
    form, start, stop = events[:, FORM], clock[events[:, START]], clock[events[:, STOP]]
    rise = np.where(form == TURN, clock[-1], np.where(np.isin(form, (GRADUAL, RAMP)), stop - start, 1))
    is_over = np.isin(form, (RETURN, PAIR)) & (clock[1:, None] > stop)
    return np.clip((clock[1:, None] - start) / rise, 0, 1) * (form < NONE) * ~is_over


def of_older_draw(b: Array, data: dict[str, Array], draw: dict[str, Array]) -> Array:
    """For a fit that was saved beside a result of format 3, in which each component has AR(1) noise of its own."""
    n, noise, sd = len(b), b - draw["level"], draw["sigma"] * data["stray"][:, None]
    if "drift" in draw:
        noise -= data["polynomials"] @ draw["drift"]
    effects, log_ratios = iter(draw.get("effect", ())), iter(draw.get("log_ratio", ()))
    for k, kind in enumerate(np.take(KINDS, data.get("kind_code", np.empty(0, int)))):
        if kind == "spread":
            sd[draw["tau"][k] :] *= np.exp(next(log_ratios))
        else:
            noise -= shapes(kind, n, [draw["tau"][k]], data["rise"][k]) * next(effects) / (n if kind == "slope" else 1)
    return np.vstack([noise[0] * np.sqrt(1 - draw["phi"] ** 2), noise[1:] - draw["phi"] * noise[:-1]]) / sd
