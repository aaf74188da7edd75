"""What is left once the changes are taken out: which curves are strays, and what the noise was like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from analytic.arma import Arma
from fcp_pymc.calibrated.bounding import LARGEST_SCORE, bound, column_scales, less_mean, less_median
from fcp_pymc.calibrated.directions import effective_dimension, principal_axes
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array

_STRAY_RATIO, _STRAY_QUANTILE = 3.0, 0.9  # strays are rare: their squared distance is so many times that quantile
_GAUSSIAN_DEGREES = 30  # a t with more is as good as Gaussian
_STRAY_ALARMS = 0.05  # bounds the share of Gaussian sequences in which any curve is named
_WILDEST = 1e15  # standard deviations; the square is finite in single precision
_SAMPLE_CURVES = 200  # enough for a description


@dataclass(frozen=True)
class Residuals:
    """``weights`` are each curve's say in its segment's mean, and ``summary`` is `Result.noise`.

    ``main`` is the coefficient that varies most.
    """

    noise: Noise
    main: int
    weights: Array
    summary: dict[str, Any]

    def noise_on(self, left: int, right: int) -> Arma:
        return self.noise.of_coefficient(self.main, self.weights[left:right])


def innovations(sequence: CurveSequence, noise: Noise, changes: Sequence[int], by_neighbour: bool) -> Array:
    """The coefficients less each segment's mean or drift, without their persistence but with their own sizes.

    Each is divided by √(1 - leverage), or a short segment would seem quiet. Sizes taken ``by_neighbour`` need not be.
    """
    even, parts = replace(noise, scale=np.ones(len(sequence))), []
    for left, right in pairwise([0, *changes, len(sequence)]):
        own = even.on(slice(left, right))
        parts.append(less_mean(own.whiten(less_median(sequence.b[left:right])), own, sequence.floor))
        if not by_neighbour:
            parts[-1] /= own.residual_scale
    return np.vstack(parts)


def describe_residuals(sequence: CurveSequence, noise: Noise, residuals: Array) -> Residuals:
    n, rows = len(sequence), slice(None, None, len(sequence) // _SAMPLE_CURVES + 1)
    e = residuals * (noise.scale.min() / noise.scale).astype(np.float32)[:, None]
    sample = e[rows].copy()
    size = np.abs(e, out=e)
    scale = column_scales(size, sequence.floor)
    size *= 1 / scale
    np.minimum(size, _WILDEST, out=size)
    used = max(1, int(np.isfinite(scale).sum()))

    # Laurent and Massart's bound on the tail of χ².
    distance, tail = np.einsum("ij,ij->i", size, size).astype(float), np.log(n / _STRAY_ALARMS) / used
    usual, high = np.quantile(distance, [0.5, _STRAY_QUANTILE], method="lower")
    bar = max(_STRAY_RATIO * high, (1 + 2 * np.sqrt(tail) + 2 * tail) * max(usual, used))

    bounded = bound(sample, sequence.floor)
    variances, axes, ridge, rotated = principal_axes(bounded.scores)
    dimension = float(effective_dimension(bounded.scores @ axes, 1 / (variances + ridge)[:, None])[0])
    summary = {
        "coefficients_used": used,
        "coefficients_decorrelated": used if rotated else 0,
        "leftover_dispersion": max(1.0, used / dimension),
        "ar_median": float(np.median(noise.correlation)),
        "ar_largest": float(noise.correlation.max()),
        "tail_degrees": round(bounded.degrees, 1) if bounded.degrees < _GAUSSIAN_DEGREES else None,
        "spikes_cut": int(np.count_nonzero(size > LARGEST_SCORE)),
        "curves_in_noisier_stretches": int((noise.scale > sequence.season).sum()),
        "stray_curves": np.flatnonzero(distance > bar).tolist(),
        "values_pulled_in": sequence.has_heavy_tails,
        "drift_degree": noise.degree,
        "wanders": noise.wanders,
    }
    return Residuals(noise, sequence.widest, bar / np.maximum(distance, bar) / noise.scale**2, summary)
