"""Covariates in any form, as numbers with a row a curve. While curves are read, they ride on them as coordinates."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import are_years, as_labels, label_text, listed, span_of
from fcp_pymc.reading.notes import Notes, counted
from fcp_pymc.reading.roles.times import labels_of
from fcp_pymc.reading.shaping.beside import as_numbers
from fcp_pymc.reading.tables.cells import DATE
from fcp_pymc.reading.tables.frames import as_frame

_Curves = TypeVar("_Curves", xr.DataArray, xr.Dataset)
_MARK = "covariate: "
_CALENDAR_STEPS = {1: (28, 31), 3: (89, 92), 12: (365, 366)}  # months, and the days that they last
_LEAVE_OUT = "or leave those curves out with --from, --to or --exclude"


def with_covariates(
    curves: xr.DataArray, parts: list[Any], rows: Array, given: int, used: Array, notes: Notes
) -> xr.DataArray:
    """``rows`` are the curves' places among the ``given`` ones of the input. Only the ``used`` need a value."""
    tables = [table for part in parts if not isinstance(part, str) for table in _tables(part, curves, given)]
    found: dict[str, Array] = {}
    for numbers in [*map(as_numbers, tables), *([] if notes.beside is None else [notes.beside])]:
        joined = _by_curve(numbers, curves, rows, given, used, notes)
        for name in joined.columns.unique(0):
            for title, values in _against_commonest(name, joined[name], curves["curve"].values, used, notes):
                if _MARK + title in found:
                    raise InputError(f"Two covariates are called {title!r}; give each once, under a name of its own.")
                found[_MARK + title] = values
    return curves.assign_coords({name: ("curve", values) for name, values in found.items()})


