"""The paper's three stop rules."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from fcp_pymc.common.checks import Array, InputError, check_count
from fcp_pymc.segmentation.similarity import contrast
from fcp_pymc.segmentation.tree import Node, grow, leaf

FEWEST_CURVES = 4  # (25) needs two in each group


@dataclass(frozen=True)
class StopRules:
    """Section 7's rules, at its values. `detect` describes each."""

    flatness: float = 0.1
    min_size: int = 10
    max_depth: int | None = 3
    max_changes: int | None = None
    diagonal: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.flatness, Real) and self.flatness >= 0):
            raise InputError(f"flatness must be a number that is not negative, but is {self.flatness!r}.")
        check_count("min_size", self.min_size, 1)
        check_count("max_depth", self.max_depth, 0, optional=True)
        check_count("max_changes", self.max_changes, 0, optional=True)

    def tree(self, n: int, mass_of: Callable[[int, int], Array]) -> Node:
        """Split each part where C(k) is least. ``mass_of(start, stop)`` gives a part's change mass."""

        def examine(start: int, stop: int, depth: int) -> Node:
            if stop - start < max(self.min_size, FEWEST_CURVES):
                return leaf(start, stop, depth, "too few curves")
            if self.max_depth is not None and depth > self.max_depth:
                return leaf(start, stop, depth, "greatest depth reached")
            ratio = contrast(mass_of(start, stop), self.diagonal)
            if np.nanmax(ratio) - np.nanmin(ratio) < max(self.flatness, 1e-12):
                return Node(start, stop, depth, ratio, reason="C(k) is flat")
            return Node(start, stop, depth, ratio, start + int(np.nanargmin(ratio)))

        return grow(n, examine, self.max_changes)
