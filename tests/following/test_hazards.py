"""Gradients, crashes and the measures of safety, against mechanics and Liu and Dion (2007)."""

import numpy as np
import pytest
from scipy.optimize import brentq

import sliproad
from platoon_cases import SETTLING, brick_wall, ring
from support import alike, closing_in, freeway, link


@pytest.mark.parametrize(("delay", "leaders"), SETTLING)
def test_the_ring_settles_at_the_papers_speed_in_the_papers_time(delay, leaders):
    speed, settled = ring(delay, leaders, 2 * SETTLING[delay, leaders])
    assert speed == pytest.approx(15 / (1 + delay), abs=0.02)
    assert settled == pytest.approx(SETTLING[delay, leaders], rel=0.1)


def test_at_a_brick_wall_delay_hardly_matters_and_a_second_leader_saves_crashes():
    prompt, late, warned = brick_wall(0.0), brick_wall(0.3), brick_wall(0.3, 2)
    assert abs(len(prompt) - len(late)) <= 1 and len(warned) <= len(late) / 2
    # Braking at 5 m/s² over the 34 m gap leaves 23.7 m/s, if it begins at once.
    assert prompt["impact_speed_m_s"][0] == pytest.approx(23.7, abs=0.5)
    assert prompt["impact_speed_m_s"].is_monotonic_decreasing


def test_exposure_and_its_integral_are_those_of_a_steady_approach():
    results = sliproad.run(closing_in(layer=False, critical_time=4))
    fast, crash = results.safety.set_index("vehicle").loc["fast"], results.crashes.iloc[0]
    # Time to collision falls evenly from 10 s to nothing. Sums are off by up to a step.
    assert fast["time_exposed_s"] == pytest.approx(4, abs=0.11)
    assert fast["time_integrated_s2"] == pytest.approx(4**2 / 2, abs=0.41)
    assert (fast["exposures"], fast["acceleration_noise_m_s2"]) == (1, 0)
    assert (crash["vehicle"], crash["struck"], results.summary["collisions"]) == ("fast", "slow", 1)
    assert [crash["time_s"], crash["impact_speed_m_s"]] == pytest.approx([10, 10], abs=0.01)


def test_the_same_driver_is_saved_by_the_safety_layer():
    results = sliproad.run(closing_in())
    assert results.summary["collisions"] == len(results.crashes) == 0


def test_those_that_crash_stand_for_the_stall_and_nobody_is_lost(tmp_path):
    scenario = closing_in(layer=False, stall=20)
    scenario["vehicle_types"]["idm"] = alike()["car"]
    scenario["trips"]["slow"] |= {"mix": "idm", "speeds": {0: "10 m/s"}}
    results = sliproad.run(scenario, trajectories=True)
    standing = results.trajectories.query("vehicle == 'slow' and speed_m_s == 0")["time_s"]
    assert [standing.min(), standing.max()] == pytest.approx([10, 30], abs=0.25)
    assert results.summary["vehicles"]["in_network"] == 2
    sliproad.save(results, tmp_path / "o")
    assert "Ran into" in (tmp_path / "o" / "report.html").read_text()


def test_acceleration_noise_is_the_deviation_of_the_trajectorys_accelerations():
    results = sliproad.run(freeway(120, flow="4000 veh/h") | {"safety": {}}, trajectories=True)
    rows = results.trajectories.query("time_s < 120")
    expected = rows.groupby("vehicle")["acceleration_m_s2"].std(ddof=0)
    found = results.safety.set_index("vehicle")["acceleration_noise_m_s2"]
    assert expected.max() > 0.2
    assert found[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)


def test_measuring_changes_nothing_and_a_script_needs_the_layer_off():
    assert sliproad.run(freeway()).trips.equals(sliproad.run(freeway() | {"safety": {}}).trips)
    scenario = closing_in()
    scenario["trips"]["slow"]["speeds"] = {5: 0}
    with pytest.raises(sliproad.InputError, match=r"trips.slow.speeds: .*safety.layer = false"):
        sliproad.run(scenario)


