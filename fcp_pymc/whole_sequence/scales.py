"""How noisy each curve is, from its distances to its neighbours: the scale of its stretch, and how far it strays."""

from typing import NamedTuple

import numpy as np

from analytic import SequencePrior
from fcp_pymc.common.checks import Array

_RIDGE = 1e-9  # which keeps a covariance definite
_USUAL = 0.88  # the quantile at which distances are cut for a mean. Anything commoner is ordinary noise
_CHANCE = 3.5  # the variance of the log of a Gaussian curve's own squared distance, times the number of columns
_BEYOND_CHANCE = 2.0  # standard deviations
_WILD = 2.0  # a curve's variance, over that of its stretch
_BY_CHANCE = 0.05  # the runs of wild curves that a sequence may be expected to have, of a length that is a change
_SHORTEST_RUN = 3  # curves: two may be wild together from one cause
_OVERLAP = 2.5  # neighbours share their distances, so a running mean varies so much more than if they were shuffled
_SHUFFLES, _SAMPLE_CURVES = 8, 200
_QUIETEST = 1e-3  # of the mean variance
_TINY = 1e-150


def neighbour_weights(y: Array) -> tuple[Array, Array]:
    """First weights, under 1 for a curve that is far from both of its neighbours; and the same for each difference."""
    steps = np.diff(y, axis=0)
    steps = np.abs(steps, out=steps).mean(axis=1)
    usual, nearer = np.median(steps) or steps.mean() or 1, np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return 1 / np.maximum(nearer / usual, 1), 1 / np.maximum(steps / usual, 1)


def noise_root(x: Array, leading: int, deviation: Array, is_stuck: Array) -> Array:
    """A root of the noise's covariance, in which only the leading columns correlate. Steps hardly move it."""
    steps = np.diff(x, axis=0) / np.hypot(deviation[1:], deviation[:-1])[:, None]
    steps = 0 * x if is_stuck.all() else steps[~(is_stuck[1:] & is_stuck[:-1])]
    sizes = np.abs(steps)
    units = np.minimum(sizes, _usual(sizes)).mean(axis=0) + _RIDGE * sizes.mean() + _TINY
    lengths = np.square(steps / units).sum(axis=1)
    steps = steps * np.sqrt(np.minimum(lengths, _usual(lengths)) / (lengths + _TINY) / len(steps))[:, None]
    gram, root = steps[:, :leading].T @ steps[:, :leading], np.diag(np.linalg.norm(steps, axis=0) + _RIDGE)
    root[:leading, :leading] = np.linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + _RIDGE**2)).T
    return root


class Scales(NamedTuple):
    stretch: Array
    stray: Array


def scales_of(white: Array, is_stuck: Array, prior: SequencePrior) -> Scales:
    """A curve strays if it is far from most of its neighbours: as a whole, or in the first column.

    So no curve strays beside a step, however large. The neighbours reach as far as wild curves can run by chance.
    """
    n, run = len(white), max(_SHORTEST_RUN, prior.min_size)
    scales = _scales(white, is_stuck, run, prior)
    share = np.mean(scales.stray**2 > _WILD)
    by_chance = int(np.ceil(np.log(_BY_CHANCE / n) / np.log(share))) if 0 < share < 1 else 0
    return _scales(white, is_stuck, by_chance, prior) if by_chance > run else scales


def _scales(white: Array, is_stuck: Array, run: int, prior: SequencePrior) -> Scales:
    if is_stuck.all():
        return Scales(np.ones(len(white)), np.ones(len(white)))
    whole, first = (own_squares(each, min(run, len(white) // 2) - 1) for each in (white, white[:, :1]))
    cut = np.minimum(whole, _usual(whole[~is_stuck]))[~is_stuck]
    local = _local_variance(cut / (cut.mean() or 1) + _QUIETEST, min(prior.window, (len(cut) - 1) // 2 * 2 + 1))
    variance = np.full(len(white), local.max())  # equal curves show nothing of the noise
    variance[~is_stuck] = local
    whole, first = (
        _own_variance((squares / variance)[~is_stuck], d, prior.degrees)
        for squares, d in ((whole, _dimension(white[~is_stuck])), (first, 1))
    )
    own = np.ones(len(white))
    own[~is_stuck] = np.maximum(whole, first)
    return Scales(np.sqrt(variance), np.sqrt(own))


def _dimension(x: Array) -> float:
    """The number of independent columns that would make the differences between curves as unlike in direction."""
    steps = np.diff(x[: _SAMPLE_CURVES + 1], axis=0)[::2]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + _TINY
    cosines = (steps @ steps.T)[np.triu_indices(len(steps), 1)]
    return float(np.clip(cosines.size / (cosines @ cosines + _TINY), 1, x.shape[1]))


def _own_variance(squares: Array, d: float, degrees: float) -> Array:
    """Under a multivariate t. Its log is shrunk by the share that chance explains: of all, or of its own excess.

    No curve gains weight by lying near its neighbours, which would make any few such curves a change.
    """
    usual = np.minimum(squares, _usual(squares)).mean() + _RIDGE**2
    logs = np.log((degrees + d * squares / usual) / (degrees + d))
    by_chance, spread = _CHANCE * d / (d + degrees) ** 2, np.square(logs - np.median(logs))
    seen = np.maximum(np.minimum(spread, _usual(spread)).mean(), np.square(logs / _BEYOND_CHANCE))
    return np.exp(logs.clip(0) * np.maximum(1 - by_chance / (seen + _TINY), 0))


def _usual(values: Array) -> Array:
    return np.quantile(values, _USUAL, axis=0, method="lower")


def own_squares(x: Array, reach: int) -> Array:
    """The lower median of each curve's squared distances to those up to ``reach`` away, less that neighbour's share.

    A curve's share is the product of its differences from its two nearest, in which their own noise cancels.
    """
    rows, lags = np.arange(len(x)), np.r_[-reach:0, 1 : reach + 1]
    squares = np.full((2 * reach, len(x)), np.inf)
    for lag in range(1, reach + 1):
        steps = x[lag:] - x[:-lag]
        squares[reach - lag, lag:] = squares[reach + lag - 1, :-lag] = np.einsum("ij,ij->i", steps, steps)
    order, middle = np.argsort(squares, axis=0), np.maximum(np.isfinite(squares).sum(axis=0) // 2 - 1, 0)
    squares, others = squares[order, rows], np.clip(rows + lags[order], 0, len(x) - 1)
    share = np.clip(np.einsum("ij,ij->i", x - x[others[0]], x - x[others[1]]), 0, squares[0])
    return np.maximum(squares[middle, rows] - share[others[middle, rows]], share)


def _local_variance(squares: Array, width: int) -> Array:
    """Their running mean. Its log is shrunk by the share of its variance that the same values have when shuffled."""

    def logs(values: Array) -> Array:
        return np.log(np.convolve(np.pad(values, width // 2, "reflect"), np.ones(width) / width, "valid"))

    rng, own = np.random.default_rng(0), logs(squares)
    by_chance = _OVERLAP * np.mean([logs(rng.permutation(squares)).var() for _ in range(_SHUFFLES)])
    return np.exp((own - np.median(own)) * max(1 - by_chance / (own.var() + _TINY), 0))
