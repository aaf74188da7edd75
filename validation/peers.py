"""Other change point detectors, each standardised and given a fair penalty.

Every peer sees each column divided by its noise level (the MAD of its differences). A peer with
a penalty gets the smallest one that raises 5% false alarms on white noise of the same size.
changeforest and E-Divisive have permutation tests of their own, which are set to 5%.
"""

from collections.abc import Callable, Mapping

import changeforest
import numpy as np
import ruptures
from skchange.detectors import MovingWindow, SeededBinarySegmentation
from skchange.interval_scorers import ESACScore

import fcp_pymc as fcp
from validation.edivisive import e_divisive


def _kernel(kind: str) -> Callable[[np.ndarray, float], list[int]]:
    return lambda x, penalty: ruptures.KernelCPD(kind, min_size=2).fit(x).predict(pen=penalty)[:-1]


def _seeded(x: np.ndarray, penalty: float) -> list[int]:
    detector = SeededBinarySegmentation(penalty=penalty, min_subinterval_length=2, max_interval_length=len(x))
    return list(detector.fit_predict(x))


def _esac(x: np.ndarray, penalty: float) -> list[int]:
    score = ESACScore(penalty_scale=penalty)
    return list(SeededBinarySegmentation(score, min_subinterval_length=2, max_interval_length=len(x)).fit_predict(x))


def _window(x: np.ndarray, penalty: float) -> list[int]:
    return list(MovingWindow(penalty=penalty).fit_predict(x))


def forest(x: np.ndarray) -> list[int]:
    control = changeforest.Control(
        minimal_relative_segment_length=3 / len(x), model_selection_alpha=0.05, random_forest_n_jobs=1
    )
    return changeforest.changeforest(x, "random_forest", "bs", control).split_points()


PENALISED = {
    "ruptures linear": _kernel("linear"),
    "ruptures rbf": _kernel("rbf"),
    "skchange seeded": _seeded,
    "skchange ESAC": _esac,
    "skchange window": _window,
}
SELF_TESTING = {"changeforest": forest, "E-Divisive": lambda x: e_divisive(x, permutations=99)}
PEERS = [(name, view) for name in (*PENALISED, *SELF_TESTING) for view in ("curves", "coefficients")]


def standardised(x: np.ndarray) -> np.ndarray:
    scale = 1.4826 / np.sqrt(2) * np.median(np.abs(np.diff(x, axis=0)), axis=0)
    # Where the columns' noise levels differ no more than chance allows, one pooled level is more exact.
    if np.log(scale).std() < 1.6 / np.sqrt(len(x)):
        scale = scale.mean()
    return np.ascontiguousarray((x - np.median(x, axis=0)) / scale)


def fair_penalty(name: str, n: int, m: int, runs: int) -> float:
    rng = np.random.default_rng([n, m])
    critical = [0.0] * (runs // 20)  # the largest few penalties at which a null run still alarms
    for _ in range(runs):
        x = standardised(rng.standard_normal((n, m)))
        low, high = max(min(critical), 1e-2), 1e4
        if PENALISED[name](x, low):
            while high > 1.003 * low:
                middle = np.sqrt(low * high)
                low, high = (middle, high) if PENALISED[name](x, middle) else (low, middle)
            critical[int(np.argmin(critical))] = high
    return min(critical)


def run_peer(name: str, view: str, curves: np.ndarray, penalties: Mapping[str, float]) -> list[int]:
    """A peer's change points, on the curves or on the same coefficients that our detector uses."""
    x = standardised(curves if view == "curves" else fcp.coefficients(curves, smoother=None).values)
    found = SELF_TESTING[name](x) if name in SELF_TESTING else PENALISED[name](x, penalties[name])
    return sorted(map(int, found))
