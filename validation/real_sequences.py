"""Sequences with real noise and a known truth, made from sets of the UCR Time Series Classification Archive.

A and B are a set's two largest classes, each in random order, and a sequence starts from up to 100 curves of A. A bump
is a Gaussian shape of random sign, place and width, as high as A's root mean pointwise variance. A single change lies
in the middle half.

- shuffled, persistent (AR(1) with φ = 0.5) and drift (a straight rise to 3 bumps) have no change.
- classes is A, B, A, with 20 to 40 curves each.
- planted adds 0.6 bumps, recurring 2 bumps in every other block of 12, and drift-step 1.5 other bumps to that drift.
- spread makes the departures from A's mean 2.5 times as large.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

WITHOUT_CHANGE = ("shuffled", "persistent", "drift")
WITH_CHANGE = ("classes", "planted", "recurring", "drift-step", "spread")
KIND_OF = {"planted": "step", "recurring": "step", "drift-step": "step", "spread": "spread"}  # classes differ in both
FOR_ANY_SET = ("shuffled", "classes", "planted")  # the others need a class of `LENGTH` curves
LENGTH = 100


@dataclass(frozen=True)
class CurveSet:
    """The distinct, complete curves of a set's largest class, ``a``, and of its second largest, ``b``."""

    a: np.ndarray
    b: np.ndarray

    def allows(self, kind: str) -> bool:
        return kind in FOR_ANY_SET or len(self.a) >= LENGTH

    def bump(self, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian shape whose height is the root of the mean pointwise variance of ``a``."""
        grid = np.linspace(0, 1, self.a.shape[1])
        shape = np.exp(-0.5 * ((grid - rng.uniform(0.1, 0.9)) / rng.choice([0.03, 0.1, 0.3])) ** 2)
        return rng.choice([-1, 1]) * np.sqrt(self.a.var(axis=0).mean()) * shape

    def draw(self, kind: str, rng: np.random.Generator) -> tuple[np.ndarray, list[int]]:
        """A sequence of this kind, and its true change points."""
        a = rng.permutation(self.a)
        if kind == "classes":
            first, last = np.minimum(rng.integers(20, 41, 2), len(a) // 2)
            b = rng.permutation(self.b)[: rng.integers(20, 41)]
            return np.vstack([a[:first], b, a[first : first + last]]), [int(first), int(first) + len(b)]
        curves = a[:LENGTH]
        n = len(curves)
        place, change = np.arange(n)[:, None], int(rng.integers(n // 4, 3 * n // 4))
        if kind == "shuffled":
            return curves, []
        if kind == "planted":
            return curves + 0.6 * self.bump(rng) * (place >= change), [change]
        if kind == "recurring":
            return curves + 2 * self.bump(rng) * (place // 12 % 2), list(range(12, n, 12))
        departures = curves - self.a.mean(axis=0)
        if kind == "persistent":
            for i in range(1, n):
                departures[i] = 0.5 * departures[i - 1] + np.sqrt(0.75) * departures[i]
            return departures, []
        if kind == "spread":
            return curves + 1.5 * departures * (place >= change), [change]
        curves = curves + 3 * self.bump(rng) * place / (n - 1)
        if kind == "drift":
            return curves, []
        if kind == "drift-step":
            return curves + 1.5 * self.bump(rng) * (place >= change), [change]
        raise ValueError(f"Unknown sequence {kind!r}")


def set_names(folder: Path) -> list[str]:
    return sorted({path.stem.rsplit("_", 1)[0] for path in folder.glob("*.tsv")})


@cache
def load_set(folder: Path, name: str) -> CurveSet:
    rows = np.vstack([np.loadtxt(path) for path in sorted(folder.glob(f"{name}_*.tsv"))])
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[np.unique(rows[:, 1:], axis=0, return_index=True)[1]]
    classes, sizes = np.unique(rows[:, 0], return_counts=True)
    return CurveSet(*(rows[rows[:, 0] == label, 1:] for label in classes[np.argsort(-sizes, kind="stable")[:2]]))
