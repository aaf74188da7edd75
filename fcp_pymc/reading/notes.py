"""The options of a reading, and the account that it gives of itself."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError, check_choice
from fcp_pymc.common.log import logger
from fcp_pymc.reading.labels import listed

PERIODS = ("year", "quarter", "month", "week", "day", "none")
# Coordinates by curve and point: whether a value was measured; and, on grids of their own, where it was taken.
MEASURED, TAKEN_AT = "measured", "taken_at"
# Attributes for the later stages: the period that a series was folded by; 1 if most curves lack many points; and the
# order in which the file writes its dates.
FOLDED_BY, IS_SPARSE, DATE_ORDER = "folded_by", "is_sparse", "date_order"
FLAGGED = "flagged"  # as ``missing``, it stands for the values that failed their publisher's checks


@dataclass(frozen=True)
class Options:
    """As in `read_curves`, and ``covariates`` and ``exclude`` as in `detect`.

    One of several variables ``keeps_empty`` curves, which the others may have.
    """

    value: Any = None
    period: Any = None
    missing: Any = None
    first: Any = None
    last: Any = None
    transpose: bool | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    curve: Any = None
    point: str | int | None = None
    where: Any = None
    drop: Any = None
    covariates: Any = None
    exclude: Any = None
    keeps_empty: bool = False

    def __post_init__(self) -> None:
        if re.fullmatch(r"[1-9]\d*", str(self.period)):
            object.__setattr__(self, "period", int(self.period))
        elif not isinstance(self.period, str | None) or self.period not in (*PERIODS, None):
            raise InputError(f"period must be {', '.join(PERIODS)} or a number of values, but is {self.period!r}.")
        check_choice("dates", self.dates, ("dmy", "mdy", "ymd", None))
        check_choice("decimal", self.decimal, (".", ",", None))

    @property
    def curves(self) -> list[Any]:
        return _several(self.curve)

    @property
    def dropped(self) -> list[Any]:
        return _several(self.drop)

    @property
    def covariate_parts(self) -> list[Any]:
        """Each is an array, a table, or the name of a column."""
        given = self.covariates
        if isinstance(given, list | tuple):
            names = [each for each in given if isinstance(each, str)]
            tables = [each for each in given if hasattr(each, "name") or hasattr(each, "columns")]
            if len({*names}) + len(tables) == len(given):  # texts that repeat are categories
                return list(given)
        return [] if given is None else [given]

    @property
    def covariate_columns(self) -> list[str]:
        return [part for part in self.covariate_parts if isinstance(part, str)]

    @property
    def filters(self) -> Mapping[Any, Any]:
        """``where`` is a mapping, or texts such as "element=TMAX". Several for one column allow each."""
        if isinstance(self.where, Mapping):
            return self.where
        filters: dict[str, list[str]] = {}
        for text in _several(self.where):
            name, is_split, value = str(text).partition("=")
            if not (name and is_split):
                raise InputError(f"--where takes COLUMN=VALUE, but got {text!r}; write it as in element=TMAX.")
            filters.setdefault(name.strip(), []).append(value)
        return {name: values if values[1:] else values[0] for name, values in filters.items()}

    @property
    def has_roles(self) -> bool:
        named = self.curves or self.filters or self.dropped or self.covariate_columns
        return bool(named) or self.value is not None or self.point is not None

    def refuse(self, what: str, *names: str) -> None:
        """Raise if any of these options was given for an input that is ``what``."""
        for name in names:
            if getattr(self, name) not in (None, False):
                raise InputError(f"--{name} cannot apply to {what}; leave it out.")


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass
class Notes:
    """``facts`` say how the input was read. ``warnings`` say what was changed or left out.

    ``roles`` has each column's title, kind and role, ``flags`` would ask for the same, and ``period`` is the one that
    was folded by. ``beside`` has the covariates among the columns. ``quiet`` notes are of a trial, and log nothing.
    The gaps of curves that ``were_marked`` have been told of before.
    """

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    roles: list[tuple[str, str, str]] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    period: str | int | None = None
    beside: Any = None
    quiet: bool = False
    were_marked: bool = False
    has_flags: bool = False
    date_order: str | None = None

    def warn(self, message: str) -> None:
        message = " ".join(message.split())
        self.warnings.append(message)
        if not self.quiet:
            logger.warning(message)

    def copy(self) -> "Notes":
        return replace(self, facts=[*self.facts], warnings=[*self.warnings], roles=[*self.roles], flags=[*self.flags])

    def attach(self, curves: xr.DataArray) -> xr.DataArray:
        """Keep the account in the attrs, as plain strings that netCDF can store."""
        curves = curves.copy(deep=False)
        curves.attrs = curves.attrs | {"warnings": "\n".join([*warnings_of(curves), *self.warnings])}
        return curves


def warnings_of(curves: xr.DataArray | xr.Dataset) -> list[str]:
    return str(curves.attrs.get("warnings", "")).splitlines()


def of_variables(remarks: Mapping[str, list[str]]) -> list[str]:
    """Each once, after the names of the variables that it is about, unless that is all of them."""
    about: dict[str, list[str]] = {}
    for name, own in remarks.items():
        for remark in dict.fromkeys(own):
            about.setdefault(remark, []).append(name)
    return [f"{listed(names)}: " * (len(names) < len(remarks)) + remark for remark, names in about.items()]


def plain_array(array: xr.DataArray) -> xr.DataArray:
    """One of a Dataset of several variables, with the usual names for its points and for what was measured."""
    names = {f"{array.name}_{key}": key for key in ("point", MEASURED)}
    return array.rename(names) if names.keys() <= array.coords.keys() else array


def measured_in(curves: xr.DataArray) -> Array:
    """By curve and point. Results of format 4 and older do not say, and count as whole."""
    return curves[MEASURED].values if MEASURED in curves.coords else np.ones(curves.shape, bool)


def unfilled(array: xr.DataArray) -> xr.DataArray:
    """With NaN again, wherever it is marked as not measured."""
    if MEASURED not in array.coords or array[MEASURED].dtype != bool:
        return array
    is_measured, array = array[MEASURED].variable, array.drop_vars(MEASURED)
    return array if is_measured.chunks is None and is_measured.all() else array.where(is_measured)


def labelled(values: Array, labels: Any, points: Any) -> xr.DataArray:
    return xr.DataArray(values, {"curve": labels, "point": points}, ("curve", "point"))


def with_names(curves: xr.DataArray, *names: tuple[str, str]) -> xr.DataArray:
    """Give the values, the curves and the points a name and units, where they have none yet."""
    for part, given in zip((curves, curves["curve"], curves["point"]), names, strict=False):
        if "long_name" not in part.attrs:
            part.attrs.update({key: text for key, text in zip(("long_name", "units"), given, strict=True) if text})
    return curves


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def split_missing(missing: Any) -> tuple[list[float], set[str]]:
    """The ``missing`` option as numbers and words."""
    several = isinstance(missing, Iterable) and not isinstance(missing, str)
    numbers, words = [], set()
    for code in missing if several else [] if missing is None else [missing]:
        try:
            numbers.append(float(str(code).replace(",", ".")))
        except ValueError:
            words.add(str(code))
    return numbers, words
