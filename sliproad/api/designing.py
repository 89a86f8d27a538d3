"""Designing capacities and green times for drivers who reroute."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from pydantic import Field

from sliproad.api.arguments import Amount, PathLike, Progress, accepted, part_of
from sliproad.api.confirming import ADVICE, PlanRuns, confirm_with_routes, unconfirmed
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.api.static_cases import Gap, located, open_case, vetted
from sliproad.api.summaries import records
from sliproad.controllers.assignment.replay import FILE as ROUTES
from sliproad.controllers.assignment.static import findings, warm_start
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.solver import Solution, make_ready, solve
from sliproad.controllers.planning.design import splits as greens
from sliproad.controllers.planning.design.capacities import (
    Candidate,
    capacity_variables,
    read_candidates,
    widenable,
)
from sliproad.controllers.planning.design.study import DesignStudy, study
from sliproad.controllers.planning.design.variables import Design
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import beside
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import Table
from sliproad.sim.scenario.loading import ScenarioLike, load

_MOST_VARIABLES = 1000


class _Asked(Table):
    links: dict[str, Candidate]
    price: Amount | None
    price_power: Annotated[float, Field(ge=1, le=10)]
    budget: Amount | None
    splits: bool
    rounds: Annotated[int, Field(ge=0, le=200)]
    gap: Gap


@publishes("optimise design")
def optimise_design(
    scenario: ScenarioLike,
    *,
    links: PathLike | Mapping[str, Mapping[str, float | str]] | None = None,
    price: float | None = None,
    price_power: float = 1.0,
    budget: float | None = None,
    splits: bool = False,
    rounds: int = 10,
    gap: float = 1e-10,
    trips: PathLike | None = None,
    nodes: PathLike | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    demand_scale: float = 1.0,
    skip_unconnected: bool = False,
    begin: str | None = None,
    end: str | None = None,
    overrule: bool = False,
    bpr_b: float | None = None,
    bpr_power: float | None = None,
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
    **reading: Unpack[Reading],
) -> Results:
    """Find the capacities or green times that cost least once drivers are in equilibrium.

    `links` gives each candidate's `min`, `max` and `price`, as a table or by name. With only a
    `price` or a `budget`, all links are candidates. With none of these, or with `splits`, green
    times are open. The tables are `design`, `rounds`, and those of `assign` for the best design.
    Unless `confirm` is false, the greens run beside the existing ones in the micro model, and
    `signals.toml` has them only if they win.
    """
    case = open_case(
        scenario,
        trips=trips,
        nodes=nodes,
        variant=variant,
        overrides=overrides,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
        demand_scale=demand_scale,
        begin=begin,
        end=end,
        overrule=overrule,
        bpr_b=bpr_b,
        bpr_power=bpr_power,
        seed=seed,
    )
    warnings, where, options = list(case.warnings), "links", table_options(reading)
    if links is None and not isinstance(case, RoadCase):
        links = beside(located(case.source), "design.csv")
    if isinstance(links, str | os.PathLike):
        where, (links, notes) = os.fspath(links), read_candidates(located(links), options)
        warnings += notes
    elif not links and (price is not None or budget is not None):
        links = {name: {} for name in widenable(case)}
    asked = accepted(
        _Asked,
        links=links or {},
        price=price,
        price_power=price_power,
        budget=budget,
        splits=splits,
        rounds=rounds,
        gap=gap,
    )
    design = _design(case, asked, where)
    plan_runs = PlanRuns(case.facts["seed"], replications, workers, cluster)
    with publishing(out, report) as publication:
        make_ready()
        present = solve(case.problem, gap=asked.gap, stop_if_unconnected=not skip_unconnected)
        warnings += (left_out := vetted(case, present, skip_unconnected))
        found = study(design, present, asked.gap, asked.rounds, part_of(progress, 0, 0.5))
        publication.results = _results(case, asked, design, found, warnings)
        summary = publication.results.summary
        if not isinstance(case, RoadCase):
            summary["confirmation"] = unconfirmed("a TNTP network has no lanes or signals to run")
        elif ADVICE not in summary["includes"]:
            summary["confirmation"] = unconfirmed("it runs lanes, and the design has capacities")
        elif left_out or not confirm:
            why = "some journeys have no route" if left_out else "that was turned off"
            summary["confirmation"] = unconfirmed(why)
        else:
            _confirm(case, present, summary, plan_runs, part_of(progress, 0.5, 1))
    return publication.results


def _confirm(
    case: RoadCase,
    present: Solution,
    summary: dict[str, Any],
    plan_runs: PlanRuns,
    progress: Progress,
) -> None:
    """Try the greens, on the road as it stands, and leave the advice in the summary."""
    files, scale = summary["includes"], case.scenario.demand_scale * case.facts["demand_scale"]
    usual = case.replay(present, "The routes under the existing design.")
    proposals = {"optimised": (files[ADVICE], files[ROUTES])}
    scenario = load(case.scenario, overrides={"demand_scale": scale})
    confirmed, advised, warnings = confirm_with_routes(
        scenario, proposals, usual[ROUTES], plan_runs, progress
    )
    summary["confirmation"] = confirmed
    summary["warnings"] = list(dict.fromkeys(summary["warnings"] + warnings))
    files |= advised | ({} if confirmed["advised"] else usual)


def _design(case: Case, asked: _Asked, where: str) -> Design:
    price = 1.0 if asked.price is None and asked.budget is not None else asked.price
    variables = capacity_variables(case, asked.links, price, asked.price_power, where)
    timed = greens.split_variables(case) if isinstance(case, RoadCase) else []
    if not timed and (asked.splits or not variables):
        raise InputError(
            f"{case.source}: has no signal with green to share out between its stages. "
            "To design capacities, name links with --link or --links, or give --price or --budget."
        )
    variables += timed if asked.splits or not variables else []
    if len(variables) > _MOST_VARIABLES:
        raise InputError(
            f"{case.source}: {len(variables):,} capacities and greens are too many to design at "
            f"once. The most is {_MOST_VARIABLES:,}."
        )
    return Design(case.problem, variables, asked.price_power, asked.budget)


def _results(
    case: Case, asked: _Asked, design: Design, found: DesignStudy, warnings: list[str]
) -> Results:
    best, bound, on_road = found.best, found.bound, isinstance(case, RoadCase)
    is_green = np.array([variable.signal is not None for variable in design.variables])
    unit = np.where(is_green, 1.0, case.units.flow)
    chosen = pd.DataFrame(
        {
            "kind": np.where(is_green, "green", "capacity"),
            "name": [f"{v.signal}: {v.name}" if v.signal else v.name for v in design.variables],
            "present": design.present / unit,
            "min": [v.low if v.signal else v.free / case.units.flow for v in design.variables],
            "max": np.where(is_green | np.isinf(design.high), np.nan, design.high / unit),
            "at_bound": bound.setting / unit,
            "best": best.setting / unit,
            "spending": design.spending(best.setting),
        }
    )
    rounds = pd.DataFrame(
        [(n, r.relaxed, r.gap, r.trial.objective) for n, r in enumerate(found.rounds)],
        columns=["constraints", "relaxed_cost", "relative_gap", "equilibrium_cost"],
    )
    over, short = findings.overload(case, best.solution), None
    if not best.solution.converged:
        short = (
            "The equilibrium under this design did not converge: it stopped at a relative gap of "
            f"{best.solution.gap:.2g}, short of {asked.gap:g}."
        )
    warnings = warnings + [text for text in (short, over["message"]) if text]
    if not found.bound_settled:
        warnings.append("The search for the system optimum stopped short, so the bound is high.")
    summary = summary_head("optimise design") | case.facts
    summary |= asked.model_dump(include={"budget", "price_power"}) | {
        "objective": best.objective,
        "travel_cost": best.solution.total_cost,
        "spending": float(design.spending(best.setting).sum()),
        "bound": bound.objective,
        "above_bound_pct": 100 * (best.objective / bound.objective - 1) if bound.objective else 0.0,
        "present": found.present.objective,
        "equilibrium_at_bound": found.rounds[0].trial.objective,
        "constraint_generation": found.generated.objective,
        "constraints": len(found.rounds) - 1,
        "relative_gap": best.solution.gap,
        "links": len(case.links),
        "design": records(chosen),
        "over_capacity": over,
        "shortfall": short,
        "warnings": warnings,
    }
    if isinstance(case, RoadCase):
        summary["includes"] = greens.includes(case, design, best.setting)
        summary["includes"] |= case.replay(best.solution, "The routes under the best design.")
    tables = {"design": chosen, "rounds": rounds}
    tables |= findings.tables(case, best.solution, routes=on_road)
    return Results(
        summary, tables, _files={warm_start.FILE: warm_start.packed(case, best.solution)}
    )
