"""The joint model in NumPy, for its proposals and its predictive checks. Each array's first axis is a batch."""

from collections.abc import Mapping

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.models.joint import RATIO_PRIOR, RATIO_SCATTER, REACH_PRIOR, SIGMA_PRIOR, SLOPE, SPREAD

State = dict[str, Array]


class JointTerms:
    """``data`` has the model's `pm.Data`. A state has its free variables on their own scale.

    The coefficients β of the mean are the level, the drift and the effects, as (batch, terms, components).
    """

    def __init__(self, data: Mapping[str, Array]) -> None:
        self.data, self.b = data, data["scores"]
        self.n, self.components = self.b.shape
        self.kind = data.get("kind_code", np.empty(0, int))
        self.of_mean, self.of_spread = np.flatnonzero(self.kind != SPREAD), np.flatnonzero(self.kind == SPREAD)
        self._course = np.hstack([np.ones((self.n, 1)), data.get("polynomials", np.empty((self.n, 0)))])
        self.first_effect = self._course.shape[1]

    def completed(self, variables: Mapping[str, Array]) -> State:
        """With empty arrays for the variables that this model does without."""
        count = len(variables["level"])
        none = dict.fromkeys(("drift", "effect", "log_ratio"), np.empty((count, 0, self.components)))
        none |= dict.fromkeys(("tau", "reach", "mean_log_ratio"), np.empty((count, 0), int))
        return none | dict(variables)

    def shapes(self, k: int, positions: Array) -> Array:
        """h of change k at each position, along a new last axis."""
        since = np.arange(1, self.n + 1) - positions[..., None]
        if self.kind[k] == SLOPE:
            return np.maximum(since, 0) / self.n
        return np.clip((since - 0.5) / self.data["rise"][k] + 0.5, 0, 1)

    def design(self, state: State) -> Array:
        course = np.broadcast_to(self._course, (len(state["tau"]), *self._course.shape))
        return np.dstack([course, *(self.shapes(k, state["tau"][:, k]) for k in self.of_mean.tolist())])

    def prior_deviations(self, state: State) -> Array:
        """Of β."""
        count = len(state["reach"])
        course = np.broadcast_to(self.data["width"], (count, self.first_effect, self.components))
        return np.hstack([course, np.repeat(state["reach"][..., None], self.components, axis=2)])

    def residuals(self, state: State) -> Array:
        return self.b - self.design(state) @ _coefficients(state)

    def segments(self, state: State) -> Array:
        """How many changes in spread each curve has behind it."""
        return (np.arange(self.n)[:, None] >= state["tau"][:, None, self.of_spread]).sum(axis=2)

    def deviations(self, state: State) -> Array:
        """Of each innovation."""
        by_segment = np.exp(log_deviations(state))
        return by_segment[np.arange(len(by_segment))[:, None], self.segments(state)] * self.data["stray"][:, None]

    def innovations(self, state: State) -> Array:
        """u, which the model takes as independent and standard normal."""
        return whitened(self.residuals(state), state["phi"]) / self.deviations(state)

    def log_density(self, state: State) -> Array:
        """Up to a constant, and on PyMC's transformed scales."""
        deviations, prior, stationary = self.deviations(state), self.prior_deviations(state), 1 - state["phi"] ** 2
        terms = (
            -np.square(whitened(self.residuals(state), state["phi"]) / deviations) / 2 - np.log(deviations),
            -np.square(_coefficients(state) / prior) / 2 - np.log(prior),
            1.5 * np.log(stationary),  # a half from the start, and one from the transform
            -np.square(np.log(state["sigma"]) / SIGMA_PRIOR) / 2,
            -np.square(np.log(state["reach"]) / REACH_PRIOR) / 2,
            -np.square(state["mean_log_ratio"] / RATIO_PRIOR) / 2,
            -np.square((state["log_ratio"] - state["mean_log_ratio"][..., None]) / RATIO_SCATTER) / 2,
        )
        return np.sum([term.sum(axis=tuple(range(1, term.ndim))) for term in terms], axis=0)


def whitened(residuals: Array, phi: Array) -> Array:
    first = residuals[:, :1] * np.sqrt(1 - phi[:, None] ** 2)
    return np.hstack([first, residuals[:, 1:] - phi[:, None] * residuals[:, :-1]])


def log_deviations(state: State) -> Array:
    """By segment between changes in spread."""
    return np.hstack([np.log(state["sigma"])[:, None], state["log_ratio"]]).cumsum(axis=1)


def _coefficients(state: State) -> Array:
    return np.hstack([state["level"][:, None], state["drift"], state["effect"]])
