"""Each reported change, from the draws that have a change in its window."""

from typing import Any

import numpy as np
import xarray as xr

from analytic.arma import shapes
from analytic.sequence.course import Course
from analytic.sequence.posterior import SequencePosterior, error_of
from analytic.sequence_terms import GRADUAL, KINDS
from fcp_pymc.common.checks import Array
from fcp_pymc.events.course import band_of
from fcp_pymc.events.listing import BAND, BOUNDS
from fcp_pymc.events.sizing import Size, clarity_of, gram_of, mean_squares, size_of
from fcp_pymc.segmentation.course import row_sizes
from fcp_pymc.segmentation.effects import Z_95, effect_of, importance_of
from fcp_pymc.whole_sequence.change import Change, positions_of, summarise
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.locating import Windows, nearest

_MARGINS = np.array([0, -Z_95, Z_95])
_NEARBY = 150  # curves on each side, whose noise a change's importance is held against
_SAMPLE_CURVES = 300  # enough for each coefficient's noise
_CONSTANT = 1e-30  # of the noisiest coefficient's noise


def probabilities_of(posterior: SequencePosterior) -> dict[str, Any]:
    counts = posterior.count_probability
    return {
        "count_probability": xr.DataArray(counts, {"count": np.arange(len(counts))}),
        "change_probability": xr.DataArray(
            posterior.change_probability, {"of_kind": list(KINDS)}, ("curve", "of_kind")
        ),
        "drawn_position": ("drawn_change", posterior.changes.position),
        "drawn_count": ("draw", posterior.counts),
    }


