"""AR(1) noise from curve to curve, with φ integrated out by quadrature."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic._segments import (
    Fit,
    TauPosterior,
    average_over_uniform,
    both_segments,
    by_blocks,
    integrate_sigma2,
    slab_variances,
    tau_posterior,
)
from analytic.arrays import Array, InputError
from analytic.prior import Prior


def ar1_posterior(b: ArrayLike, prior: Prior, largest_phi: float = 0.95) -> TauPosterior:
    """bᵢ - βᵢ = φ (bᵢ₋₁ - βᵢ₋₁) + N(0, σ²) from a stationary start, with φ uniform on ±``largest_phi``."""
    if not 0 < largest_phi < 1:
        raise InputError(f"largest_phi must lie strictly between 0 and 1, but is {largest_phi}.")

    def compute(series: Array, prior: Prior) -> TauPosterior:
        def given(phi: float) -> Array:
            return integrate_sigma2(_fit(series, phi, prior.slab_variance), len(series), prior)

        nodes = 24 + int(4 * np.sqrt(len(series)))  # φ's posterior narrows as 1 / √n
        return tau_posterior(average_over_uniform(given, largest_phi, nodes), prior)

    return by_blocks(compute, b, prior)


def _fit(b: Array, phi: float, slab_variance: Array) -> Fit:
    """A ridge regression of the innovations on (β before, β after).

    Its rows fall into four groups, each with one pair of regressors: the first curve, the rest of
    the first segment, the curve at τ, and the curves after it.
    """
    changed = (np.arange(len(b)) > 0)[:, None]
    innovations, opening = b[1:] - phi * b[:-1], np.sqrt(1 - phi**2)
    before, after = both_segments(innovations)
    nothing = np.zeros_like(b[:1])
    earlier = [np.concatenate([0 * sums[:1], sums]) for sums in before]
    later = [np.concatenate([sums, 0 * sums[:1]]) for sums in after]
    groups: list[tuple[Any, ...]] = [  # size, mean, regressor of β before, regressor of β after
        (1, opening * b[:1], opening * changed, opening * ~changed),
        (earlier[0], earlier[1], 1 - phi, 0),
        (changed, np.concatenate([nothing, innovations]), -phi, 1),
        (later[0], later[1], 0, 1 - phi),
    ]
    widths = np.sqrt(slab_variances(slab_variance))
    rows = [(size, mean, u * widths[:, None], v * widths[None, :]) for size, mean, u, v in groups]
    uu, uv, vv, uy, vy = (
        sum(terms)
        for terms in zip(*[(k * u * u, k * u * v, k * v * v, k * u * y, k * v * y) for k, y, u, v in rows], strict=True)
    )
    determinant = (1 + uu) * (1 + vv) - uv**2
    first, second = ((1 + vv) * uy - uv * vy) / determinant, ((1 + uu) * vy - uv * uy) / determinant
    misfit = sum(k * (y - u * first - v * second) ** 2 for k, y, u, v in rows)
    return Fit(np.log(opening) - 0.5 * np.log(determinant), earlier[2] + later[2] + misfit + first**2 + second**2)
