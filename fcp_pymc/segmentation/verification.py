"""``verify=True`` for the paper's method: every part of the tree that was split, held against draws."""

from collections.abc import Callable
from functools import cache

import numpy as np

from analytic import Prior
from fcp_pymc.checking.claims import distribution_claim
from fcp_pymc.checking.compare import check_columns
from fcp_pymc.checking.tally import AT_MOST, Claim, Tally
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.independence import Draws
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.engine import Engine, from_draws
from fcp_pymc.segmentation.findings import Returned
from fcp_pymc.segmentation.similarity import contrast
from fcp_pymc.segmentation.tree import Node

_BATCHES = 20  # of the draws, whose spread gives the error of C(k)
_WIDER = 2.0  # what was returned may come from draws too, and the error is itself an estimate


def check_tree(
    problem: Callable[[int, int], tuple[Array, Prior]],
    mass_from: Callable[[Array, int, int], Array],
    engine: Engine,
    settings: Sampling,
    result: Returned,
) -> CrossCheck:
    """``problem`` gives a part's coefficients and prior, and ``mass_from`` its change mass from their posteriors."""
    tally, n, options = Tally(result.labels), len(result.labels), result.settings
    real_changes, closed = options["similarity"] == "exact", Engine(engine.extension, None, engine.explicit)

    @cache
    def sampled(start: int, stop: int) -> list[tuple[Draws, float]]:
        return check_columns(tally, engine.extension, *problem(start, stop), settings, start, n)

    def contrast_from(change: Array, node: Node) -> Array:
        own = change if options["refit"] else change[node.start : node.stop]
        return contrast(mass_from(own, node.start, node.stop), options["diagonal"])

    for j, (drawn, ess) in enumerate(sampled(0, n)):
        returned = result.changes["tau"].values[:, j]
        tally.hold(f"coefficient {j}", [distribution_claim("tau", returned, from_draws(drawn, n, False)[0], ess)])
    for node in (node for node in result.tree.walk() if node.split is not None):
        start, stop = (node.start, node.stop) if options["refit"] else (0, n)
        each, total = [drawn for drawn, _ in sampled(start, stop)], settings.draws * settings.chains
        batches = [
            np.column_stack([from_draws(drawn, stop - start, real_changes, rows)[1] for drawn in each])
            for rows in np.array_split(np.arange(total), min(_BATCHES, total))
        ]
        whole, *by_batch = (contrast_from(change, node) for change in (np.mean(batches, axis=0), *batches))
        best = int(np.nanargmin(contrast_from(closed.tau(*problem(start, stop), start, real_changes)[1], node)))
        at, span = (node.split or 0) - node.start, f"in curves {node.start} to {node.stop - 1}"
        own, above = np.array(by_batch)[:, at], np.array(by_batch)[:, at] - np.array(by_batch)[:, best]
        errors = [np.hypot(_WIDER * values.std(ddof=1) / np.sqrt(len(values)), 1 / total) for values in (own, above)]
        claims = [
            Claim(f"returned C({node.split}) {span}", node.contrast[at], whole[at], errors[0]),
            Claim(f"C({node.split}) above the least {span}", 0, whole[at] - whole[best], errors[1], AT_MOST),
        ]
        tally.hold("all", claims)
    splits = set(result.tree.splits())
    strays = len(splits.symmetric_difference(result.change_points))
    tally.hold("all", [Claim("returned changes that differ from the tree's", 0, strays, 1 / (settings.draws + 1))])
    return tally.result(["the sizes", "the parts that were not split", "how the curves were made into coefficients"])
