"""Checks of arguments, and the input checks shared with `analytic`."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

from analytic.arrays import Array, InputError, as_floats, as_series

__all__ = ["Array", "InputError", "as_floats", "as_series", "check_choice", "check_count"]


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in tuple(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, but is {value!r}.")


def check_count(name: str, value: Any, least: int, *, optional: bool = False) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, but is {value!r}.")
