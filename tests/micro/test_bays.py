"""Vehicles that dwell off the road. The roads are generated."""

import pytest
from pytest import approx

import sliproad
from support import LAWS, alike, link


def street(law="idm+", dwell=120, **journey):
    return {
        "vehicle_types": alike(law),
        "links": {"in": link("a", "b", 300), "on": link("b", "c", 300)},
        "stops": {
            "bay": {"link": "in", "position": 299, "dwell": dwell, "bay": True},
            "next": {"link": "on", "position": 3, "dwell": dwell, "bay": True},
        },
        "flows": {
            "parking": {"links": ["in", "on"], "stops": ["bay", "next"], "end": "20 min"}
            | {"flow": "200 veh/h", **journey},
            "passing": {"links": ["in", "on"], "flow": "500 veh/h", "end": "20 min"},
        },
    }


@pytest.mark.parametrize("law", LAWS)
def test_everyone_who_pulls_in_pulls_out_again_and_nobody_collides(law):
    results = sliproad.run(street(law))
    trips = results.trips
    parked = trips["vehicle"].str.startswith("parking")
    assert (trips["status"] == "arrived").all() and results.summary["collisions"] == 0
    assert trips["distance_m"].tolist() == approx([600] * len(trips))
    assert (
        trips["travel_time_s"][~parked].max() < 120 and trips["travel_time_s"][parked].min() > 240
    )
    assert results.links.groupby("link")["entered"].sum().tolist() == [len(trips)] * 2


def test_time_in_a_bay_is_no_delay_and_a_run_waits_for_it_to_end():
    simulation = sliproad.Simulation(street(dwell="2 h", count=1))
    simulation.run_until("01:00")
    assert simulation.results().summary["vehicles"]["in_network"] == 1
    assert simulation.results().trips["delay_s"].between(-0.01, 60).all()
    assert (simulation.run().trips["status"] == "arrived").all()


def test_a_timetable_needs_a_time_for_each_stop():
    with pytest.raises(sliproad.InputError, match="one time for each of the stops"):
        sliproad.load(street(timetable=["5 min"]))
