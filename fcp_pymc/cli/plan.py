"""What ``fcp inspect`` prints."""

from itertools import groupby

import pandas as pd
import xarray as xr

from fcp_pymc.cli.terminal import print_table, say
from fcp_pymc.reading.labels import label_text
from fcp_pymc.reading.notes import Notes, Options, warnings_of
from fcp_pymc.reading.tables.table import quoted

_FLAG_OF = {
    "first": "from",
    "last": "to",
    "dates": "dates",
    "decimal": "decimal",
    "sheet": "sheet",
    "encoding": "encoding",
}
_CURVES_SHOWN, _POINTS_SHOWN, _COLUMNS_IN_A_ROW = 5, 8, 3


def flags_to_repeat(options: Options, notes: Notes) -> list[str]:
    """The roles and the period that were found, with the other options as they were given."""
    flags = [*notes.flags, *(f"--where {quoted(text)}" for text in options.where or ())]
    if options.value is not None and not any(flag.startswith("--value") for flag in flags):
        flags.append(f"--value {quoted(str(options.value))}")
    if not any(flag.startswith("--drop") for flag in flags):
        flags += [f"--drop {quoted(name)}" for name in options.dropped]
    flags += [f"--period {period}" for period in [notes.period or options.period] if period]
    flags += [f"--missing={quoted(code)}" for code in options.missing or ()]
    flags += ["--no-transpose"] * (options.transpose is False)
    given = {flag: value for name, flag in _FLAG_OF.items() if (value := getattr(options, name)) is not None}
    return flags + [f"--{flag}={quoted(value)}" for flag, value in given.items()]


def print_roles(roles: list[tuple[str, str, str]]) -> None:
    rows = []
    for (kind, role), run in groupby(roles, key=lambda each: each[1:]):
        titles = [label_text(title) for title, *_ in run]
        is_long = len(titles) > _COLUMNS_IN_A_ROW
        rows += [
            (title, kind, role) for title in ([f"{titles[0]} to {titles[-1]} ({len(titles)})"] if is_long else titles)
        ]
    print_table(pd.DataFrame(rows, columns=["column", "kind", "role"]))


def print_plan(curves: xr.DataArray, roles: list[tuple[str, str, str]], flags: list[str], title: str) -> None:
    print(label_text(title + curves.attrs["reading"]), end="\n\n")
    print_roles(roles)
    first = curves[:_CURVES_SHOWN]
    labels, points = (list(map(label_text, first[dim].values)) for dim in first.dims)
    print(pd.DataFrame(first.values, labels, points).to_string(max_cols=_POINTS_SHOWN, float_format="{:.6g}".format))
    print(f"\nThe same again: {label_text(' '.join(flags))}")
    for warning in warnings_of(curves):
        say(f"Note: {warning}")
