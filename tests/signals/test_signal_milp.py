"""The MILP against exhaustive enumeration, and `optimise signals` as users call it."""

import itertools
import math
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import sliproad
from han_case import two_junctions
from sliproad.controllers.timing import solver
from sliproad.controllers.timing.highs import Attempt, Effort
from sliproad.controllers.timing.programme import Programme
from sliproad.controllers.timing.queue_bounds import reach_of
from sliproad.controllers.timing.schedule_problem import ScheduleProblem
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.controllers.timing.solver import solve
from sliproad.controllers.timing.switching import replay
from sliproad.sim.scenario_files.writer import toml_text
from support import DATA, link, needs_data, one_light, sliproad_command

THREE_STAGES = {
    "main": {"green": ["we", "ew"], "permitted": ["wn"]},
    "turn": {"green": ["we", "wn"], "min_green": 4},
    "side": {"green": ["ns"]},
}
BOUNDS = {"4": "60%", "1": "70%"}
PAPER = {"step": 18, "horizon": 360, "lost_time": 0, "max_wait": 600, "replications": 2}

optimise = partial(sliproad.optimise_signals, method="milp")


def problem_of(scenario, step, steps, max_queue=None, start=0, max_wait=None, lost_time=None):
    site = SignalNetwork(sliproad.load(scenario))
    asked = {"start": start, "step": step, "steps": steps, "max_wait": max_wait}
    reach = reach_of(site, max_queue)
    return ScheduleProblem(site, list(site.signals), reach=reach, lost_time=lost_time, **asked)


def enumerated(problem):
    """The least delay of all sequences that keep the rules and bounds."""
    each = [
        [np.array(s) for s in itertools.product(range(len(own.names)), repeat=problem.model.steps)]
        for own in problem.stages
    ]
    plans = (replay(problem.model, problem.signals, both) for both in itertools.product(*each))
    return min((plan.delay for plan in plans if plan.feasible), default=math.inf)


def short_links(seed):
    """The paper's network with links so short that six steps fill them."""
    scenario = two_junctions(seed, steps=12)
    for name, road in scenario["links"].items():
        road["length"] = "80 m" if name == "4" else "250 m"
    return scenario


@pytest.fixture
def cases(crossroads):
    busy = crossroads({"we": 500, "ew": 500, "wn": 200, "ns": 400}, THREE_STAGES, arm=60)
    return {
        "spillback": lambda: problem_of(short_links(1), 18, 6, lost_time=0),
        "lost time": lambda: problem_of(short_links(2), 18, 6),
        "queue bound": lambda: problem_of(short_links(9), 18, 5, BOUNDS, 54, lost_time=0),
        "no plan": lambda: problem_of(short_links(3), 18, 6, "5%"),
        "three stages": lambda: problem_of(busy, 5, 8),
        "under way": lambda: problem_of(busy, 5, 8, start=100, max_wait=35),
    }


CASES = ["spillback", "lost time", "queue bound", "no plan", "three stages", "under way"]


@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_that_of_exhaustive_enumeration(cases, case, monkeypatch):
    problem = cases[case]()
    # Without the local search, the plan is the MILP's own.
    monkeypatch.setattr(solver, "_SWEEPS", 0)
    start = [np.full(problem.model.steps, s.present % len(s.service)) for s in problem.signals]
    found, best = solve(problem.model, problem.signals, start, Effort()), enumerated(problem)
    assert found.finished
    assert (best == math.inf) == (case == "no plan") == (not found.plan.feasible)
    assert found.bound == pytest.approx(best, rel=1e-6)
    assert case == "no plan" or found.plan.delay == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if case != "no plan"])
def test_the_programmes_flows_are_those_of_its_plan_in_the_link_model(cases, case):
    problem = cases[case]()
    model, programme = problem.model, Programme(problem.model, problem.signals)
    pinned = np.ones(model.steps * len(model.links), dtype=bool)
    values = Attempt(programme, pinned, least_overrun=False).run(None, Effort())
    plan = replay(model, problem.signals, [values[own].argmax(axis=1) for own in programme.stages])
    assert plan.feasible
    assert values[programme.left[1:]] == pytest.approx(plan.flows.left[1:], abs=1e-4)
    assert values[programme.entered[1:]] == pytest.approx(plan.flows.entered[1:], abs=1e-4)


