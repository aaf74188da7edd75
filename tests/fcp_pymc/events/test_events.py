import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import binom

import fcp_pymc as fcp
from fcp_pymc.cli import main
from fcp_pymc.events.course import Movement
from fcp_pymc.events.grouping import Part, events_of
from fcp_pymc.events.listing import from_course, of_swings, order_of
from fcp_pymc.events.scale import Scale
from fcp_pymc.events.sizing import Size
from fcp_pymc.results.event_words import event_sentences
from validation.events import WHATS, scores

TIME = np.arange(120)[:, None]


def listed(result, *names):
    return result.events[["what", *names]].values.tolist()


def holds(row, size):
    """Within twice the interval's reach, so that no seed is unlucky."""
    return abs(row["size"] - size) <= row["size_upper"] - row["size_lower"]


def test_a_step_is_its_row_of_the_table(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 3 * (TIME >= 50))
    names = ["size", "size_lower", "size_upper"]
    assert listed(result, "first", "last", *names) == [["lasting", 50, 50, *result.table[names].values[0]]]
    assert holds(result.table.iloc[0], 3)
    assert result.table["size"][0] == pytest.approx(np.diff(result.changes["fitted"])[49], rel=0.02)


def test_a_dip_has_a_first_and_a_last_curve(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) - 3 * ((TIME >= 50) & (TIME < 60)))
    assert listed(result, "first", "last") == [["temporary", 50, 59]]
    assert holds(result.events.iloc[0], -3)
    assert result.change_points == [50, 60]


def test_a_ramp_is_gradual(rng):
    (row,) = fcp.detect(rng.normal(size=(120, 12)) + 4 * np.clip((TIME - 40) / 40, 0, 1)).events.to_dict("records")
    assert row["what"] == "gradual"
    assert abs(row["first"] - 41) <= 5 and abs(row["last"] - 80) <= 5
    assert holds(row, 4)


def test_a_step_takes_in_its_settling(rng):
    result = fcp.detect(0.1 * rng.normal(size=(120, 12)) + 10 * (TIME >= 50) + 2 * (TIME >= 54) + (TIME >= 58))
    assert len(result.change_points) > 1
    assert listed(result, "first") == [["lasting", 50]]
    assert result.events["size"][0] == pytest.approx(13, abs=0.2)


def test_a_drift_is_measured_without_the_step_in_it(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 0.04 * TIME - 3 * (TIME >= 70))
    events = result.events.set_index("what")
    assert "leaves out the lasting changes in between" in repr(result)
    assert sorted(events.index) == ["gradual", "lasting"]
    assert holds(events.loc["gradual"], 0.04 * 119) and holds(events.loc["lasting"], -3)


def test_a_return_to_an_earlier_state_is_said(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 3 * (TIME >= 20) + 3 * (TIME >= 60) - 6 * (TIME >= 105))
    assert result.events.set_index("first")["back_to"].dropna().to_dict() == {105: 0}
    assert "back as they were from 0" in repr(result)


def test_what_lasts_comes_before_a_larger_blip(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 20 * ((TIME >= 20) & (TIME < 24)) + 2 * (TIME >= 80))
    assert listed(result, "first") == [["lasting", 80], ["temporary", 20]]


@pytest.mark.parametrize(("probability", "order"), [(0.7, [1, 0]), (0.95, [0, 1]), (np.nan, [0, 1])])
def test_a_large_blip_waits_only_for_what_clearly_lasts(probability, order):
    lasting = SimpleNamespace(what="lasting", first=80, last=80, importance=1.0, probability=probability)
    blip = SimpleNamespace(what="temporary", first=20, last=23, importance=9.0, probability=0.99)
    assert order_of([lasting, blip], 120).tolist() == order


def test_a_slow_move_that_bends_until_it_leads_no_further_away_is_one_event():
    ways = np.repeat([[0, 0], [1, 0], [-0.2, 1], [0, 1], [0, 0]], [40, 30, 6, 20, 40], axis=0)
    steps = [Part(39, 69, 40, 69), Part(69, 75, 70, 75), Part(75, 95, 76, 95)]
    events = events_of(np.cumsum(ways, axis=0), np.arange(len(ways)), steps, lambda _: True)
    assert [event.what for event in events] == ["gradual"]


def test_a_front_that_moves_is_one_event(rng):
    centre = 0.3 + 0.3 * np.clip((np.arange(150)[:, None] - 40) / 40, 0, 1)
    curves = 10 * np.exp(-(((np.linspace(0, 1, 20) - centre) / 0.15) ** 2)) + 0.1 * rng.normal(size=(150, 20))
    ((what, first, last),) = listed(fcp.detect(curves), "first", "last")
    assert what == "gradual" and abs(first - 41) <= 3 and abs(last - 80) <= 3


