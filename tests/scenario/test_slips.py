"""Input that is valid but probably not meant draws a warning, and sound input draws none."""

import pytest

import sliproad
from support import freeway, link

MORNING = {"start": "07:00", "end": "07:30"}
METERED = {"r": {"at": "1 km", "flow": "300 veh/h", "meter": True}}
FIXED = {"type": "fixed-rate", "meter": "r", "rate": "600 veh/h"}


def warnings(scenario, **overrides):
    return sliproad.check(scenario, overrides=overrides)["warnings"]


def flow(**keys):
    return {"origin": "start", "flow": "500 veh/h"} | keys


def test_demand_outside_the_run_is_counted_and_named_in_one_warning(tmp_path):
    (tmp_path / "od.csv").write_text(
        "origin,destination,vehicles,begin,end\nstart,end,5,07:00,07:15\nstart,end,5,07:30,07:45\n"
    )
    scenario = freeway() | {
        "time": MORNING,
        "od_tables": {"m": {"file": str(tmp_path / "od.csv")}},
        "trips": {f"t{n}": {"origin": "start", "depart": n} for n in range(5)},
        "flows": {
            "early": flow(begin="0 min", end="10 min"),
            "late": flow(flow={"07:30": "500 veh/h"}),
            "spent": flow(begin="06:00", count=10),
        },
    }
    assert warnings(scenario) == [
        "Demand outside the run from 07:00 to 07:30 is left out: 3 flows (early, late, spent), "
        f"5 trips (t0, t1, t2, ...), 1 OD row ({tmp_path / 'od.csv'} line 3)."
    ]


@pytest.mark.parametrize(
    "profile", [{"0 min": "1000 veh/h", "10 min": "2000 veh/h"}, {"10 min": "2000 veh/h"}]
)
def test_a_profile_counted_from_the_start_instead_of_midnight_is_warned_of(profile):
    (warning,) = warnings(freeway(flow=profile) | {"time": MORNING})
    assert "1 profile (flows.start) is before the start at 07:00" in warning


@pytest.mark.parametrize(
    "keys",
    [
        {"begin": "06:00", "end": "09:00"},
        {"flow": {"06:30": "500 veh/h"}},
        {"flow": {"06:00": "500 veh/h", "07:10": "900 veh/h", "09:00": 0}},
        {"flow": 0, "begin": "09:00"},
        {"flow": "0.01 veh/h"},
    ],
)
def test_demand_that_overlaps_the_run_or_is_nil_needs_no_warning(keys):
    assert warnings(freeway() | {"time": MORNING, "flows": {"f": flow(**keys)}}) == []


def test_an_end_without_a_start_is_warned_of_only_if_the_demand_is_late():
    late = freeway(flow={"07:00": "900 veh/h"}, on_ramps=METERED) | {"time": {"end": "08:00"}}
    (warning,) = warnings(late)
    assert 'Add start = "07:00"' in warning
    assert warnings(late, **{"time.start": "00:00"}) == []
    assert warnings(late, **{"corridor.flow": "900 veh/h"}) == []


def test_small_metres_and_seconds_pass_when_they_carry_their_unit():
    scenario = freeway(detectors={"a": {"at": "1.5 m"}, "b": {"at": 0}, "c": {"at": 10}})
    assert warnings(scenario | {"time": {"start": "7 s", "end": "23 s"}}) == []
    assert warnings(scenario | {"time": {"start": 0, "end": 20}}) == []
    assert warnings(freeway(length=3000, detectors={"a": {"at": 1}})) == []


@pytest.mark.parametrize(
    ("keys", "where"),
    [
        ({"lanes": [{}, {"allow": ["trucks"]}]}, "lanes[2].allow"),
        ({"lanes": [{"deny": ["trucks"]}, {"deny": ["trucks"]}]}, "lanes[1].deny"),
        ({"lanes": [{"change_to_median": ["trucks"]}, {}]}, "lanes[1].change_to_median"),
        ({"class_speed_limits": {"trucks": "10 m/s"}}, "class_speed_limits"),
    ],
)
def test_a_class_that_no_type_has_is_warned_of_once(keys, where):
    scenario = {
        "links": {"a": link("a", "b", 500, **keys)},
        "trips": {"t": {"origin": "a", "depart": 0}},
    }
    assert warnings(scenario) == [
        f"links.a.{where}: no vehicle type is of class 'trucks'. Did you mean 'truck'?"
    ]
    assert warnings(scenario, other_classes=["trucks"]) == []


@pytest.mark.parametrize(
    ("named", "kind", "hint"),
    [
        ("hov", {}, "is of class 'car'. Add class = \"hov\" to vehicle_types.hov."),
        ("HOV", {"class": "hov"}, "Did you mean 'hov'?"),
    ],
)
def test_a_lane_that_misses_the_class_of_a_type_says_how_to_reach_it(named, kind, hint):
    scenario = freeway(segments={"s": {"allow": {"1": [named]}}}) | {"vehicle_types": {"hov": kind}}
    (warning,) = warnings(scenario)
    assert warning.startswith("corridor.segments.s.allow: ")
    assert warning.endswith(hint)


def test_a_missing_connection_is_warned_of_where_it_cuts_trips_short():
    scenario = {
        "time": {"duration": 600},
        "links": {
            "main": link("a", "b", 500),
            "ramp": link("r", "b", 500),
            "on": link("b", "c", 500),
            "back": link("c", "b", 500),
        },
        "connections": [{"from": "ramp", "to": "on"}],
        "flows": {"m": flow(origin="main"), "r": flow(origin="ramp")},
    }
    (warning,) = warnings(scenario)
    assert warning.startswith("links.main: ")
    assert "no connection leads on to 'on'" in warning
    assert warnings(scenario, **{"flows.m.destination": "main"}) == []
    assert warnings(scenario, **{"flows.m.flow": 0}) == []


def test_two_controllers_on_one_meter_are_warned_of_also_in_a_variant():
    scenario = freeway(on_ramps=METERED) | {"controllers": {"a": FIXED}}
    (warning,) = warnings(scenario, **{"variants.v.controllers.b": FIXED})
    assert warning.startswith("With variants.v: The controllers a and b share the meter 'r'")
    assert warnings(scenario, **{"controllers.b": FIXED | {"enabled": False}}) == []


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("seed =\xa01", "odd space"),
        ("name = “mine”", "curly quotes"),
        ("```toml", "backticks"),
        ('include = "C:\\Users\\me\\merge.toml"', "backslashes"),
        ("demand_scale = 1,5", "decimal point"),
        ("time.duration = 5 min", "go in quotes"),
    ],
)
def test_a_line_that_is_no_toml_is_told_why(line, hint, tmp_path):
    (tmp_path / "mine.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(sliproad.InputError, match=f"line 2.*{hint}"):
        sliproad.load(tmp_path / "mine.toml")
