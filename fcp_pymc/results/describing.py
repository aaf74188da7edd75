"""A change or a drift in a sentence: when, what kind, which way, how much, and where along the curve."""

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.transforms import in_percent
from fcp_pymc.reading.labels import label_text
from fcp_pymc.results.answer import Answer
from fcp_pymc.results.naming import are_months, name_of, units_of
from fcp_pymc.segmentation.effects import root_mean_square
from fcp_pymc.whole_sequence.known import known_in

_EVEN, _ONE_WAY = 0.9, 0.5  # a difference's mean over its size: from these on it is even, or has one sign
_SMOOTHED_TO = 24  # parts of the curve, so that noise does not pick the place of the largest difference
_SAME_SPREAD = 0.05  # a relative change in the standard deviation that is not worth naming
_CLEAR_POINTS = 0.2  # of a band's points must clear 0, for its shape to be more than noise
_NEARBY = 100  # curves
_CALENDAR = range(1500, 2300)  # whole-number labels in here are years
_DAYS_IN = {"decade": 3652.425, "year": 365.2425, "day": 1.0}
_FEWEST_UNITS = 2  # that the curves must span, for a rate to be given in that unit
_THERE_AND_BACK = 0.5  # of its range; a course that ends nearer than this to its start has no direction


def change_sentence(result: Answer, row: int) -> str:
    # A copy of a row of the Dataset would cost more than all the rest.
    index, kind, size, rise = (result.changes[name].values[row] for name in ("index", "kind", "size", "rise"))
    if np.isnan(size):
        return f"At {label_text(result.labels[index])} the model changes, and gives no size."
    when, (way, where) = f"At {label_text(result.labels[index])}", _way_and_place(result, row)
    if kind == "spread":
        if way == "in shape":
            return f"{when} the spread changes its shape, and hardly its size."
        by = f"{_measured(result, size, is_share=False)} in standard deviation"
        return f"{when} the spread {'rises' if way == 'up' else 'falls'} by {by}{where}."
    if kind == "slope":
        return f"{when} the slope turns {way} by {_rate(result, size)}{where}."
    over = f" over some {rise} curves" * int(rise > 1)
    swing = _swing(result, row)
    parts = [f"the curves step {way} by {_measured(result, size)}{over}{where}"] * bool(size or not swing)
    if swing:
        by = _measured(result, swing, is_share=False)
        parts.append(f"the season's swing from low to high {'grows' if swing > 0 else 'shrinks'} by {by}")
    return f"{when} {', and '.join(parts)}."


def _swing(result: Answer, row: int) -> float:
    return float(result.changes["swing"].values[row]) if "swing" in result.changes else 0.0


def change_in_brief(result: Answer, row: int) -> tuple[str, str]:
    """What it is, and where along the curve."""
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
    return f"{name} {way}", where.removeprefix(", ")


def _way_and_place(result: Answer, row: int) -> tuple[str, str]:
    index, kind, size, difference = (
        result.changes[name].values[row] for name in ("index", "kind", "size", "difference")
    )
    way = "up" if size > 0 else "down"
    if kind == "spread":
        usual = np.nanmedian(result.changes["departure"].values[max(index - _NEARBY, 0) : index + _NEARBY])
        if abs(size) < _SAME_SPREAD * usual:
            return "in shape", ""
    elif abs(difference.mean()) < _ONE_WAY * abs(size):
        way = "in shape"
    return way, _where(difference, size, result.curves["point"])


def course_sentence(result: Answer) -> str:
    """What the curves do between their changes, unless they stay level."""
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
    where = _where(drift, size, result.curves["point"]) if is_shape else ""
    return f"{subject} {how}: they {way} by {_rate(result, size)}{average}{where}."


def covariate_sentence(result: Answer, row: int) -> str:
    own = result.effects.isel(covariate=row)
    name, (mean, lower, upper), effect = own["covariate"].item(), own["mean"].values, own["effect"].values
    is_flag = np.isin(result.changes["covariate_value"].values[known_in(result.changes).used, row], (0, 1)).all()
    subject = f"Where {name} holds" if is_flag else f"For each unit of {name}"
    is_clear = ((own["lower"].values > 0) | (own["upper"].values < 0)).mean() > _CLEAR_POINTS
    where = _where(effect, np.copysign(root_mean_square(effect), mean), result.curves["point"]) if is_clear else ""
    return (
        f"{subject}, a curve's mean is {'higher' if mean > 0 else 'lower'} by {_measured(result, mean)}, "
        f"with a 95% interval of {signed(lower)} to {signed(upper)}." + f" It acts {where[2:]}." * bool(where)
    )


def amount(size: float) -> str:
    """Three figures, without a sign."""
    size = float(f"{abs(size):.3g}")
    return f"{size:,.0f}" if 1e3 <= size < 1e9 else f"{size:g}"


def signed(size: float) -> str:
    return "" if np.isnan(size) else f"{'-' if size < 0 else '+' * bool(size)}{amount(size)}"


def _measured(result: Answer, size: float, is_share: bool = True) -> str:
    if result.settings.get("transform"):
        return f"{amount(size)} on the log scale" + f" ({amount(in_percent(size))}%)" * is_share
    return f"{amount(size)} {units_of(result.curves)}".rstrip()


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


def _where(difference: Array, size: float, points: xr.DataArray) -> str:
    if len(points) == 1:
        return ""
    width = len(points) // _SMOOTHED_TO + 1
    smooth = np.convolve(difference, np.ones(width) / width, "same")
    if abs(difference.mean()) < _ONE_WAY * abs(size):
        return f", up most {_at(points, smooth.argmax())} and down {_at(points, smooth.argmin())}"
    if abs(difference.mean()) >= _EVEN * root_mean_square(smooth):
        return ", all along the curve"
    return f", most {_at(points, (np.sign(size) * smooth).argmax())}"


def _at(points: xr.DataArray, place: np.integer) -> str:
    point = label_text(points.values[place])
    return f"in {point}" if are_months(points) else f"at {name_of(points, 'point')} {point} {units_of(points)}".rstrip()
