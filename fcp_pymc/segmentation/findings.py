"""What each method hands to `Result`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import xarray as xr

from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.own_model import OwnModel
from fcp_pymc.segmentation.tree import Node


class Returned(Protocol):
    """As much of a result as is read by the code that results are made with."""

    @property
    def curves(self) -> xr.DataArray: ...

    @property
    def changes(self) -> xr.Dataset: ...

    @property
    def tree(self) -> Node: ...

    @property
    def settings(self) -> dict[str, Any]: ...

    @property
    def labels(self) -> Array: ...

    @property
    def change_points(self) -> list[int]: ...

    @property
    def no_change_probability(self) -> float: ...

    @property
    def variables(self) -> Mapping[str, "Returned"]: ...


@dataclass(frozen=True)
class Findings:
    """``changes`` has a dim ``change``, in order of position, and the coords of the coefficients.

    ``values`` are the curves that were analysed, if seasons were taken out of them. ``check`` verifies the result.
    ``own`` is the model that the user chose. Each of several ``variables`` has the changes that it takes part in.
    """

    tree: Node
    mass: Array
    changes: xr.Dataset
    settings: dict[str, Any]
    tau: Array | None = None
    values: Array | None = None
    no_change_probability: float = np.nan
    noise: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    own: OwnModel | None = None
    check: Callable[[Sampling, Returned], CrossCheck] | None = None
    variables: Mapping[str, "Findings"] = field(default_factory=dict)
