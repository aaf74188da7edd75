"""How the paper's answer moves with the settings that the paper leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from analytic import LevelPrior
from fcp_pymc.api.detection import detect
from fcp_pymc.common.checks import InputError, check_count
from fcp_pymc.preparing.curves import whole_curves

_CHOICES: dict[str, Sequence[Any]] = {
    "nu1": (0.1, 1.0, 10.0, 100.0, 1000.0),
    "nu2": (0.25, 0.5, 1.0, 2.0),
    "gamma1": (0.0, 0.5, 1.0, 1.5, 2.0, 3.0),
    "gamma2": (0.0, 0.5, 1.0),
    "shape": (0.01, 1.0, 3.0),
    "scale": (0.01, 0.1, 1.0),
    "wavelet": ("haar", "db2", "db4", "sym8"),
    "smoother": ("bspline", "fourier"),
    "similarity": ("printed", "exact"),
    "diagonal": (False, True),
    "refit": (True, False),
}


def prior_sensitivity(
    curves: Any, runs: int = 200, seed: int | None = None, vary: Mapping[str, Sequence[Any]] | None = None, **fixed: Any
) -> pd.DataFrame:
    """Run ``detect(method="paper")`` under settings drawn at random, and tabulate the answers.

    Parameters
    ----------
    vary
        The values to draw from, for any field of `analytic.LevelPrior` or option of the method. By
        default a broad range of hyperparameters, wavelets, smoothers and readings of (25) and (27).
    **fixed
        Settings to hold.

    Returns
    -------
    DataFrame
        A row a run: its settings, the labels of the ``first_split`` and of the two splits below
        it (``left_split``, ``right_split``), the number of ``groups``, and all ``changes``.
    """
    check_count("runs", runs, 1)
    curves, rng = whole_curves(curves), np.random.default_rng(seed)
    choices = {name: values for name, values in (_CHOICES if vary is None else vary).items() if name not in fixed}
    if not all(len(values) for values in choices.values()):
        raise InputError("Each entry of vary needs at least one value.")
    hyperparameters, rows = {field.name for field in fields(LevelPrior)}, []
    for _ in range(runs):
        drawn = {name: values[int(rng.integers(len(values)))] for name, values in choices.items()}
        options = drawn | fixed
        prior = LevelPrior(**{name: options.pop(name) for name in hyperparameters & options.keys()})
        options.setdefault("prior", prior)
        result = detect(curves, "paper", **options)
        nodes = (result.tree, *(result.tree.children or (result.tree, result.tree)))
        splits = [None if node.split is None else result.labels[node.split] for node in nodes]
        answer = dict(zip(("first_split", "left_split", "right_split"), splits, strict=True))
        changes = list(result.labels[result.change_points])
        rows.append(drawn | answer | {"groups": len(changes) + 1, "changes": changes})
    return pd.DataFrame(rows)
