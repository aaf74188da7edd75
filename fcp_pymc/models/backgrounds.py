"""The prior of each block's noise, drift and seasons in `sequence_model`, given the number of changes in the mean."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import log_mean_pace

PARTS = ("noise", "drift", "seasons")


def log_background_prior(background: Any, changes: Any, table: dict[str, Any]) -> Any:
    """Each group's usual rows are summed over."""
    rows, is_in = pt.clip(background, 0, table["usual"].shape[2] - 1), pt.eq(table["group"], np.arange(2)[:, None])
    own = table["own"].transpose(0, 1, 3, 2)[table["group"][:, None], np.arange(len(PARTS)), rows]
    own *= pt.eq(rows, background)[..., None]
    by_usual = pt.where(is_in[:, :, None, None], own, 1).prod(axis=1)  # (group, part, usual row)
    pace = changes * pt.log(table["pace"][pt.clip(rows[0, 0], 0, table["pace"].shape[0] - 1)])
    return pt.log((table["usual"] * by_usual).sum(axis=2)).sum() + pace - log_mean_pace(changes, table)


def draw_backgrounds(changes: Array, rng: np.random.Generator, size: Any = None, *, layout: Any) -> Array:
    """As without a change, and then kept in proportion to the pace."""
    if size is not None and len(size) > 2:
        return np.array([draw_backgrounds(each, rng, size[1:], layout=layout) for each in np.resize(changes, size[0])])
    pace, parts = layout.pace / layout.pace[layout.usual[0, 0, : len(layout.pace)] > 0].max(), np.arange(len(PARTS))
    while True:
        usual = rng.multinomial(1, layout.usual).argmax(axis=2)
        background = rng.multinomial(1, layout.own[layout.group[:, None], parts, usual[layout.group]]).argmax(axis=2)
        if rng.random() < pace[background[0, 0]] ** np.ravel(changes)[0]:
            return background
