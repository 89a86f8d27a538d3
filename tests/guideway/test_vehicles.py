"""Guided vehicles: the follower law, its limits, merges and diverges."""

import numpy as np
import pytest

import sliproad
from guideway import discharge, disturbance, line, queued_merge, saturated_merge
from support import least_gap, link

POLICIES = {
    "3 s": ({}, 3 * 15 + 3),
    "0.5 s": ({"headway": "0.5 s"}, 0.5 * 15 + 3),
    "8 s, long vehicles": ({"headway": "8 s", "length": "12 m"}, 8 * 15 + 12),
    "spacing": ({"policy": "constant-spacing", "spacing": "40 m"}, 40),
    "factor": ({"policy": "safety-factor", "safety_factor": 1.5}, 1.5 * 15**2 / (2 * 4) + 3),
}


def assert_within_limits(results, acceleration=1.5, jerk=2.0):
    """From the speeds in the trajectories, and not from the kernel's own record."""
    step = results.summary["step_s"]
    rows = results.trajectories.sort_values(["vehicle", "time_s"])
    same_run = rows.groupby("vehicle")["time_s"].diff() < 1.5 * step
    change = (rows["speed_m_s"].diff() / step).where(same_run)
    assert change.abs().max() <= acceleration + 1e-6
    assert (change.diff().abs() / step).max() <= jerk + 1e-6
    assert rows["speed_m_s"].min() >= 0
    assert least_gap(rows) > 0 and results.summary["collisions"] == 0


@pytest.mark.parametrize(("policy", "spacing"), POLICIES.values(), ids=POLICIES)
def test_a_line_carries_its_speed_over_its_spacing(policy, spacing):
    results = sliproad.run(line(1000, "9000 veh/h", **policy))
    assert discharge(results, "line") == pytest.approx(3600 * 15 / spacing, rel=1e-3)


def test_a_curve_is_taken_at_its_own_speed_and_sets_the_capacity():
    scenario = line(600, "9000 veh/h")
    scenario["links"] |= {"curve": link("b", "c", 75, "7 m/s"), "on": link("c", "e", 300, "15 m/s")}
    results = sliproad.run(scenario, trajectories=True)
    rows = results.trajectories
    assert rows.loc[rows["link"] == "curve", "speed_m_s"].max() == pytest.approx(7, abs=1e-6)
    # The law holds a vehicle back while the one ahead is still slowing, which costs a little.
    assert discharge(results, "curve") == pytest.approx(3600 * 7 / (3 * 7 + 3), rel=0.03)
    assert_within_limits(results)


def test_under_a_time_headway_a_disturbance_shrinks_along_fifty_vehicles():
    dips = disturbance()
    assert dips[1] == pytest.approx(2, abs=0.3)
    assert (dips.diff().dropna() < 0).all() and dips[50] < dips[1] / 5


def test_under_a_constant_spacing_it_grows():
    """No law that sees only the vehicle ahead is string stable with a constant spacing."""
    dips = disturbance(policy="constant-spacing", spacing="48 m")
    assert dips[50] > 1.2 * dips[2]


@pytest.mark.parametrize("policy", [each for each, _ in POLICIES.values()], ids=POLICIES)
def test_a_string_stops_safely_behind_a_leader_that_brakes_to_a_stop(policy):
    scenario = line(3000, "9000 veh/h", 8, **policy)
    blocked = {"link": "line", "from": "2500 m", "lanes": [0], "begin": "0 s", "end": "330 s"}
    results = sliproad.run(scenario | {"incidents": {"halt": blocked}}, trajectories=True)
    rows = results.trajectories
    standing = rows[(rows["time_s"] == 329) & (rows["speed_m_s"] < 0.1)]
    assert len(standing) >= 10 and 2499 < standing["position_m"].max() <= 2500
    assert rows["acceleration_m_s2"].min() == pytest.approx(-1.5)
    assert results.summary["vehicles"]["arrived"] >= 5
    assert_within_limits(results)


