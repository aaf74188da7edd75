"""Estimate the noise, and put the coefficients on the scale on which the closed form takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from analytic._arrays import row_blocks
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.decorrelation import decorrelate, leftover_dispersion
from fcp_pymc.calibrated.envelope import Envelope
from fcp_pymc.calibrated.increments import neighbour_distances, typical_size
from fcp_pymc.calibrated.outliers import LEAST_WEIGHT, curve_weights, cut_spikes, cut_strays
from fcp_pymc.calibrated.persistence import fit_autoregression, variogram, with_slow_variation

# The noise needs no more data than this, however long the sequence.
_SAMPLE_VALUES, _SAMPLE_ROWS, _RUN = 150_000, 600, 100
_RESOLUTION = 1e-5  # of a coefficient's own noise: what is left of one that the others predict exactly


@dataclass(frozen=True)
class Whitened:
    """Coefficients with uncorrelated noise, where √weight × noise is AR(1) with unit innovations.

    ``kept`` indexes the original coefficients; the others are constant or copies of coarser ones.
    """

    b: Array
    kept: Array
    phi: Array
    weights: Array
    tail_degrees: float
    transform: Array | None
    deviation: Array
    dispersion: float
    envelope: Envelope
    spikes: int = 0

    @classmethod
    def without_noise(cls, b: Array) -> "Whitened":
        """For curves that have none, a millionth of their range stands in for it."""
        (n, p), deviation = b.shape, np.full(b.shape[1], 1e-6)
        return cls(b / deviation, np.arange(p), np.zeros(p), np.ones(n), np.inf, None, deviation, 1.0, Envelope.flat(n))

    @property
    def wanders(self) -> bool:
        """Near a unit root, a curve's distance from its segment's mean says nothing of its noise."""
        return bool(np.median(self.phi) > 0.85)

    def scaled(self, b: Array) -> Array:
        """Other coefficients on this scale."""
        return (b if self.transform is None else b @ self.transform)[:, self.kept] / self.deviation

    def summary(self) -> dict[str, Any]:
        own = self.weights * self.envelope.scale**2
        return {
            "coefficients_used": len(self.kept),
            "coefficients_decorrelated": 0 if self.transform is None else len(_regressed(self.transform)),
            "leftover_dispersion": self.dispersion,
            "ar_median": float(np.median(self.phi)),
            "ar_largest": float(self.phi.max()),
            "tail_degrees": self.tail_degrees if np.isfinite(self.tail_degrees) else None,
            "spikes_cut": self.spikes,
            "curves_in_noisier_stretches": int((self.envelope.scale > 1).sum()),
            "stray_curves": np.flatnonzero(own < np.median(own) / 3).tolist(),
        }


def first_whitening(b: Array, levels: Array, floor: float) -> Whitened:
    """A first estimate that needs no change points: large increments are left out or cut down.

    Spikes and stray curves in ``b`` are cut back in place. ``floor`` is its rounding error.
    """
    rows = _sample_rows(*b.shape)
    increments, usable = np.diff(b[rows], axis=0), np.diff(rows) == 1
    typical = np.maximum(typical_size(increments[usable]), floor)
    scale, live = envelope = Envelope.of(b, typical)
    if np.ptp(scale) or not live.all():
        usable &= live[rows[:-1]]
        typical = np.maximum(typical_size((increments / scale[rows[1:], None])[usable]), floor)
    spikes = cut_spikes(b, typical, scale)

    increments = np.diff(b[rows], axis=0) / scale[rows[1:], None]
    norms = np.sqrt(((increments / typical) ** 2).mean(axis=1))
    usable &= norms <= max(3 * np.median(norms[usable]), 4 / np.sqrt(b.shape[1]))
    np.clip(increments, -5 * typical, 5 * typical, out=increments)
    white = _whiten(b, increments, usable, levels, floor, scale**-2, np.inf, envelope, segmented=False)
    distances = neighbour_distances(white.b, np.ones(len(white.kept))) / scale**2
    usual = (1 + 4 / len(white.kept)) * np.median(distances[1:][live])
    if not usual > 0 or white.wanders:
        return white
    weights = usual / np.maximum(distances, usual)
    cut_strays(b, weights, typical, scale)
    cut_strays(white.b, weights, np.sqrt(2), scale)
    return replace(white, weights=np.maximum(weights / scale**2, LEAST_WEIGHT), spikes=spikes)


def whitening_given(
    b: Array, levels: Array, floor: float, changes: Sequence[int], abrupt: Sequence[int], last: Whitened
) -> Whitened:
    """The estimate from the residuals within the segments that ``changes`` mark.

    Only the ``abrupt`` changes are kept from the estimate of persistence. If steps fitted to a slow
    drift were too, the noise would look ever less persistent, and ever more steps would follow.
    """
    if last.wanders:
        return replace(last, weights=np.ones(len(b)))
    weights, degrees = _weights_given(changes, last)
    bounds = [0, *abrupt, len(b)]
    means = [weights[left:right] @ b[left:right] / weights[left:right].sum() for left, right in pairwise(bounds)]
    rows = _sample_rows(*b.shape)
    segment = np.searchsorted(bounds, rows, side="right") - 1
    residuals = (b[rows] - np.array(means)[segment]) * np.sqrt(weights[rows, None])
    usable = (np.diff(rows) == 1) & (np.diff(segment) == 0) & last.envelope.live[rows[:-1]]
    if usable.sum() < 3:
        return last
    return replace(
        _whiten(b, np.diff(residuals, axis=0), usable, levels, floor, weights, degrees, last.envelope, segmented=True),
        spikes=last.spikes,
    )


def _weights_given(changes: Sequence[int], last: Whitened) -> tuple[Array, float]:
    n = len(last.b)
    bounds = np.array([0, *changes, n])
    marginal = 1 - last.phi**2
    distances = np.empty(n)
    for left, right in pairwise(bounds):
        share = last.weights[left:right] / last.weights[left:right].sum()
        mean = share @ last.b[left:right]
        for rows in row_blocks(right, len(mean), left):
            distances[rows] = (last.b[rows] - mean) ** 2 @ marginal
        distances[left:right] /= np.maximum(1 - share, 0.5)
    scale, live = last.envelope
    distances /= scale**2
    # In a short segment a wild curve drags the mean toward itself, and so would hide.
    short = np.flatnonzero(np.repeat(np.diff(bounds) < 6, np.diff(bounds)))
    if short.size:
        nearest = neighbour_distances(last.b, marginal)[short] / scale[short] ** 2
        distances[short] = np.maximum(nearest / 2, nearest - np.median(distances))
    weights, live = np.ones(n), np.r_[live[0], live]
    weights[live], degrees = curve_weights(distances[live], max(1, len(last.kept) / last.dispersion))
    return np.maximum(weights / scale**2, LEAST_WEIGHT), degrees


def _whiten(
    b: Array,
    increments: Array,
    usable: Array,
    levels: Array,
    floor: float,
    weights: Array,
    degrees: float,
    envelope: Envelope,
    segmented: bool,
) -> Whitened:
    within = increments[usable]
    smallest = np.maximum(floor, _RESOLUTION * np.sqrt((within**2).mean(axis=0)))
    transform, optimism = decorrelate(within)
    if transform is not None:
        b, increments = _apply(transform, b), _apply(transform, increments)
    gram = variogram(increments, usable, int(np.clip(len(b) // 15, 2, 6))) * optimism
    noisy = gram[0] > 100 * smallest**2
    kept = noisy.copy()
    kept[~noisy] = np.ptp(b[:, ~noisy], axis=0) > 300 * smallest[~noisy]  # a step without any noise
    kept[0] |= not kept.any()

    phi, variance, dispersion = np.zeros(len(kept)), (100 * smallest) ** 2, 1.0
    if noisy.any():
        gram = np.maximum(gram, smallest**2)[:, noisy]
        phi[noisy], variance[noisy] = fit_autoregression(gram, int(usable.sum()), levels[noisy])
        if segmented:
            raised = with_slow_variation(phi[noisy], increments[:, noisy], usable, levels[noisy])
            variance[noisy] *= (1 + raised) / (1 + phi[noisy])  # the increments' variance stays as measured
            phi[noisy] = raised
        dispersion = leftover_dispersion(increments[usable][:, noisy] / np.sqrt(gram[0]))
        # Widen the noise until a high quantile of the scores' sum of squares is the model's again.
        margin = 3 * np.sqrt(2 / noisy.sum())
        variance *= (1 + margin * np.sqrt(dispersion)) / (1 + margin)
        if transform is not None or np.ptp(weights) > 0 or np.median(phi) > 0.1:
            variance *= slack(int(usable.sum()), int(noisy.sum()))
    deviation = np.sqrt(variance[kept])
    b = b if kept.all() else b[:, kept]
    white = np.multiply(b, 1 / deviation, out=None if transform is None else b)  # the residuals are ours to reuse
    return Whitened(
        white, np.flatnonzero(kept), phi[kept], weights, degrees, transform, deviation, dispersion, envelope
    )


def slack(n: int, p: int) -> float:
    """Fitted noise is never quite right, so the scores' sum of squares is given part of its own spread."""
    return float(1 + np.sqrt(2 / (p + 8)) * (0.05 + 2 / np.sqrt(n)))


def _regressed(transform: Array) -> Array:
    return np.flatnonzero(np.count_nonzero(transform, axis=0) > 1)


def _apply(transform: Array, b: Array) -> Array:
    changed = _regressed(transform)
    residuals = b.copy()
    residuals[:, changed] = b @ transform[:, changed]
    return residuals


def _sample_rows(n: int, p: int) -> Array:
    """All rows, or evenly spread runs of them."""
    runs = max(_SAMPLE_VALUES // p, _SAMPLE_ROWS, 2 * p) // _RUN
    if n <= (runs + 1) * _RUN:
        return np.arange(n)
    return (np.linspace(0, n - _RUN, runs).astype(int)[:, None] + np.arange(_RUN)).ravel()
