"""The sum over sets of events and backgrounds, by Markov chains.

Many steps in plain noise and none in persistent noise can both fit, with little between. So the chains run under a
bias on the number of changes, which fills the modes that they sit in while they warm up: the well-tempered metadynamics
of Barducci, Bussi and Parrinello (2008). The bias is then held, and the draws are weighted to undo it.

Missing cells are part of a chain's state. They are drawn afresh a few times in each run, and the tables made again.
"""

from dataclasses import dataclass, replace
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from analytic.arrays import Array, InputError
from analytic.sequence.effects import draw_effects
from analytic.sequence.moves import FLATTENING, Run, log_weight, sweep
from analytic.sequence.proposals import Guide, guide_for, with_edges, with_pattern
from analytic.sequence.scans import crowded_starts
from analytic.sequence.tables import Tables, tables_of
from analytic.sequence.workspace import Workspace, workspace_for
from analytic.sequence_dense import log_prior
from analytic.sequence_gaps import Cells, blocks_of, completed, independent
from analytic.sequence_terms import FORM, PAIR, RAMP, REPEAT, RETURN, SEASONS, SLABS, START, Layout

CHAINS = 4
_SPARE_SLOTS = 16
_FEWEST_VISITS, _TURNS = 4, 4  # in a sweep: to slots, and moves of backgrounds for each block
_FEW_EDGES, _FEW_EVENTS = 12, 5  # up to which a sweep has a visit for each, and all its moves of backgrounds
_STAGES, _STAGE = 3, 240  # of the warm-up; and the sweeps in each, times the blocks
_FITTING = 8  # sweeps in which a start's slabs come to fit it, before other events can be born to help
_FILLING = 5.0  # nats that a chain adds to the bias in a stage, at first
_MOST_SWEEPS = 50  # between fresh factors, which clear the rounding of many small updates
_HOPELESS, _DOUBT = 5.0, 2.5  # nats; and so many more for each edge, by which a short run understates its mode's weight
_BEYOND_STEPS = 1e4  # nats. Plain noise that fits so much worse would gather a thousand steps, which are slow to leave
_WEIGHED, _PATTERNS = 6, 20  # states of a run that are weighed, and that are searched for a pattern
_FIRST_PENALTY, _PENALTY_GROWTH, _FORBIDDING = 0.25, 0.25, 1e6  # for each change too many or too few, in nats
_FORGOTTEN, _STRETCH, _MOST_REDRAWS = 0.05, 10, 20  # what a run may keep of its first cells; curves; and draws in a run


class State(NamedTuple):
    """All that a chain holds. ``events`` are rows as in `sequence_terms`, in which recurrences follow their step."""

    events: Array
    background: Array  # (block, [noise, drift, seasons])
    changes: int
    cells: Array | None = None  # what is added to the missing cells, as they were given


class Completion(NamedTuple):
    cells: Array | None
    layout: Layout
    tables: Tables


def _heads(state: State) -> int:
    return int(np.sum((state.events[:, FORM] != RETURN) & (state.events[:, FORM] != REPEAT)))


def _visits(edges: float) -> int:
    """In a sweep. A visit costs as the square of the events, so among many each gets fewer."""
    return _FEWEST_VISITS + int(min(edges, np.sqrt(_FEW_EDGES * edges)))


def _redraws(missing: Array, events: Array) -> int:
    """In a run. Each keeps of the one before about the share that is missing: of a stretch, or of a segment's cell."""
    if not missing.size:
        return 0
    starts = np.unique([0, *events[events[:, FORM] != PAIR, START]])
    of_cell = (np.add.reduceat(missing, starts, dtype=int).max(axis=1) / np.diff(starts, append=len(missing))).max()
    share = max(of_cell, np.convolve(missing.mean(axis=1), np.ones(_STRETCH) / _STRETCH).max())
    return int(np.ceil(np.log(_FORGOTTEN) / min(np.log(share), np.log(_FORGOTTEN) / _MOST_REDRAWS)))


