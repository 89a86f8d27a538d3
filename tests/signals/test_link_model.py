"""The link model against queueing theory, and against the link transmission model."""

import pytest

import sliproad
from han_case import two_junctions
from sliproad.controllers.timing.link_model import continued, delay, load, overruns
from sliproad.controllers.timing.queue_bounds import reach_of
from sliproad.controllers.timing.signal_network import SignalNetwork

ROUND = {
    "free_speed": "15 m/s",
    "capacity": "1800 veh/h",
    "jam_density": "150 veh/km",
    "stop_line_capacity": 1,
}


def loaded(scenario, dt=1.0, max_queue=None):
    site = SignalNetwork(sliproad.load(scenario), start_loss=0.0)
    model = site.model(dt, round((site.end - site.start) / dt), reach_of(site, max_queue))
    return site, model, load(model, site.own_lights(model))


def test_delay_at_a_light_is_websters_uniform_term(crossroads):
    scenario = crossroads({"we": 720}, duration=7000, greens={"main": 40, "side": 20})
    _, model, flows = loaded(scenario | {"macro": ROUND})
    red, cycle, ratio = 30, 70, 720 / 1800
    each = red**2 / (2 * cycle * (1 - ratio))
    # The first and last cycles are partly empty.
    assert delay(model, flows) / flows.left[-1, 0] == pytest.approx(each, rel=0.015)


def test_a_red_light_fills_its_road_to_jam_density_and_the_rest_wait_outside(crossroads):
    scenario = crossroads({"we": 900}, duration=900, greens={"main": 7, "side": 2000}, offset=-20)
    site, _, flows = loaded(scenario | {"macro": ROUND})
    road, origin = (site.roads().index("w-in", first) for first in (0, len(site.groups)))
    assert flows.entered[-1, road] == pytest.approx(0.15 * 388)
    assert flows.due[-1, origin] - flows.left[-1, origin] == pytest.approx(225 - 0.15 * 388)


@pytest.mark.parametrize(("share", "beyond"), [(1.03, False), (0.97, True)])
def test_the_bound_is_passed_where_the_two_shock_waves_meet(crossroads, share, beyond):
    flow, speed, jam, red = 0.2, 15, 0.15, 30
    stopping, starting = flow / (jam - flow / speed), 0.5 / (jam - 0.5 / speed)
    furthest = red * stopping * starting / (starting - stopping)
    scenario = crossroads({"we": 720}, duration=400, greens={"main": 40, "side": 20})
    _, model, flows = loaded(scenario | {"macro": ROUND}, 0.25, {"w-in": share * furthest})
    assert (overruns(model, flows).max() > 1e-6) == beyond


def test_it_agrees_with_the_link_transmission_model_under_spillback():
    scenario = two_junctions(0, steps=60, most=4500)
    site, _, flows = loaded(scenario)
    theirs = sliproad.run(scenario, model="ltm", overrides={"macro.step": 1})
    assert theirs.summary["vehicles"]["waiting"] > 50
    left = theirs.links.groupby("link")["left"].sum()
    for number, name in enumerate(site.roads()[: len(site.groups)]):
        assert flows.left[-1, number] == pytest.approx(left[name], abs=0.5)


def test_a_model_continued_from_the_middle_gives_the_rest_of_the_run():
    site, model, flows = loaded(two_junctions(3, most=5000), dt=5.0, max_queue="40%")
    later = continued(model, flows, 30)
    rest = load(later, site.own_lights(model)[30:].copy())
    assert rest.left == pytest.approx(flows.left[30:] - flows.left[30], abs=1e-9)
    assert overruns(model, flows)[30:].max() > 1
    assert overruns(later, rest) == pytest.approx(overruns(model, flows)[30:], abs=1e-9)


def test_a_turn_across_busier_traffic_waits_longer(crossroads):
    stages = {"main": {"green": ["ew"], "permitted": ["wn"]}, "side": {"green": ["ns"]}}
    waits = []
    for oncoming in (100, 600):
        site, _, flows = loaded(crossroads({"wn": 200, "ew": oncoming}, stages))
        waits.append((flows.due - flows.left)[:, site.roads().index("w-in")].sum())
    assert waits[1] > 1.2 * waits[0]
