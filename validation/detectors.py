"""Detectors for the studies on real sequences in their own order. Each gives {position: probability}."""

from collections.abc import Callable
from typing import Any

import numpy as np

import fcp_pymc as fcp
from validation.cusum import functional_cusum
from validation.edivisive import e_divisive
from validation.peers import forest

OURS = "ours"
_MOST_CHANGES = 30  # that Rbeast may find


def _stated(result: fcp.Result) -> dict[int, float]:
    return dict(zip(result.change_points, result.table["probability"], strict=True))


def _rbeast(curves: Any) -> dict[int, float]:
    """On the curves' means, as it takes one series. Its changes of probability over a half."""
    import Rbeast

    quiet = {"quiet": True, "print_param": False, "print_progress": False, "print_warning": False}
    means = np.asarray(curves).mean(axis=1)
    trend = Rbeast.beast(means, season="none", start=0, tcp_minmax=[0, _MOST_CHANGES], mcmc_seed=1, **quiet).trend
    return {
        int(at): float(chance) for at, chance in zip(trend.cp.ravel(), trend.cpPr.ravel(), strict=True) if chance > 0.5
    }


def _sure(method: Callable[[np.ndarray], list[int]]) -> Callable[[Any], dict[int, float]]:
    """A method without probabilities states all of its changes."""
    return lambda curves: dict.fromkeys(map(int, method(np.ascontiguousarray(curves))), 1.0)


DETECTORS: dict[str, Callable[[Any], dict[int, float]]] = {
    OURS: lambda curves: _stated(fcp.detect(curves)),
    "Rbeast": _rbeast,
    "functional CUSUM": _sure(functional_cusum),
    "E-Divisive": _sure(lambda x: e_divisive(x, permutations=99)),
    "changeforest": _sure(forest),
}
