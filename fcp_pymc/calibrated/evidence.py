"""Bayes factors for steps and episodes in any stretch of the sequence."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic import SharedPrior
from analytic._arrays import log_sum, row_blocks
from analytic.contrasts import Contrasts
from analytic.shared import BayesFactors
from fcp_pymc._checks import Array
from fcp_pymc.calibrated.noise import Whitened

# A lone curve that differs is a stray, and not a segment.
SHORTEST = 2

_EXHAUSTIVE_VALUES = 16_000
_NEGLIGIBLE = 12.0  # positions this far below the best log Bayes factor are interpolated
_SHORTLIST = 12


@dataclass(frozen=True)
class Profile:
    """The log Bayes factor of a change at each of the positions ``first``, ``first + 1``, ..."""

    first: int
    log_factors: Array

    @cached_property
    def log_total(self) -> float:
        return float(log_sum(self.log_factors)) if self.log_factors.size else -np.inf

    @property
    def mode(self) -> int:
        return self.first + int(self.log_factors.argmax())

    @property
    def posterior(self) -> Array:
        weights = np.exp(self.log_factors - self.log_factors.max())
        return weights / weights.sum()


@dataclass(frozen=True)
class Episode:
    """A block that differs from both sides, and log Σ BF / length over the blocks near it."""

    start: int
    stop: int
    log_total: float


class SharedEvidence:
    """The closed form of `analytic.shared_posterior`, on stretches [left, right) of one sequence."""

    def __init__(self, white: Whitened, levels: Array) -> None:
        phi = white.phi if np.ptp(white.phi) > 0 else white.phi[:1]
        # Smooth noise leaves the fine coefficients so quiet that a rough change needs little help from the prior.
        is_smooth = np.median(white.deviation) < white.deviation[:2].max() / 3
        self.white, self.levels = white, levels
        self.prior = SharedPrior.for_levels(levels[white.kept], smooth=0.55 if is_smooth else 0.11)
        self.contrasts, self.factors = Contrasts(white.b, phi, white.weights), BayesFactors(self.prior)

    def step(self, left: int, right: int) -> Profile:
        return self._profile(left, right, left + SHORTEST, right - SHORTEST, start=left)

    def carriers(self, left: int, right: int, profile: Profile) -> tuple[Array, Array]:
        """Given a change here, each coefficient's chance of taking part and its squared score."""
        posterior = profile.posterior
        likely = np.flatnonzero(posterior > 1e-4 * posterior.max())
        scores = self.contrasts.block_scores(left, right, left, profile.first + likely)
        return self.factors.inclusion(scores, posterior[likely]), posterior[likely] @ scores**2

    def trend_log_factor(self, left: int, right: int) -> float:
        """The log Bayes factor that a straight line gets in place of the step."""
        return float(self.factors.log(self.contrasts.trend_scores(left, right)[None])[0])

    def problem(self, left: int, right: int, rho: Array, columns: slice = slice(None)) -> dict[str, Any]:
        """The arguments of `analytic.shared_posterior` and `shared_model` for a stretch."""
        b = self.white.b[left:right, columns]
        noise = {"phi": self.white.phi[columns], "weights": self.white.weights[left:right]}
        return {"b": b - b.mean(axis=0), "prior": self.prior, "rho": rho, **noise}

    def best_episode(self, left: int, right: int) -> Episode | None:
        """Scan overlapping blocks of doubling length, and refine the best."""
        starts, stops = _blocks(left + SHORTEST, right - SHORTEST)
        if not starts.size:
            return None
        if len(starts) * len(self.white.kept) > _EXHAUSTIVE_VALUES:
            shortlist = self._shortlist(left, right, starts, stops)
            starts, stops = starts[shortlist], stops[shortlist]
        log_factors = self._log_factors(left, right, starts, stops)
        best = int(log_factors.argmax())
        if log_factors[best] < 2:
            return None
        return self.episode_near(left, right, int(starts[best]), int(stops[best]))

    def episode_near(self, left: int, right: int, start: int, stop: int) -> Episode:
        """Move each end in turn to its mode. The sum over both ends is taken as separable."""
        reach = stop - start + 4
        for _ in range(3):
            stops = self._profile(left, right, start + SHORTEST, min(right - SHORTEST, stop + reach), start=start)
            stop = stops.mode
            starts = self._profile(left, right, max(left + SHORTEST, start - reach), stop - SHORTEST, stop=stop)
            if starts.mode == start:
                break
            start = starts.mode
        log_total = starts.log_total + stops.log_total - stops.log_factors.max()
        return Episode(start, stop, float(log_total - np.log(stop - start)))

    def _log_factors(self, left: int, right: int, starts: ArrayLike, stops: ArrayLike) -> Array:
        starts, stops = np.broadcast_arrays(starts, stops)
        parts = row_blocks(len(starts), len(self.white.kept))
        scores = (self.contrasts.block_scores(left, right, starts[part], stops[part]) for part in parts)
        return np.concatenate([np.empty(0), *map(self.factors.log, scores)])

    def _profile(
        self, left: int, right: int, first: int, last: int, start: int | None = None, stop: int | None = None
    ) -> Profile:
        """Vary one end of a block over first..last, from a lattice down to every position that matters."""

        def evaluate(ends: Array) -> Array:
            return self._log_factors(left, right, ends if start is None else start, ends if stop is None else stop)

        everywhere = np.arange(first, last + 1)
        if len(everywhere) * len(self.white.kept) <= _EXHAUSTIVE_VALUES:
            return Profile(first, evaluate(everywhere))
        known = first + lattice(last - first)
        values = evaluate(known)
        while True:
            top, gaps = values.max(), np.diff(known)
            # Where nothing comes near to being a change, a rough sum decides as well as an exact one.
            floor = max(top - _NEGLIGIBLE, 0.0 if top < 3 else -np.inf)
            open_gaps = (gaps > 1) & (np.maximum(values[:-1], values[1:]) > floor)
            if not open_gaps.any():
                return Profile(first, np.interp(everywhere, known, values))
            between = known[:-1][open_gaps, None] + gaps[open_gaps, None] * np.arange(1, 4) // 4
            new = np.unique(between[between > known[:-1][open_gaps, None]])
            order = np.argsort(np.concatenate([known, new]))
            known, values = (np.concatenate([known, new])[order], np.concatenate([values, evaluate(new)])[order])

    def _shortlist(self, left: int, right: int, starts: Array, stops: Array) -> Array:
        """The blocks with the largest scores in all coefficients, in the coarse ones, or in any one."""
        p = len(self.white.kept)
        coarse = (np.arange(p)[:, None] < np.unique(np.minimum(p, [2, 8, 32, p]))).astype(float)
        features = np.empty((len(starts), coarse.shape[1] + 1))
        for part in row_blocks(len(starts), p):
            squares = self.contrasts.block_scores(left, right, starts[part], stops[part])
            np.square(squares, out=squares)
            features[part, :-1], features[part, -1] = squares @ coarse, squares.max(axis=1)
        keep = min(_SHORTLIST, len(starts))
        return np.unique(np.argpartition(features, -keep, axis=0)[-keep:])


@lru_cache(maxsize=256)
def lattice(width: int) -> Array:
    """Offsets 0..width whose spacing grows with the distance from the ends, as the scores' memory does."""
    half = np.geomspace(1, width / 2 + 1, int(6 * np.log(width / 2 + 1)) + 2).astype(int) - 1
    return np.unique(np.concatenate([half, width - half]))


def _blocks(first: int, last: int) -> tuple[Array, Array]:
    starts, stops, length = [np.empty(0, dtype=int)], [np.empty(0, dtype=int)], SHORTEST
    while length <= last - first:
        starts.append(np.arange(first, last - length + 1, max(2, length // 4)))
        stops.append(starts[-1] + length)
        length *= 2
    return np.concatenate(starts), np.concatenate(stops)