def reported_changes(
    curves: xr.DataArray,
    columns: Columns,
    course: Course,
    posterior: SequencePosterior,
    whole: SequencePosterior,
    windows: Windows,
) -> tuple[xr.Dataset, Array]:
    """``posterior`` gives their places and sizes. ``whole`` is not told their number, and gives the rest.

    The ``curves`` are without seasons and covariates. Also gives the size of each drawn change that is one of these.
    """
    (n, m), count, basis, weights = curves.shape, len(windows.first), columns.basis, columns.deviation**-2
    weights, span = weights / weights.max(), posterior.layout.clock[-1]
    fit = course.changes + course.slow
    residuals = curves.values - fit @ basis
    constant = weights @ residuals / weights.sum()
    residuals -= constant
    departure, noise = row_sizes(residuals), _by_coefficient(residuals[:: n // _SAMPLE_CURVES + 1], columns)

    window, rows = nearest(whole.changes.draw, whole.changes.position, windows)
    is_there = np.zeros((whole.draws, count), bool)
    is_there[whole.changes.draw[rows], window] = True
    hits = is_there.sum(axis=0)
    log_odds = np.log((hits + 0.5) / (whole.draws - hits + 0.5))  # draws cannot show that anything is certain

    window, rows = nearest(posterior.changes.draw, posterior.changes.position, windows)
    groups = np.split(rows, np.searchsorted(window, np.arange(1, count)))[:count]
    index = [int(np.quantile(posterior.changes.position[rows], 0.5, method="lower")) for rows in groups]
    kinds = np.array([np.bincount(posterior.changes.kind[rows]).argmax() for rows in groups], int)
    steps = np.r_[0, np.array(index, int)[kinds == KINDS.index("step")], n]
    bounds, changes, own_part = [0, *index, n], [], columns.x - course.seasons - course.covariates
    precision = np.divide(noise.max(), noise, out=np.zeros_like(noise), where=noise > _CONSTANT * noise.max())
    bands, (sizes, swing) = np.empty((3, count, m)), np.zeros((2, count, 3))
    importance, clarity, swing_share = np.zeros((3, count))
    cycle, drawn_sizes = posterior.layout.cycle, np.full(len(posterior.changes.draw), np.nan)
    for k, rows in enumerate(groups):
        left, split, right = bounds[k : k + 3]
        drawn, mass = posterior.changes, np.bincount(posterior.changes.position[rows] - windows.first[k]) / len(rows)
        kind, rows = KINDS[kinds[k]], rows[drawn.kind[rows] == kinds[k]]
        _, form, start, stop, slabs, effects, swings = (each[drawn.event[rows]] for each in posterior.events)
        rise = int(np.median(np.where(form == GRADUAL, stop - start, 1)))
        own = weights[left:right]
        if kind == "spread":  # the columns of sizes say when it changed, but have no units
            effect = effect_of(kind, residuals[left:right], split - left, own)
            bands[:, k] = effect.difference + np.outer(_MARGINS, effect.error)
            sizes[k] = effect.size + _MARGINS * effect.size_error
            clarity[k] = clarity_of(((effect.size / (effect.size_error or np.inf)) ** 2, 1))
            drawn_sizes[rows] = abs(effect.size) + effect.size_error * np.random.default_rng(0).normal(size=len(rows))
        else:
            effects = effects[:, : len(basis)] / (span if kind == "slope" else 1)
            shape = shapes(kind, right - left, [split - left], rise)[:, 0]
            near = slice(left, right)
            size = size_of(effects, basis, curves.values[near] - course.slow[near] @ basis, shape, departure[near])
            bands[:, k], sizes[k], drawn_sizes[rows] = band_of(effects, basis), size.bounds, np.abs(size.drawn)
            clarity[k] = size.clarity
            if swings.any():
                after = cycle[split:right] @ course.seasons[split:right] / (cycle[split:right] @ cycle[split:right])
                size = _change_of_swing(np.ptp(cycle) * swings[:, : len(basis)], np.ptp(cycle) * after, basis)
                swing[k], drawn_sizes[rows] = size.bounds, np.maximum(drawn_sizes[rows], np.abs(size.drawn))
                clarity[k], swing_share[k] = max(clarity[k], size.clarity), size.way.mean()
            if not columns.is_whole:
                remainder = curves.values[left:right] - own_part[left:right] @ basis
                outside = effect_of(kind, remainder, split - left, own, rise)
                margins = np.hypot(bands[1:, k] - bands[0, k], Z_95 * outside.error) * [[-1], [1]]
                bands[:, k] = bands[0, k] + outside.difference + np.vstack([np.zeros(m), margins])
        usual = float(np.median(departure[max(split - _NEARBY, 0) : split + _NEARBY]))
        if kind == "step":  # which lasts until the next step, whatever turns lie between
            left, right = steps[np.searchsorted(steps, split) - 1], steps[np.searchsorted(steps, split, "right")]
        length = np.hypot(sizes[k, 0], swing[k, 0] / (np.ptp(cycle) or 1))
        importance[k] = importance_of(kind, length, usual, min(split - left, right - split), n, count)
        taking_part = np.repeat((slabs[:, : len(columns.blocks)] > 0).mean(axis=0), columns.blocks)
        inclusion = np.square(columns.directions) @ taking_part
        strength = _by_coefficient(bands[:1, k], columns) * precision
        strength = np.square(strength / (strength.max() or 1))
        changes.append(Change(int(windows.first[k]), mass, log_odds[k], inclusion, strength, kind, rise, split))

    wavelets, points = columns.wavelets, ("change", "point")
    summary = summarise(changes, positions_of(changes, n), np.arange(len(noise)), wavelets.levels, wavelets.shifts)
    added: dict[str, Any] = {name: (points, band) for name, band in zip(BAND, bands, strict=True)}
    by_change = {"swing": swing[:, 0], "importance": importance, "probability_error": error_of(is_there)}
    by_change |= zip(BOUNDS, sizes.T, strict=True)
    added["swing_bounds"] = ("change", "bound"), swing
    by_change |= {"clarity": clarity, "swing_share": swing_share, "earliest": windows.first, "latest": windows.last}
    added |= {name: ("change", values) for name, values in by_change.items()}
    added["fitted"], added["departure"] = ("curve", fit @ basis.mean(axis=1) + constant.mean()), ("curve", departure)
    added["drift"] = "point", (course.slow[-1] - course.slow[0]) @ basis / (span - 1)
    return summary.assign(added).assign_coords(point=curves["point"].values, curve=curves["curve"].values), drawn_sizes


def _change_of_swing(drawn: Array, after: Array, basis: Array) -> Size:
    """The draws' root mean squares along the curve. They are positive if the swing, which then is ``after``, grows."""
    gram, unit = gram_of(basis)
    (before, then), squares = (
        mean_squares(np.array([after - drawn.mean(axis=0), after]), gram),
        mean_squares(drawn, gram),
    )
    sizes = np.copysign(unit * np.sqrt(squares), then - before)
    means = drawn @ (basis.mean(axis=1) / unit)
    return Size(
        float(np.median(sizes)), sizes, np.sign(squares), clarity_of((means.mean() ** 2 / (means.var() or np.inf), 1))
    )


def _by_coefficient(curves: Array, columns: Columns) -> Array:
    return np.median(np.abs(columns.wavelets.coefficients(curves)), axis=0)
