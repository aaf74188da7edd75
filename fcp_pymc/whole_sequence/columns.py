"""From curves to the model's columns. They are made once, before the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic import SequencePrior
from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis, wavelet_basis
from fcp_pymc.whole_sequence.calendar import SeasonalTerms, cycle_weights, whole_years
from fcp_pymc.whole_sequence.directions import directions_of
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.scales import neighbour_weights, scales_of, whitened
from fcp_pymc.whole_sequence.sizes import local_level, sizes_of

_ROUNDING = 1e-14  # of the largest values' size: some fifty times the last digit of a double
_LARGEST = 1e40  # times the usual value. A larger one is as wrong, and its fourth power is not finite
_GUESSES = 3  # each weighs the curves by what the one before left
_SAMPLE_CURVES = 2000  # enough for a median


@dataclass(frozen=True)
class Columns:
    """The curves are a constant curve, plus ``x`` @ ``basis``, plus whatever lies outside the columns.

    ``directions`` (coefficient, column) say which of the ``wavelets``' coefficients each column stands for.
    """

    x: Array
    blocks: list[int]
    pooled: int
    scale: Array
    stray: Array
    sizes: Array | None
    seasons: Array | None
    basis: Array
    directions: Array
    wavelets: Basis
    covariates: Array
    times: Array
    level: Array | None
    in_cycle: Array | None  # the weight of each seasonal term

    @property
    def cycle(self) -> Array | None:
        return None if self.in_cycle is None else self.seasons @ self.in_cycle

    @property
    def arguments(self) -> dict[str, Any]:
        """For `sequence_posterior` and `sequence_model`, beside ``x``."""
        names = ("scale", "stray", "sizes", "seasons", "blocks", "pooled", "covariates", "times", "level", "cycle")
        return {name: getattr(self, name) for name in names}

    @property
    def leading(self) -> int:
        return sum(self.blocks[: len(self.blocks) - self.pooled])

    @property
    def unit(self) -> float:
        """The size of the basis, in which its squares are finite."""
        return float(max(self.basis.max(), -self.basis.min())) or 1.0

    @property
    def deviation(self) -> Array:
        """Of each curve's noise, relative to the others'."""
        return self.scale * self.stray


def columns_of(
    values: Array, wavelet: str, prior: SequencePrior, known: Known, calendar: SeasonalTerms | None = None
) -> Columns:
    """``values`` and ``calendar`` are those of the curves that are used."""
    seasons = calendar.terms if calendar else None
    (y, unit, rounding), covariates = _standardised(values), known.standardised[known.used]
    _break_ties(y)
    run = _stuck_runs(y, prior.window)
    guess = _take_out(y, covariates, seasons)  # or the covariates would set the directions, and count as noise
    wavelets, (weights, of_steps) = wavelet_basis(values.shape[1], wavelet), neighbour_weights(y)
    y -= weights**2 @ y / (weights @ weights)
    b, most = wavelets.coefficients(y), max(int(min(prior.columns.for_each_curve * len(y), prior.columns.in_all)), 1)
    level_b = b
    if calendar is not None and seasons is not None:  # or the cycle would count as noise
        of_steps = of_steps * (run[1:] + run[:-1] == 0)
        steps = np.linalg.pinv(np.diff(seasons, axis=0) * of_steps[:, None], 1e-6) * of_steps
        held, of_b = _held(seasons, run), steps @ np.diff(b, axis=0)
        swing = _yearly_swing(b - held @ of_b, held @ of_b, of_steps, whole_years(calendar.years))[:, None]
        level_b, y = b - swing * held @ of_b, y - swing * held @ (steps @ np.diff(y, axis=0))
        b = b + (seasons - held) @ of_b  # a stuck sensor lacks the season, which would pass for turns of slope
    # Rough columns give the scales, and the final ones are made under those.
    deviation = np.prod(scales_of(level_b, None, run > 0, prior), axis=0)
    rough = directions_of(level_b, 1 / deviation, most, rounding)
    white, root, differences = whitened(level_b @ rough.mixing, sum(rough.leading), deviation, run > 0)
    (scale, stray), of_white = scales_of(white, differences, run > 0, prior), root @ rough.unmixing
    sizes = sizes_of(white, y, wavelets.curves(of_white), most, prior.window)
    if not run.all():  # a Gaussian model would take equal curves for proof that there is no noise
        b[run > 0] += scale[run > 0, None] * np.random.default_rng(0).standard_normal(white[run > 0].shape) @ of_white
    directions = directions_of(b, 1 / (scale * stray), most, rounding)
    x, basis = b @ directions.mixing, wavelets.curves(directions.unmixing)
    basis *= unit
    in_cycle = cycle_weights(x[:, : sum(directions.leading)], calendar, scale * stray) if calendar else None
    if covariates.size:
        x += covariates @ (wavelets.coefficients(guess) @ directions.mixing)
    return Columns(
        x=x,
        blocks=directions.leading + directions.pooled,
        pooled=len(directions.pooled),
        scale=scale,
        stray=stray,
        sizes=sizes,
        seasons=seasons,
        basis=basis,
        directions=directions.axes,
        wavelets=wavelets,
        covariates=covariates,
        times=known.times[known.used],
        in_cycle=in_cycle,
        level=local_level(values.mean(axis=1), prior.window) if known.are_logs else None,
    )


def _take_out(y: Array, covariates: Array, seasons: Array | None) -> Array:
    """Subtract a first guess of their effects, and give it. It is from differences, which steps hardly move."""
    if not covariates.size:
        return y[:0]
    design, steps, left = covariates if seasons is None else np.c_[covariates, seasons], np.diff(y, axis=0), y
    for _ in range(_GUESSES):
        weights = neighbour_weights(left)[1]
        effects = np.linalg.pinv(np.diff(design, axis=0) * weights[:, None]) * weights @ steps
        left = y - design @ effects
    y -= covariates @ effects[: covariates.shape[1]]
    return effects[: covariates.shape[1]]


def _standardised(values: Array) -> tuple[Array, float, float]:
    """Less the median curve, and over the usual size of what is left. Also gives that size, and the rounding's."""
    sample = values[:: len(values) // _SAMPLE_CURVES + 1]
    centre = np.median(sample, axis=0)
    y = values - centre
    unit = float(np.median(np.abs(sample - centre).mean(axis=1)) or np.abs(y).max() or 1)
    np.clip(y, -_LARGEST * min(unit, 1e260), _LARGEST * min(unit, 1e260), out=y)
    y /= unit
    return y, unit, _ROUNDING * (1 + float(np.abs(centre).max()) / unit)


def _break_ties(y: Array) -> None:
    """At a point where most curves are tied, as rare counts are, add seeded noise as large as the point's own.

    To a Gaussian model, its few other values would be a sure change whenever they lay close together.
    """
    points = np.flatnonzero(2 * np.minimum(np.count_nonzero(y, axis=0), (y[1:] != y[:-1]).sum(axis=0)) < len(y))
    steps = np.abs(np.diff(y[:, points], axis=0))
    own = np.sqrt(np.square(np.minimum(steps[1:], steps[:-1])).mean(axis=0))  # by the nearer neighbour, so no step is
    y[:, points] += own * np.random.default_rng(0).standard_normal((len(y), len(points)))


def _stuck_runs(values: Array, window: int) -> Array:
    """The number of the run of equal curves that each lies in, if that fills over half a window; or else 0."""
    run = np.cumsum(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
    return run * (2 * np.bincount(run)[run] > window)


def _yearly_swing(left: Array, cycle: Array, weights: Array, year: Array) -> Array:
    """By curve: its year's multiple of the cycle. It is from differences, and near 1 where those say little."""
    left, cycle = (np.diff(each, axis=0) * weights[:, None] for each in (left, cycle))
    with_left, own = (np.bincount(year[1:], np.einsum("ij,ij->i", cycle, each), year[-1] + 1) for each in (left, cycle))
    return 1 + (with_left / (own + np.square(left).sum() / len(left) + np.finfo(float).tiny))[year]


def _held(seasons: Array, run: Array) -> Array:
    """At their mean, in each run."""
    held = seasons.copy()
    for number in np.unique(run[run > 0]):
        held[run == number] = seasons[run == number].mean(axis=0)
    return held