def test_a_busy_merge_without_the_layer_keeps_every_vehicle_and_its_order():
    changes = {"vehicle_types.car.law": "lenz", "safety": {"layer": False, "stall": 5}}
    changes |= {"time.start": "07:10", "time.end": "07:22"}
    results = sliproad.run("on-ramp", overrides=changes, trajectories=True)
    counts = results.summary["vehicles"]
    assert results.summary["collisions"] >= len(results.crashes) > 10
    assert counts["demanded"] == counts["arrived"] + counts["in_network"] + counts["waiting"]
    rows = results.trajectories.sort_values(["time_s", "link", "lane", "position_m"])
    apart = rows.groupby(["time_s", "link", "lane"])["position_m"].diff()
    assert (apart - rows["length_m"]).min() >= 0  # one that crashes stops at the bumper


@pytest.mark.parametrize("gradient", [0.03, 0.06])
def test_a_lorry_climbs_at_the_speed_that_its_power_allows_and_a_car_is_not_slowed(gradient):
    scenario = freeway(None, length="8 km", flow=None, segments={"hill": {"gradient": gradient}})
    scenario["time"], scenario["vehicle_types"] = {}, {"truck": {"power": "8 kW/t"}} | alike()
    scenario["trips"] = {n: {"origin": "start", "mix": n, "depart": 0} for n in ("car", "truck")}
    last = sliproad.run(scenario, trajectories=True).trajectories.groupby("vehicle").last()
    crawl = brentq(lambda v: 8 / v - 9.81 * (gradient + 0.008) - 1.3e-4 * v * v, 1, 30)
    assert last["speed_m_s"].tolist() == pytest.approx([30, crawl], rel=0.002)


def test_a_hill_is_a_bottleneck_only_with_lorries():
    def passed(gradient, lorries):
        hill = {"hill": {"from": "1 km", "to": "2.5 km", "gradient": gradient}}
        mix = {"car": 1 - lorries, "truck": lorries}
        scenario = freeway("30 min", flow="5000 veh/h", mix=mix, segments=hill)
        return np.sum(sliproad.run(scenario).trips["arrived_s"] > 600)

    assert passed("6%", 0.0) == pytest.approx(passed("0%", 0.0), rel=0.02)
    assert passed("6%", 0.2) < 0.92 * passed("0%", 0.2)
    assert passed("-6%", 0.2) == passed("0%", 0.2)


def test_the_example_is_the_road_of_on_ramp_and_reports_capacity_and_safety(tmp_path):
    ours, theirs = (sliproad.load(n).document()["corridor"] for n in ("cruise-control", "on-ramp"))
    for road in (ours, theirs):
        del road["flow"], road["on_ramps"]["high-street"]["flow"]
    assert ours == theirs
    asked = {"variants": ["none", "cacc-100"], "replications": 3, "out": tmp_path / "o"}
    cases = sliproad.compare("cruise-control", **asked).summary["variants"]
    # Gaps of 0.8 s in place of 1.27 s.
    assert cases["cacc-100"]["peak_flow_veh_h"]["low"] > cases["none"]["peak_flow_veh_h"]["high"]
    assert cases["none"]["time_exposed_s_km"]["mean"] > 0
    assert "Capacity and safety" in (tmp_path / "o" / "report.html").read_text()


def test_a_trip_that_ends_at_a_junction_does_not_drive_through_a_tail_there():
    phases = [{"duration": 500, "state": "r"}]
    ending = {"links": ["in"], "depart": 60}
    scenario = {
        "time": {"duration": 150},
        "links": {"in": link("a", "b", 300), "short": link("b", "c", 3), "out": link("c", "d", 50)},
        "connections": [
            {"from": "in", "to": "short"},
            {"from": "short", "to": "out", "signal": "x"},
        ],
        "signals": {"x": {"phases": phases, "as_written": True}},
        "vehicle_types": alike(),
        "trips": {"waits": {"origin": "in", "depart": 0}, "ends": ending},
    }
    trips = sliproad.run(scenario).trips
    assert list(trips["status"]) == ["in_network"] * 2
