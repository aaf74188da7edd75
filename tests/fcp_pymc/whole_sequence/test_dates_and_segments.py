import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import linregress

import analytic
import fcp_pymc as fcp
from fcp_pymc.cli import main
from fcp_pymc.whole_sequence import modelled

YEARS = np.arange(1960, 2020)


def test_the_probability_between_is_that_of_at_least_one_change(stepped, tmp_path):
    fcp.detect(pd.DataFrame(stepped, YEARS)).save(tmp_path / "result.nc")
    result = fcp.load_result(tmp_path / "result.nc")
    assert result.probability_between(1980, 1980) == result.probability_between(1975, 2005) == 1  # and not 2
    assert max(result.probability_between(1983, 1999), result.probability_between(2005, None)) < 0.5
    assert result.probability_between(1960) == 1 - result.no_change_probability
    with pytest.raises(fcp.InputError, match="run from 1960 to 2019"):
        result.probability_between(2030)
    with pytest.raises(fcp.InputError, match="no probability_between"):
        fcp.detect(stepped, "paper").probability_between(3, 9)


def test_it_is_the_share_of_draws_where_a_change_is_in_doubt(rng, monkeypatch):
    kept = []
    monkeypatch.setattr(
        modelled, "sequence_posterior", lambda *a, **k: kept.append(analytic.sequence_posterior(*a, **k)) or kept[0]
    )
    result, drawn = fcp.detect(rng.normal(size=60) + (np.arange(60) >= 30), sensitivity=2), kept[0].changes
    share = len({draw for draw, at in zip(drawn.draw, drawn.position, strict=True) if 20 <= at <= 40}) / kept[0].draws
    assert 0.05 < result.probability_between(20, 40) == share < 0.95


def test_since_is_printed_and_refused_without_a_posterior(stepped, tmp_path, capsys):
    pd.DataFrame(stepped, pd.Index(YEARS, name="year")).to_csv(path := str(tmp_path / "curves.csv"))
    assert main(["detect", path, "--since", "2000"]) == 0
    assert "at least one change from 2000 on is > 0.999" in capsys.readouterr().out
    assert main(["detect", path, "--since", "2010", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["since"]["probability"] < 0.5
    assert main(["detect", path, "--since", "2000", "--method", "paper"]) == 2
    assert "--since needs the default" in capsys.readouterr().err


@pytest.mark.parametrize(("points", "walks", "size"), [(24, False, 2), (1, False, 8), (6, True, 8)])
def test_the_headline_names_a_newest_curve_that_is_far_off_and_no_other(rng, points, walks, size):
    curves = rng.normal(size=(100, points))
    curves = curves.cumsum(axis=0) if walks else curves
    for row, is_named in ((99, True), (90, False)):
        result = fcp.detect(curves + size * (np.arange(100) == row)[:, None])
        assert ("The newest curve (99) lies far outside" in repr(result)) == is_named


def test_segments_have_their_level_slope_and_spread(rng):
    time = np.arange(150)
    course = 10 + 8 * (time >= 50) + 0.05 * time
    result = fcp.detect(pd.DataFrame(course[:, None] + 1.2 * rng.normal(size=(150, 8)), 1850 + time), n_changes=1)
    table = result.segments
    assert table[["first", "last", "curves"]].values.tolist() == [[1850, 1899, 50], [1900, 1999, 100]]
    truths = {"level": [course[:50].mean(), course[50:].mean()], "slope": 0.05, "spread": 1.2}
    for name, truth in truths.items():
        width = table[f"{name}_upper"] - table[f"{name}_lower"]
        assert (np.abs(table[name] - truth) <= width + 1e-9).all()
        assert width.max() < (0.03 if name == "slope" else 0.3)
    assert result.to_dict()["segments"][1]["level"] == table["level"][1]


def test_the_level_of_a_walk_is_where_its_curves_lie(rng):
    walk = rng.normal(size=200).cumsum() + 30 * (np.arange(200) >= 100)
    assert_allclose(fcp.detect(walk).segments["level"], [walk[:100].mean(), walk[100:].mean()], atol=0.5)


def test_without_a_posterior_they_are_lines_through_the_means(stepped):
    result = fcp.detect(stepped, "paper", max_changes=1)
    row, means = result.segments.iloc[0], stepped[: result.change_points[0]].mean(axis=1)
    line = linregress(np.arange(len(means)), means)
    assert_allclose([row["level"], row["slope"]], [means.mean(), line.slope])
    assert_allclose(row["slope_upper"] - row["slope"], 2.05 * line.stderr, rtol=0.03)
