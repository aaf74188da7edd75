"""How much each curve's noise carries over to the next, level by level.

Changes and persistence imitate one another, so they are weighed together. Take the K strongest candidate changes and
a noise with covariance Σ, scaled to |Σ| = 1. A level that is worth d independent coefficients has the log likelihood

    -d/2 [(n - 1) log(RSS + Σₖ Eₖ / Fₖ) + Σₖ log Fₖ],    Fₖ = max(1, Eₖ (n - 1 - K) / RSS),

where change k explains Eₖ and RSS is left: a g-prior on each change, at its best g. That chooses K, and the
restricted likelihood given those K chooses the noise. All is computed in the cosine basis, where Σ is nearly diagonal.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fcp_pymc.calibrated.bounding import column_scales
from fcp_pymc.calibrated.directions import effective_dimension
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.persistence_prior import PHI, SHARE, cautious_choice, posterior
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.common.checks import Array

_RUN, _RUNS = 200, 3  # a longer sequence is sampled in evenly spread runs
_CURVES_A_CHANGE = 4  # more changes would leave little to tell the noise from
_COARSE_STRIDE = 7  # a coarse grid of noises is enough to choose K
# In nats. A change pays 5 for its position among some 150 curves, and the rest for having been picked and sized by
# the data. Such picks gain more from persistent noise, so there it pays more.
_CHANGE_PRICE, _EXTRA_IF_PERSISTENT = 7.2, 1.9
_RIDGE = 1e-13
_OWN_TIMES_PRICE = 3.0  # for the account in which each coefficient has one change at a time of its own
_GROSS = 6.0  # standard deviations
_RESOLUTION = 1e-12  # of a level's sum of squares; a smaller remainder is rounding error


def fit_persistence(
    sequence: CurveSequence,
    scale: Array,
    candidates: Sequence[int],
    known: Sequence[int],
    drifts: Sequence[Array] = (),
    drift_is_given: bool = False,
    slowest: float = 1.0,
) -> tuple[Noise, list[int]]:
    """The noise given the ``known`` changes, and those of the candidates that it does not explain away.

    ``scale`` is the noise's size apart from the season's.
    ``drifts`` hold the terms of accounts with drift, to weigh in place of the candidates. If the drift
    is given, the first's are all taken, so that no wander stands in for a trend. No φ is above ``slowest``.
    """
    rows, sizes = _sampled_rows(len(sequence)), np.diff(sequence.level_edges)
    is_join = (np.diff(rows) > 1) | (np.diff(scale[rows]) != 0) | np.isin(rows[1:], known)  # each gets a free step
    scale = scale * sequence.season
    joins = (np.flatnonzero(is_join) + 1).tolist()
    seen = np.array(candidates, int)[np.isin(candidates, np.delete(rows, [0, *joins]))]
    seen = seen[: len(rows) // _CURVES_A_CHANGE]
    steps = np.searchsorted(rows, seen).tolist()
    x = _standardised(sequence.b[rows], scale[rows], joins, sequence.floor)
    members = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    dimension = _dimension_by_level(x, joins + steps, members)

    spectral = _cosines(len(x)) @ x
    fits = _Fits(spectral, joins, members, dimension, _COARSE_STRIDE, slowest)
    evidence, terms = _best_count(fits, _steps(len(x), steps))
    abrupt = seen[: terms.shape[1]].tolist()
    for drift in drifts[: 1 if drift_is_given else None]:
        seen_drift = _as_seen(drift[rows], scale[rows], joins)
        with_drift, drifting = (np.inf, seen_drift) if drift_is_given else _best_count(fits, seen_drift)
        if with_drift > evidence:
            evidence, terms, abrupt = with_drift, drifting, []

    if x.shape[1] > 2:
        rest, own_price = _without_own_steps(x, members)
        rest = _cosines(len(x)) @ rest
        own = (
            _Fits(rest, joins, members, dimension, _COARSE_STRIDE, slowest).by_count(_steps(len(x), []))[0]
            - dimension * own_price
        )
        if posterior(own, _COARSE_STRIDE)[0] - _OWN_TIMES_PRICE > evidence:
            spectral, terms = rest, terms[:, :0]
    by_level = posterior(_Fits(spectral, joins, members, dimension, 1, slowest).given(terms), 1)[1]
    phi, theta = np.repeat([cautious_choice(level) for level in by_level.T], sizes, axis=0).T
    return Noise(phi, theta, scale).with_coarse_wander(), abrupt


def _best_count(fits: "_Fits", terms: Array) -> tuple[float, Array]:
    """The evidence with the best number of the first terms, and those terms."""
    counts = np.arange(terms.shape[1] + 1)
    evidence = posterior(fits.by_count(terms), _COARSE_STRIDE, _EXTRA_IF_PERSISTENT * counts)[0]
    evidence -= _CHANGE_PRICE * counts
    return float(evidence.max()), terms[:, : evidence.argmax()]


def log_factor_of_wave(series: Array, wave: Array) -> float:
    """For a mean that follows ``wave`` in white noise, against a constant mean under any of the noises."""
    fits = _Fits(_cosines(len(series)) @ series[:, None], [], np.ones((1, 1)), np.ones(1), 1)
    without, with_wave = fits.by_count(wave[:, None])
    return float(with_wave[0, 0] - posterior(without, 1)[0])


def _steps(n: int, positions: list[int]) -> Array:
    return np.arange(n)[:, None] < positions


def _sampled_rows(n: int) -> Array:
    if n <= _RUN * _RUNS:
        return np.arange(n)
    return (np.linspace(0, n - _RUN, _RUNS).astype(int)[:, None] + np.arange(_RUN)).ravel()


def _standardised(b: Array, scale: Array, joins: list[int], floor: float) -> Array:
    """Columns whose steps have size 1. Gross values are cut back, since strays would pass for white noise.

    The cut ignores the order of the curves. One that looked at the neighbours would make sparse data seem persistent.
    """
    b = b - np.median(b, axis=0)
    reach = _GROSS * column_scales(np.abs(b) / scale[:, None], floor) * scale[:, None]
    b = np.clip(b, -reach, reach)
    x = _as_seen(b, scale, joins)
    size = np.sqrt((np.diff(x, axis=0) ** 2).mean(axis=0))
    return x / np.where(size > floor, size, np.inf)


def _as_seen(columns: Array, scale: Array, joins: list[int]) -> Array:
    return np.vstack([run - run.mean(axis=0) for run in np.split(columns, joins)]) / scale[:, None]


def _dimension_by_level(x: Array, steps: list[int], members: Array) -> Array:
    """Each level's d, lowered as far as the levels repeat one another, from differences that hold no change."""
    differences, sizes = np.diff(x, axis=0), members.sum(axis=0)
    quiet = np.delete(differences, np.array(steps, int) - 1, axis=0)[::2]  # these share no curve
    quiet = quiet if len(quiet) > 4 else differences
    dimension = np.minimum(effective_dimension(quiet, members), sizes)
    together = effective_dimension(quiet, (members @ (dimension / sizes))[:, None])[0]
    return np.maximum(dimension * min(1, together / dimension.sum()), 1)


