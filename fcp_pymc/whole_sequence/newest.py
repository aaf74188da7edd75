"""Whether the newest curves lie far outside what the model predicts for them."""

from typing import Any

import numpy as np

from analytic.sequence.course import Course, surprises
from analytic.sequence.posterior import SequencePosterior
from fcp_pymc.common.checks import Array
from fcp_pymc.whole_sequence.columns import Columns

_CHANCE = 1e-4  # of a Gaussian curve lying so far off
_RIDGE, _LEAST_UNEXPLAINED = 1e-9, 1e-3  # which keep a covariance definite, and a leverage under 1
_OF_OTHERS = 0.99  # it must also lie further off than this share of the other curves, whose tails may be heavy


def newest_far_off(
    posterior: SequencePosterior, columns: Columns, course: Course, index: Array, most: int
) -> dict[str, Any]:
    """How many in a row, up to ``most`` and after the last change; and how far, against a usual curve.

    The distance is Mahalanobis', of a curve's forecast error by the covariance of the others': Hotelling's T².
    """
    from scipy.special import fdtri

    n, d = len(columns.x), columns.leading
    most = min(most, n // 4, n - 1 - index.max(initial=0))
    squares = _distances(surprises(posterior, course)[:, : (count := sum(columns.blocks))], 1 / columns.stray, d)
    freedom = max(n - d - 1 - columns.covariates.shape[1], 1)
    degrees = count, freedom * (count / d if columns.pooled else 1)
    limit = max(fdtri(*degrees, 1 - _CHANCE) / fdtri(*degrees, 0.5), np.quantile(squares[: n - most], _OF_OTHERS))
    count = int(np.cumprod(squares[: n - most - 1 : -1] > limit).sum())
    return {"newest_far_off": count, "newest_distance": float(np.sqrt(squares[n - max(count, 1) :].min()))}


def _distances(errors: Array, weights: Array, leading: int) -> Array:
    """Squared, each by the covariance of the other curves, and over their median. Only leading columns correlate."""
    weighted = errors * weights[:, None]
    gram = weighted[:, :leading].T @ weighted[:, :leading]
    root = np.linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + _RIDGE**4))
    squares = np.c_[
        np.square(errors[:, :leading] @ np.linalg.inv(root).T).sum(axis=1),
        errors[:, leading:] ** 2 / (np.square(weighted[:, leading:]).sum(axis=0) + _RIDGE**4),
    ]
    squares = (squares / np.maximum(1 - squares * weights[:, None] ** 2, _LEAST_UNEXPLAINED)).sum(axis=1)
    return squares / (np.median(squares) or squares.mean() or 1)
