"""The rolling-horizon controller."""

import pytest

import sliproad
from sliproad import Adaptive
from sliproad.controllers.timing import adaptive
from support import DATA, needs_data


def at_random(scenario):
    for flow in scenario["flows"].values():
        flow["arrivals"] = "random"
    return scenario


@pytest.mark.parametrize("model", ["micro", "ctm"])
def test_it_follows_demand_that_the_plan_and_its_own_first_rates_have_wrong(crossroads, model):
    scenario = at_random(crossroads({"we": 0, "ns": 0}, duration=1200))
    scenario["flows"]["we"]["flow"] = {0: "900 veh/h", 600: "100 veh/h"}
    scenario["flows"]["ns"]["flow"] = {0: "100 veh/h", 600: "900 veh/h"}
    fixed, adapting = (
        sliproad.run(scenario, model=model, controllers=own).summary for own in ([], [Adaptive()])
    )
    # Half of each cycle passes under 800 veh/h, so the plan's queues grow all the time.
    assert adapting["mean_delay_s"] < fixed["mean_delay_s"] / 3
    assert adapting["warnings"] == []


def test_greens_keep_their_bounds_and_a_lone_car_is_served(crossroads, greens):
    scenario = crossroads({"we": 1500, "ns": 30}, duration=1200, min_green=9, max_green=40)
    results = sliproad.run(scenario, controllers=[Adaptive()])
    assert min(greens(results, "we").min(), greens(results, "ns").min()) >= 9
    # The maximum green, an interval, the intergreen, and the time lost in stopping.
    assert results.trips.query("origin == 'n-in'")["delay_s"].max() < 40 + 2 + 5 + 10


def test_pedestrians_get_their_stage(crossroads):
    stages = {"main": {"green": ["we"]}, "walk": {"min_green": 10}}
    results = sliproad.run(
        crossroads({"we": 900}, stages, 600), controllers=[Adaptive(max_wait=50)]
    )
    green = results.signals.query("state == 'G'")
    assert (green["end_s"] - green["begin_s"]).max() <= 52


def test_a_movement_without_stated_demand_is_served_when_somebody_comes(crossroads):
    scenario = crossroads({"we": 600}, duration=400)
    scenario["flows"]["rare"] = {"origin": "n-in", "flow": "0.01 veh/h", "arrivals": "regular"}
    trips = sliproad.run(scenario, controllers=[Adaptive()]).trips
    assert list(trips.query("origin == 'n-in'")["status"]) == ["arrived"]


def test_the_milp_does_about_as_well_as_the_search_and_runs_repeat(crossroads):
    scenario = crossroads({"we": 700, "ns": 400}, duration=160)
    short = {"horizon": 32, "interval": 4}
    runs = [
        sliproad.run(scenario, controllers=[Adaptive(solver=solver, **short)])
        for solver in ("search", "milp", "milp")
    ]
    assert runs[1].signals.equals(runs[2].signals)
    assert runs[1].summary["warnings"] == []
    times = [run.summary["total_time_veh_h"] for run in runs]
    assert times[1] == pytest.approx(times[0], rel=0.05)


def test_if_every_solve_is_late_the_signal_keeps_its_own_plan_and_the_run_says_so(crossroads):
    scenario = crossroads({"we": 700, "ns": 400}, duration=300)
    late = sliproad.run(scenario, controllers=[Adaptive(time_limit=0)])
    assert late.signals.equals(sliproad.run(scenario).signals)
    assert "'x' ran late" in late.summary["warnings"][0]
    assert list(late.events["event"]) == ["own plan"]


def test_after_failed_solves_it_takes_over_again(crossroads, greens, monkeypatch):
    real, calls = adaptive.improve, iter(range(10_000))

    def failing(*given):
        return float("nan") if 50 <= next(calls) < 150 else real(*given)

    monkeypatch.setattr(adaptive, "improve", failing)
    results = sliproad.run(
        crossroads({"we": 700, "ns": 400}, duration=600), controllers=[Adaptive()]
    )
    assert list(results.events["event"]) == ["own plan", "adaptive again"]
    assert "found no plan" in results.summary["warnings"][0]
    assert 30 in greens(results, "ns") and greens(results, "ns").min() >= 7


def test_it_can_run_some_signals_of_a_street():
    changes = {"time.end": "07:35", "controllers.signals.signals": ["mill-lane", "park-avenue"]}
    ours = sliproad.run("arterial", variant="adaptive", overrides=changes).signals
    fixed = sliproad.run("arterial", overrides={"time.end": "07:35"}).signals
    for name, same in (("mill-lane", False), ("market-street", True)):
        one, other = (t[t["signal"] == name].reset_index(drop=True) for t in (ours, fixed))
        assert one.equals(other) == same


@needs_data
def test_on_a_real_network_it_saves_a_fifth_of_the_delay():
    city, short = DATA / "sumo" / "cologne3" / "cologne3.sumocfg", {"time.end": "07:20"}
    fixed, ours = (sliproad.run(city, overrides=short, controllers=c) for c in ([], [Adaptive()]))
    assert ours.summary["mean_delay_s"] < 0.8 * fixed.summary["mean_delay_s"]
    assert ours.summary["collisions"] == ours.summary["stuck"] == 0
