"""Simulated sequences with slow variation, which is no change, and with changes of slope and of spread."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from validation.scenarios import noise, shift

LENGTH = 150
# Each runs over t from 0 to 1, and is scaled to a range of 1.
COURSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "straight": lambda t: t,
    "quadratic": lambda t: t**2,
    "arch": lambda t: np.sin(np.pi * t),
    "exponential": lambda t: np.exp(3 * t),
    "s-shaped": lambda t: np.tanh(4 * t - 2),
    "one wave": lambda t: np.sin(2 * np.pi * t),
}
WITHOUT_CHANGE = (
    *(f"{name} drift" for name in COURSES),
    "random walk",
    "random walk, t3 steps",
    "random walk in white noise",
    "annual cycle, monthly",
    "annual cycle, daily",
    "annual cycle, no dates",
)
WITH_CHANGE = {"turn": "slope", "scale": "spread", "correlation": "spread", "moved variance": "spread"}


def without_change(kind: str, size: float, m: int, rng: np.random.Generator) -> pd.DataFrame:
    """``size`` is the range of a drift or a cycle, as a root mean square over the points, in noise of variance 1."""
    shape = size * np.sqrt(m) * shift("smooth", m, rng)
    if kind.endswith("drift"):
        course = COURSES[kind.removesuffix(" drift")](np.linspace(0, 1, LENGTH))
        return pd.DataFrame(noise("white", LENGTH, m, rng) + np.outer(course / np.ptp(course), shape))
    if kind.startswith("random walk"):
        walk = noise("t3" if "t3" in kind else "white", LENGTH, m, rng).cumsum(axis=0)
        return pd.DataFrame(walk + ("white" in kind) * 2 * noise("white", LENGTH, m, rng))
    dates = pd.date_range("2001", periods=120, freq="MS") if "monthly" in kind else pd.date_range("2001", periods=1096)
    angle = 2 * np.pi * (dates.day_of_year.to_numpy() / 365.25 + rng.random())
    curves = noise("ar", len(dates), m, rng) * (1 + 0.3 * np.cos(angle))[:, None] ** ("no dates" not in kind)
    curves += np.outer(np.sin(angle) + 0.3 * np.sin(2 * angle), shape / 2)
    return pd.DataFrame(curves, None if "no dates" in kind else dates)


def with_change(kind: str, size: float, m: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Curves in white noise of variance 1, and where they change.

    turn: the rise per curve changes by ``size``. scale: the standard deviation is multiplied by it. correlation: that
    between neighbouring points becomes ``size``. moved variance: the first half of the curve gains that share of its
    variance, and the second half loses it. The last two leave the total variance as it was.
    """
    curves, change = noise("white", LENGTH, m, rng), int(rng.integers(LENGTH // 4, 3 * LENGTH // 4))
    after = curves[change:]
    if kind == "turn":
        after += size * np.sqrt(m) * np.outer(np.arange(1, len(after) + 1), shift("smooth", m, rng))
    elif kind == "scale":
        after *= size
    elif kind == "correlation":
        for j in range(1, m):
            after[:, j] = size * after[:, j - 1] + np.sqrt(1 - size**2) * after[:, j]
    else:
        after *= np.sqrt(1 + size * np.sign(np.linspace(1, -1, m)))
    return curves, change
