"""What the posterior says of the noise, the drift and the seasons: `Result.noise`."""

from typing import Any

import numpy as np

from analytic.sequence.course import WANDERING
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence.state import DRIFT, NOISE, SEASONS
from analytic.sequence_prior import OUTLIER, RAMP
from fcp_pymc.calibrated.calendar import SeasonalTerms
from fcp_pymc.calibrated.columns import Columns
from fcp_pymc.common.checks import Array

_NOISIER, _STRAY = 1.5, 3.0  # times the usual scale, for a stretch; and times its stretch's, for a curve
_GAUSSIAN_DEGREES = 30  # a t with more is as good as Gaussian
_CLEAR = 5.0  # standard deviations, of any of some dozens of coefficients


def allowed_for(posterior: SequencePosterior, columns: Columns, degree: int) -> dict[str, Any]:
    layout, blocks = posterior.layout, len(columns.blocks)
    noise, drift = (posterior.background[:, :blocks, part] for part in (NOISE, DRIFT))
    phi, share = layout.noise.T
    correlation = np.repeat((phi * share / (1 - (1 - share) * phi**2))[noise].mean(axis=0), columns.blocks)
    variance = layout.design_variance[0, :, 0, 1 : degree + 1]
    chances = [(each[drift]).mean(axis=0) for each in (variance.any(axis=1), variance[:, 1:].any(axis=1))]
    drifts, bends, wanders = *chances, (phi >= WANDERING)[noise].mean(axis=0)
    in_ramp = _covered(posterior, RAMP).max()
    is_slow = (variance.any(axis=1)[drift] | (phi >= WANDERING)[noise]).mean(axis=0) + in_ramp > 0.5
    is_drifting = is_slow & (drifts + in_ramp >= np.minimum(wanders, 0.5))
    own, degrees = np.log(columns.scale / columns.stretch), None
    variance_of_logs = 2 * float(np.square(own).mean())  # only the upper half is kept
    if _GAUSSIAN_DEGREES * variance_of_logs > 0.5:  # log √χ² with ν degrees has a variance near 1 / 2ν
        degrees = round(0.5 / variance_of_logs, 1) or None
    return {
        "coefficients_used": len(columns.wavelets.levels),
        "coefficients_decorrelated": len(columns.basis) - 1,
        "columns": len(columns.basis),
        "ar_median": float(np.median(correlation)),
        "ar_largest": float(correlation.max()),
        "tail_degrees": degrees,
        "spikes_cut": 0,
        "values_pulled_in": False,
        "own_times": False,
        "curves_in_noisier_stretches": int((columns.stretch > _NOISIER).sum()),
        "stray_curves": np.flatnonzero((own > np.log(_STRAY)) | (_covered(posterior, OUTLIER) > 0.5)).tolist(),
        "drift_degree": int(is_drifting.any())
        * (degree if (2 * (bends + in_ramp) > drifts + in_ramp)[is_drifting].any() else 1),
        "wanders": bool((is_slow & (wanders > np.minimum(drifts + in_ramp, 0.5))).any()),
    }


def _covered(posterior: SequencePosterior, form: int) -> Array:
    """The probability that each curve lies in an event of this form."""
    events, n = posterior.events, len(posterior.layout.columns)
    starts, stops = (np.bincount(edge[events.form == form], minlength=n + 1) for edge in (events.start, events.stop))
    return np.cumsum(starts - stops)[:n] / posterior.draws


def seasons_found(
    posterior: SequencePosterior, seasons: SeasonalTerms | None, degree: int
) -> tuple[list[str], str | None]:
    """Their names, and the region whose summer time shows."""
    if seasons is None:
        return [], None
    layout = posterior.layout
    has_cycle = layout.design_variance[0, 0, :, -1] > 0
    is_likely = has_cycle[posterior.background[:, :, SEASONS]].mean(axis=0) > 0.5
    drawn = posterior.coefficients[:, : layout.edges[np.count_nonzero(layout.group == 0)], degree + 1 :]
    jumps = {region: drawn @ jump for region, jump in seasons.clocks.items()}
    clear = [region for region, each in jumps.items() if (np.abs(each.mean(axis=0)) > _CLEAR * each.std(axis=0)).any()]
    clock = max(clear, key=lambda region: np.square(jumps[region].mean(axis=0)).sum(), default=None)  # dates overlap
    found = {"annual mean": is_likely[layout.group == 0].any(), "annual spread": is_likely[layout.group == 1].any()}
    return [name for name, is_found in (found | {"clock change": clock}).items() if is_found], clock
