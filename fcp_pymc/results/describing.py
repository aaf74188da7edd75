"""A change or a drift in a sentence: when, what kind, which way, how much, and where along the curve."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.events.grouping import GRADUAL, LASTING, TEMPORARY
from fcp_pymc.events.listing import BAND
from fcp_pymc.events.sizing import drowned
from fcp_pymc.preparing.transforms import in_percent
from fcp_pymc.reading.labels import label_text, listed
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.by_variable import rows_of
from fcp_pymc.results.event_arrays import percents_of
from fcp_pymc.results.naming import are_months, name_of, units_of
from fcp_pymc.segmentation.effects import Z_95, root_mean_square
from fcp_pymc.whole_sequence.known import known_in

MOST_NAMED = 4  # variables that a sentence describes

_MOVES = {
    "up": ("rise{}", "higher"),
    "down": ("fall{}", "lower"),
    "in shape": ("alter{} in shape", "of another shape"),
}
_EVEN, _ONE_WAY = 0.9, 0.5  # a difference's mean over its size: from these on it is even, or has one sign
_SMOOTHED_TO = 24  # parts of the curve, so that noise does not pick the place of the largest difference
_STANDS_OUT = 3.0  # standard errors from the rest of the curve, for the largest of so many parts
_EVERYWHERE = ", all along the curve"
_SAME_SPREAD = 0.05  # a relative change in the standard deviation that is not worth naming
_CLEAR_POINTS = 0.2  # of a band's points must clear 0, for its shape to be more than noise
_NEARBY = 100  # curves
_CALENDAR = range(1500, 2300)  # whole-number labels in here are years
_DAYS_IN = {"decade": 3652.425, "year": 365.2425, "day": 1.0}
_FEWEST_UNITS = 2  # that the curves must span, for a rate to be given in that unit
_THERE_AND_BACK = 0.5  # of its range; a course that ends nearer than this to its start has no direction


def change_sentence(result: Answer, row: int, percent: float = np.nan, with_swing: bool = True) -> str:
    if result.variables:
        return _in_each(result, row)
    # A copy of a row of the Dataset would cost more than all the rest.
    index, kind, size, rise = (result.changes[name].values[row] for name in ("index", "kind", "size", "rise"))
    if np.isnan(size):
        return f"At {label_text(result.labels[index])} the model changes, and gives no size."
    when, (way, where) = f"At {label_text(result.labels[index])}", _way_and_place(result, row)
    if kind == "spread":
        if way == "in shape":
            return f"{when} the spread changes its shape, and hardly its size."
        return f"{when} {move_words(LASTING, kind, way, in_units(result, size))}{where}."
    if kind == "slope":
        return f"{when} the slope turns {way} by {_rate(result, size)}{where}."
    over = f" over some {rise} curves" * int(rise > 1)
    swing = _swing(result, row) * with_swing
    percent = percents_of(result)[row] if result.settings.get("transform") else percent
    parts = [f"the curves step {way} by {in_units(result, size, percent)}{over}{where}"] * bool(size or not swing)
    if swing:
        parts.append(move_words(LASTING, "swing", "up" if swing > 0 else "down", in_units(result, swing)))
    return f"{when} {', and '.join(parts)}."


def move_words(what: str, kind: str, way: str, by: str, name: str = "", is_one: bool = False) -> str:
    """Of the curves, of one if ``is_one``, or of the variable with that ``name``."""
    if kind == "swing":
        whose = f"in {name}" if name else "from low to high"
        return f"the season's swing {whose} {'grows' if way == 'up' else 'shrinks'} by {by}"
    subject = name or ("the curve" if is_one else "the curves")
    if kind == "spread":
        subject, by = f"the spread of {name}" if name else "the spread", f"{by} in standard deviation"
    is_single, (verb, state) = bool(name) or is_one or kind == "spread", _MOVES[way]
    if what == TEMPORARY:
        return f"{subject} {'is' if is_single else 'are'} {state} by {by}"
    return f"{subject} {verb.format('s' * is_single)}{' gradually' * (what == GRADUAL)} by {by}"


def _in_each(result: Answer, row: int) -> str:
    each = list(rows_of(result, row).items())
    sentences = [about(name, change_sentence(result.variables[name], own)) for name, own in each[:MOST_NAMED]]
    others = [f"It is also in {listed([name for name, _ in each[MOST_NAMED:]])}."] * (len(each) > MOST_NAMED)
    return " ".join(filter(None, [correlation_sentence(result, row), *sentences, *others]))


def about(name: str, sentence: str) -> str:
    """Of one of several variables."""
    return sentence and f"In {label_text(name)}, {sentence[0].lower()}{sentence[1:]}"


def correlation_sentence(result: Answer, row: int) -> str:
    if "pair" not in result.changes or (pair := result.changes["pair"].values[row])[0] < 0:
        return ""
    (before, after, _), names = result.changes["correlation"].values[row], np.array(list(result.variables))[pair]
    return (
        f"At {label_text(result.labels[result.change_points[row]])} the correlation of {label_text(names[0])} and "
        f"{label_text(names[1])} goes from {before:+z.2f} to {after:+z.2f}."
    )


def _swing(result: Answer, row: int) -> float:
    return float(result.changes["swing"].values[row]) if "swing" in result.changes else 0.0


def change_in_brief(result: Answer, row: int) -> tuple[str, str]:
    """What it is, and where along the curve."""
    if result.variables:
        each = (change_in_brief(result.variables[name], own) for name, own in rows_of(result, row).items())
        return next(each, ("correlation", ""))
    kind, rise = (result.changes[name].values[row] for name in ("kind", "rise"))
    if np.isnan(result.changes["size"].values[row]):
        return "change", ""
    name = {"step": "gradual step" if rise > 1 else "step", "slope": "slope turns", "spread": "spread"}[kind]
    way, where = _way_and_place(result, row)
    if swing := _swing(result, row):
        of_swing = f"swing {'up' if swing > 0 else 'down'}"
        if not result.changes["size"].values[row]:
            return of_swing, ""
        way += f", {of_swing}"
    return f"{name} {way}", where.removeprefix(", ").partition(";")[0]


def _way_and_place(result: Answer, row: int) -> tuple[str, str]:
    index, kind, size, *band = (result.changes[name].values[row] for name in ("index", "kind", "size", *BAND))
    usual = np.nanmedian(result.changes["departure"].values[max(index - _NEARBY, 0) : index + _NEARBY])
    if kind == "spread" and abs(size) < _SAME_SPREAD * usual:
        return "in shape", ""
    return way_and_place(result, np.array(band), size, kind)


def way_and_place(result: Answer, band: Array, size: float, kind: str) -> tuple[str, str]:
    """Where a move is uneven, the place also gives its mean along the curve, which is what the timeline shows."""
    is_known = np.isfinite(band[0]) | np.isnan(band[0]).all()
    difference, error = band[0, is_known], (band[2] - band[1])[is_known] / (2 * Z_95)
    difference = difference * ~drowned(difference, error)
    mean, where = difference.mean(), _where(difference, error, size, result.curves["point"][is_known])
    if kind not in ("spread", "slope") and abs(mean) < _EVEN * abs(size):
        where = f"{where.removeprefix(_EVERYWHERE)}; a curve's mean moves by {signed(mean)}"
    return "in shape" if kind != "spread" and abs(mean) < _ONE_WAY * abs(size) else "up" if size > 0 else "down", where


def course_sentence(result: Answer) -> str:
    """What the curves do between their changes, unless they stay level."""
    if result.variables:
        return for_each(result, course_sentence)
    degree, wanders = result.noise.get("drift_degree"), result.noise.get("wanders")
    if not (degree or wanders):
        return ""
    drift, fitted = result.changes["drift"].values, result.changes["fitted"].values
    subject = "Between changes the curves" if result.change_points else "The curves"
    how = "wander slowly, as a random walk does" if wanders else "drift at a varying rate" if degree != 1 else "drift"
    kinds = set(result.changes["kind"].values)
    if "slope" in kinds or (wanders and "step" in kinds):  # then no one rate describes them
        return f"{subject} {how}."
    size = np.copysign(root_mean_square(drift), drift.mean())
    known = known_in(result.changes)
    has_direction = abs(drift.mean()) * (np.ptp(known.times[known.used]) + 1) >= _THERE_AND_BACK * np.ptp(
        fitted[known.used]
    )
    if not size or (not has_direction and (wanders or degree != 1)):
        return f"{subject} {how}."
    is_shape, average = abs(drift.mean()) < _ONE_WAY * abs(size), " on average" * bool(wanders or degree != 1)
    way, size = ("alter in shape", size) if is_shape else ("rise" if size > 0 else "fall", drift.mean())
    where = _where(drift, 0 * drift, size, result.curves["point"]) if is_shape else ""
    return f"{subject} {how}: they {way} by {_rate(result, size)}{average}{where}."


def covariate_sentence(result: Answer, row: int) -> str:
    own = result.effects.isel(covariate=row)
    name, (mean, lower, upper), effect = own["covariate"].item(), own["mean"].values, own["effect"].values
    is_flag = np.isin(result.changes["covariate_value"].values[known_in(result.changes).used, row], (0, 1)).all()
    subject = f"Where {name} holds" if is_flag else f"For each unit of {name}"
    is_clear = ((own["lower"].values > 0) | (own["upper"].values < 0)).mean() > _CLEAR_POINTS
    error, size = (own["upper"] - own["lower"]).values / (2 * Z_95), np.copysign(root_mean_square(effect), mean)
    where = _where(effect, error, size, result.curves["point"]) if is_clear else ""
    return (
        f"{subject}, a curve's mean is {'higher' if mean > 0 else 'lower'} by {_measured(result, mean)}, "
        f"with a 95% interval of {signed(lower)} to {signed(upper)}." + f" It acts {where[2:]}." * bool(where)
    )


def for_each(result: Answer, sentence_of: Callable[[Answer], str]) -> str:
    """Variables of which the same is said go together."""
    names: dict[str, list[str]] = {}
    for name, own in result.variables.items():
        names.setdefault(sentence_of(own).strip(), []).append(name)
    return " ".join(about(listed(own), sentence) for sentence, own in names.items() if sentence)


def amount(size: float) -> str:
    """Three figures, without a sign."""
    size = float(f"{abs(size):.3g}")
    return f"{size:,.0f}" if 1e3 <= size < 1e9 else f"{size:g}"


def signed(size: float) -> str:
    return "" if np.isnan(size) else f"{'-' if size < 0 else '+' * bool(size)}{amount(size)}"


def chance(probability: float) -> str:
    if probability > 0.999:
        return "> 0.999"
    return "< 0.001" if probability < 0.001 else f"{probability:.3f}"


def in_units(result: Answer, size: float, percent: float = np.nan) -> str:
    units = "on the log scale" if result.settings.get("transform") else units_of(result.curves)
    return f"{amount(size)} {units}".rstrip() + ("" if np.isnan(percent) else f" ({amount(percent)}%)")


def _measured(result: Answer, size: float) -> str:
    """Of what has no one level, and so a percent only as a plain log."""
    return in_units(result, size, in_percent(size) if result.settings.get("transform") == "log" else np.nan)


def _rate(result: Answer, per_curve: float) -> str:
    labels, days = result.labels, 0.0
    if labels.dtype.kind == "M":
        days = (labels[-1] - labels[0]) / np.timedelta64(1, "D")
    elif labels.dtype.kind == "i" and int(labels[0]) in _CALENDAR and int(labels[-1]) in _CALENDAR:
        days = (labels[-1] - labels[0]) * _DAYS_IN["year"]
    for unit, length in _DAYS_IN.items():
        if days >= _FEWEST_UNITS * length:
            return f"{_measured(result, per_curve * known_in(result.changes).times[-1] * length / days)} a {unit}"
    return f"{_measured(result, per_curve)} a curve"


def _where(difference: Array, error: Array, size: float, points: xr.DataArray) -> str:
    """A place is named only if it stands out from the rest of the curve by more than its ``error``."""
    if len(points) == 1:
        return ""
    width, unit = len(points) // _SMOOTHED_TO + 1, np.abs(difference).max() or 1
    difference, size, window = difference / unit, size / unit, np.ones(width)
    smooth, error = (np.convolve(each, window, "same") for each in (difference, error / unit))
    counts = np.convolve(np.ones(len(points)), window, "same")
    smooth, error = smooth / counts, error / counts
    if width > 2:  # the points' errors may correlate, so the scatter between neighbouring parts is a floor
        scatter = np.median(np.abs(smooth[width:] - smooth[:-width])) * np.sqrt(width / counts)
        error = np.clip(scatter, error / np.sqrt(counts), error)
    if abs(difference.mean()) < _ONE_WAY * abs(size):
        sides = [(way, int((sign * smooth).argmax()), sign) for way, sign in (("up", 1), ("down", -1))]
        clear = [(way, at) for way, at, sign in sides if sign * smooth[at] > _STANDS_OUT * error[at]]
        return ", " * bool(clear) + " and ".join(f"{way} {_at(points, at)}" for way, at in clear).replace(
            " ", " most ", 1
        )
    most = int((np.sign(size) * smooth).argmax())
    is_even = abs(difference.mean()) >= _EVEN * root_mean_square(smooth)
    if is_even or (np.abs(smooth - np.median(smooth)) <= _STANDS_OUT * error).all():
        return _EVERYWHERE
    return f", most {_at(points, most)}"


def _at(points: xr.DataArray, place: int) -> str:
    point = label_text(points.values[place])
    return f"in {point}" if are_months(points) else f"at {name_of(points, 'point')} {point} {units_of(points)}".rstrip()
