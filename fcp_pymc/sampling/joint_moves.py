"""Gibbs moves for the joint model, which `JointKernel` proposes. Each is reversible, and alters the state in place."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.models.joint import RATIO_PRIOR, RATIO_SCATTER, REACH_PRIOR, SIGMA_PRIOR
from fcp_pymc.sampling.joint_terms import JointTerms, State, log_deviations, whitened
from fcp_pymc.sampling.local import draw_index

_POSITIONS, _VALUES = 48, 12  # points in the grids, which are laid as in `local`
_PRIOR_CURVES = 0.5 / RATIO_SCATTER**2  # what the prior on a segment's deviation is worth
_FINEST, _COARSEST = 0.4, 3.0  # spacings, in rough standard deviations of what is drawn


def sweep(terms: JointTerms, state: State, rng: np.random.Generator) -> State:
    """Moves in random order, so that the whole is reversible. β is integrated out or drawn afresh in each."""
    state = {name: values.copy() for name, values in state.items()}
    _in_any_order([partial(move, terms, state, rng) for move in (_move_mean_changes, _move_noise)], rng)
    draw_mean(terms, state, rng)
    return state


def draw_mean(terms: JointTerms, state: State, rng: np.random.Generator) -> None:
    regression = _Regression(terms, state)
    precision = regression.precision()
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*precision.shape[:3], 1))
    beta = np.linalg.solve(precision, regression.products[..., None] + noise)[..., 0].swapaxes(1, 2)
    state["level"], state["drift"], state["effect"] = beta[:, 0], *np.split(beta[:, 1:], [terms.first_effect - 1], 1)


class _Regression:
    """The products of the design X and the data under A, the tridiagonal precision of each component's noise."""

    def __init__(self, terms: JointTerms, state: State) -> None:
        self._terms, self._state, weights, phi = terms, state, terms.deviations(state) ** -2, state["phi"][:, None]
        self._diagonal, self._beside = weights.copy(), -phi * weights[:, 1:]
        self._diagonal[:, :1] *= 1 - phi**2
        self._diagonal[:, :-1] += phi**2 * weights[:, 1:]
        design = terms.design(state)
        self._weighted = self._times(design[:, :, None])  # (chains, curves, components, terms)
        self._weighted_data = self._times(terms.b.reshape(-1, terms.n, terms.components, 1))[..., 0]
        self._gram, self.products = self.against(design.swapaxes(1, 2))

    def precision(self) -> Array:
        prior = self._terms.prior_deviations(self._state).swapaxes(1, 2)
        return self._gram + np.eye(prior.shape[2]) / prior[..., None] ** 2

    def against(self, shapes: Array) -> tuple[Array, Array]:
        """hᵀAX as (chains, components, shapes, terms), and hᵀAb."""
        chains, n, components, _ = self._weighted.shape
        cross = (shapes @ self._weighted.reshape(chains, n, -1)).reshape(chains, shapes.shape[1], components, -1)
        return cross.swapaxes(1, 2), (shapes @ self._weighted_data).swapaxes(1, 2)

    def given_others(self, column: int, shapes: Array) -> tuple[Array, Array]:
        """The score and the information of each shape in place of a column, with the other terms integrated out."""
        cross, products = self.against(shapes)
        others = np.delete(np.arange(cross.shape[3]), column)
        own = shapes**2 @ self._diagonal + 2 * (shapes[..., 1:] * shapes[..., :-1]) @ self._beside
        cross, precision = cross[..., others], self.precision()[..., others[:, None], others]
        solved = np.linalg.solve(precision, cross.swapaxes(2, 3)).swapaxes(2, 3)
        score = products - (solved @ self.products[..., others, None])[..., 0]
        return score, np.maximum(own.swapaxes(1, 2) - (solved * cross).sum(axis=3), 0)

    def replace(self, column: int, shape: Array) -> None:
        self._weighted[..., column] = self._times(shape[:, :, None, None])[..., 0]
        cross, products = self.against(shape[:, None])
        self._gram[:, :, column] = self._gram[..., column] = cross[:, :, 0]
        self.products[..., column] = products[..., 0]

    def _times(self, x: Array) -> Array:
        product = self._diagonal[..., None] * x
        product[:, 1:] += self._beside[..., None] * x[:, :-1]
        product[:, :-1] += self._beside[..., None] * x[:, 1:]
        return product


