import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fcp_pymc as fcp
from fcp_pymc.cli import main

TIME = np.arange(120)[:, None]


def test_noise_does_not_inflate_a_size(rng):
    """The mean of four has a standard error of 0.04, and the difference curve's own size is about 1."""
    sizes = []
    for _ in range(4):
        curves = lfilter([1], [1, -0.5], rng.normal(0, 2.6, (100, 365))) + 0.5 * (np.arange(100) >= 80)[:, None]
        sizes.append(fcp.detect(curves, kinds=["step"], n_changes=1).table["size"][0])
    assert np.mean(sizes) == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("noise", [100, 1000])
def test_one_noisy_point_decides_neither_sign_nor_size_nor_place(rng, noise):
    for _ in range(3):
        curves = np.c_[noise * rng.normal(size=80), rng.normal(size=(80, 11)) + 1.5 * (TIME[:80] >= 50)]
        result = fcp.detect(curves)
        assert result.events["size"][0] == pytest.approx(1.5 * np.sqrt(11 / 12), abs=0.25)
        assert "step up" in repr(result) and "point 0" not in repr(result)


def test_one_noisy_point_hides_no_ramp(rng):
    for _ in range(3):
        curves = np.c_[1000 * rng.normal(size=80), rng.normal(size=(80, 11)) + 3 * np.clip((TIME[:80] - 20) / 40, 0, 1)]
        ((what, size),) = fcp.detect(curves).events.query("kind == 'mean'")[["what", "size"]].values
        assert what == "gradual" and size == pytest.approx(3 * np.sqrt(11 / 12), abs=0.5)


def test_a_place_is_named_only_if_it_stands_out(rng):
    for _ in range(3):
        said = repr(fcp.detect(rng.normal(size=(73, 365)) * np.repeat([2.8, 3.2], [40, 33])[:, None]))
        assert "standard deviation, all along the curve" in said
    assert "most at point 5;" in repr(
        fcp.detect(rng.normal(size=(120, 12)) + (TIME >= 60) * (2 + 8 * (np.arange(12) == 5)))
    )


@pytest.mark.parametrize("level", [0.01, 0.2, 50])
def test_a_percent_under_log1p_is_of_the_value(rng, level):
    result = fcp.detect(level * (1 + (TIME >= 60)) * rng.lognormal(0, 0.1, (120, 24)), transform="log1p")
    percent = result.table.query("kind == 'step'")["percent"].item()
    assert percent == result.events["percent"][0] == pytest.approx(100, abs=5)


def test_only_amounts_have_a_percent(rng):
    curves = fcp.read_curves(20 + rng.normal(size=(120, 6)) + 5 * (TIME >= 60))
    assert fcp.detect(curves).events["percent"][0] == pytest.approx(25, abs=2)
    for other in (curves.assign_attrs(units="°C"), curves - 22):
        assert np.isnan(fcp.detect(other).events["percent"][0])
        with pytest.raises(fcp.InputError, match="own units"):
            fcp.detect(other, at_least="5%")


def test_a_difference_counts_whatever_moved_the_curves(rng):
    shape, days = np.linspace(0, 1, 8), pd.date_range("2024-01-01", periods=120)
    truth = (0.03 * TIME + 2 * (TIME >= 60)) * shape
    result = fcp.detect(pd.DataFrame(truth + 0.3 * rng.normal(size=(120, 8)), days))
    found, true = result.difference("2024-01", ("2024-04-01", None)), truth[91:].mean(axis=0) - truth[:31].mean(axis=0)
    assert abs(found["size"] - np.sqrt(np.square(true).mean())) < found["size_upper"] - found["size_lower"] < 0.3
    np.testing.assert_allclose(found["difference"], true, atol=0.3)
    assert result.difference(("2024-04-01", None), "2024-01")["size"] == pytest.approx(-found["size"].item(), rel=0.01)
    with pytest.raises(fcp.InputError, match="No curve lies"):
        result.difference("2023", "2024")


def test_the_difference_of_a_long_steady_record_may_be_0(rng):
    found = fcp.detect(rng.normal(size=(500, 4))).difference(101, 104)
    assert found["size_lower"] <= 0 <= found["size_upper"]


@pytest.mark.parametrize(("at_least", "transform"), [(2.0, None), ("10%", None), ("10%", "log"), ("10%", "log1p")])
def test_only_changes_of_at_least_a_size_count(rng, at_least, transform):
    curves = 20 + 0.3 * rng.normal(size=(120, 6)) + 1 * (TIME >= 40) + 4 * (TIME >= 80)
    assert fcp.detect(curves, transform=transform).change_points == [40, 80]
    result = fcp.detect(curves, at_least=at_least, transform=transform)
    assert result.change_points == result.events["first"].tolist() == [80]
    assert result.probability_between(30, 50) < 0.05
    assert result.count_probability.idxmax() == 1


def test_a_change_of_just_that_size_is_a_toss_up(rng, tmp_path, capsys):
    curves = rng.normal(size=(120, 6)) + 3 * (TIME >= 60)
    size = fcp.detect(curves).table["size"][0]
    assert fcp.detect(curves, at_least=size).no_change_probability == pytest.approx(0.5, abs=0.15)
    np.save(tmp_path / "curves.npy", curves)
    main(["detect", str(tmp_path / "curves.npy"), "--at-least", "5"])
    assert capsys.readouterr().out.startswith("No change of at least 5")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at_least": -1}, "0 or more"),
        ({"at_least": "big"}, "such as '5%'"),
        ({"at_least": 1, "n_changes": 1}, "keep one"),
        ({"at_least": 1, "verify": True}, "without at_least"),
        ({"at_least": 1, "model": "ar1"}, "default's model"),
    ],
)
def test_a_size_that_cannot_apply_is_refused(stepped, options, cause):
    with pytest.raises(fcp.InputError, match=cause):
        fcp.detect(stepped, **options)


def test_minutes_get_no_advice_about_years(rng):
    time = np.arange(900)
    flow = 20 + 0.5 * np.sin(time / 120) - 2 * (time >= 450) + rng.normal(0, 0.4, 900)
    result = fcp.detect(pd.Series(flow, pd.date_range("2023-06-05 09:00", periods=900, freq="s")), period="none")
    assert result.change_points == [450]
    assert "season" not in " ".join(result.warnings)


@pytest.mark.parametrize("transform", [None, "log1p"])
def test_a_point_that_was_not_yet_measured_has_no_say_in_a_movement(rng, transform):
    time = np.arange(200)[:, None]
    curves = 100 + 20 * np.clip((time - 20) / 40, 0, 1) + rng.normal(size=(200, 6))
    curves[:, :1] = np.where(time < 150, np.nan, curves[:, :1] + 0.3 * (time - 150))  # which no draw can trace back
    result = fcp.detect(curves, transform=transform)
    event, moved = result.events.iloc[0], result.difference((0, 19), (70, 140))
    assert (event["what"], event["percent"]) == ("gradual", pytest.approx(20, abs=1))  # 10 standard errors
    assert np.isnan(moved["difference"]).values.tolist() == [True] + [False] * 5
    assert "%), all along the curve" in str(result)
