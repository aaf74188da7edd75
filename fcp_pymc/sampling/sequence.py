"""The kernel for `sequence_model`, whose number of changes varies."""

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.sequence_moves import draw_continuous, move_backgrounds, move_event
from fcp_pymc.sampling.sequence_terms import SequenceTerms
from fcp_pymc.sampling.surrogate import surrogate_transitions

_MOVES = 8  # in a sweep, each of a kind that is drawn afresh, which makes the sweep reversible
_OF_BACKGROUNDS = 0.12  # of the moves. Each costs as much as several of the others


class SequenceKernel:
    """Gibbs moves under the model as it was built, which its own density accepts."""

    names = ("usual", "background", "events", "level", "log_sigma", "term", "effect")
    optional = ("regression",)
    data = ("rate_table", "gain_table")
    warm_up = 100

    def __init__(self, batched: BatchedModel) -> None:
        self._batched = batched
        data = {variable.name: variable.get_value() for variable in batched.model.data_vars}
        self._terms = SequenceTerms(data, batched.observed["x"])
        self._names = [name for name in (*self.names, *self.optional) if name in batched.start]
        self._parts = np.flatnonzero((self._terms.table.usual > 0).sum(axis=1) > 1)

    def starts(self, chains: int, rng: np.random.Generator, given: Points | None = None) -> dict[str, Array]:
        """Without any event, unless ``events`` and ``background`` are ``given``."""
        state = {name: np.repeat(self._batched.start[name][None], chains, axis=0) for name in self._names}
        state |= given or {}
        for part in self._parts.tolist():
            state = move_backgrounds(self._terms, state, part, rng)
        return self._drawn(state, rng)

    def advance(self, points: Points, draws: int, rng: np.random.Generator) -> Draws:
        return surrogate_transitions(points, draws, lambda now: self._sweep(now, rng), self._weighed, rng)

    def _sweep(self, state: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        for of_backgrounds in rng.random(_MOVES) < _OF_BACKGROUNDS * bool(self._parts.size):
            if of_backgrounds:
                state = move_backgrounds(self._terms, state, rng.choice(self._parts), rng)
            else:
                state = move_event(self._terms, state, rng)
        return self._drawn(state | {"events": rng.permutation(state["events"], axis=1)}, rng)

    def _drawn(self, state: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        state = draw_continuous(self._terms, state, rng)
        return {name: state[name] for name in self._names}

    def _weighed(self, points: Points) -> dict[str, Array]:
        logp = self._batched.logp(points)
        return {"lp": logp, "weight": logp - self._terms.log_density(dict(points))}
