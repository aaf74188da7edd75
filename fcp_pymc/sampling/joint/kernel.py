"""Metropolis within Gibbs for a joint model: every coefficient's own variables at once, and then the shared ones."""

from collections.abc import Collection
from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel, batch_size, repeat, select
from fcp_pymc.sampling.cells import moved_together, possible_cells
from fcp_pymc.sampling.graphs import Points
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.joint.coefficients import Coefficients
from fcp_pymc.sampling.joint.proposal import CoefficientProposal
from fcp_pymc.sampling.laplace import LaplaceProposal
from fcp_pymc.sampling.local import LocalMoves
from fcp_pymc.sampling.space import Space

_MOST_SHARED = 8  # numbers. Each takes a grid of its own at every draw, so more are left to PyMC's steps
_LEAST_CELLS, _CELLS_A_VALUE = 2000, 4  # that are fitted for a coefficient, if it has so many
_ROUNDS, _SETTLED = 8, 3.0  # of fits, until the shared variables move by under so many standard deviations
_TYPICAL = 500  # draws of the shared variables, to set their moves' spacing by
_ATTEMPTS = 3  # jumps to a draw
_SHORTEST, _LONGEST = 0.3, 30.0  # strides, in a coordinate's usual deviations, as an unused slab may be far wider


def joint_variables(batched: BatchedModel) -> list[str]:
    """Those that `JointKernel` can move. None, unless each of several τ belongs to a coefficient that stands apart."""
    if "tau" not in batched.start or batched.start["tau"].ndim != 1 or batched.start["tau"].size < 2:
        return []
    coefficients = Coefficients(batched, batched.start)
    if not any(values.ndim > 1 and coefficients.count in values.shape for values in batched.observed.values()):
        return []
    space, cells = _space_and_cells(coefficients)
    tried = space.points(cells, np.zeros((len(cells), space.flatten(repeat(space.point, 1))[1].size)))
    try:
        if not (len(cells) and coefficients.are_independent(tried)):
            return []
    except (IndexError, ValueError):  # shapes that depend on the whole numbers
        return []
    shared = sorted(coefficients.shared, key=lambda name: batched.start[name].size)
    sizes = np.cumsum([batched.start[name].size for name in shared])
    return [*space.names, *(name for name, total in zip(shared, sizes, strict=True) if total <= _MOST_SHARED)]


