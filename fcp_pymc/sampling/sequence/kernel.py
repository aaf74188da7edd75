"""The kernel for `sequence_model` and `result_model`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import ancestors

from analytic.sequence_terms import FORM, NONE, REPEAT, RETURN, SLABS, START, STOP
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.common.compiling import telling_of_compiling
from fcp_pymc.models.events import slots_of
from fcp_pymc.sampling.batched import BatchedModel, batch_size, select
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.numpy_mode import NUMPY_MODE
from fcp_pymc.sampling.sequence.missing import MissingCells, whitened
from fcp_pymc.sampling.sequence.moves import log_density, sweep
from fcp_pymc.sampling.sequence.regressions import HOW, RISE, STARTS, TIMES, Model, Work
from fcp_pymc.sampling.sequence.surrogate import surrogate_transitions

_NEVER_HELD = ("intercept", "z_term", "z_effect", "regression", "loading", "missing")
_MOVES_A_SLOT, _MOVES_A_BLOCK = 20, 25  # in a sweep, with which 1,000 draws a chain converge on a real file of days


class SequenceKernel:
    """Sweeps under the model as it was built, which its own density accepts."""

    jumped: Collection[str] = ("background", "events", "log_sd", *_NEVER_HELD, "z_ratio")
    warm_up = 100

    def __init__(self, batched: BatchedModel) -> None:
        data = {variable.name.removesuffix("_table"): variable.get_value() for variable in batched.model.data_vars}
        x = np.hstack([data[name] for name in ("scores", "size_scores") if name in data])
        self._batched, self._centre, self._terms = batched, np.median(x, axis=0), data["design"].shape[1]
        self._held = _held_in(batched)
        self._model, self._work = model, work = _tables_for(
            data, x - self._centre, dict(batched.start) | self._held, self._held
        )
        self._moves = _MOVES_A_SLOT * len(work.events) + _MOVES_A_BLOCK * len(model.group)
        (self._earlier, self._later), self._variance = data["pairs"], data["variance"]
        self._missing = MissingCells(data, x - self._centre, model, work) if "missing" in data else None
        with telling_of_compiling():
            self._log_density(self._sweep(batched.start, 0, np.random.default_rng(0)))

    def starts(self, chains: int, rng: np.random.Generator, given: Points | None = None) -> dict[str, Array]:
        """At the model's initial point, unless ``events`` and ``background`` are ``given``."""
        state = {name: np.repeat(value[None], chains, axis=0) for name, value in self._batched.start.items()}
        return self._swept(state | dict(given or {}), 0, rng)

    def advance(self, points: Points, draws: int, rng: np.random.Generator) -> Draws:
        return surrogate_transitions(points, draws, lambda now: self._swept(now, self._moves, rng), self._weighed, rng)

    def _swept(self, points: Points, moves: int, rng: np.random.Generator) -> dict[str, Array]:
        each = [self._sweep(select(points, chain), moves, rng) for chain in range(batch_size(points))]
        return {name: np.array([point[name] for point in each]) for name in each[0] if name in points}

    def _sweep(self, point: Points, moves: int, rng: np.random.Generator) -> dict[str, Array]:
        """Missing cells are drawn before and after all else, which keeps the whole reversible."""
        if self._missing is None:
            return self._sweep_whole(point, moves, rng)
        point = self._with_new_cells(point, rng) if moves else point
        return self._with_new_cells(dict(point) | self._sweep_whole(point, moves, rng), rng)

    def _with_new_cells(self, point: Points, rng: np.random.Generator) -> dict[str, Array]:
        assert self._missing is not None
        log_density(self._model, self._loaded(point), *(continuous := self._continuous(point)))  # for its factors
        return dict(point) | {"missing": self._missing.drawn(*continuous, rng)}

    def _sweep_whole(self, point: Points, moves: int, rng: np.random.Generator) -> dict[str, Array]:
        work, terms, d, covariates = self._loaded(point), self._terms, len(self._centre), self._model.covariates
        given, columns = terms + len(work.events), terms + len(work.events) + covariates
        weights, sigma = np.c_[rng.standard_normal((d, given)), np.zeros((d, covariates + d))], np.empty(d)
        sweep(self._model, work, moves, weights, sigma, rng)
        order, is_free = np.arange(len(work.events)), self._model.slot_forms[:, NONE] & (not self._model.holds_events)
        order[is_free] = rng.permutation(order[is_free])  # or each chain would keep an event in a slot of its own
        drawn = {
            "events": _as_rows(work)[order],
            "background": work.background.copy(),
            "intercept": weights[:, 0] + self._centre - weights[:, columns:] @ self._centre,
            "log_sd": np.log(sigma[np.diff(self._variance, prepend=-1) > 0]),
            "z_term": weights[:, 1:terms].T,
            "z_effect": weights[:, terms + order].T,
            "loading": weights[:, given:columns].T,
            "regression": weights[self._later, columns + self._earlier],
            "z_ratio": rng.standard_normal(np.shape(point.get("z_ratio", ()))),
        }
        return drawn | {"log_sd": point.get("log_sd", sigma)} if "log_sigma" in self._held else drawn

    def _weighed(self, points: Points) -> dict[str, Array]:
        logp = self._batched.logp(points)
        return {"lp": logp, "weight": logp - [self._log_density(select(points, k)) for k in range(len(logp))]}

    def _log_density(self, point: Points) -> float:
        total = log_density(self._model, self._loaded(point), *self._continuous(point))
        total += self._missing.log_density_outside() if self._missing else 0.0
        return float(total - np.square(point.get("z_ratio", 0)).sum() / 2)

    def _continuous(self, point: Points) -> tuple[Array, Array]:
        """The weights (column, series), and σ."""
        regression = np.zeros((len(self._centre), len(self._centre)))
        regression[self._later, self._earlier] = point.get("regression", 0)
        intercept = point["intercept"] - self._centre + regression @ self._centre
        effects = [point[name].T for name in ("z_term", "z_effect", "loading") if name in point]
        weights = np.ascontiguousarray(np.column_stack([intercept, *effects, regression]))
        sigma = self._model.sigma if "log_sigma" in self._held else np.exp(point["log_sd"][self._variance])
        return weights, sigma

    def _loaded(self, point: Points) -> Work:
        work, point = self._work, dict(point) | self._held
        rows = point["events"]
        if self._missing:
            self._missing.load(point["missing"])
        work.slabs[:], work.background[:], work.width[:], work.is_fresh[:] = rows[:, SLABS:], point["background"], 0, 0
        recurs = (rows[:, FORM] == RETURN) | (rows[:, FORM] == REPEAT)
        work.events[:, FORM], work.events[:, HOW], work.events[:, TIMES] = np.where(recurs, NONE, rows[:, FORM]), 0, 1
        work.events[:, RISE], work.events[:, STARTS] = rows[:, STOP] - rows[:, START], rows[:, START]
        for how, start, first in sorted(rows[recurs, :SLABS].tolist()):
            event = work.events[((work.events[:, FORM] < NONE) & (rows[:, START] == first)).argmax()]
            event[HOW], event[STARTS + event[TIMES]], event[TIMES] = how, start, event[TIMES] + 1
        return work


