"""In a narrow table, one spoilt value makes the first or last row look like a title or a trailer."""

import numpy as np
import pytest

import fcp_pymc as fcp

VALUES = np.random.default_rng(0).normal(5, 4, 24).round(2)
TABLES = {
    "one column": ["flow", *map(str, VALUES)],
    "years": ["year,flow", *(f"{1990 + k},{value}" for k, value in enumerate(VALUES))],
    "names": ["batch,flow", *(f"B{k},{value}" for k, value in enumerate(VALUES))],
    "two points": ["batch,p1,p2", *(f"B{k},{value},{-value}" for k, value in enumerate(VALUES))],
    "tidy": ["batch,wavelength,absorbance", *(f"B{k // 4},{400 + k % 4},{value}" for k, value in enumerate(VALUES))],
}


def warnings_from(lines, folder):
    (folder / "table.csv").write_text("\n".join(lines))
    return fcp.read_curves(folder / "table.csv").attrs["warnings"]


@pytest.mark.parametrize("line", [2, len(VALUES) + 1])
@pytest.mark.parametrize(
    ("table", "spoilt"),
    [*((table, text) for table in TABLES for text in ("about 1.19", "1.19 mm")), ("years", "lost"), ("tidy", "lost")],
)
def test_a_spoilt_row_at_the_edge_is_named(table, spoilt, line, tmp_path):
    lines = list(TABLES[table])
    lines[line - 1] = ",".join([*lines[line - 1].split(",")[:-1], spoilt])
    assert f"Line {line}, which starts with" in warnings_from(lines, tmp_path)


def test_a_spoilt_row_that_passes_for_the_header_is_named(tmp_path):
    warnings = warnings_from(["1989,lost", *TABLES["years"][1:]], tmp_path)
    assert "Line 1, which starts with '1989', was taken as the header" in warnings


@pytest.mark.parametrize("table", TABLES)
def test_titles_units_and_sources_raise_no_warning(table, tmp_path):
    header, *rows = TABLES[table]
    units = ",".join(["m3/s"] * len(header.split(",")))
    assert warnings_from(["Survey of 2020", header, units, *rows, "Source: made up"], tmp_path) == ""
