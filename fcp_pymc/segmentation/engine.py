"""Per-coefficient posteriors of τ, from the closed form or from MCMC."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytic import Prior
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.built_in import is_built_in
from fcp_pymc.extensions.extension import Extension, asks_for
from fcp_pymc.extensions.probing import own_tau_priors
from fcp_pymc.sampling.settings import Sampling

_UNMIXED = "Some chains gave too few effective draws or disagree with one another; raise draws."
_HELD = "The chains of some coefficients"
_BOUND = (
    "The chains of some coefficients never drew 'no change', which was counted as half a draw. So the changes' "
    "probabilities are lower bounds; raise draws, or give the model a closed form."
)


@dataclass
class Engine:
    """Uses the closed form if ``sampling`` is None. Chains that mix badly are noted in ``warnings``.

    ``explicit`` says that the user chose the model, and ``on_points`` that it takes the curves' own values.
    """

    extension: Extension
    sampling: Sampling | None
    explicit: bool
    on_points: bool = False
    warnings: list[str] = field(default_factory=list)
    _follows_rho: bool = False
    _longest: int = 0  # of the parts on which the model has run

    def tau(self, b: Array, prior: Prior, first: int, real_changes: bool = False) -> tuple[Array, Array]:
        """P(τ) for the part b that starts at curve ``first``, and the part of it that counts as change.

        With ``real_changes``, zero to zero does not count.
        """
        if real_changes and self.extension.name != "paper":
            raise InputError("similarity='exact' is defined for the paper's model only; leave it out.")
        with self._on_part(first, len(b)):
            if self.sampling is None:
                fields = self.extension.exact_fields(b, prior, "tau", "change" if real_changes else "tau", first=first)
                return fields[0], fields[1]
            each = [from_draws(drawn, len(b), real_changes) for drawn in self._draws(b, prior, first, self.sampling)]
        return np.column_stack([tau for tau, _ in each]), np.column_stack([change for _, change in each])

    def tau_under(self, b: Array, prior: Prior, first: int) -> Array:
        """P(τ) under the prior's ρ, whatever prior the model itself gives τ. What the model rules out stays out.

        It is for Bayes factors, so even a tiny P(τ = 0) is estimated.
        """
        rho, ratios = prior.tau_probabilities(len(b))[:, None], np.ones(b.shape)
        own = None if self._follows_rho else own_tau_priors(self.extension, b, prior, first)
        if own is None or np.allclose(own, rho):
            self._follows_rho = True  # so the model takes its prior from ρ, and need not be read again
        else:
            ratios = np.divide(rho, own, out=np.zeros_like(own), where=own > 0)
        if self.sampling is None:
            tau = self.tau(b, prior, first)[0] * ratios
        else:
            tilts = np.log(ratios, out=np.full(b.shape, -np.inf), where=ratios > 0)
            with self._on_part(first, len(b)):
                each = self._draws(b, prior, first, self.sampling, tilts)
                tau = np.column_stack([self._weighed(drawn, len(b)) for drawn in each])
        return tau / tau.sum(axis=0)

    def fits_within(self, b: Array, prior: Prior, first: int, taus: range, sampling: Sampling) -> Iterator[Any]:
        """Each coefficient's model and draws, with one change among ``taus``. A joint model's τ stay free."""
        from fcp_pymc.extensions.drawing import for_one_change
        from fcp_pymc.sampling.chains import sample_each
        from fcp_pymc.sampling.graphs import PYTENSOR_LOCK

        makers, tilts = self.extension.makers(b, prior, first), None
        if not self.extension.joint:
            makers, tilts = for_one_change(makers, len(b)), np.full(b.shape, -np.inf)
            tilts[taus] = 0
        for make, drawn in zip(makers, sample_each(makers, sampling, (first, len(b), 1), tilts), strict=True):
            self._note_doubts(drawn)
            with PYTENSOR_LOCK:
                model = make()
            yield model, drawn

    def _draws(self, b: Array, prior: Prior, first: int, sampling: Sampling, tilts: Array | None = None) -> Any:
        from fcp_pymc.extensions.drawing import draws_by_coefficient

        for drawn in draws_by_coefficient(self.extension, b, prior, first, sampling, (first, len(b)), tilts):
            yield drawn
            self._note_doubts(drawn)

    def _note_doubts(self, drawn: Any) -> None:
        from fcp_pymc.checking.diagnostics import held_in_place, mixing
        from fcp_pymc.checking.verdict import has_mixed

        if _UNMIXED not in self.warnings and not has_mixed(*mixing(*drawn)):
            self.warnings.append(_UNMIXED)
        if not any(_HELD in warning for warning in self.warnings) and (
            held := held_in_place(drawn.variables, drawn.stats, _HELD)
        ):
            self.warnings.append(held)

    def _weighed(self, drawn: Any, n: int) -> Array:
        """In proportion to P(τ)."""
        from fcp_pymc.sampling.positions import one_index

        shares, tau, weights = from_draws(drawn, n, False)[0], one_index(drawn.variables["tau"], 2), np.ones(n)
        if "log_weight" in drawn.stats:
            weights[tau] = np.exp(drawn.stats["log_weight"] - drawn.stats["log_weight"].max())
        if not shares[0]:
            shares[0] = 0.5 / tau.size
            self.warnings += [_BOUND] * (_BOUND not in self.warnings)
        return shares * weights

    @contextmanager
    def _on_part(self, first: int, n: int) -> Iterator[None]:
        """A model that runs on all curves and fails on some most likely holds a covariate of full length."""
        function = self.extension.closed_form if self.sampling is None else self.extension.model
        try:
            yield
        except Exception as error:
            if n >= self._longest or is_built_in(self.extension) or asks_for(function, "rows"):
                raise
            cause = (str(error).splitlines() or [type(error).__name__])[0]
            raise InputError(
                f"The model {self.extension.name!r} ran on {self._longest} curves, but not on curves {first} to "
                f"{first + n - 1} alone ({cause}). It is fitted to each part in turn; if it uses a covariate x, give "
                "it an argument rows, and use x[rows]."
            ) from error
        self._longest = max(self._longest, n)


def from_draws(drawn: Any, n: int, real_changes: bool, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
    """What `Engine.tau` gives for one coefficient, from these ``rows`` of its chains put end to end."""
    from fcp_pymc.sampling.contract import change_shares, tau_frequencies

    def some(name: str) -> Array:
        values = drawn.variables[name]
        return values.reshape(1, -1, *values.shape[2:])[:, rows]

    tau = change_shares(some("tau"), n)
    return tau, tau_frequencies(some("tau"), n, some("z").sum(axis=2) > 0) if real_changes else tau
