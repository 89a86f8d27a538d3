"""A corridor with junctions carries its turning counts, and says what is wrong with bad ones."""

import numpy as np
import pytest

import sliproad
from sliproad.sim.scenario.expansion import expand
from support import freeway

BOUNDS = {"eastbound": "west", "westbound": "east", "northbound": "south", "southbound": "north"}
EXITS = {
    "eastbound": ("north", "east", "south"),
    "westbound": ("south", "west", "north"),
    "northbound": ("west", "north", "east"),
    "southbound": ("east", "south", "west"),
}
TURNS = ("left", "through", "right")
CROSSROADS = {
    "eastbound": (40, 240, 60),
    "westbound": (50, 180, 30),
    "northbound": (30, 60, 70),
    "southbound": (60, 40, 20),
}


def counts(*flows, **more):
    return {t: f"{q} veh/h" for t, q in zip(TURNS, flows, strict=True) if q is not None} | more


def crossroads(at="300 m", **more):
    return {"at": at, **{bound: counts(*flows) for bound, flows in CROSSROADS.items()}, **more}


def street(duration="1 h", drive_on="right", **corridor):
    road = {"length": "600 m", "lanes": 1, "speed_limit": "50 km/h"}
    road |= {"junctions": {"a": crossroads()}} | corridor
    return {"drive_on": drive_on, "time": {"duration": duration}, "corridor": road}


def unbalanced(**more):
    """600 veh/h leave `a` eastbound and 400 reach `b`. Westbound, 300 leave and 450 arrive."""
    a = {"at": "250 m", "eastbound": counts(None, 500, 100), "westbound": counts(50, 400, None)}
    b = {"at": "650 m", "eastbound": counts(None, 300, 100), "westbound": counts(60, 200, None)}
    a["northbound"], b["northbound"] = counts(40, None, 100), counts(100, None, 50)
    return street(length="900 m", lanes=2, junctions={"a": a, "b": b}, **more)


def near_count(seen, expected):
    """Within 3.5 deviations of a Poisson count, which hundreds of such checks should all pass."""
    return abs(seen - expected) <= 3.5 * np.sqrt(expected)


def sound(results):
    return (results.summary["collisions"], results.summary["gridlock"]) == (0, [])


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize(
    "control", ["signal", "give-way", "stop", "all-way-stop", "priority-to-right", "roundabout"]
)
def test_every_kind_of_junction_carries_its_counts(control, drive_on):
    results = sliproad.run(street("2 h", drive_on, junctions={"a": crossroads(control=control)}))
    done = results.trips[results.trips["status"] == "arrived"]
    ends = done["origin"].str.split("-").str[-1], done["destination"].str.split("-").str[-1]
    seen = done.groupby(list(ends)).size()
    for bound, flows in CROSSROADS.items():
        for exit, flow in zip(EXITS[bound], flows, strict=True):
            assert near_count(seen[BOUNDS[bound], exit], 2 * flow)
    assert len(seen) == 12
    assert sound(results)


@pytest.mark.parametrize("heading", ["east", "north", "west", "south"])
@pytest.mark.parametrize("drive_on", ["right", "left"])
def test_a_left_turn_is_to_the_left_whichever_way_the_street_runs(heading, drive_on):
    junction = {"at": "300 m", **{bound: counts(120, 0, 0) for bound in BOUNDS}}
    scenario = street("10 min", drive_on, heading=heading, junctions={"a": junction})
    made = sliproad.run(scenario).movements
    assert made[made["vehicles"] > 0]["turn"].tolist() == ["left"] * 4


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize("turns", ["permitted", "protected", "protected-permitted", "split"])
def test_every_way_of_staging_far_turns_is_safe_and_fills_the_cycle(turns, drive_on):
    junction = crossroads(main_turns=turns, side_turns=turns)
    for bound in BOUNDS:
        junction[bound] |= {"left_pocket": "40 m", "right_pocket": "25 m"}
    scenario = street("20 min", drive_on, lanes=2, cycle="90 s", junctions={"a": junction})
    results = sliproad.run(scenario)
    lights = results.signals
    greens = lights[(lights["group"] == "eastbound") & (lights["state"] == "G")]
    assert set(np.diff(greens["begin_s"])) == {90}
    assert ("g" in set(lights["state"])) == ("permitted" in turns)
    assert sound(results)
    assert not results.summary["warnings"]


