"""The events of a result, with their sizes and probabilities, as the variables ``event_*`` of its changes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analytic import SequencePrior
from fcp_pymc.common.checks import Array
from fcp_pymc.events.course import CLEAR, FAINTEST, WILD, Course, shortened
from fcp_pymc.events.grouping import GRADUAL, LASTING, TEMPORARY, Event, Part, events_of
from fcp_pymc.events.scale import Scale
from fcp_pymc.segmentation.effects import LASTING_SHARE, Z_95, importance_of, root_mean_square

BOUNDS = ("size", "size_lower", "size_upper")
BAND = ("difference", "difference_lower", "difference_upper")

_AS_SURE = 0.1  # a step whose probability is so near to its event's is that event, and gives it its size and date
_NEARBY = 50  # curves on each side of a wild one, whose departures it is held against
_BESIDE = 3  # curves on each side of a wild one, whose median it is held against
_SMEAR = SequencePrior.window // 2  # curves, as far as a move reaches into the residuals that give the spread
_SIDE_EFFECT = 0.03  # of the importance of a move of the mean: a change in spread beside it with less is part of it


class Listed(NamedTuple):
    """``change`` is the position of the change that is all of the event, or -1. ``back_to`` is a position too."""

    what: str
    kind: str
    first: int
    last: int
    sizes: tuple[float, float, float]
    probability: float
    band: Array
    percent: float
    importance: float
    change: int = -1
    back_to: int = -1


def from_course(changes: xr.Dataset, values: Array, times: Array, scale: Scale, is_own: Array | None) -> list[Listed]:
    """Under the default's posterior. The first three are of the curves that are used.

    Among several variables, ``is_own`` marks the changes that this one takes part in. It inherits a little noise from
    the others' moves, so those that are not its own steps must show in its own curves.
    """
    course, kinds, n = Course.of(changes, values), changes["kind"].values, len(values)
    is_step, path, listed = (kinds == "step") & (changes["size"].values != 0), course.path(), []
    steps = _parts(changes, rows := np.flatnonzero(is_step if is_own is None else is_step & is_own))
    for event in events_of(path, times, steps, course.is_likely):
        moved = course.movement(event.pairs)
        sizes, band, at = moved.size.bounds, moved.band, -1
        own = rows[[step in event.parts for step in steps]]
        probability = moved.probability(scale.least(pd.Series(moved.before).mean(), sizes[0]))
        if is_own is not None and not len(own):
            probability = min(probability, moved.size.clarity)
        is_one_step = event.what == LASTING and len(own) == len(event.parts) == 1
        if is_one_step and changes["probability"].values[own[0]] > probability - _AS_SURE:
            sizes, band, at = _of_row(changes, own[0])
            event = event._replace(first=event.parts[0].first, last=event.parts[0].last)
        percent = scale.percent(sizes[0], band[0], moved.before)
        figures = sizes, probability, band, percent, _importance(event, n), at, event.back_to
        listed.append(Listed(event.what, "mean", event.first, event.last, *figures))
    # A few wild curves may be a doubtful episode too. That they stand out is plain, so that account is kept.
    wild = {(TEMPORARY, each.first, each.last): each for each in _wild_curves(course, scale)}
    return [*(each for each in listed if (each.what, each.first, each.last) not in wild), *wild.values()]


def of_swings(changes: xr.Dataset, scale: Scale) -> Iterator[Listed]:
    band = np.full((3, changes.sizes["point"]), np.nan)
    for row in np.flatnonzero(changes["swing"].values):
        names = "index", "probability", "importance", "swing_bounds"
        index, probability, importance, sizes = (changes[name].values[row] for name in names)
        probability *= changes["swing_share"].values[row]  # a sure step may leave the swing alone in many draws
        if abs(sizes[0]) >= scale.least(changes["fitted"].values[index - 1], sizes[0]):
            yield Listed(LASTING, "swing", index, index, tuple(sizes), probability, band, np.nan, importance)


def from_table(changes: xr.Dataset, kind: str, times: Array, scale: Scale) -> list[Listed]:
    """From the changes of one kind alone, where there are no draws of what they change."""
    rows = np.flatnonzero((changes["kind"].values == kind) & (np.abs(changes["size"].values) > 0))
    if not len(rows):
        return []
    n, index, differences = len(times), changes["index"].values[rows], changes["difference"].values[rows]
    noise = max(np.nanmedian(changes["departure"].values), FAINTEST * np.abs(changes["size"].values[rows]).max())
    jumps = changes["size"].values[rows, None] / noise
    if kind == "step":
        jumps = shortened(differences / noise)
    path = np.cumsum([0 * jumps[0], *jumps], axis=0)[np.searchsorted(index, np.arange(n), "right")]
    steps, listed = [Part(at - 1, at, at, at) for at in index.tolist()], []
    for event in events_of(path, times, steps, lambda _: True):
        weights = sum(_share_after(index, after) - _share_after(index, before) for before, after in event.pairs)
        own = np.flatnonzero(np.abs(weights) > 0)
        sizes, band, at = _of_row(changes, rows[own[0]])
        if len(own) > 1:
            sizes, band, at = _summed(changes, rows, np.asarray(weights), noise * float(np.linalg.norm(event.net)))
        probability = changes["probability"].values[rows[own]].max() if "probability" in changes else np.nan
        percent = scale.percent(sizes[0], band[0], None) if kind == "step" else np.nan
        figures = sizes, probability, band, percent, _importance(event, n), -1 if event.what == TEMPORARY else at
        name = "mean" if kind == "step" else kind
        listed.append(Listed(event.what, name, event.first, event.last, *figures, event.back_to))
    return listed


def event_variables(listed: list[Listed], used: Array, points: int) -> xr.Dataset:
    """With positions among all curves."""
    rows = np.flatnonzero(used)
    listed = [each for each in listed if _is_worth_listing(each, listed)]
    listed = [listed[k] for k in order_of(listed, len(rows))]
    columns = {name: [getattr(each, name) for each in listed] for name in Listed._fields}
    found = {name: np.array(columns[name], str) for name in ("what", "kind")}
    found |= {name: np.array(columns[name], float) for name in ("probability", "percent", "importance")}
    for name in ("first", "last", "change", "back_to"):
        found[name] = np.r_[rows, -1][np.array(columns[name], int)]
    # One that is undone lasts over any curves that have no say, such as those of a stuck sensor.
    ends = np.r_[rows, len(used)][np.array(columns["last"], int) + 1] - 1
    found["last"] = np.where((found["what"] == TEMPORARY) & (found["kind"] != "outlier"), ends, found["last"])
    variables: dict[str, Any] = {name: ("event", values) for name, values in found.items()}
    variables["size"] = ("event", "bound"), np.reshape(columns["sizes"], (-1, 3))
    variables["difference"] = ("event", "bound", "point"), np.reshape(columns["band"], (-1, 3, points))
    events = xr.Dataset({f"event_{name}": each for name, each in variables.items()})
    return events.set_coords(["event_what", "event_kind"])  # which leaves the variables all numbers


def _is_worth_listing(event: Listed, others: list[Listed]) -> bool:
    """It is likelier than not, and clear if its size may be 0."""
    is_likely = not event.probability <= (CLEAR if event.sizes[1] <= 0 <= event.sizes[2] else 0.5)
    return is_likely and not any(_is_part_of(event, each) for each in others if event.kind != "mean" == each.kind)


def _is_part_of(event: Listed, move: Listed) -> bool:
    """What the model leaves of a large move of the mean shows as a spread, a swing or outliers."""
    reach = _BESIDE if event.kind == "outlier" else _SMEAR
    if event.first < move.first - reach or event.last > move.last + reach:
        return False
    if event.kind == "outlier":
        return move.what != GRADUAL and abs(event.sizes[0]) < abs(move.sizes[0])
    return event.importance < move.importance * (1 if move.what == TEMPORARY else _SIDE_EFFECT)


def order_of(events: Sequence[Any], n: int) -> Array:
    """By importance, but a brief event waits for all that clearly last. Each has those fields of `Listed`."""
    order = np.argsort([-each.importance * np.nan_to_num(each.probability, nan=1) for each in events], kind="stable")
    ranked = [events[k] for k in order]
    last = max((k for k, e in enumerate(ranked) if e.what != TEMPORARY and not e.probability < CLEAR), default=-1)
    is_early = [
        k < last and e.what == TEMPORARY and e.last + 1 - e.first < LASTING_SHARE * n for k, e in enumerate(ranked)
    ]
    return order[np.argsort(np.where(is_early, last + 0.5, range(len(ranked))), kind="stable")]


def _parts(changes: xr.Dataset, rows: Array) -> list[Part]:
    """Each step, from the last curve that is surely before it to the first that is surely after."""
    index, lower, upper, rise = (changes[name].values[rows] for name in ("index", "lower", "upper", "rise"))
    cuts = np.r_[0, (index[:-1] + index[1:] - 1) // 2, changes.sizes["curve"] - 1]
    early, late = (rise - 1) // 2, rise // 2
    start, stop = np.maximum(lower - early - 1, cuts[:-1]), np.minimum(upper + late, cuts[1:])
    dates = np.maximum(index - early, start + 1), np.minimum(index + late, stop)
    return [Part(*each) for each in np.c_[start, stop, *dates].tolist()]


def _wild_curves(course: Course, scale: Scale) -> Iterator[Listed]:
    """Neighbours are one event. Its interval is that of the noise which a usual curve has."""
    departure, n = course.departure, len(course.departure)
    suspects, wild = np.flatnonzero(departure > WILD * np.quantile(departure, 0.25)), {}
    for at in suspects:
        nearby = (departure[max(at - _NEARBY, 0) : at], departure[at + 1 : at + 1 + _NEARBY])
        usual = max(np.quantile(side, 0.75, method="lower") for side in nearby if len(side))
        if departure[at] > WILD * max(usual, FAINTEST * departure.max()):
            wild[at] = usual
    for run in np.split(np.array(list(wild)), np.flatnonzero(np.diff(list(wild)) > 1) + 1) if wild else ():
        near = np.setdiff1d(np.arange(max(run[0] - _BESIDE, 0), min(run[-1] + 1 + _BESIDE, n)), run)
        before, own = (pd.DataFrame(course.values[rows]).median().to_numpy() for rows in (near, run))
        difference, before = np.nan_to_num(own - before), np.nan_to_num(before)
        size, error = float(np.copysign(root_mean_square(difference), difference.mean())), wild[run[0]]
        percent = scale.percent(size, difference, before)
        if abs(size) >= scale.least(before.mean(), size):
            importance = importance_of("step", abs(size), error, len(run), n, 0)
            figures = _around(size, Z_95 * error), np.nan, np.array(_around(difference, Z_95 * error)), percent
            yield Listed(TEMPORARY, "outlier", run[0], run[-1], *figures, importance)


def _around(estimate: Any, margin: Any) -> tuple[Any, Any, Any]:
    return estimate, estimate - margin, estimate + margin


def _importance(event: Event, n: int) -> float:
    curves = {TEMPORARY: event.last + 1 - event.first, GRADUAL: n, LASTING: min(event.last, n - event.first)}
    return importance_of("step", float(np.linalg.norm(event.net)), 1.0, curves[event.what], n, 0)


def _of_row(changes: xr.Dataset, row: int) -> tuple[Any, Array, int]:
    sizes = tuple(changes[name].values[row] if name in changes else np.nan for name in BOUNDS)
    return sizes, np.array([changes[name].values[row] for name in BAND]), int(changes["index"].values[row])


def _share_after(index: Array, rows: slice) -> Array:
    return np.clip((rows.stop - index) / (rows.stop - rows.start), 0, 1)


def _summed(changes: xr.Dataset, rows: Array, weights: Array, length: float) -> tuple[Any, Array, int]:
    """As if the changes' errors were independent."""
    sizes, bands, _ = zip(*(_of_row(changes, row) for row in rows), strict=True)
    margin, margins = (
        np.hypot.reduce(weights * (each[:, 2] - each[:, 1]).T / 2, axis=-1) for each in map(np.array, (sizes, bands))
    )
    difference = weights @ np.array(bands)[:, 0]
    size = float(np.copysign(length, difference.mean()))
    return _around(size, margin), np.array(_around(difference, margins)), -1
