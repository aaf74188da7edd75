"""The paper's picture of change: each coefficient changes at most once, at a time of its own.

Taken as shared changes, these would each be weighed over the short stretch between two
neighbours. Taken one coefficient at a time, each has the whole sequence behind it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analytic import ScorePrior
from analytic.arma import BlockSquares, ColumnNoise, polynomials, shapes
from analytic.arrays import log_sum
from analytic.scores import log_factors
from fcp_pymc.calibrated.accounts import DRIFT_PRICE
from fcp_pymc.calibrated.bounding import LARGEST_SCORE, column_scales, less_median
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.directions import reciprocal
from fcp_pymc.calibrated.evidence import ScoreEvidence
from fcp_pymc.calibrated.fit import Fit
from fcp_pymc.calibrated.kinds import KindsEvidence
from fcp_pymc.calibrated.noise import Noise
from fcp_pymc.calibrated.positions import SHORTEST, lattice
from fcp_pymc.calibrated.scores import SIZE_WEIGHTS, slabs
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.calibrated.shuffles import penalty_by_shuffles
from fcp_pymc.common.checks import Array

_ONE_COEFFICIENT = ScorePrior(np.ones((1, 1)), np.ones(1), slabs(np.ones(1)), SIZE_WEIGHTS[:, None])
_SHARES = np.array([0.1, 0.3, 0.6, 0.95])  # of the coefficients that change; each is as likely
_SLABS = 2.0 ** np.arange(12)[:, None]  # g, when every shared change is fitted in every coefficient
_PRIOR_ODDS = 0.005  # relative to those of one shared step: curves seldom change this way
_WORTH_MARGIN = 1.5  # so that the error in a measured dimension does not cool independent coefficients
_SAMPLE_STEPS = 200  # enough to measure a dimension
_FEWEST = 3  # coefficients; one or two times are as well told as shared changes
_LEFTOVER_ODDS = 0.1  # relative to the usual ones, so that a chance alarm does not overturn this account
_EXHAUSTIVE_VALUES = 20_000  # more are scanned on a lattice


@dataclass(frozen=True)
class OwnTimes:
    """The coefficients that probably changed, with the probability and the posterior position of each."""

    log_odds: float
    columns: Array
    probability: Array
    posterior: Array  # (columns, positions from SHORTEST on)
    noise: Noise

    def changes(self, p: int) -> list[Change]:
        """One change for each distinct position."""
        none = np.zeros(p)
        each = [Change(SHORTEST, posterior, 1.0, none, none) for posterior in self.posterior]
        index, merged = np.array([change.index for change in each]), []
        for position in np.unique(index):
            members = np.flatnonzero(index == position)
            inclusion = np.bincount(self.columns[members], self.probability[members], p)
            unchanged = max(np.prod(1 - self.probability[members]), np.finfo(float).eps)
            surest = each[members[self.posterior[members].max(axis=1).argmax()]]
            inclusion = np.minimum(inclusion / (1 - unchanged), 1)
            merged.append(
                replace(surest, log_odds=float(np.log(1 / unchanged - 1)), inclusion=inclusion, strength=inclusion)
            )
        return merged

    def problem(self, sequence: CurveSequence, column: int) -> dict[str, Any]:
        """The arguments of `analytic.score_posterior` and `score_model` that give this column's posterior."""
        noise = self.noise.on(slice(None), np.array([column]))
        x = noise.colour(_cut_coefficients(sequence, self.noise, np.array([column])).astype(float))
        rho = np.pad(np.ones(self.posterior.shape[1]), (SHORTEST, SHORTEST - 1))
        return {"x": x, "prior": _ONE_COEFFICIENT, "rho": rho, **noise.arguments}


def own_times_if_better(fitted: Fit) -> OwnTimes | None:
    """This account, if it is more probable than the shared changes and drift found, and leaves none over."""
    sequence, search, degree = fitted.mean.sequence, fitted.search, fitted.mean.noise.degree
    (n, p), noise = sequence.b.shape, replace(fitted.mean.noise, degree=0)
    # With far more changes than coefficients, one change to a coefficient cannot be the whole story.
    if p < _FEWEST or not 0 < len(search.changes) + degree <= 2 * p or "spread" in fitted.kinds:
        return None

    x = _cut_coefficients(sequence, noise)
    whole = noise.on(slice(None))
    squares = BlockSquares(x, whole)
    anywhere = _anywhere(squares)
    log_factor, probability = _some_change(anywhere)
    # A product over coefficients counts correlated ones over again, so it is cooled to the number that they are worth.
    worth = _independent_share(x)
    log_prior = np.log(search.sensitivity * _PRIOR_ODDS)
    log_odds, columns = worth * log_factor + log_prior, np.flatnonzero(probability > 0.5)
    # A change in one coefficient is a shared one too. It may not carry the chance steps of all the others in with it.
    if worth * _some_change(np.sort(anywhere)[:-1])[0] + log_prior < 0:
        return None
    terms = [shapes(kind, n, [at]) for kind, at in zip(fitted.kinds, search.changes, strict=True)]
    rivals = list(_at_all(x, noise, np.hstack([polynomials(n, degree)[:, 1:], *terms])))
    if search.changes:
        rivals.append(log_sum(_by_position(squares, np.array(search.changes)), axis=0) - np.log(len(search.changes)))
    at_shared = worth * max(_some_change(each)[0] for each in rivals) - DRIFT_PRICE * (degree > 0)
    best_rival = max(0, at_shared + search.log_prior(), search.total_log_odds())
    if len(columns) < _FEWEST or log_odds < best_rival:
        return None

    # The product magnifies any misfit of the noise. In a wander, each spike of a coefficient looks like a step.
    def log_odds_in(order: Array) -> float:
        return worth * _some_change(_anywhere(BlockSquares(_as_shares(x[order], whole), whole)))[0] + log_prior

    log_odds -= penalty_by_shuffles(log_odds_in, n)
    if log_odds < best_rival:
        return None

    log_posterior = _by_position(squares, np.arange(SHORTEST, n - SHORTEST + 1), columns).T
    posterior = np.exp(log_posterior - log_sum(log_posterior, axis=1)[:, None])
    rest = _without_steps(sequence, columns, SHORTEST + posterior.argmax(axis=1))
    steps = ScoreEvidence(rest, noise)
    if Search(KindsEvidence({"step": steps}, steps), n, search.sensitivity * _LEFTOVER_ODDS).run():
        return None
    return OwnTimes(float(log_odds), columns, probability[columns], posterior, noise)