def _without_own_steps(x: Array, members: Array) -> tuple[Array, Array]:
    """Each coefficient less its own best step, and the mean price of such a step's position and size by level."""
    n, before = len(x), np.arange(1, len(x))[:, None]
    squares = np.cumsum(x, axis=0)[:-1] ** 2 / (before * (1 - before / n))
    is_before = np.arange(n)[:, None] <= squares.argmax(axis=0)
    step = is_before - is_before.mean(axis=0)
    rest = x - step * (step * x).sum(axis=0) / (step**2).sum(axis=0)
    rest *= (rest**2).mean(axis=0) > _RESOLUTION * n
    ratio = squares.max(axis=0) / ((rest**2).mean(axis=0) + _RESOLUTION)
    return rest, (np.log(n) + 0.5 * np.log1p(ratio)) @ members / members.sum(axis=0)


class _Fits:
    """Log likelihoods by K, by every ``stride``-th noise and by level.

    ``x`` is in the cosine basis. The steps at ``joins`` are free.
    """

    def __init__(
        self, x: Array, joins: list[int], members: Array, dimension: Array, stride: int, slowest: float = 1.0
    ) -> None:
        self._is_allowed = PHI[::stride, None] <= slowest
        self._n, self._members, self._dimension = len(x) + 1, members, dimension
        self._x, self._precision = x, 1 / _spectra(self._n)[::stride]
        self._free = _steps(self._n, joins)
        self._freedom = len(x) - len(joins)
        self._total = self._precision @ (self._x**2 @ members)
        self._least = _RESOLUTION * self._total[0] + np.finfo(float).tiny

    def by_count(self, regressors: Array) -> Array:
        """With the first K = 0, 1, ... of the regressors."""
        explained, free = self._in_turn(regressors)[0], self._free.shape[1]
        given = explained[:free].sum(axis=0)
        return np.array([self._log_likelihood(given, explained[free:end]) for end in range(free, len(explained) + 1)])

    def given(self, regressors: Array) -> Array:
        """With all of them, under flat priors. A wander then gets no credit for making many large steps likely."""
        explained, log_information = self._in_turn(regressors)
        left = self._left(explained.sum(axis=0))
        volume = log_information[self._free.shape[1] :].sum(axis=0)[:, None]
        return self._from_deviance((self._freedom - regressors.shape[1]) * np.log(left) + volume, left)

    def _in_turn(self, regressors: Array) -> tuple[Array, Array]:
        """What each term explains and the log of its information, given those before it. The free steps come first."""
        design = _cosines(self._n) @ np.hstack([self._free, regressors])
        weighted = design.T * self._precision[:, None, :]
        gram = weighted @ design
        gram += _RIDGE * np.eye(len(design.T)) * (gram + _RIDGE)  # in sampled runs, terms can repeat one another
        root = np.linalg.cholesky(gram)
        in_turn = np.linalg.inv(root) @ np.tensordot(weighted, self._x, 1)
        return (in_turn**2 @ self._members).swapaxes(0, 1), 2 * np.log(np.einsum("kii->ik", root))

    def _log_likelihood(self, free: Array, explained: Array) -> Array:
        left = self._left(free + explained.sum(axis=0))
        ratio = np.maximum(explained * (self._freedom - len(explained)) / left, 1)
        deviance = self._freedom * np.log(left + (explained / ratio).sum(axis=0)) + np.log(ratio).sum(axis=0)
        return self._from_deviance(deviance, left)

    def _left(self, explained: Array) -> Array:
        return np.maximum(self._total - explained, self._least)

    def _from_deviance(self, deviance: Array, left: Array) -> Array:
        deviance = np.where(left[0] > self._least, deviance, deviance[0])  # no noise is white noise
        return np.where(self._is_allowed, -self._dimension / 2 * deviance, -np.inf)


@lru_cache(maxsize=2)
def _cosines(n: int) -> Array:
    """The orthonormal cosine transform, without the constant."""
    angles = np.pi / n * np.outer(np.arange(1, n), np.arange(n) + 0.5)
    return np.sqrt(2 / n) * np.cos(angles)


@lru_cache(maxsize=2)
def _spectra(n: int) -> Array:
    """The exact variance of each cosine under each noise: AR(1)'s spectrum, less what the two ends cut off."""
    k, phi, share = np.arange(1, n), PHI[:, None], SHARE[:, None]
    angle = np.pi * k / n
    gain = 1 - 2 * phi * np.cos(angle) + phi**2
    ends = 4 / n * phi * (1 - phi) ** 2 * np.cos(angle / 2) ** 2 * (1 - (-1) ** k * phi**n) / gain**2
    spectra = 1 - share + share * ((1 - phi**2) / gain - ends)
    return spectra / np.exp(np.log(spectra).mean(axis=1, keepdims=True))