def _move_mean_changes(terms: JointTerms, state: State, rng: np.random.Generator) -> None:
    """Each position with its reach. Given its effect, a faint change would hardly move."""
    if not len(terms.of_mean):
        return
    regression, chain = _Regression(terms, state), np.arange(len(state["tau"]))
    for row in rng.permutation(len(terms.of_mean)):
        k, column = terms.of_mean[row], terms.first_effect + row
        positions = _positions(terms, state, k, rng)
        shapes = terms.shapes(k, positions)
        score, information = (each[..., None] for each in regression.given_others(column, shapes))
        log_reach = _grid(np.log(state["reach"][:, row]), terms.components**-0.5, rng)
        variance = np.exp(2 * log_reach)[:, None, None]
        twice = (score**2 / (information + 1 / variance) - np.log1p(variance * information)).sum(axis=1)
        twice -= np.square(log_reach / REACH_PRIOR)[:, None]
        place, size = np.divmod(draw_index(twice.reshape(len(chain), -1) / 2, rng), _VALUES)
        state["tau"][:, k], state["reach"][:, row] = positions[chain, place], np.exp(log_reach[chain, size])
        regression.replace(column, shapes[chain, place])


def _move_noise(terms: JointTerms, state: State, rng: np.random.Generator) -> None:
    draw_mean(terms, state, rng)
    residuals = terms.residuals(state)
    moves = [_move_persistence, _move_deviations] + [_move_spread_changes] * bool(len(terms.of_spread))
    _in_any_order([partial(move, terms, state, residuals, rng) for move in moves], rng)


def _move_persistence(terms: JointTerms, state: State, residuals: Array, rng: np.random.Generator) -> None:
    weights = terms.deviations(state) ** -2
    lagged = weights[:, 1:] * residuals[:, :-1]
    linear = (lagged * residuals[:, 1:]).sum(axis=1)[..., None]
    square = ((lagged * residuals[:, :-1]).sum(axis=1) - weights[:, 0] * residuals[:, 0] ** 2)[..., None]
    phi = np.tanh(_grid(np.arctanh(state["phi"]), 1.5 * terms.n**-0.5, rng))
    with np.errstate(divide="ignore"):
        state["phi"] = _drawn(phi, linear * phi - square * phi**2 / 2 + 1.5 * np.log1p(-(phi**2)), rng)


def _move_deviations(terms: JointTerms, state: State, residuals: Array, rng: np.random.Generator) -> None:
    """One segment's at a time, with the others' as they are."""
    squares, segments, logs = _squares(terms, state, residuals), terms.segments(state), log_deviations(state)
    ratios = state["mean_log_ratio"][..., None, None]
    for s in rng.permutation(logs.shape[1]):
        inside = 1.0 * (segments == s)[:, None]
        count = inside.sum(axis=2)
        own = _grid(logs[:, s], (2 * count + (RATIO_SCATTER if logs.shape[1] > 1 else SIGMA_PRIOR) ** -2) ** -0.5, rng)
        twice = 2 * count[..., None] * own + (inside @ squares)[:, 0, :, None] * np.exp(-2 * own)
        twice += np.square(
            (own - logs[:, s - 1, :, None] - ratios[:, s - 1]) / RATIO_SCATTER if s else own / SIGMA_PRIOR
        )
        if s + 1 < logs.shape[1]:
            twice += np.square((logs[:, s + 1, :, None] - own - ratios[:, s]) / RATIO_SCATTER)
        logs[:, s] = _drawn(own, -twice / 2, rng)
    _set_deviations(state, logs)


