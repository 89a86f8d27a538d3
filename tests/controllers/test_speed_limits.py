"""Variable speed limits before a queue."""

import numpy as np
import pytest

import sliproad
from sliproad.sim.engine.road import Reading
from support import Alarm, alike, freeway, link

RULE = {"type": "speed-limits", "between": ["500 m", "4 km"]}
SIGNS = range(500, 4000, 500)


def roadworks(**rule):
    """One of two lanes is closed from minute 5 to minute 15."""
    works = {"at": "4200 m", "lanes": [0], "begin": "5 min", "end": "15 min"}
    scenario = freeway(
        "40 min",
        length="5 km",
        speed_limit="110 km/h",
        flow="2400 veh/h",
        detector_spacing="500 m",
        incidents={"works": works},
    )
    return scenario | {"vehicle_types": alike(), "controllers": {"signs": RULE | rule}}


def limits(road):
    """What the signs show, in km/h."""
    shown = {name: made.speed_limit for name, (made, _) in road._devices.restrictions.items()}
    return [round(3.6 * shown.get(f"sign at {at} m", 110 / 3.6), 6) for at in SIGNS]


def history(scenario, model):
    simulation, rows = sliproad.Simulation(scenario, model=model), []
    for minute in range(41):
        simulation.run_until(60 * minute)
        rows.append(limits(simulation.road))
    return np.array(rows), simulation.results()


def test_limits_follow_a_uniform_deceleration_to_the_speed_of_the_queue(monkeypatch):
    road = sliproad.Simulation(roadworks() | {"controllers": {}}, model="ctm").road
    rule = sliproad.SpeedLimits(between=RULE["between"], step="1 km/h", max_change="100 km/h")
    rule.start(road)
    speeds = {"at-4000": 20 * 0.44704}
    monkeypatch.setattr(road, "detector", lambda name: Reading(9, 0.5, 0.1, speeds.get(name, 30)))
    rule.control(road)
    assert limits(road) == [110] * 7  # not before 90 s
    rule.control(road)
    miles = (4000 - np.array(SIGNS)) / 1609.344
    expected = np.sqrt(20**2 + 2 * 1000 * miles) * 1.609344
    assert limits(road) == np.minimum(np.ceil(expected), 110).tolist()


@pytest.mark.parametrize("model", ["micro", "ctm", "ltm"])
def test_limits_come_and_go_with_the_queue_in_bounded_steps(model):
    shown, results = history(roadworks(), model)
    assert (shown[:6] == 110).all()
    assert 50 <= shown.min() <= 60
    assert (shown[-1] == 110).all()
    assert (shown % 10 == 0).all()
    assert np.abs(np.diff(shown, axis=0)).max() <= 20
    assert np.diff(shown, axis=1, prepend=110).min() >= -20
    assert results.summary["collisions"] == 0


def test_drivers_reach_the_queue_more_slowly():
    scenario = roadworks()
    shown, results = history(scenario, "micro")
    speeds = results.detectors.pivot(index="begin_s", columns="detector", values="speed_km_h")
    # Each detector stands at the end of the stretch of the sign before it.
    under = speeds[[f"at-{at + 500}" for at in SIGNS]].to_numpy()
    steady = (shown[1:-1] < 110) & (shown[1:-1] == shown[:-2])
    next_sign = np.column_stack([shown[1:-1, 1:], shown[1:-1, -1]])
    assert steady.sum() > 10
    assert not (under[1:] > np.maximum(shown[1:-1], next_sign) + 1)[steady].any()


def test_a_lower_posted_limit_is_no_queue():
    scenario = roadworks()
    scenario["corridor"] |= {"incidents": {}, "flow": "1200 veh/h"}
    scenario["corridor"]["segments"] = {"town": {"from": "2800 m", "speed_limit": "60 km/h"}}
    assert sliproad.run(scenario, model="ctm").events.empty


def test_signs_stand_on_named_links_and_go_dark_with_their_alarm():
    names = ["one", "two", "three"]
    scenario = {
        "time": {"duration": "20 min"},
        "links": {n: link(f"n{i}", f"n{i + 1}", 600, "100 km/h") for i, n in enumerate(names)},
        "detectors": {name: {"link": name, "position": 300} for name in names},
        "flows": {"cars": {"origin": "one", "flow": "1500 veh/h"}},
        "incidents": {"slow": {"link": "three", "speed_limit": "30 km/h"}},
    }

    rule = sliproad.SpeedLimits(links=names, when="busy")
    events = sliproad.run(scenario, controllers=[Alarm(begin=120, end=600), rule]).events
    signs = events[events["subject"].str.startswith("sign at")]
    assert signs["time_s"].between(120, 600).all()
    last = signs.groupby("subject").last()
    assert "sign at two" in last.index
    assert (last["event"] == "lifted").all()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"links": ["main-0"]}, "either links, or chainages"),
        ({"between": ["4 km", "1 km"]}, "beyond the first"),
        ({"between": [1, 4]}, "beyond the first"),
        ({"between": ["1 km", "9 km"]}, "must lie on the main line"),
        ({"between": ["4600 m", "5 km"]}, "need two detectors"),
        ({"between": None, "links": ["main-4200", "main-0"]}, "does not follow"),
        ({"between": None, "links": ["main0"]}, "Did you mean 'main-0'"),
        ({"max_change": "15 km/h"}, "whole number of steps"),
    ],
)
def test_a_fault_is_named_before_the_run(rule, message):
    with pytest.raises(sliproad.InputError, match=f"controllers.signs.*{message}"):
        sliproad.check(roadworks(**rule))