def test_the_default_plan_is_websters():
    # Flow ratios of 0.5 and 0.25, and 10 s between greens: (1.5 × 10 + 5) / 0.25 = 80 s.
    junction = {"eastbound": counts(None, 900, None), "northbound": counts(None, 450, None)}
    junctions = {"a": junction | {"at": "200 m"}, "b": junction | {"at": "450 m"}}
    signals = expand(sliproad.load(street(junctions=junctions))).signals
    assert signals["a"].greens == {"main": round(70 * 2 / 3), "side": round(70 / 3)}
    assert signals["b"].offset - signals["a"].offset == round(250 / (50 / 3.6))


def test_a_signals_own_settings_pass_through():
    given = {"greens": {"main": "25 s", "side": "15 s"}, "offset": "7 s", "amber": "4 s"}
    lights = sliproad.run(street("5 min", junctions={"a": crossroads(signal=given)})).signals
    greens = lights[(lights["group"] == "eastbound") & (lights["state"] == "G")]
    assert greens["begin_s"].tolist()[:3] == [7, 59, 111]


def test_counts_that_disagree_are_both_carried_and_reported():
    scenario = unbalanced() | {"time": {"duration": "3 h"}}
    results = sliproad.run(scenario)
    through = results.movements.query("turn == 'through'")
    seen = through.groupby(["junction", through["from"].str[:4]])["vehicles"].sum()
    counted = {("a", "east"): 500, ("b", "east"): 300, ("b", "west"): 200, ("a", "west"): 400}
    assert all(near_count(seen[key], 3 * flow) for key, flow in counted.items())
    assert sound(results)
    east, west = expand(sliproad.load(scenario))._warnings
    assert "b.eastbound: 400 veh/h are counted here, but 600" in east
    assert "a.westbound: 450 veh/h are counted here, but 300" in west


@pytest.mark.parametrize("model", ["ctm", "ltm"])
@pytest.mark.parametrize(("balance", "through"), [("mid-block", 300), ("shares", 450)])
def test_a_fluid_carries_the_counts_exactly(model, balance, through):
    scenario = unbalanced(balance=balance, cycle="60 s", detectors={"out": {"at": "800 m"}})
    loops = sliproad.run(scenario, model=model).detectors
    # With the 50 veh/h that turn in from the side road.
    flow = loops[loops["begin_s"] >= 600]["flow_veh_h"].mean()
    assert flow == pytest.approx(through + 50, rel=0.01)


def test_counts_may_change_with_time():
    left = {"00:00": "0 veh/h", "00:20": "300 veh/h", "00:40": "0 veh/h"}
    junction = {"at": "300 m", "control": "give-way", "eastbound": counts(None, 300, None)}
    junction["eastbound"]["left"] = left
    trips = sliproad.run(street(junctions={"a": junction}, arrivals="regular")).trips
    turning = trips[trips["destination"] == "a-to-north"]["depart_s"]
    assert len(trips) == 400
    assert turning.between(1200, 2400).all()
    assert near_count(len(turning), 100)


def test_a_through_count_left_out_is_what_arrives_less_the_turns():
    scenario = unbalanced()
    junctions = scenario["corridor"]["junctions"]
    del junctions["b"]["eastbound"]["through"], junctions["a"]["westbound"]["through"]
    general = expand(sliproad.load(scenario))
    assert not general._warnings
    assert general.flows["from-west"].route["from-west>to-east"] == pytest.approx(25 / 36, abs=1e-6)


def test_a_pocket_lets_through_traffic_pass_those_who_wait_to_turn():
    def through_delay(**pocket):
        junction = {"at": "300 m", "control": "give-way", "westbound": counts(None, 900, None)}
        junction["eastbound"] = counts(150, 400, None, **pocket)
        made = sliproad.run(street(junctions={"a": junction})).movements
        return made[made["from"].str.startswith("east")].set_index("turn")["mean_delay_s"].through

    assert through_delay(left_pocket="80 m") < through_delay() / 2


def test_buses_keep_their_timetable_and_dwell_in_both_directions():
    junction = {"at": "300 m", "control": "roundabout", "northbound": {}}
    stops = {"x": {"at": "150 m", "dwell": "30 s"}, "y": {"at": "450 m", "dwell": "15 s"}}
    lines = {"7": {"headway": "10 min", "occupancy": 55}}
    scenario = street(lanes=2, junctions={"a": junction}, stops=stops, bus_lines=lines)
    trips = sliproad.run(scenario | {"demand_scale": 2}).trips
    assert trips["depart_s"].round().tolist() == sorted([*range(0, 3600, 600)] * 2)
    assert set(trips["persons"]) == {55}
    # Braking for two stops and a roundabout, and getting away again, takes under 45 s.
    assert (trips["travel_time_s"] - 600 / (50 / 3.6) - 45).between(0, 45).all()


