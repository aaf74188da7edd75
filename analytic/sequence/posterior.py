"""`sequence_posterior`, and its summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.arrays import Array, InputError, log
from analytic.sequence.chains import CHAINS, Sampler, State
from analytic.sequence_prior import SequencePrior
from analytic.sequence_terms import (
    FORM,
    GRADUAL,
    KIND_OF_FORM,
    KINDS,
    RAMP,
    REPEAT,
    RETURN,
    SLABS,
    START,
    STEP,
    STOP,
    Gaps,
    Layout,
    Variables,
)

_DRAWS, _SWEEPS_A_DRAW = 50, 2  # for each chain, at least
_GROWTH = 3  # of the effort, from one round to the next
_ERROR = 0.05  # the Monte Carlo error at which no more sweeps are made
_MOST_VISITS = 20_000  # to slots, in a chain, after which no more are made either
_BATCHES = 4  # in a chain
_DIGITS = 12  # of a cosine, so that a change of swing alone leaves the level exactly as it was


class Events(NamedTuple):
    """Those of all draws, end to end, with each recurrence as an event in itself. A ramp rises from start to stop."""

    draw: Array
    form: Array
    start: Array
    stop: Array
    slabs: Array  # (event, block)
    effect: Array  # (event, column)
    swing: Array  # (event, column): what a step adds to the multiple of the cycle

    @classmethod
    def of(cls, by_draw: list[Array], effect: Array, layout: Layout) -> "Events":
        """From each draw's rows, in any order. The ``effect`` of a recurrence is not read."""
        draw, rows = np.repeat(np.arange(len(by_draw)), list(map(len, by_draw))), np.concatenate(by_draw)
        recurs = np.isin(rows[:, FORM], (RETURN, REPEAT))
        order = np.lexsort((rows[:, START], np.where(recurs, rows[:, STOP], rows[:, START]), draw))
        draw, recurs, own = draw[order], recurs[order], np.arange(len(order))
        form, start, stop = rows[order, :SLABS].T
        n, angle = len(layout.columns), ((stop - start) * (form == STEP) * layout.swing_angle)[:, None]
        first = np.maximum.accumulate(np.where(recurs, 0, own))
        sign, is_ramp = np.where(form == RETURN, (-1.0) ** (own - first), 1), form[first] == RAMP
        before, after = np.where(recurs, np.roll(start, 1), 0), np.where(np.roll(recurs, -1), np.roll(start, -1), n)
        stop = np.where(is_ramp, np.where(start > 0, (start + after) // 2, n), np.where(form == GRADUAL, stop, start))
        start, source = np.where(is_ramp, (before + start) // 2, start), order[first]
        effect, of_level = sign[:, None] * effect[source], np.cos(angle).round(_DIGITS)
        parts = draw, form[first], start, stop, rows[source, SLABS:], of_level * effect, np.sin(angle) * effect
        return cls(*(part[np.lexsort((start, draw))] for part in parts))


class Changes(NamedTuple):
    """Those of all draws, by draw and then by position. ``sign`` is 1, as each event's effect has its own."""

    draw: Array
    position: Array
    kind: Array
    event: Array
    sign: Array


@dataclass(frozen=True, eq=False, repr=False)
class SequencePosterior:
    """Draws from the posterior, chain after chain, and the probabilities that follow from them.

    Where cells are missing, the ``layout`` has the columns of the last draw.
    """

    layout: Layout
    events: Events
    background: Array  # (draw, block, [noise, drift, seasons])
    coefficients: Array  # (draw, column, term of the design)
    covariate_effects: Array  # (draw, column, covariate)
    sigma: Array  # (draw, column)
    log_no_change: float
    rows: list[Array]  # by draw: its events as `sequence_model` has them
    cells: Sequence[Array] = ()  # by draw: what it adds to the missing cells, curve by curve
    is_counted: Array | bool = True  # by event: whether it counts as a change

    @property
    def draws(self) -> int:
        return len(self.background)

    @cached_property
    def changes(self) -> Changes:
        (draw, form, start, stop), clock = self.events[:4], self.layout.clock
        halfway = np.searchsorted(clock, (clock[start] + clock[stop]) / 2) - 1
        event, position = np.flatnonzero((form < RAMP) & self.is_counted), np.where(form == GRADUAL, halfway, start)
        return Changes(draw[event], position[event], np.take(KIND_OF_FORM, form[event]), event, np.ones_like(event))

    @cached_property
    def counts(self) -> Array:
        """The number of changes in each draw."""
        return np.bincount(self.changes.draw, minlength=self.draws)

    def counting(self, is_counted: Array) -> "SequencePosterior":
        """In which only these events count as changes."""
        some = replace(self, is_counted=is_counted)
        return replace(some, log_no_change=max(self.log_no_change, float(log(np.mean(some.counts == 0)))))

    def of_variables(self, variables: Sequence[int]) -> "SequencePosterior":
        """The draws for their columns alone, in this order. They must include their own parents."""
        layout, tracks = self.layout, [2 * variable + group for group in (0, 1) for variable in variables]
        blocks = np.concatenate([np.flatnonzero(layout.track == track) for track in tracks])
        own = np.concatenate([np.arange(*layout.edges[b : b + 2]) for b in blocks])
        by_block = {name: getattr(layout, name)[blocks] for name in ("group", "track", "pooled", "design_variance")}
        by_block |= {name: getattr(layout, name)[:, blocks] for name in ("slab_prior", "leads")}
        by_block["edges"] = np.cumsum([0, *np.diff(layout.edges)[blocks]])
        events = self.events._replace(slabs=self.events.slabs[:, blocks])
        return replace(
            self,
            layout=layout._replace(columns=layout.columns[:, own], parents=layout.parents[:, own], **by_block),
            events=events._replace(effect=events.effect[:, own], swing=events.swing[:, own]),
            background=self.background[:, blocks],
            coefficients=self.coefficients[:, own],
            covariate_effects=self.covariate_effects[:, own],
            sigma=self.sigma[:, own],
        )

    @property
    def no_change_probability(self) -> float:
        return float(np.exp(self.log_no_change))

    @property
    def count_probability(self) -> Array:
        """P(k changes), from 0 to the most in any draw."""
        some = np.bincount(self.counts)[1:]
        return np.r_[self.no_change_probability, some / max(some.sum(), 1) * (1 - self.no_change_probability)]

    @property
    def change_probability(self) -> Array:
        """(curve, kind), for a step, a change of slope and a change of spread."""
        counts = np.zeros((len(self.layout.columns), len(KINDS)))
        np.add.at(counts, (self.changes.position, self.changes.kind), 1)
        return counts / self.draws

    @property
    def error(self) -> float:
        """The largest Monte Carlo standard error of the probability of k changes, or of at most k."""
        return _count_error(self.counts)


def error_of(values: Array) -> Array:
    """The Monte Carlo standard error of the mean of ``values`` (draw, ...).

    It is the larger of that between chains, which shows separate modes, and that between batches of draws.
    """
    errors = []
    for count in (CHAINS, CHAINS * _BATCHES):
        means = np.array([part.mean(axis=0) for part in np.array_split(values, count)])
        errors.append(means.std(axis=0, ddof=1) / np.sqrt(count))
    return np.maximum(*errors)


def _count_error(counts: Array) -> float:
    seen = np.unique(counts)
    return float(error_of(np.c_[counts[:, None] == seen, counts[:, None] <= seen]).max())


def sequence_posterior(
    x: ArrayLike,
    prior: SequencePrior | None = None,
    *,
    scale: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    seasons: ArrayLike | None = None,
    blocks: Sequence[int] | None = None,
    covariates: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: ArrayLike | None = None,
    stray: ArrayLike | None = None,
    pooled: int = 0,
    cycle: ArrayLike | None = None,
    gaps: ArrayLike | Gaps | None = None,
    variables: Variables | None = None,
    n_changes: int | None = None,
    draws: int | None = None,
    seed: int | np.random.Generator = 0,
) -> SequencePosterior:
    """The posterior of the model of a whole sequence, which docs/model.md states.

    The evidence for any set of events and backgrounds is exact. The sets are summed over by four Markov chains.

    Parameters
    ----------
    x
        (n,) or (n, columns), with the most telling columns first.
    scale
        The size of each curve's noise, relative to the others'.
    sizes
        Columns in which a step is a change in spread, such as the logs of the curves' distances from their neighbours.
    seasons
        (n, terms): seasonal regressors.
    blocks
        The number of columns in each block. By default 1, 1, 2, 4, ...
    covariates
        (n, covariates): regressors whose effects have flat priors.
    times
        Of the curves, in steps, if some are absent. By default 0, 1, 2, ...
    level
        The curves' local level on a log scale, which the sizes may then follow without a change.
    stray
        A further factor of at least 1 on each curve's scale, by noise that the next curve does not inherit.
    pooled
        The number of last blocks whose columns share one σ, and are regressed on those of the other blocks alone.
    cycle
        The shape of the season, with a mean of 0 and a variance of 1. A step may then change its swing.
    gaps
        True where a value of ``x`` was not measured. What ``x`` has there is only where the chains start.
    variables
        Where the columns are of several variables, as `detect` makes them. It takes the place of ``pooled``.
    n_changes
        Give the posterior on the condition that there are so many changes.
    draws
        For each chain. By default 50, and more until each count's probability has an error of 0.05, up to a limit.
    seed
        The same input and seed give the same answer.
    """
    given = {"scale": scale, "stray": stray, "sizes": sizes, "seasons": seasons, "blocks": blocks, "pooled": pooled}
    layout = (prior or SequencePrior()).lay_out(
        x, **given, covariates=covariates, times=times, level=level, cycle=cycle, gaps=gaps, variables=variables
    )
    for name, value, least in (("draws", draws, _BATCHES), ("n_changes", n_changes, 0)):
        if value is not None and not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name} must be a whole number of at least {least}, but is {value!r}.")
    sampler = Sampler.of(layout, np.random.default_rng(seed))
    drawn = _drawn(sampler, n_changes, draws)
    without = sum(state.changes == 0 for state in drawn)
    if without or n_changes:
        return _gathered(sampler, drawn, float(log(without / len(drawn))))
    # Too rare for any draw to show. Its size still matters where many sequences are ranked.
    return _gathered(sampler, drawn, min(sampler.anneal(drawn[-1], 0)[1], -np.log(len(drawn))))


def _drawn(sampler: Sampler, n_changes: int | None, draws: int | None) -> list[State]:
    """Each round adapts and draws afresh, for longer than the one before, until the chains agree."""
    states, effort = sampler.started(), max((draws or 0) // (CHAINS * _DRAWS), 1)
    if n_changes is not None:
        states = sampler.hold(states, n_changes)
    while True:
        states = sampler.adapt(states, effort, n_changes is None)
        sweeps = _SWEEPS_A_DRAW * max(draws or 0, _DRAWS * effort)
        runs = [sampler.run(state, sweeps, runs=(sweeps / _SWEEPS_A_DRAW / _DRAWS) ** 0.5) for state in states]
        drawn = sampler.unbiased(runs, CHAINS * (draws or int(_DRAWS * effort**0.5)))
        has_agreed = _count_error(np.array([state.changes for state in drawn])) <= _ERROR
        if has_agreed or sweeps * sampler.visits * sampler.blocks > _MOST_VISITS:
            return drawn
        states, effort = [run[-1] for run in runs], _GROWTH * effort


def _gathered(sampler: Sampler, drawn: list[State], log_no_change: float) -> SequencePosterior:
    layout, rows = sampler.layout, [state.events for state in drawn]
    effects, sigma = zip(*(sampler.effects(state)[:2] for state in drawn), strict=True)
    terms = layout.design.shape[1] + layout.covariates.shape[1]
    is_head = ~np.isin(np.concatenate(rows)[:, FORM], (RETURN, REPEAT))
    effect = np.zeros((len(is_head), layout.edges[-1]))
    effect[is_head] = np.concatenate([each[terms:] for each in effects])
    events = Events.of(rows, effect, layout)
    coefficients = np.array([each[:terms].T for each in effects])
    coefficients[..., 0] += sampler.centre
    of_design, of_covariates = np.split(coefficients, [layout.design.shape[1]], axis=2)
    background = np.array([state.background for state in drawn])
    cells = [state.cells for state in drawn if state.cells is not None]
    parts = events, background, of_design, of_covariates, np.array(sigma), float(log_no_change), rows, cells
    return SequencePosterior(sampler.completed(drawn[-1])[0], *parts)
