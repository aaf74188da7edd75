"""Sizes in percent, and the smallest that counts."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.preparing.transforms import in_percent

_IN_DEGREES = re.compile(r"°|\bdeg|temp|\bt(min|max|avg|mean)|\btas\b|celsius|fahrenheit", re.I)
_OFFSET = 0.01  # of the largest value: a meter at rest may read so far under 0
_PERCENT = re.compile(r"\s*(\d*\.?\d+)\s*%\s*")


@dataclass(frozen=True)
class Scale:
    """A percent has a meaning if the curves are logs, or are amounts: never negative, and no temperatures."""

    transform: str | None = None
    are_amounts: bool = False
    at_least: float = 0.0
    is_in_percent: bool = False

    @classmethod
    def of(cls, curves: xr.DataArray, transform: str | None, at_least: Any = None) -> "Scale":
        name = " ".join(str(curves.attrs.get(key, "")) for key in ("long_name", "units"))
        are_amounts = np.nanmin(curves.values) >= -_OFFSET * np.nanmax(curves.values) and not _IN_DEGREES.search(name)
        least, is_in_percent = checked_least(at_least)
        if is_in_percent and not (transform or are_amounts):
            raise InputError(
                "at_least is a percent, which has no meaning for temperatures or for values under 0; "
                "give it in the values' own units."
            )
        return cls(transform, bool(are_amounts), least, is_in_percent)

    def percent(self, size: float, difference: Array, before: Array | None) -> float:
        """Of the mean value ``before``, at the points where that is known."""
        if self.transform == "log":
            return float(in_percent(size))
        if before is None or not (self.transform or self.are_amounts):
            return np.nan
        before, difference = (each[~np.isnan(before)] for each in (before, difference))
        if self.transform:
            before, after = (in_percent(each).mean() for each in (before, before + difference))
            size = after - before
        return float(100 * size / level) if (level := np.mean(before)) > _OFFSET * abs(size) else np.nan

    def least(self, level: Any, size: Any) -> Any:
        """In the curves' units, for a movement from this ``level`` with the sign of that ``size``."""
        share = np.where(size < 0, -1, 1) * self.at_least / 100
        if not self.is_in_percent or not self.transform:
            return np.abs(share * level) if self.is_in_percent else self.at_least
        of_value = -np.expm1(-level) if self.transform == "log1p" else 1
        return np.abs(np.log(np.maximum(1 + share * of_value, np.finfo(float).tiny)))


def checked_least(at_least: Any) -> tuple[float, bool]:
    """The number, and whether it is a percent."""
    if isinstance(at_least, str) and (found := _PERCENT.fullmatch(at_least)):
        return float(found[1]), True
    if at_least is None or (isinstance(at_least, Real) and 0 <= float(at_least) < np.inf):
        return float(at_least or 0), False
    raise InputError(f"at_least must be a size of 0 or more, or a percent such as '5%', but is {at_least!r}.")
