"""With ``model=``: each change's size and band, and the course, from the posterior of that model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analytic import Prior
from analytic.arrays import row_blocks
from analytic.steps import Steps
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.extensions.built_in import is_built_in, regression_of
from fcp_pymc.extensions.extension import Extension
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.course import row_sizes
from fcp_pymc.segmentation.effects import importance_of, signed_size, with_effects
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.segments import Lines, as_variables

_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 2000, 200, 2e6  # of a step, as far as their curves fit in so many values
_DRAWS_A_CHAIN = 500  # at most: a size needs fewer than a Bayes factor
_QUANTILES, _BAND = (0.5, 0.025, 0.975), (0.025, 0.975)
_NAMES = ("difference", "difference_lower", "difference_upper")
_SIZES = ("size", "size_lower", "size_upper")


class Stretch(NamedTuple):
    """The curves between a change's neighbours, where its τ may lie among them, and the rows that it speaks for."""

    left: int
    right: int
    taus: range
    rows: slice


@dataclass(frozen=True)
class OwnModel:
    """The model, and what it saw. ``problem`` gives a stretch's b and prior, and ``as_curves`` is linear in b.

    The ``log_jacobian`` takes the density of one row of b to that of its curve.
    """

    extension: Extension
    problem: Callable[[int, int], tuple[Array, Prior]]
    as_curves: Callable[[Array], Array]
    log_jacobian: float = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's function may not pickle, and a result must."""
        return type(None), ()

    def weights(self, columns: int, points: int) -> Array:
        """What a unit of each column adds to a curve's mean."""
        units = np.eye(columns)
        return np.concatenate([self.as_curves(units[rows]).mean(axis=1) for rows in row_blocks(columns, points)])


def stretches_of(changes: xr.Dataset, n: int) -> Iterator[Stretch]:
    """A τ lies in its change's interval, or at its split. Without a change, all curves are one stretch with τ = 0."""
    index = changes["index"].values
    if not len(index):
        yield Stretch(0, n, range(1), slice(0, n))
        return
    bounds = [0, *index.tolist(), n]
    ends = [changes[end].values if end in changes else index for end in ("lower", "upper")]
    for k, (first, stop) in enumerate(pairwise([0, *((index[:-1] + index[1:]) // 2).tolist(), n])):
        left, right = bounds[k], bounds[k + 2]
        lower, upper = (int(np.clip(each[k], left + 1, max(right - 2, left + 1))) - left for each in ends)
        yield Stretch(left, right, range(lower, upper + 1), slice(first - left, stop - left))


def with_own_effects(
    changes: xr.Dataset, curves: xr.DataArray, own: OwnModel, engine: Engine, sampling: Sampling
) -> xr.Dataset:
    """As `with_effects`. What the model cannot give is NaN, and ``engine.warnings`` says why."""
    plain, name = with_effects(changes, curves), own.extension.name
    if own.extension.joint and is_built_in(own.extension):  # whose segments are level, in Gaussian noise
        return plain
    (n, m), stretches = curves.shape, list(stretches_of(changes, len(curves)))
    draws = int(np.clip(_MOST_VALUES / max(n, m), _FEWEST_DRAWS, _DRAWS))
    sampling = replace(sampling, draws=min(sampling.draws, _DRAWS_A_CHAIN))
    weights = own.weights(own.problem(0, n)[0].shape[1], m)
    try:
        each = [_steps(own, engine, stretch, weights, draws, sampling) for stretch in stretches]
    except InputError as error:
        engine.warnings.append(f"The model {name!r} gives no sizes and no fitted course, as {error}.")
        unknown = [*_NAMES, *_SIZES, "fitted", "departure", "segment_level", "segment_slope", "segment_spread"]
        return plain.assign({key: np.nan * plain[key] for key in unknown} | {"importance": 0 * plain["importance"]})

    means, departure, courses = curves.values.mean(axis=1), [], []
    for (left, right, _, rows), steps in zip(stretches, each, strict=True):
        b = own.problem(left, right)[0][rows]
        departure.append(row_sizes(own.as_curves(b - steps.course[rows])))
        courses.append(means[left:right][rows] - b @ weights + steps.summed[:, rows])
    course, sizes, index = np.hstack(courses), np.concatenate(departure), changes["index"].values
    lines = Lines(np.arange(float(n)), np.r_[0, index].astype(int), np.ones(n))
    added: dict[str, Any] = {"fitted": ("curve", course.mean(axis=0)), "departure": ("curve", sizes)}
    added |= as_variables(np.moveaxis(np.quantile(lines.fit(course), _QUANTILES, axis=1), 0, -1), lines, sizes)

    bands, bounds, importance = np.full((3, len(index), m), np.nan), np.full((3, len(index)), np.nan), 0.0 * index
    size = bounds[0]
    for k, (left, right, *_) in enumerate(stretches[: len(index)]):
        if not each[k].step.any():
            continue
        drawn = own.as_curves(each[k].step)
        unit = np.abs(drawn).max()
        bands[:, k] = drawn.mean(axis=0), *np.quantile(drawn, _BAND, axis=0)
        size[k] = signed_size(bands[0, k], unit * (drawn / unit).std(axis=0))
        way = bands[0, k] / unit
        along = drawn @ (np.sign(size[k]) * way / (np.linalg.norm(way) * np.sqrt(m) or 1))
        bounds[1:, k] = size[k] + np.quantile(along - along.mean(), _BAND)
        shorter = min(index[k] - left, right - index[k])
        importance[k] = importance_of("step", abs(size[k]), float(np.median(sizes[left:right])), shorter, n, len(index))
    if np.isnan(size).any():
        engine.warnings.append(
            f"The mean of the model {name!r} does not step at tau, so it gives no size; "
            "fcp.sample_result has the variables that change."
        )
    added |= {key: (("change", "point"), band) for key, band in zip(_NAMES, bands, strict=True)}
    added |= {key: ("change", each) for key, each in zip(_SIZES, bounds, strict=True)}
    return plain.assign(added | {"importance": ("change", importance)})


def _steps(own: OwnModel, engine: Engine, stretch: Stretch, weights: Array, draws: int, sampling: Sampling) -> Steps:
    b, prior = own.problem(stretch.left, stretch.right)
    if engine.sampling is None and (regression := regression_of(own.extension)):
        return regression.steps(b, prior, stretch.taus, weights, draws, sampling.stream(stretch.left, len(b)))
    from fcp_pymc.extensions.steps import drawn_steps  # which loads PyMC

    fits = engine.fits_within(b, prior, stretch.left, stretch.taus, sampling)
    return drawn_steps(b, fits, weights, draws, own.extension.joint)
