"""No command advises a plan that the micro model finds worse than the existing one."""

from contextlib import ExitStack
from functools import partial

import pytest

import sliproad
from sliproad.sim.scenario_files.writer import toml_text
from sliproad.study.confirmation import PlanRuns, advice, confirmation
from sliproad.study.context import Study
from sliproad.study.signal_plans import controllers_file
from support import one_light, sliproad_command

FEW = {"replications": 3, "workers": 1}
ADVISERS = {
    "fixed": partial(sliproad.optimise_signals, method="fixed", min_cycle=90, max_cycle=90),
    "milp": partial(sliproad.optimise_signals, method="milp", horizon="1 min", max_nodes=1),
    "reserve": partial(sliproad.optimise_reserve, min_cycle=90, max_cycle=90),
    "design": sliproad.optimise_design,
    "policies": partial(sliproad.compare_policies, demand_step=1, max_demand=1),
}


def two_runs():
    return PlanRuns(Study({"seed": 1, "workers": 1}, ExitStack()), 2)


def street(junction):
    """Generated: a street with one signal."""
    road = {"length": "800 m", "lanes": 2, "speed_limit": "50 km/h"}
    return {
        "format": 1,
        "time": {"duration": "25 min", "warm_up": "5 min"},
        "corridor": road | {"junctions": {"j": {"at": "400 m"} | junction}},
    }


def heavy_left_turn():
    """The opposing stream leaves almost no gaps, so the turn needs its long protected stage."""
    return street(
        {
            "main_turns": "protected-permitted",
            "signal": {"greens": {"main": "36 s", "side": "18 s", "main-turns": "22 s"}},
            "eastbound": {"left": "320 veh/h", "through": "700 veh/h", "left_pocket": "120 m"},
            "westbound": {"through": "1100 veh/h", "left": "10 veh/h", "left_pocket": "40 m"},
            "northbound": {"through": "220 veh/h"},
        }
    )


def starved_main_road():
    """12 s of green in 80 pass about 500 veh/h on two lanes, and 1,000 arrive."""
    flows = {"eastbound": {"through": "1000 veh/h"}, "northbound": {"through": "150 veh/h"}}
    return street({"signal": {"greens": {"main": "12 s", "side": "58 s"}}} | flows)


def change_with(scenario, file):
    """In per cent of the total time, as a user would measure it."""
    variants = {"before": None, "after": {"include": str(file)}}
    summary = sliproad.compare(scenario, variants=variants, **FEW).summary
    return summary["variants"]["after"]["change_pct"]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("adviser", ADVISERS)
def test_the_file_of_advice_is_never_the_worse_plan(adviser, tmp_path):
    scenario = heavy_left_turn() | {"controllers": {"buses": {"type": "bus-priority"}}}
    summary = ADVISERS[adviser](scenario, out=tmp_path / "o", **FEW).summary
    confirmed, measured = (
        summary["confirmation"],
        change_with(scenario, tmp_path / "o/signals.toml"),
    )
    assert measured <= 0
    assert measured == pytest.approx(confirmed["change_pct"]["mean"] * confirmed["advised"])
    assert confirmed["verdict"][:20] in (tmp_path / "o/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("adviser", ["fixed", "reserve", "design", "policies"])
def test_a_plan_that_ends_an_overload_is_advised(adviser, tmp_path):
    summary = ADVISERS[adviser](starved_main_road(), out=tmp_path / "o", **FEW).summary
    measured = change_with(starved_main_road(), tmp_path / "o/signals.toml")
    assert summary["confirmation"]["advised"]
    assert summary["confirmation"]["change_pct"]["mean"] == pytest.approx(measured)
    assert measured < -50


def test_a_plan_that_loses_leaves_the_scenarios_own_controllers_running(tmp_path):
    scenario = sliproad.load(starved_main_road() | {"controllers": {"own": {"type": "actuated"}}})
    file = controllers_file("", {"own": {"enabled": False}})
    compared = two_runs().run(scenario, {"new": [file]}, None)
    confirmed = confirmation(compared, "new")
    assert confirmed["advised"] is False
    compared.summary.update(command="compare", includes=advice(file, confirmed))
    sliproad.save(compared, tmp_path / "o", report=False)
    included = sliproad.load(scenario, overrides={"include": str(tmp_path / "o/signals.toml")})
    assert included.document() == scenario.document()


def test_a_plan_that_strands_traffic_is_not_advised_though_its_run_counts_less_time():
    # With no end, the existing long red is waited out, while a road shut for good is given up.
    road = one_light([(3000, "r"), (900, "G")], {"0": "360 veh/h", "60": 0}, None, 500)
    shut = {"table": "signals", "settings": {"light": {"phases": [{"duration": 9, "state": "r"}]}}}
    compared = two_runs().run(sliproad.load(road), {"new": [shut]}, None)
    confirmed = confirmation(compared, "new")
    assert confirmed["change_pct"]["mean"] < 0
    assert confirmed["advised"] is False


@pytest.mark.slow
def test_the_reserve_is_the_micro_models_under_the_timings_advised():
    summary = ADVISERS["reserve"](heavy_left_turn(), **FEW).summary
    plan = "optimised" if summary["confirmation"]["advised"] else "existing"
    assert summary["multiplier"] == summary["micro"][plan]["mean"]
    assert summary["multiplier"] >= summary["micro"]["existing"]["mean"]


@pytest.mark.slow
def test_the_terminal_begins_with_the_micro_models_verdict(tmp_path):
    (tmp_path / "s.toml").write_text(toml_text(starved_main_road()))
    flags = "--replications", 2, "--workers", 1, "--no-report"
    said = sliproad_command("optimise", "design", "s.toml", *flags, cwd=tmp_path).stdout
    assert said.startswith("Use the new timings. In the micro model")


@pytest.mark.slow
def test_greens_that_need_drivers_to_reroute_come_with_their_routes(tmp_path):
    brief = {f"flows.{way}.end": "07:08" for way in ("eastbound", "northbound")}
    scenario = sliproad.load("town-centre", overrides=brief | {"time.end": "07:20"})
    asked = {"policies": "p0", "demand_step": 1, "max_demand": 1, "out": tmp_path / "o"}
    confirmed = sliproad.compare_policies(scenario, **asked, **FEW).summary["confirmation"]
    totals = {name: plan["total_time_veh_h"]["mean"] for name, plan in confirmed["plans"].items()}
    advised = totals["p0" if confirmed["advised"] else "existing, not rerouted"]
    expected = 100 * (advised / totals["existing, not rerouted"] - 1)
    assert change_with(scenario, tmp_path / "o/signals.toml") == pytest.approx(expected)
    assert expected <= 0


def test_a_design_that_cannot_be_run_says_so():
    confirmed = sliproad.optimise_design("three-roads_net.tntp").summary["confirmation"]
    assert confirmed["advised"] is None
    assert confirmed["verdict"].startswith("Not confirmed in the micro model: a TNTP network")
