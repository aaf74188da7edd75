"""What a user's model of one coefficient says of τ and of its data, read from its distributions."""

import warnings

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel, check_model, observed_values
from fcp_pymc.sampling.cells import possible_cells
from fcp_pymc.sampling.graphs import PYTENSOR_LOCK, generators_in
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE
from fcp_pymc.sampling.positions import one_index, sources_of, with_one_change
from fcp_pymc.sampling.space import Space

_MOST_CELLS = 1_000_000  # of the whole numbers that a Deterministic τ follows
_PARENT_DRAWS = 4000  # of the variables that τ's prior depends on, if there are any


def tau_prior(model: pm.Model, n: int) -> Array:
    """The model's own P(τ = 0), ..., P(τ = n - 1), which must allow both no change and a change."""
    check_model(model := with_one_change(model, n))
    rho = _own_prior(model, n) if model["tau"] in model.free_RVs and not model["tau"].ndim else _derived_prior(model, n)
    if not rho[1:].any():
        raise InputError(_not_an_index(n, "its prior lies elsewhere"))
    if not rho[0]:
        raise InputError(_not_an_index(n, "its prior rules out 0, so a change cannot be weighed against none"))
    return rho


def _own_prior(model: pm.Model, n: int) -> Array:
    with PYTENSOR_LOCK:
        probability = pt.exp(pm.logp(model["tau"], np.arange(n), warn_rvs=False))
        draws = _PARENT_DRAWS if generators_in([probability]) else 1
        try:
            return pm.draw(probability, draws, random_seed=0, mode=NUMPY_MODE).reshape(-1, n).mean(axis=0)
        except NotImplementedError:
            raise InputError("The prior of tau depends on a flat prior; give that variable a proper one.") from None


def _derived_prior(model: pm.Model, n: int) -> Array:
    """Summed over the values of the whole numbers that τ follows."""
    sources = sources_of(model)
    with PYTENSOR_LOCK:
        batched = BatchedModel(model)
    space = Space(batched, [rv.name for rv in sources], batched.start)
    cells, is_all = possible_cells(space, _MOST_CELLS, np.random.default_rng(0))
    if not is_all or set(ancestors(sources)) & (set(model.free_RVs) - set(sources)):
        raise InputError(_not_an_index(n, "it follows whole numbers whose prior cannot be listed"))
    points = space.whole_points(cells, np.empty((len(cells), 0)))
    tau, log_prior = (
        one_index(batched.tau(points)),
        sum(batched.own_prior(name, points).sum(axis=1) for name in space.names),
    )
    inside = (tau >= 0) & (tau < n)
    return np.bincount(tau[inside], np.exp(log_prior)[inside], n)


def change_shares(tau: Array, n: int) -> Array:
    """As `tau_frequencies`, for (chain, draw, change). Each draw is shared evenly among its distinct changes."""
    tau = np.sort(tau.reshape(tau.shape[0] * tau.shape[1], -1), axis=1)
    tau_frequencies(tau, n)  # which refuses a τ that is no index
    counts = (np.diff(tau, axis=1, prepend=0) > 0) | ~tau.any(axis=1, keepdims=True)
    return np.bincount(tau.ravel(), (counts / counts.sum(axis=1, keepdims=True)).ravel(), n) / len(tau)


def tau_frequencies(tau: Array, n: int, where: Array | None = None) -> Array:
    """The share of the (chain, draw) values that equal each index, counting only those ``where`` something holds."""
    if tau.ndim > 2:
        raise InputError(_not_an_index(n, "it is an array"))
    if not 0 <= tau.min() <= tau.max() < n:
        raise InputError(_not_an_index(n, f"it was drawn from {tau.min()} to {tau.max()}"))
    return np.bincount((tau if where is None else tau[where]).ravel(), minlength=n) / tau.size


def observers_of(model: pm.Model, b: Array) -> list[str]:
    """The observed variables whose values are b itself."""
    return [name for name, values in observed_values(model).items() if np.array_equal(values.ravel(), b.ravel())]


def observers_among(model: pm.Model, b: Array) -> list[str]:
    """The observed variables whose values are b's own, and at least half of them, as b[1:] is."""
    found = {name: np.unique(values) for name, values in observed_values(model).items()}
    return [name for name, values in found.items() if 2 * len(values) >= len(b) and np.isin(values, b).all()]


def is_restricted(model: pm.Model, name: str) -> bool:
    """Whether a variable takes only whole numbers, or only part of the real line."""
    rv, scratch = model[name], pm.Model(model=None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a mixture that has no one transform
        unobserved = scratch.register_rv(rv.owner.clone().outputs[rv.index], name)  # which is transformed if bounded
    return not rv.dtype.startswith("float") or scratch.rvs_to_transforms[unobserved] is not None


def _not_an_index(n: int, fault: str) -> str:
    return (
        f"To segment or to check, tau must be a 0-based index from 0 to {n - 1}, with 0 for no change, but {fault}; "
        "use pm.Categorical('tau', prior.tau_probabilities(len(b))). fcp.sample takes any tau."
    )
