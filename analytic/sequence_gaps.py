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

_TOGETHER = 32  # cells of a curve that the preconditioner solves for at once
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
        self._row, self._cell = np.nonzero(self.missing)
        rank = np.arange(len(self._row)) - np.searchsorted(self._row, self._row)
        width = min(_TOGETHER, int(rank.max(initial=0)) + 1)
        self._places = (np.cumsum(rank % width == 0) - 1) * width + rank % width
        self._flat, self._shape = np.flatnonzero(self.missing), (int((rank % width == 0).sum()), width)
        self._inverses: Array | None = None

    def moved(self, x: Array, cells: Array, loading: Array) -> Array:
        """Each cell adds its row of ``loading`` (cell, column) to its curve."""
        spread, x = np.zeros(self.missing.size), x.copy()
        spread[self._flat] = cells
        x[self.rows] += spread.reshape(self.missing.shape) @ loading
        return x

    def drawn(self, x: Array, loading: Array, blocks: list[Block], rng: np.random.Generator) -> Array:
        """What to add to the cells. Each column of ``x`` has its block's covariance, and they are independent."""

        def gradient(values: Array, rng: np.random.Generator | None = None) -> Array:
            solved = np.hstack([block.solved(values, rng)[self.rows] for block in blocks])
            return (solved @ loading.T).ravel()[self._flat]

        if self._inverses is None:  # any preconditioner gives the same draw, so the first serves for all
            self._inverses = self._preconditioner(loading, blocks)
        left, zeros = -gradient(x, rng), np.zeros(x.shape)
        cells, along, last = np.zeros(len(left)), np.zeros(len(left)), 1.0
        for _ in range(_MOST_STEPS):
            step = (self._inverses @ self._grouped(left)[..., None]).ravel()[self._places]
            if (squares := step @ left) < _LEFT:
                break
            along, last = step + squares / last * along, squares
            moved = gradient(self.moved(zeros, along, loading))
            length = squares / (along @ moved)
            cells, left = cells + length * along, left - length * moved
        return cells

    def _grouped(self, values: Array) -> Array:
        grouped = np.zeros(self._shape, values.dtype)
        grouped.ravel()[self._places] = values
        return grouped

    def _preconditioner(self, loading: Array, blocks: list[Block]) -> Array:
        """The covariance of a few cells of one curve, roughly, given all others."""
        precisions = np.array([block.kalman[1] ** -2 * (1 + block.kalman[2] ** 2) for block in blocks])
        usual = np.median(precisions, axis=1)
        weights = np.repeat(usual, [block.columns.stop - block.columns.start for block in blocks])
        cell, is_there = self._grouped(self._cell), self._grouped(np.ones(len(self._cell), bool))
        gram = (loading * weights @ loading.T)[cell[:, :, None], cell[:, None]]
        gram *= is_there[:, :, None] & is_there[:, None]
        diagonal = np.einsum("ijj->ij", gram)
        diagonal += _RIDGE * diagonal + ~is_there
        by_curve = (precisions / usual[:, None]).mean(axis=0)[self.rows[self._grouped(self._row)[:, 0]]]
        return np.linalg.inv(gram) / by_curve[:, None, None]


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
