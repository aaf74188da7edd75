"""The prior's choices of noise, filled in where a pooled block's own lies between them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analytic import SequencePrior
from analytic.sequence.tables import innovations, whiten
from analytic.sequence_prior import Noise
from analytic.sequence_terms import Layout, columns_in

_PRICE = 6.0  # nats: the log of the number of points that a fine grid of φ and share would have
_SAMPLE_CELLS = 50_000  # which give φ to within 0.005
_NEAR_ENOUGH = {"xatol": 0.01, "fatol": 0.5}  # in the arcsine of φ and the log of the share; and in nats
_FIRST_SIMPLEX = np.array([[0, 0], [0.15, 0], [0, 0.5]])  # in the same: some half of the way to the next choice
_TINY = 1e-300


def with_pooled_noise(prior: SequencePrior, layout: Layout) -> SequencePrior:
    """Add each pooled block's likeliest noise without events, within the prior's range, if it is worth its price.

    A hundred columns tell their φ to within 0.01. If the nearest choice were 0.1 too low, sure steps would make it up.
    """
    from scipy.optimize import minimize

    rows = [row for row in prior.noise if row.weight]
    if not (persistent := [(np.arcsin(phi), np.log(share)) for phi, share, _ in rows if phi * share]):
        return prior
    bounds = np.c_[np.min(persistent, axis=0), np.max(persistent, axis=0)]
    bounds[0, 0] *= len(persistent) == len(rows)  # down to white noise, where that is a choice
    added, weight = list[Noise](), min(row.weight for row in rows)
    for block in np.flatnonzero(layout.pooled)[::-1]:
        misfit = _misfit_of(layout, block, prior.degree)
        misfits = {row: misfit(row.phi, row.share) for row in (*rows, *added)}
        phi, share, _ = min((row for row in misfits if row.phi * row.share), key=misfits.__getitem__)
        simplex = _FIRST_SIMPLEX + np.array([np.arcsin(phi), np.log(share)])
        best = minimize(
            lambda at, misfit=misfit: misfit(np.sin(at[0]), np.exp(at[1])),
            simplex[0],
            method="Nelder-Mead",
            bounds=bounds,
            options=_NEAR_ENOUGH | {"initial_simplex": simplex},
        )
        if best.fun < min(misfits.values()) - _PRICE:
            added.append(Noise(np.sin(best.x[0]), np.exp(best.x[1]), weight))
    return replace(prior, noise=(*prior.noise, *added))


def _misfit_of(layout: Layout, block: int, degree: int) -> Callable[[float, float], float]:
    """Minus the log of the block's restricted likelihood, as a function of φ and the share."""
    from scipy.linalg import orth

    n, track, elapsed = len(layout.columns), layout.track[block], np.diff(layout.clock)
    parents, own, count = columns_in(layout, track)
    flat = np.c_[np.ones(n), layout.covariates, layout.design[:, degree + 1 :]]
    flat = np.c_[flat, layout.columns[:, np.r_[parents, own][:count]]]
    flat = orth(flat / (np.linalg.norm(flat, axis=0) + _TINY))
    x = layout.columns[:, slice(*layout.edges[block : block + 2])]
    x = x[:, :: x.size // _SAMPLE_CELLS + 1]
    series, p, d = np.ascontiguousarray(np.c_[flat, x]), flat.shape[1], x.shape[1]

    def misfit(phi: float, share: float) -> float:
        kalman = innovations(layout.scale[track], layout.stray[track], elapsed, phi, share)
        whiten(series, *kalman, white := np.empty(series.shape))
        axes, root = np.linalg.qr(white[:, :p])
        squares = np.square(white[:, p:] - axes @ (axes.T @ white[:, p:])).sum()
        log_volume = np.log(kalman[1]).sum() + np.log(np.abs(root.diagonal()) + _TINY).sum()
        return float(d * (log_volume + (n - p) / 2 * np.log(squares + _TINY)))

    return misfit