def _by_position(squares: BlockSquares, positions: Array, columns: Array | slice = slice(None)) -> Array:
    """The log Bayes factor of a step, by position and coefficient."""
    shares = squares(0, positions)[:, columns, None].astype(float)
    terms = log_factors(shares, len(squares.sums) - 1, _ONE_COEFFICIENT.dimension, _ONE_COEFFICIENT.slab)
    return log_sum(terms + np.log(_ONE_COEFFICIENT.weights), axis=(2, 3))


def _anywhere(squares: BlockSquares) -> Array:
    """Each coefficient's log Bayes factor for a step at any position."""
    n, p = squares.sums[1:].shape
    last = n - 2 * SHORTEST
    offsets = np.arange(last + 1) if n * p <= _EXHAUSTIVE_VALUES else lattice(last)
    widths = np.gradient(offsets) / (last + 1)
    return log_sum(_by_position(squares, SHORTEST + offsets) + np.log(widths)[:, None], axis=0)


def _cut_coefficients(sequence: CurveSequence, whole: Noise, columns: Array | slice = slice(None)) -> Array:
    """Curves are not weighed, as that would carry one coefficient's step to all."""
    noise = whole.on(slice(None), columns)
    x = noise.whiten(less_median(sequence.b[:, columns]))
    x *= 1 / column_scales(np.abs(x), sequence.floor)
    return _as_shares(np.clip(x, -LARGEST_SCORE, LARGEST_SCORE, out=x), noise)


def _as_shares(x: Array, noise: ColumnNoise) -> Array:
    """In place: each column less its mean, with a sum of squares of 1."""
    noise.centre(x, in_place=True)
    x *= np.sqrt(reciprocal(np.einsum("ij,ij->j", x, x)))
    return x


def _independent_share(x: Array) -> float:
    """p over the sum of squared correlations between the columns' steps, less what chance gives."""
    steps = (x[1::2] - x[:-1:2])[:_SAMPLE_STEPS]
    steps = steps * np.sqrt(reciprocal(np.einsum("ij,ij->j", steps, steps)))
    products, squares = steps @ steps.T, np.square(steps)
    shared = np.square(products).sum() - np.square(products.diagonal()).sum() - (1 - np.square(squares).sum(0)).sum()
    return float(min(1, _WORTH_MARGIN / (1 + max(shared, 0) / x.shape[1])))


def _at_all(x: Array, noise: Noise, terms: Array) -> Array:
    """Each coefficient's log Bayes factor for all of the terms together, by g."""
    n, shares = len(x), np.empty(x.shape[1])
    for own, alike in noise.on(slice(None)).parts:
        steps = np.linalg.qr(own.centre(own.whiten(terms)))[0]
        shares[alike] = np.minimum(((steps.T.astype(x.dtype) @ x[:, alike]) ** 2).sum(axis=0), 1)
    return -terms.shape[1] / 2 * np.log1p(_SLABS) - (n - 1) / 2 * np.log1p(-shares * _SLABS / (1 + _SLABS))


def _some_change(log_factors: Array) -> tuple[float, Array]:
    """log mean over π of Πⱼ (1 - π + π BFⱼ), and the probability that each coefficient changes."""
    changed = np.log(_SHARES)[:, None] + log_factors
    either = np.logaddexp(np.log1p(-_SHARES)[:, None], changed)
    by_share = either.sum(axis=1)
    probability = np.exp(by_share - log_sum(by_share)) @ np.exp(changed - either)
    return float(log_sum(by_share) - np.log(len(_SHARES))), probability


def _without_steps(sequence: CurveSequence, columns: Array, positions: Array) -> CurveSequence:
    steps = np.zeros_like(sequence.b)
    for j, position in zip(columns, positions, strict=True):
        steps[position:, j] = sequence.b[position:, j].mean() - sequence.b[:position, j].mean()
    return replace(sequence, b=sequence.b - steps, values=sequence.values - sequence.basis.curves(steps))
