"""A warning for splits that the prior of τ gives by itself. Where most coefficients are silent, C(k) only bisects."""

from collections.abc import Callable

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import listed
from fcp_pymc.segmentation.rules import StopRules
from fcp_pymc.segmentation.similarity import contrast
from fcp_pymc.segmentation.tree import Node

_NEAR = 0.05  # of a part's curves: a split so near to the prior's is the same
_SURE = 0.9
_AROUND, _STANDS_OUT = 2, 2.0  # curves on each side of a split; and times the prior's share of the mass there


def prior_mass(rho: Array | None, start: int, stop: int) -> Array:
    """The change mass of a part if the data said nothing. ``rho`` is that of all curves, or None for an even one."""
    own = np.ones((stop - start, 1)) if rho is None else np.reshape(rho, (len(rho), -1))[np.r_[0, start + 1 : stop]]
    return np.r_[0, (own[1:] / np.maximum(own.sum(axis=0), np.finfo(float).tiny)).mean(axis=1)]


def uninformed_warnings(
    tree: Node, mass_of: Callable[[int, int], Array], rho: Array | None, tau: Array, labels: Array, rules: StopRules
) -> list[str]:
    """``tau`` is P(τ) on all curves, by coefficient from coarse to fine."""

    def is_the_priors(node: Node) -> bool:
        prior, at = prior_mass(rho, node.start, node.stop), (node.split or 0) - node.start
        is_near = abs(at - np.nanargmin(contrast(prior, rules.diagonal))) <= max(_NEAR * len(prior), 1)
        has_evidence = _stands_out(mass_of(node.start, node.stop), prior, at) or _is_any_sure(tau, node.start + at)
        return bool(is_near and not has_evidence)

    splits = sorted(node.split for node in tree.walk() if node.split is not None and is_the_priors(node))
    if not splits:
        return []
    which = (
        f"The split at {listed(labels[splits])} is"
        if len(splits) == 1
        else f"The splits at {listed(labels[splits], 7)} are"
    )
    cure = _fewer_points(tau, rules) if tree.split in splits else ""
    return [
        f"{which} what the prior of tau gives by itself, and no sign of a change: most coefficients carry no evidence. "
        f"{cure or 'The default method says which changes are real.'}"
    ]


def _stands_out(mass: Array, prior: Array, at: int) -> bool:
    around = slice(max(at - _AROUND, 0), at + _AROUND + 1)
    return bool(mass[around].sum() * prior.sum() > _STANDS_OUT * prior[around].sum() * mass.sum())


def _is_any_sure(tau: Array, at: int) -> bool:
    return bool(tau[max(at - _AROUND, 1) : at + _AROUND + 1].sum(axis=0).max() > _SURE)


def _fewer_points(tau: Array, rules: StopRules) -> str:
    """The most coarse coefficients whose first split is where one of them is sure of a change."""
    for count in 2 ** np.arange((tau.shape[1] - 1).bit_length())[::-1]:
        ratio = contrast(np.r_[0, tau[1:, :count].mean(axis=1)], rules.diagonal)
        at, is_split = int(np.nanargmin(ratio)), np.nanmax(ratio) - np.nanmin(ratio) >= rules.flatness
        if is_split and _is_any_sure(tau[:, :count], at):
            return f"The {count} coarsest do point to one place; try --points {count}, or points={count}."
    return ""
