"""`sliproad optimise design`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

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
from sliproad.controllers.planning.design.study import DesignStudy
from sliproad.controllers.planning.design.study import study as design_study
from sliproad.controllers.planning.design.variables import Design
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import beside
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import Table
from sliproad.sim.scenario.overrides import plain
from sliproad.sim.scenario.validation import checked
from sliproad.sim.scenario_files.loader import ScenarioLike, load
from sliproad.study.checks import Many, PathLike, Progress, as_list, number, whole
from sliproad.study.command import command
from sliproad.study.confirmation import (
    ADVICE,
    PlanRuns,
    advice_line,
    confirm_with_routes,
    unconfirmed,
    verdict_lines,
)
from sliproad.study.context import Study, records, table_options
from sliproad.study.options import ManyRuns, Reading, StaticNetwork
from sliproad.study.overview import Listing, Overview
from sliproad.study.static_cases import located, open_case, vetted

_MOST_VARIABLES = 1000
_PARTS = ("min", "max", "price")

Candidates = Mapping[str, Mapping[str, float | str]]


class DesignOptions(StaticNetwork, Reading, ManyRuns):
    """It assigns, reads candidates, and confirms."""


class _Links(Table):
    links: dict[str, Candidate]


@command(report="design:design_report")
def optimise_design(
    study: Study,
    scenario: ScenarioLike,
    *,
    link: Many[str] = (),
    links: PathLike | Candidates | None = None,
    price: Annotated[float | None, number()] = None,
    price_power: Annotated[float, number(1, 10)] = 1.0,
    budget: Annotated[float | None, number()] = None,
    splits: bool = False,
    rounds: Annotated[int, whole(0, 200)] = 10,
    gap: Annotated[float, number(0, 0.999)] = 1e-10,
    confirm: bool = True,
    replications: int = 10,
    **shared: Unpack[DesignOptions],
) -> Results:
    """Find the capacities or green times that are best once drivers have rerouted.

    With only a price or a budget, all links are candidates. With no candidates, green times are
    designed.

    Args:
        scenario: A TOML file, a .sumocfg, an example's name, or a TNTP network.
        link: A link whose capacity is open, as NAME or NAME=MIN:MAX:PRICE.
        links: The same as a table of link, min, max and price or, from Python, a mapping by name.
        price: The price of a unit of capacity, in travel cost.
        price_power: Spending rises with this power of the capacity added.
        budget: Limit spending to this, rather than add it to the cost.
        splits: Design green times as well as capacities.
        rounds: The most equilibrium constraints to generate.
        gap: The relative gap of each assignment.
        confirm: Try the greens in the micro model. signals.toml then has them only if they win.
        replications: Runs of each plan.

    Returns:
        The tables `design` and `rounds`, and those of `assign` for the best design.

    Example:
        >>> summary = sliproad.optimise_design("three-roads_net.tntp").summary
        >>> summary["bound"] <= summary["objective"] <= summary["present"]
        True
    """
    if link and links:
        raise InputError("Give --link or --links, not both.")
    case, skipping = open_case(study, scenario), shared["skip_unconnected"]
    warnings, where = list(case.warnings), "links"
    links = dict(map(_candidate, as_list(link))) or links
    if links is None and not isinstance(case, RoadCase):
        links = beside(located(case.source), "design.csv")
    if isinstance(links, str | os.PathLike):
        where = os.fspath(links)
        links, notes = read_candidates(located(links), table_options(shared))
        warnings += notes
    elif not links and (price is not None or budget is not None):
        links = {name: {} for name in widenable(case)}
    candidates = checked(_Links, plain({"links": links or {}}), "").links
    price = 1.0 if price is None and budget is not None else price
    variables = _with_greens(
        case, capacity_variables(case, candidates, price, price_power, where), splits
    )
    design, plan_runs = (
        Design(case.problem, variables, price_power, budget),
        PlanRuns(study, replications),
    )
    make_ready()
    present = solve(case.problem, gap=gap, stop_if_unconnected=not skipping)
    warnings += (left_out := vetted(case, present, skipping))
    found = design_study(design, present, gap, rounds, study.progress(0, 0.5))
    results = _results(case, gap, design, found, warnings)
    summary = results.summary
    summary |= {"budget": budget, "price_power": price_power}
    if not isinstance(case, RoadCase):
        summary["confirmation"] = unconfirmed("a TNTP network has no lanes or signals to run")
    elif ADVICE not in summary["includes"]:
        summary["confirmation"] = unconfirmed("it runs lanes, and the design has capacities")
    elif left_out or not confirm:
        why = "some journeys have no route" if left_out else "that was turned off"
        summary["confirmation"] = unconfirmed(why)
    else:
        _confirm(case, present, summary, plan_runs, study.progress(0.5, 1))
    return results


def _candidate(text: str) -> tuple[str, dict[str, str]]:
    name, _, figures = text.partition("=")
    if figures.count(":") >= len(_PARTS):
        raise InputError(
            f"--link {text}: expected NAME=MIN:MAX:PRICE. Any of the three may be empty."
        )
    parts = zip(_PARTS, figures.split(":"), strict=False)
    return name.strip(), {part: value for part, value in parts if value.strip()}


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


def _with_greens(case: Case, variables: list[Any], splits: bool) -> list[Any]:
    timed = greens.split_variables(case) if isinstance(case, RoadCase) else []
    if not timed and (splits or not variables):
        raise InputError(
            f"{case.source}: has no signal with green to share out between its stages. "
            "To design capacities, name links with --link or --links, or give --price or --budget."
        )
    variables += timed if splits or not variables else []
    if len(variables) > _MOST_VARIABLES:
        raise InputError(
            f"{case.source}: {len(variables):,} capacities and greens are too many to design at "
            f"once. The most is {_MOST_VARIABLES:,}."
        )
    return variables


def _results(
    case: Case, gap: float, design: Design, found: DesignStudy, warnings: list[str]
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
            f"{best.solution.gap:.2g}, short of {gap:g}."
        )
    warnings = warnings + [text for text in (short, over["message"]) if text]
    if not found.bound_settled:
        warnings.append("The search for the system optimum stopped short, so the bound is high.")
    summary: dict[str, Any] = case.facts | {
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


def overview(results: Results, out: Path) -> Overview:
    summary = results.summary
    yield from verdict_lines(summary)
    costs = {
        "As it stands": "present",
        "System optimum (the bound)": "bound",
        "Its design, at equilibrium": "equilibrium_at_bound",
        f"Constraint generation ({summary['constraints']})": "constraint_generation",
        "Best design": "objective",
    }
    title = f"{summary['scenario']}: static cost" + ", veh h per hour" * (
        summary["units"] != "file"
    )
    yield Listing(title, [(label, f"{summary[key]:,.3f}") for label, key in costs.items()])
    rows = [
        (f"{row['name']} {row['kind']}", f"{row['best']:.5g}, from {row['present']:.5g}")
        for row in sorted(summary["design"], key=lambda row: -abs(row["best"] / row["present"] - 1))
    ]
    yield Listing("The best design, greatest changes first", rows)
    yield from advice_line(summary, out)
