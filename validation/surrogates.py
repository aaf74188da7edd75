"""Sequences with the slow variation of real files and no abrupt change, and the same with a step planted.

Each is a random window of up to 150 curves, without its seasons. Each frequency of its cosine transform over time gets
a random sign, the same at all points. A planted step is a bump or a constant, 3 times the noise between neighbours. We
see 40 windows of each file, and 12 with a step; all methods see the first 3. Rbeast sees the curves' means.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.fft import dct, idct

import fcp_pymc as fcp
from validation.detectors import DETECTORS, OURS
from validation.scenarios import f1_score
from validation.stability import FILES
from validation.study import Study

LENGTH, ALL = 150, "ours, all runs"
_HEIGHT = 3.0  # of a planted step, over the noise between neighbours
_WIDTHS = (0.1, 0.3, np.inf)  # of its bump
_NEARLY_WHOLE = 0.9


@cache
def without_seasons(path: Path) -> np.ndarray:
    """Of the points and curves that are nearly whole, as a surrogate would take filled values for measured ones."""
    curves = fcp.read_curves(path, **FILES[path.name])
    curves = curves[:, curves["measured"].mean("curve") >= _NEARLY_WHOLE]
    return fcp.detect(curves[curves["measured"].mean("point") >= _NEARLY_WHOLE]).curves.values


def surrogate(curves: np.ndarray, is_planted: bool, rng: np.random.Generator) -> tuple[np.ndarray, list[int]]:
    """A window, with a random sign for each frequency over time. That keeps every spectrum and cross-spectrum."""
    n = min(LENGTH, len(curves))
    window = curves[(first := rng.integers(len(curves) - n + 1)) : first + n]
    cosines = dct(window - window.mean(axis=0), axis=0, norm="ortho")
    made = idct(cosines * rng.choice([-1, 1], (n, 1)), axis=0, norm="ortho")
    if not is_planted:
        return made, []
    change, grid = int(rng.integers(n // 4, 3 * n // 4)), np.linspace(0, 1, made.shape[1])
    height = rng.choice([-1, 1]) * _HEIGHT * np.sqrt(np.square(np.diff(window, axis=0)).mean() / 2)
    made[change:] += height * np.exp(-0.5 * ((grid - rng.uniform(0.1, 0.9)) / rng.choice(_WIDTHS)) ** 2)
    return made, [change]


def scores(path: Path, is_planted: bool, runs: int, peer_runs: int, seed: int) -> dict[str, float]:
    """Each method's F1, or its share of alarms. All see the first sequences, and we see the rest too."""
    rng = np.random.default_rng([seed, is_planted, *path.name.encode()])
    draws = [surrogate(without_seasons(path), is_planted, rng) for _ in range(runs)]

    def score(name: str, curves: np.ndarray, truth: list[int]) -> float:
        found = list(DETECTORS[name](curves))
        return f1_score(found, truth) if truth else 100.0 * bool(found)

    each = {name: [score(name, *draw) for draw in draws[: runs if name == OURS else peer_runs]] for name in DETECTORS}
    return {ALL: float(np.mean(each[OURS]))} | {name: float(np.mean(own[:peer_runs])) for name, own in each.items()}


def run(study: Study) -> None:
    names = [name for name in FILES if "2018" not in name]  # one vintage of Berkeley is enough
    paths = [path for name in study.size(names, names[-1:]) if (path := study.data(name))]
    if not paths:
        return
    cells = list(product(paths, (False, True)))
    jobs = [
        (path, planted, study.size(12 if planted else 40, 1), study.size(3, 1), study.seed) for path, planted in cells
    ]
    index = pd.MultiIndex.from_tuples(
        [(f"`{path.name}`", "F1, planted" if planted else "alarms, %") for path, planted in cells]
    )
    table = pd.DataFrame(study.map("Surrogates", scores, jobs), index)
    study.table("surrogates", table.groupby(level=1, sort=False).mean().T.rename_axis("method").reset_index())
    study.table("surrogates by file", table[ALL].unstack(sort=False).rename_axis("file").reset_index())
