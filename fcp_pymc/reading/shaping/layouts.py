"""Shape a table into curves, by its plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.labels import as_labels, label_text
from fcp_pymc.reading.notes import IS_SPARSE, Notes, Options, labelled, with_names
from fcp_pymc.reading.roles.keys import Key
from fcp_pymc.reading.roles.plan import Plan
from fcp_pymc.reading.roles.times import apart_across_clock_changes
from fcp_pymc.reading.shaping.beside import covariates_by_curve
from fcp_pymc.reading.shaping.codes import without_codes
from fcp_pymc.reading.shaping.folding import fold
from fcp_pymc.reading.shaping.grids import ON_THE_GRID, averaged, on_nearest_points, share_a_grid
from fcp_pymc.reading.shaping.jitter import snapped_points
from fcp_pymc.reading.tables.cells import month_number
from fcp_pymc.reading.tables.dates import assemble
from fcp_pymc.reading.tables.flags import without_failed
from fcp_pymc.reading.tables.names import grid_of, split_units
from fcp_pymc.reading.tables.table import numbers_in


def shaped(plan: Plan, options: Options, notes: Notes) -> xr.DataArray:
    curves = _curves(plan, options, notes)
    if plan.covariates:
        notes.beside = covariates_by_curve(plan, options, notes)
    return curves


def _curves(plan: Plan, options: Options, notes: Notes) -> xr.DataArray:
    values = without_failed(numbers_in(plan.values, notes), plan.values, plan.table, options.missing, notes)

    def known(values: Array, codes: Sequence[float] = ()) -> Array:
        return without_codes(values, [*plan.table.codes, *codes], options.missing, notes, is_own=True)

    value, curve = split_units(plan.values[0].name if len(plan.values) == 1 else ""), split_units(plan.curve.name)
    if plan.layout == "series":
        labels = apart_across_clock_changes(plan.curve, notes) if options.period == "none" else plan.curve.labels
        return with_names(fold(np.asarray(labels), known(values)[:, 0], options.period, notes), value, curve)
    if plan.layout == "days by month" and plan.point:
        months = [month_number(column.name) or k for k, column in enumerate(plan.values, 1)]
        parts = np.broadcast_arrays(plan.curve.labels[:, None], months, plan.point.labels[:, None])
        dates = assemble(*(part.ravel() for part in parts)).to_numpy()
        # What stands for 30 February is the file's code for a missing value, unless it could be data.
        fillers = np.unique(values.ravel()[np.isnat(dates) & ~np.isnan(values.ravel())])
        if len(fillers) > 1:
            notes.warn("Values on days that do not exist, such as 30 February, were left out.")
        values = known(values.ravel()[~np.isnat(dates)], fillers[fillers != 0].tolist() if len(fillers) == 1 else [])
        return fold(dates[~np.isnat(dates)], values, options.period or "year", notes)
    if plan.layout == "tidy":
        curves = _pivoted(plan.curve, plan.point, known(values)[:, 0], notes)
        return with_names(curves, value, curve, split_units(plan.point.name if plan.point else ""))
    curves, header = (
        labelled(known(values), apart_across_clock_changes(plan.curve, notes), _points(plan)),
        plan.table.header,
    )
    return with_names(
        curves, value, curve, split_units(header.name if header is not None and isinstance(header.name, str) else "")
    )


def _points(plan: Plan) -> Array:
    """A frame's header keeps its own numbers or dates."""
    header, names = plan.table.header, [column.name for column in plan.values]
    if header is not None and any(names) and (own := as_labels(header)).dtype.kind != "U":
        return own[[column.number - 1 for column in plan.values]]
    if (points := grid_of(names)) is not None:
        return points
    return np.array(names) if all(names) else np.arange(len(names))


def _pivoted(curve: Key, point: Key | None, values: Array, notes: Notes) -> xr.DataArray:
    for column in (column for key in (curve, point) if key for column in key.columns if column.kind == "number"):
        if np.isnan(numbers_in([column], notes)).any():
            raise column.fault(int(np.isnan(column.values).argmax()), "a label")
    row, labels = curve.codes, curve.distinct
    # Curves that stand together keep the file's order. Scattered ones have no order but their labels'.
    if labels.dtype.kind in "iuf" and curve.runs > len(labels):
        row, labels = np.argsort(np.argsort(labels))[row], np.sort(labels)
    if point is None:
        at = pd.Series(row).groupby(row).cumcount().to_numpy()
    elif point.distinct.dtype.kind == "M":
        times = pd.Series(point.labels)
        at = ((times - times.groupby(row).transform("min")) / pd.Timedelta(hours=1)).to_numpy()
    elif point.distinct.dtype.kind == "U":
        at = _order_of(point)[point.codes]
    else:
        at = point.labels
    column, points = pd.factorize(at, sort=True)
    is_sparse = not share_a_grid(row, column) and not (point and point.is_names)
    if is_sparse and not share_a_grid(row, column, ON_THE_GRID):
        column, points = pd.factorize(snapped_points(row, at.astype(float)), sort=True)
        if not share_a_grid(row, column):
            return on_nearest_points(row, labels, at.astype(float), values, notes)
        is_sparse = False
        notes.warn("The points jitter around one grid, and each value was moved to its nearest point.")
    if point and point.distinct.dtype.kind == "U" and (point.grid is None or point.grid.dtype.kind == "U"):
        points = (point.distinct if point.grid is None else point.grid)[np.argsort(_order_of(point))]

    def place(k: int) -> str:
        return f"{label_text(labels[row[k]])} at {label_text(points[column[k]])}"

    grid = averaged(row, column, (len(labels), len(points)), values, place, notes)
    return labelled(grid, labels, as_labels(points)).assign_attrs({IS_SPARSE: 1} if is_sparse else {})


def _order_of(point: Key) -> Array:
    """A number for each distinct text: what it stands for, or else its place in the file."""
    if point.grid is None:
        return np.arange(len(point.distinct))
    return np.array([month_number(name) for name in point.grid]) if point.grid.dtype.kind == "U" else point.grid
