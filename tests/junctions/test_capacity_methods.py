"""The capacity methods give the answers of the Highway Capacity Manual's worked examples."""

import json
import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import sliproad
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.capacity.turns import turn_capacities
from sliproad.sim.network.network import Network
from sliproad.sim.network.programs import Period, Timing
from sliproad.sim.scenario.expansion import expand
from support import DATA, needs_data

BOUNDS = {"eb": "eastbound", "wb": "westbound", "nb": "northbound", "sb": "southbound"}
ORIGINS = {"eb": "eastbound", "wb": "westbound", "nb": "x-from-south", "sb": "x-from-north"}
TURNS = ("left", "through", "right")
POCKET = {"left_pocket": "60 m"}


def example(name):
    return json.loads((DATA / "hcm-examples" / f"{name}.json").read_text(encoding="utf-8"))


def counts(*flows, **more):
    return {turn: f"{q} veh/h" for turn, q in zip(TURNS, flows, strict=True) if q} | more


def analysed(
    approaches, heavy=0.0, lanes=1, u_turns=(), drive_on="right", timings=None, **junction
):
    """Capacity in veh/h and degree of saturation, by approach and turn, at the counts."""
    junction |= {BOUNDS[bound]: own for bound, own in approaches.items()} | {"at": "300 m"}
    street = {"length": "600 m", "lanes": lanes, "speed_limit": "50 km/h"}
    given = {"corridor": street | {"junctions": {"x": junction}}, "drive_on": drive_on}
    scenario = expand(sliproad.load(given | {"time": {"duration": "1 h"}}))
    streams, flows = Streams(Network(scenario)), Counter()
    routes = [
        (scenario.routes[name], share * flow.flow[0][1])
        for flow in scenario.flows.values()
        for name, share in flow.route.items()
    ]
    for route, flow in [*routes, *u_turns]:
        flows.update(dict.fromkeys(pairwise(route), flow))
    demand = np.array([flows[m.source.id, m.target.id] for m in streams.movements], dtype=float)
    found, answers = turn_capacities(streams, demand, heavy=heavy, timings=timings), {}
    words = (
        {"near": "right", "far": "left"}
        if drive_on == "right"
        else {"near": "left", "far": "right"}
    )
    for made, capacity, saturation in zip(streams.movements, *found, strict=True):
        turn = streams.network.turn(made.source, made.target)
        turn = "ring" if "ring" in made.target.id else words.get(turn, turn)
        bound = next((b for b in ORIGINS if made.source.id.startswith(ORIGINS[b])), made.source.id)
        answers[bound, turn] = 3600 * capacity, saturation
    return answers


def of_approach(answers, bound, turns=TURNS):
    return sum(answers[bound, turn][0] for turn in turns if (bound, turn) in answers)


@needs_data
def test_a_two_way_stop_has_the_capacities_of_example_1():
    given = example("Twsc/case1")
    v = given["demand"]
    approaches = {
        "eb": counts(0, v["v2"], v["v3"]),
        "wb": counts(v["v4"], v["v5"], 0, **POCKET),
        "nb": counts(v["v7"], 0, v["v9"], **POCKET),
    }
    found = analysed(approaches, given["heavy_vehicle_pct"] / 100, control="stop")
    capacities = [found[key][0] for key in (("wb", "left"), ("nb", "right"), ("nb", "left"))]
    assert capacities == pytest.approx([1238, 760, 268], abs=1)
    approaches["nb"] = counts(v["v7"], 0, v["v9"])
    found = analysed(approaches, given["heavy_vehicle_pct"] / 100, control="stop")
    assert of_approach(found, "nb") == pytest.approx(160 / (40 / 268 + 120 / 760), abs=1)


@needs_data
def test_a_roundabout_has_the_capacities_of_example_1():
    given, arms, approaches, u_turns = example("Roundabouts/case1"), "wsen", {}, []
    names = {"w": "west", "s": "south", "e": "east", "n": "north"}
    entries = {"eb": "eastbound-0", "nb": "x-from-south", "wb": "westbound-382"}
    for first, bound in enumerate(("eb", "nb", "wb", "sb")):
        own = given[bound]
        bypass = {"Yielding": "give-way", "NonYielding": "free"}.get(own["bypass"])
        more = {"bypass": bypass, "right_pocket": "60 m"} if bypass else {}
        approaches[bound] = counts(*(own[f"v_{t[0]}"] / given["phf"] for t in TURNS), **more)
        ring = [f"x-ring-{names[arms[(first + n) % 4]]}" for n in range(4)]
        exit = {"nb": "x-to-south", "sb": "x-to-north"}.get(bound, "")
        route = [entries.get(bound, "x-from-north-2"), *ring, exit]
        u_turns.append((route, own["v_u"] / given["phf"] / 3600))
    found = analysed(approaches, 0.02, u_turns=u_turns, control="roundabout")
    capacities = [found[bound, "ring"][0] for bound in ("nb", "sb", "eb", "wb")]
    # Pedestrians take 0.7% from the first, and our gaps are rounded to a tenth of a second.
    assert capacities == pytest.approx([597, 618, 824, 694], rel=0.01)


@needs_data
def test_an_all_way_stop_has_the_capacity_of_example_1():
    given = example("Awsc/case1")
    approaches = {
        bound: counts(*(lane[f"volume_{turn}"] / given["phf"] for turn in TURNS))
        for bound in BOUNDS
        for lane in given[bound]["lanes"]
    }
    found = analysed(approaches, 0.02, control="all-way-stop")
    assert of_approach(found, "eb") == pytest.approx(720, rel=0.02)  # it is given as "about"


