"""A PyMC model's graphs, compiled to take many points in one call."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import FunctionGraph, Variable, clone_replace, graph_inputs, vectorize_graph

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.internals import (
    HasInnerGraph,
    RandomType,
    equal_computations,
    in2out,
    local_check_parameter_to_ninf_switch,
    make_initial_point_expression,
    mean_of,
    storage_of,
)
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE, stabilised
from fcp_pymc.sampling.positions import sources_of

Points = Mapping[str, Array]

PRIOR_OF = "prior of "  # with a value variable's name, the kind of graph that gives its own term
_OF_FREE_VARIABLES = ("log_likelihood", "log_prior", "expected")  # the kinds that take them on their own scale
# The terms of `sequence_model`, which are written in a stable form. To rewrite them would take minutes.
_STABLE = ("events", "background", "b", "sizes", "intercept", "log_sd", "regression", "loading", "z_term", "z_effect")

# Building and compiling graphs touches PyTensor's global state.
PYTENSOR_LOCK = threading.RLock()


class Graphs:
    """The compiled graphs of one model, which serve every model of the same `Form`."""

    def __init__(self, model: pm.Model, form: "Form") -> None:
        self.model, self._form = model, form
        self._compiled: dict[str, Any] = {}
        self._idle: dict[str, list[Any]] = {}
        self._outputs_of: dict[str, dict[str, int]] = {}
        self._guard: dict[str, AbstractContextManager[Any]] = {}

    def fits(self, form: "Form") -> bool:
        """The user may have gone on to edit the model that these graphs are compiled from."""
        return self._form.outline == _outline(self.model) and self._form.matches(form)

    def initial_point(self, data: Sequence[Array]) -> dict[str, Array]:
        with PYTENSOR_LOCK, np.errstate(all="ignore"):
            function, generators = self._initial_point_function
            reseed(generators, 0)  # a start that is drawn must not depend on what was sampled before
            values = function(*data)
        return {variable.name: value for variable, value in zip(self.model.value_vars, values, strict=True)}

    def evaluate(self, kind: str, points: Points, data: Sequence[Array]) -> dict[str, Array]:
        """Call the graph ``kind``. A PyTensor function has state, so each caller borrows its own."""
        idle = self._idle.setdefault(kind, [])
        try:
            function = idle.pop()
        except IndexError:
            with PYTENSOR_LOCK:
                if kind not in self._compiled:
                    self._compiled[kind] = self._compile(kind)
                function = self._compiled[kind].copy()
        inputs = [np.asarray(points[key.name], dtype=key.dtype) for key in self._inputs(kind)]
        try:
            with self._guard.get(kind, nullcontext()), np.errstate(all="ignore"):
                outputs = function(*inputs, *data)
        finally:
            idle.append(function)
        # An output that depends on the data alone comes without the batch's axis.
        return {
            name: np.broadcast_to(output, (len(inputs[0]), *output.shape[output.ndim - ndim :]))
            for (name, ndim), output in zip(self._outputs_of[kind].items(), outputs, strict=True)
        }

    def __getstate__(self) -> dict[str, Any]:
        """Another process compiles for itself. Neither a lock nor a compiled function's mode can be sent to it."""
        state = {name: value for name, value in vars(self).items() if name != "_initial_point_function"}
        return state | {"_compiled": {}, "_idle": {}, "_guard": {}}

    @cached_property
    def _initial_point_function(self) -> tuple[Any, list[Any]]:
        start = make_initial_point_expression(
            free_rvs=self.model.free_RVs,
            rvs_to_transforms=self.model.rvs_to_transforms,
            initval_strategies=self.model.rvs_to_initial_values,
            return_transformed=True,
        )
        # PyMC hands back copies of the shared variables, which only their storage identifies.
        data = {storage_of(variable): variable.type() for variable in self._form.data}
        copies = [v for v in graph_inputs(start) if isinstance(v, SharedVariable) and storage_of(v) in data]
        own = {rng: pytensor.shared(np.random.default_rng(0)) for rng in generators_in(start)}
        outputs = clone_replace(start, own | {variable: data[storage_of(variable)] for variable in copies})
        function = pm.compile(list(data.values()), outputs, mode=NUMPY_MODE, random_seed=0, on_unused_input="ignore")
        return function, list(own.values())

    def _inputs(self, kind: str) -> list[Any]:
        if kind == "tau":
            return sources_of(self.model)
        return self.model.free_RVs if kind in _OF_FREE_VARIABLES else self.model.value_vars

    def _outputs(self, kind: str) -> dict[str, Any]:
        model = self.model
        if kind == "logp" and is_of_sequence(model):
            parts = [*model.basic_RVs, *model.potentials]
            own, added = ([part for part in parts if (part.name in _STABLE) == is_own] for is_own in (True, False))
            return {"logp": model.logp(own) + (stabilised([model.logp(added)])[0] if added else 0)}
        if kind == "logp":
            return {"logp": model.logp()}
        if kind == "terms":
            parts = [*model.basic_RVs, *model.potentials]
            return {part.name: term for part, term in zip(parts, model.logp(parts, sum=False), strict=True)}
        if kind.startswith(PRIOR_OF):
            own = [rv for rv in model.free_RVs if PRIOR_OF + model.rvs_to_values[rv].name == kind]
            return {"logp": model.logp(own, sum=False)[0]}
        if kind == "log_likelihood":
            return {rv.name: pm.logp(rv, model.rvs_to_values[rv], warn_rvs=False) for rv in model.observed_RVs}
        if kind == "expected":
            return {rv.name: mean_of(rv) for rv in model.observed_RVs}
        if kind == "tau":
            return {"tau": model["tau"]}
        if kind == "log_prior":
            return {rv.name: pm.logp(rv, rv, warn_rvs=False) for rv in model.free_RVs}
        variables = model.free_RVs + model.deterministics
        return {v.name: out for v, out in zip(variables, model.replace_rvs_by_values(variables), strict=True)}

    def _compile(self, kind: str) -> Any:
        try:
            named = self._outputs(kind)
        except (ValueError, NotImplementedError, pm.exceptions.UndefinedMomentException) as error:
            raise InputError(
                f"PyMC can derive no density for this model ({error}); check it with model.logp()."
            ) from None
        self._outputs_of[kind] = {name: output.ndim for name, output in named.items()}
        point, data = ({v: v.type() for v in variables} for variables in (self._inputs(kind), self._form.data))
        observed = {rv: self.model.rvs_to_values[rv] for rv in self.model.observed_RVs if kind in _OF_FREE_VARIABLES}
        observed = {rv: clone_replace(value, data) for rv, value in observed.items()}
        outputs = clone_replace(list(named.values()), point | data | observed, rebuild_strict=not observed)
        if kind == "logp" and generators_in(outputs):
            raise InputError(
                "The model's density is itself random, as with pm.Simulator or pm.Minibatch, so no proposal can be "
                "weighed by it; write the likelihood out, or use PyMC's own samplers."
            )
        graph = FunctionGraph(outputs=outputs, clone=False)
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        batch = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in point.values()}
        inputs = [*batch.values(), *data.values()]
        outputs = vectorize_graph(graph.outputs if is_of_sequence(self.model) else stabilised(graph.outputs), batch)
        function = pytensor.function(inputs, outputs, mode=NUMPY_MODE, on_unused_input="ignore")
        if not all(_is_thread_safe(node.op) for node in function.maker.fgraph.apply_nodes):
            self._guard[kind] = PYTENSOR_LOCK
        return function


