"""`sliproad policies`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import pandas as pd

from sliproad.controllers.assignment.dynamic.queue_network import QueueNetwork
from sliproad.controllers.assignment.replay import FILE as ROUTES
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.solver import make_ready, solve
from sliproad.controllers.planning.policies import findings
from sliproad.controllers.planning.policies.demand_growth import HIGHEST, Aim, Regime, rise
from sliproad.controllers.planning.policies.signals import Signals
from sliproad.controllers.planning.policies.steady_state import Steady
from sliproad.controllers.planning.policies.time_slices import MOST_SLICES, Sliced
from sliproad.sim.batch import kept
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import DURATION
from sliproad.study.checks import (
    Many,
    Progress,
    Quantity,
    as_list,
    names_in,
    number,
    refuse,
    whole,
    within,
)
from sliproad.study.command import command
from sliproad.study.confirmation import (
    ADVICE,
    PlanRuns,
    advice_line,
    confirm_with_routes,
    unconfirmed,
    verdict_lines,
)
from sliproad.study.context import Study
from sliproad.study.options import ManyRuns, Period
from sliproad.study.overview import Listing, Overview, figure
from sliproad.study.static_cases import open_case

_POLICIES = ["fixed", "equisaturation", "delay-minimisation", "p0", "hill-climbing"]
_STEADY = {"demand_step": 0.1, "gap": 1e-4, "rounds": 1000}
_SLICED = {"demand_step": 0.25, "gap": 0.02, "rounds": 40, "time_slice": 300.0, "wait_limit": 600.0}
_MOST_LEVELS = 1000
_OF_THE_SEARCH = "loader", "policies", "objective", "max_demand", *_SLICED, *Period.__annotations__


class PoliciesOptions(Period, ManyRuns):
    """It assigns, and confirms."""


def _known(given: Many[str]) -> list[str]:
    names = names_in(given)
    for name in [name for name in names or [""] if name not in _POLICIES]:
        raise ValueError(unknown("policy", name, _POLICIES))
    return names


@command(report="policies:policies_report")
def compare_policies(
    study: Study,
    scenario: ScenarioLike,
    *,
    loader: Literal["static", "queue", "ltm"] = "static",
    policies: Annotated[
        Many[str], "--policy", _known
    ] = "fixed,equisaturation,delay-minimisation,p0",
    objective: Literal["equilibrium", "optimum"] = "equilibrium",
    demand_step: Annotated[float | None, number(1e-6, 1000)] = None,
    max_demand: Annotated[float | None, number(1e-6, 1000)] = None,
    gap: Annotated[float | None, number(1e-15, 0.999)] = None,
    rounds: Annotated[int | None, whole(1)] = None,
    time_slice: Annotated[Quantity, within(DURATION, "10 s", "744 h")] = None,
    wait_limit: Annotated[Quantity, within(DURATION, "10 s", "744 h")] = None,
    confirm: bool = True,
    replications: int = 10,
    **shared: Unpack[PoliciesOptions],
) -> Results:
    """Compare signal policies as demand rises and drivers change their routes.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        loader: The model of flows. With queue or ltm, greens and routes change in time slices.
        policies: The policies to compare. In time slices there is also hill-climbing.
        objective: What the routes settle on.
        demand_step: The rise in demand, as a share of the scenario's: 0.1, or in slices 0.25.
        max_demand: The last multiple of demand. By default the first that no policy carries.
        gap: The relative gap to reach: 1e-4, or in slices 0.02.
        rounds: The most rounds of routes and greens at one demand: 1000, or in slices 40.
        time_slice: How long greens and routes hold. By default 5 min.
        wait_limit: In slices, a demand is carried if 95% queue for no longer. By default 10 min.
        confirm: Try each policy's greens for the scenario's own demand in the micro model.
            signals.toml then has the best, if it wins.
        replications: Runs of each plan.

    Returns:
        The tables `costs` and `greens`.

    Example:
        >>> quick = {"max_demand": 1, "confirm": False}
        >>> found = sliproad.compare_policies("town-centre", policies="p0", **quick)
        >>> list(found.summary["policies"])
        ['p0']
    """
    steady, names = loader == "static", as_list(policies)
    of_other = ("time_slice", "wait_limit") if steady else ("begin", "end")
    refuse(f"does not go with --loader {loader}", **{name: study.given[name] for name in of_other})
    usual = _STEADY if steady else _SLICED
    asked: dict[str, Any] = {name: study.given[name] or usual.get(name) for name in study.given}
    if max(max_demand or HIGHEST, 1) / asked["demand_step"] > _MOST_LEVELS:
        raise InputError(
            f"--demand-step: makes over {_MOST_LEVELS:,} levels. Raise it, or lower --max-demand."
        )
    if steady and "hill-climbing" in names:
        raise InputError(
            "hill-climbing needs --loader queue or ltm. In a steady state it is delay-minimisation."
        )
    case = open_case(study, scenario)
    if not isinstance(case, RoadCase):
        cause = "a TNTP network has no signals, so only the static assign and optimise design"
        raise InputError(f"{case.source}: {cause} can take it.")
    plan_runs = PlanRuns(study, replications)
    deciding = pack(case.scenario).key, study.seed, [asked[name] for name in _OF_THE_SEARCH]
    search = partial(_compared, case, asked, study.progress(0, 0.7))
    results = Results(*kept(search, "policies", *deciding))
    if not confirm:
        results.summary["confirmation"] = unconfirmed("that was turned off")
    elif names == ["fixed"]:
        results.summary["confirmation"] = unconfirmed(
            "the policy called fixed is the existing plan"
        )
    else:
        _confirm(case, results.summary, plan_runs, study.progress(0.7, 1))
    return results


def _confirm(
    case: RoadCase, summary: dict[str, Any], plan_runs: PlanRuns, progress: Progress
) -> None:
    """Try each policy's greens, and leave the advice in the summary."""
    files, names = summary["includes"], [name for name in summary["policies"] if name != "fixed"]
    proposals = {n: (files[f"plan-{n}.toml"], files[f"routes-{n}.toml"]) for n in names}
    usual = files.get("routes-fixed.toml") or case.replay(solve(case.problem), "")[ROUTES]
    confirmed, advised, warnings = confirm_with_routes(
        case.scenario, proposals, usual, plan_runs, progress
    )
    files |= advised
    for name, (plan, _) in proposals.items():
        if not (confirmed["advised"] and name == confirmed["plan"]):
            plan["about"] += f" They are for study only: the advice is in {ADVICE}."
    summary["confirmation"] = confirmed
    summary["warnings"] = list(dict.fromkeys(summary["warnings"] + warnings))


