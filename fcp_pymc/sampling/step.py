"""The PyMC step method."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from fcp_pymc._checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.independence import advance, proposal_for

_DRAWS_AHEAD = 500
_REFIT_AT = 100


@dataclass_state
class JumpState(StepMethodState):
    tune: bool
    iteration: int
    ahead: dict[str, Array]
    fitted_at: dict[str, Array]


class JumpStep(BlockedStep):
    """Moves τ, the indicators, the slabs and σ² together, so that it jumps between modes.

    Proposals come from a Laplace fit to the model's density at every (τ, z), and that same
    density accepts or rejects them, so the step stays right when the model is edited. It also
    takes the likelihood's other continuous parameters, up to twelve numbers in all. `pm.sample`
    gives the remaining variables to PyMC's own steps.

    Examples
    --------
    >>> pm.sample(step=fcp.JumpStep(model=model), model=model)  # doctest: +SKIP
    """

    name = "jump"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"jump_acceptance": (float, []), "lp": (float, [])}
    _state_class = JumpState

    def __init__(
        self, vars: Any = None, *, model: pm.Model | None = None, rng: Any = None, blocked: bool = True
    ) -> None:
        self._batched = BatchedModel(pm.modelcontext(model))
        self.fitted_at = self._proposal_point = self._batched.start
        self._proposal = proposal_for(self._batched, self.fitted_at)
        self.vars = [value for value in self._batched.model.value_vars if value.name in self._proposal.names]
        self.var_names = [value.name for value in self.vars]
        if vars is not None and {
            value.name for value in get_value_vars_from_user_vars(vars, self._batched.model)
        } != set(self.var_names):
            raise InputError(f"JumpStep picks its own variables, here {self.var_names}; leave out vars.")
        self.rng = get_random_generator(rng)
        self.alone = len(self.vars) == len(self._batched.start)
        self.tune, self.iteration = True, 0
        self.ahead: dict[str, Array] = {}
        if not self.alone:
            # Another step's lp would collide with this one in the sample stats.
            self.stats_dtypes_shapes = {"jump_acceptance": (float, [])}  # type: ignore[misc]
            self.stats_dtypes = [{"jump_acceptance": float}]

    def step(self, point: dict[str, Array]) -> tuple[dict[str, Array], list[dict[str, Any]]]:
        self.iteration += 1
        if self.tune and self.iteration == _REFIT_AT and not self.alone:
            self.fitted_at = dict(point)  # by now the other variables have found their range
        if not _same(self.fitted_at, self._proposal_point):
            self._proposal, self._proposal_point = proposal_for(self._batched, self.fitted_at), self.fitted_at

        # Row 0 of ``ahead`` is the state last returned; its sequel holds only if the chain is still there.
        here = {name: values[0] for name, values in self.ahead.items()}
        if self.alone and len(self.ahead.get("tau", ())) > 1 and _same(point, here):
            self.ahead = {name: values[1:] for name, values in self.ahead.items()}
        else:
            states, stats = advance(self._batched, self._proposal, point, _DRAWS_AHEAD if self.alone else 1, self.rng)
            self.ahead = states | stats
        moved = {name: np.asarray(self.ahead[name][0], dtype=point[name].dtype) for name in self.var_names}
        return point | moved, [{name: self.ahead[name][0] for name in self.stats_dtypes_shapes}]

    def reset_tuning(self) -> None:
        """Start a chain afresh."""
        self.iteration, self.ahead, self.fitted_at = 0, {}, self._batched.start


def _same(point: dict[str, Array], other: dict[str, Array]) -> bool:
    return point is other or all(value.tobytes() == other[name].tobytes() for name, value in point.items())
