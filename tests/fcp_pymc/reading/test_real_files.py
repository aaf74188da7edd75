import numpy as np
import pandas as pd
import pytest

import fcp_pymc as fcp

# file: options, shape, a curve's label and its first values, and the range of all real values
FILES = {
    "berkeley_2019-01.txt": ({}, (269, 12), 1750, [-0.797, -1.831], (-8, 8)),
    "berkeley_2018-09.txt": ({}, (269, 12), 1750, [-0.576, -1.406], (-8, 8)),
    "GLB.Ts+dSST.csv": ({}, (147, 12), 1880, [-0.19, -0.25], (-1, 2)),
    "cetml1659on.dat": ({}, (359, 12), 2016, [5.4, 4.9], (-4, 20)),
    "nina34.data": ({}, (66, 12), 1950, [24.83, 25.2], (23, 30)),
    "entsoe_IT_2020.csv": ({"value": "Actual"}, (140, 24), "2020-01-01", [22510, 21542], (1e4, 6e4)),
    "AirQualityUCI.csv": ({"value": "T"}, (383, 24), "2004-03-11", [11.3, 10.7], (-3, 45)),
    "tmin_sydney.csv": ({}, (154, 365), 1859, [14.5, 15.7], (0, 30)),
    "tmin_melbourne.csv": ({}, (158, 365), 1856, None, (-4, 32)),
    "tmin_gayndah.csv": ({}, (117, 365), 1894, None, (-6, 32)),
    "tmin_hobart.csv": ({}, (121, 365), 1883, None, (-4, 28)),
    "spain_2014.csv": ({}, (365, 24), "2014-01-01", [20.02, 10.34], (0, 120)),
    "us_yields.csv": ({}, (8506, 13), "1990-01-02", [7.83, 7.89], (0, 10)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_each_file_reads_right_and_runs(real_file, name):
    options, shape, label, cells, (low, high) = FILES[name]
    curves = fcp.read_curves(real_file(name), **options)
    if cells is None:
        cells = pd.read_csv(real_file(name)).query(f"Year == {label}")["tmin"][:2]
    assert curves.shape == shape
    one = curves.sel(curve=label)
    np.testing.assert_allclose(one[one["measured"]][:2], cells)
    assert low <= curves.min() and curves.max() <= high
    assert fcp.detect(curves).to_dict()["curves"] == len(curves)


def test_the_papers_years_of_berkeley(real_file):
    result = fcp.detect(fcp.read_curves(real_file("berkeley_2019-01.txt"), first=1753, last=2016), "paper")
    assert list(result.labels) == list(range(1753, 2017))
    assert result.posteriors.shape == (264, 16)


def test_italys_weekends_are_no_change(real_file):
    curves = fcp.read_curves(real_file("entsoe_IT_2020.csv"), value="Actual", period="day")
    result = fcp.detect(curves)
    assert len(result.change_points) < 5  # in twenty weeks
    assert (np.diff(result.change_points) > 2).all()
    assert any("day-of-week" in warning for warning in result.warnings)
