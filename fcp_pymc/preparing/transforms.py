"""The log scale, and whether the curves call for it."""

from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError, check_choice
from fcp_pymc.reading.labels import label_text

SHIFTS = {"log": 0, "log1p": 1}  # what each transform adds before it takes logs

_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 8, 4, 40  # curves in a block at least, and blocks
_SAMPLE_POINTS = 64
_LARGEST_LOG = 700.0  # whose percent is finite
_WIDE = 1.5  # times the lowest level: over a narrower range a log is nearly a straight line
_POWER, _CLEAR = 0.3, 3.0  # of the level, in the spread: counts have 0.5. And that power's standard errors from 0


def transformed(curves: xr.DataArray, transform: str | None, used: Array) -> xr.DataArray:
    """A value without a log is NaN in a curve that is not ``used``, and an error elsewhere."""
    check_choice("transform", transform, (*SHIFTS, None))
    if transform is None:
        return curves
    values = curves.values + SHIFTS[transform]
    if (is_low := (values <= 0) & used[:, None]).any():
        row, column = np.argwhere(is_low)[0]
        cure = "use --transform log1p, which adds 1 first" if curves.values[used].min() >= 0 else "add a constant first"
        raise InputError(
            f"--transform {transform} needs values above {-SHIFTS[transform]}, and {int(is_low.sum())} are not, "
            f"first {curves.values[row, column]:g} in curve {label_text(curves['curve'].values[row])}; "
            f"{cure}, or leave such curves out with --exclude."
        )
    logs = curves.copy(data=np.log(np.where(values > 0, values, np.nan)))
    name, units = (str(logs.attrs.pop(key, "")) for key in ("long_name", "units"))
    name = f"{name or 'value'} in {units}" if units else name or "value"
    return logs.assign_attrs(long_name=f"log of {'1 + ' * SHIFTS[transform]}{name}")


def in_percent(difference_of_logs: Any) -> Any:
    return 100 * np.expm1(np.minimum(difference_of_logs, _LARGEST_LOG))


def log_hints(values: Array) -> list[str]:
    """By the regression of the log spread on the log level, over blocks of curves."""
    lowest, blocks = values.min(), min(len(values) // _BLOCK, _MOST_BLOCKS)
    values = values[:, :: values.shape[1] // _SAMPLE_POINTS + 1]
    if blocks < _FEWEST_BLOCKS or lowest < 0 or not values.any():
        return []
    values = values / values.max()
    # Second differences, so that growth is no spread. A step makes two large ones, which each block leaves out.
    rough = np.array_split(np.abs(np.diff(values, 2, axis=0)).mean(axis=1), blocks)
    spread = np.array([np.sort(part)[:-2].mean() for part in rough])
    level = np.array([np.median(part) for part in np.array_split(values[1:-1].mean(axis=1), blocks)])
    level, spread = (np.log(each[(level > 0) & (spread > 0)]) for each in (level, spread))
    if len(level) < _FEWEST_BLOCKS or np.ptp(level) < np.log(_WIDE):
        return []
    level, spread = level - level.mean(), spread - spread.mean()
    power = level @ spread / (level @ level)
    error = np.linalg.norm(spread - power * level) / np.sqrt((len(level) - 2) * (level @ level))
    if power < max(_POWER, _CLEAR * error):
        return []
    name = "log" if lowest > 0 else "log1p"
    return [
        f"The spread follows the level, about as its power {power:.1f}, so growth may pass for a change; "
        f"try --transform {name}, or transform={name!r}."
    ]
