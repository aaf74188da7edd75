"""Many sequences at once, such as the cells of a climate field or a fleet of meters."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.api.detection import detect
from fcp_pymc.checking.verdict import VerificationError
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.reading.labels import as_labels
from fcp_pymc.reading.notes import labelled, logger

_OUTPUTS: dict[str, Any] = {
    "n_changes": int,
    "no_change_probability": float,
    "main_change": int,
    "status": object,
    "warnings": object,
    "is_change": bool,
    "probability": float,
    "lower": int,
    "upper": int,
}
_PER_SEQUENCE = 5  # the outputs after these run along the curves


def detect_many(field: xr.DataArray, curve: str = "curve", point: str | None = "point", **options: Any) -> xr.Dataset:
    """Run `detect` on the sequence at each place along the other dims of ``field``.

    On a NumPy-backed array this computes at once. On a Dask-backed one it is lazy, a task a chunk,
    and runs on a `dask.distributed` cluster if there is one.

    Parameters
    ----------
    curve, point
        The dim that counts the curves, and the dim along a curve (None for one value a curve).
    **options
        As for `detect`.

    Returns
    -------
    Dataset
        By place: ``status`` ("ok", or why the sequence could not be analysed), ``warnings``,
        ``n_changes``, ``no_change_probability``, and ``main_change``, the index of the first change
        in `Result.by_importance`. By place and curve: ``is_change``, and at each change its ``probability`` and the
        ``lower`` and ``upper`` end of its interval. Indices count along ``curve``; -1 is none.
    """
    core = [curve] if point is None else [curve, point]
    if not isinstance(field, xr.DataArray) or not set(core) <= set(field.dims):
        given = getattr(field, "dims", type(field).__name__)
        raise InputError(f"A DataArray with the dims {core} is needed, not {given}; name yours with curve= and point=.")
    if point is None and options.get("period") not in (None, "none"):
        raise InputError("detect_many does not fold by period; reshape the field to a curve dim and a point dim.")
    labels = as_labels(field.get_index(curve))
    points = np.zeros(1) if point is None else as_labels(field.get_index(point))
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"The labels along {curve!r} repeat; give each curve its own.")
    _try_options(labels, points, options)
    if field.chunks is not None:
        field = field.chunk(dict.fromkeys(core, -1))
    outputs = xr.apply_ufunc(
        partial(_detect_block, labels=labels, points=points, options=options),
        field.expand_dims("_point", -1) if point is None else field,
        input_core_dims=[[curve, point or "_point"]],
        output_core_dims=[[] if k < _PER_SEQUENCE else [curve] for k in range(len(_OUTPUTS))],
        dask="parallelized",
        output_dtypes=list(_OUTPUTS.values()),
        keep_attrs="drop_conflicts",
    )
    return xr.Dataset({name: output.drop_attrs(deep=False) for name, output in zip(_OUTPUTS, outputs, strict=True)})


def _try_options(labels: Array, points: Array, options: dict[str, Any]) -> None:
    """A bad option would fail every sequence, so it is raised now, on made-up curves of this shape."""
    trial = np.random.default_rng(0).normal(size=(len(labels), len(points)))
    cheap: dict[str, Any] = options | {"verify": False, "draws": 10}
    with _quiet():
        detect(labelled(trial, labels, points), **cheap)


def _detect_block(block: Array, labels: Array, points: Array, options: dict[str, Any]) -> tuple[Array, ...]:
    places = block.shape[:-2]
    empty = {int: -1, float: np.nan, object: "", bool: False}
    out = {
        name: np.full(places if k < _PER_SEQUENCE else (*places, len(labels)), empty[dtype], dtype)
        for k, (name, dtype) in enumerate(_OUTPUTS.items())
    }
    order = np.argsort(labels)
    for place in np.ndindex(places):
        try:
            with _quiet():
                result = detect(labelled(np.array(block[place], dtype=float, order="C"), labels, points), **options)
        except (InputError, VerificationError) as error:
            out["status"][place] = str(error)
            continue
        # Curves may have been left out, so positions are mapped back to the field's own.
        original = order[np.searchsorted(labels, result.labels, sorter=order)]
        at = (*place, original[result.changes["index"].values])
        out["status"][place], out["warnings"][place] = "ok", " ".join(result.warnings)
        out["n_changes"][place] = len(result.change_points)
        out["no_change_probability"][place] = result.no_change_probability
        out["main_change"][place] = next(iter(at[-1][result.by_importance()]), -1)
        out["is_change"][at] = True
        if "probability" in result.changes:
            out["probability"][at] = result.changes["probability"].values
            out["lower"][at], out["upper"][at] = (original[result.changes[end].values] for end in ("lower", "upper"))
    return tuple(out.values())


@contextmanager
def _quiet() -> Iterator[None]:
    """Each sequence's warnings go into the result, and not thousands of times into the log."""

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)
