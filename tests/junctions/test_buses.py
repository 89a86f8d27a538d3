"""Bus stops."""

import numpy as np
import pytest

import sliproad
from support import link


def line(lanes=1, **stop):
    return {
        "time": {"duration": "100 min"},
        "links": {"in": link("a", "b", 400, lanes=lanes), "on": link("b", "c", 600, lanes=lanes)},
        "stops": {"market": {"link": "on", "position": 300, "dwell": 30} | stop},
        "flows": {
            "bus": {
                "origin": "in",
                "mix": "bus",
                "flow": "30 veh/h",
                "arrivals": "regular",
                "stops": ["market"],
            }
        },
    }


def standing(results):
    rows = results.trajectories.query("type == 'bus' and speed_m_s < 0.3")
    return rows.groupby("vehicle").agg(
        time=("time_s", np.ptp), at=("position_m", "max"), lane=("lane", "max")
    )


def test_a_bus_dwells_at_its_stop_and_only_braking_and_starting_count_as_delay():
    results = sliproad.run(line(), trajectories=True)
    stood = standing(results)
    assert stood["time"].to_numpy() == pytest.approx(30, abs=1)
    assert stood["at"].to_numpy() == pytest.approx(300, abs=0.5)
    # v / 2b + v / 2a at 20 m/s is 11 s, and IDM's acceleration fades, which adds a little.
    assert 11 < results.summary["mean_delay_s"] < 14
    assert results.trips["stops"].sum() == 0


def test_dwell_times_have_the_stated_mean_and_deviation():
    times = standing(sliproad.run(line(dwell_sd=10), trajectories=True))["time"]
    # Three standard errors of each, among 50 buses.
    assert times.mean() == pytest.approx(30, abs=3 * 10 / 50**0.5)
    assert times.std() == pytest.approx(10, abs=3 * 10 / (2 * 49) ** 0.5)


def test_a_bus_finds_its_stops_lane_and_cars_pass_it_only_if_there_is_another():
    delays = []
    for lanes in (1, 2):
        scenario = line(lanes)
        scenario["flows"]["bus"]["entry_lane"] = lanes - 1
        scenario["flows"]["cars"] = {"origin": "in", "flow": "400 veh/h"}
        results = sliproad.run(scenario, trajectories=True)
        assert standing(results)["lane"].tolist() == [0] * 50
        delays.append(results.trips.query("type == 'car'")["delay_s"].mean())
    assert delays[1] < delays[0] / 2


@pytest.mark.parametrize(
    ("stops", "cause"),
    [(["markt"], "Did you mean 'market'"), (["market", "school"], "does not pass 'school'")],
)
def test_a_stop_that_cannot_be_served_is_named(stops, cause):
    scenario = line()
    scenario["stops"]["school"] = {"link": "in", "position": 100}
    scenario["flows"]["bus"]["stops"] = stops
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.check(scenario)
