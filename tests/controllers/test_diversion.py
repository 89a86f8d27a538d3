"""Risk-averse diversion: the programme against theory, and the controller on a road.

The deterministic case is Example I of Shen, Nie and Zhang (2007), ISTTT 17, chapter 15: 50 vehicles
a minute for an hour, a 12-minute freeway that passes 25 a minute, and a 60-minute bypass.
"""

from functools import cache

import numpy as np
import pytest

import sliproad
from sliproad.controllers.diversion.programme import InflowPolicy, InflowProblem
from support import alike, link

STEP = 0.02


@cache
def base_case(volatility=0.3, risk_aversion=0.5, drift=0.0):
    """Akamatsu and Nagae's own."""
    demand = (1.0,) * 35 + (0.2,) * 15
    return InflowPolicy(InflowProblem(demand, STEP, 0.5, 1.0, drift, volatility, risk_aversion))


def thresholds(policy, time=0.0, queue=0.1):
    """The detours at which the inflow passes 5% and 95% of its range."""
    step, detours = round(time / STEP), np.geomspace(0.15, 2.6, 400)
    inflows = np.array([policy.inflow(step, queue, detour) for detour in detours])
    opened = (inflows - inflows[0]) / (policy.problem.demand[step] - inflows[0])
    return np.array([detours[np.argmax(opened > share)] for share in (0.05, 0.95)])


def test_the_programme_opens_at_minute_36_and_costs_1560_vehicle_hours():
    policy, queue, minutes, inflows = (
        InflowPolicy(InflowProblem((50.0,) * 60, 1, 25, 48)),
        0.0,
        0.0,
        [],
    )
    for minute in range(60):
        inflows.append(policy.inflow(minute, queue, 48))
        queue += inflows[-1] - 25
        minutes += queue - (inflows[-1] - 25) / 2 + 12 * inflows[-1] + 60 * (50 - inflows[-1])
    assert inflows == [25] * 36 + [50] * 24
    assert (minutes + queue**2 / 50) / 60 == pytest.approx(1560)


@pytest.mark.parametrize("queue", [0, 0.1, 0.3])
def test_without_risk_it_opens_once_the_detour_outlasts_the_queue(queue):
    # The threshold falls on a kink, between detours that are 5% apart on the grid.
    clears_in = (queue + 0.7 + 0.3 * 0.2) / 0.5
    assert thresholds(base_case(0, 0), queue=queue)[1] == pytest.approx(clears_in, rel=0.025)


@pytest.mark.parametrize(
    ("case", "time", "expected"),
    [
        ((0.3, 0.5), 0, (1.01, 1.89)),
        ((0.3, 0.5), 0.4, (0.67, 0.93)),
        ((0.3, 0.5), 0.6, (0.43, 0.51)),
        ((0.0, 0.5), 0, (1.03, 1.92)),
        ((0.5, 0.5), 0, (0.98, 1.83)),
        ((0.3, 0.0), 0, (1.63, 1.65)),
        ((0.3, 0.1), 0, (1.38, 1.73)),
        ((0.3, 0.9), 0, (0.86, 2.07)),
    ],
)
def test_thresholds_agree_with_a_separate_programme(case, time, expected):
    # That one tried 11 inflows on detours 1.5% apart. Each of the two is good to about 2%.
    assert thresholds(base_case(*case), time) == pytest.approx(expected, rel=0.04)


def test_thresholds_fall_with_time_and_close_on_the_wait_in_the_queue():
    found = np.array([thresholds(base_case(), time) for time in (0, 0.4, 0.6, 0.98)])
    assert (np.diff(found, axis=0) < 0).all()
    assert found[-1] == pytest.approx([0.1 / 0.5] * 2, abs=STEP)


def test_thresholds_fall_with_volatility():
    found = [thresholds(base_case(volatility, 0.5)) for volatility in (0.0, 0.3, 0.5)]
    assert (np.diff(found, axis=0) < 0).all()


def test_the_band_between_shut_and_open_widens_with_risk_aversion():
    lower, upper = np.transpose([thresholds(base_case(0.3, a)) for a in (0.0, 0.1, 0.3, 0.9)])
    # All or nothing, but for the wait that one step's demand adds, and the spacing of the detours.
    assert upper[0] - lower[0] < STEP / 0.5 + 0.012
    assert (np.diff(lower) < 0).all() and (np.diff(upper) > 0).all()


