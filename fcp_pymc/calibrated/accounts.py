"""The terms that an account of the whole sequence may take, their prices, and how two accounts compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from analytic.arma import shapes
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY, SHORTEST_OF, WEIGHT_OF
from fcp_pymc.calibrated.regression import Regression
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch
from fcp_pymc.common.checks import Array

# In nats. A line explains three quarters of what a step does, so a cheaper one would claim faint steps.
DRIFT_PRICE = 4.0
MOST_TERMS = 40
BEND_PRICE = 0.7  # for each further degree: a drift that is there at all is as likely bent as straight
# A few faint steps look much like a drift that keeps changing its shape along the curve. A real one seldom does.
_NEW_SHAPE_PRICE = 8.0
# Faint steps of many shapes add up to a drift that is plainer than any of them. It pays this for each
# step that it replaces, up to so many.
_POOLED_PRICE, _POOLED_STEPS = 3.0, 3
_RETURN_PRICE = 6.0  # and this if it is more bend than line: curves that go there and back have mostly had an episode
_STAIR_PRICE = 2.5  # with one value a curve it is the other way round: each further step of a staircase pays this
_GENTLE, _WAVE_PRICE = 4, 1.5  # each degree past this pays so much more, or regimes that recur would be waves
_MIXED_PRICE = 3.0  # for drift and a faint step at once. Faint steps leave some drift, however they are placed
_OBVIOUS = 30.0  # what a step must gain, not to be faint

_PLACES, _TURNS = 24, 48  # evenly spread steps, beside the candidates; and turns
_CURVES_A_TERM = 3
_STEP_WIDTH, _TURN_WIDTH = 0.035, 0.05  # the share of the sequence that a faint one's posterior spreads over
_APART = 4  # curves; closer terms would fit strays
_PATIENCE = 2  # terms that may fail in a row, as an episode's first end does
_MOST_SETTLED, _SWEEPS = 8, 2  # turns, whose settling costs the square of their number; and rounds of it
_LINE = 0  # its place among the terms


@dataclass(frozen=True)
class Account:
    """``changes`` are where its steps and turns lie, and ``lead`` is its log odds against the level account.

    ``terms`` has its terms as columns, in the order taken, and then those of any other account with drift.
    """

    degree: int
    terms: list[Array]
    changes: list[int]
    lead: float

    def has(self, change: int) -> bool:
        return any(abs(change - own) <= _APART for own in self.changes)


class _Selection(NamedTuple):
    """``surcharge`` is what it pays beyond its terms' own prices."""

    fit: Regression
    surcharge: float
    has_steps: bool