def _move_spread_changes(terms: JointTerms, state: State, residuals: Array, rng: np.random.Generator) -> None:
    """Fixed deviations would hold τ back. So those on both sides keep their standardised distance from their estimates,
    and the mean ratios are integrated out.
    """
    logs, chain = log_deviations(state), np.arange(len(residuals))[:, None]
    sums = np.pad(_squares(terms, state, residuals).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    for s in rng.permutation(len(terms.of_spread)):
        k, bounds = terms.of_spread[s], np.c_[0 * chain, state["tau"][:, terms.of_spread], 0 * chain + terms.n]
        positions = np.c_[state["tau"][:, k], _positions(terms, state, k, rng)]
        sides = (bounds[:, [s]], positions), (positions, bounds[:, [s + 2]])
        counts = [(right - left)[..., None] for left, right in sides]
        squares = [sums[chain, right] - sums[chain, left] for left, right in sides]
        pooled = (squares[0] + squares[1]) / (counts[0] + counts[1]) + np.finfo(float).tiny
        fits = [
            np.log((q + _PRIOR_CURVES * pooled) / (n + _PRIOR_CURVES)) / 2 for q, n in zip(squares, counts, strict=True)
        ]
        stretches = [np.sqrt((n[:, :1] + _PRIOR_CURVES) / (n + _PRIOR_CURVES)) for n in counts]
        tried, density = np.repeat(logs[:, None], positions.shape[1], axis=1), 0.0
        for side, (fit, stretch, n, q) in enumerate(zip(fits, stretches, counts, squares, strict=True)):
            own = tried[:, :, s + side] = fit + stretch * (logs[:, [s + side]] - fit[:, :1])
            density += (np.log(stretch) - n * own - q * np.exp(-2 * own) / 2).sum(axis=2)
        pick = 1 + draw_index((density + _log_prior(tried))[:, 1:], rng)
        state["tau"][:, k], logs = positions[chain[:, 0], pick], tried[chain[:, 0], pick]
    _set_deviations(state, logs)
    precision = terms.components / RATIO_SCATTER**2 + RATIO_PRIOR**-2
    state["mean_log_ratio"] = rng.normal(state["log_ratio"].sum(axis=2) / RATIO_SCATTER**2 / precision, precision**-0.5)


def _log_prior(logs: Array) -> Array:
    """Of log deviations (..., segments, components), without the mean ratios."""
    ratios = np.diff(logs, axis=-2)
    mean = ratios.mean(axis=-1, keepdims=True)
    twice = np.square((ratios - mean) / RATIO_SCATTER) + mean**2 / (RATIO_PRIOR**2 * logs.shape[-1] + RATIO_SCATTER**2)
    return -(twice.sum(axis=(-2, -1)) + np.square(logs[..., 0, :] / SIGMA_PRIOR).sum(axis=-1)) / 2


def _set_deviations(state: State, logs: Array) -> None:
    state["sigma"], state["log_ratio"] = np.exp(logs[:, 0]), np.diff(logs, axis=1)


def _squares(terms: JointTerms, state: State, residuals: Array) -> Array:
    return np.square(whitened(residuals, state["phi"]) / terms.data["stray"][:, None])


def _positions(terms: JointTerms, state: State, k: int, rng: np.random.Generator) -> Array:
    """All of a change's window, or a grid that wraps around in it: at times fine, and at times over the whole."""
    earliest, chains = terms.data["earliest"][k], len(state["tau"])
    width = terms.data["latest"][k] - earliest + 1
    size = min(width, _POSITIONS)
    spacing = np.rint(np.exp(rng.uniform(0, np.log(width / size), (chains, 1)))).astype(int)
    offsets = spacing * (np.arange(size) - rng.integers(size, size=(chains, 1)))
    return earliest + (state["tau"][:, k, None] - earliest + offsets) % width


def _grid(values: Array, deviation: Array | float, rng: np.random.Generator) -> Array:
    spacing = deviation * np.exp(rng.uniform(np.log(_FINEST), np.log(_COARSEST), values.shape))
    return values[..., None] + spacing[..., None] * (
        np.arange(_VALUES) - rng.integers(_VALUES, size=(*values.shape, 1))
    )


def _drawn(grid: Array, log_density: Array, rng: np.random.Generator) -> Array:
    return np.take_along_axis(grid, draw_index(log_density, rng)[..., None], axis=-1)[..., 0]


def _in_any_order(moves: list[Callable[[], None]] | list[partial[None]], rng: np.random.Generator) -> None:
    for k in rng.permutation(len(moves)):
        moves[k]()
