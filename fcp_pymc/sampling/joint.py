"""The kernel for a result's joint model, which has too many variables for an independent proposal."""

from collections.abc import Callable

import numpy as np

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel, batch_size
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.joint_moves import draw_mean, sweep
from fcp_pymc.sampling.joint_terms import JointTerms, State
from fcp_pymc.sampling.surrogate import surrogate_transitions

# Each value variable, and its free variable's name and transforms from and to it.
_TRANSFORMED: dict[str, tuple[str, Callable[[Array], Array], Callable[[Array], Array]]] = {
    "sigma_log__": ("sigma", np.exp, np.log),
    "reach_log__": ("reach", np.exp, np.log),
    "phi_interval__": ("phi", lambda value: np.tanh(value / 2), lambda phi: 2 * np.arctanh(phi)),
}
_MOST_VALUES = 5e7  # in the weighted design, of which a move holds three or so: over a gigabyte


class JointKernel:
    """Gibbs sweeps under the model as it was built, which its own density accepts."""

    names = ("level", "sigma_log__", "phi_interval__")
    optional = ("tau", "drift", "effect", "reach_log__", "mean_log_ratio", "log_ratio")
    data = ("scores", "basis", "width", "stray")
    warm_up = 200

    def __init__(self, batched: BatchedModel) -> None:
        self._batched = batched
        self._terms = JointTerms({variable.name: variable.get_value() for variable in batched.model.data_vars})
        self._names = [name for name in (*self.names, *self.optional) if name in batched.start]

    def starts(self, chains: int, rng: np.random.Generator) -> dict[str, Array]:
        """Spread over the reported intervals. From further off, a change could settle in its neighbour's place."""
        data, start = self._terms.data, self._batched.start
        state = self._state({name: np.repeat(start[name][None], chains, axis=0) for name in self._names})
        if "tau" in start:
            state["tau"] = rng.integers(data["reported_lower"], data["reported_upper"] + 1, state["tau"].shape)
        self._check_size(chains)
        draw_mean(self._terms, state, rng)
        return self._points(state)

    def advance(self, points: Points, draws: int, rng: np.random.Generator) -> Draws:
        self._check_size(batch_size(points))

        def propose(now: dict[str, Array]) -> dict[str, Array]:
            return self._points(sweep(self._terms, self._state(now), rng))

        return surrogate_transitions(points, draws, propose, self._weighed, rng)

    def _weighed(self, points: Points) -> dict[str, Array]:
        logp = self._batched.logp(points)
        return {"lp": logp, "weight": logp - self._terms.log_density(self._state(points))}

    def _state(self, points: Points) -> State:
        own = {name: points[name] for name in self._names}
        return self._terms.completed(
            own | {v: back(own[name]) for name, (v, back, _) in _TRANSFORMED.items() if name in own}
        )

    def _points(self, state: State) -> dict[str, Array]:
        values = state | {name: forward(state[free]) for name, (free, _, forward) in _TRANSFORMED.items()}
        return {name: values[name] for name in self._names}

    def _check_size(self, chains: int) -> None:
        terms = self._terms
        if chains * terms.b.size * (terms.first_effect + len(terms.of_mean)) > _MOST_VALUES:
            raise InputError(
                f"{len(terms.kind)} changes in {terms.n} curves are too many to sample together; "
                "detect in a shorter span, or with max_changes."
            )
