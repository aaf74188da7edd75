"""Which moves a model gets. The proposals for the package's own models are only faster: any model may be edited."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, Protocol

import numpy as np

from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.batched import BatchedModel
from fcp_pymc.sampling.cells import moved_together
from fcp_pymc.sampling.graphs import Points, is_of_sequence
from fcp_pymc.sampling.independence import Draws, IndependenceKernel, Proposal
from fcp_pymc.sampling.joint.hierarchical import HierarchicalProposal
from fcp_pymc.sampling.joint.kernel import JointKernel, joint_variables
from fcp_pymc.sampling.laplace import LaplaceProposal
from fcp_pymc.sampling.scores import ScoreProposal
from fcp_pymc.sampling.sequence.kernel import SequenceKernel
from fcp_pymc.sampling.shared import SharedProposal
from fcp_pymc.sampling.space import Space

_OWN_PROPOSALS: tuple[Any, ...] = (ScoreProposal, SharedProposal, HierarchicalProposal)


class Kernel(Protocol):
    """Moves that leave the model's posterior as it is, for a batch of chains."""

    warm_up: int
    jumped: Collection[str]  # the variables that move when τ does, or in turn with it

    def starts(self, chains: int, rng: np.random.Generator) -> dict[str, Array]: ...

    def advance(self, points: Points, draws: int, rng: np.random.Generator) -> Draws: ...


def plan(batched: BatchedModel, wanted: Collection[str] | None = None) -> tuple[list[str], Callable[[Points], Kernel]]:
    """The variables that the kernel answers for, and a function that fits it with the others held at a point.

    Where one proposal cannot cover all of them well, the continuous ones are left to PyMC's steps, unless they are
    ``wanted``. Jumps move those too, but may be too seldom accepted.
    """
    own = next((kind for kind in _OWN_PROPOSALS if _is_built_as(batched, kind.names, kind.data)), None)
    if whole := is_of_sequence(batched.model):
        names = [name for name in batched.start if name in SequenceKernel.jumped]
    elif not own and (names := joint_variables(batched)):
        names = [name for name in names if wanted is None or name in wanted or name == "tau"]
        return names, partial(JointKernel, batched, names)
    else:
        names = list(own.names if own else moved_together(batched))
    proposal: Proposal | None = None if whole else _proposal(batched, own, names, batched.start)
    is_poor = isinstance(proposal, LaplaceProposal) and proposal.needs_gradients
    if wanted is None:
        is_alone = len(names) == len(batched.start) and not is_poor
        wanted = names if is_alone or whole else [name for name in names if name in batched.discrete]

    def fit(point: Points) -> Kernel:
        if proposal is None:
            return SequenceKernel(batched)
        return IndependenceKernel(
            batched, proposal if point is batched.start else _proposal(batched, own, names, point), wanted
        )

    return [name for name in names if name in wanted], fit


def has_own_proposal(model: Any) -> bool:
    """Whether it has the data of one of the package's own models, which need no Laplace fit."""
    names = {each.name for each in model.data_vars}
    return is_of_sequence(model) or any(set(kind.data) <= names for kind in _OWN_PROPOSALS)


def _proposal(batched: BatchedModel, own: Any, names: Collection[str], point: Points) -> Proposal:
    return own(batched) if own else LaplaceProposal(Space(batched, names, point))


def _is_built_as(batched: BatchedModel, variables: Collection[str], data: Collection[str]) -> bool:
    return set(variables) <= set(batched.start) and set(data) <= {each.name for each in batched.model.data_vars}