def test_the_bound_binds_and_holding_back_would_cheat_it(cases):
    problem = cases["queue bound"]()
    assert (
        enumerated(problem)
        > enumerated(problem_of(short_links(9), 18, 5, None, 54, lost_time=0)) + 1
    )
    programme = Programme(problem.model, problem.signals)
    loose = Attempt(programme, np.zeros(programme.left[1:].size, bool), least_overrun=False)
    loose.run(None, Effort())
    assert loose.bound < enumerated(problem) - 1


def test_the_papers_case_is_solved_with_queues_within_half_a_link():
    results = optimise(two_junctions(1), max_queue="50%", model="ltm", **PAPER)
    assert results.summary["finished"]
    assert results.summary["gap_pct"] <= 0.1
    for name in "1234":
        own = results.flows.query(f"link == '{name}' and to != '(entry)'")
        # Equation 3.33: one step to the middle, three back from the end, and room for 60.
        passed, left = own["entered"].to_numpy(), own["left"].to_numpy()
        assert (passed[2:-1] - left[:-3]).max() <= 60 + 1e-3


def test_a_bound_that_cannot_be_met_is_reported_with_its_link(crossroads):
    scenario = crossroads({"we": 2200, "ns": 100}, duration=300)
    with pytest.raises(sliproad.InputError) as raised:
        optimise(scenario, max_queue="60 m", step=10, horizon=240, max_wait=600)
    message = str(raised.value)
    assert "no plan can keep" in message
    assert "'w-in' overruns" in message and "even if no other link had a bound" in message
    assert "n-in" not in message


def test_bounds_that_only_clash_with_each_other_are_told_apart(crossroads):
    scenario = crossroads({"we": 1000, "ns": 1000}, duration=300)
    with pytest.raises(sliproad.InputError, match="only if others did not"):
        optimise(scenario, max_queue="60 m", step=12, horizon=216, max_wait=600)


def test_a_bound_longer_than_a_turning_pocket_goes_on_upstream():
    site = SignalNetwork(sliproad.load("arterial"))
    reach = reach_of(site, {"eastbound-625": "150 m"})
    ((road, share),) = reach.items()
    before, pocket = (
        site.layout.sections[road],
        site.layout.sections[site.layout.network.links["eastbound-625"].index],
    )
    assert before.link.joins[0].target is pocket.link
    assert share * before.length + pocket.length == pytest.approx(150)


def test_out_of_time_it_gives_a_safe_plan_and_says_so(monkeypatch):
    hours_pass = SimpleNamespace(monotonic=itertools.count(0, 3600).__next__)
    monkeypatch.setattr(solver, "time", hours_pass)
    summary = optimise("staggered", time_limit=60, replications=2).summary
    assert not summary["finished"]
    assert summary["bound_veh_h"] < summary["delay_veh_h"]
    assert f"{summary['gap_pct']:.1f}%" in summary["warnings"][0]


@pytest.mark.slow
def test_with_a_limit_on_nodes_the_result_repeats():
    asked = {"max_nodes": 5, "horizon": 100, "begin": "07:25", "replications": 2, "model": "ctm"}
    one, other = (optimise("staggered", **asked) for _ in range(2))
    assert one.schedule.equals(other.schedule)
    assert one.summary["gap_pct"] == other.summary["gap_pct"] > 0


