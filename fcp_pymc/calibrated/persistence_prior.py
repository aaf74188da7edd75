"""The noises that a wavelet level may have: white noise plus AR(1), on a grid, and how likely each is.

Levels run from coarse to fine as a Markov chain, since a level's noise is mostly like that of the one before.
"""

from functools import lru_cache

import numpy as np

from analytic.arrays import log_sum
from fcp_pymc.common.checks import Array

# Pure AR(1) is spaced evenly in atanh φ, in which its estimate has a fixed error: finely, then coarsely near 1.
_PURE = np.tanh(np.r_[np.arange(0.02, 1.5, 0.02), np.arange(1.5, 4, 0.15)])
# With white noise added: memories from 2 to 200 curves, and the AR part's variance over the white part's.
_SLOW = np.array([0.5, 0.62, 0.72, 0.8, 0.86, 0.91, 0.95, 0.98, 0.995])
_VARIANCE_RATIOS = np.geomspace(0.02, 30, 30)

PHI = np.r_[0, _PURE, np.repeat(_SLOW, len(_VARIANCE_RATIOS))]  # entry 0 is white noise
SHARE = np.r_[0, np.ones(len(_PURE)), np.tile(_VARIANCE_RATIOS / (1 + _VARIANCE_RATIOS), len(_SLOW))]

_INDEPENDENT = 0.6  # the prior probability that no level persists
_WHITE, _PURE_AR = 0.5, 0.3  # of a level that starts afresh; the rest is for both together
_SAME, _SAME_MEMORY = 0.5, 0.35  # of a level given the one before; the rest is to start afresh
_PURE_AMONG_KIN = 0.2  # the pure noises lie far closer together on the grid
# A few steps look much like a faint or a slow wander. Steps are what users ask about, so wander must earn its place:
# it pays this many nats as φ nears 1 (half of it at a memory of 12 curves), ...
_SLOW_PRICE, _SLOW_POWER = 7.0, 8
# ... and one nat for each time that its innovations fit into this share of the white variance, up to a limit.
_FAINT, _FAINTEST_PRICE = 0.3, 30.0
# Too little persistence raises false alarms and too much only costs power, so the choice errs upward.
_CAUTIOUS_QUANTILES = (0.6, 0.7)


def posterior(log_likelihood: Array, stride: int, discount: Array | float = 0.0) -> tuple[Array, Array]:
    """The evidence, and each level's posterior over every ``stride``-th noise, by the forward-backward recursion.

    ``log_likelihood`` is (..., noise, level). ``discount`` is taken off the log evidence for any persistence.
    """
    fresh, moves = _chain(stride)
    top = log_likelihood.max(axis=-2, keepdims=True)
    likelihood = np.moveaxis(np.exp(log_likelihood - top), -1, 0)
    forward, belief, persistent = [], fresh, top.sum(axis=(-2, -1)) + np.log1p(-_INDEPENDENT) - discount
    for level in likelihood:
        total = (belief * level).sum(axis=-1, keepdims=True)
        forward.append(belief * level / total)
        persistent, belief = persistent + np.log(total[..., 0]), forward[-1] @ moves
    backward, later = [], np.ones_like(forward[0])
    for level, belief in zip(likelihood[::-1], forward[::-1], strict=True):
        backward.append(belief * later / (belief * later).sum(axis=-1, keepdims=True))
        later = (level * later) @ moves.T
        later /= later.max(axis=-1, keepdims=True)
    independent = np.log(_INDEPENDENT) + log_likelihood[..., 0, :].sum(axis=-1)
    evidence = log_sum(np.array([independent, persistent]), axis=0)
    by_level = np.exp(persistent - evidence)[..., None, None] * np.stack(backward[::-1], axis=-1)
    by_level[..., 0, :] += np.exp(independent - evidence)[..., None]
    return evidence, by_level


def cautious_choice(probability: Array) -> tuple[float, float]:
    """φ and θ of the likeliest noise among those a little above the median in long-run variance."""
    order = np.argsort(SHARE * PHI / (1 - PHI), kind="stable")
    first, last = np.searchsorted(np.cumsum(probability[order]), _CAUTIOUS_QUANTILES)
    near = order[first : last + 1]
    chosen = near[probability[near].argmax()] if first else 0
    phi, share = PHI[chosen], SHARE[chosen]
    # eᵢ - φ eᵢ₋₁ is MA(1), and its correlation is -θ / (1 + θ²).
    r = (1 - share) * phi / (share * (1 - phi**2) + (1 - share) * (1 + phi**2))
    return phi, 2 * r / (1 + np.sqrt(1 - 4 * r**2))


@lru_cache(maxsize=2)
def _chain(stride: int) -> tuple[Array, Array]:
    """The probability of each noise in a level that starts afresh, and given each noise in the level before."""
    innovations = np.outer(1 - _SLOW**2, _VARIANCE_RATIOS).ravel()
    mixed = np.exp(-np.minimum(_FAINT / innovations, _FAINTEST_PRICE))
    prior = np.r_[0, np.full(len(_PURE), _PURE_AR / len(_PURE)), (1 - _WHITE - _PURE_AR) * mixed / mixed.sum()]
    prior = (prior * np.exp(-_SLOW_PRICE * PHI**_SLOW_POWER))[::stride]
    fresh = np.r_[_WHITE, (1 - _WHITE) * prior[1:] / prior.sum()]
    memory = np.where(PHI > 0, np.abs(np.arctanh(PHI)[:, None] - np.arctanh(_SLOW)).argmin(axis=1), -1)[::stride]
    kin = (memory[:, None] == memory) * np.where(SHARE[::stride] == 1, _PURE_AMONG_KIN, 1)
    kin /= kin.sum(axis=1, keepdims=True)
    return fresh, _SAME * np.eye(len(fresh)) + _SAME_MEMORY * kin + (1 - _SAME - _SAME_MEMORY) * fresh
