"""Assignment and its advice where capacities depend on opposing flows, and on the vehicles' size.

The scenarios are generated here.
"""

import math

import numpy as np
import pytest
from textbook_networks import flow, network

import sliproad
from sliproad.sim.network.capacity.streams import SIMULATED


def short_cut(major=1000, local=650):
    """Local traffic gives way to a major road, or goes half a kilometre further."""
    places = {"o": (-300, -500), "a": (0, -500), "x": (0, 0), "w": (-500, 0), "y": (500, 0)}
    nodes = {name: {"x": x, "y": y} for name, (x, y) in (places | {"z": (800, 0)}).items()}
    nodes["x"]["radius"] = 8
    ends = {"in": "oa", "short": "ax", "long": "ay", "major": "wx", "both": "xy", "out": "yz"}
    links = {n: {"from": a, "to": b, "speed_limit": "50 km/h"} for n, (a, b) in ends.items()}
    links["long"]["length"], links["out"]["lanes"] = 1500, 2
    connections = [
        {"from": "in", "to": "short"},
        {"from": "in", "to": "long"},
        {"from": "short", "to": "both", "give_way": True},
        {"from": "major", "to": "both"},
        {"from": "both", "to": "out", "from_lane": 0, "to_lane": 0},
        {"from": "long", "to": "out", "from_lane": 0, "to_lane": 1},
    ]
    flows = {"local": flow("in", "out", local, 0, 3600)}
    flows["major"] = flow("major", "out", major, 0, 3600)
    return {"nodes": nodes, "links": links, "connections": connections, "flows": flows}


def left_turns(oncoming=1150, turns="protected-permitted"):
    """A heavy left turn from a pocket, across two lanes."""
    counts = {
        "eastbound": {"left": "280 veh/h", "through": "850 veh/h", "left_pocket": "90 m"},
        "westbound": {"left": "30 veh/h", "through": f"{oncoming} veh/h", "left_pocket": "40 m"},
        "northbound": {"through": "280 veh/h"},
        "southbound": {"through": "320 veh/h"},
    }
    greens = {"main": "40 s", "side": "23 s"} | ({} if turns == "permitted" else {"main-turns": 17})
    junction = {"at": "400 m", "main_turns": turns, "signal": {"greens": greens}} | counts
    corridor = {"length": "800 m", "lanes": 2, "speed_limit": "50 km/h"}
    return {"time": {"duration": "45 min"}, "corridor": corridor | {"junctions": {"j": junction}}}


def harders(opposing, gap, follow_up):
    rate = opposing / 3600
    return opposing * math.exp(-rate * gap) / (1 - math.exp(-rate * follow_up))


def micro_total(scenario, *files):
    overrides = {"include": list(map(str, files))}
    runs = [sliproad.run(scenario, seed=seed, overrides=overrides) for seed in (1, 2, 3)]
    return np.mean([run.summary["total_time_veh_h"] for run in runs])


@pytest.mark.parametrize("major", [300, 1000])
def test_a_give_way_line_has_harders_capacity_and_the_manuals_delay(major):
    (line,) = sliproad.assign(short_cut(major), anarchy=False).stop_lines.itertuples()
    capacity = harders(major, 6.2, 3.3)
    x, service = line.flow_veh_h / capacity, 3600 / capacity
    delay = service + 900 * (x - 1 + math.sqrt((x - 1) ** 2 + service * x / 450)) + 5 * min(x, 1)
    assert (line.capacity_veh_h, line.delay_s) == pytest.approx((capacity, delay), rel=1e-4)


@pytest.mark.parametrize("loader", ["static", "queue"])
def test_routes_that_give_way_take_what_assignment_says_in_the_micro_model(loader, tmp_path):
    out = tmp_path / "o"
    found = sliproad.assign(short_cut(), loader=loader, anarchy=False, out=out, report=False)
    assert found.summary["converged"]
    # With giving way free, all would take the short cut, and the total would be several times this.
    driven = micro_total(short_cut(), out / "routes.toml")
    assert found.summary["total_time_veh_h"] == pytest.approx(driven, rel=0.1)


