"""A PyTensor mode that runs graphs as NumPy calls.

Whole batches run at NumPy's speed, so a C or Numba build would cost more time than it saves.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import pytensor.tensor as pt
from pytensor.compile import Mode
from pytensor.graph import node_rewriter, rewrite_graph

from fcp_pymc.sampling.internals import AdvancedSubtensor, Blockwise, Subtensor, in2out


@node_rewriter([pt.add, pt.mul])
def _two_at_a_time(graph: Any, node: Any) -> list[Any] | None:
    """NumPy has no ufunc of three terms, and PyTensor would fall back on a Python loop over elements."""
    if len(node.inputs) < 3:
        return None
    smallest_first = sorted(node.inputs, key=lambda term: term.type.broadcastable.count(False))
    return [reduce(node.op, smallest_first).astype(node.outputs[0].dtype)]


@node_rewriter([pt.second])
def _broadcast_at_once(graph: Any, node: Any) -> list[Any]:
    """PyTensor would fill an array element by element."""
    like, value = node.inputs
    return [pt.where(pt.eq(like, 0), value, value)]


@node_rewriter([Blockwise])
def _index_all_at_once(graph: Any, node: Any) -> list[Any] | None:
    """x[τ] for a batch of τ is one call of NumPy, where PyTensor would loop over the batch in Python."""
    core, (x, *indices) = node.op.core_op, node.inputs
    if not isinstance(core, Subtensor | AdvancedSubtensor) or node.op.batch_ndim(node) != 1:
        return None
    has_slices = any(isinstance(entry, slice) for entry in getattr(core, "idx_list", ()))
    if has_slices or not indices or any("int" not in index.dtype for index in indices):
        return None
    ndim = max(index.ndim for index in indices)
    aligned = (pt.expand_dims(i, tuple(range(1, 1 + ndim - i.ndim))) for i in (pt.arange(x.shape[0]), *indices))
    return [x[tuple(aligned)]]


@node_rewriter([pt.softplus])
def _softplus_at_once(graph: Any, node: Any) -> list[Any]:
    """NumPy has no ufunc for it."""
    (x,) = node.inputs
    return [(pt.maximum(x, 0) + pt.log1p(pt.exp(-pt.abs(x)))).astype(node.outputs[0].dtype)]


def stabilised(outputs: Sequence[Any]) -> Any:
    """With the rewrites that PyMC's densities rely on, as for log(sum(exp(x))) in a mixture."""
    return rewrite_graph(outputs, include=("ShapeOpt", "canonicalize", "stabilize", "specialize"))


_REWRITES = in2out(_softplus_at_once, _two_at_a_time, _broadcast_at_once, _index_all_at_once)
NUMPY_MODE = Mode("py", "fast_compile").including("local_pow_specialize").register((_REWRITES, 99))
