"""The options of a reading, and the account that it gives of itself."""

import logging
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from fcp_pymc._checks import Array, check_choice

PERIODS = ("year", "week", "day", "none")

logger = logging.getLogger("fcp_pymc")


@dataclass(frozen=True)
class Options:
    """As in `read_curves`."""

    value: str | int | None = None
    period: str | None = None
    missing: Any = None
    first: Any = None
    last: Any = None
    transpose: bool | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        check_choice("period", self.period, (*PERIODS, None))
        check_choice("dates", self.dates, ("dmy", "mdy", "ymd", None))
        check_choice("decimal", self.decimal, (".", ",", None))


@dataclass
class Notes:
    """``facts`` say how the input was read. ``warnings`` say what was changed or left out."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        message = " ".join(message.split())
        self.warnings.append(message)
        logger.warning(message)

    def attach(self, curves: xr.DataArray) -> xr.DataArray:
        """Keep the account in the attrs, as plain strings that netCDF can store."""
        curves = curves.copy(deep=False)
        curves.attrs = curves.attrs | {"warnings": "\n".join([*warnings_of(curves), *self.warnings])}
        return curves


def warnings_of(curves: xr.DataArray) -> list[str]:
    return str(curves.attrs.get("warnings", "")).splitlines()


def labelled(values: Array, labels: Any, points: Any) -> xr.DataArray:
    return xr.DataArray(values, {"curve": labels, "point": points}, ("curve", "point"))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
