"""The prior of each block's noise, bend and seasons in `sequence_model`, given the number of changes in the mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import mean_pace

PARTS = ("noise", "drift", "seasons")


def log_background_prior(background: Any, changes: Any, table: Mapping[str, Any]) -> Any:
    """Each group's usual choices are summed over."""
    rows, is_in = pt.clip(background, 0, table["usual"].shape[2] - 1), pt.eq(table["group"], np.arange(2)[:, None])
    own = table["own"].transpose(0, 1, 3, 2)[table["group"][:, None], np.arange(len(PARTS)), rows]
    own *= pt.eq(rows, background)[..., None]
    by_usual = pt.where(is_in[:, :, None, None], own, 1).prod(axis=1)  # (group, part, usual choice)
    pace = pt.where(is_in[0], table["pace"][pt.minimum(rows[:, 0], table["pace"].shape[0] - 1)], 1).min()
    return (
        pt.log((table["usual"] * by_usual).sum(axis=2)).sum()
        + changes * pt.log(pace)
        - pt.log(mean_pace(changes, table))
    )


def draw_backgrounds(
    changes: Array, rng: np.random.Generator, size: Any = None, *, table: Mapping[str, Array]
) -> Array:
    """As without a change, and then kept in proportion to the pace."""
    if size is not None and len(size) > 2:
        return np.array([draw_backgrounds(each, rng, size[1:], table=table) for each in np.resize(changes, size[0])])
    group, pace = table["group"], table["pace"] / table["pace"][table["usual"][0, 0, : len(table["pace"])] > 0].max()
    while True:
        usual = rng.multinomial(1, table["usual"]).argmax(axis=2)
        background = rng.multinomial(1, table["own"][group[:, None], np.arange(len(PARTS)), usual[group]]).argmax(
            axis=2
        )
        if rng.random() < pace[background[group == 0, 0]].min() ** np.ravel(changes)[0]:
            return background
