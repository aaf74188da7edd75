"""The seam for models of one coefficient, and the built-in models, which use it too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from math import inf
from typing import Any

import numpy as np

import analytic
from analytic import Prior
from fcp_pymc._checks import Array, InputError, check_choice

__all__ = ["Extension", "ar1", "paper", "replicates", "student_t", "trend", "variance"]


@dataclass(frozen=True)
class Extension:
    """A model of one coefficient.

    Parameters
    ----------
    model
        ``model(b, prior)`` returns a `pm.Model` that observes the series ``b``, of shape (n,), and
        has a free variable ``tau`` in 0, ..., n - 1, as a rule with the prior ``prior.tau_probabilities(n)``.
        ``tau`` is the index of the new segment's first curve, and 0 is no change.
    closed_form
        ``closed_form(b, prior)`` returns P(τ | b) as an array or in an `analytic.TauPosterior`.
    name
        Shown in results. By default the model function's name.
    vectorized
        Whether the closed form also takes b of shape (n, coefficients).
    uses_units
        Whether the model fixes a quantity in the data's units, so that b must not be standardised.
    """

    model: Callable[[Any, Prior], Any]
    closed_form: Callable[[Any, Prior], Any] | None = None
    name: str = ""
    vectorized: bool = False
    uses_units: bool = False

    def __post_init__(self) -> None:
        if not callable(self.model) or not (self.closed_form is None or callable(self.closed_form)):
            raise InputError(
                "model must be a built-in model's name, a function (b, prior) -> pm.Model, or "
                f"fcp.Extension(model, closed_form) of two such functions, but is {type(self.model).__name__}."
            )
        object.__setattr__(self, "name", self.name or getattr(self.model, "__name__", "custom"))

    def makers(self, b: Array, prior: Prior) -> list[Callable[[], Any]]:
        """For each column of b, a function that builds its PyMC model."""
        columns = b.reshape(len(b), -1).T
        return [partial(self.model, series.copy(), prior.select(j)) for j, series in enumerate(columns)]

    def exact(self, b: Array, prior: Prior) -> Any:
        """The closed form's result, checked against the contract."""
        if self.closed_form is None:
            raise InputError(f"The model {self.name!r} has no closed form; use engine='mcmc', without a check.")
        result: Any = self.closed_form(b, prior)
        if not hasattr(result, "tau"):
            result = analytic.TauPosterior(np.asarray(result), np.full(b.shape[1:], np.nan))
        tau = np.asarray(result.tau)
        if tau.shape != b.shape or tau.dtype.kind not in "fiu":
            raise InputError(f"The closed form of {self.name!r} gave tau of shape {tau.shape}; return {b.shape}.")
        if not ((tau >= 0).all() and np.allclose(tau.sum(axis=0), 1)):
            raise InputError(f"The closed form of {self.name!r} must give probabilities of tau that sum to 1.")
        return result

    def exact_fields(self, b: Array, prior: Prior, *names: str) -> list[Array]:
        """Some fields of the closed form, for b of shape (n, coefficients)."""
        if self.vectorized:
            result = self.exact(b, prior)
            return [getattr(result, name) for name in names]
        results = [self.exact(b[:, j], prior.select(j)) for j in range(b.shape[1])]
        return [np.stack([getattr(result, name, np.nan) for result in results], axis=-1) for name in names]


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


BUILT_IN: dict[str, Callable[[], Extension]] = {
    "paper": paper,
    "student-t": student_t,
    "ar1": ar1,
    "variance": variance,
    "variance-only": partial(variance, mean_changes=False),
    "trend": trend,
    "replicates": replicates,
}


def as_extension(model: Any) -> Extension:
    """What a ``model=`` argument stands for."""
    if model is None or isinstance(model, str):
        check_choice("model", model or "paper", BUILT_IN)
        return BUILT_IN[model or "paper"]()
    if isinstance(model, tuple) and len(model) == 2:
        return Extension(*model)
    return model if isinstance(model, Extension) else Extension(model)


def takes_points(extension: Extension, values: Array) -> bool:
    """Whether a user's likelihood is for counts or bounded values, which wavelet coefficients would not be."""
    probe = np.arange(1.0, len(values) + 1)
    if (model := _users_model(extension, probe, Prior())) is None:
        return False
    from fcp_pymc.sampling.contract import is_restricted, observers_of

    restricted = [name for name in observers_of(model, probe) if is_restricted(model, name)]
    if any("int" in model[name].dtype for name in restricted) and (values != np.round(values)).any():
        raise InputError(
            f"The model {extension.name!r} observes whole numbers, but the data hold fractions, as filled gaps do; "
            "round them, or use a continuous likelihood."
        )
    return bool(restricted)


def own_tau_priors(extension: Extension, b: Array, prior: Prior) -> Array | None:
    """The prior that a user's model gives τ, for each column of b. If the first and last have the same, all do."""
    ends = [_users_model(extension, b[:, j].copy(), prior.select(j)) for j in {0, b.shape[1] - 1}]
    if any(model is None for model in ends):
        return None
    from fcp_pymc.sampling.contract import tau_prior

    priors = [tau_prior(model, len(b)) for model in ends]
    if np.array_equal(priors[0], priors[-1]):
        return np.repeat(priors[0][:, None], b.shape[1], axis=1)
    return np.column_stack([tau_prior(make(), len(b)) for make in extension.makers(b, prior)])


def _users_model(extension: Extension, b: Array, prior: Prior) -> Any:
    """None for a built-in model, and for one that cannot be built here: whatever needs it will say why."""
    if getattr(extension.model, "func", None) is _pymc_model:
        return None
    try:
        model = extension.model(b, prior)
    except Exception:
        return None
    return model if hasattr(model, "observed_RVs") else None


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
