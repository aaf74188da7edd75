"""Draws of the whole course of the curves, wander and all, in the form that `events.course.Course` reads."""

from typing import Any

import numpy as np
import xarray as xr

from analytic.arrays import row_blocks
from analytic.sequence.course import Course, drawn_courses, filters_of, own_root, wandering_choices
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence.tables import innovations, whiten
from analytic.sequence_terms import Layout, by_column
from fcp_pymc.common.checks import Array
from fcp_pymc.whole_sequence.columns import Columns

_DRAWS, _EVEN_KNOTS, _SLOW_DIRECTIONS = 200, 64, 8  # at most; steps bring knots and directions of their own
_LEAST_WHITE = 0.5  # of the new variance. Without white noise, a wander would be the data again, and known exactly
_FAINTEST = 1e-8  # of a column's movement, as the noise of one that has none


def drawn_course(
    columns: Columns, course: Course, posterior: SequencePosterior, degree: int, changes: xr.Dataset
) -> dict[str, Any]:
    n, is_step = len(columns.x), changes["kind"].values == "step"
    weights, basis = _directions(columns, course, _SLOW_DIRECTIONS + int(is_step.sum()))
    lower, index, upper = (changes[name].values[is_step] for name in ("lower", "index", "upper"))
    knots = np.unique(np.r_[np.linspace(0, n - 1, _EVEN_KNOTS).astype(int), lower - 1, index - 1, index, upper])
    chosen, rng = np.arange(0, posterior.draws, -(-posterior.draws // _DRAWS)), np.random.default_rng(0)
    choices, mean, at_knots = wandering_choices(posterior)[chosen], np.zeros((n, weights.shape[1])), []
    wandering = np.flatnonzero((choices >= 0).any(axis=0))
    root = own_root(posterior, course.noise) if len(wandering) else np.eye(len(weights))
    to_own, from_own = np.linalg.inv(root)[:, wandering], root[wandering] @ weights
    own = (columns.x - course.seasons - course.covariates) @ to_own
    tracks = by_column(posterior.layout, posterior.layout.track)[wandering]
    for part in row_blocks(len(chosen), n * (weights.shape[1] + len(wandering))):
        drawn = drawn_courses(posterior, degree, np.c_[weights, to_own], chosen[part])
        drawn, noise = drawn[..., : weights.shape[1]], own - drawn[..., weights.shape[1] :]
        drawn = drawn + _wanders(posterior.layout, noise, choices[part][:, wandering], tracks, rng) @ from_own
        mean += drawn.sum(axis=0) / len(chosen)
        at_knots.append(drawn[:, knots])
    deviations = np.concatenate(at_knots) - mean[knots]
    deviations -= np.median(deviations, axis=1, keepdims=True)  # only differences count, and these keep their digits
    return {
        "course_mean": (("curve", "direction"), mean),
        "course_basis": (("direction", "point"), basis),
        "course_knot": ("knot", knots),
        "course_deviation": (("course_draw", "knot", "direction"), deviations.astype(np.float32)),
    }


def _directions(columns: Columns, course: Course, most: int) -> tuple[Array, Array]:
    """From the columns to a few, and from those to curves: a curve's mean, and where the course moves beyond noise."""
    noise = np.sqrt(np.square(course.noise / columns.deviation[:, None]).mean(axis=0))
    moving = course.changes + course.slow
    moving -= moving.mean(axis=0)
    noise = np.maximum(noise, _FAINTEST * np.abs(moving).max(axis=0))
    noise[noise == 0] = 1
    _, lengths, axes = np.linalg.svd(np.linalg.qr(moving / noise, "r"), full_matrices=False)
    of_mean = noise * columns.basis.mean(axis=1) / columns.unit
    axes = np.linalg.qr(np.c_[of_mean, axes[: min((lengths > 1).sum(), most)].T])[0]
    return axes / noise[:, None], axes.T * noise @ columns.basis


def _wanders(layout: Layout, noise: Array, choices: Array, tracks: Array, rng: np.random.Generator) -> Array:
    """The AR(1) part of the ``noise`` (draw, curve, column), drawn from its tridiagonal precision."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    wanders = np.zeros(noise.shape).transpose(1, 0, 2)
    for track, choice, chosen in filters_of(choices, tracks):
        (phi, share), scale, stray = layout.noise[choice], layout.scale[track], layout.stray[track]
        own = np.ascontiguousarray(noise.transpose(1, 0, 2)[:, chosen])
        kalman = innovations(scale, stray, np.diff(layout.clock), phi, share)
        whiten(own, *kalman, errors := np.empty(own.shape))
        carry, white = kalman[0][:-1], np.maximum(stray**2 - share, _LEAST_WHITE) * scale**2
        new = max(share, _FAINTEST) * scale**2 / (1 - phi**2) * np.r_[1, 1 - carry**2]
        diagonal = 1 / white + 1 / new + np.r_[carry**2 / new[1:], 0]
        upper = cholesky_banded(np.array([np.r_[0, -carry / new[1:]], diagonal]))
        shocks = rng.standard_normal(own.shape) * np.sqrt(np.square(errors).mean(axis=0))
        shocks = upper[1, :, None] * shocks + upper[0, :, None] * np.roll(shocks, 1, axis=0)
        wanders[:, chosen] = cho_solve_banded((upper, False), own / white[:, None] + shocks)
    return wanders.transpose(1, 0, 2)
