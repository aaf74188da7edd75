"""From curves to the model's columns. They are made once, before the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence_terms import Gaps, Layout
from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.runs import previous, stuck_runs
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.wavelets.basis import Basis, wavelet_basis
from fcp_pymc.whole_sequence.calendar import SeasonalTerms, cycle_weights, whole_years
from fcp_pymc.whole_sequence.completion import completed, first_effects, gaps_of, own_noise
from fcp_pymc.whole_sequence.directions import directions_of, most_leading
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.scales import neighbour_weights, scales_of, whitened
from fcp_pymc.whole_sequence.sizes import local_level, sizes_of

_ROUNDING = 1e-14  # of the largest values' size: some fifty times the last digit of a double
_LARGEST = 1e40  # times the usual value. A larger one is as wrong, and its fourth power is not finite
_SAMPLE_CURVES = 2000  # enough for a median


@dataclass(frozen=True)
class Columns:
    """The curves are a constant curve, plus ``x`` @ ``basis``, plus whatever lies outside the columns.

    ``directions`` (coefficient, column) say which of the ``wavelets``' coefficients each column stands for.
    Among several variables, ``x`` and ``basis`` go on beyond the ``blocks`` with the others' columns.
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
    curves: Array  # those that ``x`` is of, with a draw of what was not measured
    gaps: Gaps | None = None

    @property
    def cycle(self) -> Array | None:
        return None if self.in_cycle is None else self.seasons @ self.in_cycle

    @property
    def arguments(self) -> dict[str, Any]:
        """For `sequence_posterior` and `sequence_model`, beside ``x``."""
        names = ("scale", "stray", "sizes", "seasons", "blocks", "pooled", "covariates", "times", "level", "cycle")
        return {name: getattr(self, name) for name in (*names, "gaps")}

    def completed_as(self, layout: Layout) -> "Columns":
        """With that draw of the missing cells."""
        if self.gaps is None:
            return self
        x = layout.columns[:, : self.x.shape[1]]
        return replace(self, x=x, curves=self.curves + (x - self.x) @ self.basis)

    @property
    def is_whole(self) -> bool:
        """Whether nothing lies outside the columns."""
        return sum(self.blocks) >= self.basis.shape[1]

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
    curves: xr.DataArray,
    wavelet: str,
    prior: SequencePrior,
    known: Known,
    calendar: SeasonalTerms | None = None,
    seed: int = 0,
    with_gaps: bool = False,
) -> Columns:
    """``curves`` and ``calendar`` are those that are used.

    One of several variables has a ``seed`` of its own, and comes ``with_gaps`` if any of the others has some.
    """
    values, missing, times = curves.values, ~measured_in(curves), known.times[known.used]
    (y, centre, unit, rounding), wavelets = _standardised(values), wavelet_basis(values.shape[1], wavelet)
    y[missing] = np.nan
    _break_ties(y, seed)
    run = stuck_runs(y)  # in which a sensor follows neither the seasons nor the covariates
    covariates = _held(known.standardised[known.used], run)
    calendar = calendar and calendar._replace(terms=_held(calendar.terms, run))
    terms, most = calendar.terms if calendar else y[:, :0], most_leading(len(y), prior)
    if has_gaps := (missing := _without_stuck(y, run)).any():
        y = completed(y, covariates, terms, times, wavelets, prior, rounding, seed)
        values = np.where(missing, centre + unit * y, values)
    guess = first_effects(y, np.c_[covariates, terms])[: covariates.shape[1]] if covariates.size else y[:0]
    y -= covariates @ guess if covariates.size else 0  # or they would set the directions, and count as noise
    weights, of_steps = neighbour_weights(y)
    y -= weights**2 @ y / (weights @ weights)
    level_b = b = wavelets.coefficients(y)
    if calendar is not None:  # or the cycle would count as noise
        of_steps = of_steps * (run[1:] + run[:-1] == 0)
        steps = np.linalg.pinv(np.diff(terms, axis=0) * of_steps[:, None], 1e-6) * of_steps
        cycle = terms @ (steps @ np.diff(b, axis=0))
        swing = _yearly_swing(b - cycle, cycle, of_steps, whole_years(calendar.years))[:, None]
        level_b, y = b - swing * cycle, y - swing * terms @ (steps @ np.diff(y, axis=0))
    # Rough columns give the scales, and the final ones are made under those.
    deviation = np.prod(scales_of(level_b, None, run > 0, prior), axis=0)
    rough = directions_of(level_b, 1 / deviation, most, rounding)
    white, root, differences = whitened(level_b @ rough.mixing, sum(rough.leading), deviation, run > 0)
    (scale, stray), of_white = scales_of(white, differences, run > 0, prior), root @ rough.unmixing
    sizes = sizes_of(white, y, wavelets.curves(of_white), most, prior.window, ~missing if has_gaps else None, run > 0)
    if not run.all():  # a Gaussian model would take equal curves for proof that there is no noise
        b[run > 0] += (
            scale[run > 0, None] * np.random.default_rng(seed).standard_normal(white[run > 0].shape) @ of_white
        )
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
        seasons=calendar and terms,
        basis=basis,
        directions=directions.axes,
        wavelets=wavelets,
        covariates=covariates,
        times=times,
        in_cycle=in_cycle,
        level=local_level(values.mean(axis=1), prior.window) if known.transform else None,
        curves=values,
        gaps=gaps_of(missing, level_b, wavelets, directions, scale * stray) if has_gaps or with_gaps else None,
    )


