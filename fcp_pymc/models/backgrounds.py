"""The prior of each block's noise, bend and seasons in `sequence_model`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fcp_pymc.common.checks import Array

PARTS = ("noise", "drift", "seasons")


def log_background_prior(background: Any, table: Mapping[str, Any]) -> Any:
    """Each group's usual choices are summed over."""
    rows, is_in = pt.clip(background, 0, table["usual"].shape[2] - 1), pt.eq(table["group"], np.arange(2)[:, None])
    own = table["own"].transpose(0, 1, 3, 2)[table["group"][:, None], np.arange(len(PARTS)), rows]
    own *= pt.eq(rows, background)[..., None]
    by_usual = pt.where(is_in[:, :, None, None], own, 1).prod(axis=1)  # (group, part, usual choice)
    return pt.log((table["usual"] * by_usual).sum(axis=2)).sum()


def draw_backgrounds(rng: np.random.Generator, size: Any = None, *, table: Mapping[str, Array]) -> Array:
    if size is not None and len(size) > 2:
        return np.array([draw_backgrounds(rng, size[1:], table=table) for _ in range(size[0])])
    usual, group = rng.multinomial(1, table["usual"]).argmax(axis=2), table["group"]
    return rng.multinomial(1, table["own"][group[:, None], np.arange(len(PARTS)), usual[group]]).argmax(axis=2)
