"""Per-coefficient posteriors of τ, from the closed form or from MCMC."""

from dataclasses import dataclass, field

import numpy as np

from analytic import Prior
from fcp_pymc._checks import Array, InputError
from fcp_pymc.extensions import Extension
from fcp_pymc.sampling.settings import Sampling


@dataclass(frozen=True)
class Engine:
    """Uses the closed form if ``sampling`` is None. Chains that mix badly are noted in ``warnings``.

    ``explicit`` says that the user chose the model.
    """

    extension: Extension
    sampling: Sampling | None
    explicit: bool
    warnings: list[str] = field(default_factory=list)

    def tau(self, b: Array, prior: Prior, first: int, real_changes: bool = False) -> tuple[Array, Array]:
        """P(τ) for the part b that starts at curve ``first``, and the part of it that counts as change.

        With ``real_changes``, zero to zero does not count.
        """
        if real_changes and self.extension.name != "paper":
            raise InputError("similarity='exact' is defined for the paper's model only; leave it out.")
        if self.sampling is None:
            fields = self.extension.exact_fields(b, prior, "tau", "change" if real_changes else "tau")
            return fields[0], fields[1]

        from fcp_pymc.sampling.chains import sample_each

        tau, change = np.empty((2, *b.shape))
        for j, drawn in enumerate(sample_each(self.extension.makers(b, prior), self.sampling, (first, len(b)))):
            tau[:, j] = drawn.tau_frequencies(len(b))
            change[:, j] = drawn.tau_frequencies(len(b), drawn.variables["z"].sum(axis=2) > 0 if real_changes else None)
            self.note_mixing(drawn)
        return tau, change

    def note_mixing(self, drawn: tuple[dict[str, Array], dict[str, Array]]) -> None:
        from fcp_pymc.checking.diagnostics import mixing
        from fcp_pymc.checking.verdict import has_mixed

        message = "Some chains gave too few effective draws or disagree with one another; raise draws."
        if message not in self.warnings and not has_mixed(*mixing(*drawn)):
            self.warnings.append(message)
