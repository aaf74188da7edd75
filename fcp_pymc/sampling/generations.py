"""All that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array

_USES_DATATREE = int(az.__version__.split(".")[0]) >= 1
_TIE_BREAK = 1e-10  # of a log likelihood: far above rounding, and far below any figure that is shown


# In a fit for power-scaling: ArviZ 1 keeps the dim "component" for itself there, and "column" in its plots.
COMPONENT_FOR_SCALING = "basis_component" if _USES_DATATREE else "column"


def fit_from_groups(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that `pm.sample` returns."""
    return xr.DataTree.from_dict(dict(groups)) if _USES_DATATREE else az.InferenceData(**groups)


def groups_of(fit: Any) -> dict[str, xr.Dataset]:
    if isinstance(fit, xr.DataTree):
        return {name: node.to_dataset() for name, node in fit.children.items()}
    return {name: fit[name] for name in fit.groups()}


def leave_one_out(fit: Any, name: str) -> tuple[Array, Array, float]:
    """For one observed variable, each value's elpd and Pareto k, and the k above which ArviZ distrusts it."""
    if _USES_DATATREE:  # which refuses a tail of equal weights, as repeated draws or whole numbers give
        groups = groups_of(fit)
        terms = groups["log_likelihood"][name]
        apart = terms + _TIE_BREAK * (1 + abs(terms)) * np.random.default_rng(0).random(terms.shape)
        fit = fit_from_groups(groups | {"log_likelihood": apart.to_dataset(name=name)})
    loo = az.loo(fit, pointwise=True, var_name=name, **{} if _USES_DATATREE else {"scale": "log"})
    elpd = loo.elpd_i if _USES_DATATREE else loo.loo_i
    return np.asarray(elpd), np.asarray(loo.pareto_k), float(loo.good_k)
