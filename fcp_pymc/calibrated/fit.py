"""Alternate between the noise and the changes, since each is estimated given the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic._arrays import row_blocks
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.evidence import SharedEvidence
from fcp_pymc.calibrated.noise import Whitened, first_whitening, slack, whitening_given
from fcp_pymc.calibrated.outliers import has_wild_values, pull_in
from fcp_pymc.calibrated.search import Search

DEFAULT_SENSITIVITY = 0.35

_MOST_ROUNDS = 3
_ABRUPT, _PLAIN = 3.0, 4.0  # log Bayes factors
_SHORT = 60


@dataclass(frozen=True)
class Unitless:
    """Curves without their units or any curve common to all."""

    curves: Array
    centre: Array
    scale: float

    @classmethod
    def of(cls, curves: Array) -> "Unitless":
        centre = np.median(curves[:: len(curves) // 9 + 1], axis=0)
        scale = max((curves.max(axis=0) - centre).max(), (centre - curves.min(axis=0)).max())
        return cls(curves, centre, float(scale) or 1.0)

    @property
    def floor(self) -> float:
        """The rounding error that is left."""
        return float(np.finfo(float).eps * max(np.abs(self.centre).max() / self.scale, 1.0) / 16)

    def values(self, rows: slice = slice(None)) -> Array:
        return (self.curves[rows] - self.centre) / self.scale

    def coefficients(self, basis: Array) -> Array:
        b = np.empty((len(self.curves), basis.shape[1]))
        for rows in row_blocks(len(b), len(basis) // 4 + 1):
            np.matmul(self.values(rows), basis, out=b[rows])
        return b


def fit_shared(data: Unitless, basis: Array, levels: Array, sensitivity: float) -> tuple[SharedEvidence, Search, bool]:
    """The evidence under the final estimate of the noise, its search, and whether values were pulled in."""
    n, wild = len(data.curves), has_wild_values(data.curves)
    if _is_noise_free(data.curves):
        white = Whitened.without_noise(data.coefficients(basis))
        white.b[[0, -1]] = white.b[[1, -2]]  # a lone curve at either end is a stray
        search = Search(evidence := SharedEvidence(white, levels), n, sensitivity)
        search.run()
        return evidence, search, False

    def start(changes: Sequence[int] | None) -> tuple[Array, Whitened]:
        b = pull_in(data.values(), changes) @ basis if wild else data.coefficients(basis)
        return b, first_whitening(b, levels, data.floor)

    b, white = start(None)
    search = Search(evidence := SharedEvidence(white, levels), n, sensitivity)
    changes = search.run(pairs=False)
    for _ in range(_MOST_ROUNDS):
        if wild:
            b, white = start(changes)
        abrupt = [change for k, change in enumerate(changes) if abruptness(evidence, search, k) > _ABRUPT]
        if not abrupt and n < _SHORT:
            # Here a step inflates the noise enough to hide itself. It counts if, set aside, it is plain.
            likeliest = [search.step(0, n).mode]
            trial = SharedEvidence(whitening_given(b, levels, data.floor, changes, likeliest, white), levels)
            if trial.step(0, n).log_total > _PLAIN + np.log(n):
                abrupt = likeliest
        white = whitening_given(b, levels, data.floor, changes, abrupt, white)
        if wild:
            white = replace(white, b=white.b / np.sqrt(slack(*white.b.shape)))
        search = Search(evidence := SharedEvidence(white, levels), n, sensitivity)
        before, changes = changes, search.run(abrupt)
        if len(before) == len(changes) and np.allclose(before, changes, rtol=0, atol=2 + n // 500):
            break
    return evidence, search, wild


def abruptness(evidence: SharedEvidence, search: Search, k: int) -> float:
    """The log Bayes factor of the k-th change at its best position, against a straight line in its place."""
    stretch = search.stretch(k)
    return float(search.step(*stretch).log_factors.max() - evidence.trend_log_factor(*stretch))


def standardised(data: Unitless, basis: Array, levels: Array) -> Whitened:
    """Decorrelated coefficients with noise of variance 1, left whole for a model that has its own noise."""
    white = fit_shared(data, basis, levels, DEFAULT_SENSITIVITY)[0].white
    return replace(white, b=white.scaled(data.coefficients(basis)))


def _is_noise_free(values: Array) -> bool:
    """Whether most curves repeat the one before exactly, and the rest neither blink nor run on as noise does."""
    rows = len(values) // 3
    if np.count_nonzero(values[1:, 0] != values[:-1, 0]) > rows:
        return False
    moved = (values[1:] != values[:-1]).any(axis=1)
    blinks = (moved[1:] & (values[2:] == values[:-2]).all(axis=1)).any()
    restless = np.convolve(moved, np.ones(5)).max() == 5
    return bool(moved.sum() <= rows and not blinks and not restless)