@pytest.mark.slow
def test_the_plan_found_runs_as_scheduled_in_place_of_a_controller(crossroads, tmp_path):
    scenario = crossroads({"we": 600, "ns": 300}, duration=400)
    scenario["controllers"] = {"lights": {"type": "actuated"}}
    (tmp_path / "x.toml").write_text(toml_text(scenario))
    flags = "--begin", "100 s", "--horizon", "2 min", "--max-nodes", 3, "--replications", 2
    done = sliproad_command(
        "optimise", "signals", "x.toml", "--method", "milp", *flags, "--out", "o", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert "Optimality gap" in done.stdout
    assert "Optimality gap" in (tmp_path / "o" / "report.html").read_text()
    file = sliproad.open_results(tmp_path / "o").summary["includes"]["signals.toml"]
    run = sliproad.run(scenario | {"controllers": file["settings"] or file["rejected"]})
    assert run.summary["warnings"] == []
    changes = sliproad.open_results(tmp_path / "o").schedule.iloc[1:]
    greens = run.signals.query("state == 'G'")
    assert len(changes) > 2
    for stage, begin in zip(changes["stage"], changes["begin_s"], strict=True):
        own = greens[greens["group"] == {"main": "we", "side": "ns"}[stage]]
        assert begin + 5 in own["begin_s"].to_numpy()


def test_a_stage_for_pedestrians_comes_within_the_longest_wait(crossroads):
    stages = {"main": {"green": ["we"]}, "walk": {"min_green": 10}}
    asked = {"step": 5, "horizon": 200, "max_wait": 60, "max_nodes": 5, "replications": 2}
    schedule = optimise(crossroads({"we": 600}, stages), **asked).schedule
    traffic = schedule.query("stage == 'main'")
    assert 30 < (traffic["end_s"] - traffic["begin_s"]).max() < 60


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"method": "fixd"}, "Did you mean 'fixed'"),
        ({"method": "fixed", "max_queue": "50%"}, "--max-queue does not go with --method fixed"),
        ({"signals": ["eastt"]}, "Did you mean 'east'"),
        ({"max_queue": {"nowhere": 50}}, "no link or place 'nowhere'"),
        ({"max_queue": "5 kg"}, "max_queue"),
        ({"max_queue": 0}, "leaves no room"),
        ({"begin": "09:00"}, "outside the run"),
        ({"horizon": "2 h"}, "past the end"),
        ({"horizon": "5 s"}, "less than two steps"),
        ({"method": "fixed", "max_cycle": 30}, "take 36 s"),
    ],
)
def test_bad_settings_are_refused_by_name(asked, words):
    with pytest.raises(sliproad.InputError, match=words):
        optimise("staggered", **asked)


def test_a_road_without_signals_is_refused():
    with pytest.raises(sliproad.InputError, match="signals: there are none"):
        optimise("on-ramp")


@needs_data
@pytest.mark.slow
def test_an_imported_city_gets_a_schedule_that_beats_its_plans_in_the_link_model():
    city = DATA / "sumo" / "cologne3" / "cologne3.sumocfg"
    asked = {"begin": "07:10", "horizon": 60, "max_nodes": 1, "replications": 2}
    summary = optimise(city, **asked).summary
    assert summary["bound_veh_h"] <= summary["delay_veh_h"] < summary["existing_delay_veh_h"]
    assert summary["variants"]["optimised"]["collisions"] == 0


def test_a_queue_bound_is_measured_along_the_shortest_way_where_drivers_can_turn_round():
    links = {"approach": link("b", "x", 100), "out": link("x", "y", 100)}
    links |= {"street": link("a", "b", 100), "back": link("b", "a", 100)}
    links |= {"in": link("o", "a", 400)}
    turns = ["in street", "street approach", "street back", "back street"]
    scenario = one_light([(30, "G"), (30, "r")], "600 veh/h", 600) | {"links": links}
    scenario["connections"] = [{"from": "approach", "to": "out", "signal": "light"}]
    scenario["connections"] += [dict(zip(("from", "to"), t.split(), strict=True)) for t in turns]
    site = SignalNetwork(sliproad.load(scenario))
    reach, names = reach_of(site, "350 m"), list(site.layout.network.links)
    # 200 m lie on the approach and the street. No queue goes round the block onto the street again.
    assert {names[road]: share for road, share in reach.items()} == {"in": pytest.approx(150 / 400)}
