"""The size of a movement: the root mean square of its difference curve, less what noise adds to that.

Its square is the squared mean along the curve, plus the variance about that mean. The first is the posterior's. In the
second, each point's error would add its own square, so that is estimated from the curves and taken off.
"""

from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array

INTERVAL = (0.025, 0.975)
POINTS_AT_ONCE = 4096
_MOVED = 0.1  # of the movement of the draws that have one: a draw with less has not moved
_NOISIER, _UNCLEAR = 4.0, 4.0  # times the upper quartile of the points' errors; and standard errors
_WILD = 2.0  # times the usual departure, beyond which a curve is weighed down
_SLABS = np.array([10.0, 100.0, 1000.0])  # the squared t statistics of a movement that is there, all as likely
_TINY = 1e-150
_MOST_PHI, _PAIRED_CURVES = 0.95, 200


class Size(NamedTuple):
    """``drawn`` has the sign of the ``estimate``. ``way`` is 1 in a draw that moves so, -1 in one that goes back.

    ``clarity`` is the probability, from even odds, that these curves by themselves show any movement.
    """

    estimate: float
    drawn: Array
    way: Array
    clarity: float

    @property
    def bounds(self) -> tuple[float, float, float]:
        lower, upper = np.quantile(self.drawn, INTERVAL)
        return self.estimate, min(lower, self.estimate), max(upper, self.estimate)


def drowned(difference: Array, error: Array) -> Array:
    """The points whose noise would hide a clear change at the others, and show none of their own."""
    is_drowned = (error > _NOISIER * np.quantile(error, 0.75)) & (np.abs(difference) < _UNCLEAR * error)
    return is_drowned & (np.abs(difference) > _UNCLEAR * error).any()


def gram_of(basis: Array, is_kept: Array | bool = True) -> tuple[Array, float]:
    """Its rows' mean products, in the unit that is also given. In parts, as the basis of long curves is large."""
    unit, m = float(max(basis.max(), -basis.min())) or 1.0, basis.shape[1]
    factors, parts = np.broadcast_to(is_kept / unit, m), range(0, m, POINTS_AT_ONCE)
    scaled = (basis[:, at : at + POINTS_AT_ONCE] * factors[at : at + POINTS_AT_ONCE] for at in parts)
    return np.sum([part @ part.T for part in scaled], axis=0) / m, unit


def mean_squares(drawn: Array, gram: Array) -> Array:
    return np.maximum(np.einsum("ij,ij->i", drawn @ gram, drawn), 0)


def ways_of(drawn: Array, gram: Array) -> Array:
    along = drawn @ gram @ drawn.mean(axis=0)
    return np.sign(along) * (np.abs(along) * np.abs(along).sum() > _MOVED * along @ along)


def size_of(drawn: Array, basis: Array, values: Array, shape: Array, departure: Array) -> Size:
    """``drawn`` @ ``basis`` are draws of the curve. ``values`` hold it times ``shape``, and are NaN where unknown."""
    (gram, unit), m = gram_of(basis), basis.shape[1]
    raw, terms = _regressed(values / unit, shape, departure)
    if not (is_kept := ~drowned(raw, np.sqrt(np.einsum("ij,ij->j", terms, terms)))).all():
        gram, raw, terms = gram_of(basis, is_kept)[0], raw * is_kept, terms * is_kept
    to_mean, way = basis @ (is_kept / m) / unit, ways_of(drawn, gram)
    means, gram = drawn @ to_mean, gram - np.outer(to_mean, to_mean)
    terms -= (of_means := terms.mean(axis=1))[:, None]
    mean, form, of_draws = float(np.median(means)), drawn.mean(axis=0), mean_squares(drawn, gram)
    noise, error = np.square(terms).sum() / m, _error_of_noise(terms)
    variances = _given_that_positive(raw.var() - noise, error, len(drawn))
    tests = [(min(mean**2 / (means.var() + _TINY), raw.mean() ** 2 / (of_means @ of_means + _TINY)), 1.0)]
    if error > 0:  # the variance along the curve is then about a χ² with so many degrees of freedom
        tests.append(((degrees := 2 * (noise / error) ** 2) * raw.var() / noise, degrees))
    variance = float(min(np.median(variances), np.median(of_draws)))
    size = np.sqrt(mean**2 + variance)

    along = drawn @ gram @ form / (np.sqrt(mean_squares(form[None], gram)[0]) or 1)
    first_order = (mean * (means - mean) + np.sqrt(variance) * (along - along.mean())) / (size or 1)
    sizes = np.sqrt(mean**2 + np.maximum(variances + variance - np.median(variances), 0)) + first_order
    return Size(float(np.copysign(unit * size, mean)), np.copysign(unit, mean) * sizes, way, clarity_of(*tests))


def clarity_of(*tests: tuple[float, float]) -> float:
    """Each is a sum of squares with its degrees of freedom. A movement is as likely to show in one as in another."""
    squares, degrees = np.array(tests).T[..., None]
    log_factors = (squares * _SLABS / (_SLABS + degrees) - degrees * np.log1p(_SLABS / degrees)) / 2
    log_odds = np.logaddexp.reduce(log_factors, axis=None) - np.log(log_factors.size)
    return float(np.exp(-np.logaddexp(0, -log_odds)))


def _given_that_positive(estimate: float, error: float, count: int) -> Array:
    """Even quantiles, shuffled, of a normal distribution that is cut at 0."""
    from scipy.special import log_ndtr, ndtri_exp

    if not error > 0:
        return np.full(count, max(estimate, 0))
    shares = (np.random.default_rng(0).permutation(count) + 0.5) / count
    return np.maximum(estimate - error * ndtri_exp(np.log(shares) + log_ndtr(estimate / error)), 0)


def _regressed(values: Array, shape: Array, departure: Array) -> tuple[Array, Array]:
    """Each point's slope on the ``shape``. The ``values`` become terms whose squares sum to its variance."""
    limit, is_there, n = _WILD * np.median(departure), ~np.isnan(values), len(values)
    weights = np.square(np.divide(limit, departure, out=np.ones(n), where=departure > limit))[:, None]
    if not is_there.all():
        weights, values = weights * is_there, np.nan_to_num(values)
    total = np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    shape, left = shape[:, None] - shape @ weights / total, values
    left -= (weights * left).sum(axis=0) / total
    information = (weights * shape**2).sum(axis=0)
    contrast = weights * shape / np.where(information > 0, information, np.inf)
    slope = (contrast * left).sum(axis=0)
    left -= shape * slope
    own = left - left.mean(axis=1, keepdims=True)
    own *= weights
    carried = np.vdot(own[1:], own[:-1]) / (np.vdot(own, own) or 1)
    phi = np.clip(carried + 2 * (1 + 2 * carried) / n, 0, _MOST_PHI)  # less its bias
    left *= contrast * np.sqrt(n / max(n - 2, 1) * (1 + phi) / (1 - phi))
    return slope, left


def _error_of_noise(terms: Array) -> float:
    """The standard deviation of the mean square of Gaussian errors with the covariance Σ: √(2 tr Σ²) / m."""
    stride = len(terms) // _PAIRED_CURVES + 1
    products = np.triu(terms[::stride] @ terms[::stride].T, 1)
    return float(2 * stride * np.linalg.norm(products) / terms.shape[1])
