"""Each change's posterior of position, kept only between the first and the last curve at which it has mass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from fcp_pymc.common.checks import Array

_MOST_DENSE = 2**20  # values, or 8 MB: a smaller matrix is a plain array, and a larger one is read in such parts


class Bands(BackendArray):
    """A matrix (change, curve) whose row k is ``masses[k]`` from the curve ``firsts[k]`` on, and 0 elsewhere.

    To xarray it is as a variable in a file: only the part that is asked for is ever made.
    """

    def __init__(self, firsts: Sequence[int], masses: Sequence[Array], curves: int) -> None:
        self.firsts, self.masses = firsts, masses
        self.shape, self.dtype = (len(masses), curves), np.dtype(float)

    @classmethod
    def of(cls, position: xr.DataArray) -> "Bands":
        firsts, masses, (changes, curves) = [], [], position.shape
        for start in range(0, changes, step := _MOST_DENSE // curves + 1):
            for row in position.variable[start : start + step].values:
                has_mass = row != 0
                firsts.append(int(has_mass.argmax()))
                masses.append(row[firsts[-1] : curves - has_mass[::-1].argmax()].copy())
        return cls(firsts, masses, curves)

    def as_variable(self) -> xr.Variable:
        lazy = xr.Variable(("change", "curve"), indexing.LazilyIndexedArray(self))
        return lazy.load() if lazy.size <= _MOST_DENSE else lazy

    def weighted_sum(self, weights: Array, rows: Array, start: int, stop: int) -> Array:
        """Σ row k × ``weights[k]`` over ``rows``, at the curves from ``start`` to before ``stop``."""
        total = np.zeros((stop - start, *weights.shape[1:]))
        for k in rows.tolist():
            first = self.firsts[k]
            mass, at = self.masses[k][max(start - first, 0) : max(stop - first, 0)], max(first - start, 0)
            total[at : at + len(mass)] += np.multiply.outer(mass, weights[k])
        return total

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._part)

    def _part(self, key: tuple[Any, Any]) -> Array:
        rows, columns = (np.arange(size)[each] for size, each in zip(self.shape, key, strict=True))
        wanted, part = columns.ravel(), np.zeros((rows.size, columns.size))
        order = np.argsort(wanted, kind="stable")
        wanted = wanted[order]
        for row, k in zip(part, rows.ravel().tolist(), strict=True):
            first, mass = self.firsts[k], self.masses[k]
            inside = slice(*np.searchsorted(wanted, [first, first + len(mass)]))
            row[order[inside]] = mass[wanted[inside] - first]
        return part.reshape(rows.shape + columns.shape)
