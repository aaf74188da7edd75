"""The missing cells of a sequence, drawn from their posterior.

Given each column's variances and regression, the columns are Gaussian, and so are the missing cells. They are drawn all
at once, with the level, bend, seasons and effects integrated out, as Papandreou and Yuille (2010) do: the mode of a
density that is perturbed by a draw of its own noise, found by conjugate gradients. So an effect that only drawn cells
have is drawn afresh from its prior, and cannot confirm itself.
"""

from typing import NamedTuple

import numpy as np

from analytic.arrays import Array
from analytic.sequence.tables import innovations, whiten, whiten_transposed
from analytic.sequence_dense import shapes, slab_variances
from analytic.sequence_terms import Layout

_TOGETHER = 32  # points whose cells the preconditioner solves for at once
_STALE = 20  # steps that cost about as much as a new preconditioner, which gives the same draw in fewer
_LEFT = 0.01  # the squared error of a draw that may be left, in variances, over all cells
_MOST_STEPS = 300
_RIDGE = 1e-12
_OWN = 1e-14  # of a flat regressor's length, which it must add to the others


class Block(NamedTuple):
    """Columns with one covariance V over time: the noise's, by Kalman's filter, and that of some regressors.

    With W the filter's whitening, V⁻¹ is Wᵀ (I - axes axesᵀ) W. ``of_prior`` are the rows that complete the ``axes``.
    """

    columns: slice
    kalman: tuple[Array, Array, Array]
    axes: Array
    of_prior: Array

    @classmethod
    def of(cls, columns: slice, kalman: tuple[Array, Array, Array], flat: Array, normal: Array) -> "Block":
        """The coefficients of the regressors have ``flat`` or standard ``normal`` priors."""
        whiten(both := np.ascontiguousarray(np.hstack([flat, normal])), *kalman, white := np.empty(both.shape))
        prior = np.diag(np.append(_OWN * np.linalg.norm(white[:, : flat.shape[1]], axis=0), np.ones(normal.shape[1])))
        axes = np.linalg.qr(np.vstack([white, prior]))[0]
        return cls(columns, kalman, axes[: len(white)], axes[len(white) :])

    @property
    def width(self) -> int:
        return int(self.columns.stop - self.columns.start)

    def whitened(self, x: Array) -> Array:
        whiten(own := np.ascontiguousarray(x[:, self.columns]), *self.kalman, white := np.empty(own.shape))
        return white

    def solved(self, x: Array, rng: np.random.Generator | None = None) -> Array:
        """V⁻¹ times its columns; with ``rng``, times their difference from a draw of N(0, V)."""
        white = self.whitened(x)
        if rng is None:
            white -= self.axes @ (self.axes.T @ white)
        else:
            white += rng.standard_normal(white.shape)
            of_prior = self.of_prior.T @ rng.standard_normal((len(self.of_prior), white.shape[1]))
            white -= self.axes @ (self.axes.T @ white + of_prior)
        whiten_transposed(white, *self.kalman)
        return white


