"""What the posterior says of the noise, the drift and the seasons: `Result.noise`."""

from typing import Any

import numpy as np

from analytic.sequence.posterior import SequencePosterior
from analytic.sequence_terms import DRIFT, NOISE, RAMP, SEASONS, WANDERING
from fcp_pymc.whole_sequence.calendar import SeasonalTerms
from fcp_pymc.whole_sequence.columns import Columns

_NOISIER, _STRAY = 1.5, 3.0  # times the usual scale, for a stretch; and times its stretch's, for a curve
_GAUSSIAN_DEGREES = 30  # a t with more is as good as Gaussian
_CLEAR = 5.0  # standard deviations, of any of some dozens of coefficients


def allowed_for(posterior: SequencePosterior, columns: Columns, degree: int) -> dict[str, Any]:
    layout, blocks = posterior.layout, len(columns.blocks)
    noise, (phi, share) = posterior.background[:, :blocks, NOISE], layout.noise.T
    correlation = np.repeat((phi * share / (1 - (1 - share) * phi**2))[noise].mean(axis=0), columns.blocks)
    own = np.log(columns.stray)
    variance_of_logs = 2 * float(np.square(own).mean())  # only the upper half is kept
    is_gaussian = _GAUSSIAN_DEGREES * variance_of_logs < 0.5  # log √χ² with ν degrees has a variance near 1 / 2ν
    return {
        "coefficients_used": len(columns.wavelets.levels),
        "coefficients_decorrelated": sum(columns.blocks) - 1,
        "leftover_dispersion": len(columns.wavelets.levels) / sum(columns.blocks),
        "columns": sum(columns.blocks),
        "ar_median": float(np.median(correlation)),
        "ar_largest": float(correlation.max()),
        "tail_degrees": None if is_gaussian else round(0.5 / variance_of_logs, 1),
        "spikes_cut": 0,
        "values_pulled_in": False,
        "own_times": False,
        "curves_in_noisier_stretches": int((columns.scale > _NOISIER).sum()),
        "stray_curves": np.flatnonzero(columns.stray > _STRAY).tolist(),
        "self_check": {"shuffles": 0, "alarms": 0.0, "temperature": 1.0, "penalty": 0.0, "excess": 1.0},
        **_slow_variation(posterior, int(np.count_nonzero(layout.group == 0)), degree),
    }


def _slow_variation(posterior: SequencePosterior, blocks: int, degree: int) -> dict[str, Any]:
    """Where a block more likely than not varies slowly, each way that is likely, or else the likelier one."""
    events, is_bent = posterior.events, posterior.background[:, :blocks, DRIFT] > 0
    is_drifting, in_ramp = is_bent.copy(), (events.form == RAMP)[:, None] & (events.slabs[:, :blocks] > 0)
    np.logical_or.at(is_drifting, events.draw, in_ramp)
    np.logical_or.at(is_bent, events.draw, in_ramp & (events.start > 0)[:, None])
    is_wandering = posterior.layout.noise[posterior.background[:, :blocks, NOISE], 0] >= WANDERING
    drifts, bends, wanders = (each.mean(axis=0) for each in (is_drifting, is_bent, is_wandering))
    is_slow = (is_drifting | is_wandering).mean(axis=0) > 0.5
    drifting = is_slow & (drifts >= np.minimum(wanders, 0.5))
    return {
        "drift_degree": degree if (2 * bends > drifts)[drifting].any() else int(drifting.any()),
        "wanders": bool((is_slow & (wanders > np.minimum(drifts, 0.5))).any()),
    }


def seasons_found(
    posterior: SequencePosterior, seasons: SeasonalTerms | None, degree: int
) -> tuple[list[str], str | None]:
    """Their names, and the region whose summer time shows."""
    if seasons is None:
        return [], None
    layout = posterior.layout
    has_cycle = layout.design_variance[0, 0, :, degree + 1] > 0
    is_likely = has_cycle[posterior.background[:, :, SEASONS]].mean(axis=0) > 0.5
    drawn = posterior.coefficients[:, : layout.edges[np.count_nonzero(layout.group == 0)], degree + 1 :]
    drawn = drawn[..., : seasons.terms.shape[1]]
    jumps = {region: drawn @ jump for region, jump in seasons.clocks.items()}
    clear = [region for region, each in jumps.items() if (np.abs(each.mean(axis=0)) > _CLEAR * each.std(axis=0)).any()]
    clock = max(clear, key=lambda region: np.square(jumps[region].mean(axis=0)).sum(), default=None)  # dates overlap
    swings = 2 * len(np.unique(posterior.events.draw[posterior.events.swing.any(axis=1)])) > posterior.draws
    found = {
        "annual mean": is_likely[layout.group == 0].any() or swings,
        "annual spread": is_likely[layout.group == 1].any(),
    }
    return [name for name, is_found in (found | {"clock change": clock}).items() if is_found], clock
