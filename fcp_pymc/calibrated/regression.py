"""Regress a stretch's scores on one term after another, from the terms' inner products alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.arrays import row_blocks
from fcp_pymc.calibrated.bounding import median
from fcp_pymc.calibrated.directions import reciprocal
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch
from fcp_pymc.common.checks import Array

_TERMS_AT_ONCE = 4  # times as many as fit the cache, so that a long sequence makes no large temporaries
_NEW = 1e-6  # the share of a sum of squares that the terms taken must leave, for it to count
_ALIKE, _BEYOND_CHANCE = 0.7, 16.0  # a squared cosine; and one times the dimension, which is about 1 by chance
_KNOWN_SHAPE_PRICE = 1.5  # nats, for the size of a change whose shape and sign are known
_SUM_OVER_STRONGEST = 1.5  # nats that the other groups and sizes add to the strongest


@dataclass(frozen=True)
class Regression:
    """What the terms ``taken`` leave of the products: ``gram`` (noises, terms, terms) and ``cross`` (terms, columns).

    ``noise`` says which noise each column has, and ``explained`` how much of it the terms have taken.
    """

    stretch: Stretch
    noise: Array
    gram: Array
    cross: Array
    explained: Array
    taken: tuple[int, ...] = ()

    @classmethod
    def of(cls, stretch: Stretch, design: Array) -> "Regression":
        columns, parts, say = stretch.scores.columns, stretch.scores.noise.parts, stretch.scores.say
        terms, count = design.shape[1], columns.shape[1]
        noise, explained = np.empty(count, int), np.empty(count, np.float32)
        gram, cross = np.empty((len(parts), terms, terms)), np.empty((terms, count), np.float32)
        for k, (own, alike) in enumerate(parts):
            # A curve's weight scales all of its distance from the median, so the design is weighed alike.
            means, u = np.linalg.qr(say * own.means)[0], columns[:, alike]
            if own.degree:  # the columns lost their drift once before the weights, and once after
                means, sizes, _ = np.linalg.svd(np.hstack([means, own.means]), full_matrices=False)
                means = means[:, sizes**2 > _NEW]
            basis = np.empty((terms + means.shape[1], len(u)), np.float32)
            for some in row_blocks(terms, len(u) // _TERMS_AT_ONCE):
                white = say * own.whiten(design[:, some])
                white -= means @ (means.T @ white)
                basis[some] = (white / np.maximum(np.sqrt(np.einsum("ij,ij->j", white, white)), _NEW)).T
            basis[terms:], origin = means.T, median(u) * (own.is_plain and not own.degree)
            blocks = (basis[:terms, rows].astype(float) for rows in row_blocks(len(u), terms))
            noise[alike], gram[k] = k, sum(block @ block.T for block in blocks)
            products = basis @ u - np.outer(basis.sum(axis=1), origin)
            cross[:, alike] = products[:terms]
            explained[alike] = np.square(products[terms:]).sum(axis=0) - len(u) * origin**2
        if stretch.scores.noise.degree:  # a large turn, once softened, would look like many bends
            cross[:, stretch.scores.is_softened] = 0
        return cls(stretch, noise, gram, cross, explained)

    @cached_property
    def log_factors(self) -> Array:
        """The log Bayes factor of each term, given those taken. It is -inf for one that adds nothing new."""
        scores, information = self.stretch.scores, np.einsum("kii->ik", self.gram)
        squares = np.square(self.cross)
        squares /= np.maximum(information, _NEW).astype(np.float32)[:, self.noise if len(self.gram) > 1 else [0]]
        per_left, pooled = reciprocal(np.maximum(1 - scores.shares(self.explained), _NEW)), scores.pooled.shape[1]
        squares[:, len(scores.pooled) :] *= per_left[pooled:]
        shares = scores.leading_shares(squares)
        shares[:, :pooled] *= per_left[:pooled]
        strongest = self.stretch.strongest(shares, Calibration(), len(self.taken))
        return np.where(information.min(axis=1) > _NEW, strongest + _SUM_OVER_STRONGEST, -np.inf)

    def likeness(self, terms: Array, shape: Array) -> Array:
        """How far each term's change lies along ``shape``, a row of ``cross``: 1 beyond chance, 0 at right angles."""
        weights, dimension = self._main_group
        changes, shape = self.cross[terms, : len(weights)], shape[: len(weights)]
        squared_cosine = (changes @ (weights * shape)) ** 2 * reciprocal(changes**2 @ weights * (shape**2 @ weights))
        return np.minimum(squared_cosine / min(_ALIKE, _BEYOND_CHANCE / dimension), 1)

    def log_factor_along(self, k: int, shape: Array) -> float:
        """For term k, given those taken, if its change is known to lie along ``shape``."""
        weights, scores = self._main_group[0], self.stretch.scores
        own = slice(len(weights))
        matched = weights * shape[own] / np.sqrt(np.maximum(self.gram[:, k, k], _NEW))[self.noise[own]]
        left = np.einsum("ij,ij->j", scores.columns[:, own], scores.columns[:, own]) - self.explained[own]
        freedom = self.stretch.n - 1 - scores.noise.degree - len(self.taken)
        variance = (weights * shape[own]) ** 2 @ np.maximum(left, 0) / freedom
        score = max(float(matched @ self.cross[k, own]), 0) ** 2 / variance if variance > 0 else 0.0
        return float(freedom / 2 * np.log1p(score / freedom) - _KNOWN_SHAPE_PRICE)

    @property
    def _main_group(self) -> tuple[Array, float]:
        """The weights of the columns in the likeliest group of several that is not softened, and its dimension."""
        scores = self.stretch.scores
        is_softened = scores.is_softened[: len(scores.pooled)] @ scores.pooled > 0
        is_wide = np.count_nonzero(scores.pooled, axis=0) > 1
        group = np.lexsort((scores.weights[: len(is_wide)], is_wide, ~is_softened))[-1]
        return scores.pooled[:, group], scores.dimension[group]

    def with_term(self, k: int) -> "Regression":
        length = np.sqrt(self.gram[:, k, k])
        along, fitted = self.gram[:, k] / length[:, None], self.cross[k] / length[self.noise].astype(np.float32)
        gram = self.gram - along[:, :, None] * along[:, None, :]
        cross = self.cross - along.T.astype(np.float32)[:, self.noise if len(gram) > 1 else [0]] * fitted
        return Regression(self.stretch, self.noise, gram, cross, self.explained + fitted**2, (*self.taken, k))
