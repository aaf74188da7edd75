"""The names of PyMC and PyTensor that their public interfaces do not promise. No other module imports such a name."""

from typing import Any

from pymc.backends.arviz import find_constants
from pymc.distributions.moments.means import mean as mean_of
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import extract_obs_data
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pytensor.graph.basic import equal_computations
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

__all__ = [
    "AdvancedSubtensor",
    "BlockedStep",
    "Blockwise",
    "HasInnerGraph",
    "RandomType",
    "StepMethodState",
    "Subtensor",
    "dataclass_state",
    "equal_computations",
    "extract_obs_data",
    "find_constants",
    "in2out",
    "local_check_parameter_to_ninf_switch",
    "make_initial_point_expression",
    "mean_of",
    "storage_of",
]


def storage_of(shared: Any) -> int:
    """What a shared variable has in common with its copies."""
    return id(shared.container)