@dataclass
class Sampler:
    """What the chains share. ``layout`` and ``tables`` are for the cells as they were given."""

    layout: Layout
    tables: Tables
    centre: Array  # of the columns, which the tables leave out
    missing: Cells
    first_guide: Guide
    guide: Guide
    work: Workspace
    filled: Array  # by the number of changes: the bias of the warm-up
    bias: Array  # and that in force
    rng: np.random.Generator
    visits: int = _FEWEST_VISITS
    events: float = 0.0  # in a usual state. A new background must admit each of them again
    redraws: int = 0
    latest: Completion | None = None

    @classmethod
    def of(cls, layout: Layout, rng: np.random.Generator) -> "Sampler":
        tables, guide = tables_of(layout, centre := np.median(layout.columns, axis=0)), guide_for(layout)
        filled, bias = np.zeros((2, len(layout.columns) + 2))
        work = workspace_for(layout, tables, _SPARE_SLOTS)
        return cls(layout, tables, centre, Cells(layout.missing), guide, guide, work, filled, bias, rng)

    def completed(self, state: State) -> tuple[Layout, Tables]:
        if state.cells is None:
            return self.layout, self.tables
        if self.latest is None or self.latest.cells is not state.cells:
            layout = completed(self.layout, self.missing, state.cells)
            self.latest = Completion(state.cells, layout, tables_of(layout, self.centre))
        return self.latest[1:]

    def effects(self, state: State) -> tuple[Array, Array, Array, Array]:
        self.make_room(state)
        return draw_effects(*self.completed(state), self.work, *state[:2], self.rng)

    def run(self, state: State, sweeps: int, filling: float = 0.0, runs: float = 1.0) -> list[State]:
        """As `advance`, with as many draws of the missing cells as so many ``runs`` have."""
        if not (redraws := min(int(np.ceil(runs * self.redraws)), sweeps)):
            return self.advance(state, sweeps, filling)
        states = list[State]()
        for part in np.array_split(range(sweeps), redraws):
            states += self.advance(state, len(part), filling)
            state = self._with_new_cells(states[-1])
        return [*states[:-1], state]

    def _with_new_cells(self, state: State) -> State:
        (_, sigma, _, regression), layout = self.effects(state), self.completed(state)[0]
        added = self.missing.drawn(*independent(layout, sigma, regression), blocks_of(layout, *state[:2]), self.rng)
        return state._replace(cells=added if state.cells is None else state.cells + added)

    def make_room(self, state: State) -> None:
        if (count := _heads(state)) + _SPARE_SLOTS // 2 > len(self.work.events):
            self.work = workspace_for(self.layout, self.tables, count + count // 4 + _SPARE_SLOTS)

    def advance(self, state: State, sweeps: int, filling: float = 0.0, is_plain: bool = False) -> list[State]:
        """The state after each sweep. If ``is_plain``, the background is held and no ramp is born."""
        states, blocks, guide = list[State](), len(self.layout.group), self.guide
        turns = 0 if is_plain else int(np.ceil(_TURNS * (blocks + 1) * min(_FEW_EVENTS / max(self.events, 1), 1)))
        if is_plain:
            guide = guide._replace(forms=guide.forms * (np.arange(len(guide.forms)) != RAMP))
        while count := min(sweeps - len(states), _MOST_SWEEPS):
            self.make_room(state)
            rows = np.empty((count * (len(state.events) + _SPARE_SLOTS) + len(self.bias), SLABS + blocks), np.int64)
            stops, changes = np.empty((2, count), np.int64)
            backgrounds = np.empty((count, *state.background.shape), np.int64)
            run = Run(self.visits, turns, self.bias, filling, rows, stops, backgrounds, changes)
            made = sweep(*self.completed(state), guide, self.work, run, state.events, state.background, self.rng)
            rows, ends = rows[: stops[made - 1]].copy(), pairwise([0, *stops[:made].tolist()])
            events = (rows[first:stop] for first, stop in ends)
            states += map(State, events, backgrounds, changes.tolist(), repeat(state.cells))
            state = states[-1]
        return states

    def started(self) -> list[State]:
        """One chain finds a background without changes. The others are the best `crowded_starts`, in the plainest but
        for those seasons, unless that is far worse. Where there is a cycle, one change alone is a start too, as steps
        would hide a new swing.
        """
        plainest, starts = (self.layout.usual > 0).argmax(axis=2)[self.layout.group], crowded_starts(self.layout)
        unchanged = self._with_so_many(0, State(starts[0][:0], plainest, 0))
        plainest[:, SEASONS], settled = unchanged.background[:, SEASONS], []
        least = self._log_weight(unchanged) - _BEYOND_STEPS
        for rows in starts:
            state, self.visits = State(rows, plainest, len(rows)), _visits(len(rows))
            no_more = np.minimum(len(rows) - np.arange(len(self.bias)), 0) * _FORBIDDING
            fitting = replace(self, visits=_FEWEST_VISITS + _heads(state), bias=no_more)
            state = fitting.advance(state, _FITTING, is_plain=True)[-1]
            if self._log_weight(state) < least:
                state = state._replace(background=unchanged.background)
            settled.append(self.advance(state, self.stage // 2 + 1, is_plain=True)[-1])
        if self.layout.cycle.any():
            settled.append(self._with_so_many(1, unchanged._replace(background=plainest), is_plain=True))
        settled.sort(key=lambda state: -self._log_weight(state))
        return [unchanged, *(settled * CHAINS)[: CHAINS - 1]]

    def _with_so_many(self, changes: int, state: State, is_plain: bool = False) -> State:
        held = replace(self, visits=_FEWEST_VISITS, bias=self._penalty(changes, _FORBIDDING))
        return held.advance(state, self.stage, is_plain=is_plain)[-1]

    @property
    def stage(self) -> int:
        """Sweeps, whose cost grows with the blocks."""
        return max(_STAGE // (self.blocks + 2), 1)

    @property
    def blocks(self) -> int:
        """Of a usual variable. The work that is allowed grows with their number."""
        return 2 * len(self.layout.group) // len(self.layout.scale)

    def adapt(self, states: list[State], effort: int, is_filling: bool) -> list[State]:
        """Learn the proposals, the length of a sweep and the bias."""
        self.bias, sweeps = self.filled if is_filling else self.bias, effort * self.stage
        seen = list[list[State]]()
        for stage in range(_STAGES):
            self.visits = _visits(sum(len(state.events) for state in states) / len(states))
            self.events = sum(map(_heads, states)) / len(states)
            self.redraws = int(np.median([_redraws(self.layout.missing, state.events) for state in states]))
            filling = _FILLING / sweeps * is_filling * (stage > 0)
            runs = [self.run(state, sweeps, filling, effort**0.5 / _STAGES) for state in states]
            states, edges = [run[-1] for run in runs], [each.events[:, START] for run in runs for each in run]
            some = [each.events for run in runs for each in run[:: len(run) // _PATTERNS + 1]]
            guide = with_pattern(self.guide, some)._replace(starts=self.first_guide.starts)
            self.guide = with_edges(guide, np.concatenate(edges))
            seen = seen or runs
        states = self._regrouped(runs, seen)
        if is_filling:  # for the draws, the bias only fills the valleys between modes
            depth = -self.filled * (1 + 1 / FLATTENING)
            self.bias = np.minimum(np.maximum.accumulate(depth), np.maximum.accumulate(depth[::-1])[::-1]) - depth
        return states

    def unbiased(self, runs: list[list[State]], count: int) -> list[State]:
        """So many, at even steps through the weights that undo the bias."""
        states = [state for run in runs for state in run]
        bias = self.bias[[state.changes for state in states]]
        weights = np.cumsum(np.exp(bias.min() - bias))
        return [states[at] for at in np.searchsorted(weights, (np.arange(count) + 0.5) / count * weights[-1])]

    def _regrouped(self, runs: list[list[State]], earlier: list[list[State]]) -> list[State]:
        """Their last states. A chain whose mode has next to no weight starts again beside the best.

        That may be an ``earlier`` one, as the bias can drive every chain out of it.
        """
        every = runs + earlier
        log_mass = np.array([self._log_mass(run[len(run) // 3 :]) for run in every])
        edges = np.array([len(run[-1].events) for run in every])
        shared = np.minimum(edges, edges[log_mass.argmax()])  # which understate both weights, so only chance is left
        is_hopeless = log_mass < log_mass.max() - _HOPELESS - _DOUBT * (edges - shared + np.sqrt(shared))
        return [every[log_mass.argmax() if is_hopeless[chain] else chain][-1] for chain in range(len(runs))]

    def _log_mass(self, run: list[State]) -> float:
        """Roughly: the mean log posterior, plus the entropy of the edges and backgrounds, as if independent."""
        some = run[:: len(run) // _WEIGHED + 1]
        mean = np.mean([self._log_weight(state) for state in some])
        backgrounds = np.array([state.background.ravel() for state in run])
        seen = [np.concatenate([state.events[:, START] for state in run]), *backgrounds.T]
        shares = np.concatenate([np.unique(each, return_counts=True)[1] for each in seen]) / len(run)
        return float(mean - shares @ np.log(shares))

    def _log_weight(self, state: State) -> float:
        """With the cells as they were given, or the luck of each draw of them would decide."""
        self.make_room(state)  # which may have grown under a copy of this sampler
        return log_prior(self.layout, state.events) + log_weight(self.layout, self.tables, self.work, *state[:2])

    def hold(self, states: list[State], changes: int) -> list[State]:
        """Bring them to so many changes, and keep them there."""
        states = [self.anneal(state, changes)[0] for state in states]
        if any(state.changes != changes for state in states):
            raise InputError(f"No room was found for {changes} changes; lower n_changes or min_size.")
        self.bias = self._penalty(changes, _FORBIDDING)
        return states

    def anneal(self, state: State, changes: int) -> tuple[State, float]:
        """Raise a penalty until there are so many changes.

        Also gives the log of Neal's (2001) annealed importance weight, whose mean is the probability of that number.
        """
        log_chance, penalty, step = 0.0, 0.0, _FIRST_PENALTY
        self.completed(state)  # once, for all the copies
        while state.changes != changes and penalty < _FORBIDDING:
            log_chance, penalty = log_chance - step * abs(state.changes - changes), penalty + step
            visits = _FEWEST_VISITS**2 + 2 * state.changes  # too few would lag, and overstate the evidence
            annealing = replace(self, bias=self._penalty(changes, penalty), visits=visits)
            state, step = annealing.advance(state, 1)[-1], max(step, _PENALTY_GROWTH * penalty)
        return state, log_chance

    def _penalty(self, changes: int, each: float) -> Array:
        return -each * np.abs(np.arange(len(self.bias)) - changes)
