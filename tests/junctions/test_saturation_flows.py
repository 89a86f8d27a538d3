"""How fast queues leave a light, against the Highway Capacity Manual or the flow that is stated."""

import pytest

import sliproad
from intersections import Intersection, approach
from junction_conformance import REPORTING, SATURATION_FLOWS, saturation_flow
from junctions import crossroads
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.expansion import expand
from support import one_light

pytestmark = pytest.mark.filterwarnings("ignore::sliproad.SliproadWarning")  # they are overloaded


@pytest.mark.parametrize("turn", SATURATION_FLOWS)
@pytest.mark.parametrize(("green", "mph", "step"), [(20, 25, 0.5), (40, 30, 1), (55, 40, 0.25)])
def test_each_turn_passes_the_manuals_base_flow_for_as_long_as_the_green(turn, green, mph, step):
    ours = saturation_flow(turn, REPORTING, green, mph, minutes=30, time={"step": step})
    assert ours == pytest.approx(SATURATION_FLOWS[turn], rel=0.07)


def test_a_tenth_of_lorries_costs_what_the_manual_says():
    mixes = {"default": {"car": 0.9, "truck": 0.1}}
    ours = saturation_flow("through", REPORTING, minutes=120, mixes=mixes)
    assert ours == pytest.approx(1900 * (1 - 0.78 * 0.1), rel=0.07)


@pytest.mark.parametrize("turn", SATURATION_FLOWS)
@pytest.mark.parametrize("given", [1300, 1650, 2050])
def test_an_approach_passes_the_saturation_flow_that_it_is_given(turn, given):
    ours = saturation_flow(turn, REPORTING, given=given, minutes=30)
    assert ours == pytest.approx(given, rel=0.04)


def test_a_stated_flow_holds_for_slower_drivers_who_would_otherwise_pass_less():
    slow = {"vehicle_types": {"car": {"time_gap": "1.7 s"}}, "minutes": 30}
    # 0.46 s more on a headway of 1.9 s is a fifth less.
    usual = saturation_flow("through", REPORTING, **slow)
    assert usual == pytest.approx(3600 / (3600 / 1900 + 0.46), rel=0.07)
    stated = saturation_flow("through", REPORTING, given=1900, **slow)
    assert stated == pytest.approx(1900, rel=0.04)


@pytest.mark.parametrize("model", ["micro", "ctm"])
def test_a_connection_of_a_network_passes_the_flow_that_it_is_given(model):
    scenario = one_light([(40, "G"), (3, "y"), (37, "r")], "1500 veh/h", 2000, length=500)
    scenario["connections"][0]["saturation_flow"] = "1400 veh/h"
    for link in scenario["links"].values():
        link["speed_limit"] = "50 km/h"
    links = sliproad.run(scenario, model=model, overrides={"output.interval": 80}).links
    each_green = links.query("link == 'in' and begin_s >= 400")["left"].mean()
    assert each_green == pytest.approx(1400 * 40 / 3600, rel=0.04)


def test_no_car_that_leaves_a_queue_late_in_the_amber_passes_the_red():
    scenario = crossroads({"west-east": 1500}, 30, "west", signal="s")
    phases = [{"duration": d, "state": s} for d, s in [(27, "G"), (3, "y"), (30, "r")]]
    scenario["signals"] = {"s": {"phases": phases}}
    scenario["detectors"] = {"line": {"link": "from-west", "position": 392, "interval": 0.5}}
    counts = sliproad.run(scenario).detectors.query("vehicles > 0")
    assert 29 <= (counts["begin_s"] % 60).max() < 30


def _equal_roads(**side):
    junction = approach("eb", [0, 500, 0]) | approach("nb", [0, 500, 0], **side)
    return Intersection(junction).scenario(60)


@pytest.mark.parametrize("flow", ["1200 veh/h", {"through": "1200 veh/h"}])
def test_the_default_plan_shares_the_green_by_flow_over_saturation_flow(flow):
    greens = expand(sliproad.load(_equal_roads(saturation_flow=flow))).signals["x"].greens
    assert greens["side"] / greens["main"] == pytest.approx(1800 / 1200, rel=0.05)  # whole seconds


def test_websters_plan_does_too():
    scenario = _equal_roads(saturation_flow="1200 veh/h")
    scenario["controllers"] = {"timing": {"type": "webster", "start_loss": 0}}
    note = sliproad.run(scenario).events.query("event == 'plan'")["detail"].item()
    greens = {n: float(g) for n, g, _ in (part.split() for part in note.split(": ")[1].split(", "))}
    assert greens["side"] / greens["main"] == pytest.approx(1900 / 1200, rel=0.05)  # the Manual's


def test_a_saturation_flow_beyond_any_lanes_is_refused_by_its_key():
    with pytest.raises(InputError, match=r"northbound\.saturation_flow"):
        sliproad.load(_equal_roads(saturation_flow="3800 veh/h"))