class Terms:
    """The polynomials, steps and turns that an account may take, and their prices."""

    def __init__(self, whole: Stretch, bends: Array, candidates: Sequence[int]) -> None:
        n, self._given = whole.n, whole.scores.noise.degree
        places = np.unique(np.linspace(_APART, n - _APART, _PLACES).astype(int))
        steps = np.union1d(places, np.array(candidates, int))
        steps = steps[np.minimum(steps, n - steps) >= _APART]
        turns = np.unique(np.linspace(SHORTEST_OF["slope"], n - SHORTEST_OF["slope"], _TURNS).astype(int))
        if self._given == 1:  # a sharp turn fits only at its own place
            turns = np.union1d(turns, whole.gradual("slope", 1, SHORTEST_OF["slope"], Calibration()).mode)
        degrees = self._given + 1 + np.arange(bends.shape[1])
        self._degree, self._place = np.r_[degrees, 0 * steps, 0 * turns], np.r_[0 * degrees, steps, turns]
        self.is_turn = np.arange(len(self._place)) >= len(degrees) + len(steps)
        self.is_step, self.is_bend = (self._place > 0) & ~self.is_turn, self._degree > 1
        shares = np.where(self.is_turn, _TURN_WIDTH * WEIGHT_OF["slope"], _STEP_WIDTH)
        self._price = DRIFT_PRICE * (self._degree == 1) - (self._place > 0) * np.log(DEFAULT_SENSITIVITY * shares)
        changes = (shapes(kind, n, at).astype(np.float32) for kind, at in (("step", steps), ("slope", turns)))
        self._design = np.hstack([bends, *changes], dtype=np.float32)
        self._empty, self._most = Regression.of(whole, self._design), min(MOST_TERMS, n // _CURVES_A_TERM)

    def select(self, allowed: Array, at_least: int) -> _Selection:
        """Take the best allowed term for as long as that pays, or ``at_least`` so many: recurring steps pay together.

        An account that allows the line must take it, and does so before any term but a step. The first other term
        that is plain to see gives the drift its shape along the curve.
        """
        now, total, surcharge, shape = self._empty, 0.0, 0.0, None
        best, most, has_faint_step = _Selection(now, 0.0, False), -np.inf, False
        while True:
            has_line = _LINE in now.taken and not self._given
            lacks_line = allowed[_LINE] and not (self._given or has_line)
            if not lacks_line and total > most:
                has_steps = bool(self.is_step[list(now.taken)].any())
                best, most = _Selection(now, surcharge + _MIXED_PRICE * (has_line and has_faint_step), has_steps), total
            extra = np.zeros(len(allowed))
            if shape is not None:
                extra[~self.is_step] = _NEW_SHAPE_PRICE * (1 - now.likeness(~self.is_step, shape))
            gain = np.where(allowed, self._gains(now) - extra, -np.inf)
            k, is_full = int(gain.argmax()), len(now.taken) >= self._most
            if lacks_line and (is_full or not self.is_step[k] or gain[k] < 0):
                k = _LINE
            elif is_full or (gain[k] < 0 and len(now.taken) + 1 >= max(len(best.fit.taken) + _PATIENCE, at_least)):
                return best
            if not np.isfinite(gain[k]):
                return best
            if shape is None and not self.is_step[k] and now.log_factors[k] > DRIFT_PRICE:
                shape = now.cross[k]
            has_faint_step |= bool(self.is_step[k] and gain[k] < _OBVIOUS)
            now, total, surcharge = now.with_term(k), total + gain[k], surcharge + extra[k]
            allowed = allowed & ((np.abs(self._place - self._place[k]) >= _APART) | (self._place * self._place[k] == 0))

    def settled(self, selection: _Selection) -> _Selection:
        """A turn that was placed before the others were known is placed again, and dropped if it no longer pays."""
        fit = selection.fit
        if not 1 < self.is_turn[list(fit.taken)].sum() <= _MOST_SETTLED:
            return selection
        for _ in range(_SWEEPS):
            for turn in [k for k in fit.taken if self.is_turn[k]]:
                fit = reduce(Regression.with_term, (k for k in fit.taken if k != turn), self._empty)
                gain = np.where(self.is_turn, self._gains(fit), -np.inf)
                fit = fit.with_term(int(gain.argmax())) if gain.max() > 0 else fit
        return selection._replace(fit=fit)

    def with_steps_of(self, drift: _Selection, level: _Selection) -> _Selection:
        """A step that the drift came upon, and that pays without it too, is nothing to its credit."""
        fit = level.fit
        for k in drift.fit.taken:
            fit = fit.with_term(k) if self.is_step[k] and self._gains(fit)[k] > 0 else fit
        return level._replace(fit=fit)

    def better(self, first: _Selection, second: _Selection) -> _Selection:
        return second if self.lead(second, first) > 0 else first

    def lead(self, first: _Selection, second: _Selection) -> float:
        """The part of the first's bends that the second imitates shows where to look for the rest."""
        added = self._added(first.fit, second.fit, True) - self._added(second.fit, first.fit, False)
        return added - first.surcharge + second.surcharge

    def doubt(self, drift: _Selection, level: _Selection) -> float:
        """What a drift pays for standing in for the level account's steps."""
        taken, single = list(drift.fit.taken), 1 / level.fit.stretch.scores.coefficients.shape[1]
        replaced = int(np.clip(len(level.fit.taken) - self.is_step[taken].sum(), 0, _POOLED_STEPS))
        waves = self._degree[taken].max(initial=0) - _GENTLE
        by_course = _WAVE_PRICE * waves if waves > 0 else -_STAIR_PRICE * max(replaced - 1, 0) * single
        comes_back = self._empty.log_factors[self._degree > 0].argmax() != _LINE
        return float((_POOLED_PRICE * replaced + _RETURN_PRICE * comes_back) * (1 - single) + by_course)

    def account(self, best_first: list[_Selection], lead: float) -> Account:
        taken = list(best_first[0].fit.taken)
        terms = [self._design[:, list(each.fit.taken)].astype(float) for each in best_first]
        places = [int(place) for place in self._place[taken] if place]
        return Account(int(self._degree[taken].max(initial=self._given)), terms, places, lead)

    def _added(self, giver: Regression, now: Regression, along: bool) -> float:
        total = 0.0
        for k in giver.taken:
            if k not in now.taken and np.isfinite(gain := self._gains(now)[k]):
                if along and self._degree[k]:
                    gain += max(now.log_factor_along(k, self._empty.cross[k] - now.cross[k]) - now.log_factors[k], 0)
                now, total = now.with_term(k), total + gain
        return total

    def _gains(self, now: Regression) -> Array:
        degree = self._degree[list(now.taken)].max(initial=max(self._given, 1))
        return now.log_factors - self._price - BEND_PRICE * np.maximum(self._degree - degree, 0)
