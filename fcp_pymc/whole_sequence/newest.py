"""Whether the newest curves lie far outside what the model predicts for them."""

from typing import Any

import numpy as np

from analytic.sequence.course import Course, surprises
from analytic.sequence.posterior import SequencePosterior
from fcp_pymc.common.checks import Array
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.scales import distances

_CHANCE = 1e-4  # of a Gaussian curve lying so far off
_OF_OTHERS = 0.99  # it must also lie further off than this share of the other curves, whose tails may be heavy


def newest_far_off(
    posterior: SequencePosterior, columns: Columns, course: Course, index: Array, most: int
) -> dict[str, Any]:
    """How many in a row, up to ``most`` and after the last change; and how far, against a usual curve.

    The distance is Mahalanobis', of a curve's forecast error by the covariance of the others': Hotelling's T².
    """
    from scipy.special import fdtri

    (n, d), most = columns.x.shape, min(most, len(columns.x) // 4, len(columns.x) - 1 - index.max(initial=0))
    squares = distances(surprises(posterior, course, columns.stretch), (columns.stretch / columns.scale)[:, None])
    freedom = max(n - d - 1 - columns.covariates.shape[1], 1)
    limit = max(fdtri(d, freedom, 1 - _CHANCE) / fdtri(d, freedom, 0.5), np.quantile(squares[: n - most], _OF_OTHERS))
    count = int(np.cumprod(squares[: n - most - 1 : -1] > limit).sum())
    return {"newest_far_off": count, "newest_distance": float(np.sqrt(squares[n - max(count, 1) :].min()))}
