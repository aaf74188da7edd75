"""A PyMC model's graphs, evaluated at many points in one call."""

import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import graph_inputs

from fcp_pymc._checks import Array, InputError
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE

Points = Mapping[str, Array]

_VALUES_PER_CALL = 250_000
_GRAPHS_KEPT = 8

# Building and compiling graphs touches PyTensor's global state.
PYTENSOR_LOCK = threading.RLock()


class Graphs:
    """The compiled graphs of one model, which serve every model of the same form."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.data = _data_variables(model)
        # Noted now, because a user may go on to edit the model.
        self._form, self._roots, self._shared = _form(model), _named_outputs(model), _shared_variables(model)
        self._compiled: dict[str, Any] = {}
        self._idle: dict[str, list[Any]] = {}
        self._names: dict[str, list[str]] = {}

    def fits(self, other: pm.Model) -> bool:
        """Whether ``other`` differs from this model in its `pm.Data` values alone."""
        if not self._form == _form(self.model) == _form(other):
            return False
        return equal_computations(self._roots, _named_outputs(other), self._shared, _shared_variables(other))

    @cached_property
    def _initial_point_function(self) -> Any:
        start = pm.initial_point.make_initial_point_expression(
            free_rvs=self.model.free_RVs,
            rvs_to_transforms=self.model.rvs_to_transforms,
            initval_strategies=self.model.rvs_to_initial_values,
            return_transformed=True,
        )
        # PyMC hands back copies of the shared variables, which only their storage identifies.
        data = {id(variable.container): variable.type() for variable in self.data}
        copies = [v for v in graph_inputs(start) if isinstance(v, SharedVariable) and id(v.container) in data]
        outputs = clone_replace(start, {variable: data[id(variable.container)] for variable in copies})
        return pm.compile(list(data.values()), outputs, mode=NUMPY_MODE, random_seed=0, on_unused_input="ignore")

    def initial_point(self, data: Sequence[Array]) -> dict[str, Array]:
        with PYTENSOR_LOCK, np.errstate(all="ignore"):
            values = self._initial_point_function(*data)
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
        with np.errstate(all="ignore"):
            outputs = function(*inputs, *data)
        idle.append(function)
        return dict(zip(self._names[kind], outputs, strict=True))

    def _inputs(self, kind: str) -> list[Any]:
        return self.model.free_RVs if kind == "log_likelihood" else self.model.value_vars

    def _outputs(self, kind: str) -> dict[str, Any]:
        model = self.model
        if kind == "logp":
            return {"logp": model.logp()}
        if kind == "log_likelihood":
            return {rv.name: pm.logp(rv, model.rvs_to_values[rv]) for rv in model.observed_RVs}
        variables = model.free_RVs + model.deterministics
        return {v.name: out for v, out in zip(variables, model.replace_rvs_by_values(variables), strict=True)}

    def _compile(self, kind: str) -> Any:
        named = self._outputs(kind)
        self._names[kind] = list(named)
        point, data = ({v: v.type() for v in variables} for variables in (self._inputs(kind), self.data))
        graph = FunctionGraph(outputs=clone_replace(list(named.values()), point | data), clone=False)
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        batch = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in point.values()}
        outputs = vectorize_graph(graph.outputs, batch)
        inputs = [*batch.values(), *data.values()]
        return pytensor.function(inputs, outputs, mode=NUMPY_MODE, on_unused_input="ignore")


class BatchedModel:
    """One model's log density and variables at a batch of points.

    A point maps each value variable's name (such as ``sigma2_log__``) to an array whose first
    axis is the batch.
    """

    _recent: ClassVar[deque[Graphs]] = deque(maxlen=_GRAPHS_KEPT)

    @staticmethod
    def check(model: Any) -> None:
        """Raise unless the model keeps the contract of `Extension`."""
        if not isinstance(model, pm.Model):
            raise InputError(f"A model must be a pm.Model, but is {type(model).__name__}; return the model.")
        if "tau" not in [rv.name for rv in model.free_RVs]:
            raise InputError("The model has no free variable named 'tau'; add one for the change point.")
        if model["tau"].ndim or not model["tau"].dtype.startswith("int"):
            raise InputError("The model's 'tau' must be one whole number; use pm.Categorical('tau', rho).")
        if not model.observed_RVs:
            raise InputError("The model observes nothing; pass observed=b to its likelihood.")

    def __init__(self, model: pm.Model) -> None:
        self.check(model)
        self.model = model
        with PYTENSOR_LOCK:
            self.graphs = next((graphs for graphs in self._recent if graphs.fits(model)), None) or Graphs(model)
            if self.graphs not in self._recent:
                self._recent.appendleft(self.graphs)
        self._data = [variable.get_value() for variable in _data_variables(model)]
        self.start = self.graphs.initial_point(self._data)
        self.observed = {rv.name: pm.pytensorf.extract_obs_data(model.rvs_to_values[rv]) for rv in model.observed_RVs}
        main = np.atleast_1d(self.observed.get("b", next(iter(self.observed.values()))))
        self._batch = max(1, _VALUES_PER_CALL // main.size)
        self.curves = self._tau_values(len(main) if main.size > 1 else len(model.coords.get("curve", main)))

    def logp(self, points: Points) -> Array:
        """The joint log density, with -inf wherever it is undefined."""
        logp = self._evaluate("logp", points)["logp"]
        return np.where(np.isfinite(logp), logp, -np.inf)

    def log_likelihood(self, points: Points) -> dict[str, Array]:
        """Each observation's log density. These points hold the free variables on their own scale."""
        return self._evaluate("log_likelihood", points)

    def summed_over_curves(self, points: Points) -> Array:
        """The log likelihood of ``b`` by coefficient, without ever holding all of its terms."""
        return np.concatenate([part["b"].sum(axis=1) for part in self._batches("log_likelihood", points)])

    def variables(self, points: Points) -> dict[str, Array]:
        """The free variables on their own scale, and the deterministics."""
        return self._evaluate("variables", points)

    def _tau_values(self, observed: int) -> int:
        """How many values τ can take: more than are observed, if the model conditions on early curves."""

        def allows(tau: int) -> bool:
            try:
                return bool(np.isfinite(self.logp(repeat(self.start, 1) | {"tau": np.array([tau])})[0]))
            except (IndexError, ValueError):
                return False

        count = next((tau for tau in range(observed, observed + 10) if not allows(tau)), None)
        if count is None or allows(-1):
            raise InputError(outside_range(observed))
        return count

    def _batches(self, kind: str, points: Points) -> Iterator[dict[str, Array]]:
        for first in range(0, len(points["tau"]), self._batch):
            batch = {name: value[first : first + self._batch] for name, value in points.items()}
            yield self.graphs.evaluate(kind, batch, self._data)

    def _evaluate(self, kind: str, points: Points) -> dict[str, Array]:
        order: slice | Array
        try:
            parts, order = list(self._batches(kind, points)), slice(None)
        except ValueError:  # the model has shapes that depend on τ, so a batch may hold only one τ
            groups = [np.flatnonzero(points["tau"] == tau) for tau in np.unique(points["tau"])]
            alike = ({name: value[rows] for name, value in points.items()} for rows in groups)
            parts = [part for batch in alike for part in self._batches(kind, batch)]
            order = np.argsort(np.concatenate(groups))
        return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def outside_range(n: int) -> str:
    return (
        f"The model lets tau leave 0 to {n - 1}. It must be the index of the new segment's first curve, "
        "with 0 for no change; use pm.Categorical('tau', prior.tau_probabilities(len(b)))."
    )


def repeat(point: Points, times: int) -> dict[str, Array]:
    """A batch that holds one point many times."""
    return {name: np.broadcast_to(value, (times, *np.shape(value))) for name, value in point.items()}


def _form(model: pm.Model) -> list[Any]:
    starts = [repr(start) for start in model.rvs_to_initial_values.values()]
    types = [variable.type for variable in _shared_variables(model)]
    return [list(model.named_vars), [value.name for value in model.value_vars], starts, types]


def _named_outputs(model: pm.Model) -> list[Any]:
    observed = [model.rvs_to_values[rv] for rv in model.observed_RVs]
    return [*model.basic_RVs, *model.potentials, *model.deterministics, *observed]


def _shared_variables(model: pm.Model) -> list[Any]:
    return [v for v in graph_inputs(_named_outputs(model)) if isinstance(v, SharedVariable)]


def _data_variables(model: pm.Model) -> list[Any]:
    return [v for v in _shared_variables(model) if isinstance(v.type, pt.TensorType)]
