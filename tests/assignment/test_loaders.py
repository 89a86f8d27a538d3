"""Point queues and link transmission, on fixed routes."""

import numpy as np
import pytest
from textbook_networks import AMPLE, flow, ghali, network, shen

import sliproad
from sliproad.controllers.assignment.dynamic.packets import local_marginal_costs
from sliproad.controllers.assignment.dynamic.path_marginal import path_marginal_costs
from sliproad.controllers.assignment.dynamic.study import DynamicSetting, DynamicStudy
from support import one_light


def loaded(scenario, loader="queue", interval=None, overrule=False):
    study = DynamicStudy(DynamicSetting(sliproad.load(scenario), loader, 1, interval, overrule))
    return study, study.loader.load(study.start)


def times(scenario, loader, interval, turn_costs=lambda loading: loading.own_times()):
    """(routes, intervals)"""
    study, loading = loaded(scenario, loader, interval, overrule=True)
    return study.start.costs(study.road, turn_costs(loading))


def test_ghalis_three_streams_cost_49500_vehicle_seconds():
    # A packet does not wait for itself, which is worth 0.1 s of each vehicle's 27.5.
    assert loaded(ghali())[1].total_time == pytest.approx(49_500, rel=0.004)


def test_holding_one_of_them_back_costs_36000():
    on_the_road = loaded(ghali(held_back=60))[1].total_time
    assert on_the_road + 600 * 60 == pytest.approx(36_000, rel=0.004)


def test_mounce_and_smiths_route_costs_are_not_monotone():
    """Their unit of time is 1,000 s here, and their unit of flow a vehicle a second."""
    links = {"in": ("o", "a", 0, AMPLE), "1": ("a", "b", 1000, 3600), "3": ("a", "b", 0, AMPLE)}
    links["2"] = ("b", "d", 0, 7200)
    starts, widths = [0, 500, 1000, 1750], [100, 100, 150, 50]
    x = np.array([[1.5, 0.5, 0, 0], [1, 2, 1, 3]])
    y = np.array([[1, 1, 0, 0], [1.5, 1.5, 1, 3]])

    def costs(rates):
        flows = {}
        for link, row in zip("13", rates, strict=True):
            profile = {f"{at} s": f"{3600 * q} veh/h" for at, q in zip(starts, row, strict=True)}
            flows[link] = {"links": ["in", link, "2"], "flow": profile, "end": "2000 s"}
        return times(network(links, flows), "queue", 5)

    product = 5 * ((costs(x) - costs(y)) * (x - y).repeat(widths, axis=1)).sum() / 1000**2
    assert product == pytest.approx(-1 / 64, rel=0.01)


@pytest.mark.parametrize(("case", "local"), [("I", 122), ("II", 196.7), ("III", 280)])
def test_marginal_costs_are_chained_where_queues_clear(case, local):
    """With all on the short route, the last queue clears at minute 132, whatever the case.

    Shen's local costs add each queue's clearing time, less when the vehicle itself gets there.
    """
    at_minute_10 = [
        times(shen(case), "queue", 60, turn_costs)[0, 9:11].mean() / 60
        for turn_costs in (path_marginal_costs, local_marginal_costs)
    ]
    assert at_minute_10 == pytest.approx([122, local], rel=0.005)


def blocked_fork():
    """600 veh/h too many for `narrow`, whose queue reaches the fork and holds up `side` traffic."""
    links = {"in": ("o", "a", 200, 3600), "wide": ("a", "b", 40, 1800)}
    links |= {"narrow": ("b", "c", 20, 900), "side": ("a", "s", 20, 1800)}
    flows = {"main": flow("in", "narrow", 1500, 0, 1800), "side": flow("in", "side", 750, 0, 1800)}
    return network(links, flows)


def test_a_point_queue_holds_up_nobody_else():
    assert times(blocked_fork(), "queue", 60)[1] == pytest.approx(220, abs=1)


def test_a_queue_spills_back_when_the_kinematic_wave_says():
    # `wide` stores 120 vehicles, and its wave takes 200 s. It is full when 1500 t = 120 * 3600 +
    # 900 (t - 240), at t = 360 s. From then on the fork passes 900 / 1500 of its demand.
    side = times(blocked_fork(), "ltm", 60)[1]
    departures = 30 + 60 * np.arange(30)
    # The model has a few vehicles of slack, each worth 4 s.
    assert side == pytest.approx(220 + (departures - 360).clip(0) * (1500 / 900 - 1), abs=16)


def test_link_transmission_agrees_with_the_macroscopic_model():
    fluid = sliproad.run(blocked_fork(), model="ltm").summary["total_time_veh_h"]
    assert loaded(blocked_fork(), "ltm")[1].total_time / 3600 == pytest.approx(fluid, rel=0.01)


def test_queues_share_a_merge_by_their_capacities():
    links = {"a": ("1", "m", 20, 3000), "b": ("2", "m", 20, 1000), "c": ("m", "d", 20, 2000)}
    flows = {"a": flow("a", "c", 2000, 0, 900), "b": flow("b", "c", 1000, 0, 900)}
    scenario = network(links, flows)
    a, b = times(scenario, "ltm", 60)[:, 7]
    # They get 1,500 and 500 veh/h. Who sets out at 450 s has 250 or 125 vehicles ahead.
    assert [a, b] == pytest.approx([40 + 600 - 450, 40 + 900 - 450], abs=12)


@pytest.mark.parametrize("loader", ["queue", "ltm"])
def test_a_closure_holds_traffic_until_it_ends(loader):
    scenario = network({"a": ("o", "d", 60, 1800)}, {"cars": flow("a", "a", 900, 0, 1800)})
    scenario["incidents"] = {"shut": {"link": "a", "lanes": [0], "begin": 300, "end": 600}}
    # 75 vehicles gather, and clear at 900 veh/h in another 300 s.
    delay = loaded(scenario, loader)[1].total_time - 450 * 60
    assert delay == pytest.approx(75 * 600 / 2, rel=0.02)


def test_a_plan_that_begins_within_a_second_returns_on_the_next_day():
    """86,400.2 s less a day is a rounding error short of 0.2 s."""
    scenario = one_light([(60, "G")], "600 veh/h", 600)
    scenario["time"]["start"] = "23:55"
    scenario["connections"][0]["group"] = "road"
    plans = {at: {"greens": {"go": green, "walk": 20}} for at, green in ((0.2, 10), (43200, 50))}
    scenario["signals"]["light"] = {
        "stages": {"go": {"green": ["road"]}, "walk": {}},
        "plans": plans,
    }
    road = loaded(scenario)[0].road
    assert list(road.turns.slices[:2]) == pytest.approx([86100, 86400.2])
    before, after = road.turns.rate[0, :2]
    assert after / before == pytest.approx((10 / 35) / (50 / 75))  # one change of 5 s in a cycle
