"""The prior of the model of a whole sequence. docs/model.md gives the model in equations."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.arrays import InputError, as_floats
from analytic.sequence_layout import lay_out
from analytic.sequence_retired import taking_released_fields
from analytic.sequence_terms import Layout

# Cubes are about equally hard to tell from their neighbours. Steps would make up for a share that is far from all.
_SHARES_OF_WANDER = tuple((step / 6) ** 3 for step in range(1, 7))


class Forms(NamedTuple):
    """The weights of the forms of a change. An ``episode`` is a step that recurs."""

    step: float
    gradual: float
    episode: float
    turn: float
    spread: float


class Size(NamedTuple):
    """Of the events of one kind, as the squared t statistic that one of them would have alone.

    A size over the ``least`` has a weight that falls with the power ``tail``. An event is ``odd`` with that chance,
    and then draws an extent of its own, and any size alike.
    """

    least: float
    tail: float
    odd: float


class Extent(NamedTuple):
    """The chance that a block takes part in an event runs evenly from that of the ``first`` to that of the ``last``."""

    first: float
    last: float
    weight: float


class Noise(NamedTuple):
    """AR(1) with the coefficient ``phi``, which has this ``share`` of the new variance. The rest is white."""

    phi: float
    share: float
    weight: float


class Drift(NamedTuple):
    """The chances of a straight ``trend`` and of a smooth ``bend``. A bend's size falls with the power ``tail``."""

    trend: float
    bend: float
    tail: float


class Season(NamedTuple):
    variance: float
    weight: float


class Leading(NamedTuple):
    """At most so many leading columns ``for_each_curve``, and so many ``in_all``."""

    for_each_curve: float
    in_all: float


@taking_released_fields
@dataclass(frozen=True)
class SequencePrior:
    """The prior of the model of a whole sequence. Variances are in units of a column's σ².

    Weights are used in proportion, and a weight of 0 rules its choice out. A plain tuple may stand for any part.
    """

    # How many events there are, and where.
    odds: float = 1.0  # of a first change
    firmness: float = 3.0  # the events that those odds are worth, as each change makes another of its kind likelier
    forms: Forms = Forms(step=0.48, gradual=0.09, episode=0.26, turn=0.11, spread=0.06)
    restless: float = 0.16  # times the odds of each change in the mean, where any of its noise persists
    ramps: float = 0.18  # the expected number of slow rises, which are no change
    pairs: float = 0.5  # the odds of a first pair of neighbours that are alike by chance, which is no change
    repeats: float = 0.1  # the chance that a step or ramp which recurs goes on the same way, and is not undone
    swings: float = 0.1  # the chance that a lone step changes the season's swing: half alone, and half with the level
    longest_rise: int = 20  # curves that a gradual step may take
    min_size: int = 2  # curves between two changes
    margin: int = 6  # curves from an end to a gradual step, turn or spread, and in an episode: fewer show no such thing
    # How large they are, and in which blocks.
    size: Size = Size(least=30.0, tail=0.6, odd=0.1)
    extents: tuple[Extent, ...] = (Extent(1.0, 1.0, 0.4), Extent(0.9, 0.02, 0.35), Extent(0.3, 0.3, 0.25))
    with_spread: float = 0.03  # the chance that a block of sizes takes part in a step
    # What is no change. The first choice of noise and of seasons is the plainest.
    noise: tuple[Noise, ...] = (
        Noise(0.0, 0.0, 0.75), Noise(0.2, 1.0, 0.06), Noise(0.5, 1.0, 0.05), Noise(0.8, 1.0, 0.03),
        *(Noise(0.99, share, 0.015) for share in _SHARES_OF_WANDER),
    )  # fmt: skip
    slow: Drift = Drift(trend=0.15, bend=0.1, tail=0.2)
    degree: int = 12  # of the bend's last Legendre polynomial
    seasons: tuple[Season, ...] = (Season(0.0, 0.4), Season(0.2, 0.25), Season(10.0, 0.25), Season(1e4, 0.1))
    alike: float = 0.7  # the chance that a block takes the sequence's usual noise, bend or seasons
    steady_sizes: float = 0.03  # times the weight of persistence or seasons in the sizes, which never drift or wander
    follows_level: float = 10.0  # the variance of the sizes' slope on the curves' level, if that is given
    # How `detect` makes the columns and the scales.
    columns: Leading = Leading(for_each_curve=0.35, in_all=48.0)
    window: int = 15  # curves whose noise a curve is held against
    degrees: float = 4.0  # of the t distribution that turns a distance into a scale

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _checked(field.name, getattr(self, field.name), field.default))
        inclusions = [chance for each in self.extents for chance in (each.first, each.last)]
        chances = {name: getattr(self, name) for name in ("alike", "restless", "with_spread", "repeats", "swings")}
        chances |= {"size.odd": self.size.odd, "slow.bend": self.slow.bend, "Each chance of extents": max(inclusions)}
        chances["Each share of noise"] = max(each.share for each in self.noise)
        for name in (name for name, chance in chances.items() if chance > 1):
            raise InputError(f"{name} must be at most 1, but is {chances[name]:g}.")
        if max(each.phi for each in self.noise) >= 1:
            raise InputError("Each φ of noise must be under 1; use 0.999 for a random walk.")
        if self.slow.trend >= 1:
            raise InputError(f"slow.trend must be under 1, but is {self.slow.trend:g}.")
        positive = ("odds", "min_size", "margin", "degree", "degrees", "firmness", "restless", "steady_sizes")
        least = {name: getattr(self, name) for name in positive}
        least |= {"size.least": self.size.least, "Each chance of extents": min(inclusions)}
        for name in (name for name, value in least.items() if value == 0):
            raise InputError(f"{name} must be above 0.")
        if self.window % 2 == 0:
            raise InputError(f"window must be odd, but is {self.window}.")

    def lay_out(self, x: ArrayLike, **given: Any) -> Layout:
        """The checked columns, and this prior as tables for them. `sequence_posterior` describes the arguments."""
        return lay_out(self, x, **given)


def _checked(name: str, value: Any, default: Any) -> Any:
    """As plain numbers and named tuples, which compare and save."""
    array, shape = as_floats(value, name), np.shape(default)
    if array.ndim != len(shape) or array.shape[-1:] != shape[-1:] or not array.size:
        raise InputError(f"{name} must have the form of its default, {default}, but is {value!r}.")
    if not (np.isfinite(array).all() and (array >= 0).all()):
        raise InputError(f"{name} must be finite and not negative, but is {value!r}.")
    if isinstance(default, int) and array % 1:
        raise InputError(f"{name} must be a whole number, but is {value!r}.")
    if (array.ndim == 2 and not array[:, -1].any()) or (isinstance(default, Forms) and not array.any()):
        raise InputError(f"The weights of {name} are all 0; give at least one choice a weight.")
    if array.ndim == 2:
        return tuple(type(default[0])(*row) for row in array.tolist())
    return type(default)(*array.tolist()) if array.ndim else type(default)(array)
