"""Draws and closed forms a coefficient at a time, whether the model is joint or not."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from analytic import Prior, TauPosterior
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.extension import Extension
from fcp_pymc.sampling.chains import ModelMaker, sample_each
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.positions import with_one_change
from fcp_pymc.sampling.settings import Sampling


def draws_by_coefficient(
    extension: Extension,
    b: Array,
    prior: Prior,
    first: int,
    settings: Sampling,
    key: tuple[int, ...],
    tilts: Array | None = None,
) -> Iterator[Draws]:
    """Of a joint model, each coefficient has its own τ and the scalars that all share."""
    makers = extension.makers(b, prior, first)
    each = sample_each(makers if tilts is None else for_one_change(makers, len(b)), settings, key, tilts)
    if not extension.joint:
        yield from each
        return
    ((variables, stats),) = each
    if variables["tau"].shape[2:] not in ((), b.shape[1:]):
        raise InputError(
            f"The joint model {extension.name!r} has tau of shape {variables['tau'].shape[2:]}; "
            f"give it one for each of the {b.shape[1]} coefficients, or one for all."
        )
    shared = {name: values for name, values in variables.items() if values.ndim == 2}
    for j in range(b.shape[1]):
        yield Draws(shared if "tau" in shared else shared | {"tau": variables["tau"][..., j]}, stats)


def for_one_change(makers: list[ModelMaker], n: int) -> list[ModelMaker]:
    return [partial(_with_one_change, make, n) for make in makers]


def _with_one_change(make: ModelMaker, n: int) -> Any:
    return with_one_change(make(), n)


def exact_by_coefficient(extension: Extension, b: Array, prior: Prior, first: int) -> tuple[list[Any], dict[str, Any]]:
    """Also gives the distributions of the variables that they share, if the closed form has any."""
    if not extension.joint:
        return [extension.exact(series, prior.select(j), first) for j, series in enumerate(b.T)], {}
    exact = extension.exact(b, prior, first)
    return [TauPosterior(tau, np.array(np.nan)) for tau in np.transpose(exact.tau)], getattr(exact, "shared", {})
