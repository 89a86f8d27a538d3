"""The headlines count everyone, a run waits for what is scheduled, and only a lock is one."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import sliproad
from support import alike, freeway, guideway_loop, link, locking_ring, one_light, sliproad_command

MODELS = ["micro", "ctm", "ltm"]
TEN_MINUTES = {"0": "360 veh/h", "600": 0}


def two_links(duration=None, flow=TEN_MINUTES, **more):
    """1,000 m at 20 m/s, with a car every 10 s."""
    return {
        "time": {"duration": duration},
        "vehicle_types": alike(),
        "links": {"in": link("a", "b", 500), "out": link("b", "c", 500)},
        "flows": {"cars": {"origin": "in", "flow": flow, "arrivals": "regular"}},
        **more,
    }


def closed(**when):
    return {"crash": {"link": "out", "lanes": [0], "from": 20, "to": 40, **when}}


def metered(**rates):
    controller = {"type": "fixed-rate", "meter": "m"} | rates
    return {"meters": {"m": {"link": "in"}}, "controllers": {"m": controller}}


def no_gridlock(summary):
    said = [text for text in summary["warnings"] if "Gridlock" in text]
    return (summary["stuck"], summary["gridlock"], said) == (0, [], [])


@pytest.mark.parametrize("model", MODELS)
def test_behind_a_road_that_never_opens_the_mean_delay_is_half_the_run(model):
    summary = sliproad.run(two_links(3600, "360 veh/h", incidents=closed()), model=model).summary
    assert summary["mean_travel_time_s"] is None
    # Less the few seconds that the fifth of them who got on the road have earned by driving.
    assert summary["mean_delay_s"] == pytest.approx(1800, abs=12)
    # 500 m hold 72 cars of 7 m. The other 288 have waited from 0 to 2,880 s.
    assert summary["mean_entry_wait_s"] == pytest.approx(288 / 360 * 1440, rel=0.03)
    assert no_gridlock(summary)
    assert summary["held"] == pytest.approx(72, abs=4)
    assert summary["warnings"][-1].startswith("Standing queue")


@pytest.mark.parametrize("model", MODELS)
def test_those_still_driving_on_a_free_road_add_no_delay(model):
    summary = sliproad.run(two_links(100, "360 veh/h"), model=model).summary
    assert summary["vehicles"]["in_network"] > 4
    assert summary["mean_delay_s"] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("model", MODELS)
def test_starving_a_ramp_never_looks_like_a_gain(model):
    ramp = {"r": {"at": "1.5 km", "flow": "1200 veh/h", "meter": True}}
    scenario = freeway("30 min", flow="2500 veh/h", on_ramps=ramp)
    starved = {"controllers": {"m": {"type": "fixed-rate", "meter": "r", "rate": "60 veh/h"}}}
    summary = sliproad.run(scenario | starved, model=model).summary
    # A queue that grows at 1,140 veh/h for half an hour, shared among 1,850 vehicles.
    assert summary["mean_delay_s"] == pytest.approx(570 * 900 / 1850, rel=0.15)
    assert summary["mean_entry_wait_s"] > 0.7 * summary["mean_delay_s"]
    assert no_gridlock(summary)


@pytest.mark.parametrize("model", ["micro", "agt-density", "agt-speed"])
def test_parties_behind_a_closed_guideway_count_with_all_their_wait(model):
    scenario = guideway_loop(minutes=60) | {"incidents": closed()}
    scenario["flows"]["ab"]["arrivals"] = "regular"
    summary = sliproad.run(scenario, model=model).summary
    assert summary["mean_travel_time_s"] is None
    assert summary["mean_delay_s"] == pytest.approx(1800, rel=0.02)
    assert no_gridlock(summary)


def test_delay_per_person_counts_the_unfinished_too():
    summary = sliproad.run(two_links(3600, "360 veh/h", incidents=closed())).summary
    assert summary["mean_person_delay_s"] == pytest.approx(1800, abs=12)


class Gate(sliproad.Controller):
    def control(self, road):
        if road.time < 2700:
            road.restrict("gate", "out", close=[0], start=20, end=40)
        else:
            road.lift("gate")

    start = control


HELD_FOR_45_MINUTES = {
    "closure": two_links(incidents=closed(end=2700)),
    "red": one_light([(2700, "r"), (900, "G")], TEN_MINUTES, None, 500, vehicle_types=alike()),
    "meter": two_links(**metered(rate="0 veh/h", end=2700)),
    "controller": two_links(),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("cause", HELD_FOR_45_MINUTES)
def test_a_run_with_no_end_waits_for_the_road_to_open(cause, model):
    own = [Gate()] * (cause == "controller")
    summary = sliproad.run(HELD_FOR_45_MINUTES[cause], model=model, controllers=own).summary
    assert summary["vehicles"]["arrived"] == pytest.approx(60, abs=0.01)
    # The mean car is due at 325 s, and leaves 30 headways of 1.85 s after the road opens.
    assert summary["mean_delay_s"] == pytest.approx(2700 + 55 - 325, rel=0.015)
    assert no_gridlock(summary)
    assert not summary["warnings"]


def test_a_run_with_no_end_waits_for_a_stopped_vehicle_whose_queue_is_no_gridlock():
    scenario = two_links(stops={"broken": {"link": "out", "position": 30, "dwell": 2700}})
    scenario["trips"] = {"first": {"origin": "in", "depart": 0, "stops": ["broken"]}}
    scenario["flows"]["cars"]["flow"] = {"0": 0, "10": "360 veh/h", "610": 0}
    summary = sliproad.run(scenario).summary
    assert summary["vehicles"]["arrived"] == 61
    assert no_gridlock(summary)


def test_side_roads_that_wait_for_a_held_queue_are_not_in_gridlock():
    corridor = {"length": "1 km", "lanes": 1, "speed_limit": "50 km/h"}
    counts = {"through": "300 veh/h", "left": "60 veh/h", "right": "60 veh/h"}
    arms = dict.fromkeys(["eastbound", "westbound", "northbound", "southbound"], counts)
    street = {"corridor": corridor | {"junctions": {"j": {"at": "500 m"} | arms}}}
    links = sliproad.Simulation(street | {"time": {"duration": 60}}).scenario.links
    exit_link = next(name for name, own in links.items() if own.from_node == "j")
    crash = {"link": exit_link, "lanes": [0], "from": 60, "to": 70, "begin": 60}
    summary = sliproad.run(street | {"time": {"duration": 1800}, "incidents": {"c": crash}}).summary
    assert summary["held"] > 20
    assert no_gridlock(summary)


@pytest.mark.parametrize("model", MODELS)
def test_a_run_with_no_end_gives_up_on_a_road_that_never_opens(model):
    summary = sliproad.run(two_links(incidents=closed()), model=model).summary
    assert summary["end_s"] < 1800
    assert summary["warnings"][-1].startswith("Stopped early")


def test_a_full_ring_is_gridlock_whatever_else_is_closed_and_its_run_ends():
    scenario = locking_ring()
    scenario["links"]["elsewhere"] = link("p", "q", 300)
    scenario["incidents"] = {"works": {"link": "elsewhere", "lanes": [0], "from": 200}}
    scenario["flows"]["held"] = {"origin": "elsewhere", "flow": TEN_MINUTES}
    summary = sliproad.run(scenario).summary
    assert {place["link"] for place in summary["gridlock"]} == {"in", "ring-0", "ring-1", "ring-2"}
    assert summary["stuck"] + summary["held"] == summary["vehicles"]["in_network"]
    assert summary["held"] > 20 < summary["stuck"]
    assert summary["end_s"] < 1800


@pytest.mark.parametrize("model", ["ctm", "ltm"])
def test_a_full_ring_is_gridlock_in_a_fluid_too(model):
    summary = sliproad.run(locking_ring(3600), model=model).summary
    assert summary["stuck"] == pytest.approx(summary["vehicles"]["in_network"], abs=1)


def test_a_day_of_short_cycles_is_in_the_table_of_signals_to_its_end(tmp_path):
    scenario = one_light([(0.5, "G"), (0.5, "r")], "1 veh/h", "30 h")
    results = sliproad.run(scenario, out=tmp_path / "out", report=False)
    written = pd.read_csv(tmp_path / "out" / "signals.csv")
    assert len(written) == len(results.signals) == 30 * 3600 * 2
    assert written["end_s"].max() == 30 * 3600


def test_streamed_tables_are_those_kept_in_memory_whatever_the_batch(tmp_path, monkeypatch):
    scenario = freeway(on_ramps={"r": {"at": "1 km", "flow": "600 veh/h"}})
    whole = sliproad.run(scenario)
    monkeypatch.setattr("sliproad.sim.micro.tables.merges._IN_A_BATCH", 37)
    streamed = sliproad.run(scenario, out=tmp_path / "out")
    stored = sliproad.open_results(tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for name in ("encounters", "merges"):
        assert len(whole.tables[name]) > 37
        assert pickle.loads(pickle.dumps(streamed.tables))[name].equals(whole.tables[name])
        assert np.allclose(stored.tables[name]["time_s"], whole.tables[name]["time_s"])


def caught(call):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = call()
    return result, [one for one in heard if one.category is sliproad.SliproadWarning]


LATE = {"late": {"link": "in", "lanes": [0], "begin": "2 h"}}


@pytest.mark.parametrize(
    "call",
    [
        lambda scenario: sliproad.run(scenario).summary,
        lambda scenario: sliproad.Simulation(scenario).run().summary,
        lambda scenario: sliproad.check(scenario),
        lambda scenario: sliproad.compare(scenario, replications=2, workers=1).summary,
    ],
)
def test_python_hears_each_warning_once_at_the_callers_line(call):
    scenario = locking_ring(1200) | {"incidents": LATE, "variants": {"a": {}, "b": {}}}
    summary, heard = caught(lambda: call(scenario))
    assert [str(one.message) for one in heard] == summary["warnings"] != []
    assert {one.filename for one in heard} == {__file__}


def test_the_command_line_prints_each_warning_once(tmp_path):
    sliproad.convert(locking_ring(1200), tmp_path / "ring.toml")
    said = sliproad_command("run", "ring.toml", "--no-report", cwd=tmp_path).stderr
    assert said.count("Gridlock") == 1
    assert "SliproadWarning" not in said


def test_public_functions_can_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(sliproad.run)) is sliproad.run
