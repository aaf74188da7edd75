"""What a model's own posterior says of a step: its expected values, with τ as drawn and with τ one curve later."""

from collections.abc import Iterable

import numpy as np
import pymc as pm

from analytic.steps import Steps
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.graphs import PYTENSOR_LOCK, Points
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.positions import one_index, sources_of


class NoSize(InputError):
    """The model gives none, for the reason in the message."""


def drawn_steps(b: Array, fits: Iterable[tuple[pm.Model, Draws]], weights: Array, draws: int, is_joint: bool) -> Steps:
    """From so many draws of each column's model, or of a joint one."""
    steps, courses, summed = [], [], np.zeros((draws, len(b)))
    for j, (model, drawn) in enumerate(fits):
        own = slice(None) if is_joint else slice(j, j + 1)
        step, expected = step_draws(model, thinned(drawn.variables, draws), b[:, own], is_joint)
        summed += expected @ weights[own]
        steps.append(step)
        courses.append(expected.mean(axis=0))
    return Steps(np.hstack(steps), np.hstack(courses), summed)


def thinned(variables: Points, draws: int) -> dict[str, Array]:
    """So many, evenly through all chains."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in variables.items()}
    return {name: values[np.linspace(0, len(values) - 1, draws).astype(int)] for name, values in flat.items()}


def step_draws(model: pm.Model, points: Points, b: Array, is_joint: bool) -> tuple[Array, Array]:
    """The step (draw, column), and the expected values (draw, curve, column)."""
    with PYTENSOR_LOCK:
        batched = BatchedModel(model)
    name, count = _observer(batched, b), len(points["tau"])

    def expected(points: Points) -> Array:
        try:
            values = batched.expected(points)[name].reshape(count, -1, b.shape[1])
        except (InputError, IndexError) as error:
            raise NoSize(f"PyMC cannot give the mean of {name!r}") from error
        # A likelihood that begins later is given the first values, which are then their own fit.
        return np.concatenate([np.repeat(b[None, : len(b) - values.shape[1]], count, axis=0), values], axis=1)

    def positions(points: Points) -> Array:
        tau = batched.tau(points)
        return np.broadcast_to((tau if is_joint else one_index(tau)).reshape(count, -1), (count, b.shape[1]))

    now, tau = expected(points), positions(points)
    if not np.isfinite(now).all():
        raise NoSize(f"{name!r} has no finite mean")
    if not tau.any():
        return np.zeros(tau.shape), now
    tries = (dict(points) | {rv.name: points[rv.name] + 1} for rv in sources_of(model))
    if (later := next((each for each in tries if (positions(each) == tau + 1).all()), None)) is None:
        raise NoSize("tau does not move by 1 when a free whole number does")
    return np.take_along_axis(now - expected(later), tau[:, None], axis=1)[:, 0] * (tau > 0), now


def _observer(batched: BatchedModel, b: Array) -> str:
    """The variable that observes b, or at least its second half."""
    for name, values in batched.observed.items():
        if b.size <= 2 * values.size <= 2 * b.size and np.array_equal(values.ravel(), b.ravel()[-values.size :]):
            return name
    raise NoSize("no one variable observes b")
