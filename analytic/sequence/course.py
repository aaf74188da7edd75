"""The columns' course, and what it leaves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analytic.arrays import Array
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence.tables import from_the_others, innovations, whiten
from analytic.sequence_terms import GRADUAL, NOISE, PAIR, RAMP, TURN, WANDERING, by_column, columns_in

_RIDGE = 1e-9


class Course(NamedTuple):
    """Posterior means, by curve and column of the mean. ``slow`` has the level, bend, ramps and wander."""

    changes: Array
    slow: Array
    seasons: Array
    covariates: Array
    noise: Array  # what those leave, with the wander and the pairs


def course_of(posterior: SequencePosterior, degree: int) -> Course:
    layout, form = posterior.layout, posterior.events.form
    count = layout.edges[np.count_nonzero(layout.group == 0)]
    coefficients, polynomials = posterior.coefficients[:, :count].mean(axis=0).T, slice(degree + 1)
    changes, ramps = (_of_events(posterior, chosen, count) for chosen in (form < RAMP, form == RAMP))
    slow = layout.design[:, polynomials] @ coefficients[polynomials] + ramps
    seasons = layout.design[:, degree + 1 :] @ coefficients[degree + 1 :]
    seasons += layout.cycle[:, None] * swings_of(posterior)[:, :count]
    covariates = layout.covariates @ posterior.covariate_effects[:, :count].mean(axis=0).T
    noise = layout.columns[:, :count] - changes - slow - seasons - covariates
    return Course(changes, slow + _wander(posterior, noise), seasons, covariates, noise)


def swings_of(posterior: SequencePosterior) -> Array:
    """(curve, column): what the steps add to the mean multiple of the cycle."""
    added = np.zeros((len(posterior.layout.clock), posterior.events.swing.shape[1]))
    np.add.at(added, posterior.events.start, posterior.events.swing)
    added = np.cumsum(added[:-1], axis=0) / posterior.draws
    return added - added.mean(axis=0)


def drawn_courses(posterior: SequencePosterior, degree: int, weights: Array, draws: Array) -> Array:
    """(draw, curve, sum): level, bend, ramps and changes of the columns @ ``weights``. The ``draws`` must rise."""
    layout, events, count = posterior.layout, posterior.events, len(weights)
    chosen = np.isin(events.draw, draws) & (events.form != PAIR)
    draw, form, start, stop, _, effect, _ = (each[chosen] for each in events)
    places = np.searchsorted(draws, draw)
    of_events = _sums(layout.clock, form, start, stop, effect[:, :count] @ weights, places, len(draws))
    coefficients = posterior.coefficients[draws, :count, : degree + 1].transpose(0, 2, 1) @ weights
    return of_events + layout.design[:, : degree + 1] @ coefficients


def wandering_choices(posterior: SequencePosterior) -> Array:
    """(draw, column of the mean): its choice of noise where that wanders, and else -1."""
    layout = posterior.layout
    choices = by_column(layout, posterior.background[:, :, NOISE])[:, by_column(layout, layout.group == 0)]
    return np.where(layout.noise[choices, 0] >= WANDERING, choices, -1)


def filters_of(choices: Array, tracks: Array) -> Iterator[tuple[int, int, Array]]:
    """Each track and choice of noise that occur together, and where. A choice of -1 is none."""
    for track in np.unique(tracks):
        for choice in np.unique(choices[(choices >= 0) & (tracks == track)]):
            yield track, choice, (choices == choice) & (tracks == track)


def own_root(posterior: SequencePosterior, noise: Array) -> Array:
    """The ``noise`` over this has each column given those that it is regressed on."""
    layout, inverse = posterior.layout, np.zeros((noise.shape[1], noise.shape[1]))
    for track in np.unique(layout.track[layout.group == 0]):
        parents, own, leading = columns_in(layout, track)
        weighted = noise[:, series := np.r_[parents, own]] / (layout.scale[track] * layout.stray[track])[:, None]
        gram, root = weighted[:, :leading].T @ weighted, np.eye(len(series))
        gram[:, :leading] += np.diag(_RIDGE * np.diag(gram) + _RIDGE**4)
        root[:leading] = np.linalg.solve(np.linalg.cholesky(gram[:, :leading]), gram)
        inverse[np.ix_(series, own)] = np.linalg.inv(root)[:, len(parents) :]
    return np.linalg.inv(inverse)


def surprises(posterior: SequencePosterior, course: Course) -> Array:
    """(curve, column): the errors of the forecasts from the curves before, under each block's commonest noise.

    Each is over the size that it would have if no curve strayed.
    """
    layout, count = posterior.layout, course.slow.shape[1]
    noise, elapsed, errors = course.noise, np.diff(layout.clock), np.empty(course.noise.shape)
    commonest = np.array([np.bincount(choices).argmax() for choices in posterior.background[:, :, NOISE].T])
    for track, choice, chosen in filters_of(*by_column(layout, np.array([commonest, layout.track]))[:, :count]):
        carry, _, gain = innovations(layout.scale[track], layout.stray[track], elapsed, *layout.noise[choice])
        usual = innovations(layout.scale[track], np.ones(len(noise)), elapsed, *layout.noise[choice])[1]
        whiten(own := np.ascontiguousarray(noise[:, chosen]), carry, usual, gain, white := 0 * own)
        errors[:, chosen] = white
    return errors


def _of_events(posterior: SequencePosterior, chosen: Array, count: int) -> Array:
    draw, form, start, stop, _, effect, _ = (each[chosen] for each in posterior.events)
    return _sums(posterior.layout.clock, form, start, stop, effect[:, :count] / posterior.draws, 0 * draw, 1)[0]


def _sums(clock: Array, form: Array, start: Array, stop: Array, effect: Array, place: Array, places: int) -> Array:
    """(place, curve, column): the shapes of the events that have each ``place``, times their ``effect``."""
    turns, ends = form == TURN, np.isin(form, (GRADUAL, RAMP))
    effect = effect / np.where(turns, clock[-1], np.where(ends, clock[stop] - clock[start], 1))[:, None]
    jumps = np.zeros((2, places, len(clock), effect.shape[1]))  # of the level, and of the slope
    np.add.at(jumps, (1 * (turns | ends), place, start), effect)
    np.add.at(jumps[1], (place[ends], stop[ends]), -effect[ends])
    return np.cumsum(jumps[0, :, :-1] + np.diff(clock)[:, None] * np.cumsum(jumps[1, :, :-1], axis=1), axis=1)


def _wander(posterior: SequencePosterior, noise: Array) -> Array:
    """Noise that is slow, as the other curves predict it. With its own curve, a random walk would be the data again."""
    layout, wander, choices = posterior.layout, np.zeros(noise.shape), wandering_choices(posterior)
    if (choices < 0).all():
        return wander
    own = noise @ np.linalg.inv(root := own_root(posterior, noise))
    for track, choice, chosen in filters_of(choices, by_column(layout, layout.track)[: noise.shape[1]]):
        filtered = innovations(layout.scale[track], layout.stray[track], np.diff(layout.clock), *layout.noise[choice])
        shares, some = chosen.mean(axis=0), chosen.any(axis=0)
        wander[:, some] += from_the_others(np.ascontiguousarray(own[:, some]), *filtered) * shares[some]
    return wander @ root
