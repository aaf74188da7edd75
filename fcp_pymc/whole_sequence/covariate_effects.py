"""Each covariate's effect on the curves, with its band."""

from typing import Any

import numpy as np

from analytic.sequence.posterior import SequencePosterior
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.effects import Z_95
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.known import Known

_MOST_PERSISTENT = 0.98


def covariate_bands(values: Array, columns: Columns, posterior: SequencePosterior, changes: Array) -> Array:
    """([effect, lower, upper], covariate, point), for the columns' covariates. A last point is the curve's mean.

    The draws give the effects on the columns. A regression of the curves on the columns carries those to the points,
    and adds what lies outside the columns. It allows for the seasons, a line and steps at the ``changes``.
    """
    (n, d), count, unit = columns.x.shape, columns.covariates.shape[1], columns.unit
    y = (values - np.median(values, axis=0)) / unit
    y, drawn = np.c_[y, y.mean(axis=1)], posterior.covariate_effects[:, :d].transpose(2, 0, 1)
    if columns.is_whole:
        basis, outside, error = np.c_[columns.basis, columns.basis.mean(axis=1)] / unit, *np.zeros((2, count, 1))
    else:
        design = np.c_[columns.covariates, columns.x, posterior.layout.design[:, :2], np.arange(n)[:, None] >= changes]
        fitted, covariance, variance = _regression(
            y, design if columns.seasons is None else np.c_[design, columns.seasons], columns.deviation
        )
        contrasts, (outside, basis) = np.c_[np.eye(count), drawn.mean(axis=1)], np.split(fitted[: count + d], [count])
        error = np.sqrt(np.outer((contrasts @ covariance[: count + d, : count + d] * contrasts).sum(axis=1), variance))
    # Given the events, an effect is Student's t. Its moments are surer than the tails of a few hundred draws.
    spread = np.array(
        [np.sqrt(((np.atleast_2d(np.cov(each.T)) @ basis) * basis).sum(axis=0).clip(0)) for each in drawn]
    )
    effect, margin = drawn.mean(axis=1) @ basis + outside, Z_95 * np.hypot(spread, error)
    return unit * np.array([effect, effect - margin, effect + margin])


def as_variables(bands: Array, known: Known) -> dict[str, Any]:
    """Of the named covariates, for each unit of their own."""
    count = len(known.names)
    bands = bands[:, :count] / known.units[:count, None]
    names = ("covariate_effect", "covariate_lower", "covariate_upper")
    return {name: (("covariate", "point"), band[:, :-1]) for name, band in zip(names, bands, strict=True)} | {
        "covariate": np.array(known.names, str),
        "covariate_mean": (("covariate", "bound"), bands[:, :, -1].T),
        "covariate_value": (("curve", "covariate"), known.covariates[:, :count]),
    }


def _regression(y: Array, design: Array, scale: Array) -> tuple[Array, Array, Array]:
    """Under AR(1) noise, as Prais and Winsten. Gives the coefficients, their covariance over σ², and each σ²."""

    def fit(phi: float) -> tuple[Array, Array, Array]:
        left, right = (
            np.r_[np.sqrt(1 - phi**2) * each[:1], each[1:] - phi * each[:-1]] / scale[:, None] for each in (y, design)
        )
        inverse = np.linalg.pinv(right)
        return (fitted := inverse @ left), inverse @ inverse.T, np.square(left - right @ fitted).sum(axis=0)

    residuals = (y - design @ fit(0.0)[0]) / scale[:, None]
    carried = (residuals[1:] * residuals[:-1]).sum() / (np.square(residuals).sum() or 1)
    fitted, covariance, squares = fit(
        float(np.clip(carried * len(y) / max(len(y) - design.shape[1], 1), 0, _MOST_PERSISTENT))
    )
    return fitted, covariance, squares / max(len(y) - design.shape[1], 1)