def test_a_bypass_that_is_going_to_worsen_is_used_sooner():
    assert thresholds(base_case(0.3, 0.0, 0.5))[0] > thresholds(base_case(0.3, 0.0, -0.5))[0]


def test_an_empty_bottleneck_is_never_left_idle():
    assert base_case().inflow(0, 0.0, 0.06) == pytest.approx(0.5)
    assert base_case().inflow(40, 0.0, 0.06) == pytest.approx(0.2)


def two_ways(scale=1.0, compliance=1.0, **settings):
    """The deterministic case, with its times and distances in proportion to `scale`."""
    sign = {"type": "risk-averse-diversion", "diversion": "sign", "detector": "neck"}
    sign |= {"rejoin": "out", "capacity": "1500 veh/h", "risk_aversion": 0, "volatility": 0}
    flow = {"origin": "in", "destination": "out", "flow": "3000 veh/h", "arrivals": "regular"}
    return {
        "time": {"duration": 7800 * scale},
        "vehicle_types": alike(),
        "links": {
            "in": link("a", "b", 400, lanes=2),
            "freeway": link("b", "c", 14_400 * scale - 800, lanes=2),
            "neck": link("c", "d", 200, lanes=2),
            "bypass": link("b", "d", 72_000 * scale - 600, lanes=2),
            "out": link("d", "e", 200, lanes=2),
        },
        "meters": {"neck": {"link": "freeway", "rate": "1500 veh/h"}},
        "detectors": {"neck": {"link": "neck", "position": 50}},
        "flows": {"all": flow | {"end": 3600 * scale}},
        "diversions": {"sign": {"link": "in", "via": ["bypass"], "compliance": compliance}},
        "controllers": {"sign": sign | settings},
    }


def opens_at(results):
    return results.events.query("event == 'diversion' and detail == 'off'")["time_s"].min() / 60


@pytest.mark.parametrize("model", ["ltm", "micro"])
def test_on_the_road_it_opens_at_minute_36_and_costs_1560_vehicle_hours(model):
    results = sliproad.run(two_ways(), model=model)
    assert results.summary["vehicles"]["arrived"] == pytest.approx(3000)
    assert opens_at(results) == pytest.approx(36, abs=0.5)  # one interval
    # Nothing beats the optimum. Drivers also brake for the light, and wait in the buffer.
    assert 1560 <= results.summary["total_time_veh_h"] < 1560 * 1.005


def test_it_asks_more_drivers_where_fewer_comply():
    everyone, some = (sliproad.run(two_ways(0.5, share), model="ltm") for share in (1.0, 0.6))
    assert some.summary["diverted"] == pytest.approx(everyone.summary["diverted"], rel=0.01)


def test_it_opens_sooner_when_it_sees_the_bypass_slow_down():
    # The detour grows from 24 to 36.4 minutes. The queue would last 2 × (30 − t) minutes.
    slowed = two_ways(0.5) | {"incidents": {"rain": {"link": "bypass", "speed_limit": "14.1 m/s"}}}
    assert opens_at(sliproad.run(slowed)) == pytest.approx(30 - 36.4 / 2, abs=1)


def test_nobody_is_diverted_from_a_road_with_room():
    results = sliproad.run(two_ways(0.25), overrides={"demand_scale": 0.45}, model="ltm")
    assert results.summary["diverted"]["sign"] == 0


def test_the_example_saves_time():
    none, controlled = (
        sliproad.run("bypass", variant=name).summary for name in ("none", "risk-averse")
    )
    assert controlled["total_time_veh_h"] < none["total_time_veh_h"]
    assert controlled["collisions"] == controlled["stuck"] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"diversion": "sing"}, "no diversion 'sing'. Did you mean 'sign'"),
        ({"detector": "nick"}, "no detector 'nick'"),
        ({"rejoin": "exit"}, "no link 'exit'"),
        ({"rejoin": "neck"}, "no road leads through 'in', 'bypass', 'neck'"),
        ({"capacity": "0 veh/h"}, "capacity: must be above zero"),
        ({"risk_aversion": -1}, "risk_aversion"),
    ],
)
def test_a_fault_is_named(settings, message):
    with pytest.raises(sliproad.InputError, match=f"controllers.sign.*{message}"):
        sliproad.check(two_ways(0.25, **settings))
