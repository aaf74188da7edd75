"""Made-up sequences whose right answer anyone can see. Each gives its curves, and judges a result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Case = tuple[Any, Callable[[Any], bool]]
_CLOSE, _SURE = 0.2, 0.95  # a share of a size, and a probability


def _first_is(index: int, size: float, slack: int = 0) -> Callable[[Any], bool]:
    """The change that ranks first is this step, and no other step is sure."""

    def judge(result: Any) -> bool:
        table = result.table.iloc[result.by_importance()]
        if table.empty or (table["kind"] == "step")[1:][table["probability"][1:] > _SURE].any():
            return False
        first = table.iloc[0]
        return bool(
            first["kind"] == "step" and abs(first["index"] - index) <= slack and abs(first["size"] / size - 1) < _CLOSE
        )

    return judge


def _steps_are(*indices: int) -> Callable[[Any], bool]:
    """These steps are sure, and no other change is."""

    def judge(result: Any) -> bool:
        sure = result.table[result.table["probability"] > _SURE]
        return list(sure["index"]) == list(indices) and set(sure["kind"]) == {"step"}

    return judge


def drop_then_recovery(rng: np.random.Generator) -> Case:
    course = np.interp(np.arange(120), [59, 60, 90], [0, -40, 0])
    return 100 + course[:, None] + 2 * rng.standard_normal((120, 24)), _first_is(60, -40)


def monthly_shock(rng: np.random.Generator) -> Case:
    values = 130 + np.interp(np.arange(108), [61, 62, 86], [0, -80, 0]) + 2 * rng.standard_normal(108)
    return pd.DataFrame(values, pd.date_range("2015", periods=108, freq="MS")), _first_is(62, -80)


def collapse_in_wander(rng: np.random.Generator) -> Case:
    level = (800 + 5 * rng.standard_normal(400).cumsum()) * np.interp(
        np.arange(400), [299, 300, 301, 302], [1, 0.9, 0.4, 0.25]
    )
    week = np.array([1.1, 1.1, 1.1, 1.1, 1.1, 0.8, 0.7])
    curves = np.outer(level, week) * (1 + 0.025 * rng.standard_normal((400, 7)))
    return curves, _first_is(301, level[302] - level[299], slack=1)


def jump_in_wander(rng: np.random.Generator) -> Case:
    return rng.standard_normal(300).cumsum() + 20 * (np.arange(300) >= 150), _first_is(150, 20)


def plateau_on_cycle(rng: np.random.Generator) -> Case:
    values = np.sin(2 * np.pi * np.arange(1000) / 100) + 0.1 * rng.standard_normal(1000)
    values[500:510] = 2
    return pd.DataFrame(values, pd.date_range("2015", periods=1000)), _steps_are(500, 510)


def outage_then_stuck(rng: np.random.Generator) -> Case:
    days = np.arange(208 * 7).reshape(208, 7)
    curves = (8 - 6 * np.cos(2 * np.pi * days / 365.25)) * (1 + 0.15 * rng.standard_normal(days.shape))
    curves[129:143], curves[143:158] = 0, 12
    return pd.DataFrame(curves, pd.date_range("2020-01-06", periods=208, freq="7D")), _steps_are(129, 143, 158)


def straight_trend(rng: np.random.Generator) -> Case:
    curves = 0.01 * np.arange(120)[:, None] + 1.7 * rng.standard_normal((120, 12))
    return curves, lambda result: not result.change_points and result.noise["drift_degree"] > 0


def flat_then_rising(rng: np.random.Generator) -> Case:
    def judge(result: Any) -> bool:
        return list(result.table["kind"]) == ["slope"] and abs(result.change_points[0] - 25) <= 5

    return 0.3 * np.maximum(np.arange(60) - 25, 0) + rng.standard_normal(60), judge


CASES = (
    drop_then_recovery,
    monthly_shock,
    collapse_in_wander,
    jump_in_wander,
    plateau_on_cycle,
    outage_then_stuck,
    straight_trend,
    flat_then_rising,
)
