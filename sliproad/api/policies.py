"""Comparing signal policies when drivers choose their routes."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from sliproad.api.arguments import PathLike, Progress, accepted, as_list, part_of
from sliproad.api.confirming import ADVICE, PlanRuns, confirm_with_routes, unconfirmed
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.api.static_cases import open_case
from sliproad.controllers.assignment.dynamic.queue_network import QueueNetwork
from sliproad.controllers.assignment.replay import FILE as ROUTES
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.solver import make_ready, solve
from sliproad.controllers.planning.policies import findings
from sliproad.controllers.planning.policies.demand_growth import HIGHEST, Aim, Regime, rise
from sliproad.controllers.planning.policies.signals import Signals
from sliproad.controllers.planning.policies.steady_state import Steady
from sliproad.controllers.planning.policies.time_slices import MOST_SLICES, Sliced
from sliproad.sim import units
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import LONGEST_RUN, Table, quantity
from sliproad.sim.scenario.loading import ScenarioLike, load

_USUAL = ["fixed", "equisaturation", "delay-minimisation", "p0"]
_POLICIES = [*_USUAL, "hill-climbing"]
_STEADY = {"demand_step": 0.1, "gap": 1e-4, "rounds": 1000}
_SLICED = {"demand_step": 0.25, "gap": 0.02, "rounds": 40, "time_slice": 300.0, "wait_limit": 600.0}
_MOST_LEVELS = 1000

_Span = Annotated[float, quantity(units.DURATION, 10, LONGEST_RUN)]


class _Asked(Table):
    loader: Literal["static", "queue", "ltm"]
    objective: Literal["equilibrium", "optimum"]
    policies: Annotated[list[str], Field(min_length=1)]
    demand_step: Annotated[float, Field(gt=0, le=1000)]
    max_demand: Annotated[float, Field(gt=0, le=1000)] | None = None
    gap: Annotated[float, Field(gt=0, lt=1)]
    rounds: Annotated[int, Field(ge=1)]
    time_slice: _Span | None = None
    wait_limit: _Span | None = None


@publishes("policies")
def compare_policies(
    scenario: ScenarioLike,
    *,
    loader: str = "static",
    policies: Sequence[str] | None = None,
    objective: str = "equilibrium",
    demand_step: float | None = None,
    max_demand: float | None = None,
    gap: float | None = None,
    rounds: int | None = None,
    time_slice: str | float | None = None,
    wait_limit: str | float | None = None,
    begin: str | None = None,
    end: str | None = None,
    overrule: bool = False,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    confirm: bool = True,
    replications: int = 10,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Raise the demand step by step, while greens follow a policy and routes the greens.

    Demand is a multiple of the scenario's. Without a `max_demand` it rises until no policy carries
    it. `policies` are some of "fixed", "equisaturation", "delay-minimisation", "p0" and, unless the
    `loader` is "static", "hill-climbing". With "queue" or "ltm", greens and routes change with each
    `time_slice`, and a demand is carried if 95% queue for no more than the `wait_limit`. The
    tables are `costs` and `greens`. Unless `confirm` is false, each policy's greens for the
    scenario's own demand run beside the existing ones in the micro model, and `signals.toml` has
    the best if it wins.
    """
    steady = loader == "static"
    chosen = _USUAL if policies is None else as_list(policies)
    given: dict[str, Any] = {"loader": loader, "objective": objective, "policies": chosen}
    given |= {"demand_step": demand_step, "max_demand": max_demand, "gap": gap, "rounds": rounds}
    given |= {"time_slice": time_slice, "wait_limit": wait_limit}
    given = {name: value for name, value in given.items() if value is not None}
    asked = accepted(_Asked, **(_STEADY if steady else _SLICED) | given)
    _check(asked, begin, end)
    loaded = load(scenario, variant=variant, overrides=overrides)
    if loaded.guideway is not None:
        raise loaded.error("guideway", "it has no signals, so there are no policies to compare.")
    case = open_case(loaded, begin=begin, end=end, overrule=overrule, seed=seed)
    assert isinstance(case, RoadCase)
    plan_runs = PlanRuns(case.facts["seed"], replications, workers, cluster)
    with publishing(out, report) as publication:
        publication.results = _compared(case, asked, part_of(progress, 0, 0.7))
        summary = publication.results.summary
        if not confirm:
            summary["confirmation"] = unconfirmed("that was turned off")
        elif set(asked.policies) == {"fixed"}:
            summary["confirmation"] = unconfirmed("the policy called fixed is the existing plan")
        else:
            _confirm(case, summary, plan_runs, part_of(progress, 0.7, 1))
    return publication.results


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


