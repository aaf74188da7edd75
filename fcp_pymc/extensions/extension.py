"""A PyMC model of one coefficient, paired with its closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import analytic
from analytic import Prior
from fcp_pymc.common.checks import Array, InputError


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