def _standardised(values: Array) -> tuple[Array, Array, float, float]:
    """Less the median curve, and over the usual size of what is left. Also gives those two, and the rounding."""
    sample = values[:: len(values) // _SAMPLE_CURVES + 1]
    centre = np.median(sample, axis=0)
    y = values - centre
    unit = float(np.median(np.abs(sample - centre).mean(axis=1)) or np.abs(y).max() or 1)
    np.clip(y, -_LARGEST * min(unit, 1e260), _LARGEST * min(unit, 1e260), out=y)
    y /= unit
    return y, centre, unit, _ROUNDING * (1 + float(np.abs(centre).max()) / unit)


def _break_ties(y: Array, seed: int) -> None:
    """At a point where most curves are tied, as rare counts are, add seeded noise as large as the point's own.

    To a Gaussian model, its few other values would be a sure change whenever they lay close together.
    """
    counts, changes = (~np.isnan(y)).sum(axis=0), (np.abs(y - previous(y)) > 0).sum(axis=0)
    points = np.flatnonzero(2 * np.minimum((np.abs(y) > 0).sum(axis=0), changes) < counts)
    own = np.nan_to_num(own_noise(y[:, points]))
    y[:, points] += own * np.random.default_rng(seed).standard_normal((len(y), len(points)))


def _without_stuck(y: Array, run: Array) -> Array:
    """Give a stuck sensor its value where it is missing too. What is still missing is returned."""
    for number in np.unique(run[run > 0]):
        y[run == number] = np.fmax.reduce(y[run == number], axis=0)
    return np.isnan(y)


def _yearly_swing(left: Array, cycle: Array, weights: Array, year: Array) -> Array:
    """By curve: its year's multiple of the cycle. It is from differences, and near 1 where those say little."""
    left, cycle = (np.diff(each, axis=0) * weights[:, None] for each in (left, cycle))
    with_left, own = (np.bincount(year[1:], np.einsum("ij,ij->i", cycle, each), year[-1] + 1) for each in (left, cycle))
    return 1 + (with_left / (own + np.square(left).sum() / len(left) + np.finfo(float).tiny))[year]


def _held(terms: Array, run: Array) -> Array:
    """At their mean in each run, unless the curves have no noise at all."""
    held = terms.copy()
    for number in np.unique(run[run > 0]) if not run.all() else ():
        held[run == number] = terms[run == number].mean(axis=0)
    return held
