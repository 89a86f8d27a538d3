"""The models of flows have the micro model's capacities, so their raw advice is sound.

The streets are generated, here or by the benchmark.
"""

import math

import pytest
from advice import NO_WORSE, TOOLS, street, total_time

import sliproad
from sliproad.controllers.reserve.cell import CellReserve

LONG = {"duration": 4400, "warm_up": 400}


def junction(lanes=1, time=LONG, **table):
    """Flows are in veh/h."""
    for bound in [key for key in table if key.endswith("bound")]:
        table[bound] = {k: v if "pocket" in k else f"{v} veh/h" for k, v in table[bound].items()}
    road = {"length": "800 m", "lanes": lanes, "speed_limit": "50 km/h"}
    return {"time": time, "corridor": road | {"junctions": {"j": {"at": "400 m"} | table}}}


def served(scenario, link, model):
    """What enters a link after the warm-up, in veh/h."""
    scenario |= {"output": {"interval": 400}}
    links = sliproad.run(scenario, model=model).links
    return 3600 * links.query("link == @link and begin_s >= 400")["entered"].sum() / 4000


def harders(opposing, gap, follow_up):
    q = opposing / 3600
    return opposing * math.exp(-gap * q) / (1 - math.exp(-follow_up * q))


@pytest.mark.parametrize("model", ["ctm", "ltm"])
@pytest.mark.parametrize("major", [300, 900])
def test_a_fluid_that_gives_way_has_harders_capacity(model, major):
    scenario = junction(
        control="give-way",
        eastbound={"through": major},
        northbound={"right": 1200},
        westbound={"through": 10},
    )
    found = served(scenario, "eastbound-410", model) - major
    assert found == pytest.approx(harders(major, 6.2, 3.3), rel=0.01)


@pytest.mark.parametrize("circulating", [200, 700])
def test_a_fluid_enters_a_roundabout_by_the_manuals_curve(circulating):
    flows = {"eastbound": {"through": circulating}, "northbound": {"through": 1500}}
    found = served(junction(control="roundabout", **flows), "j-ring-south", "ctm") - circulating
    assert found == pytest.approx(1380 * math.exp(-0.00102 * circulating), rel=0.01)


@pytest.mark.parametrize("opposing", [200, 600])
def test_a_permitted_turn_passes_in_the_cell_model_what_it_does_in_the_micro_model(opposing):
    scenario = junction(
        signal={"greens": {"main": 40, "side": 30}},
        eastbound={"left": 900, "through": 1, "left_pocket": "100 m"},
        westbound={"through": opposing},
        southbound={"through": 20},
    )
    cell, micro = (served(scenario, "j-to-north", model) for model in ("ctm", "micro"))
    assert cell == pytest.approx(micro, rel=0.12)


def test_a_short_pocket_costs_the_cell_model_what_it_costs_the_micro_model():
    def through(pocket, model):
        scenario = junction(
            main_turns="protected",
            signal={"greens": {"main": 40, "side": 20, "main-turns": 14}},
            eastbound={"left": 350, "through": 1050, "left_pocket": pocket},
            westbound={"through": 300, "left": 10, "left_pocket": "50 m"},
            southbound={"through": 20},
        )
        return served(scenario, "j-to-north", model)

    assert through("20 m", "ctm") < 0.9 * through("150 m", "ctm")
    assert through("20 m", "ctm") == pytest.approx(through("20 m", "micro"), rel=0.15)


def protected_left():
    """The oncoming flow leaves next to no gaps, so the left turn needs its own stage."""
    return junction(
        lanes=2,
        time={"duration": "40 min", "warm_up": "5 min"},
        main_turns="protected-permitted",
        signal={"greens": {"main": 40, "side": 20, "main-turns": 18}},
        eastbound={"left": 310, "through": 850, "left_pocket": "110 m"},
        westbound={"left": 25, "through": 1150, "left_pocket": "40 m"},
        northbound={"through": 280},
        southbound={"through": 260},
    )


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["webster", "signals", "reserve"])
def test_no_raw_plan_starves_a_left_turn_that_needs_its_protected_stage(tool):
    scenario = protected_left()
    proposed = total_time(scenario | TOOLS[tool](scenario), 4)
    assert proposed <= (1 + NO_WORSE) * total_time(scenario, 4)


@pytest.mark.slow
def test_on_a_street_the_cell_models_reserve_is_what_the_road_carries():
    scenario = street(7)
    summary = sliproad.optimise_reserve(scenario, replications=3, workers=1).summary
    carried = {plan: figures["mean"] for plan, figures in summary["micro"].items()}
    for plan, cell in summary["cell"].items():
        assert cell["multiplier"] == pytest.approx(carried[plan], rel=0.15)
    advised = "optimised" if summary["confirmation"]["advised"] else "existing"
    assert summary["multiplier"] == carried[advised] >= carried["existing"]


def test_an_opposed_turn_lowers_the_cell_models_reserve():
    def reserve(oncoming):
        flows = {"eastbound": {"left": 200, "left_pocket": "60 m"}, "southbound": {"through": 50}}
        timed = {"signal": {"greens": {"main": 40, "side": 30}}, "westbound": {"through": oncoming}}
        return CellReserve(sliproad.load(junction(**flows, **timed)), 0.0, 1.0).multiplier({})

    # Against 700 veh/h the Manual leaves the turn about 250 veh/h, and against 50 about 750.
    assert reserve(700) < 1.25 and reserve(50) > 3
