import warnings

import numpy as np
import pytest

import fcp_pymc as fcp
from fcp_pymc.whole_sequence import columns
from fcp_pymc.whole_sequence.scales import neighbour_weights


def raise_the_flag_in_a_product():
    """OpenBLAS does so by chance, and on some processors only. This does it every time."""
    return np.float32([[np.inf, 1]]) @ np.float32([0, 1])


def warnings_of_detect(curves, monkeypatch, meanwhile):
    monkeypatch.setattr(columns, "neighbour_weights", lambda x: (meanwhile(), neighbour_weights(x))[1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert fcp.detect(curves).change_points == [20, 42]
    return {(str(each.message), each.filename) for each in caught if each.category is RuntimeWarning}


@pytest.mark.parametrize("setting", ["warn", "raise"])
def test_a_flag_raised_in_a_matrix_product_does_not_reach_the_user(stepped, monkeypatch, setting):
    with np.errstate(invalid=setting):
        assert warnings_of_detect(stepped, monkeypatch, raise_the_flag_in_a_product) == set()
        with pytest.raises((RuntimeWarning, FloatingPointError), match="matmul"):
            raise_the_flag_in_a_product()


@pytest.mark.parametrize(("setting", "expected"), [("warn", 1), ("ignore", 0)])
def test_other_invalid_values_warn_from_their_own_line_unless_switched_off(stepped, monkeypatch, setting, expected):
    with np.errstate(invalid=setting):
        found = warnings_of_detect(stepped, monkeypatch, lambda: np.sqrt(-np.ones(1)))
    assert list(found) == [("invalid value encountered in sqrt", __file__)] * expected


def test_the_users_own_handler_of_such_errors_stays(stepped, monkeypatch):
    calls = []
    with np.errstate(invalid="call", call=lambda kind, flag: calls.append(kind)):
        assert warnings_of_detect(stepped, monkeypatch, lambda: np.sqrt(-np.ones(1))) == set()
    assert set(calls) == {"invalid value"}
