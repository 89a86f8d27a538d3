"""The corridor shorthand, variants and overrides."""

import json
import tomllib

import jsonschema
import pytest

import sliproad
from sliproad.scenarios import example_files
from sliproad.sim.scenario.expansion import expand
from support import ROOT, freeway


def lane_pairs(scenario, source, target):
    connections = expand(sliproad.load(scenario)).connections
    return {
        (c.from_lane, c.to_lane)
        for c in connections
        if (c.from_link, c.to_link) == (source, target)
    }


def test_an_acceleration_lane_is_an_extra_kerb_lane_that_ends():
    scenario = freeway(on_ramps={"ramp": {"at": "1 km", "acceleration_lane": "500 ft"}})
    assert expand(sliproad.load(scenario)).links["main-1000"].length == 152.4
    assert lane_pairs(scenario, "ramp", "main-1000") == {(0, 0)}
    assert lane_pairs(scenario, "main-0", "main-1000") == {(0, 1), (1, 2)}
    assert lane_pairs(scenario, "main-1000", "main-1152.4") == {(1, 0), (2, 1)}


def test_an_acceleration_lane_that_reaches_an_exit_is_a_weave():
    scenario = freeway(on_ramps={"on": {"at": "1 km"}}, off_ramps={"off": {"at": "1300 m"}})
    assert lane_pairs(scenario, "on", "main-1000") == lane_pairs(scenario, "main-1000", "off")
    assert expand(sliproad.load(scenario)).links["main-1000"].length == 300


@pytest.mark.parametrize(
    ("drop", "pairs"),
    [
        ({}, {(0, 0), (1, 1)}),
        ({"side": "kerb"}, {(1, 0), (2, 1)}),
        ({"merge": "zipper"}, {(0, 0), (1, 1), (2, 1)}),
    ],
)
def test_a_lane_is_dropped_on_the_side_and_in_the_way_asked(drop, pairs):
    scenario = freeway(lanes=3, segments={"narrow": {"from": "1 km", "lanes": 2} | drop})
    assert lane_pairs(scenario, "main-0", "main-1000") == pairs


def test_a_variant_merges_tables_but_replaces_a_profile():
    scenario = freeway(flow={"0": "1000 veh/h", "300": "2000 veh/h"})
    scenario["variants"] = {"late": {"corridor": {"flow": {"60": "900 veh/h"}}}}
    corridor = sliproad.load(scenario, variant="late", overrides={"corridor.lanes": 4}).corridor
    assert (corridor.flow, corridor.lanes, corridor.length) == (((60, 0.25),), 4, 3000)


def test_giving_a_value_a_spread_keeps_its_mean():
    scenario = freeway() | {"vehicle_types": {"truck": {"time_gap": "2 s"}}}
    spreads = {f"vehicle_types.truck.{key}.sd": 0.1 for key in ("time_gap", "length")}
    truck = sliproad.load(scenario, overrides=spreads).vehicle_types["truck"]
    assert (truck.time_gap.mean, truck.length.mean, truck.vehicle_class) == (2, 14, "truck")


def test_a_converted_corridor_runs_the_same(tmp_path):
    sliproad.convert("on-ramp", tmp_path / "general.toml")
    assert "corridor" not in tomllib.loads((tmp_path / "general.toml").read_text())
    short = {"variant": "alinea", "overrides": {"time.duration": "15 min"}}
    converted = sliproad.run(tmp_path / "general.toml", **short)
    assert converted.trips.equals(sliproad.run("on-ramp", **short).trips)


def test_converting_keeps_variants_of_the_corridor(tmp_path):
    scenario = freeway() | {"variants": {"wide": {"corridor": {"lanes": 3, "flow": "900 veh/h"}}}}
    sliproad.convert(scenario, tmp_path / "general.toml")
    converted = sliproad.run(tmp_path / "general.toml", variant="wide")
    assert converted.trips.equals(sliproad.run(scenario, variant="wide").trips)


def test_the_published_schema_is_current_and_accepts_the_examples():
    schema = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert schema["properties"].keys() == sliproad.Scenario.model_fields.keys()
    current = sliproad.Scenario.model_json_schema()["$defs"]
    assert {n: d["properties"].keys() for n, d in schema["$defs"].items() if "properties" in d} == {
        n: d["properties"].keys() for n, d in current.items() if "properties" in d
    }, "run `make schema`"
    types = {"vehicle_types": {"van": {"length": {"sd": "1 m"}, "time_gap": "1 s"}}}
    for path in example_files().values():
        jsonschema.validate(tomllib.loads(path.read_text()) | types, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"format": 1, "coridor": {}}, schema)


def test_loops_count_through_lanes_also_beside_an_acceleration_lane():
    detectors = {"before": {"at": "500 m"}, "beside": {"at": "1100 m"}}
    scenario = freeway("1 min", on_ramps={"r": {"at": "1 km"}}, detectors=detectors)
    loops = sliproad.run(scenario).detector_lanes[["detector", "loop", "lane"]]
    assert loops.to_numpy().tolist() == [
        ["before", 0, 0],
        ["before", 1, 1],
        ["beside", 0, 1],
        ["beside", 1, 2],
    ]


@pytest.mark.parametrize(("most", "warned"), [(20, True), (0, False)])
def test_the_log_of_merging_stops_at_its_limit_and_traffic_goes_on_the_same(most, warned):
    scenario = freeway(on_ramps={"r": {"at": "1 km", "flow": "600 veh/h"}})
    whole = sliproad.run(scenario)
    cut = sliproad.run(scenario, overrides={"output.max_encounters": most})
    assert len(cut.encounters) + len(cut.merges) == most < len(whole.merges)
    assert any("max_encounters" in text for text in cut.summary["warnings"]) == warned
    assert cut.trips.equals(whole.trips)


@pytest.mark.parametrize("miles", [1, 2, 2.5, 3.5])
def test_spaced_detectors_stop_short_of_the_end_whatever_the_units(miles):
    scenario = freeway(length=f"{miles} mi", detector_spacing="0.25 mi")
    assert len(expand(sliproad.load(scenario)).detectors) == 4 * miles - 1
