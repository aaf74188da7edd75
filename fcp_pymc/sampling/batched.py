"""One model's log density and variables at a batch of points."""

from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.graphs import PRIOR_OF, PYTENSOR_LOCK, Form, Graphs, Points, is_of_sequence
from fcp_pymc.sampling.internals import extract_obs_data
from fcp_pymc.sampling.positions import one_index, sources_of
from fcp_pymc.sampling.stopping import check_not_stopped

_VALUES_PER_CALL = 250_000
_PRIORS_PER_CALL = 20_000  # points; a prior's term does not touch the observations
_UNSEEN_VALUES = 250  # a guess at the size of data that only a potential holds, which sets only the batch size
_GRAPHS_KEPT = 8
_OUT_OF_RANGE = (IndexError, ValueError, AssertionError)  # what NumPy and PyTensor raise for a bad index or shape


def check_model(model: Any) -> None:
    """Raise unless the model has a change point and data."""
    if not isinstance(model, pm.Model):
        raise InputError(f"A model must be a pm.Model, but is {type(model).__name__}; return the model.")
    if is_of_sequence(model):
        return
    if "tau" not in model.named_vars or not (sources := sources_of(model)):
        raise InputError(
            "The model has no free variable named 'tau', and no such Deterministic of free ones; "
            "add one for the change point."
        )
    if any("int" not in each.dtype for each in (model["tau"], *sources)):
        raise InputError(
            "The model's 'tau' is continuous, or follows a continuous variable, but must be one whole number for each "
            "change; use pm.Categorical or pm.DiscreteUniform, or sample with pm.sample."
        )
    if not (model.observed_RVs or model.potentials):
        raise InputError("The model observes nothing; pass observed=b to its likelihood.")


def observed_values(model: pm.Model) -> dict[str, Array]:
    return {rv.name: extract_obs_data(model.rvs_to_values[rv]) for rv in model.observed_RVs}


