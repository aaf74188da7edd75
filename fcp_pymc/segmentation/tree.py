"""The binary tree of splits. It knows nothing of how a part is judged."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fcp_pymc.common.checks import Array


@dataclass(eq=False)
class Node:
    """The curves ``start`` up to, but not including, ``stop``.

    Attributes
    ----------
    depth
        1 at the root. It is also the depth of this node's split.
    contrast
        C(k) for a split at ``start + k``. NaN where it is not defined, or was not needed.
    split
        The index of the first curve of the second child, or None in a leaf.
    reason
        Why a leaf was not split.
    """

    start: int
    stop: int
    depth: int
    contrast: Array = field(repr=False)
    split: int | None = None
    reason: str = ""
    children: tuple["Node", ...] = field(default=(), repr=False)

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, parents first."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting.extend(reversed(node.children))

    def splits(self) -> dict[int, int]:
        """Each change point's depth, in order of position."""
        return dict(sorted((node.split, node.depth) for node in self.walk() if node.split is not None))


def leaf(start: int, stop: int, depth: int, reason: str) -> Node:
    return Node(start, stop, depth, np.full(stop - start, np.nan), reason=reason)


def grow(n: int, examine: Callable[[int, int, int], Node], max_changes: int | None = None) -> Node:
    """Split level by level, and within a level where C(k) is lowest, up to ``max_changes`` times.

    ``examine(start, stop, depth)`` returns a childless node, with ``split`` set if it should split.
    """
    queue: list[tuple[int, float, int, int, Node]] = []

    def visit(start: int, stop: int, depth: int) -> Node:
        node = examine(start, stop, depth)
        if node.split is not None:
            heapq.heappush(queue, (depth, node.contrast[node.split - start], start, node.split, node))
        return node

    root, made = visit(0, n, 1), 0
    while queue:
        depth, _, start, split, node = heapq.heappop(queue)
        if made == max_changes:
            node.split, node.reason = None, "most changes reached"
        else:
            node.children = visit(start, split, depth + 1), visit(split, node.stop, depth + 1)
            made += 1
    return root