def test_one_spike_is_listed():
    result = fcp.detect(np.where(np.arange(30) == 11, 90_000, 7.0)[:, None])
    assert listed(result, "kind", "first", "last", "size") == [["temporary", "outlier", 11, 11, 89_993]]
    assert result.change_points == []


def test_white_noise_seldom_has_an_event(rng):
    alarms = sum(len(fcp.detect(rng.normal(size=(150, m))).events) > 0 for m in (1, 4, 12) * 4)
    assert alarms <= binom.ppf(0.999, 12, 0.05)


@pytest.mark.slow
def test_most_events_get_their_name_and_their_size():
    table = pd.DataFrame(scores(form, kind, run, 0) for form in WHATS for kind in ("white", "ar") for run in range(10))
    assert table["right kind"].sum() >= binom.ppf(0.001, len(table), 0.9)
    assert table["interval covers"].sum() >= binom.ppf(0.001, len(table), 0.9)


@pytest.mark.slow
@pytest.mark.xfail(reason="the model takes part of so short a record's season for steps or drift; see docs/limits.md")
def test_cloudy_spells_do_not_last(rng):
    days, hours = pd.date_range("2011-04-15", periods=900), np.arange(48) / 2
    daylight = 6 + 1.4 * np.cos(2 * np.pi * (days.day_of_year.to_numpy()[:, None] - 172) / 365)
    cloud = lfilter([1.3], [1, -0.6], rng.normal(size=900))[:, None] + lfilter(
        [0.6], [1, -0.8], rng.normal(size=(900, 48))
    )
    power = np.maximum(1 - ((hours - 12) / daylight) ** 2, 0) / (1 + np.exp(1.5 * cloud - 2.5))
    assert set(fcp.detect(pd.DataFrame(power, days, hours)).events["what"]) <= {"temporary"}


def test_italys_lockdown_is_the_first_event(real_file):
    first = fcp.detect(fcp.read_curves(real_file("entsoe_IT_2020.csv"), value="Actual")).events.iloc[0]
    assert pd.Timestamp("2020-03-01") <= first["first"] <= pd.Timestamp("2020-03-16")
    assert -11_000 < first["size"] < -6000  # weekdays fell from 35-36 GW to 25-27, and weekends by less
    assert first["probability"] > 0.99
    assert -32 < first["percent"] < -18


@pytest.mark.parametrize(("name", "least"), [("GLB.Ts+dSST.csv", 0.9), ("tmin_melbourne.csv", 1.5)])
def test_a_warming_leads(real_file, name, least):
    result = fcp.detect(fcp.read_curves(real_file(name)))
    assert result.events["what"][0] == "gradual" and result.events["size"][0] > least
    assert "rise gradually" in repr(result).split(". ")[1]
    first, fitted = result.events.iloc[0], pd.Series(result.changes["fitted"].values, result.labels)
    assert first["size_lower"] < fitted[first["last"]] - fitted[first["first"]] < first["size_upper"]


def test_the_events_are_saved_and_printed(rng, tmp_path, capsys):
    curves = pd.DataFrame(20 + rng.normal(size=(120, 6)) + 4 * np.clip((TIME - 40) / 40, 0, 1), range(1900, 2020))
    curves.rename_axis("year").to_csv(path := tmp_path / "curves.csv")
    main(["detect", str(path), "--json", "--save", str(saved := tmp_path / "result.nc")])
    result, printed = fcp.load_result(saved), json.loads(capsys.readouterr().out)["events"]
    pd.testing.assert_frame_equal(result.events, fcp.detect(fcp.read_curves(path)).events)
    assert [(row["what"], row["size"]) for row in printed] == [("gradual", result.events["size"][0])]
    assert holds(result.difference((1900, 1930), (1990, 2019)), 4)
    main(["detect", str(path)])
    assert "rise gradually" in capsys.readouterr().out.splitlines()[2]
    assert "gradual" in fcp.plots.timeline(result).get_legend_handles_labels()[1]


def test_a_map_has_each_places_largest_event(rng):
    values = rng.normal(size=(2, 120, 6)) + np.array([4 * np.clip((TIME - 40) / 40, 0, 1), -3 * (TIME >= 70)])
    found = fcp.detect_many(xr.DataArray(values, dims=("place", "time", "point")), "time", "point")
    assert found["event_what"].values.tolist() == ["gradual", "lasting"]
    assert found["event_label"][1] == 70
    np.testing.assert_allclose(found["event_size"], [4, -3], atol=0.5)


