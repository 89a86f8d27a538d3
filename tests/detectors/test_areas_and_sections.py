"""Area and section detectors against kinematics, on generated roads."""

import pytest
from pytest import approx

import sliproad
from sliproad.report.run.report import run_report
from support import alike, one_light

LINES = {"entries": [{"link": "in", "position": 1000}], "exits": [{"link": "out", "position": 200}]}


def watched(state, **more):
    """Cars of 5 m come every 6 s at 20 m/s."""
    area = {"stretches": [{"link": "in", "from": 1400}], "interval": "5 min"}
    detectors = {
        "area_detectors": {"area": area},
        "section_detectors": {"section": LINES | {"interval": "5 min"}},
        "vehicle_types": alike(),
    }
    return one_light([(60, state)], "600 veh/h", "10 min") | detectors | more


def test_free_traffic_gives_its_density_speed_and_travel_time():
    results = sliproad.run(watched("G"))
    area, section = results.area_detectors.iloc[1], results.section_detectors.iloc[1]
    measures = ["vehicles_present", "occupancy_pct", "speed_km_h", "max_queue_m"]
    # The area is seen once a step, and so it may see a vehicle for one step more in 60.
    assert area[measures].tolist() == approx([600 / 120, 100 * 5 / 120, 72, 0], rel=0.1)
    assert section[["entered", "left", "travel_time_s"]].tolist() == approx([50, 50, 60], rel=0.01)
    assert "Area and section detectors" in run_report(results)


def test_a_standing_queue_has_the_length_of_its_vehicles_and_their_gaps():
    scenario = watched("r")
    scenario["flows"]["cars"]["count"] = 10
    results = sliproad.run(scenario)
    area = results.area_detectors.iloc[1]
    assert area[["queue_veh", "max_queue_m"]].tolist() == approx([10, 10 * 5 + 9 * 2], rel=0.02)
    assert results.section_detectors[["entered", "left"]].sum().tolist() == [10, 0]


def test_sections_and_cameras_do_not_see_each_others_passings():
    cameras = {"cameras": {"gantry": {"link": "in", "position": 1500}}}
    both, alone = sliproad.run(watched("G", **cameras)), sliproad.run(watched("G"))
    assert both.section_detectors.equals(alone.section_detectors)
    assert set(both.passings["camera"]) == {"gantry"} and both.passings["vehicle"].is_unique


def test_a_detector_off_the_road_is_refused_by_name():
    off = {"far": {"stretches": [{"link": "out", "to": 900}]}}
    with pytest.raises(sliproad.InputError, match=r"area_detectors\.far"):
        sliproad.check(watched("G", area_detectors=off))


def test_a_macroscopic_run_says_that_it_has_none():
    warnings = sliproad.run(watched("G"), model="ctm").summary["warnings"]
    assert any("area_detectors, section_detectors" in warning for warning in warnings)
