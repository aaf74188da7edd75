"""From curves to the model's columns. They are made once, before the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic import SequencePrior
from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis, wavelet_basis
from fcp_pymc.whole_sequence.directions import directions_of
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.scales import local_level, neighbour_weights, scales_of

_OWN, _ROUNDING = 1e-5, 1e-11  # a column must add so much of its own length, and of the largest values' size
_LARGEST = 1e40  # times the usual value. A larger one is as wrong, and its fourth power is not finite
_GUESSES = 3  # each weighs the curves by what the one before left
_SAMPLE_CURVES = 2000  # enough for a median


@dataclass(frozen=True)
class Columns:
    """The curves are a constant curve, plus ``x`` @ ``basis``, plus a remainder that is uncorrelated with ``x``.

    ``directions`` (coefficient, column) make ``x`` of the ``wavelets``' coefficients, each in a unit of its own.
    """

    x: Array
    blocks: list[int]
    scale: Array
    stretch: Array  # the part of the scale that a curve shares with those around it
    sizes: Array | None
    seasons: Array | None
    basis: Array
    directions: Array
    wavelets: Basis
    log_units: Array
    covariates: Array
    times: Array
    level: Array | None

    @property
    def arguments(self) -> dict[str, Any]:
        """For `sequence_posterior` and `sequence_model`, beside ``x``."""
        return {
            name: getattr(self, name)
            for name in ("scale", "sizes", "seasons", "blocks", "covariates", "times", "level")
        }


def columns_of(
    values: Array, wavelet: str, prior: SequencePrior, known: Known, seasons: Array | None = None
) -> Columns:
    """``values`` and ``seasons`` are those of the curves that are used."""
    (y, unit, rounding), covariates = _standardised(values), known.standardised[known.used]
    _break_ties(y)
    guess = _take_out(y, covariates, seasons)  # or the covariates would set the directions, and count as noise
    wavelets, (weights, of_steps) = wavelet_basis(values.shape[1], wavelet), neighbour_weights(y)
    y -= weights**2 @ y / (weights @ weights)
    b = wavelets.coefficients(y)
    count = max(min(int(prior.columns[0] * len(b)), int(prior.columns[1])), 1)
    directions, blocks = directions_of(b, weights, count)
    x = b @ directions
    kept = _independent(x * weights[:, None], rounding)
    blocks = [count for count in np.bincount(np.repeat(np.arange(len(blocks)), blocks)[kept]).tolist() if count]
    x, directions = x[:, kept], directions[:, kept]
    lengths = np.linalg.norm(x * weights[:, None], axis=0)
    factors = (lengths > rounding * np.sqrt(len(x))) / np.where(lengths > 0, lengths, 1) * np.sqrt(len(x))
    x = x * factors
    basis = np.linalg.pinv(x * weights[:, None]) * weights @ y
    level_x, level_y = x, y
    if seasons is not None:  # or the cycle would count as noise
        run = _stuck_runs(values, prior.window)
        of_steps = of_steps * (run[1:] + run[:-1] == 0)
        steps = np.linalg.pinv(np.diff(seasons, axis=0) * of_steps[:, None], 1e-6) * of_steps
        level_x, level_y = (each - _held(seasons, run) @ (steps @ np.diff(each, axis=0)) for each in (x, y))
        # A stuck sensor lacks the season, which would pass for turns of slope. So it is given it.
        x = level_x + seasons @ (steps @ np.diff(x, axis=0))
    scale, stretch, sizes, jitter = scales_of(level_x, level_y, basis, weights, prior)
    log_units = np.log(unit) + np.log(np.where(lengths > 0, lengths, 1) / np.sqrt(len(x)))
    x, times = x + jitter, known.times[known.used]
    level = local_level(values.mean(axis=1), prior.window) if known.are_logs else None
    if covariates.size:
        x += covariates @ (wavelets.coefficients(guess) @ directions * factors)
    return Columns(
        x,
        blocks,
        scale,
        stretch,
        sizes,
        seasons,
        unit * basis,
        directions,
        wavelets,
        log_units,
        covariates,
        times,
        level,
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
    points = np.flatnonzero(2 * np.count_nonzero(y, axis=0) < len(y))
    steps = np.abs(np.diff(y[:, points], axis=0))
    own = np.sqrt(np.square(np.minimum(steps[1:], steps[:-1])).mean(axis=0))  # by the nearer neighbour, so no step is
    y[:, points] += own * np.random.default_rng(0).standard_normal((len(y), len(points)))


def _stuck_runs(values: Array, window: int) -> Array:
    """The number of the run of equal curves that each lies in, if that fills over half a window; or else 0."""
    run = np.cumsum(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
    return run * (2 * np.bincount(run)[run] > window)


def _held(seasons: Array, run: Array) -> Array:
    """At their mean, in each run."""
    held = seasons.copy()
    for number in np.unique(run[run > 0]):
        held[run == number] = seasons[run == number].mean(axis=0)
    return held


def _independent(x: Array, rounding: float) -> list[int]:
    """The columns that those before them do not determine. Curves that are all alike keep their first."""
    triangle, kept = np.asarray(np.linalg.qr(x, mode="r")), list[int]()
    for j, column in enumerate(triangle.T):
        own = abs(np.asarray(np.linalg.qr(triangle[:, [*kept, j]], mode="r"))[-1, -1])
        if own > max(_OWN * float(np.linalg.norm(column)), rounding * np.sqrt(len(x))):
            kept.append(j)
    return kept or [0]