class BatchedModel:
    """A point maps each value variable's name, such as ``sigma2_log__``, to an array whose first axis is the batch.

    ``tilt[τ]`` is added to the log density, which gives τ another prior and leaves the model as it is.
    """

    _recent: ClassVar[deque[Graphs]] = deque(maxlen=_GRAPHS_KEPT)

    def __init__(self, model: pm.Model, tilt: Array | None = None) -> None:
        self.model, self.tilt = model, tilt
        with PYTENSOR_LOCK:
            form = Form(model)
            self.graphs = next((graphs for graphs in self._recent if graphs.fits(form)), None) or Graphs(model, form)
            if self.graphs not in self._recent:
                self._recent.appendleft(self.graphs)
        self._shared, self._size = form.data, len(model.named_vars)
        self._seen = [variable.get_value(borrow=True) for variable in form.data]
        self._data = [value.copy() for value in self._seen]
        self.start = self.graphs.initial_point(self._data)
        self.discrete = [name for name, value in self.start.items() if value.dtype.kind != "f"]
        self.observed = observed_values(model)
        sizes = [sum(value.size for value in each.values()) for each in (self.observed, self.start)]
        self.values = max(sizes) if self.observed else max(*sizes, _UNSEEN_VALUES)
        self._needs_support = self._is_ragged = False

    def is_current(self, by_value: bool) -> bool:
        """Whether the model and its data are as they were. Only ``by_value`` sees an array that is edited in place."""
        now = [variable.get_value(borrow=True) for variable in self._shared]
        if by_value and any(a.tobytes() != b.tobytes() for a, b in zip(now, self._data, strict=True)):
            return False
        return len(self.model.named_vars) == self._size and all(a is b for a, b in zip(now, self._seen, strict=True))

    def logp(self, points: Points) -> Array:
        """The joint log density, with -inf wherever it is undefined."""
        logp = np.full(batch_size(points), -np.inf)
        rows = self._in_support(points) if self._needs_support else slice(None)
        try:
            if logp[rows].size:
                logp[rows] = self._evaluate("logp", select(points, rows))["logp"]
        except _OUT_OF_RANGE as error:
            if isinstance(error, InputError):
                raise
            if self._needs_support:
                raise InputError(
                    "The model's density cannot be computed at some values that its priors allow "
                    f"({str(error).splitlines()[0]}); narrow the priors of its whole numbers."
                ) from None
            self._needs_support, self._is_ragged = True, False  # the model indexes by a whole number
            return self.logp(points)
        if self.tilt is not None and logp.size:
            logp += np.r_[self.tilt, -np.inf][np.clip(one_index(self.tau(points)), -1, len(self.tilt))]
        return np.where(np.isfinite(logp), logp, -np.inf)

    def tau(self, points: Points) -> Array:
        return points["tau"] if "tau" in self.start else self._evaluate("tau", points)["tau"]

    def expected(self, points: Points) -> dict[str, Array]:
        """Each observed variable's mean, at points as for `log_likelihood`."""
        return self._evaluate("expected", points)

    def own_prior(self, name: str, points: Points) -> Array:
        """The log prior of each element of one variable, given the others. A row a point."""
        parts = self._batches(PRIOR_OF + name, points, _PRIORS_PER_CALL)
        logp = np.concatenate([part["logp"].reshape(len(part["logp"]), -1) for part in parts])
        return np.where(np.isnan(logp), -np.inf, logp)

    def terms(self, points: Points) -> Iterator[dict[str, Array]]:
        """Each variable's and each potential's own terms of the log density, a batch of points at a time."""
        return self._batches("terms", points)

    def log_likelihood(self, points: Points) -> dict[str, Array]:
        """Each observation's log density. These points hold the free variables on their own scale."""
        return self._evaluate("log_likelihood", points)

    def log_prior(self, points: Points) -> dict[str, Array]:
        """Each free variable's log density, at points as for `log_likelihood`."""
        return self._evaluate("log_prior", points)

    def summed_over_curves(self, points: Points) -> Array:
        """The log likelihood of ``b`` by coefficient, without ever holding all of its terms."""
        return np.concatenate([part["b"].sum(axis=1) for part in self._batches("log_likelihood", points)])

    def variables(self, points: Points) -> dict[str, Array]:
        """The free variables on their own scale, and the deterministics."""
        return self._evaluate("variables", points)

    def _in_support(self, points: Points) -> Array:
        """The rows whose whole numbers their priors allow. Each is tried only if those that it may depend on pass."""
        rows = np.arange(batch_size(points))
        for name in self.discrete:
            if rows.size:
                rows = rows[np.isfinite(self.own_prior(name, select(points, rows))).all(axis=1)]
        return rows

    def _batches(self, kind: str, points: Points, size: int | None = None) -> Iterator[dict[str, Array]]:
        size = size or max(1, _VALUES_PER_CALL // self.values)
        for first in range(0, batch_size(points), size):
            check_not_stopped()
            yield self.graphs.evaluate(kind, select(points, slice(first, first + size)), self._data)

    def _evaluate(self, kind: str, points: Points) -> dict[str, Array]:
        if not self._is_ragged:
            try:
                return _joined(list(self._batches(kind, points)))
            except ValueError as error:
                if isinstance(error, InputError):
                    raise
                self._is_ragged = True  # shapes depend on the whole numbers, so a batch may hold only one set of them
        count = batch_size(points)
        whole = np.hstack([np.zeros((count, 1)), *(points[name].reshape(count, -1) for name in self.discrete)])
        _, group, sizes = np.unique(whole, axis=0, return_inverse=True, return_counts=True)
        order = np.argsort(group.ravel(), kind="stable")
        alike = (select(points, rows) for rows in np.split(order, np.cumsum(sizes)[:-1]))
        return select(_joined([part for batch in alike for part in self._batches(kind, batch)]), np.argsort(order))


def batch_size(points: Points) -> int:
    return len(next(iter(points.values())))


def select(points: Points, rows: Any) -> dict[str, Array]:
    return {name: value[rows] for name, value in points.items()}


def repeat(point: Points, times: int) -> dict[str, Array]:
    """A batch that holds one point many times."""
    return {name: np.broadcast_to(value, (times, *np.shape(value))) for name, value in point.items()}


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
