"""The paper's picture of change: each coefficient changes at most once, at a time of its own.

Taken as shared changes, these would each be weighed over the short stretch between two
neighbours. Taken one coefficient at a time, each has the whole sequence behind it.
"""

from dataclasses import dataclass, replace

import numpy as np

from analytic import SharedPrior
from analytic._arrays import log_sum
from analytic.shared import BayesFactors
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.change import Change
from fcp_pymc.calibrated.evidence import SHORTEST, SharedEvidence, lattice
from fcp_pymc.calibrated.search import Search

ONE_COEFFICIENT = SharedPrior(np.array([0.4, 0.4, 0.2]), np.ones((3, 1)), np.array([8.0, 60.0, 1000.0]))

_SHARES = np.array([0.1, 0.3, 0.6, 0.95])  # of the coefficients that change
_PRIOR_ODDS = 0.05  # relative to those of one shared step
_EXHAUSTIVE_VALUES = 20_000


@dataclass(frozen=True)
class OwnTimes:
    """The coefficients that probably changed, with the probability and the posterior position of each."""

    log_odds: float
    columns: Array
    probability: Array
    posterior: Array  # (columns, positions from SHORTEST on)

    def changes(self, p: int) -> list[Change]:
        """One change for each distinct position."""
        none = np.zeros(p)
        each = [Change(SHORTEST, posterior, 1.0, none, none) for posterior in self.posterior]
        index, merged = np.array([change.index for change in each]), []
        for position in np.unique(index):
            members = np.flatnonzero(index == position)
            inclusion = np.bincount(self.columns[members], self.probability[members], p)
            unchanged = max(np.prod(1 - self.probability[members]), 1e-16)
            surest = each[members[self.posterior[members].max(axis=1).argmax()]]
            inclusion = np.minimum(inclusion / (1 - unchanged), 1)
            merged.append(
                replace(surest, log_odds=float(np.log(1 / unchanged - 1)), inclusion=inclusion, strength=inclusion)
            )
        return merged


def own_times_if_better(evidence: SharedEvidence, search: Search) -> OwnTimes | None:
    """This account of the data, if it is more probable than the shared changes found and leaves none over."""
    n, p = evidence.white.b.shape
    if p < 3:
        return None
    last = n - 2 * SHORTEST
    offsets = np.arange(last + 1) if n * p <= _EXHAUSTIVE_VALUES else lattice(last)
    widths = np.gradient(offsets) / (last + 1)
    by_position = _log_factors(evidence.contrasts.block_scores(0, n, 0, SHORTEST + offsets))
    log_factors = log_sum(by_position + np.log(widths)[:, None], axis=0)
    changed = np.log(_SHARES)[:, None] + log_factors
    either = np.logaddexp(np.log1p(-_SHARES)[:, None], changed)
    by_share = either.sum(axis=1)
    log_odds = float(log_sum(by_share) + np.log(search.sensitivity * _PRIOR_ODDS / len(_SHARES)))
    probability = np.exp(by_share - log_sum(by_share)) @ np.exp(changed - either)
    columns = np.flatnonzero(probability > 0.5)
    if len(columns) < 3 or log_odds < max(0, search.total_log_odds()):
        return None

    white = replace(evidence.white, b=evidence.white.b.copy())
    posterior = np.empty((len(columns), last + 1))
    scores = evidence.contrasts.block_scores(0, n, 0, SHORTEST + np.arange(last + 1))
    for row, j in enumerate(columns):
        log_posterior = _log_factors(scores[:, j])
        posterior[row] = np.exp(log_posterior - log_sum(log_posterior))
        for side in np.split(np.arange(n), [SHORTEST + posterior[row].argmax()]):
            white.b[side, j] -= np.average(white.b[side, j], weights=white.weights[side])
    if Search(SharedEvidence(white, evidence.levels), n, search.sensitivity / 10).run():
        return None
    return OwnTimes(log_odds, columns, probability[columns], posterior)


def _log_factors(scores: Array) -> Array:
    return BayesFactors(ONE_COEFFICIENT).log(scores.reshape(-1, 1)).reshape(scores.shape)
