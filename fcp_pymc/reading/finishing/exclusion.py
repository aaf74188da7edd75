"""Curves that keep their place and have no say."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import label_text, span_of, within

_FLAG = "--exclude"
_STARTS_AS_A_DATE = re.compile(r"\d{4}|$")


def ranges_of(exclude: Any, labels: Array) -> list[tuple[Any, Any]]:
    """Each stretch's first and last label, or None for an open end."""
    is_one_pair = isinstance(exclude, tuple) and len(exclude) == 2 and not any(map(_is_several, exclude))
    stretches = [] if exclude is None else exclude if _is_several(exclude) and not is_one_pair else [exclude]
    ranges = []
    for each in stretches:
        ends = tuple(each) if _is_several(each) else _parted(each, labels) if isinstance(each, str) else (each, each)
        if len(ends) != 2 or any(isinstance(end, bool | np.bool_) for end in ends):
            raise InputError(f"exclude takes pairs of labels, as in [(first, last)], but got {each!r} among them.")
        ranges.append((ends[0], ends[1]))
    return ranges


def excluded(exclude: Any, labels: Array) -> Array:
    """A mask of the curves."""
    mask = np.zeros(len(labels), bool)
    for first, last in ranges_of(exclude, labels):
        mask |= within(labels, first, last, _FLAG)
    if mask.all():
        raise InputError(f"{_FLAG} leaves none of the curves, which run from {span_of(labels)}; exclude fewer.")
    return mask


def check_ranges(exclude: Any, labels: Array) -> None:
    """A stretch may have no curves, if reading left them out, but it must lie among them."""
    for first, last in ranges_of(exclude, labels):
        from_first, to_last = within(labels, first, None, _FLAG), within(labels, None, last, _FLAG)
        is_backward = (~from_first & ~to_last).any() or (
            None not in (first, last) and not (from_first & to_last).any() and within(labels, last, first, _FLAG).any()
        )
        if is_backward or not (from_first.any() and to_last.any()):
            given = ":".join("" if end is None else label_text(end) for end in (first, last))
            raise InputError(
                f"{_FLAG} {given} holds none of the curves; give a first and a last label from {span_of(labels)}."
            )


def doubts_about(exclude: Any, labels: Array) -> list[str]:
    """JSON and YAML have no tuples, so there a list of two may be meant as a pair."""
    ranges = ranges_of(exclude, labels)
    if not isinstance(exclude, list) or len(ranges) != 2 or any(ends[0] is not ends[1] for ends in ranges):
        return []
    if any(map(_is_several, exclude)) or len(stretches(excluded(exclude, labels), labels)) < 2:
        return []
    first, last = map(label_text, exclude)
    return [
        f"Only {first} and {last} are excluded, and not the curves between them; for those too, "
        f"pass exclude=[[first, last]] or {_FLAG} {first}:{last}."
    ]


def reaching(exclude: Any, labels: Array) -> list[tuple[Any, Any]]:
    """The stretches that hold some of these curves."""
    return [ends for ends in ranges_of(exclude, labels) if within(labels, *ends, _FLAG).any()]


def stretches(mask: Array, labels: Array) -> Array:
    """(stretch, [first, last]): the labels at the ends of each run of the mask."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
    return labels[edges - np.arange(2)]


def _is_several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _parted(text: str, labels: Array) -> tuple[str | None, str | None]:
    """FIRST:LAST, where a label may have colons of its own."""
    for colon in re.finditer(":", text):
        first, last = text[: colon.start()].strip(), text[colon.end() :].strip()
        if labels.dtype.kind != "M" or all(map(_STARTS_AS_A_DATE.match, (first, last))):
            with suppress(InputError):
                within(labels, first or None, last or None, _FLAG)
                return first or None, last or None
    if ":" in text and labels.dtype.kind == "M" and not re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d(:\d\d){1,2}", text):
        raise InputError(f"{_FLAG} {text} is not FIRST:LAST in ISO dates; the curves run from {span_of(labels)}.")
    return text, text
