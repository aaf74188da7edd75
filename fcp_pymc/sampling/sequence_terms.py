"""`sequence_model` as ordinary regressions on whitened series, for a batch of chains."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import gammaln

from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import FORM, NONE, RAMP, SLABS, START, STOP, shapes_of

State = dict[str, Array]  # the model's variables, with a first axis for the chains
NOISE, DRIFT, SEASONS = range(3)
_RIDGE = 1e-13  # keeps a Gram matrix definite under rounding


class Block(NamedTuple):
    """Its series are the constant, the other terms and the events at their prior sd, and the columns to its last."""

    gram: Array  # with the priors' precision
    cross: Array  # with any further shapes
    information: Array  # those shapes' own squares
    log_determinant: Array
    columns: Array  # of its group, up to its last
    own: Array  # the places of its own columns among the series
    freedom: Array  # for each of them


class SequenceTerms:
    def __init__(self, data: Mapping[str, Array], x: Array) -> None:
        self.table = table = SimpleNamespace(**{name.removesuffix("_table"): value for name, value in data.items()})
        self.centre, self.n, self.blocks = np.median(x, axis=0), len(x), len(table.group)
        self.x, self.of_column = x - self.centre, np.repeat(table.group, np.diff(table.edges))
        self.earlier, self.later = np.nonzero(np.triu(self.of_column[:, None] == self.of_column, 1))

    def by_block(self, state: State, shapes: Array | None = None) -> Iterator[Block]:
        table, events, terms = self.table, state["events"], self.table.design.shape[1]
        chains, given = len(events), terms + events.shape[1]
        common = [np.broadcast_to(table.design, (chains, self.n, terms)), shapes_of(events, self.n)]
        shapes, known = np.empty((chains, self.n, 0)) if shapes is None else shapes, {}
        for b, group in enumerate(table.group):
            (noise, drift, seasons), columns = state["background"][:, b].T, np.flatnonzero(self.of_column == group)
            if (key := (group, *noise)) not in known:
                x = np.broadcast_to(self.x[:, columns], (chains, self.n, len(columns)))
                white = self._whitened(np.concatenate([*common, x, shapes], axis=2), group, noise)
                series, further = np.split(white, [given + len(columns)], axis=2)
                known[key] = series.transpose(0, 2, 1) @ white, np.square(further).sum(axis=1)
            (products, information), first = known[key], given + len(columns)
            columns = columns[columns < table.edges[b + 1]]
            width, sd = given + len(columns), np.ones((chains, given + len(columns)))
            sd[:, 1:terms] = np.sqrt(table.design_variance[b, drift, seasons, 1:])
            sd[:, terms:given] = np.sqrt(table.slab_variance[events[..., FORM] % NONE, b, events[..., SLABS + b]])
            gram, diagonal = products[:, :width, :width] * sd[:, None] * sd[:, :, None], np.arange(width)
            gram[:, diagonal, diagonal] *= 1 + _RIDGE
            gram[:, diagonal, diagonal] += (diagonal > 0) & (diagonal < given)
            own, cross = given + np.flatnonzero(columns >= table.edges[b]), products[:, :width, first:] * sd[:, :, None]
            log_determinant = 2 * np.log(table.deviation[group, noise]).sum(axis=1)
            yield Block(gram, cross, information, log_determinant, columns, own, self.n - 1 - (own - given))

    def _whitened(self, series: Array, group: int, noise: Array) -> Array:
        """The forecasts' errors solve errorᵢ - (φ - gainᵢ₋₁) errorᵢ₋₁ = seriesᵢ - φ seriesᵢ₋₁."""
        phi = self.table.noise[noise, :1]
        series[:, 1:] -= phi[:, :, None] * series[:, :-1]
        bands = np.ones((2, *series.shape[:2]))
        bands[1, :, :-1], bands[1, :, -1] = self.table.gain[group, noise, :-1] - phi, 0
        errors = dtbtrs(bands.reshape(2, -1), series.reshape(-1, series.shape[2]), uplo="L", diag="U")[0]
        return errors.reshape(series.shape) / self.table.deviation[group, noise, :, None]

    def log_rate(self, events: Array) -> Array:
        """Of each event where it lies, whatever its slabs and its neighbours. It is 0 for an empty slot."""
        form, start, stop = events[..., FORM] % NONE, events[..., START], events[..., STOP]
        fits = (start >= self.table.margins[form]) & (stop <= self.n - self.table.margins[form])
        with np.errstate(divide="ignore"):
            return np.where(events[..., FORM] < NONE, np.log(self.table.rate[form, stop - start] * fits), 0)

    def log_density(self, state: State) -> Array:
        """Of a state that the prior allows, up to a constant."""
        table, events, parts = self.table, state["events"], np.arange(SEASONS + 1)
        form, slabs, is_there = events[..., FORM] % NONE, events[..., None, None, SLABS:], events[..., FORM] < NONE
        inclusion = table.inclusion[form][:, :, None]
        near = table.slab_near[np.arange(len(table.slab_near))[:, None, None], slabs - 1]
        mixture = table.slab_weight[:, None] * table.extent_weight[form][:, :, None]
        of_slabs = (mixture * np.where(slabs > 0, inclusion * near, 1 - inclusion).prod(axis=4)).sum(axis=(2, 3))
        total = (self.log_rate(events) + np.log(np.where(is_there, of_slabs, 1))).sum(axis=1)
        total += gammaln(1 + (events[..., FORM] < RAMP).sum(axis=1)) + gammaln(1 + (~is_there).sum(axis=1))
        total += np.log(table.usual[parts, state["usual"]]).sum(axis=(1, 2))
        total += np.log(table.own[parts, state["usual"][:, table.group], state["background"]]).sum(axis=(1, 2))

        unexplained, sigma = np.eye(len(self.centre)) - self.regression(state), np.exp(state["log_sigma"])[:, None]
        level = (self.centre @ unexplained - state["level"])[:, None]
        weights = np.concatenate([level, -sigma * state["term"], -sigma * state["effect"]], axis=1)
        for block in self.by_block(state):
            own = block.columns[-len(block.own) :]
            w = np.concatenate([weights, unexplained[:, block.columns]], axis=1)[:, :, own] / sigma[:, :, own]
            total -= ((block.gram @ w * w).sum(axis=(1, 2)) + len(own) * block.log_determinant) / 2
        return total - self.n * state["log_sigma"].sum(axis=1)

    def regression(self, state: State) -> Array:
        matrix = np.zeros((len(state["level"]), len(self.centre), len(self.centre)))
        matrix[:, self.earlier, self.later] = state.get("regression", 0)
        return matrix
