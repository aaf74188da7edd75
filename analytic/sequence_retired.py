"""The released fields of `SequencePrior` whose terms have left the model."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from analytic.arrays import InputError, as_floats

T = TypeVar("T", bound=type)

_RELEASED_ORDER = (
    *("odds", "firmness", "forms", "restless", "ramps", "outliers", "longest_outlier", "longest_rise", "episode"),
    *("min_size", "margin", "slabs", "form_variance", "slab_scatter", "extents", "with_spread", "noise", "drift"),
    *("degree", "seasons", "alike", "steady_sizes", "follows_level", "columns", "window", "handicap", "degrees"),
)
_BY_SIZE, _BY_SCALE = "`size` replaces it", "a wild curve has a scale of its own, which `degrees` sets"
# Each with its released default, and what stands in its place.
RETIRED: dict[str, tuple[Any, str]] = {
    "outliers": (1e-4, f"{_BY_SCALE}, and two are one of the `pairs`"),
    "longest_outlier": (2, "a blip of two curves is one of the `pairs`"),
    "episode": (20.0, "a step may recur after any time, with the weight `forms.episode`"),
    "slabs": (((0.15, 0.07), (0.6, 0.66), (2.5, 0.08), (12, 0.07), (150, 0.06), (1e4, 0.04), (1e8, 0.02)), _BY_SIZE),
    "form_variance": ((1.0, 30.0, 2.0, 400.0, 4.0, 4.0, 30.0), _BY_SIZE),
    "slab_scatter": (0.15, _BY_SIZE),
    "drift": (
        (
            (0.0, 0.0, 0.0, 0.7), (3.0, 0.0, 0.0, 0.055), (40.0, 0.0, 0.0, 0.06), (2e3, 0.0, 0.0, 0.03),
            (1e6, 0.0, 0.0, 0.01), (1e12, 0.0, 0.0, 0.01), (4.0, 0.5, 0.6, 0.07), (100.0, 10.0, 0.25, 0.025),
            (100.0, 10.0, 0.65, 0.02), (1e6, 1e3, 0.25, 0.02),
        ),
        "`slow` replaces it, and takes from it the chances of a trend and of a bend",
    ),
    "handicap": (3.0, _BY_SCALE),
}  # fmt: skip
_NEARLY_SURE = 0.999  # a trend is an event, and needs finite odds


def taking_released_fields(prior: T) -> T:
    """Let the class take and give them with a warning, and take its arguments in their released order."""
    own: Callable[..., None] = prior.__init__  # type: ignore[misc]

    @wraps(own)
    def initialise(self: Any, *in_order: Any, **given: Any) -> None:
        given = dict(**dict(zip(_RELEASED_ORDER[: len(in_order)], in_order, strict=True)), **given)
        for name in (name for name in given if name in RETIRED):
            _warn(name)
        own(self, **as_current(given, type(self).slow))

    def released(name: str) -> property:
        def default(_: Any) -> Any:
            _warn(name)
            return RETIRED[name][0]

        return property(default)

    for name, member in ({name: released(name) for name in RETIRED} | {"__init__": initialise}).items():
        setattr(prior, name, member)
    return prior


def as_current(given: dict[str, Any], slow: Any) -> dict[str, Any]:
    """The arguments without the retired ones. ``slow`` is the default of that field."""
    current = {name: value for name, value in given.items() if name not in RETIRED}
    if "drift" in given:
        rows = as_floats(given["drift"], "drift")
        if rows.ndim != 2 or rows.shape[1] != 4 or not rows[:, -1].sum() > 0:
            raise InputError(f"drift must be rows of four numbers with some weight, but is {rows}; use slow instead.")
        is_bent = rows[:, 1] > 0
        trend, bend = (np.average(each, weights=rows[:, -1]) for each in ((rows[:, 0] > 0) & ~is_bent, is_bent))
        current["slow"] = min(trend, _NEARLY_SURE), bend, slow.tail
    return current


def _warn(name: str) -> None:
    warnings.warn(f"SequencePrior's {name} has left the model: {RETIRED[name][1]}.", FutureWarning, stacklevel=3)