@needs_data
def test_a_signal_with_permitted_and_protected_turns_has_the_capacities_of_example_1():
    """Exhibit 31-80. The saturation flows of through lanes are those of exhibit 31-77, and those
    of right turns give its shared lanes theirs, with their parking and pedestrians."""
    saturation = {"eb": (1643, 1000), "wb": (1643, 600), "nb": (1683, 1400), "sb": (1683, 1400)}
    approaches = {}
    for own in example("Signalized/case1")["approaches"]:
        bound, flows = own["direction"].lower(), [own[f"volume_{turn}"] for turn in TURNS]
        through, right = saturation[bound]
        by_turn = counts(0.95 * through, through, right)
        side = {"lanes": 2} if bound in ("nb", "sb") else {}
        flows[2] -= own["volume_rtor"]
        approaches[bound] = counts(*flows, saturation_flow=by_turn, **POCKET, **side)
    # The lights are eastbound, westbound and their left turns, then the same for the side road.
    shown = [(30, "GGggrrrr"), (4, "yyyyrrrr"), (6.2, "rrrrrrGG"), (3.6, "rrrrrryG")]
    shown += [(0.4, "rrrrrryy"), (3.6, "rrrrrGgy"), (50, "rrrrGGgg"), (4, "rrrryyyy")]
    timing = Timing(tuple(Period(*period) for period in shown), 0.0)
    found = analysed(approaches, lanes=2, timings={"x": timing})
    lefts = [found[bound, "left"][0] for bound in BOUNDS]
    # The Manual takes 2% more from the westbound turn for pedestrians.
    assert lefts == pytest.approx([149, 208 / 0.98, 328, 225], rel=0.03)
    throughs = [found[bound, "through"][1] for bound in BOUNDS]
    assert throughs == pytest.approx([0.505, 0.70, 1.06, 0.58], abs=0.015)


@needs_data
def test_a_pretimed_signal_has_the_critical_degree_of_saturation_of_its_example():
    given = example("Signalized/case2")["approaches"]
    approaches = {own["direction"].lower(): counts(0, own["volume_through"], 0) for own in given}
    signal = {"greens": {"main": 29.3, "side": 22.7}, "amber": 4, "all_red": 0}
    found = analysed(approaches, signal=signal)
    critical = found["eb", "through"][1], found["nb", "through"][1]
    assert critical == pytest.approx((0.923, 0.923), abs=0.003)  # the greens are rounded


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize("opposing", [0, 300, 600, 900, 1200])
def test_a_permitted_turn_has_the_gaps_after_the_opposing_queue_and_two_sneakers(
    opposing, drive_on
):
    far, green, cycle = {"right": "left", "left": "right"}[drive_on], 40, 80
    approaches = {
        "eb": {far: "100 veh/h", f"{far}_pocket": "60 m"},
        "wb": counts(0, opposing, 0),
        "nb": counts(0, 100, 0),
    }
    found = analysed(approaches, drive_on=drive_on, signal={"greens": {"main": green, "side": 30}})
    unblocked = max(green - (cycle - green) * opposing / (1900 - opposing), 0)
    q = max(opposing / 3600, 1e-9)
    in_gaps = q * math.exp(-4.5 * q) / (1 - math.exp(-2.5 * q))
    assert found["eb", far][0] == pytest.approx(3600 * (unblocked * in_gaps + 2) / cycle, rel=1e-3)


def test_drivers_even_out_the_lanes_that_they_share_but_not_one_that_a_turn_fills():
    signal = {"greens": {"main": 40, "side": 30}}
    found = analysed({"eb": counts(0, 900, 200), "nb": counts(0, 9, 0)}, lanes=2, signal=signal)
    both = (900 / 1900 + 200 / 1615) / 2 / 0.5
    assert (found["eb", "through"][1], found["eb", "right"][1]) == pytest.approx((both, both))
    found = analysed({"eb": counts(0, 300, 700), "nb": counts(0, 9, 0)}, lanes=2, signal=signal)
    apart = 300 / 1900 / 0.5, 700 / 1615 / 0.5
    assert (found["eb", "through"][1], found["eb", "right"][1]) == pytest.approx(apart)


@pytest.mark.parametrize("circulating", [0, 400, 900])
def test_a_two_lane_entry_has_the_manuals_curves(circulating):
    approaches = {"eb": counts(0, circulating, 0), "nb": counts(0, 500, 0, lanes=2), "sb": {}}
    found = analysed(approaches, lanes=2, control="roundabout", circulating_lanes=2)
    lanes = 1420 * math.exp(-0.00085 * circulating) + 1350 * math.exp(-0.00092 * circulating)
    assert found["nb", "ring"][0] == pytest.approx(lanes, rel=0.005)


@pytest.mark.parametrize(
    ("busy", "headway"), [(["eb"], 3.9), (["eb", "wb"], 4.7), (["eb", "nb"], 5.8), (BOUNDS, 9.6)]
)
def test_saturated_approaches_to_an_all_way_stop_have_their_cases_headway(busy, headway):
    approaches = {bound: counts(0, 1000 * (bound in busy), 0) for bound in BOUNDS}
    found = analysed(approaches, control="all-way-stop")
    assert found["eb", "through"][0] == pytest.approx(3600 / headway)
