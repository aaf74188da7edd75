"""Simulated sequences of curves: kinds of noise, kinds of change, and layouts.

- white, brownian and smooth curves are independent, and ar ones AR(1) with φ = 0.5.
- t3 has Student's t in each value, and t3 curves in each curve's scale. Among strays, 4% are noisier and offset.
- uneven is five times as noisy in its first third. That is a change in spread, so only other kinds count as alarms.
- rare counts are Poisson, rain has gamma amounts now and then, and rounded is a sine wave in whole numbers.
- phase is a peak whose place varies, and two shapes a mixture of two curves.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import fcp_pymc as fcp

NOISES = ("white", "brownian", "ar", "t3", "t3 curves", "strays", "smooth")
SHAPES = ("smooth", "local", "rough")
HARD_NOISES = ("uneven", "ar plus white", "slow ar plus white", "rare counts", "rain", "rounded", "phase", "two shapes")
LAYOUTS = ("one", "several", "edge", "episode")


def noise(kind: str, n: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """Noise with variance near 1 at a typical point."""
    white, grid = rng.standard_normal((n, m)), np.linspace(0, 1, m)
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
        kernel = np.exp(-0.5 * ((grid[:, None] - grid) / 0.08) ** 2)
        return white @ (kernel / np.linalg.norm(kernel, axis=0)) + 0.3 * rng.standard_normal((n, m))
    elif kind == "uneven":
        white[: n // 3] *= 5
    elif kind == "ar plus white":
        return (noise("ar", n, m, rng).cumsum(axis=1) * np.sqrt(2 / m) + white) / np.sqrt(2)
    elif kind == "slow ar plus white":
        slow = rng.standard_normal((n, m))
        for i in range(1, n):
            slow[i] = 0.8 * slow[i - 1] + 0.6 * slow[i]
        return (slow + white) / np.sqrt(2)
    elif kind == "rare counts":
        return rng.poisson(0.03, (n, m)) / np.sqrt(0.03)
    elif kind == "rain":
        return (rng.random((n, 1)) < 0.3) * (rng.random((n, m)) < 0.3) * rng.gamma(0.6, 3.5, (n, m))
    elif kind == "rounded":
        return 3 * np.round(2 * np.sin(2 * np.pi * grid) + 0.2 * white)
    elif kind == "phase":
        return 4 * np.exp(-0.5 * ((grid - rng.normal(0.5, 0.1, (n, 1))) / 0.05) ** 2) + 0.1 * white
    elif kind == "two shapes":
        return np.where(rng.random((n, 1)) < 0.2, 2 * np.cos(2 * np.pi * grid), 2 * np.sin(np.pi * grid)) + 0.3 * white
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

    def stream(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, 0, *self.name.encode()])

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


# The length of each change: one at which it is found about three times in four. Fixed, so that releases compare.
SIZED_SCENARIOS = {
    Scenario("white", "rough", "several", 1000, 12): 1.0279,
    Scenario("white", "smooth", "one"): 1.2305,
    Scenario("white", "smooth", "several"): 1.5830,
    Scenario("white", "smooth", "edge"): 2.2684,
    Scenario("white", "smooth", "episode"): 2.2684,
    Scenario("white", "local", "one"): 1.5270,
    Scenario("white", "local", "several"): 1.7634,
    Scenario("white", "local", "edge"): 2.5269,
    Scenario("white", "local", "episode"): 2.5269,
    Scenario("white", "rough", "one"): 1.4210,
    Scenario("white", "rough", "several"): 1.9643,
    Scenario("white", "rough", "edge"): 3.0249,
    Scenario("white", "rough", "episode"): 2.8149,
    Scenario("brownian", "smooth", "one"): 2.2684,
    Scenario("brownian", "local", "several"): 1.0279,
    Scenario("brownian", "rough", "edge"): 0.5006,
    Scenario("brownian", "smooth", "episode"): 4.0338,
    Scenario("ar", "local", "one"): 2.2684,
    Scenario("ar", "rough", "several"): 3.1358,
    Scenario("ar", "smooth", "edge"): 3.8913,
    Scenario("ar", "local", "episode"): 4.1816,
    Scenario("t3", "rough", "one"): 1.1870,
    Scenario("t3", "smooth", "several"): 1.1046,
    Scenario("t3", "local", "edge"): 2.1882,
    Scenario("t3", "rough", "episode"): 2.4376,
    Scenario("t3 curves", "smooth", "one"): 0.7708,
    Scenario("t3 curves", "local", "several"): 1.0656,
    Scenario("t3 curves", "rough", "edge"): 2.5269,
    Scenario("t3 curves", "smooth", "episode"): 1.4210,
    Scenario("strays", "local", "one"): 1.5270,
    Scenario("strays", "rough", "several"): 2.1109,
    Scenario("strays", "smooth", "edge"): 2.4376,
    Scenario("strays", "local", "episode"): 2.9180,
    Scenario("smooth", "rough", "one"): 0.5006,
    Scenario("smooth", "smooth", "several"): 5.3792,
    Scenario("smooth", "local", "edge"): 2.1882,
    Scenario("smooth", "rough", "episode"): 1.1451,
    Scenario("white", "rough", "one", 30, 12): 2.3515,
    Scenario("white", "rough", "several", 30, 365): 4.3348,
    Scenario("white", "smooth", "several", 150, 12): 1.4210,
    Scenario("brownian", "smooth", "one", 30, 365): 11.4510,
    Scenario("ar", "rough", "several", 150, 12): 2.5269,
    Scenario("white", "rough", "section 7", 100, 16): 1.1870,
}


def f1_score(found: list[int], truth: list[int], margin: int = 3) -> float:
    """Each true change is matched to at most one found change within ``margin`` curves."""
    unused, hits = sorted(found), 0
    for change in sorted(truth):
        match = next((position for position in unused if abs(position - change) <= margin), None)
        if match is not None:
            unused.remove(match)
            hits += 1
    return 2 * hits / (len(found) + len(truth)) if found or truth else 1.0


def judged_changes(table: pd.DataFrame, truth: list[int]) -> list[tuple[float, bool, bool]]:
    """For each change found: its probability, whether it is real, and whether its interval holds the truth.

    A change is real if it is the nearest found change to some true one.
    """
    if not truth:
        return [(probability, False, False) for probability in table["probability"]]
    distances, rows = np.abs(table["index"].to_numpy()[:, None] - truth), []
    for k, row in enumerate(table.itertuples()):
        nearest = distances[k].argmin()
        rows.append((row.probability, distances[:, nearest].argmin() == k, row.lower <= truth[nearest] <= row.upper))
    return rows
