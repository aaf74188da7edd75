"""The built-in models, each paired with its closed form if it has one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from math import inf
from typing import Any

import analytic
from analytic import Prior
from analytic.hierarchical import checked_grids
from analytic.steps import Regression
from fcp_pymc.common.checks import InputError, check_choice
from fcp_pymc.extensions.extension import Extension


def paper() -> Extension:
    """The paper's model: Gaussian noise and a constant β on each side."""
    return Extension(partial(_pymc_model, "coefficient"), partial(_closed_form, "posterior"), "paper", True)


def student_t(nu: float = 4.0) -> Extension:
    """Student-t noise with ``nu`` degrees of freedom, for outliers. It has no closed form."""
    _check_range("nu", nu, 0, inf)
    return Extension(partial(_pymc_model, "student_t", nu=nu), name="student-t")


def ar1(largest_phi: float = 0.95) -> Extension:
    """AR(1) noise from curve to curve, with φ uniform on ±``largest_phi``."""
    _check_range("largest_phi", largest_phi, 0, 1)
    return _twins("ar1", "ar1", largest_phi=largest_phi)


def variance(largest_ratio: float = 100.0, mean_changes: bool = True) -> Extension:
    """A change in variance by a factor of up to ``largest_ratio``, with or without one in the mean."""
    _check_range("largest_ratio", largest_ratio, 1, inf)
    name = "variance" if mean_changes else "variance-only"
    return _twins("variance", name, largest_ratio=largest_ratio, mean_changes=mean_changes)


def trend(slope_variance: float = 25.0) -> Extension:
    """A line in each segment, whose rise over the whole sequence has variance ``slope_variance`` σ²."""
    _check_range("slope_variance", slope_variance, 0, inf)
    return _twins("trend", "trend", slope_variance=slope_variance)


def replicates(r: float = 1, sigma2: float | None = None) -> Extension:
    """Section 6: means of ``r`` replications with known σ². Without ``sigma2``, σ²/r is the prior's λ/θ."""
    _check_range("r", r, 0, inf)
    _check_range("sigma2", 1 if sigma2 is None else sigma2, 0, inf)
    return _twins("replicates", "replicates", sigma2 is not None, r=r, sigma2=sigma2)


def shared_variance() -> Extension:
    """A joint model with one σ² for all coefficients, as in Section 2."""
    return replace(_twins("shared_variance", "shared-variance"), joint=True)


def hierarchical(
    nu1: Sequence[float] = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000),
    gamma1: Sequence[float] = (0, 0.5, 1, 1.5, 2, 2.5, 3),
    nu2: Sequence[float] = (0.25, 0.5, 1, 2),
    gamma2: Sequence[float] = (0, 0.25, 0.5, 0.75, 1),
    pooling: Sequence[float] = (0, 0.25, 0.5, 0.75, 1),
) -> Extension:
    """A joint model that learns ν₁, γ₁, ν₂ and γ₂ of (9), and pools the changes' positions.

    Each τ is a common position κ with probability ``pooling``, and else its own. Each of the five is equally likely
    to be any of the values given for it.
    """
    grids = checked_grids(nu1=nu1, gamma1=gamma1, nu2=nu2, gamma2=gamma2, pooling=pooling)
    return replace(_twins("hierarchical", "hierarchical", False, levels=None, **grids), joint=True)


BUILT_IN: dict[str, Callable[[], Extension]] = {
    "paper": paper,
    "student-t": student_t,
    "ar1": ar1,
    "variance": variance,
    "variance-only": partial(variance, mean_changes=False),
    "trend": trend,
    "replicates": replicates,
    "shared-variance": shared_variance,
    "hierarchical": hierarchical,
}


def as_extension(model: Any) -> Extension:
    """What a ``model=`` argument stands for."""
    if model is None or isinstance(model, str):
        check_choice("model", model or "paper", BUILT_IN)
        return BUILT_IN[model or "paper"]()
    if isinstance(model, tuple) and len(model) == 2:
        return Extension(*model)
    return model if isinstance(model, Extension) else Extension(model)


def is_built_in(extension: Extension) -> bool:
    return getattr(extension.model, "func", None) is _pymc_model


def regression_of(extension: Extension) -> Regression | None:
    """For a built-in model of one coefficient that has a closed form."""
    has_one = (
        is_built_in(extension) and not extension.joint and getattr(extension.closed_form, "func", None) is _closed_form
    )
    return Regression(**getattr(extension.closed_form, "keywords", {})) if has_one else None


def _twins(module: str, name: str, uses_units: bool = False, **options: Any) -> Extension:
    closed_form = partial(_closed_form, f"{module}_posterior", **options)
    return Extension(partial(_pymc_model, module, **options), closed_form, name, True, uses_units)


def _pymc_model(module: str, b: Any, prior: Prior, **options: Any) -> Any:
    """Imported on first use, so that the analytic path never loads PyMC."""
    return getattr(import_module(f"fcp_pymc.models.{module}"), f"{module}_model")(b, prior, **options)


def _closed_form(name: str, b: Any, prior: Prior, **options: Any) -> Any:
    return getattr(analytic, name)(b, prior, **options)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low < value < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, but is {value}.")
