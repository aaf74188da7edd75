"""A model's ``tau``, which may be free or a function of free whole numbers, and may hold several changes."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import ancestors

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.internals import equal_computations

POSITION, WHICH = "only_change", "which_change"  # the variables that `with_one_change` adds


def sources_of(model: pm.Model) -> list[Any]:
    """The free variables of which ``tau`` is a function."""
    found = set(ancestors([model["tau"]] if "tau" in model.named_vars else [], blockers=model.free_RVs))
    return [rv for rv in model.free_RVs if rv in found]


def one_index(tau: Array, batch_dims: int = 1) -> Array:
    """The position of each point's only change: 0 if it has none, and -1 if it has several."""
    tau = tau.reshape(*tau.shape[:batch_dims], int(np.prod(tau.shape[batch_dims:])))
    last = tau.max(axis=-1)
    return np.where(((tau == 0) | (tau == last[..., None])).all(axis=-1), last, -1)


def with_one_change(model: pm.Model, n: int) -> pm.Model:
    """If ``tau`` has several changes: the model in which any one of them lies anywhere, and the others are 0."""
    if not isinstance(model, pm.Model) or "tau" not in model.named_vars or not model["tau"].ndim:
        return model
    if len(sources := sources_of(model)) != 1 or sources[0].ndim != 1:
        return model
    count, model = int(sources[0].shape[0].eval()), model.copy()
    with model:
        only = pm.DiscreteUniform(POSITION, 0, n - 1) * pm.math.eq(
            pm.DiscreteUniform(WHICH, 0, count - 1), np.arange(count)
        )
    return pm.do(model, {sources[0].name: only})


def unread_changes(model: pm.Model) -> list[str]:
    """Other whole numbers that look like change points: by their name, or by having the prior of ``tau``."""

    def is_like(rv: Any, source: Any) -> bool:
        ours, theirs = (
            each.owner.op.dist_params(each.owner) if hasattr(each.owner.op, "dist_params") else [each]
            for each in (rv, source)
        )
        return type(rv.owner.op) is type(source.owner.op) and equal_computations(list(ours), list(theirs))

    sources = sources_of(model)
    above = set(ancestors(sources))
    others = [rv for rv in model.free_RVs if "int" in rv.dtype and rv not in above]
    return [rv.name for rv in others if rv.name.startswith("tau") or any(is_like(rv, each) for each in sources)]