def is_of_sequence(model: pm.Model) -> bool:
    """Whether it is `sequence_model`, edited or not."""
    return {"events", "log_rate_table", "gain_table"} <= model.named_vars.keys()


def generators_in(outputs: Sequence[Any]) -> list[Any]:
    return [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable) and isinstance(v.type, RandomType)]


def reseed(generators: Sequence[Any], seed: int) -> None:
    for generator, own in zip(generators, np.random.default_rng(seed).spawn(len(generators)), strict=True):
        generator.set_value(own, borrow=True)


def _is_thread_safe(op: Any) -> bool:
    """Copies of a function share any inner one, as of a scan, and nothing is known of a user's own Op."""
    op = getattr(op, "core_op", op)
    module = type(op).__module__
    is_known = module.startswith(("pytensor.", "pymc.")) and type(op).__name__ != "FromFunctionOp"
    return is_known and not isinstance(op, HasInnerGraph)


class Form:
    """All that a model's graphs depend on, apart from the values of its ``data``."""

    def __init__(self, model: pm.Model) -> None:
        self.outline = _outline(model)
        observed = [model.rvs_to_values[rv] for rv in model.observed_RVs]
        starts = [pt.as_tensor(start) for start in model.rvs_to_initial_values.values() if not _is_strategy(start)]
        # A transform's bounds show only in what it does to a value.
        transformed = [
            transform.backward(model.rvs_to_values[rv], *rv.owner.inputs)
            for rv in model.free_RVs
            if (transform := model.rvs_to_transforms[rv])
        ]
        self._roots = [*model.basic_RVs, *model.potentials, *model.deterministics, *observed, *starts, *transformed]
        shared = [v for v in graph_inputs(self._roots) if isinstance(v, SharedVariable)]
        self.data = [v for v in shared if isinstance(v.type, pt.TensorType)]
        # Any other shared value, such as a sparse matrix, stays in the graphs and must be the very same.
        self._inputs = [*model.value_vars, *(v for v in shared if isinstance(v.type, pt.TensorType | RandomType))]

    def matches(self, other: "Form") -> bool:
        if self.outline != other.outline or [v.type for v in self._inputs] != [v.type for v in other._inputs]:
            return False
        return equal_computations(self._roots, other._roots, self._inputs, other._inputs)


def _is_strategy(start: Any) -> bool:
    return start is None or isinstance(start, str)


def _outline(model: pm.Model) -> list[Any]:
    starts = [
        start if _is_strategy(start) or isinstance(start, Variable) else np.asarray(start).tolist()
        for start in model.rvs_to_initial_values.values()
    ]
    transforms = [type(transform) for transform in model.rvs_to_transforms.values()]
    return [list(model.named_vars), [value.name for value in model.value_vars], starts, transforms]
