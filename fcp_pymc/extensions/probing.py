"""What a user's model observes, and the prior that it gives τ."""

from typing import Any

import numpy as np

from analytic import Prior
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.built_in import is_built_in
from fcp_pymc.extensions.extension import Extension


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
    if is_built_in(extension):
        return None
    try:
        model = extension.model(b, prior)
    except Exception:
        return None
    return model if hasattr(model, "observed_RVs") else None