def shared_covariates(variables: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """On the same labels. Where one variable lacks a curve, it takes that curve's covariates from another."""
    tables = [table for own in variables.values() if (table := detached(own)[1]) is not None]
    if not tables:
        return variables
    shared = reduce(pd.DataFrame.combine_first, tables)
    coords = {_MARK + name: ("curve", shared[name].to_numpy()) for name in tables[0]}
    return {name: detached(own)[0].assign_coords(coords) for name, own in variables.items()}


def detached(curves: _Curves) -> tuple[_Curves, pd.DataFrame | None]:
    """The curves alone, and their covariates."""
    names = [str(name) for name in curves.coords if str(name).startswith(_MARK)]
    table = pd.DataFrame({name.removeprefix(_MARK): curves[name].values for name in names})
    return curves.drop_vars(names), table if names else None


def _tables(part: Any, curves: xr.DataArray, given: int) -> Iterator[pd.DataFrame]:
    part = as_frame(part)
    if isinstance(part, Mapping):  # a Dataset too
        for name, values in part.items():
            for table in _tables(values, curves, given):
                yield table.set_axis([name] if table.shape[1] == 1 else [f"{name} {k}" for k in table.columns], axis=1)
        return
    if isinstance(part, xr.DataArray) and part.ndim in (1, 2):
        part = part.transpose("curve", ...).to_pandas() if "curve" in part.dims else part.to_pandas()
    if isinstance(part, pd.Series | pd.Categorical | pd.Index):
        column = part if isinstance(part, pd.Series) else pd.Series(part)
        part = column.to_frame("covariate" if column.name is None else column.name)
    if not isinstance(part, pd.DataFrame):
        part = _of_array(part)
    if not part.size:
        raise InputError("The covariates are empty; give a row for each curve, or leave them out.")
    if not _has_labels(part) and part.shape[1] > 1:
        if (key := next((name for name in part if _labels_curves(part[name], curves)), None)) is not None:
            part = part.set_index(key)
    elif (
        len(part) == given
        and "long_name" not in curves["curve"].attrs
        and _is_a_count(curves["curve"].values, given, part)
    ):
        part = part.reset_index(drop=True)
    yield part


def _of_array(given: Any) -> pd.DataFrame:
    array = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.array(given, dtype=object)
    if array.ndim not in (1, 2) or (array.size and np.ndim(array.flat[0])):
        raise InputError(f"covariates must have a row a curve and a column each, but have the shape {array.shape}.")
    table = pd.DataFrame(array)
    return table.set_axis(["covariate"] if table.shape[1] == 1 else [f"covariate {k + 1}" for k in table], axis=1)


def _has_labels(table: pd.DataFrame) -> bool:
    return table.index.name is not None or not table.index.equals(pd.RangeIndex(len(table)))


def _is_a_count(labels: Array, given: int, table: pd.DataFrame) -> bool:
    """Whether the curves are only numbered, so that the table's own labels cannot be theirs."""
    is_numbered = labels.dtype.kind == "i" and labels.min() >= 0 and labels.max() < given
    return is_numbered and not (table.index.dtype.kind in "iu" and np.isin(labels, table.index).all())


def _labels_curves(column: pd.Series, curves: xr.DataArray) -> bool:
    labels, name = curves["curve"].values, str(column.name).casefold()
    if name in (str(curves["curve"].attrs.get("long_name", "curve")).casefold(), *["year"] * are_years(labels)):
        return True
    is_dated = column.dtype.kind == "M" or (column.dtype.kind == "O" and bool(DATE.match(str(column.iloc[0]))))
    return is_dated and (labels.dtype.kind == "M" or are_years(labels))


def _by_curve(
    table: pd.DataFrame, curves: xr.DataArray, rows: Array, given: int, used: Array, notes: Notes
) -> pd.DataFrame:
    labels, names = curves["curve"].values, listed([repr(name) for name in table.columns.unique(0)])
    if not _has_labels(table):
        if len(table) != given:
            raise InputError(
                f"Covariate {names} has {counted(len(table), 'row')} for {counted(given, 'curve')}; "
                "give a row for each, or a table with the curves' labels as its index."
            )
        return table.iloc[rows]
    if not pd.Index(labels).is_unique:
        raise InputError(f"The curves' labels repeat, so covariate {names} cannot be joined on them; give an array.")
    own = labels_of(table.index, Notes(quiet=True), in_clock_time=True)
    curve = _curve_of_each(own, labels)
    counts = np.bincount(curve[curve >= 0], minlength=len(labels))
    if (lacking := used & (counts == 0)).any():
        raise InputError(
            f"Covariate {names} has no row for {counted(int(lacking.sum()), 'curve')} ({listed(labels[lacking], 3)}), "
            f"as its labels run from {span_of(own)}; add those rows, {_LEAVE_OUT}."
        )
    if counts.max() > 1:
        notes.facts.append(f"covariate {names} averaged over each curve's rows")
        if gaps := int(table[(curve >= 0) & used[curve]].isna().any(axis=1).sum()):
            notes.warn(
                f"Covariate {names} is missing in {counted(gaps, 'row')}; each curve has the mean of its others."
            )
    return table.groupby(curve).mean().reindex(range(len(labels)))


def _curve_of_each(own: Array, labels: Array) -> Array:
    """Or -1. A date belongs to the curve of its year, quarter, month or day, or else to the step from a label on."""
    if own.dtype.kind == "M" and are_years(labels):
        own = pd.DatetimeIndex(own).year.to_numpy()
    elif own.dtype.kind == labels.dtype.kind == "M" and len(labels) > 1:
        step = np.quantile(np.diff(labels), 0.5, method="lower")
        days = step / np.timedelta64(1, "D")
        months = next((count for count, (low, high) in _CALENDAR_STEPS.items() if low <= days <= high), None)
        if months or days == 1:
            unit = "datetime64[M]" if months else "datetime64[D]"
            own, labels = (each.astype(unit).astype(int) // (months or 1) for each in (own, labels))
            step = 1
        curve = np.searchsorted(labels, own, "right") - 1
        return np.where((curve >= 0) & (own < labels[curve] + step), curve, -1)
    texts = ([label_text(label) for label in as_labels(each)] for each in (labels, own))
    return pd.Index(next(texts)).get_indexer(next(texts))


def _against_commonest(
    name: str, table: pd.DataFrame | pd.Series, labels: Array, used: Array, notes: Notes
) -> Iterator[tuple[str, Array]]:
    """A number as it is. Categories are set against the commonest, which is left out."""
    if (lacking := used & ~np.isfinite(table.to_numpy().reshape(len(used), -1)).all(axis=1)).any():
        raise InputError(
            f"Covariate {name!r} has a missing value for {counted(int(lacking.sum()), 'curve')} "
            f"({listed(labels[lacking], 3)}); fill it in, {_LEAVE_OUT}."
        )
    if isinstance(table, pd.Series):
        yield name, table.to_numpy()
        return
    shares = table[used].mean()
    if (shares > 0).sum() < 2:
        raise InputError(f"Covariate {name!r} is constant, so it has no effect to fit; leave it out.")
    notes.facts.append(f"the categories of {name!r} set against {shares.idxmax()!r}")
    for category in shares.index[(shares > 0) & (shares.index != shares.idxmax())]:
        yield f"{name}={category}", table[category].to_numpy()
