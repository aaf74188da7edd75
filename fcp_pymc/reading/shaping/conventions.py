"""What the attributes of a netCDF variable say under the CF conventions: its times, and which values are valid."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fcp_pymc.common.checks import Array
from fcp_pymc.reading.notes import Notes, counted, split_missing
from fcp_pymc.reading.tables.dates import assemble

_TIME_UNITS = re.compile(r"\s*(\w+) +since +(.+)|(day|month) as %Y%m.*", re.I)  # the latter is CDO's absolute time
_EPOCH = re.compile(r"(\d+)(?:-(\d+))?")
_MONTHS_IN = {"month": 1, "year": 12}
_ROUNDING = 0.05  # months, as of years in two decimals
# Of cells that were never written, from netcdf.h. Bytes have none.
_DEFAULT_FILLS = {"i2": -32767, "u2": 2**16 - 1, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2}
_DEFAULT_FILL_OF_FLOATS = 15 * 2.0**119
_SINGLE_PRECISION = 1e-6


def has_times(variable: xr.DataArray) -> bool:
    return bool(_TIME_UNITS.fullmatch(str(variable.attrs.get("units", ""))))


def with_labels(array: xr.DataArray, dataset: xr.Dataset, notes: Notes) -> xr.DataArray:
    """With its times decoded, and with names as text and not bytes."""
    times = {dim: dataset[dim] for dim in array.dims if dim in array.coords and has_times(array[dim])}
    times = times or _auxiliary_times(array, dataset, notes)
    coords: dict[Any, Any] = {}
    for dim, each in times.items():
        name = {"long_name": each.attrs["long_name"]} if "long_name" in each.attrs else {}
        coords[dim] = dim, _decoded(_at_starts(each, dataset, notes)), name
    for key, coord in array.coords.items():
        if coord.size and coord.dtype.kind in "SO" and isinstance(coord.values.flat[0], bytes):
            coords[key] = coord.dims, np.char.strip(np.char.decode(coord.values.astype(bytes), "utf-8", "replace"))
    return array.assign_coords(coords)


def _auxiliary_times(array: xr.DataArray, dataset: xr.Dataset, notes: Notes) -> dict[Any, xr.DataArray]:
    """As time(obs) of a station's record. A dim keeps any labels of its own that do more than count."""
    found = [dataset[name] for name in dataset.variables if name != array.name and has_times(dataset[name])]
    found = [each for each in found if each.ndim and set(each.dims) <= set(array.dims)]
    found = [each for each in found if "time" in (each.name, each.attrs.get("standard_name"))] or found
    if len(found) == 1 and found[0].ndim == 1:
        own = array[dim := found[0].dims[0]].values
        if own.dtype.kind in "iuf" and own[0] in (0, 1) and (np.diff(own) == 1).all():
            notes.facts.append(f"times from {found[0].name!r}")
            return {dim: found[0]}
    if found:
        names = " and ".join(repr(each.name) for each in found)
        notes.warn(f"The times in {names} label nothing here; to use them, make them the coordinate of one dim.")
    return {}


def _at_starts(times: xr.DataArray, dataset: xr.Dataset, notes: Notes) -> xr.DataArray:
    """Some models stamp a mean with the end of its interval, which is the start of the next."""
    name = times.attrs.get("bounds")
    if not isinstance(name, str) or name not in dataset.variables or dataset[name].shape != (times.size, 2):
        return times
    starts, ends = np.sort(dataset[name].values).T
    if not (np.array_equal(times.values, ends) and (starts < ends).any()):
        return times
    notes.facts.append(f"each value at the start of its interval in {name!r}")
    return xr.DataArray(starts, dims=times.dims, attrs=times.attrs)


def _decoded(times: xr.DataArray) -> Any:
    """Months and years have no fixed length, so no library decodes them, and they are counted here."""
    found, values = _TIME_UNITS.fullmatch(times.attrs["units"]), times.values
    assert found
    if found[3]:
        days, share = np.divmod(values, 1) if found[3].lower() == "day" else (values // 1 * 100 + 1, 0 * values)
        return assemble(days // 10_000, days // 100 % 100, days % 100) + pd.to_timedelta(share, unit="D").round("min")
    if (length := _MONTHS_IN.get(found[1].lower().removesuffix("s"))) and (epoch := _EPOCH.match(found[2])):
        months = np.floor(values * float(length) + _ROUNDING) + max(int(epoch[2] or 1), 1) - 1
        return assemble(int(epoch[1]) + months // 12, months % 12 + 1, np.ones(len(months)))
    variable = xr.Variable(times.dims, values, times.attrs | {"units": f"{found[1].lower()} since {found[2]}"})
    return xr.coders.CFDatetimeCoder(time_unit="s").decode(variable).values


def without_invalid(values: Array, variable: xr.DataArray, missing: Any, notes: Notes) -> Array:
    """Some unpacked ``values`` of a file's ``variable``. xarray has masked only the fill values that it names."""
    encoding, attrs = variable.encoding, variable.attrs
    if "dtype" not in encoding or "none" in split_missing(missing)[1]:
        return values
    stored, is_unsigned = np.dtype(encoding["dtype"]), str(encoding.get("_Unsigned")).lower() == "true"
    scale, offset = (
        float(np.squeeze(encoding.get(name, usual))) for name, usual in (("scale_factor", 1), ("add_offset", 0))
    )

    def beyond(limit: Any) -> Array:
        """How far each value exceeds it, or 0 within rounding. Against the conventions, some limits are unpacked."""
        if np.asarray(limit).dtype.kind == "f" and stored.kind != "f":
            excess, level = values - limit, limit
        else:
            level = float(int(limit) % 256**stored.itemsize if is_unsigned else limit) * scale + offset
            excess = (values - level) * np.sign(scale)
        slack = _SINGLE_PRECISION * abs(level) if stored.kind == "f" else abs(scale) / 2
        return np.where(np.abs(excess) <= slack, 0, excess)

    both = list(np.ravel(attrs.get("valid_range", ())))
    limits = both if len(both) == 2 else [attrs.get(name) for name in ("valid_min", "valid_max")]
    is_invalid = np.zeros(values.shape, bool)
    for limit, side in zip(limits, (-1, 1), strict=True):
        is_invalid |= isinstance(limit, np.number) and side * beyond(limit) > 0
    fill = _DEFAULT_FILL_OF_FLOATS if stored.kind == "f" else _DEFAULT_FILLS.get(stored.str[1:])
    if fill and "_FillValue" not in encoding and not is_unsigned:
        is_invalid |= beyond(fill) == 0
    if not is_invalid.any():
        return values
    notes.warn(
        f"Read {counted(int(is_invalid.sum()), 'value')} as missing, as never written or outside the file's valid "
        "range (--missing none keeps them)."
    )
    return np.where(is_invalid, np.nan, values)