def _check(asked: _Asked, begin: str | None, end: str | None) -> None:
    for name in asked.policies:
        if name not in _POLICIES:
            raise InputError(f"--policy: {unknown('policy', name, _POLICIES)}")
    if max(asked.max_demand or HIGHEST, 1) / asked.demand_step > _MOST_LEVELS:
        raise InputError(
            f"--demand-step: makes over {_MOST_LEVELS:,} levels. Raise it, or lower --max-demand."
        )
    steady = asked.loader == "static"
    if steady and "hill-climbing" in asked.policies:
        raise InputError(
            "hill-climbing needs --loader queue or ltm. In a steady state it is delay-minimisation."
        )
    sliced = {"--time-slice": asked.time_slice, "--wait-limit": asked.wait_limit}
    for flag, value in (sliced if steady else {"--begin": begin, "--end": end}).items():
        if value is not None:
            raise InputError(f"{flag} does not go with --loader {asked.loader}.")


def _compared(case: RoadCase, asked: _Asked, progress: Progress | None) -> Results:
    signals, steady = Signals(case.performance), asked.loader == "static"
    if not signals.sites:
        raise InputError(f"{case.source}: has no signals, so there are no policies to compare.")
    if not (case.problem.demand.trips.any() or case.problem.arcs["background"].any()):
        raise InputError(f"{case.source}: no traffic sets out in the period.")
    make_ready()
    if lost := case.unconnected(solve(case.problem, iterations=0)):
        raise InputError(f"{case.source}: t{lost[1:]}")
    aim = Aim(asked.objective == "optimum", asked.gap, asked.rounds)
    regimes = _regimes(case, signals, asked, aim)
    with announcing_compilation("the signal policies"):
        curves = rise(regimes, asked.demand_step, asked.max_demand, progress)
    period = case.facts["end_s"] - case.facts["start_s"]
    policies = {name: findings.figures(curve, period) for name, curve in curves.items()}
    over, short = findings.over_capacity(curves, steady=steady), findings.shortfalls(curves, aim)
    facts = "scenario", "description", "variant", "seed", "start_s", "end_s"
    summary = summary_head("policies") | {name: case.facts[name] for name in facts}
    summary |= asked.model_dump(include={"loader", "demand_step", "max_demand", "rounds"}) | {
        "sought": asked.objective,
        "target_gap": asked.gap,
        "time_slice_s": asked.time_slice,
        "wait_limit_s": asked.wait_limit,
        "signals": len(signals.sites),
        "policies": policies,
        "verdict": findings.verdict(policies),
        "converged": not short,
        "over_capacity": over,
        "shortfall": short,
        "warnings": over + short + findings.full_links(curves) + _left_out(case, steady),
        "includes": findings.includes(curves, regimes, signals),
    }
    costs = findings.cost_table(curves, period, steady=steady)
    return Results(summary, {"costs": costs, "greens": findings.green_table(curves, signals)})


def _regimes(case: RoadCase, signals: Signals, asked: _Asked, aim: Aim) -> dict[str, Regime]:
    if asked.time_slice is None or asked.wait_limit is None:
        return {name: Steady(name, aim, case, signals) for name in asked.policies}
    begin, end = case.travellers.period()
    if (end - begin) / asked.time_slice > MOST_SLICES / 2:
        raise InputError(
            f"--time-slice: makes over {MOST_SLICES // 2} slices. Choose a longer one."
        )
    road, spillback = QueueNetwork(case.performance, begin, end), asked.loader == "ltm"
    shared = case.travellers, signals, road, asked.time_slice, asked.wait_limit, spillback
    return {name: Sliced(name, aim, *shared) for name in asked.policies}


def _left_out(case: RoadCase, steady: bool) -> list[str]:
    """The case's own warnings, of which the one on a steady model's limits may not apply."""
    if steady:
        return case.warnings
    warnings = [text for text in case.warnings if not text.startswith("Static assignment")]
    scenario = case.performance.network.scenario
    if scenario.diversions or any(entry.enabled for entry in scenario.controllers.values()):
        warnings.append("The scenario's controllers and diversions are left out.")
    return warnings
