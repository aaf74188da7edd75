"""Independence Metropolis-Hastings, run a batch of proposals at a time."""

from typing import Protocol

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.sampling.batched import BatchedModel, Points, repeat
from fcp_pymc.sampling.laplace import LaplaceProposal
from fcp_pymc.sampling.scores import ScoreProposal
from fcp_pymc.sampling.shared import SharedProposal


class Proposal(Protocol):
    """A distribution q over the variables ``names`` that does not depend on the chain's state."""

    names: list[str]
    attempts: int  # proposals to a draw

    def draw(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], Array]: ...

    def log_density(self, points: Points) -> Array: ...


def proposal_for(batched: BatchedModel, point: Points) -> Proposal:
    if {"group_weights", "explained_share"} <= set(batched.model.named_vars):
        return ScoreProposal(batched)
    is_shared = {"kind_weights", "standard_error"} <= set(batched.model.named_vars)
    return SharedProposal(batched) if is_shared else LaplaceProposal(batched, point)


def advance(
    batched: BatchedModel, proposal: Proposal, point: Points, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The next ``draws`` states of a chain at ``point``, and their sample stats.

    A proposal y replaces x with probability min(1, w(y) / w(x)), where w = p / q and p is the
    model's density. As no proposal depends on x, all of them are weighed in one call.
    """
    attempts = proposal.attempts
    count = draws * attempts
    proposed, log_q = proposal.draw(count, rng)
    current = repeat(point, 1)
    candidates = {name: np.concatenate([current[name], proposed[name]]) for name in proposal.names}
    logp = batched.logp(repeat(point, count + 1) | candidates)
    with np.errstate(invalid="ignore"):
        log_weight = logp - np.concatenate([proposal.log_density(current), log_q])
    weights = np.where(np.isfinite(log_weight), log_weight, -np.inf).tolist()

    state, states = 0, [0]
    for candidate, slack in enumerate(rng.standard_exponential(count).tolist(), start=1):
        if weights[candidate] + slack > weights[state]:
            state = candidate
        states.append(state)
    kept = np.array(states[attempts::attempts])
    accepted = (np.diff(states) > 0).reshape(draws, attempts).mean(axis=1)
    stats = {"jump_acceptance": accepted, "lp": logp[kept]}
    return {name: values[kept] for name, values in candidates.items()}, stats
