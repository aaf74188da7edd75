"""Simulated sequences of curves: kinds of noise, kinds of change, and layouts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

import fcp_pymc as fcp

NOISES = ("white", "brownian", "ar", "t3", "t3 curves", "strays", "smooth")
SHAPES = ("smooth", "local", "rough")
LAYOUTS = ("one", "several", "edge", "episode")


def noise(kind: str, n: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """Noise with variance near 1 at a typical point."""
    white = rng.standard_normal((n, m))
    if kind == "brownian":
        return white.cumsum(axis=1) * np.sqrt(2 / m)
    if kind == "ar":
        for i in range(1, n):
            white[i] = 0.5 * white[i - 1] + np.sqrt(0.75) * white[i]
    elif kind == "t3":
        return rng.standard_t(3, (n, m)) / np.sqrt(3)
    elif kind == "t3 curves":
        return white / np.sqrt(rng.chisquare(3, (n, 1)))
    elif kind == "strays":
        stray = rng.random(n) < 0.04
        white[stray] = 3 * white[stray] + 3 * rng.standard_normal((stray.sum(), 1))
    elif kind == "smooth":
        grid = np.linspace(0, 1, m)
        kernel = np.exp(-0.5 * ((grid[:, None] - grid) / 0.08) ** 2)
        return white @ (kernel / np.linalg.norm(kernel, axis=0)) + 0.3 * rng.standard_normal((n, m))
    elif kind == "uneven":
        white[: n // 3] *= 5
    elif kind == "ar plus white":
        return (noise("ar", n, m, rng).cumsum(axis=1) * np.sqrt(2 / m) + white) / np.sqrt(2)
    elif kind != "white":
        raise ValueError(f"Unknown noise {kind!r}")
    return white


def shift(shape: str, m: int, rng: np.random.Generator) -> np.ndarray:
    """A random difference curve of unit length."""
    grid = (np.arange(m) + 0.5) / m
    if shape == "smooth":
        curve = rng.standard_normal(4) @ np.cos(np.pi * np.arange(4)[:, None] * grid)
    elif shape == "local":
        curve = rng.choice([-1, 1]) * np.exp(-0.5 * ((grid - rng.uniform(0.1, 0.9)) / 0.03) ** 2)
    else:
        curve = rng.standard_normal(m)
    return curve / np.linalg.norm(curve)


@dataclass(frozen=True)
class Scenario:
    noise: str
    shape: str
    layout: str
    n: int = 150
    m: int = 64

    @property
    def name(self) -> str:
        return f"{self.noise}, {self.shape}, {self.layout}, {self.n} x {self.m}"

    def stream(self, seed: int, pilot: bool = False) -> np.random.Generator:
        return np.random.default_rng([seed, pilot, *self.name.encode()])

    def draw(self, size: float, rng: np.random.Generator) -> tuple[np.ndarray, list[int]]:
        """Curves whose changes have length ``size``, and the true change points."""
        n = self.n
        if self.layout == "section 7":
            simulation = fcp.simulate(n, self.m, (0.5 / size) ** 2, int(rng.integers(2**31)))
            return simulation.curves, sorted(set(simulation.tau.tolist()) - {0})
        if self.layout == "one":
            changes = [int(rng.integers(n // 4, 3 * n // 4))]
        elif self.layout == "several":
            count = 4 if n >= 100 else 2
            changes = [int((k + rng.uniform(0.75, 1.25)) * n / (count + 1)) for k in range(count)]
        elif self.layout == "edge":
            gap = int(rng.integers(5, 9))
            changes = [gap if rng.random() < 0.5 else n - gap]
        else:
            start = int(rng.integers(n // 4, n // 2))
            changes = [start, start + int(rng.integers(8, 13))]
        curves = noise(self.noise, n, self.m, rng)
        if self.layout == "episode":
            curves[changes[0] : changes[1]] += size * shift(self.shape, self.m, rng)
        else:
            for change in changes:
                curves[change:] += size * shift(self.shape, self.m, rng)
        return curves, changes


def every_noise_and_layout(noises: Sequence[str]) -> list[Scenario]:
    """With the shapes in rotation."""
    pairs = product(enumerate(noises), enumerate(LAYOUTS))
    return [Scenario(kind, SHAPES[(i + j) % len(SHAPES)], layout) for (i, kind), (j, layout) in pairs]


def f1_score(found: list[int], truth: list[int], margin: int = 3) -> float:
    """Each true change is matched to at most one found change within ``margin`` curves."""
    unused, hits = sorted(found), 0
    for change in sorted(truth):
        match = next((position for position in unused if abs(position - change) <= margin), None)
        if match is not None:
            unused.remove(match)
            hits += 1
    return 2 * hits / (len(found) + len(truth)) if found or truth else 1.0


def pilot_size(scenario: Scenario, runs: int, seed: int) -> float:
    """The size of change at which the default detector has a mean F1 near 0.75, on draws of their own."""
    low, high = 0.2, 20.0
    for _ in range(7):
        size, rng = np.sqrt(low * high), scenario.stream(seed, pilot=True)
        draws = (scenario.draw(size, rng) for _ in range(runs))
        score = np.mean([f1_score(fcp.detect(curves).change_points, truth) for curves, truth in draws])
        low, high = (size, high) if score < 0.75 else (low, size)
    return float(np.sqrt(low * high))
