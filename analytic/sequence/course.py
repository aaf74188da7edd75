"""The posterior mean of the columns' course."""

from typing import NamedTuple

import numpy as np

from analytic.arrays import Array
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence.state import NOISE
from analytic.sequence.tables import from_the_others
from analytic.sequence_prior import GRADUAL, OUTLIER, RAMP, TURN, WANDERING

_RIDGE = 1e-9


class Course(NamedTuple):
    """Each is (curve, column), for the columns of the mean. ``slow`` has the level, drift, ramps and wander."""

    changes: Array
    slow: Array
    seasons: Array


def course_of(posterior: SequencePosterior, degree: int) -> Course:
    layout, form = posterior.layout, posterior.events.form
    blocks = int(np.count_nonzero(layout.group == 0))
    count = layout.edges[blocks]
    coefficients, polynomials = posterior.coefficients[:, :count].mean(axis=0).T, slice(degree + 1)
    changes, ramps, outliers = (
        _of_events(posterior, chosen, count) for chosen in (form < RAMP, form == RAMP, form == OUTLIER)
    )
    slow = layout.design[:, polynomials] @ coefficients[polynomials] + ramps
    seasons = layout.design[:, degree + 1 :] @ coefficients[degree + 1 :]
    noise = layout.columns[:, :count] - changes - slow - seasons - outliers
    return Course(changes, slow + _wander(posterior, noise, blocks), seasons)


def _of_events(posterior: SequencePosterior, chosen: Array, count: int) -> Array:
    _, form, start, stop, _, effect = (each[chosen] for each in posterior.events)
    n, effect = len(posterior.layout.columns), effect[:, :count] / posterior.draws
    climbs, length = np.isin(form, (GRADUAL, RAMP, TURN)), np.where(form == TURN, n, np.maximum(stop - start, 1))
    effect, ends = effect / np.where(climbs, length, 1)[:, None], stop > start
    jumps = np.zeros((2, n + 1, count))  # of the level, and of the slope
    np.add.at(jumps, (1 * climbs, start), effect)
    np.add.at(jumps, (1 * climbs[ends], stop[ends]), -effect[ends])
    return np.cumsum(jumps[0] + np.cumsum(jumps[1], axis=0), axis=0)[:n]


def _wander(posterior: SequencePosterior, noise: Array, blocks: int) -> Array:
    """Noise that is slow, as the other curves predict it. With its own curve, a random walk would be the data again."""
    layout, scale = posterior.layout, posterior.layout.scale[0]
    gram = (noise / scale[:, None]).T @ (noise / scale[:, None])
    root = np.linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + _RIDGE**4)).T
    own, wander = noise @ np.linalg.inv(root), np.zeros(noise.shape)  # each column given those before it
    for choice, (phi, share) in enumerate(layout.noise):
        chance = (posterior.background[:, :blocks, NOISE] == choice).mean(axis=0)
        if phi >= WANDERING and chance.any():
            wander += from_the_others(own, scale, phi, share) * np.repeat(chance, np.diff(layout.edges[: blocks + 1]))
    return wander @ root