def test_a_saturated_merge_is_safe_fair_and_first_come_first_served():
    results = saturated_merge()
    assert_within_limits(results)
    assert discharge(results, "line") == pytest.approx(1125, rel=0.005)
    rows = results.trajectories
    zone = rows[rows["link"].str.endswith("zone") & (rows["position_m"] >= 130 - 127)]
    merged = rows[rows["link"] == "line"].groupby("vehicle")["time_s"].min().sort_values()
    entered = zone.groupby("vehicle")["time_s"].min()[merged.index]
    assert entered.is_monotonic_increasing
    served = results.trips.query("status == 'arrived'")["origin"].value_counts(normalize=True)
    assert served["upper"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", [name for name in POLICIES if name != "factor"])
def test_a_merge_with_queues_on_both_lines_passes_as_much_as_one_line(name):
    """Under a safety factor it passes more, as a line then carries most at a low speed."""
    policy, spacing = POLICIES[name]
    results = queued_merge(**policy)
    assert results.summary["vehicles"]["waiting"] > 100 and results.summary["collisions"] == 0
    assert discharge(results, "line") == pytest.approx(3600 * 15 / spacing, rel=0.01)


def test_a_standing_queue_leaves_at_the_capacity_of_a_short_headway():
    blocked = {"link": "line", "from": "1000 m", "lanes": [0], "begin": "0 s", "end": "200 s"}
    scenario = line(2000, "9000 veh/h", 10, headway="0.5 s") | {"incidents": {"halt": blocked}}
    assert discharge(sliproad.run(scenario), "line") == pytest.approx(54000 / 10.5, rel=0.01)


@pytest.mark.parametrize(("policy", "spacing"), POLICIES.values(), ids=POLICIES)
@pytest.mark.parametrize("metres", [20, 45])
def test_keeping_a_diverge_clear_costs_a_short_branch_no_capacity(policy, spacing, metres):
    scenario = line(400, "9000 veh/h", 10, **policy)
    scenario["flows"]["all"]["destination"] = "out"
    ways = {"branch": ("b", "c", metres), "out": ("c", "d", 400)}
    ways |= {"other": ("b", "e", 100), "spur": ("c", "f", 100)}
    scenario["links"] |= {name: link(*way, "15 m/s") for name, way in ways.items()}
    found = discharge(sliproad.run(scenario), "out")
    assert found == pytest.approx(3600 * 15 / spacing, rel=1e-3)


def test_gaps_open_before_the_merge():
    """Two vehicles side by side. The second drops back by about a spacing, and never stops."""
    trips = {name: {"origin": name, "depart": 0} for name in ("upper", "lower")}
    none = {f"flows.{name}.flow": "0 veh/h" for name in trips}
    results = sliproad.run("agt-merge", overrides=none | {"trips": trips}, trajectories=True)
    first, second = np.sort(results.traversals.query("link == 'line'")["entered_s"])
    assert first == pytest.approx(480 / 15) and second - first == pytest.approx(3.2, abs=0.6)
    assert results.trajectories["speed_m_s"].min() > 8


def test_a_diverge_meets_the_shares_that_a_controller_sets():
    class Split(sliproad.Controller):
        def start(self, road):
            road.guideway.set_splits(np.full(road.guideway.layout.fastest.shape, 0.25))

    scenario = line(400, "800 veh/h", 30)
    scenario["links"] |= {"long": link("b", "c", 500), "short": link("b", "c", 300)}
    scenario["links"]["out"] = link("c", "e", 300)
    usual, split = (sliproad.run(scenario, controllers=own) for own in ([], [Split()]))
    assert "long" not in set(usual.traversals["link"])
    taken = split.traversals["link"].value_counts()
    assert taken["long"] == pytest.approx((taken["long"] + taken["short"]) / 4, abs=1)


def test_bunched_arrivals_have_the_headways_of_the_thesis():
    flow = {"arrivals": "bunched", "min_headway": "4 s", "bunched_share": "30%"}
    scenario = line(200, "450 veh/h", 1200)
    scenario["flows"]["all"] |= flow
    headways = sliproad.run(scenario).trips["depart_s"].diff().dropna()
    # Four standard errors, for 9,000 vehicles.
    assert headways.min() == pytest.approx(4) and headways.mean() == pytest.approx(8, abs=0.25)
    assert (headways < 4 + 1e-6).mean() == pytest.approx(0.3, abs=0.02)
    assert (headways > 4 + 4 / 0.7).mean() == pytest.approx(0.7 / np.e, abs=0.02)
