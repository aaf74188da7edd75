"""Input checks and log-space sums that every closed form shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

LARGEST_VALUE = 1e100


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the cure."""


def as_floats(values: ArrayLike, name: str) -> Array:
    """Real numbers as a float array, with masked entries as NaN."""
    try:
        if not np.iscomplexobj(values):
            if np.ma.isMaskedArray(values):
                return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers in a rectangular array ({error}).") from None
    raise InputError(f"{name} holds complex numbers; pass the real and imaginary parts as real values.")


def as_series(b: ArrayLike) -> Array:
    """Check ``b``, of shape (n,) or (n, coefficients)."""
    series = as_floats(b, "b")
    if series.ndim not in (1, 2) or 0 in series.shape[1:]:
        raise InputError(f"b has shape {series.shape}; pass (n,) or (n, coefficients).")
    if len(series) < 2:
        raise InputError(f"Too few curves: b has {len(series)}, and a change needs at least 2.")
    if not np.isfinite(series).all():
        row = np.argwhere(~np.isfinite(series))[0, 0]
        raise InputError(f"b holds NaN or infinity, first at curve {row}; fill or remove those curves.")
    if np.abs(series).max() > LARGEST_VALUE:
        raise InputError(f"b holds values beyond {LARGEST_VALUE:g}, whose squares overflow; rescale it.")
    return series


def check_covariates(values: Array, names: Sequence[object], least: float) -> None:
    """Each must add the ``least`` share of its length to a constant and those before it."""
    for name in (name for name, span in zip(names, np.ptp(values, axis=0), strict=True) if not span):
        raise InputError(f"Covariate {name!r} is constant, so it has no effect to fit; leave it out.")
    centred = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    own = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    for name, added, length in zip(names, own, np.linalg.norm(centred, axis=0), strict=False):
        if added < least * length:
            raise InputError(
                f"Covariate {name!r} follows from those before it, so their effects cannot be told apart; leave it out."
            )


def row_blocks(stop: int, width: int, start: int = 0) -> list[slice]:
    """Slices of rows that fit the cache, so that a pass over a long sequence makes no large temporaries."""
    rows = max(1, 32_768 // max(width, 1))
    return [slice(first, min(first + rows, stop)) for first in range(start, stop, rows)]


def log(values: ArrayLike) -> Array:
    """The logarithm, with log 0 = -inf as an intended value."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(terms: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """log Σ exp(terms). SciPy's version costs more per call than the search's small sums do."""
    top = np.maximum.reduce(terms, axis, keepdims=True)
    if np.isfinite(top).all():
        return np.log(np.add.reduce(np.exp(terms - top), axis)) + top.squeeze(axis)
    top = np.where(np.isfinite(top), top, 0.0)
    return log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis)
