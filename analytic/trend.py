"""A straight line within each segment."""

import numpy as np
from numpy.typing import ArrayLike

from analytic._segments import (
    Fit,
    TauPosterior,
    by_blocks,
    integrate_sigma2,
    join,
    leading_segments,
    segment_fit,
    tau_posterior,
)
from analytic.arrays import Array, InputError
from analytic.prior import Prior


def trend_posterior(b: ArrayLike, prior: Prior, slope_variance: float = 25.0) -> TauPosterior:
    """bᵢ ~ N(βᵢ + slope × (i - the segment's middle) / n, σ²), with slope ~ N(0, ``slope_variance`` σ²).

    Each segment has its own slope, which is its rise over the length of the whole sequence.
    """
    if not 0 < slope_variance < np.inf:
        raise InputError(f"slope_variance must be positive and finite, but is {slope_variance}.")

    def compute(series: Array, prior: Prior) -> TauPosterior:
        before = Fit(*(part[:, :-1] for part in _leading_fits(series, prior, slope_variance)))
        after = Fit(*(part[:, :0:-1] for part in _leading_fits(series[::-1], prior, slope_variance)))
        return tau_posterior(integrate_sigma2(join(before, after), len(series), prior), prior)

    return by_blocks(compute, b, prior)


def _leading_fits(b: Array, prior: Prior, slope_variance: float) -> Fit:
    """The fits of b[:k] for k = 0, ..., n. Centred time is orthogonal to β, so the two separate."""
    n, segment = len(b), leading_segments(b - b[0])
    k, zero = segment.size, np.zeros_like(b[:1])
    time_scatter = k * (k**2 - 1) / 12
    surprise = b - b[0] - segment.mean[:-1]
    comoment = np.concatenate([zero, np.cumsum(surprise * k[:-1] / 2, axis=0)])
    slope = comoment / np.maximum(time_scatter, 0.5)
    # Recursive residuals add up to the scatter about the line without any cancellation.
    recursive = (surprise - slope[:-1] * k[1:] / 2) ** 2 * k[:-1] * (k[:-1] - 1) / (k[1:] * (k[1:] + 1))
    about_line = np.concatenate([zero, np.cumsum(recursive, axis=0)])
    inflation = slope_variance * time_scatter / n**2
    scatter = about_line + slope * comoment / (1 + inflation)
    level = segment_fit(segment._replace(mean=segment.mean + b[0], scatter=scatter), prior.slab_variance)
    return Fit(level.log_factor - 0.5 * np.log1p(inflation), level.residual)
