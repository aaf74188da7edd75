"""Per-coefficient posteriors of τ, from the closed form or from MCMC."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytic import Prior
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.extension import Extension
from fcp_pymc.extensions.probing import own_tau_priors
from fcp_pymc.sampling.settings import Sampling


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

    def tau(
        self, b: Array, prior: Prior, first: int, real_changes: bool = False, tilts: Array | None = None
    ) -> tuple[Array, Array]:
        """P(τ) for the part b that starts at curve ``first``, and the part of it that counts as change.

        With ``real_changes``, zero to zero does not count. ``tilts`` are added to the log priors of τ that are sampled.
        """
        if real_changes and self.extension.name != "paper":
            raise InputError("similarity='exact' is defined for the paper's model only; leave it out.")
        if self.sampling is None:
            fields = self.extension.exact_fields(b, prior, "tau", "change" if real_changes else "tau")
            return fields[0], fields[1]

        from fcp_pymc.sampling.chains import sample_each

        tau, change = np.empty((2, *b.shape))
        for j, drawn in enumerate(sample_each(self.extension.makers(b, prior), self.sampling, (first, len(b)), tilts)):
            tau[:, j], change[:, j] = from_draws(drawn, len(b), real_changes)
            self.note_mixing(drawn)
        return tau, change

    def tau_under(self, b: Array, prior: Prior, first: int) -> Array:
        """P(τ) under the prior's ρ, whatever prior the model itself gives τ. What the model rules out stays out."""
        rho = prior.tau_probabilities(len(b))[:, None]
        own = None if self._follows_rho else own_tau_priors(self.extension, b, prior)
        if own is None or np.allclose(own, rho):
            self._follows_rho = True  # so the model takes its prior from ρ, and need not be read again
            return self.tau(b, prior, first)[0]
        ratios = np.divide(rho, own, out=np.zeros_like(own), where=own > 0)
        if self.sampling is not None:
            with np.errstate(divide="ignore"):
                return self.tau(b, prior, first, tilts=np.log(ratios))[0]
        tau = self.tau(b, prior, first)[0] * ratios
        return tau / tau.sum(axis=0)

    def note_mixing(self, drawn: tuple[dict[str, Array], dict[str, Array]]) -> None:
        from fcp_pymc.checking.diagnostics import mixing
        from fcp_pymc.checking.verdict import has_mixed

        message = "Some chains gave too few effective draws or disagree with one another; raise draws."
        if message not in self.warnings and not has_mixed(*mixing(*drawn)):
            self.warnings.append(message)


def from_draws(drawn: Any, n: int, real_changes: bool, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
    """What `Engine.tau` gives for one coefficient, from these ``rows`` of its chains put end to end."""
    from fcp_pymc.sampling.contract import tau_frequencies

    def some(name: str) -> Array:
        values = drawn.variables[name]
        return values.reshape(1, -1, *values.shape[2:])[:, rows]

    tau = tau_frequencies(some("tau"), n)
    return tau, tau_frequencies(some("tau"), n, some("z").sum(axis=2) > 0) if real_changes else tau
