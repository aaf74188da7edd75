"""A `SequencePrior` as arrays for given columns, for the closed form and its PyMC twin alike."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.arrays import Array, InputError, as_floats, as_series, check_covariates, log
from analytic.sequence_terms import (
    DRIFT,
    FORMS,
    GRADUAL,
    KIND_OF_FORM,
    NOISE,
    PAIR,
    RAMP,
    REPEAT,
    RETURN,
    SEASONS,
    SPREAD,
    STEP,
    TURN,
    WANDERING,
    Gaps,
    Layout,
    Variables,
)

# The grids on which sizes are summed, as squared t statistics. Where an event is plain, a coarse grid loses nothing.
_SLABS = np.array([0.5, 2, 8, 32, 128, 512, 4e3, 1e5, 1e8, 1e12])
_BEND_SIZES = np.array([30, 300, 3e3, 1e5, 1e8])
_REACHES = np.array([1.5, 3, 8])  # degrees: a bend one way, an S, and a few waves
_SCATTER = 0.7  # of a block's slab about that of the event's style, in steps of the grid
_SHARING = 0.75  # d columns divide a size by this power of d: between keeping it, and keeping it as plain
_OF_GRADUAL = 8.0  # times a step's variance: a smaller one could not show that it is gradual
_OF_RAMPS = np.array([0.4, 0.45, 0.15])  # the shares that come once, that return, and that repeat
_ROUNDING = 1e-12  # of a covariate's length
_FOLLOWS_GAPS = 0.3  # times the level's slope: a size from fewer cells is a little smaller, in its log


def lay_out(
    prior: Any,
    x: ArrayLike,
    *,
    scale: ArrayLike | None = None,
    stray: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    seasons: ArrayLike | None = None,
    blocks: Sequence[int] | None = None,
    pooled: int = 0,
    covariates: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: ArrayLike | None = None,
    cycle: ArrayLike | None = None,
    gaps: ArrayLike | Gaps | None = None,
    variables: Variables | None = None,
) -> Layout:
    x = as_series(x)
    x = x.reshape(n := len(x), -1)
    sizes, seasons, level = _by_curve(sizes, "sizes", n), _by_curve(seasons, "seasons", n), _by_curve(level, "level", n)
    gaps, widths = _checked_gaps(gaps, x.shape), dyadic(x.shape[1]) if blocks is None else list(blocks)
    if not all(isinstance(width, Integral) and width > 0 for width in widths) or sum(widths) != x.shape[1]:
        raise InputError(f"blocks must be whole numbers that add up to the {x.shape[1]} columns, but is {blocks}.")
    variables = variables or _one_variable(len(widths), pooled, x.shape[1], sizes.shape[1], gaps)
    count = len(variables.parents) // 2
    scale, stray = _factors(scale, "scale", n, count), _factors(stray, "stray", n, count)
    if stray.min() < 1:
        raise InputError("stray must be at least 1 for each curve.")
    cells = np.maximum(np.bincount(variables.of_cells, minlength=count), 1)[:, None]
    measured = 1 - np.array([gaps.missing[:, variables.of_cells == v].sum(axis=1) for v in range(count)]) / cells
    uneven = measured[np.ptp(measured, axis=1) > 0].T
    level = np.c_[level, _FOLLOWS_GAPS * (uneven - uneven.mean(axis=0))]
    if (cycle := _by_curve(cycle, "cycle", n)).shape[1] > 1:
        raise InputError("cycle must hold one number for each curve.")
    covariates, clock = _centred(_by_curve(covariates, "covariates", n)), _clock(times, n)
    # Each variable's mean, its sizes and its relation to another have blocks that run from a first to a last.
    runs = list(3 * variables.of_blocks)
    for run, size in zip(*np.unique(3 * variables.of_sizes + 1 + variables.relates, return_counts=True), strict=True):
        widths, runs = widths + dyadic(int(size)), runs + [run] * len(dyadic(int(size)))
    group = 1 * (np.array(runs) % 3 > 0)
    track, is_pooled = np.array(runs) // 3 * 2 + group, np.r_[variables.pooled, np.zeros(group.sum(), bool)]
    regressors = np.bincount(track, ~is_pooled * widths, 2 * count) + variables.parents.sum(axis=1)
    if regressors.max() > (most := n - 2 - covariates.shape[1]):
        raise InputError(f"{n} curves cannot tell the noise of so many columns; keep at most {most}.")
    along, noise = 2 * (clock[1:] - 1) / (clock[-1] - 1) - 1, np.array([(row.phi, row.share) for row in prior.noise])
    return Layout(  # in C's order throughout, for which the loops are compiled
        columns=np.ascontiguousarray(np.c_[x, sizes]),
        **gaps._asdict(),
        outside_track=2 * variables.of_outside,
        edges=np.cumsum([0, *widths]),
        group=group,
        track=track,
        pooled=is_pooled,
        parents=np.ascontiguousarray(variables.parents),
        scale=np.stack([scale, np.ones((count, n))], axis=1).reshape(-1, n).copy(),
        stray=np.stack([stray, np.maximum(measured, 1 / cells) ** -0.5], axis=1).reshape(-1, n).copy(),
        clock=clock,
        log_place=np.log(np.diff(clock) * n / clock[-1]),
        cycle=cycle.sum(axis=1),
        swing_angle=np.pi / 2 / (n // 2),
        covariates=np.ascontiguousarray(covariates),
        design=np.ascontiguousarray(np.c_[np.polynomial.legendre.legvander(along, prior.degree), seasons, level]),
        noise=noise,
        pace=np.where(noise.prod(axis=1) > 0, prior.restless, 1.0),
        min_size=prior.min_size,
        shortest_ramp=prior.longest_rise // 2,
        odd=prior.size.odd,
        slab_variance=np.multiply.outer(_units(noise, n, clock[-1]), np.r_[0, _SLABS]),
        **_rates(prior, n, has_sizes=sizes.size > 0, has_cycle=bool(cycle.any())),
        **_styles(prior, group, np.array(runs), np.array(widths), count),
        **_backgrounds(prior, group, np.array(widths), n, seasons.shape[1], level.shape[1], count),
    )


def _one_variable(blocks: int, pooled: int, means: int, sizes: int, gaps: Gaps) -> Variables:
    if not (isinstance(pooled, Integral) and 0 <= pooled < blocks):
        raise InputError(f"pooled must be a whole number under that of the {blocks} blocks, but is {pooled!r}.")
    of_blocks, of_sizes, *of_gaps = (np.zeros(k, int) for k in (blocks, sizes, len(gaps.mixing), gaps.outside.shape[1]))
    is_pooled, parents = np.arange(blocks) >= blocks - pooled, np.zeros((2, means + sizes), bool)
    return Variables(of_blocks, is_pooled, of_sizes, of_sizes > 0, of_gaps[0], of_gaps[1], parents)


def _rates(prior: Any, n: int, has_sizes: bool, has_cycle: bool) -> dict[str, Any]:
    """Each kind of change has a count of its own, in which the chance of one more has a beta prior."""
    forms, count, rises = prior.forms, np.arange(n + 1.0), np.arange(2, min(prior.longest_rise, n) + 1)
    shares = np.zeros((len(FORMS), len(FORMS)))
    shares[[STEP, GRADUAL, TURN, SPREAD], 0] = forms.step, forms.gradual, forms.turn, forms.spread * has_sizes
    shares[STEP, [RETURN, REPEAT]] = forms.episode * (1 - prior.repeats), forms.episode * prior.repeats
    shares *= prior.odds / (1 + prior.odds) / sum(forms)
    shares[RAMP, [0, RETURN, REPEAT]] = prior.ramps * _OF_RAMPS
    shares[PAIR, 0] = prior.pairs / (1 + prior.pairs)
    by_length = np.full((*shares.shape, n + 1), -np.inf)
    by_length[[STEP, TURN, SPREAD, RAMP, PAIR], 0, 0] = 0
    angles, swings = np.arange(1, n // 2 * 2), prior.swings * has_cycle
    by_length[STEP, 0, : n // 2 * 2] = log(np.r_[1 - swings, swings / 2 * (1 / len(angles) + (angles == n // 2))])
    by_length[GRADUAL, 0, rises] = np.log(rises**-0.5 / (rises**-0.5).sum())
    # So many recurrences have the chance 1 / (j (j + 1)). They and their event lie anywhere, in any order.
    by_length[:, 1:, 1:] = np.cumsum(np.log((count[1:] + 1) / n)) - np.log(count[1:] * (count[1:] + 1))
    first = np.bincount(KIND_OF_FORM, shares.sum(axis=1))[:, None]
    another = (prior.firmness + count) / (prior.firmness + count * first)
    log_count = np.pad(np.cumsum(np.log((count + 1) * another), axis=1), ((0, 0), (1, 0)))
    log_count[KIND_OF_FORM[RAMP]] = 0  # their number is Poisson's
    margins = np.full(len(FORMS), prior.min_size)
    margins[[GRADUAL, RETURN, TURN, SPREAD]], margins[PAIR] = max(prior.margin, prior.min_size), 1
    margins[RAMP] = 2 * margins[TURN]  # it begins halfway there. One that reached an end would be a turn
    return {
        "log_rate": by_length + log(shares / n)[..., None],
        "log_trend": float(log(prior.slow.trend / (1 - prior.slow.trend))),
        "log_count": log_count,
        "margins": margins,
    }


def _units(noise: Array, n: int, span: float) -> Array:
    """(form, noise): the variance of a lone event's estimate, from the noise's spectrum, on average over its place."""
    frequency, (phi, share) = np.pi * np.arange(1, n) / n, noise.T[..., None]
    precision = 1 / (share / (1 + phi**2 - 2 * phi * np.cos(frequency)) + 1 - share) / n
    of_step = (2 * np.sin(frequency / 2)) ** -2
    units = np.tile(1 / (precision @ of_step), (len(FORMS), 1))
    units[GRADUAL] *= _OF_GRADUAL
    units[RAMP] = 1 / (precision[:, 0] * of_step[0])
    units[PAIR] = 1 / (precision @ (2 * np.cos(frequency / 2)) ** 2)
    units[TURN] = span**2 / (precision * of_step**2)[:, min(1, n - 2) :].sum(axis=1)  # beyond a straight line
    return units


def _styles(prior: Any, group: Array, runs: Array, widths: Array, variables: int) -> dict[str, Any]:
    """A size is shared within each block, or among a variable's as far as the last is sure to take part.

    Each extent is in all of the variables, which then share the size too, or else in about one.
    """
    sizes, reaches = np.r_[prior.size.least, _SLABS[2 * prior.size.least < _SLABS]], np.unique([1, variables])
    (first, last, weights), reach = np.tile(np.array(prior.extents).T, len(reaches)), reaches.repeat(len(prior.extents))
    inclusion, sharing = np.empty((2, len(group), len(weights)))
    for own in runs == np.unique(runs)[:, None]:
        inclusion[own] = np.linspace(first, last, own.sum()) * reach / variables
        sharing[own] = widths[own, None] ** (1 - last) * widths[own].sum() ** last * reach
    wanted = np.interp(np.log(sizes / sharing[..., None] ** _SHARING), np.log(_SLABS), range(len(_SLABS)))
    near = np.exp(-0.5 * np.square((np.arange(len(_SLABS))[:, None, None] - wanted[:, None]) / _SCATTER))
    near /= near.sum(axis=1, keepdims=True)
    leads = (group == 1) == (np.unique(KIND_OF_FORM) == KIND_OF_FORM[SPREAD])[:, None]
    leads[KIND_OF_FORM[PAIR]] = True
    inclusion = inclusion * leads[..., None]
    inclusion[KIND_OF_FORM[STEP], group == 1] = prior.with_spread / variables
    inclusion = np.repeat(inclusion, len(sizes), axis=2)[:, :, None]
    slab_prior = np.concatenate([1 - inclusion, inclusion * near.reshape(len(group), len(_SLABS), -1)], axis=2)
    lead_chance = 1 - (1 - inclusion[:, :, 0] * leads[..., None]).prod(axis=1)
    weight = np.outer(weights, sizes**-prior.size.tail).ravel()
    return {
        "slab_prior": np.ascontiguousarray(slab_prior),
        "leads": leads,
        "lead_chance": np.where(lead_chance > 0, lead_chance, 1),
        "style_weight": weight / weight.sum(),
        "odd_weight": np.repeat(weights / weights.sum() / len(sizes), len(sizes)),
    }


def _backgrounds(
    prior: Any, group: Array, widths: Array, n: int, seasonal_terms: int, levels: int, variables: int
) -> dict[str, Any]:
    """Among many variables a block is as much less likely to go its own way as to change alone."""
    degrees = np.arange(prior.degree + 1)
    falls = np.exp(-(degrees**2 - 1) / _REACHES[:, None] ** 2) * (2 * degrees + 1) / n * (degrees > 0)
    bends = np.vstack([0 * degrees, *np.multiply.outer(_BEND_SIZES, falls)])
    of_bends = np.repeat(_BEND_SIZES**-prior.slow.tail, len(_REACHES))
    seasons = np.array(prior.seasons if seasonal_terms else [(0, 1)])  # or there is nothing to choose
    variance = np.zeros((len(group), len(bends), len(seasons), len(degrees) + seasonal_terms + levels))
    variance[..., : len(degrees)] = bends[:, None]
    variance[..., len(degrees) :] = seasons[:, :1]
    variance /= np.sqrt(widths)[:, None, None, None]
    variance[..., len(degrees) + seasonal_terms :] = prior.follows_level * group[:, None, None, None]

    usual, (phi, _, of_noise) = (
        np.zeros((2, 3, max(len(prior.noise), len(bends), len(seasons)))),
        np.array(prior.noise).T,
    )
    usual[:, NOISE, : len(phi)], usual[:, SEASONS, : len(seasons)] = of_noise, seasons[:, 1]
    usual[0, DRIFT, : len(bends)] = np.r_[1 - prior.slow.bend, prior.slow.bend * of_bends / of_bends.sum()]
    of_sizes = usual[1]
    of_sizes[NOISE, 1 : len(phi)] *= prior.steady_sizes * (phi[1:] < WANDERING)
    of_sizes[SEASONS, 1:] *= prior.steady_sizes
    of_sizes[~of_sizes.any(axis=1), 0] = 1
    usual /= usual.sum(axis=2, keepdims=True)
    unlike = (1 - prior.alike) / variables
    own = (1 - unlike) * np.eye(usual.shape[2]) + unlike * usual[:, :, None]
    return {"design_variance": variance, "usual": usual, "own": own}


def dyadic(count: int) -> list[int]:
    """Blocks of 1, 1, 2, 4, ... columns, as wavelet levels are."""
    return np.diff(sorted({0, count, *(2**level for level in range(count.bit_length()))})).tolist()


def _factors(values: ArrayLike | None, name: str, n: int, variables: int) -> Array:
    factors = np.ones((n, variables)) if values is None else _by_curve(values, name, n)
    if factors.shape[1] != variables or not (factors > 0).all():
        raise InputError(f"{name} must hold one positive number for each curve.")
    return factors.T


def _by_curve(values: ArrayLike | None, name: str, n: int) -> Array:
    array = np.empty((n, 0)) if values is None else as_floats(values, name)
    if array.ndim not in (1, 2) or len(array) != n or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, with a row for each of the {n} curves, but has shape {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def _checked_gaps(gaps: Any, shape: tuple[int, ...]) -> Gaps:
    """A plain mask is of the columns themselves."""
    if not isinstance(gaps, Gaps):
        mask = np.zeros(shape, bool) if gaps is None else np.asarray(gaps)
        if mask.dtype != bool or mask.shape != shape[: mask.ndim] or mask.size != np.prod(shape):
            raise InputError(f"gaps must be True where x is missing, with its shape {shape}, but has {mask.shape}.")
        gaps = Gaps(mask.reshape(shape), np.eye(shape[1] * bool(mask.any())), np.empty((shape[0], 0)))
    if gaps.missing.all(axis=0).any():
        raise InputError("A column is missing in every curve; leave it out.")
    if not gaps.missing.any():
        return Gaps(np.empty((shape[0], 0), bool), np.empty((0, shape[1])), np.empty((shape[0], 0)))
    return Gaps(*map(np.ascontiguousarray, gaps))


def _centred(covariates: Array) -> Array:
    if covariates.size:
        check_covariates(covariates, range(covariates.shape[1]), _ROUNDING)
    return covariates - covariates.mean(axis=0)


def _clock(times: ArrayLike | None, n: int) -> Array:
    times = np.arange(float(n))[:, None] if times is None else _by_curve(times, "times", n)
    if times.shape[1] != 1 or (np.diff(times[:, 0]) < 1).any():
        raise InputError("times must hold one number for each curve, and rise by at least 1 from each to the next.")
    return np.r_[0, times[:, 0] - times[0, 0] + 1]
