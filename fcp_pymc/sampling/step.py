"""The PyMC step method."""

from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel, check_model, repeat, select
from fcp_pymc.sampling.cells import possible_cells, values_of
from fcp_pymc.sampling.graphs import is_of_sequence
from fcp_pymc.sampling.internals import BlockedStep, StepMethodState, dataclass_state
from fcp_pymc.sampling.kernels import plan
from fcp_pymc.sampling.positions import sources_of
from fcp_pymc.sampling.space import Space

_DRAWS_AHEAD = 512
# Beside other steps, τ starts at random and waits for the other variables. Chains that then cannot leave disagree.
_WAIT, _STARTS = 40, 64
HELD_STATS = ("jump_held", "tau_values")  # how many numbers stay put while τ jumps, and how many values it may take
_REFIT_AT = 100  # by now the other variables have found their range


@dataclass_state
class JumpState(StepMethodState):
    tune: bool
    iteration: int
    ahead: dict[str, Array]
    fitted_at: dict[str, Array]


class JumpStep(BlockedStep):
    """Moves τ and the other variables together, so that it jumps between modes.

    Proposals come from Laplace fits to the model's density at each value of its whole numbers, and that same density
    accepts or rejects them. Gibbs draws along each coordinate reach what the fits missed. The step follows edits to
    the model and `pm.set_data`. If the variables are too many for one proposal, it answers for the small discrete ones,
    and `pm.sample` gives the rest to PyMC's own steps.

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
        model = pm.modelcontext(model)
        check_model(model)
        given = vars if isinstance(vars, list | tuple) else [vars]
        self._wanted = None if vars is None else [model.rvs_to_values.get(each, each).name for each in given]
        self.follow(BatchedModel(model))
        self.vars = [value for value in model.value_vars if value.name in self.var_names]
        if self._wanted is not None and set(self._wanted) != {*(rv.name for rv in sources_of(model)), *self.var_names}:
            raise InputError("JumpStep needs tau, and can take only a few small variables beside it; leave out vars.")
        self.rng = deepcopy(np.random.default_rng(rng))  # as PyMC's own steps leave the caller's generator alone
        self.alone = len(self.vars) == len(model.value_vars)
        self.tune, self.iteration, self._held = True, 0, {}
        if not self.alone:
            # Another step's lp would collide with this one in the sample stats.
            self._held = dict(zip(HELD_STATS, self._held_and_values(), strict=True))
            self.stats_dtypes = [dict.fromkeys(("jump_acceptance", *HELD_STATS), float)]
            self.stats_dtypes_shapes = dict.fromkeys(self.stats_dtypes[0], (float, []))  # type: ignore[misc]

    def follow(self, batched: BatchedModel) -> None:
        """Forget all that was fitted, and fit to this state of the model."""
        self._batched = batched
        self.var_names, self._fit = plan(batched, self._wanted)
        self.fitted_at = self._kernel_point = batched.start
        self._kernel = self._fit(batched.start)
        self.ahead: dict[str, Array] = {}

    def step(self, point: dict[str, Array]) -> tuple[dict[str, Array], list[dict[str, Any]]]:
        self.iteration += 1
        if not self._batched.is_current(by_value=not self.ahead):
            self.follow(BatchedModel(self._batched.model, self._batched.tilt))
            self._wanted = [value.name for value in self.vars]
        if self.tune and not self.alone and not is_of_sequence(self._batched.model):
            if self.iteration <= _WAIT:
                return self._scattered(point) if self.iteration == 1 else point, [{"jump_acceptance": 0.0} | self._held]
            if self.iteration == _REFIT_AT:
                self.fitted_at = dict(point)
        if not _same(self.fitted_at, self._kernel_point):
            self._kernel, self._kernel_point = self._fit(self.fitted_at), self.fitted_at

        # Row 0 of ``ahead`` is the state last returned; its sequel holds only if the chain is still there.
        is_there = bool(self.ahead) and point.keys() <= self.ahead.keys() and _same(point, select(self.ahead, 0))
        if is_there and len(self.ahead["lp"]) > 1:
            self.ahead = select(self.ahead, slice(1, None))
        else:
            is_undisturbed = is_there and len(self.vars) == len(point)
            states, stats = self._kernel.advance(repeat(point, 1), _DRAWS_AHEAD if is_undisturbed else 1, self.rng)
            self.ahead = select(states | stats, 0)
        moved = {name: np.asarray(self.ahead[name][0], dtype=value.dtype) for name, value in point.items()}
        return moved, [
            {name: self.ahead[name][0] for name in self.stats_dtypes_shapes.keys() - self._held} | self._held
        ]

    def reset_tuning(self) -> None:
        """Start a chain afresh."""
        self.iteration, self.ahead, self.fitted_at = 0, {}, self._batched.start

    def _held_and_values(self) -> tuple[float, float]:
        start = self._batched.start
        held = sum(value.size for name, value in start.items() if name not in self._kernel.jumped)
        return held, len(values_of(self._batched, repeat(start, 1), "tau", 0)) if "tau" in start else np.nan

    def _scattered(self, point: dict[str, Array]) -> dict[str, Array]:
        space = Space(self._batched, [name for name in self.var_names if name in self._batched.discrete], point)
        cells = possible_cells(space, _STARTS, self.rng)[0]
        points = space.whole_points(cells, np.empty((len(cells), 0)))
        possible = np.flatnonzero(np.isfinite(self._batched.logp(points)))
        chosen = select(points, self.rng.choice(possible)) if possible.size else point
        return {name: np.array(chosen[name], dtype=value.dtype) for name, value in point.items()}


def _same(point: dict[str, Array], other: dict[str, Array]) -> bool:
    return point is other or all(value.tobytes() == other[name].tobytes() for name, value in point.items())
