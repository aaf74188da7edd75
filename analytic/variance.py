"""A change in variance, with the ratio integrated out by quadrature."""

import numpy as np
from numpy.typing import ArrayLike

from analytic._segments import (
    Fit,
    Segment,
    TauPosterior,
    average_over_uniform,
    both_segments,
    by_blocks,
    integrate_sigma2,
    join,
    segment_fit,
    tau_posterior,
)
from analytic.arrays import Array, InputError
from analytic.prior import Prior


def variance_posterior(
    b: ArrayLike, prior: Prior, largest_ratio: float = 100.0, mean_changes: bool = True
) -> TauPosterior:
    """The variance is rσ² before τ and σ² from τ on, with log r uniform on ±log ``largest_ratio``.

    With ``mean_changes`` β changes at τ as in the paper; without, one β holds throughout.
    """
    if not 1 < largest_ratio < np.inf:
        raise InputError(f"largest_ratio must be finite and above 1, but is {largest_ratio}.")
    bound = np.log(largest_ratio)

    def compute(series: Array, prior: Prior) -> TauPosterior:
        before, after = both_segments(series)

        def given(log_ratio: float) -> Array:
            # A curve with r times the variance counts as 1 / r of a curve.
            weight = np.exp(-log_ratio)
            earlier = Segment(before.size * weight, before.mean, before.scatter * weight)
            if mean_changes:
                fit = join(segment_fit(earlier, prior.slab_variance), segment_fit(after, prior.slab_variance))
            else:
                fit = Fit(*(part[None] for part in segment_fit(_pooled(earlier, after), prior.slab_variance)))
            return integrate_sigma2(fit, len(series), prior) - before.size * log_ratio / 2

        nodes = 24 + int(1.2 * bound * np.sqrt(len(series)))  # log r's posterior narrows as 1 / √n
        return tau_posterior(average_over_uniform(given, bound, nodes), prior)

    return by_blocks(compute, b, prior)


def _pooled(first: Segment, second: Segment) -> Segment:
    size, gap = first.size + second.size, first.mean - second.mean
    between = first.size * second.size / size * gap**2
    return Segment(size, second.mean + first.size / size * gap, first.scatter + second.scatter + between)