def test_the_papers_splits_are_events_too(rng):
    result = fcp.detect(rng.normal(size=(120, 16)) + 5 * ((TIME >= 40) & (TIME < 70)), "paper", max_depth=2)
    first = result.events.iloc[0]
    assert (first["what"], first["first"], first["last"]) == ("temporary", 40, 69)
    assert first["size"] == pytest.approx(5, abs=0.3) and np.isnan(first["probability"])
    with pytest.raises(fcp.InputError, match="default method"):
        result.difference(0, 50)


def test_a_step_is_dated_by_its_bulk_and_not_by_a_small_lead():
    steps = [Part(at - 1, at, at, at) for at in (44, 47, 50)]
    path = 4.0 * (TIME >= 44) + 4 * (TIME >= 47) + 92 * (TIME >= 50)
    (event,) = events_of(path, TIME[:, 0], steps, lambda _: True)
    assert (event.what, event.first, event.last, *event.net) == ("lasting", 50, 50, 100)


def test_a_size_whose_interval_holds_both_signs_is_said_to_have_no_sure_direction(rng):
    result = fcp.detect(rng.normal(size=(120, 12)) + 3 * (TIME >= 50))
    assert "in doubt" not in event_sentences(result)[0][1]
    result.changes["event_size"][0, 1] = -1
    assert event_sentences(result)[0][1].endswith("Whether it is up or down is in doubt.")


def test_what_a_dip_leaves_behind_is_dated_over_the_dip_and_not_as_a_fall_at_its_end(rng):
    result = fcp.detect(0.3 * rng.normal(size=(120, 12)) - 10 * (TIME >= 50) + 8 * (TIME >= 60))
    assert sorted(listed(result, "first", "last")) == [["lasting", 50, 60], ["temporary", 50, 59]]
    assert holds(result.events.set_index("what").loc["lasting"], -2)
    assert "as before" not in repr(result)


def test_small_moves_in_other_ways_before_a_quick_fall_do_not_make_it_gradual():
    edges, time = [*range(400, 501, 20), 520, 523, 526], np.arange(1000)
    moves = np.r_[12 * np.eye(7)[1:], np.outer([-40, -35, -25], np.eye(7)[0])]
    events = events_of((time[:, None] >= edges) @ moves, time, [Part(at - 1, at, at, at) for at in edges], bool)
    assert min(events, key=lambda event: event.net[0])[:3] == ("lasting", 520, 526)


@pytest.mark.parametrize(
    ("knots", "levels", "steps"),
    [
        ([49, 50, 54, 55], [0, 10, 20, 21], [Part(49, 50, 50, 50), Part(54, 55, 55, 55)]),
        ([49, 50, 54, 55], [0, 10, 20, 24], [Part(49, 50, 50, 50), Part(54, 55, 55, 55)]),
        ([0, 59, 60, 119], [0, 12, 11, 23], [Part(59, 60, 60, 60)]),
        ([0, 119], [0, 24], [Part(40, 80, 60, 60)]),
    ],
    ids=["wander and a small step", "wander between steps", "a step against a drift", "a step of unsure date"],
)
def test_a_size_is_the_movement_between_its_dates_whatever_goes_on_beside_them(knots, levels, steps):
    path = np.interp(np.arange(120), knots, levels)
    (event,) = events_of(path[:, None], TIME[:, 0], steps, lambda _: False)
    size = sum(path[after].mean() - path[before].mean() for before, after in event.pairs)
    assert size == pytest.approx(path[event.last] - path[event.first - 1], rel=0.3)  # a tenth a side, and its settling


def test_a_sure_move_is_no_surer_an_event_than_the_sign_of_its_size():
    size = Size(1.0, np.linspace(-1, 3, 200), ways := np.ones(200), 1.0)
    assert Movement(size, ways, None, None).probability(0) == pytest.approx(0.75, abs=0.01)


def test_a_sure_step_makes_no_sure_event_of_a_swing_that_many_draws_leave_alone():
    row = {"index": 5, "probability": 0.99, "importance": 1.0, "swing": 2.0, "swing_share": 0.6}
    changes = xr.Dataset({name: ("change", [value]) for name, value in row.items()}, {"point": [0]})
    changes = changes.assign(swing_bounds=(("change", "bound"), [[2, 0, 9]]), fitted=("curve", np.ones(10)))
    assert next(of_swings(changes, Scale())).probability == pytest.approx(0.99 * 0.6)


def test_a_variable_keeps_a_large_move_of_its_own_at_a_change_that_is_credited_to_others(rng):
    result = fcp.detect(curves := rng.normal(size=(120, 12)) + 10 * (TIME >= 60))
    is_own, scale = np.zeros(len(result.table), bool), Scale.of(result.curves, None, None)
    (event,) = from_course(result.changes, curves, TIME[:, 0], scale, is_own)
    assert (event.what, event.first, round(event.sizes[0])) == ("lasting", 60, 10)