def _held_in(batched: BatchedModel) -> dict[str, Array]:
    """What `pm.do` has fixed."""
    model = batched.model
    for name in (name for name in _NEVER_HELD if name in model.named_vars and name not in batched.start):
        raise InputError(
            f"{name} is fixed, but this model's sampler can hold only events, background, log_sigma and the tables; "
            "set its prior with prior=, or pull it with a pm.Potential."
        )
    names = [
        name
        for name in ("events", "background", "log_sigma")
        if not set(ancestors([model[name]])) & set(model.free_RVs)
    ]
    return {
        name: np.asarray(pm.draw(model[name], mode=NUMPY_MODE), float if name == "log_sigma" else int) for name in names
    }


def _as_rows(work: Work) -> Array:
    """The recurrences take empty slots."""
    events, is_empty = work.events, work.events[:, FORM] == NONE
    rows = np.c_[events[:, FORM], events[:, STARTS], events[:, STARTS] + events[:, RISE], work.slabs]
    rows[is_empty, START:] = 0
    again = [(own[HOW], at, own[STARTS]) for own in events[~is_empty] for at in own[STARTS + 1 : STARTS + own[TIMES]]]
    rows[np.flatnonzero(is_empty)[: len(again)], :SLABS] = np.reshape(again, (-1, SLABS))
    return rows


def _tables_for(data: Mapping[str, Array], x: Array, start: Points, held: Points) -> tuple[Model, Work]:
    n, room, (_, blocks, slabs, styles) = len(x), len(start["events"]), data["slab_prior"].shape
    covariates, of_column = data.get("covariates", x[:, :0]), np.repeat(data["track"], np.diff(data["edges"]))
    series = np.c_[data["design"], np.zeros((n, room)), covariates, x]
    white, width = np.zeros((*data["gain"].shape[:2], series.shape[1], n)), series.shape[1]
    for track, noise in np.ndindex(white.shape[:2]):
        is_used = (of_column == track) | (data["parents"][track] > 0)
        white[track, noise] = whitened(series * np.r_[np.ones(width - len(is_used)), is_used], data, track, noise).T
    tables = dict(data) | dict(zip(("slot_forms", "slot_window"), slots_of(data, room), strict=True))
    tables |= {"covariates": covariates.shape[1], "log_determinant": 2 * np.log(data["deviation"]).sum(axis=2)}
    tables |= {f"holds_{name}": name in held for name in ("events", "background")}
    tables["sigma"] = np.exp(held["log_sigma"]) if "log_sigma" in held else np.zeros(x.shape[1])
    arrays: Any = (np.array(tables[name], order="C") for name in Model._fields)
    model = Model(*(array if array.ndim else array.item() for array in arrays))
    return model._replace(min_size=int(model.min_size), shortest_ramp=int(model.shortest_ramp)), Work(
        events=np.zeros((room, STARTS + room + 2), int),
        slabs=np.zeros((room, blocks), int),
        background=np.zeros(start["background"].shape, int),
        white=white,
        gram=white @ white.transpose(0, 1, 3, 2),
        is_fresh=np.zeros((*white.shape[:2], room), bool),
        width=np.zeros(blocks, int),
        series=np.zeros((blocks, width), int),
        sd=np.zeros((blocks, width)),
        root=np.zeros((blocks, width, width - np.diff(data["edges"]) @ data["pooled"])),
        diagonal=np.zeros((blocks, width)),
        log_factors=np.zeros((blocks, slabs)),
        factors=np.zeros((blocks, slabs)),
        by_style=np.zeros(styles),
        row=np.zeros((3, max(width + 1, styles, slabs, data["usual"].shape[2]))),
        held=np.zeros((3, STARTS + room + 2), int),
        held_slabs=np.zeros((2, blocks), int),
        old_background=np.zeros(blocks, int),
    )
