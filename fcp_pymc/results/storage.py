"""Results as netCDF files. docs/reference.md describes the format."""

import json
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.writing import check_target, write_netcdf
from fcp_pymc.reading.notes import MEASURED, warnings_of, with_names
from fcp_pymc.results.answer import Answer, dataset_of
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.effects import Z_95, signed_size, with_effects
from fcp_pymc.segmentation.tree import Node

FORMAT_VERSION = 5

_LIBRARIES = ("fcp-pymc", "numpy", "scipy", "pandas", "xarray", "PyWavelets", "pymc", "arviz")
_AS_JSON = ("settings", "noise", "warnings")


def library_versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def save_answer(result: Answer, path: str | PathLike[str]) -> None:
    groups = _groups(result)
    for number, own in enumerate(result.variables.values()):
        check_target(path, own.curves.attrs.get("source"))
        groups |= {f"variable_{number}/{name}".rstrip("/"): group for name, group in _groups(own).items()}
    write_netcdf(path, result.curves.attrs.get("source"), groups)


def _groups(result: Answer) -> dict[str, xr.Dataset]:
    attrs = {
        "format": "fcp-pymc result",
        "format_version": FORMAT_VERSION,
        "versions": json.dumps(result.versions or library_versions()),
        "reading": result.reading,
        "notes": "\n".join(warnings_of(result.curves)),
        "no_change_probability": result.no_change_probability,
        **{name: json.dumps(getattr(result, name)) for name in _AS_JSON},
    }
    data = xr.Dataset({"change_mass": ("curve", result.change_mass)})
    if result.variables:
        attrs["variables"] = json.dumps(list(result.variables))
    else:
        names = map(_name_and_units, (result.curves, result.curves["curve"], result.curves["point"]))
        data = xr.Dataset({"curves": with_names(result.curves.drop_attrs(), *names), **data})
    if MEASURED in data.coords:
        data[MEASURED].encoding = {"zlib": True, "complevel": 1}
    groups = {"/": xr.Dataset(attrs=attrs), "data": data, "tree": _flat(result.tree)}
    groups["changes"] = result.changes.drop_vars("position", errors="ignore")
    if "position" in result.changes:
        groups["position"] = _end_to_end(Bands.of(result.changes["position"]))
    if check := result.crosscheck:
        groups["crosscheck_table"] = check.table.to_xarray().assign_attrs(unchecked=json.dumps(check.unchecked))
        groups["crosscheck_diagnostics"] = check.diagnostics.to_xarray()
        groups["crosscheck_tau"] = check.tau
    return groups


def _name_and_units(part: xr.DataArray) -> tuple[str, str]:
    return str(part.attrs.get("long_name", "")), str(part.attrs.get("units", ""))


def load_answer(path: str | PathLike[str]) -> Answer:
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as file:
            attrs, groups = file.attrs, {node.path: _with_dates(node.to_dataset().load()) for node in file.subtree}
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} cannot be opened as a saved result ({error}); check the path and the file.") from None
    if attrs.get("format") != "fcp-pymc result":
        raise InputError(f"{path} is not a result of fcp-pymc; open data files with fcp.read_curves.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attrs['format_version']}, from a later release; upgrade fcp-pymc."
        )
    return _answer_in(groups, "")


