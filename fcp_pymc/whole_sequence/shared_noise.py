"""What the noise of one variable has in common with that of the variables before it."""

from typing import NamedTuple

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.wavelets.basis import Basis, overlaps
from fcp_pymc.whole_sequence.completion import first_effects
from fcp_pymc.whole_sequence.scales import dimension_of, usual_of

_SAMPLE_CURVES = 400  # enough for a correlation
_WILD = 2.0  # times the usual difference between curves. A larger one is a change or an outlier, and is weighed down
_OVERLAP = 1.5  # differences share their curves, so so many of them are worth one
_BEYOND_CHANCE = 4.0  # a squared t statistic, on top of what the best of so many candidates has by chance
_FACTORS = 2  # principal components of the earlier variables, which are candidates as well
_FEWEST_CURVES = 20  # whose worth of cells all variables must have, for the others to be left out
_OWN = 1e-12  # of its sum of squares, which a series must keep to count
_TRIMMED = 0.02  # of a column at each end, or an outlier would choose the parents
_TINY = 1e-150


class Steps(NamedTuple):
    """Some differences between neighbouring curves, over their ``unit``. Changes hardly move them."""

    values: Array
    unit: float
    is_measured: Array
    weights: Array

    @classmethod
    def of(cls, values: Array, is_measured: Array, design: Array) -> "Steps":
        """Less what the ``design`` explains."""
        y = values - np.median(values, axis=0)
        y /= (unit := float(np.abs(y).max()) or 1.0)
        rows = np.arange(len(y) - 1)[:: len(y) // _SAMPLE_CURVES + 1]
        steps = y[rows + 1] - y[rows] - (design[rows + 1] - design[rows]) @ first_effects(y, design)
        sizes = np.abs(steps).mean(axis=1) + _TINY
        weights = np.minimum(_WILD * usual_of(sizes) / sizes, 1) ** 2
        return cls(steps, unit, is_measured[rows + 1] & is_measured[rows], weights)


def at_points(curves: Array, points: int) -> Array:
    """Averaged onto so many points, as if both grids divided one interval evenly."""
    return curves if curves.shape[1] == points else curves @ overlaps(curves.shape[1], points) * points / len(curves.T)


def gains_on(own: Steps, earlier: list[Steps], wavelets: Basis) -> Array:
    """(earlier variable, coefficient): the regression on the same coefficient of each, which is one for each level."""
    gains, m = np.zeros((len(earlier), len(wavelets.levels))), wavelets.points
    is_there = np.all([own.is_measured, *(at_points(1.0 * ~each.is_measured, m) == 0 for each in earlier)], axis=0)
    is_there = is_there if is_there.sum() >= _FEWEST_CURVES * m else own.is_measured
    weights = is_there * np.min([each.weights for each in (*earlier, own)], axis=0)[:, None]
    b = np.array([wavelets.coefficients(at_points(each.values, m) * weights) for each in (*earlier, own)])
    whole, levels = np.square(b).sum(axis=(1, 2)), np.unique(wavelets.levels)
    for level in levels if earlier else ():
        part = b[:, :, wavelets.levels == level]
        gram = part.reshape(len(b), -1) @ part.reshape(len(b), -1).T
        lengths = np.where(gram.diagonal() > _OWN * whole, np.sqrt(gram.diagonal()), np.inf)
        gram /= np.outer(lengths, lengths)
        # A weak correlation with each of many shows only in their sum.
        sums = np.c_[np.eye(len(earlier)), np.linalg.eigh(gram[:-1, :-1])[1][:, ::-1][:, : min(_FACTORS, len(b) - 2)]]
        both = np.block([[sums, np.zeros((len(sums), 1))], [np.zeros(sums.shape[1]), 1]])
        count = weights.mean(axis=1).sum() / _OVERLAP * dimension_of(part[-1])
        if chosen := forward_selection(gram := both.T @ gram @ both, 1, count, len(earlier), len(levels)):
            slopes = sums[:, chosen] @ np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, -1])
            gains[:, wavelets.levels == level] = (slopes * lengths[-1] / lengths[:-1])[:, None]
    return gains * own.unit / np.array([each.unit for each in earlier])[:, None]


def parents_among(earlier: Array, own: Array, most: int) -> list[int]:
    """Those of the ``earlier`` columns on which the model is to regress the ``own``."""
    both = np.c_[earlier, own]
    both = np.clip(both, *np.quantile(both, [_TRIMMED, 1 - _TRIMMED], axis=0))
    both -= both.mean(axis=0)
    return forward_selection(both.T @ both, own.shape[1], len(both), most)


def forward_selection(gram: Array, targets: int, count: float, most: int, searches: int = 1) -> list[int]:
    """The series that in turn explain most of any of the last ``targets``, while that is beyond chance.

    ``gram`` is of so large a ``count`` of independent rows, and this is one of so many ``searches``.
    """
    chosen, floor, candidates = list[int](), _OWN * gram.diagonal() + _TINY, len(gram) - targets
    while len(chosen) < min(most, candidates):
        squares = np.where(gram.diagonal() > floor, gram.diagonal(), np.inf)
        shares = (gram[:candidates, candidates:] ** 2 / np.outer(squares[:candidates], squares[candidates:])).max(
            axis=1
        )
        gain = (len(chosen) + 2 - count) * np.log(max(1 - shares[best := int(shares.argmax())], _OWN))
        if gain < 2 * np.log(candidates * targets * searches) + _BEYOND_CHANCE:
            break
        chosen.append(best)
        gram = gram - np.outer(gram[best], gram[best]) / gram[best, best]
    return chosen
