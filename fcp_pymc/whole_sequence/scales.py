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
_BY_CHANCE = 0.01  # the runs of wild curves that a sequence may be expected to have, of a length that is a change
_SHORTEST_RUN = 3  # curves: two may be wild together from one cause
_AROUND, _LEAST_LEFT = 2, 1e-3  # steps on each side that a curve is not judged by; and a floor on what the rest hold
_OVERLAP = 2.5  # neighbours share their distances, so a running mean varies so much more than if they were shuffled
_WIDER = 3  # from one window to the next
_SHUFFLES, _SAMPLE_CURVES = 8, 200
_QUIETEST = 1e-3  # of the mean variance
_TINY = 1e-150


def neighbour_weights(y: Array) -> tuple[Array, Array]:
    """First weights, under 1 for a curve that is far from both of its neighbours; and the same for each difference."""
    steps = np.diff(y, axis=0)
    steps = np.abs(steps, out=steps).mean(axis=1)
    usual, nearer = np.median(steps) or steps.mean() or 1, np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return 1 / np.maximum(nearer / usual, 1), 1 / np.maximum(steps / usual, 1)


class Whitened(NamedTuple):
    """The columns are ``white`` @ ``root``. ``steps`` are the leading columns' differences, whose Gram matrix is I."""

    white: Array
    root: Array
    steps: Array


def whitened(x: Array, leading: int, deviation: Array, is_stuck: Array) -> Whitened:
    """By the noise's covariance, in which only the leading columns correlate. Changes hardly move it."""
    steps = np.diff(x, axis=0) / np.hypot(deviation[1:], deviation[:-1])[:, None]
    counts = ~(is_stuck[1:] & is_stuck[:-1])
    if not counts.any():
        return Whitened(x, np.eye(x.shape[1]), 0 * steps[:, :leading])
    sizes = np.abs(steps[counts])
    units = np.minimum(sizes, usual_of(sizes)).mean(axis=0) + _RIDGE * sizes.mean() + _TINY
    lengths = np.square(steps / units).sum(axis=1)
    steps *= np.sqrt(np.minimum(lengths, usual_of(lengths[counts])) / (lengths + _TINY) * counts / counts.sum())[
        :, None
    ]
    gram, root = steps[:, :leading].T @ steps[:, :leading], np.diag(np.linalg.norm(steps, axis=0) + _RIDGE)
    root[:leading, :leading] = np.linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + _RIDGE**2)).T
    inverse, white = np.linalg.inv(root[:leading, :leading]), x / root.diagonal()
    white[:, :leading] = x[:, :leading] @ inverse
    return Whitened(white, root, steps[:, :leading] @ inverse)


class Scales(NamedTuple):
    stretch: Array
    stray: Array


def scales_of(white: Array, steps: Array | None, is_stuck: Array, prior: SequencePrior) -> Scales:
    """A curve strays if it is far from most of its neighbours: as a whole, in the leading columns, or in the first.

    So no curve strays beside a step, however large. The neighbours reach as far as wild curves can run by chance.
    """
    n, run = len(white), max(_SHORTEST_RUN, prior.min_size)
    if is_stuck.all():
        return Scales(np.ones(n), np.ones(n))
    scales = _scales(white, steps, is_stuck, run, prior)
    share = np.mean(scales.stray**2 > _WILD)
    by_chance = int(np.ceil(np.log(_BY_CHANCE / n) / np.log(share))) if 0 < share < 1 else 0
    return _scales(white, steps, is_stuck, by_chance, prior) if by_chance > run else scales


