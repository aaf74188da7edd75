"""A PyTensor mode that runs graphs as NumPy calls.

Whole batches run at NumPy's speed, so a C or Numba build would cost more time than it saves.
"""

from functools import reduce
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out, node_rewriter


@node_rewriter([pt.add, pt.mul])
def _two_at_a_time(graph: Any, node: Any) -> list[Any] | None:
    """NumPy has no ufunc of three terms, and PyTensor would fall back on a Python loop over elements."""
    if len(node.inputs) < 3:
        return None
    smallest_first = sorted(node.inputs, key=lambda term: term.type.broadcastable.count(False))
    return [reduce(node.op, smallest_first).astype(node.outputs[0].dtype)]


NUMPY_MODE = Mode("py", "fast_compile").including("local_pow_specialize").register((in2out(_two_at_a_time), 99))
