"""Generalised least squares contrasts between a block of curves and the rest of a stretch."""

import numpy as np
from numpy.typing import ArrayLike

from analytic._arrays import Array, row_blocks

_WIDE = 128


class Contrasts:
    """Z-scores of δⱼ in  bᵢⱼ = μⱼ + δⱼ hᵢ + eᵢⱼ,  where √wᵢ eᵢⱼ is AR(1) with unit innovations.

    The noise has a tridiagonal precision P, so h'Pb for a block h is a difference of prefix
    sums. One pass over the data serves every stretch, at O(coefficients) a contrast.

    Parameters
    ----------
    b : (n, coefficients)
    phi
        The AR coefficient: a number, or one per coefficient.
    weights : (n,)
        w, the precision of each curve.
    """

    def __init__(self, b: Array, phi: ArrayLike, weights: Array) -> None:
        n = len(b)
        self.b, self.phi, self.weights = b, np.atleast_1d(phi), weights
        root = np.sqrt(weights)
        # links[i] joins curves i - 1 and i; the two outer ones are zero.
        self._links = np.concatenate([[0], root[1:] * root[:-1], [0]])
        self._weight_sums = np.concatenate([[0], np.cumsum(weights)])
        self._link_sums = np.concatenate([[0], np.cumsum(self._links)])
        self._sums = np.zeros((n + 1, b.shape[1]))
        for rows in row_blocks(*b.shape):
            first, last = rows.start, rows.stop
            block = self._precision_times_b(first, last)
            block[0] += self._sums[first]
            if b.shape[1] < _WIDE:
                np.cumsum(block, axis=0, out=self._sums[first + 1 : last + 1])
            else:  # cumsum walks down one column at a time, which thrashes the cache
                self._sums[first + 1] = block[0]
                for i, row in enumerate(block[1:], first + 1):
                    np.add(self._sums[i], row, out=self._sums[i + 1])

    def block_scores(self, left: int, right: int, starts: ArrayLike, stops: ArrayLike) -> Array:
        """Z-scores, one row a block [start, stop), within the stretch [left, right). stop < right."""
        starts, stops = np.broadcast_arrays(starts, stops)
        phi, links, at_left = self.phi, self._links, (starts == left)[:, None]
        own = self._information(starts, stops) - at_left * (phi**2 * self.weights[left])
        with_mean = own - phi * (links[stops, None] + links[starts, None] * ~at_left)
        total, whole = self._whole_stretch(left, right)
        scores = self._sums[stops]
        if at_left.all():
            scores -= self._sums[left] - self._end_correction(left, left - 1)
        else:
            scores -= self._sums[starts]
            scores[at_left[:, 0]] += self._end_correction(left, left - 1)
        scores -= with_mean * (total / whole)
        scores *= 1 / np.sqrt(own - with_mean**2 / whole)
        return scores

    def trend_scores(self, left: int, right: int) -> Array:
        """Z-scores of a straight line through the stretch."""
        line = np.linspace(-1, 1, right - left)
        links, weighted = self._links[left + 1 : right], self.weights[left:right] * line
        neighbours = np.r_[0, links * line[:-1]] + np.r_[links * line[1:], 0]
        by_power = np.stack([weighted, -neighbours, np.r_[0, weighted[1:-1], 0]])  # P·line by powers of φ
        powers = self.phi ** np.arange(3)[:, None]
        own, with_mean = by_power @ line @ powers, by_power.sum(axis=1) @ powers
        total, whole = self._whole_stretch(left, right)
        score = (by_power @ self.b[left:right] * powers).sum(axis=0) - with_mean * total / whole
        return score / np.sqrt(own - with_mean**2 / whole)

    def _precision_times_b(self, first: int, last: int) -> Array:
        b, links, n = self.b, self._links[:, None], len(self.b)
        block = b[first:last] * self.weights[first:last, None]
        if self.phi.any():
            neighbours = np.zeros_like(block)
            lower, upper = max(first, 1), min(last, n - 1)
            neighbours[lower - first :] = links[lower:last] * b[lower - 1 : last - 1]
            neighbours[: upper - first] += links[first + 1 : upper + 1] * b[first + 1 : upper + 1]
            block *= 1 + self.phi**2
            block -= self.phi * neighbours
        return block

    def _information(self, starts: Array, stops: Array) -> Array:
        """h'Ph of blocks that touch neither end of the stretch."""
        weight = self._weight_sums[stops] - self._weight_sums[starts]
        inner = self._link_sums[stops] - self._link_sums[starts + 1]
        return (1 + self.phi**2) * weight[:, None] - 2 * self.phi * inner[:, None]

    def _end_correction(self, end: int, outside: int) -> Array:
        """A stretch starts and ends in the stationary law, without a link to the curve outside."""
        link = self._links[max(end, outside)] * self.b[outside % len(self.b)]
        return self.phi * link - self.phi**2 * self.weights[end] * self.b[end]

    def _whole_stretch(self, left: int, right: int) -> tuple[Array, Array]:
        """1'Pb and 1'P1."""
        ends = self._end_correction(left, left - 1) + self._end_correction(right - 1, right)
        inside = self._information(np.array([left]), np.array([right]))[0]
        whole = inside - self.phi**2 * (self.weights[left] + self.weights[right - 1])
        return self._sums[right] - self._sums[left] + ends, whole