def test_the_optimum_allows_for_the_gaps_that_a_major_road_takes_from_a_minor_one():
    """Only the major road's drivers can choose, and alone they have no reason to go round."""
    scenario = short_cut(major=900)
    scenario["links"]["round"] = {"from": "w", "to": "y", "length": 1200, "speed_limit": "50 km/h"}
    scenario["nodes"]["v"] = {"x": -700, "y": 0}
    scenario["links"]["before"] = {"from": "v", "to": "w", "speed_limit": "50 km/h"}
    scenario["connections"] += [{"from": "before", "to": to} for to in ("major", "round")]
    scenario["connections"].append({"from": "round", "to": "out", "from_lane": 0, "to_lane": 1})
    minor = {"links": ["in", "short", "both", "out"], "flow": "320 veh/h", "end": "1 h"}
    scenario["flows"] = {"minor": minor, "major": flow("before", "out", 900, 0, 3600)}

    def total(going_round):
        by = {"round": ["round"], "major": ["major", "both"]}
        rates = {"round": going_round, "major": 900 - going_round}
        flows = {
            name: {"links": ["before", *by[name], "out"], "flow": f"{rate} veh/h", "end": "1 h"}
            for name, rate in rates.items()
        }
        fixed = scenario | {"flows": flows | {"minor": minor}}
        return sliproad.assign(fixed, anarchy=False).summary["total_cost"]

    summary = sliproad.assign(scenario).summary
    searched = min(map(total, range(50, 900, 50)))
    assert summary["optimum_total_cost"] == pytest.approx(searched, rel=0.002)
    assert summary["equilibrium_total_cost"] > 1.05 * searched


def test_an_overloaded_minor_road_keeps_over_half_of_what_it_passes_in_the_micro_model():
    """By demand alone, two such roads would leave each other's left turns no capacity at all."""
    arm = {"left": "70 veh/h", "through": "270 veh/h", "right": "50 veh/h"}
    arms = {f"{side}bound": arm for side in ("east", "west", "north", "south")}
    corridor = {"length": 800, "lanes": 1, "speed_limit": "50 km/h"}
    corridor["junctions"] = {"j": {"at": 400, "control": "stop"} | arms}
    scenario = {"time": {"duration": "1 h"}, "corridor": corridor}
    lines = sliproad.assign(scenario, anarchy=False).stop_lines.nlargest(2, "saturation")
    links = sliproad.run(scenario).links
    passed = links[links["link"].isin(lines["link"])]["left"].sum()
    # The Manual's impedances are cautious this far above capacity.
    assert passed / 2 < lines["capacity_veh_h"].sum() < passed


def test_a_search_that_stops_before_capacities_settle_says_so():
    summary = sliproad.assign(short_cut(), iterations=1, anarchy=False).summary
    assert not summary["converged"] and "opposing flows" in summary["shortfall"]


def test_a_permitted_turn_has_only_its_sneakers_once_oncoming_traffic_fills_its_green():
    lines = sliproad.assign(left_turns(2400, "permitted"), anarchy=False).stop_lines
    pocket = lines.nlargest(1, "saturation")
    assert (pocket["capacity_veh_h"] * pocket["cycle_s"] / 3600).item() == pytest.approx(
        SIMULATED.sneakers
    )


def test_advice_at_a_protected_left_turn_is_no_worse_in_the_micro_model(tmp_path):
    scenario, unconfirmed = left_turns(), {"confirm": False, "report": False}
    sliproad.optimise_design(scenario, out=tmp_path / "d", **unconfirmed)
    policies = sliproad.compare_policies(scenario, max_demand=1, out=tmp_path / "p", **unconfirmed)
    assert policies.summary["converged"]
    plans = ["d/signals.toml", "p/plan-equisaturation.toml", "p/plan-delay-minimisation.toml"]
    totals = [micro_total(scenario, tmp_path / plan) for plan in plans]
    # Three seeds leave about 2% of noise. Counting the turn's gaps as free green cost over 100%.
    assert max(totals) < 1.02 * micro_total(scenario)


def with_lorries(rate, **classes):
    """A fifth are lorries, on one link of 100 s that passes 1,000 cars an hour."""
    flows = {"all": flow("a", "a", rate, 0, 3600) | {"mix": {"car": 0.8, "truck": 0.2}}}
    return network({"a": ("o", "d", 100, 1000)}, flows, vehicle_classes=classes)


@pytest.mark.parametrize(("classes", "cars"), [({}, 1.2), ({"truck": {"car_equivalent": 3}}, 1.4)])
def test_lorries_load_a_link_by_their_car_equivalent(classes, cars):
    results = sliproad.assign(with_lorries(500, **classes))
    (link,), time = results.links.itertuples(), 100 * (1 + 0.15 * (0.5 * cars) ** 4)
    found = link.flow_veh_h, link.capacity_veh_h, link.saturation, link.time_s
    assert found == pytest.approx((500, 1000 / cars, 0.5 * cars, time))
    assert results.summary["total_time_veh_h"] == pytest.approx(500 * time / 3600)


@pytest.mark.parametrize("loader", ["queue", "ltm"])
def test_lorries_lengthen_a_queue_by_their_car_equivalent(loader):
    summary = sliproad.assign(with_lorries(1000), loader=loader).summary
    # An hour's 1,200 car equivalents take 1.2 h to pass, so the mean wait is 0.1 h.
    assert summary["total_time_veh_h"] == pytest.approx(1000 * (100 / 3600 + 0.1), rel=0.01)
