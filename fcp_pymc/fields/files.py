"""From a file of many sequences to its map."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from inspect import signature
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.api.detection import detect, method_with
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.fields.cells import BY_CURVE, OUTPUTS, Cell, as_arrays, cells_of
from fcp_pymc.fields.maps import MEANINGS, as_map
from fcp_pymc.fields.workers import results_of
from fcp_pymc.reading.fields import Field
from fcp_pymc.reading.finishing.exclusion import check_ranges
from fcp_pymc.reading.labels import are_years, between, span_of
from fcp_pymc.reading.notes import Notes, counted
from fcp_pymc.results.storage import library_versions

_MOST_A_TASK = 16  # sequences: far more work than sending them is
_FEWEST_TASKS = 64  # so that a small field of long sequences still fills the cores
_SHOWN = 5  # distinct warnings and reasons; the file has them all


class Mapped(NamedTuple):
    """``remarks`` are the commonest warnings and refusals, with the number of places that got each."""

    found: xr.Dataset
    curve: str
    remarks: list[str]


def map_field(
    field: Field, notes: Notes, options: dict[str, Any], scheduler: str | None, on_progress: Callable[[int], None]
) -> Mapped:
    """``options`` are those of `detect`. ``on_progress`` is told how many places are done."""
    # A table's sequences share no shape to try the options on, so only what needs none is checked first.
    common = {*signature(detect).parameters, "since"}
    method_with(options["method"], {name: value for name, value in options.items() if name not in common})
    if field.labels is not None:
        _check_labels(field.labels, options, notes)
    cells: list[Cell] = []
    for some in results_of(_tasks(field, options), scheduler):
        cells += some
        on_progress(len(cells))
    if all(cell.labels is None for cell in cells):
        reason = Counter(cell.status for cell in cells).most_common(1)[0][0]
        raise InputError(f"No sequence could be analysed. {reason}")
    labels = field.labels
    if labels is None:
        cells, labels = _on_common_labels(cells)
        _check_labels(labels, options, notes)

    taken = {*MEANINGS, field.curve}
    names = {
        name: str(name).replace("/", "_") + "_" * (name in taken) for name in (*field.places.dims, *field.places.coords)
    }
    places = field.places.rename({old: new for old, new in names.items() if old != new})
    outputs = [
        xr.DataArray(values, places.coords, (*places.dims, *[field.curve] * (name in BY_CURVE)))
        for name, values in zip(OUTPUTS, as_arrays(cells, places.shape, labels), strict=True)
    ]
    found = as_map(outputs, labels, field.value_name[1], options).assign_coords({field.curve: labels})
    span = span_of(np.sort(labels) if labels.dtype.kind == "M" or are_years(labels) else labels)
    found.attrs = {
        "reading": f"Read {counted(len(cells), 'sequence')} ({span}): {'; '.join(notes.facts)}.",
        "value": field.value_name[0],
        "warnings": "\n".join(dict.fromkeys(notes.warnings)),
        "settings": json.dumps(options, default=_setting),
        "versions": json.dumps(library_versions()),
    }
    return Mapped(found, field.curve, [*dict.fromkeys(notes.warnings), *_remarks(cells)])


def _setting(given: Any) -> Any:
    """A prior by its numbers, and a table of covariates by their names."""
    return list(map(str, given)) if isinstance(given, pd.DataFrame) else vars(given)


def _check_labels(labels: Array, options: dict[str, Any], notes: Notes) -> None:
    check_ranges(options.get("exclude"), labels)
    between(labels, options.get("since"), None, "--since", notes.date_order)


def _tasks(field: Field, options: dict[str, Any]) -> Iterator[Callable[[], list[Cell]]]:
    size = min(field.places.size // _FEWEST_TASKS + 1, _MOST_A_TASK)
    while readers := list(islice(field.readers, size)):
        yield partial(cells_of, readers, options, goes_on=True)


def _on_common_labels(cells: list[Cell]) -> tuple[list[Cell], Array]:
    """The labels of all sequences together. One whose labels are of another kind has been misread."""

    def kind_of(labels: Array) -> str:
        return "number" if labels.dtype.kind in "iuf" else "date" if labels.dtype.kind == "M" else "text"

    def refusal(cell: Cell) -> Cell | None:
        if cell.labels is not None and kind_of(cell.labels) != usual:
            return Cell(f"Its labels are not of the kind that most sequences have ({usual}); correct them.")
        if cell.labels is not None and pd.Index(cell.labels).has_duplicates:
            return Cell("Its labels repeat; give each curve its own.")
        return None

    usual = Counter(kind_of(cell.labels) for cell in cells if cell.labels is not None).most_common(1)[0][0]
    cells = [refusal(cell) or cell for cell in cells]
    if not (each := [cell.labels for cell in cells if cell.labels is not None]):
        raise InputError("The labels repeat within every sequence; name the curves' column with --curve.")
    joined = np.concatenate(each)
    return cells, np.array(list(dict.fromkeys(joined))) if usual == "text" else np.unique(joined)


def _remarks(cells: list[Cell]) -> list[str]:
    said = Counter(f"Not analysed: {cell.status}" for cell in cells if cell.labels is None)
    warned = Counter(warning for cell in cells for warning in cell.warnings)
    common = [*said.most_common(_SHOWN), *warned.most_common(_SHOWN)]
    remarks = [f"{text} ({counted(count, 'sequence')})" for text, count in common]
    if more := len(said) + len(warned) - len(common):
        remarks.append(f"The variables 'status' and 'warnings' hold {counted(more, 'further message')}.")
    return remarks
