"""``at_least``: which changes of the draws are large enough to count."""

import numpy as np
import xarray as xr

from analytic.sequence.posterior import SequencePosterior
from analytic.sequence_terms import KINDS
from fcp_pymc.common.checks import Array
from fcp_pymc.events.scale import Scale
from fcp_pymc.events.sizing import gram_of, mean_squares
from fcp_pymc.whole_sequence.columns import Columns


def with_large_changes(
    posterior: SequencePosterior, columns: Columns, changes: xr.Dataset, of_reported: Array, scale: Scale
) -> SequencePosterior:
    """``of_reported`` has each drawn change's size as it is reported, or NaN.

    Any other has the root mean square of its effect. A turn counts for how far it takes the curves on its shorter side.
    """
    drawn, clock, count = posterior.changes, posterior.layout.clock, len(columns.basis)
    events, (gram, unit) = posterior.events, gram_of(columns.basis)
    effect, swing = (each[drawn.event, :count] for each in (events.effect, events.swing))
    squares = np.maximum(mean_squares(effect, gram), mean_squares(swing * np.ptp(posterior.layout.cycle), gram))
    sizes, is_turn = unit * np.sqrt(squares), drawn.kind == KINDS.index("slope")
    sizes[is_turn] /= clock[-1]
    if columns.sizes is not None:  # whose first column is near the log of the noise's size
        of_spread = np.median(changes["departure"].values) * np.abs(events.effect[drawn.event, count])
        sizes = np.where(drawn.kind == KINDS.index("spread"), of_spread, sizes)
    sizes = np.where(np.isnan(of_reported), sizes, of_reported)
    sizes[is_turn] *= np.minimum(clock[drawn.position], clock[-1] - clock[drawn.position])[is_turn]

    least = scale.least(changes["fitted"].values[drawn.position - 1], effect @ columns.basis.mean(axis=1))
    is_counted = np.zeros(len(events.form), bool)
    is_counted[drawn.event[sizes >= least]] = True
    return posterior.counting(is_counted)
