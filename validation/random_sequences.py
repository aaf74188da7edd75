"""Sequences of random length, width, noise and steps; and published test signals. Each comes with its true changes."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from validation.scenarios import SHAPES, noise, shift

Drawn = tuple[np.ndarray, list[int]]

_POINTS, _MOST_CURVES, _SHORTEST_SEGMENT = (1, 3, 8, 24, 96, 256), 300, 4
_NOISES = ("white", "brownian", "smooth", "t3", "ar")
_OF_AR = np.sqrt(3)  # the error of a long mean of that noise, over that of independent curves
_NOT_GAUSSIAN = ("t3 curves", "strays", "rare counts", "rain", "rounded", "two shapes")

# From appendix B of Fryzlewicz (2014), "Wild binary segmentation": the length, the noise's sd, the changes, the levels.
SIGNALS: dict[str, tuple[int, float, list[int], list[float]]] = {
    "teeth10": (140, 0.4, list(range(10, 140, 10)), [0, 1] * 7),
    "stairs10": (150, 0.3, list(range(10, 150, 10)), list(range(1, 16))),
    "mix": (
        560,
        4,
        [10, 20, 40, 60, 90, 120, 160, 200, 250, 300, 360, 420, 490],
        [7, -7, 6, -6, 5, -5, 4, -4, 3, -3, 2, -2, 1, -1],
    ),
    "fms": (497, 0.3, [138, 225, 242, 299, 308, 332], [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16]),
    "blocks": (
        2048,
        10,
        [204, 266, 307, 471, 511, 819, 901, 1331, 1556, 1597, 1658],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
    ),
}


def signal(name: str, rng: np.random.Generator) -> Drawn:
    n, sd, changes, levels = SIGNALS[name]
    return rng.normal(np.repeat(levels, np.diff([0, *changes, n])), sd)[:, None], changes


def _dimensions(fewest: int, rng: np.random.Generator) -> tuple[int, int]:
    return round(fewest * (_MOST_CURVES / fewest) ** rng.random()), int(rng.choice(_POINTS))


def _steps(rng: np.random.Generator, least_t: float, factor: float) -> Drawn:
    """Along its own shape, a step has the t statistic ``factor`` times one that grows from ``least_t`` with the points.

    The steps go back and forth, or each has a shape of its own.
    """
    (n, m), kind = _dimensions(16, rng), str(rng.choice(_NOISES))
    count, alternates = min(int(rng.geometric(0.3)), n // 15), rng.random() < 0.5
    spare = rng.multinomial(n - _SHORTEST_SEGMENT * (count + 1), rng.dirichlet([3] * (count + 1)))
    lengths, curves, others = _SHORTEST_SEGMENT + spare, noise(kind, n, m, rng), noise(kind, 1000, m, rng)
    errors = np.hypot(lengths[:-1] ** -0.5, lengths[1:] ** -0.5) * (_OF_AR if kind == "ar" else 1)
    t, changes = factor * np.sqrt(least_t**2 + 6 * (np.sqrt(m) - 1)), np.cumsum(lengths[:-1]).tolist()
    along = shift(str(rng.choice(SHAPES)), m, rng) if m > 1 else np.ones(1)
    for at, error in zip(changes, np.full(count, errors.max()) if alternates else errors, strict=True):
        along = -along if alternates else shift(str(rng.choice(SHAPES)), m, rng) if m > 1 else rng.choice([-1, 1], 1)
        curves[at:] += t * error * np.std(others @ along) * along
    return curves, changes


def _steady(rng: np.random.Generator) -> Drawn:
    return noise(str(rng.choice(_NOISES[:-1] + _NOT_GAUSSIAN)), *_dimensions(16, rng), rng), []


def _slow(rng: np.random.Generator) -> Drawn:
    """A curved trend, a wave or noise with a long memory, along one shape. It is half to four times the noise there."""
    n, m = _dimensions(40, rng)
    time, curves = np.arange(n) / n, noise(str(rng.choice(_NOISES)), n, m, rng)
    courses = (
        time ** rng.uniform(0.7, 3),
        np.cos(rng.uniform(3, 20) * time + rng.uniform(0, 2 * np.pi)),
        lfilter([1], [1, -rng.uniform(0.9, 1)], rng.standard_normal(n)),
    )
    course, along = courses[rng.integers(len(courses))], shift("smooth", m, rng)
    return curves + 2 ** rng.uniform(-1, 2) * np.std(curves @ along) * np.outer(course / course.std(), along), []


FAMILIES: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "plain steps": lambda rng: _steps(rng, 8, 10 ** rng.random() ** 2),
    "modest steps": lambda rng: _steps(rng, 6, rng.uniform(1, 4 / 3)),
    "steady noise": _steady,
    "slow variation": _slow,
}