def _compared(
    case: RoadCase, asked: Mapping[str, Any], progress: Progress
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    signals, steady = Signals(case.performance), asked["loader"] == "static"
    if not signals.sites:
        raise InputError(f"{case.source}: has no signals, so there are no policies to compare.")
    if not (case.problem.demand.trips.any() or case.problem.arcs["background"].any()):
        raise InputError(f"{case.source}: no traffic sets out in the period.")
    make_ready()
    if lost := case.unconnected(solve(case.problem, iterations=0)):
        raise InputError(f"{case.source}: t{lost[1:]}")
    aim = Aim(asked["objective"] == "optimum", asked["gap"], asked["rounds"])
    regimes = _regimes(case, signals, asked, aim)
    with announcing_compilation("the signal policies"):
        curves = rise(regimes, asked["demand_step"], asked["max_demand"], progress)
    period = case.facts["end_s"] - case.facts["start_s"]
    policies = {name: findings.figures(curve, period) for name, curve in curves.items()}
    over, short = findings.over_capacity(curves, steady=steady), findings.shortfalls(curves, aim)
    summary = {
        **{name: case.facts[name] for name in ("start_s", "end_s")},
        **{name: asked[name] for name in ("loader", "demand_step", "max_demand", "rounds")},
        "sought": asked["objective"],
        "target_gap": asked["gap"],
        "time_slice_s": asked["time_slice"],
        "wait_limit_s": asked["wait_limit"],
        "signals": len(signals.sites),
        "policies": policies,
        "verdict": findings.verdict(policies),
        "proposed": findings.quickest(curves),
        "converged": not short,
        "over_capacity": over,
        "shortfall": short,
        "warnings": over + short + findings.full_links(curves) + _left_out(case, steady),
        "includes": findings.includes(curves, regimes, signals),
    }
    costs = findings.cost_table(curves, period, steady=steady)
    return summary, {"costs": costs, "greens": findings.green_table(curves, signals)}


def _regimes(
    case: RoadCase, signals: Signals, asked: Mapping[str, Any], aim: Aim
) -> dict[str, Regime]:
    if asked["time_slice"] is None or asked["wait_limit"] is None:
        return {name: Steady(name, aim, case, signals) for name in asked["policies"]}
    begin, end = case.travellers.period()
    if (end - begin) / asked["time_slice"] > MOST_SLICES / 2:
        raise InputError(
            f"--time-slice: makes over {MOST_SLICES // 2} slices. Choose a longer one."
        )
    road, spillback = QueueNetwork(case.performance, begin, end), asked["loader"] == "ltm"
    shared = case.travellers, signals, road, asked["time_slice"], asked["wait_limit"], spillback
    return {name: Sliced(name, aim, *shared) for name in asked["policies"]}


def _left_out(case: RoadCase, steady: bool) -> list[str]:
    """The case's own warnings, of which the one on a steady model's limits may not apply."""
    if steady:
        return case.warnings
    warnings = [text for text in case.warnings if not text.startswith("Static assignment")]
    scenario = case.performance.network.scenario
    if scenario.diversions or any(entry.enabled for entry in scenario.controllers.values()):
        warnings.append("The scenario's controllers and diversions are left out.")
    return warnings


def overview(results: Results, out: Path) -> Overview:
    summary = results.summary
    yield from verdict_lines(summary)
    rows = [
        (
            name,
            ">= " * (not own["limit_reached"]) + f"{own['greatest_demand']:.2f}x",
            figure(own["greatest_demand_veh_h"], "", 0),
            "over capacity" if (mean := own["mean_travel_time_s"]) is None else figure(mean, "s"),
        )
        for name, own in summary["policies"].items()
    ]
    title = "{scenario}: {loader} loader, routes at {sought}".format(**summary)
    yield Listing(title, rows, ("", "carries", "veh/h", "mean trip at own demand"))
    yield f"In that model of flows: {summary['verdict']}"
    if summary["proposed"]:
        yield f"At the scenario's own demand, it gives {summary['proposed']} the least time."
    yield from advice_line(summary, out)
