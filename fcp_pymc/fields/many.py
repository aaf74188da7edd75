"""`detect_many`: one analysis for each cell of a field, each meter, each station."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.fields.cells import BY_CURVE, OUTPUTS, as_arrays, cells_of, check_options
from fcp_pymc.fields.maps import as_map
from fcp_pymc.reading.labels import between
from fcp_pymc.reading.notes import Notes, Options, unfilled
from fcp_pymc.reading.shaping.field_axes import FieldAxes

_FOLDED = "_folded"  # the dim of the results, until it takes the name of the time's
# To save a lazy array of objects, xarray computes it several times over. So lazy text has a fixed width.
_LAZY_LETTERS, _CUT = 1000, " [cut; detect on this place gives the rest]"


def detect_many(field: xr.DataArray, curve: str = "curve", point: str | None = "point", **options: Any) -> xr.Dataset:
    """Run `detect` on the sequence at each place along the other dims of ``field``.

    On a NumPy-backed array this computes at once. On a Dask-backed one it is lazy, a task a chunk,
    and runs on a `dask.distributed` cluster if there is one.

    Parameters
    ----------
    curve, point
        The dim that counts the curves, and the dim along a curve (None for one value a curve).
    **options
        As for `detect`. With a ``period`` and no dim for the points, ``curve`` is the time, and is folded. In the
        result it then holds the years, weeks or days. ``covariates`` serve every place. With a label as ``since``,
        the result has the ``probability_since`` of a change from there on.

    Returns
    -------
    Dataset
        By place: ``status`` ("ok", or why the sequence could not be analysed), ``warnings``, ``n_changes`` and
        ``no_change_probability``. For the first change in `Result.by_importance`: its index ``main_change``, with
        ``main_label``, ``main_kind`` and ``main_size``. Over all places: the ``q_value``, and ``survives_fdr`` where
        that is at most 0.05; the paper's method has no probabilities, and marks none.
        By place and curve: ``is_change``, and at each change its ``kind``, ``size``, ``probability`` and the
        ``lower`` and ``upper`` end of its interval. Indices count along ``curve``; -1 is none.
    """
    period = Options(period=options.get("period")).period
    if period and point == "point" and point not in getattr(field, "dims", ()):
        point = None
    core = [curve] if point is None else [curve, point]
    if not isinstance(field, xr.DataArray) or not set(core) <= set(field.dims):
        given = getattr(field, "dims", type(field).__name__)
        raise InputError(f"A DataArray with the dims {core} is needed, not {given}; name yours with curve= and point=.")
    for part in Options(covariates=options.get("covariates")).covariate_parts:
        if isinstance(part, str) or set(getattr(part, "dims", ())) & set(field.dims) - set(core):
            raise InputError("The covariates of detect_many serve every place; give their values, with a row a curve.")
    field = unfilled(field)
    notes, folds = Notes(), point is None and period not in (None, "none")
    if folds:
        axes = FieldAxes.folding(field.get_index(curve), period, notes)
        del options["period"]
    else:
        axes = FieldAxes.given(field.get_index(curve), None if point is None else field.get_index(point))
    check_options(axes.labels, axes.points, options)
    between(axes.labels, options.get("since"), None, "since")
    along, is_lazy = _FOLDED if folds else curve, field.chunks is not None
    dtypes = [f"U{_LAZY_LETTERS}" if is_lazy and each.dtype is object else each.dtype for each in OUTPUTS.values()]
    outputs = xr.apply_ufunc(
        partial(_detect_block, axes=axes, core=len(core), options=options, is_lazy=is_lazy),
        field.chunk(dict.fromkeys(core, -1)) if is_lazy else field,
        input_core_dims=[core],
        output_core_dims=[[along] * (name in BY_CURVE) for name in OUTPUTS],
        dask="parallelized",
        output_dtypes=dtypes,
        dask_gufunc_kwargs={"output_sizes": {along: len(axes.labels)}},
        keep_attrs="drop_conflicts",
    )
    found = as_map(outputs, axes.labels, str(field.attrs.get("units", "")), options)
    found = found.assign_coords({along: axes.labels}).rename({along: curve}) if folds else found
    return found.assign_attrs(warnings="\n".join(notes.warnings)) if notes.warnings else found


def _detect_block(
    block: Array, axes: FieldAxes, core: int, options: dict[str, Any], is_lazy: bool
) -> tuple[Array, ...]:
    places = block.shape[:-core]
    readers = [partial(axes.curves, block[place]) for place in np.ndindex(places)]
    outputs = as_arrays(cells_of(readers, options), places, axes.labels)
    return tuple(_of_fixed_width(each) if is_lazy and each.dtype == object else each for each in outputs)


def _of_fixed_width(texts: Array) -> Array:
    fitted = [text if len(text) <= _LAZY_LETTERS else text[: _LAZY_LETTERS - len(_CUT)] + _CUT for text in texts.flat]
    return np.array(fitted, f"U{_LAZY_LETTERS}").reshape(texts.shape)
