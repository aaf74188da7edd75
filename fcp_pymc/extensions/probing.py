"""What a user's model observes, and the prior that it gives τ."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytic import Prior
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.built_in import is_built_in
from fcp_pymc.extensions.extension import Extension, at_levels


def takes_points(extension: Extension, values: Array) -> bool:
    """Whether a likelihood is for counts, or for bounded or censored values, which wavelet coefficients are not."""
    if extension.observes == "coefficients" or is_built_in(extension):
        return extension.observes == "values"
    from fcp_pymc.sampling.contract import is_restricted, observers_among
    from fcp_pymc.sampling.support import support_of

    columns, probe = values.reshape(len(values), -1), np.arange(1.0, len(values) + 1)
    width = columns.shape[1] if extension.joint else 1
    placed = at_levels(extension, np.zeros(width, int))

    def build(series: Array) -> Any:
        return _users_model(placed.makers(np.tile(series[:, None], width), Prior())[0])

    model = build(probe)
    restricted = [name for name in (observers_among(model, probe) if model else ()) if is_restricted(model, name)]
    if any("int" in model[name].dtype for name in restricted) and (values != np.round(values)).any():
        raise InputError(
            f"The model {extension.name!r} observes whole numbers, but the data hold fractions, as filled gaps do; "
            "round them, or use a continuous likelihood."
        )
    if restricted or extension.observes == "values":
        return True
    if (support := support_of(build, columns[:, 0])) == "unsure":
        raise InputError(
            f"The model {extension.name!r} treats all values past some limit alike, as censoring does, and wavelet "
            "coefficients would not keep that limit; say which it is for, with fcp.Extension(model, observes='values') "
            "or observes='coefficients'."
        )
    return support == "bounded"


def unread_changes_of(extension: Extension, b: Array, prior: Prior) -> str:
    """What to say of a user's model that has change points beside ``tau``, or nothing."""
    if is_built_in(extension) or extension.joint or not (model := _users_model(extension.makers(b, prior)[0])):
        return ""
    from fcp_pymc.sampling.positions import unread_changes

    if "tau" not in model.named_vars or not (names := unread_changes(model)):
        return ""
    return (
        f"Only 'tau' is read as a change point, so {names[0]!r} would take changes that are never reported; "
        "make them one variable tau of shape k, with 0 for no change."
    )


def own_tau_priors(extension: Extension, b: Array, prior: Prior, first: int) -> Array | None:
    """The prior that a user's model gives τ, for each column of b. If the first and last have the same, all do."""
    if is_built_in(extension):
        return None
    makers = extension.makers(b, prior, first)
    ends = [_users_model(makers[j]) for j in {0, b.shape[1] - 1}]
    if any(model is None for model in ends):
        return None
    from fcp_pymc.sampling.contract import tau_prior

    priors = [tau_prior(model, len(b)) for model in ends]
    if np.array_equal(priors[0], priors[-1]):
        return np.repeat(priors[0][:, None], b.shape[1], axis=1)
    return np.column_stack([tau_prior(make(), len(b)) for make in makers])


def _users_model(make: Callable[[], Any]) -> Any:
    """None if it cannot be built here: whatever needs it will say why."""
    try:
        model = make()
    except Exception:
        return None
    return model if hasattr(model, "observed_RVs") else None