class JointKernel:
    """Each coefficient accepts or rejects its own jump, by its own terms of the model's density."""

    warm_up = 100

    def __init__(self, batched: BatchedModel, names: list[str], point: Points) -> None:
        self._batched, rng = batched, np.random.default_rng(0)
        self.jumped: Collection[str] = names
        self._coefficients = coefficients = Coefficients(batched, point)
        self._space, cells = _space_and_cells(coefficients)
        self._shared, peaks = [name for name in coefficients.shared if name in names], None
        self._accepted, self._local, self._typical = np.zeros(coefficients.count), None, {}
        for _ in range(_ROUNDS):  # the fits depend on the shared variables, which may start far from their posterior
            self._proposal = CoefficientProposal(Coefficients(batched, point), self._space, cells, peaks)
            point, peaks = dict(point) | select(self._own(*self._proposal.draw(1, rng)), 0), self._proposal.peaks
            if not self._shared:
                break
            shared = Space(batched, self._shared, point)
            self._typical = LaplaceProposal(shared).draw(_TYPICAL, rng)[0]
            self._local = LocalMoves(shared, self._typical)
            before, after = (np.hstack(shared.flatten(each)) for each in (repeat(point, 1), self._typical))
            point |= select(self._local.sweep(repeat(point | select(self._typical, 0), 1), rng)[0], 0)
            if (np.abs(before - np.median(after, axis=0)) <= _SETTLED * after.std(axis=0)).all():
                break
        self._point = point

    def starts(self, chains: int, rng: np.random.Generator) -> dict[str, Array]:
        """Shared whole numbers, such as a common position, start anywhere, so that chains which stick will disagree."""
        points = repeat(self._point, chains) | select(self._typical, rng.integers(_TYPICAL, size=chains))
        whole = Space(self._batched, [name for name in self._shared if name in self._batched.discrete], self._point)
        if whole.names:
            cells = possible_cells(whole, _TYPICAL, rng)[0]
            points |= whole.points(cells[rng.integers(len(cells), size=chains)], np.empty((chains, 0)))
        points |= self._own(*self._proposal.draw(chains, rng))
        is_possible = np.isfinite(self._batched.logp(points))
        return {
            name: np.where(is_possible, value.T, self._point[name].T[..., None]).T for name, value in points.items()
        }

    def advance(self, points: Points, draws: int, rng: np.random.Generator) -> Draws:
        steps = []
        for _ in range(draws):
            points, terms, jumped = self._jump(points, rng)
            points = self._walk(points, terms, rng)
            points, now = self._local.sweep(points, rng) if self._local else (points, self._batched.logp(points))
            steps.append((points, jumped, now))
        states, accepted, logp = zip(*steps, strict=True)
        self._accepted += np.sum(accepted, axis=(0, 1))
        # One coefficient that is stuck must not hide among the others.
        stats = {"jump_acceptance": np.array(accepted)[..., self._accepted.argmin()].T, "lp": np.transpose(logp)}
        return Draws({name: np.stack([state[name] for state in states], axis=1) for name in points}, stats)

    def _jump(self, points: Points, rng: np.random.Generator) -> tuple[dict[str, Array], Array, Array]:
        """Also gives each row's terms, and the share of its jumps that each chain's coefficients accepted."""
        chains, now = batch_size(points), self._space.flatten(self._coefficients.apart(points))
        cells, values = map(np.vstack, zip(now, self._proposal.draw(chains * _ATTEMPTS, rng), strict=True))
        held = select(points, np.tile(np.arange(chains), _ATTEMPTS + 1))
        terms = self._coefficients.logp(held | self._own(cells, values)).ravel()
        weights = terms - np.where(np.isfinite(terms), self._proposal.log_density(cells, values), 0)
        state, *attempts = np.split(np.arange(len(cells)), _ATTEMPTS + 1)
        accepted = np.zeros(len(state))
        for rows in attempts:
            is_taken = weights[rows] + rng.standard_exponential(len(rows)) > weights[state]
            state, accepted = np.where(is_taken, rows, state), accepted + is_taken / _ATTEMPTS
        return dict(points) | self._own(cells[state], values[state]), terms[state], accepted.reshape(chains, -1)

    def _walk(self, points: Points, terms: Array, rng: np.random.Generator) -> dict[str, Array]:
        """A symmetric step in τ or in one continuous value, which reaches what the fits missed."""
        coefficients, chains = self._coefficients, batch_size(points)
        cells, values = self._space.flatten(coefficients.apart(points))
        strides = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), len(cells))) * rng.standard_normal(len(cells))
        if (coordinate := rng.integers(values.shape[1] + 1) - 1) < 0:
            tried = {"tau": points["tau"] + np.round(strides).astype(int).reshape(chains, -1)}
            is_allowed = np.isfinite(coefficients.priors("tau", dict(points) | tried)[..., 0])
            tried = {"tau": np.where(is_allowed, tried["tau"], points["tau"])}
        else:
            values[:, coordinate] += strides * np.tile(self._proposal.deviations[:, coordinate], chains)
            tried = self._own(cells, values)
        is_taken = coefficients.logp(dict(points) | tried).ravel() + rng.standard_exponential(len(cells)) > terms
        old, new = coefficients.apart(points), coefficients.apart(tried)
        return dict(points) | coefficients.joined(
            {name: np.where(is_taken, new[name].T, old[name].T).T for name in new}
        )

    def _own(self, cells: Array, values: Array) -> dict[str, Array]:
        return self._coefficients.joined(self._space.points(cells, values))


def _space_and_cells(coefficients: Any) -> tuple[Space, Array]:
    space = Space(coefficients, moved_together(coefficients), coefficients.start)
    most = max(_LEAST_CELLS, _CELLS_A_VALUE * coefficients.values)
    return space, possible_cells(space, most, np.random.default_rng(0))[0]