def _answer_in(every: dict[str, xr.Dataset], place: str) -> Answer:
    attrs, check = every[place or "/"].attrs, None
    groups = {path.removeprefix(f"{place}/"): group for path, group in every.items() if path.startswith(f"{place}/")}
    names = json.loads(attrs.get("variables", "[]"))
    variables = {name: _answer_in(every, f"/variable_{number}") for number, name in enumerate(names)}
    if "crosscheck_table" in groups:
        tables = (
            groups[f"crosscheck_{name}"].to_dataframe().reset_index(drop=True) for name in ("table", "diagnostics")
        )
        unchecked = json.loads(groups["crosscheck_table"].attrs.get("unchecked", "[]"))
        check = CrossCheck(next(tables), next(tables), groups["crosscheck_tau"], tuple(unchecked))
    decoded: dict[str, Any] = {name: json.loads(attrs[name]) for name in (*_AS_JSON, "versions")}
    curves, changes = dataset_of(variables) if variables else groups["data"]["curves"].rename(None), groups["changes"]
    curves.attrs |= {"reading": attrs["reading"], "warnings": str(attrs.get("notes", ""))}
    if "position" in groups:  # formats 1 and 2 have the whole matrix among the changes
        changes["position"] = _bands(groups["position"], curves.sizes["curve"]).as_variable()
    return Answer(
        curves=curves,
        changes=_from_format_1(changes, curves) if attrs["format_version"] == 1 else changes,
        tree=_nested(groups["tree"]),
        change_mass=groups["data"]["change_mass"].values,
        no_change_probability=float(attrs["no_change_probability"]),
        reading=attrs["reading"],
        crosscheck=check,
        variables=variables,
        **decoded,
    )


def _with_dates(group: xr.Dataset) -> xr.Dataset:
    """Only dates are saved with a calendar. A user's own units, such as "days since sowing", stay as they are."""
    coder = xr.coders.CFDatetimeCoder(time_unit="s")  # nanoseconds reach back only to 1677
    dates = {
        name: coder.decode(each, name).load() for name, each in group.variables.items() if "calendar" in each.attrs
    }
    return group.assign(dates)


def _from_format_1(changes: xr.Dataset, curves: xr.DataArray) -> xr.Dataset:
    """Every change was a step. What is new is worked out from the curves, and all that was stored stays."""
    computed = with_effects(changes, curves)
    added = computed.drop_vars(list(changes.data_vars))
    margin = (changes["difference_upper"] - changes["difference"]).values / Z_95
    added["size"] = "change", [signed_size(*each) for each in zip(changes["difference"].values, margin, strict=True)]
    return changes.assign(added.data_vars)


def _end_to_end(bands: Bands) -> xr.Dataset:
    counts, mass = [len(mass) for mass in bands.masses], np.concatenate([[], *bands.masses])
    by_change = {"first": ("change", np.array(bands.firsts, int)), "count": ("change", np.array(counts, int))}
    return xr.Dataset(by_change | {"mass": ("value", mass)})


def _bands(stored: xr.Dataset, curves: int) -> Bands:
    masses = np.split(stored["mass"].values, np.cumsum(stored["count"].values))[:-1]
    return Bands(stored["first"].values.tolist(), masses, curves)


def _flat(tree: Node) -> xr.Dataset:
    nodes = list(tree.walk())
    columns = {name: ("node", [getattr(node, name) for node in nodes]) for name in ("start", "stop", "depth", "reason")}
    split = ("node", [-1 if node.split is None else node.split for node in nodes])
    return xr.Dataset({**columns, "split": split, "contrast": ("value", np.concatenate([n.contrast for n in nodes]))})


def _nested(flat: xr.Dataset) -> Node:
    rows = flat.drop_vars("contrast").to_dataframe()
    contrasts = np.split(flat["contrast"].values, np.cumsum((rows["stop"] - rows["start"]).to_numpy())[:-1])
    nodes = {
        (row["start"], row["stop"]): Node(
            **row | {"split": None if row["split"] < 0 else row["split"]}, contrast=contrast
        )
        for row, contrast in zip(rows.to_dict("records"), contrasts, strict=True)
    }
    for node in nodes.values():
        if node.split is not None:
            node.children = nodes[node.start, node.split], nodes[node.split, node.stop]
    return next(iter(nodes.values()))


def save_map(found: xr.Dataset, path: str | PathLike[str], source: str) -> None:
    """Most of what runs along the curves is empty, so it is compressed, with the kinds as characters."""
    found = found.copy()
    for name, variable in found.variables.items():
        variable.encoding = {"dtype": "S1"} if name == "kind" else {}
        variable.attrs.pop("bounds", None)  # that variable stays in the input
        if variable.ndim and (name == "kind" or variable.dtype.kind in "fib"):
            variable.encoding |= {"zlib": True, "complevel": 1}
    write_netcdf(path, source, {"/": found})
