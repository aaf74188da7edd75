"""Publishers' flags beside their values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fcp_pymc as fcp

DAYS = pd.date_range("1991", "2020-12-31")
HAS_FAILED = (DAYS.day == 6) & (DAYS.year >= 2010)
TMAX, GOOD = np.random.default_rng(0).normal(150, 10, (2, len(DAYS))).astype(int)
TMIN, FLAGS = np.where(HAS_FAILED, 450, GOOD), np.where(HAS_FAILED, "O", "")


def in_ghcn_lines():
    cells = {"TMAX": [f"{v:5}  0" for v in TMAX], "TMIN": [f"{v:5} {f:1}0" for v, f in zip(TMIN, FLAGS, strict=True)]}
    months = pd.DataFrame(cells).groupby(DAYS.strftime("%Y%m")).sum().stack()
    return "".join(f"USW00000001{''.join(key)}{(days + '-9999   ' * 3)[:248]}\n" for key, days in months.items())


def in_ghcn_rows():
    both = [{"ELEMENT": "TMAX", "VALUE": TMAX, "Q_FLAG": ""}, {"ELEMENT": "TMIN", "VALUE": TMIN, "Q_FLAG": FLAGS}]
    return pd.concat(pd.DataFrame(each, DAYS.rename("DATE")) for each in both).to_csv()


def beside(columns):
    return pd.DataFrame({"TMAX": TMAX, "TMIN": TMIN} | columns, DAYS.rename("DATE")).to_csv()


@pytest.mark.parametrize(
    ("text", "picked"),
    [
        (in_ghcn_lines, lambda name: {"where": {"element": name}}),
        (in_ghcn_rows, lambda name: {"where": {"element": name}}),
        (lambda: beside({"TMIN_ATTRIBUTES": [f"H,{flag},0" for flag in FLAGS]}), lambda name: {"value": name}),
        (lambda: beside({"Q_TMIN": 1 * HAS_FAILED}), lambda name: {"value": name}),
    ],
)
def test_failed_values_are_told_of_and_can_be_set_aside(write, text, picked):
    path = write(text())
    assert "failed" not in fcp.read_curves(path, **picked("TMAX")).attrs["warnings"]
    kept, without = (fcp.read_curves(path, missing=missing, **picked("TMIN")) for missing in (None, "flagged"))
    assert "132 values as having failed a check of quality; they were kept (--missing flagged" in kept.attrs["warnings"]
    assert_array_equal(without["measured"], kept != 450)
    assert fcp.detect(without).change_points == []


def test_asking_for_flags_that_are_not_there_gets_a_warning(write):
    assert "found no flags" in fcp.read_curves(write(beside({})), "TMIN", missing="flagged").attrs["warnings"]


@pytest.mark.parametrize("flag", ["s", "i", "ip", "bdep", "bdf"])
def test_eurostats_flags_leave_the_numbers(write, flag):
    values, months = GOOD[:720].reshape(60, 12), pd.date_range("1991", periods=60, freq="MS")
    cells = np.char.add(values.astype(str), np.where(np.arange(60) < 20, f" {flag}", " ")[:, None]).astype(object)
    cells[30, 3] = ": @C"
    rows = pd.Index([f"M,PRD,G{k}" for k in range(12)], name="freq,indic,geo\\TIME_PERIOD")
    curves = fcp.read_curves(write(pd.DataFrame(cells.T, rows, months.strftime("%Y-%m ")).to_csv(sep="\t")))
    assert_array_equal(curves.where(curves["measured"]), np.where(cells == ": @C", np.nan, values))