def _scales(white: Array, steps: Array | None, is_stuck: Array, run: int, prior: SequencePrior) -> Scales:
    n, reach = len(white), min(run, len(white) // 2) - 1
    whole = own_squares(white, reach)
    local = _local_variance(whole[~is_stuck], prior.window)
    variance, own = np.full(n, local.max()), np.ones(n)  # equal curves show nothing of the noise
    variance[~is_stuck] = local
    views = [(whole, dimension_of(white[~is_stuck])), (own_squares(white[:, :1], reach), 1.0)]
    if steps is not None and (leading := steps.shape[1]) > 1:
        views.append((own_squares(white[:, :leading], reach, steps), leading * (1 - leading / n)))
    own[~is_stuck] = np.max([_own_variance((each / variance)[~is_stuck], d, prior.degrees) for each, d in views], 0)
    return Scales(np.sqrt(variance), np.sqrt(own))


def dimension_of(x: Array) -> float:
    """The number of independent columns that would make the differences between curves as unlike in direction."""
    steps = np.diff(x[: _SAMPLE_CURVES + 1], axis=0)[::2]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + _TINY
    cosines = (steps @ steps.T)[np.triu_indices(len(steps), 1)]
    return float(np.clip(cosines.size / (cosines @ cosines + _TINY), 1, x.shape[1]))


def _own_variance(squares: Array, d: float, degrees: float) -> Array:
    """Under a multivariate t. Its log is shrunk by the share that chance explains: of all, or of its own excess.

    No curve gains weight by lying near its neighbours, which would make any few such curves a change.
    """
    usual = np.minimum(squares, usual_of(squares)).mean() + _RIDGE**2
    logs = np.log((degrees + d * squares / usual) / (degrees + d))
    by_chance, spread = _CHANCE * d / (d + degrees) ** 2, np.square(logs - np.median(logs))
    seen = np.maximum(np.minimum(spread, usual_of(spread)).mean(), np.square(logs / _BEYOND_CHANCE))
    return np.exp(logs.clip(0) * np.maximum(1 - by_chance / (seen + _TINY), 0))


def usual_of(values: Array) -> Array:
    return np.quantile(values, _USUAL, axis=0, method="lower")


def own_squares(x: Array, reach: int, steps: Array | None = None) -> Array:
    """The lower median of each curve's squared distances to those up to ``reach`` away, less that neighbour's share.

    A curve's share is the product of its differences from its two nearest, in which their own noise cancels.
    With ``steps``, the distance is by the covariance of those elsewhere, as a few odd curves would mask themselves.
    """
    rows, lags = np.arange(len(x)), np.r_[-reach:0, 1 : reach + 1]
    squares = np.full((2 * reach, len(x)), np.inf)
    for lag in range(1, reach + 1):
        apart = x[lag:] - x[:-lag]
        squares[reach - lag, lag:] = squares[reach + lag - 1, :-lag] = np.einsum("ij,ij->i", apart, apart)
    order, middle = np.argsort(squares, axis=0), np.maximum(np.isfinite(squares).sum(axis=0) // 2 - 1, 0)
    squares, others = squares[order, rows], np.clip(rows + lags[order], 0, len(x) - 1)
    share = np.clip(np.einsum("ij,ij->i", x - x[others[0]], x - x[others[1]]), 0, squares[0])
    own = np.maximum(squares[middle, rows] - share[others[middle, rows]], share)
    if steps is None:
        return own
    near = np.pad(steps, ((_AROUND, _AROUND), (0, 0)))[rows[:, None] + np.arange(2 * _AROUND)]
    along = near @ (x - x[others[middle, rows]])[..., None]  # Woodbury's identity leaves these steps out
    left = (1 + _LEAST_LEFT) * np.eye(2 * _AROUND) - near @ near.transpose(0, 2, 1)
    return own + (along * np.linalg.solve(left, along)).sum(axis=(1, 2))


def _local_variance(squares: Array, window: int) -> Array:
    """Their running means over ever wider windows, with each square cut against the running median.

    What each window adds to the next, in logs, is shrunk by the share that chance explains: that of the shuffled ratios
    to the median. So a noise that varies slowly is followed in full, and its chance dips are not.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    width, usual = min(window, (len(squares) - 1) // 2 * 2 + 1), np.minimum(squares, usual_of(squares)).mean()
    squares = squares / (usual or 1) + _QUIETEST
    level = np.maximum(median_filter(squares, width, mode="mirror"), np.median(squares))
    ratios = np.minimum(squares / level, usual_of(squares / level))
    widths = width * _WIDER ** np.arange(1 + int(np.log(max(len(squares) / 2 / width, 1)) / np.log(_WIDER)))

    def details(values: Array) -> Array:
        logs = np.log([uniform_filter1d(values, each, mode="mirror").clip(values.min()) for each in widths])
        return -np.diff(logs, axis=0, append=np.median(logs[-1]))

    rng, own = np.random.default_rng(0), details(level * ratios)
    by_chance = _OVERLAP * np.mean([details(rng.permutation(ratios)).var(axis=1) for _ in range(_SHUFFLES)], axis=0)
    logs = np.maximum(1 - by_chance / (own.var(axis=1) + _TINY), 0) @ own
    return np.exp(logs - np.median(logs))