class Cells:
    """The ``missing`` (curve, cell), in the order of their curves."""

    def __init__(self, missing: Array) -> None:
        self.rows = np.flatnonzero(missing.any(axis=1))
        self.missing = missing[self.rows]
        self._flat, (row, cell) = np.flatnonzero(self.missing), np.nonzero(self.missing)
        strip = (np.cumsum(missing.any(axis=0))[cell] - 1) // _TOGETHER
        self._order = np.argsort(strip, kind="stable")
        self._curve, self._cell = self.rows[row[self._order]], cell[self._order]
        self._place = strip[self._order] * (len(missing) + 1) + self._curve  # neighbours in time are 1 apart
        self._factor: Array | None = None

    def moved(self, x: Array, cells: Array, loading: Array) -> Array:
        """Each cell adds its row of ``loading`` (cell, column) to its curve."""
        spread, x = np.zeros(self.missing.size), x.copy()
        spread[self._flat] = cells
        x[self.rows] += spread.reshape(self.missing.shape) @ loading
        return x

    def drawn(self, x: Array, loading: Array, blocks: list[Block], rng: np.random.Generator) -> Array:
        """What to add to the cells. Each column of ``x`` has its block's covariance, and they are independent."""
        from scipy.linalg import cho_solve_banded

        def gradient(values: Array, rng: np.random.Generator | None = None) -> Array:
            solved = np.hstack([block.solved(values, rng)[self.rows] for block in blocks])
            return (solved @ loading.T).ravel()[self._flat]

        factor = self._preconditioner(loading, blocks) if self._factor is None else self._factor
        left, zeros, self._factor = -gradient(x, rng), np.zeros(x.shape), factor
        cells, along, step, last = np.zeros(len(left)), np.zeros(len(left)), np.empty(len(left)), 1.0
        for count in range(_MOST_STEPS):
            step[self._order] = cho_solve_banded((factor, True), left[self._order], check_finite=False)
            if (squares := float(step @ left)) < _LEFT:
                break
            along, last = step + squares / last * along, squares
            moved = gradient(self.moved(zeros, along, loading))
            length = squares / (along @ moved)
            cells, left = cells + length * along, left - length * moved
            self._factor = None if count > _STALE else factor
        return cells

    def _preconditioner(self, loading: Array, blocks: list[Block]) -> Array:
        """Cholesky's factor of the cells' precision in each strip of points, were each block's noise plain AR(1)."""
        from scipy.linalg import cholesky_banded

        precisions, widths = np.array([each.kalman[1] ** -2 for each in blocks]), [each.width for each in blocks]
        usual, phi = np.median(precisions, axis=1), np.array([each.kalman[2].max() for each in blocks])
        own, between, carried = (loading * np.repeat(usual * phi**power, widths) @ loading.T for power in range(3))
        weights, count = np.append((precisions / usual[:, None]).mean(axis=0), 0), len(self._cell)
        now, then = weights[self._curve], weights[self._curve + 1]
        reach = np.searchsorted(self._place, self._place + 1, "right") - np.arange(count)
        band = np.zeros((count, reach.max()))
        for lag in range(band.shape[1]):
            at = np.flatnonzero(reach > lag)
            pair, is_later = (self._cell[at], self._cell[at + lag]), self._place[at + lag] > self._place[at]
            within = now[at] * own[pair] + then[at] * carried[pair]
            band[at, lag] = np.where(is_later, -then[at] * between[pair], within)
        band[:, 0] *= 1 + _RIDGE
        return cholesky_banded(band.T, overwrite_ab=True, lower=True)


def outside_block(first: int, count: int, deviation: Array) -> list[Block]:
    """White noise with a mean of 0, if there are any such columns."""
    none, zeros = np.empty((len(deviation), 0)), np.zeros(len(deviation))
    return [Block(slice(first, first + count), (zeros, deviation, zeros), none, none.T[:, :0])] * bool(count)


def blocks_of(layout: Layout, events: Array, background: Array) -> list[Block]:
    """Those of the mean, under this state, and then those outside them. Neighbours that are alike make one."""
    u, blocks, last = shapes(layout, events), list[Block](), None
    flat, elapsed = np.hstack([layout.design[:, :1], layout.covariates]), np.diff(layout.clock)
    for b in np.flatnonzero(layout.group == 0).tolist():
        (noise, drift, seasons), columns = background[b], slice(*layout.edges[b : b + 2])
        variances = np.append(
            layout.design_variance[b, drift, seasons], slab_variances(layout, b, events, background[b])
        )
        if last == (last := (track := layout.track[b], noise, variances.tobytes())):
            blocks[-1] = blocks[-1]._replace(columns=slice(blocks[-1].columns.start, columns.stop))
            continue
        kalman = innovations(layout.scale[track], layout.stray[track], elapsed, *layout.noise[noise])
        normal = (np.hstack([layout.design, u]) * np.sqrt(variances))[:, variances > 0]
        blocks.append(Block.of(columns, kalman, flat, normal))
    for track, count in zip(*np.unique(layout.outside_track, return_counts=True), strict=True):
        blocks += outside_block(blocks[-1].columns.stop, count, layout.scale[track] * layout.stray[track])
    return blocks


def completed(layout: Layout, missing: Cells, cells: Array) -> Layout:
    """With these ``cells`` added to the missing ones."""
    d, columns = layout.mixing.shape[1] - layout.outside.shape[1], layout.columns.copy()
    x = missing.moved(np.hstack([columns[:, :d], layout.outside]), cells, layout.mixing)
    columns[:, :d] = x[:, :d]
    return layout._replace(columns=columns, outside=np.ascontiguousarray(x[:, d:]))


def independent(layout: Layout, sigma: Array, regression: Array) -> tuple[Array, Array]:
    """The columns of the mean, each less its regression and over its σ, with those outside; and the cells' loading."""
    d = layout.mixing.shape[1] - layout.outside.shape[1]
    own, x = (np.eye(d) - regression[:d, :d]) / sigma[:d], layout.columns[:, :d]
    loading = np.hstack([layout.mixing[:, :d] @ own, layout.mixing[:, d:]])
    return np.hstack([(x - np.sort(x, axis=0)[len(x) // 2]) @ own, layout.outside]), loading
