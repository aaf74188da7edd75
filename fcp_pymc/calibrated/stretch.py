"""Bayes factors for steps and episodes in one stretch of the sequence, checked by its own shuffles."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from analytic import ScorePrior
from analytic.arma import BlockSquares, polynomials, shapes
from analytic.arrays import log_sum, row_blocks
from analytic.scores import log_factors
from fcp_pymc.calibrated.positions import SHORTEST, Episode, Profile, blocks, episode_weight, lattice, log_arrangements
from fcp_pymc.calibrated.scores import Scores
from fcp_pymc.calibrated.shuffles import FEW_SHUFFLES, Calibration, calibrate, shuffled_shares
from fcp_pymc.common.checks import Array
from fcp_pymc.segmentation.course import WANDERING

Found = TypeVar("Found", Profile, Episode)

_MANY_SHUFFLES = 149
# With so many shuffles, the range of the log mean Bayes factor in which more of them could change the answer.
# Unchecked evidence only falls, and no temperature undoes hundreds of nats. A few shuffles may err either way.
_IN_DOUBT = {0: (0.0, 300.0), FEW_SHUFFLES: (-1.0, 10.0)}
_EXHAUSTIVE = 300  # positions; more are scanned on a lattice
_NEGLIGIBLE = 12.0  # positions this far below the best log Bayes factor are interpolated
_ENOUGH_IF_SMOOTH = 24  # points to interpolate a smooth peak from
_MOST_VALUES = 2**21  # of regressors at once: 16 MB
_REFINEMENTS = 3  # an episode's ends settle in one or two


class Stretch:
    """The closed form of `analytic.score_posterior` on one stretch. Positions count from its first curve.

    ``total`` is the length of the whole sequence.
    """

    def __init__(self, scores: Scores, total: int) -> None:
        self.scores, self.n, self._total = scores, len(scores.columns), total
        self._counted = self.n - scores.noise.degree  # each term of the drift uses up a curve
        self._squares = BlockSquares(scores.columns, scores.noise)
        self.sums = self._squares.sums
        self._calibrations = {0: Calibration()}
        self._is_long_wander = self.n > _EXHAUSTIVE and scores.noise.phi.max() >= WANDERING
        self._leading: dict[tuple[int, int], Array] = {}
        self._shuffled: list[Array] = []
        self._steps: dict[tuple[int, Calibration], Profile] = {}

    def calibration(self, shuffles: int = FEW_SHUFFLES) -> Calibration:
        if shuffles not in self._calibrations:
            split = self.step(SHORTEST, Calibration()).mode
            if more := range(sum(map(len, self._shuffled)), shuffles):
                self._shuffled.append(shuffled_shares(self.scores, more, split))
            self._calibrations[shuffles] = calibrate(self.scores, np.concatenate(self._shuffled)[:shuffles])
        return self._calibrations[shuffles]

    @property
    def fullest_check(self) -> Calibration:
        return self.calibration(max(FEW_SHUFFLES, *self._calibrations))

    def checked(self, weigh: Callable[[Calibration], Found]) -> tuple[Found, Calibration]:
        """What ``weigh`` finds with as many shuffles as it takes to decide, and their calibration."""
        for shuffles, (low, high) in _IN_DOUBT.items():
            found = weigh(calibration := self.calibration(shuffles))
            if found.log_total - np.log(self.n) < low or found.log_support - np.log(self.n) > high:
                return found, calibration
        return weigh(calibration := self.calibration(_MANY_SHUFFLES)), calibration

    def next_degree_log_factor(self, calibration: Calibration) -> float:
        """What one more degree of drift gets in place of a change: a straight line, if there is no drift."""
        return float(self._shape_factors(polynomials(self.n, self.scores.noise.degree + 1)[:, -1:], calibration)[0])

    def strongest(self, shares: Array, calibration: Calibration, fitted: int = 0) -> Array:
        """The largest term of the Bayes factor, from `Scores.leading_shares` after so many ``fitted`` terms."""
        scores, groups = self.scores, self.scores.leading
        dimension = scores.dimension[groups] / calibration.temperature
        terms = log_factors(shares, self._counted - fitted, dimension, scores.slab[:, groups])
        return (terms + scores.log_weights[:, groups]).max(axis=(1, 2))

    def step(self, shortest: int, calibration: Calibration) -> Profile:
        if (shortest, calibration) not in self._steps:
            scan = partial(self._in_wander, 1) if self._is_long_wander else self._vary
            self._steps[shortest, calibration] = scan(shortest, self.n - shortest, calibration)
        return self._steps[shortest, calibration]

    def gradual(self, shape: str, rise: int, shortest: int, calibration: Calibration) -> Profile:
        """For a turn of the drift, or a step that takes ``rise`` curves."""
        if shape == "step" and self._is_long_wander:
            return self._in_wander(rise, shortest, self.n - shortest, calibration)

        def evaluate(positions: Array) -> Array:
            parts = np.array_split(positions, min(len(positions) * self.n // _MOST_VALUES + 1, len(positions)))
            return np.concatenate([self._shape_factors(shapes(shape, self.n, at, rise), calibration) for at in parts])

        profile = _profile(evaluate, shortest, self.n - shortest, _ENOUGH_IF_SMOOTH)
        return self._penalised(profile, np.arange(shortest, self.n - shortest + 1), calibration)

    def best_episode(self, shortest: int) -> tuple[Episode, Calibration]:
        starts, stops = blocks(self.n, shortest)
        parts = row_blocks(len(starts), self.scores.columns.shape[1] // 4)
        shares = np.concatenate(
            [self.scores.leading_shares(self._squares(starts[rows], stops[rows])) for rows in parts]
        )

        def refine_the_best(calibration: Calibration) -> Episode:
            best = (self.strongest(shares, calibration) - calibration.penalty(stops - starts, self.n)).argmax()
            return self.episode_near(int(starts[best]), int(stops[best]), shortest, calibration)

        return self.checked(refine_the_best)

    def episode_near(self, start: int, stop: int, shortest: int, calibration: Calibration) -> Episode:
        """Move each end in turn to its mode. The sum over both ends is taken as separable."""
        reach = stop - start + 2 * shortest
        for _ in range(_REFINEMENTS):
            stops = self._vary(start + shortest, min(self.n - shortest, stop + reach), calibration, start)
            stop = stops.mode
            starts = self._vary(max(shortest, start - reach), stop - shortest, calibration, None, stop)
            if starts.mode == start:
                break
            start = starts.mode
        weight = float(np.log(episode_weight(stop - start, self._total)))
        log_total = starts.log_total + stops.log_width
        ceiling = min(starts.ceiling + stops.log_width, float(log_arrangements(stop - start, self.n)))
        return Episode(start, stop, log_total + weight, ceiling + weight)

    def problem(self, rho: Array, calibration: Calibration) -> dict[str, Any]:
        """The arguments of `analytic.score_posterior` and `score_model` that give the factors of `step`."""
        scores, noise = self.scores, self.scores.noise
        u = scores.columns.astype(float)
        members, scale = scores.shares(np.eye(u.shape[1])).T, np.maximum(1 - scores.shares((u**2).sum(axis=0)), 0)
        dimension = scores.dimension / calibration.temperature
        prior = ScorePrior(members, dimension, scores.slab, np.exp(scores.log_weights), scale)
        rho = rho * np.r_[1, np.exp(-self._position_penalty(np.arange(1, self.n), calibration))]
        return {"x": noise.colour(u), "prior": prior, "rho": rho, **noise.arguments}

    def _in_wander(self, rise: int, first: int, last: int, calibration: Calibration) -> Profile:
        """A step then shows only at its own place, which a lattice would miss.

        So every position gets its strongest term, and the likeliest get their whole sum. A lattice tells what the
        other terms add elsewhere.
        """
        positions = np.arange(first, last + 1)
        if (rise, first) not in self._leading:
            parts = row_blocks(len(positions), self.scores.columns.shape[1] // 4)
            each = (self.scores.leading_shares(self._squares.gradual(positions[rows], rise)) for rows in parts)
            self._leading[rise, first] = np.concatenate(list(each))
        factors, even = self.strongest(self._leading[rise, first], calibration).astype(float), lattice(last - first)
        summed = np.r_[even, np.argsort(-factors, kind="stable")[:_EXHAUSTIVE]]
        whole = self._over_groups(self._squares.gradual(positions[summed], rise), calibration)
        factors += np.mean(whole[: len(even)] - factors[even])
        factors[summed] = whole
        return self._penalised(Profile(first, factors), positions, calibration)

    def _vary(self, first: int, last: int, calibration: Calibration, start: int | None = 0, stop: int = 0) -> Profile:
        """Move one end of a block over first..last: its stop, or its start if ``start`` is None."""

        def block(ends: Array) -> tuple[ArrayLike, ArrayLike]:
            return (ends, stop) if start is None else (start, ends)

        profile = _profile(lambda ends: self._over_groups(self._squares(*block(ends)), calibration), first, last)
        starts, stops = block(np.arange(first, last + 1))
        return self._penalised(profile, np.subtract(stops, starts), calibration)

    def _penalised(self, profile: Profile, lengths: Array, calibration: Calibration) -> Profile:
        factors = profile.log_factors - self._position_penalty(lengths, calibration)
        penalised = float(log_sum(profile.log_factors - calibration.penalty(lengths, self.n)))
        ceiling = min(penalised, float(log_arrangements(lengths[factors.argmax()], self.n)))
        return Profile(profile.first, factors, ceiling)

    def _position_penalty(self, lengths: Array, calibration: Calibration) -> Array:
        """The whole penalty tells whether there is a change. Where it lies, a block pays no more than it could gain."""
        penalty = calibration.penalty(lengths, self.n)
        return np.minimum(penalty, log_arrangements(lengths, self.n)) if penalty.any() else penalty

    def _over_groups(self, squares: Array, calibration: Calibration) -> Array:
        scores = self.scores
        dimension = scores.dimension / calibration.temperature
        terms = log_factors(scores.shares(squares), self._counted, dimension, scores.slab)
        return log_sum(terms + scores.log_weights, axis=(1, 2)).astype(float)

    def _shape_factors(self, regressors: Array, calibration: Calibration) -> Array:
        return self._over_groups(self.scores.noise.explained(regressors, self.scores.columns), calibration)


def _profile(evaluate: Callable[[Array], Array], first: int, last: int, enough: float = np.inf) -> Profile:
    """``evaluate`` at first..last: on a lattice, and then at every position that matters, or at ``enough`` of them."""
    everywhere = np.arange(first, last + 1)
    if len(everywhere) <= _EXHAUSTIVE:
        return Profile(first, evaluate(everywhere))
    known = first + lattice(last - first)
    values = evaluate(known)
    while True:
        top, gaps = values.max(), np.diff(known)
        # Where nothing comes near to being a change, a rough sum decides as well as an exact one.
        floor = max(top - _NEGLIGIBLE, 0.0 if top < _NEGLIGIBLE / 4 else -np.inf)
        open_gaps = (gaps > 1) & (np.maximum(values[:-1], values[1:]) > floor)
        if not 0 < open_gaps.sum() < enough:
            return Profile(first, np.interp(everywhere, known, values))
        between = known[:-1][open_gaps, None] + gaps[open_gaps, None] * np.arange(1, 4) // 4
        new = np.unique(between[between > known[:-1][open_gaps, None]])
        order = np.argsort(np.concatenate([known, new]))
        known, values = (np.concatenate([known, new])[order], np.concatenate([values, evaluate(new)])[order])