def test_segments_detectors_and_incidents_go_by_chainage_in_both_directions():
    scenario = street(
        "20 min",
        lanes=2,
        segments={"bus-lane": {"from": "400 m", "to": "520 m", "allow": {"0": ["bus"]}}},
        detectors={"back": {"at": "450 m", "direction": "westbound"}},
        incidents={"van": {"at": "100 m", "lanes": [0], "direction": "westbound"}},
        detector_spacing="100 m",
    )
    results = sliproad.run(scenario)
    seen = results.detector_lanes.groupby(["detector", "lane"])["vehicles"].sum()
    for closed in ("back", "eastbound-at-500", "westbound-at-100"):
        assert seen[closed, 0] == 0 < seen[closed, 1]
    assert results.detectors.groupby("detector")["chainage_m"].first()["eastbound-at-500"] == 500
    assert sound(results)


def test_a_converted_street_runs_the_same_in_every_variant(tmp_path):
    scenario = unbalanced(bus_lines={"7": {"headway": "5 min"}}) | {"time": {"duration": "10 min"}}
    busier = {"junctions": {"a": {"northbound": {"left": "200 veh/h", "right": "0 veh/h"}}}}
    scenario["variants"] = {"busier": {"corridor": busier}, "double": {"demand_scale": 2}}
    sliproad.convert(scenario, tmp_path / "general.toml")
    assert "are counted here" in (tmp_path / "general.toml").read_text()
    for variant in (None, "busier", "double"):
        short, general = (
            sliproad.run(form, variant=variant) for form in (scenario, tmp_path / "general.toml")
        )
        assert short.trips.equals(general.trips)


def test_the_example_is_busy_but_not_jammed():
    results = sliproad.run("arterial")
    assert sound(results)
    assert not results.summary["warnings"]
    assert results.movements["final_queue_veh"].max() < 20


def at_a(**changes):
    return street(junctions={"a": crossroads(**changes)})


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (street(on_ramps={"r": {"at": "100 m"}}), "corridor: ramps belong to a one-way freeway"),
        (street(flow="500 veh/h"), "comes from its junctions' counts"),
        (freeway(cycle="60 s"), "cycle is for a street"),
        (at_a(at="700 m"), r"a\.at: must lie inside"),
        (at_a(at="20 m"), r"a\.at: is too near the end"),
        (at_a(at=0.3), "would be metres"),
        (street(junctions={"a": crossroads(), "b": crossroads("320 m")}), "too near 'a'"),
        (at_a(eastbound={"left_pocket": "400 m"}), r"eastbound\.left_pocket: does not fit"),
        (at_a(northbound={"right_pocket": "250 m"}), "room for 190 m"),
        (at_a(eastbound={"lanes": 2}), r"eastbound\.lanes: is for side roads"),
        (at_a(eastbound={"lane_use": ["left", "through"]}), "lists 2 lanes, but there are 1"),
        (at_a(eastbound=counts(9, 9, 9, lane_use=["through+right"])), "no lane serves the left"),
        (at_a(northbound={"lanes": 2, "lane_use": ["left", "right"]}), "these paths cross"),
        (at_a(northbound={"lane_use": ["thru"]}), "through"),
        (at_a(main_turns="protected"), "needs a lane of its own"),
        (at_a(control="roundabout", eastbound={"left_pocket": "30 m"}), "circulating_lanes = 2"),
        (at_a(signal={"amber": "fast"}), r"junctions\.a\.signal\.amber"),
        (at_a(signal={"greens": {"mian": "20 s"}}), "main"),
        (street(cycle="20 s"), "cycle of at least 24 s"),
        (street(junctions={"a": {"at": "300 m"}}), "give the counts"),
        (street(junctions={"a": {"at": "300 m", "eastbound": {}}}), "side road"),
        (street(stops={"x": {"at": "300 m"}}), r"stops\.x\.at: is inside a junction"),
        (street(stops={"x": {"at": "99 m", "direction": "northbound"}}), "runs eastbound and west"),
        (street(bus_lines={"7": {"headway": "5 min", "stops": ["x"]}}), r"7\.stops"),
        (street(junctions={"east": crossroads()}), "Rename a junction"),
        (street() | {"flows": {"f": {"origin": "start", "flow": "9 veh/h"}}}, "a destination"),
    ],
)
def test_a_fault_is_named(scenario, message):
    with pytest.raises(sliproad.InputError, match=message):
        sliproad.check(scenario)
