"""Posterior predictive checks of a result's model."""

from typing import Any

import numpy as np
import pandas as pd

from fcp_pymc.checking.innovations import of_draw, of_older_draw
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.sampling.generations import groups_of

_DRAWS = 400  # of the fit, evenly picked; enough to show a p-value of 0.01
_MISFIT = 0.01  # a p-value
_LAGS = 10
_BLOCK, _MOST_BLOCKS = 10, 24  # curves in a block at least, and blocks


def predictive_checks(fit: Any) -> pd.DataFrame:
    """Where the model of `sample_result` does not fit: in the noise's tails, its persistence or its spread.

    At each draw, a statistic of the innovations that the model leaves is set against that of new ones from the model
    (the realised discrepancies of Gelman, Meng and Stern, 1996).

    Returns
    -------
    DataFrame
        By check: the ``statistic``; its median as ``observed``; the median ``expected`` under the model, with the 98%
        range from ``lower`` to ``upper``; the ``p_value``, or share of draws in which the new data's is as large;
        whether the model ``fits``, at 0.01; and the labels of the curves that fit worst, ``first`` to ``last``.
    """
    groups = groups_of(fit) if hasattr(fit, "posterior") else {}
    if not {"basis", "stray"} <= set(groups.get("constant_data", ())):
        raise InputError("predictive_checks takes the fit that fcp.sample_result returns for a result without model=.")
    data = {str(name): values.values for name, values in groups["constant_data"].data_vars.items()}
    b, labels = groups["observed_data"]["b"].values, groups["observed_data"]["curve"]
    posterior = {str(name): values.values for name, values in groups["posterior"].data_vars.items()}
    (chains, draws), innovations = posterior["level"].shape[:2], of_draw if "events" in posterior else of_older_draw
    edges = np.linspace(0, len(b), np.clip(len(b) // _BLOCK, 2, _MOST_BLOCKS) + 1).astype(int)
    rng, seen, new = np.random.default_rng(0), [], []
    for chain, draw in zip(*np.divmod(np.linspace(0, chains * draws - 1, _DRAWS).astype(int), draws), strict=True):
        u = innovations(b, data, {name: values[chain, draw] for name, values in posterior.items()})
        seen.append([check(u, edges) for _, check in _CHECKS.values()])
        u = rng.standard_normal(u.shape)
        new.append([check(u, edges)[0] for _, check in _CHECKS.values()])

    rows = []
    for (statistic, _), own, replicated in zip(
        _CHECKS.values(), zip(*seen, strict=True), np.transpose(new), strict=True
    ):
        observed, misfit = (np.array(each) for each in zip(*own, strict=True))
        worst = np.flatnonzero(misfit.mean(axis=0) == misfit.mean(axis=0).max())[[0, -1]]
        p_value, ranges = (replicated >= observed).mean(), np.quantile(replicated, [0.5, _MISFIT, 1 - _MISFIT])
        rows.append((statistic, np.median(observed), *ranges, p_value, p_value >= _MISFIT, *labels.values[worst]))
    columns = ["statistic", "observed", "expected", "lower", "upper", "p_value", "fits", "first", "last"]
    return pd.DataFrame(rows, pd.Index(_CHECKS, name="check"), columns)


def _tails(u: Array, edges: Array) -> tuple[float, Array]:
    return float((np.mean(u**4, axis=0) / np.mean(u**2, axis=0) ** 2).mean()), np.abs(u).max(axis=1)


def _persistence(u: Array, edges: Array) -> tuple[float, Array]:
    """Box and Pierce's statistic, as a mean over lags and components."""
    lagged = [(u[lag:] * u[:-lag]).sum(axis=0) for lag in range(1, min(_LAGS, len(u) // 2) + 1)]
    by_block = np.square(np.add.reduceat(u, edges[:-1])).sum(axis=1) / np.diff(edges)
    return float(len(u) * np.square(lagged / np.square(u).sum(axis=0)).mean()), np.repeat(by_block, np.diff(edges))


def _spread(u: Array, edges: Array) -> tuple[float, Array]:
    """The Kruskal-Wallis statistic of the curves' sizes, over its degrees of freedom. Heavy tails do not move it."""
    ranks = np.abs(u).sum(axis=1).argsort().argsort()
    by_block = np.square(np.add.reduceat((ranks - ranks.mean()) / ranks.std(), edges[:-1])) / np.diff(edges)
    return float(by_block.sum() / (len(by_block) - 1)), np.repeat(by_block, np.diff(edges))


# Each gives its statistic, and how badly each curve fits.
_CHECKS = {
    "tails": ("kurtosis", _tails),
    "persistence": (f"n times the squared autocorrelation, up to lag {_LAGS}", _persistence),
    "spread": ("variance of the curves' sizes between blocks", _spread),
}
