"""The static half of `assign`."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sliproad.controllers.assignment.static import findings
from sliproad.controllers.assignment.static import warm_start as warm
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.routes import Routes
from sliproad.controllers.assignment.static.solver import (
    GAP,
    ITERATIONS,
    KINKED_GAP,
    Solution,
    make_ready,
    solve,
)
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR
from sliproad.study.checks import PathLike, Progress
from sliproad.study.context import part_of
from sliproad.study.static_cases import vetted

_SIDE_GAP, _MANY_PAIRS = 1e-6, 10_000
"""Enough for a solution that only serves another, where more would take time."""
_KINKED_ITERATIONS = 25
_TITLES = {
    "equilibrium": "user equilibrium",
    "optimum": "system optimum",
    "logit": "logit equilibrium",
}


def assign_statically(case: Case, asked: Mapping[str, Any], progress: Progress) -> Results:
    """By the options of `assign`."""
    objective, target = asked["objective"], GAP if asked["gap"] is None else asked["gap"]
    iterations = ITERATIONS if asked["iterations"] is None else asked["iterations"]
    start = _start(case, asked["warm_start"])
    problem, optimum, logit = case.problem, objective == "optimum", objective == "logit"
    count = 1 + logit + asked["anarchy"]
    stages = (part_of(progress, n / count, (n + 1) / count) for n in range(count))
    make_ready()
    began = time.perf_counter()
    exact = solution = solve(
        problem,
        optimum=optimum,
        gap=min(target, _SIDE_GAP) if logit else target,
        iterations=ITERATIONS if logit else iterations,
        start=start,
        stop_if_unconnected=not asked["skip_unconnected"],
        progress=next(stages),
    )
    warnings = case.warnings + vetted(case, exact, asked["skip_unconnected"])
    value, of_logit = solution.total_cost if optimum else solution.beckmann, {}
    if logit:
        from sliproad.controllers.assignment.static.logit import fisk, solve_logit

        dispersion = asked["dispersion"] / (60 if isinstance(case, RoadCase) else 1)
        limits = {"alternatives": asked["alternatives"], "gap": target, "iterations": iterations}
        solution = solve_logit(exact, dispersion, **limits, progress=next(stages))
        value = fisk(solution, dispersion)
        of_logit = {name: asked[name] for name in ("dispersion", "alternatives")}
    seconds = time.perf_counter() - began
    tables = findings.tables(case, solution, routes=asked["routes"] or isinstance(case, RoadCase))
    over, short = findings.overload(case, solution), findings.shortfall(solution, target)
    warnings += filter(None, [short, over["message"]])
    anarchy: dict[str, Any] = {"price_of_anarchy": None}
    if asked["anarchy"]:
        gap = _SIDE_GAP if len(problem.demand.trips) > _MANY_PAIRS else GAP
        gap, most = (KINKED_GAP, _KINKED_ITERATIONS) if problem.interacting else (gap, ITERATIONS)
        other = solve(
            problem,
            optimum=not optimum,
            gap=gap,
            iterations=most,
            start=exact,
            progress=next(stages),
        )
        anarchy, name = _anarchy(solution, other, optimum), "equilibrium" if optimum else "optimum"
        flows = findings.all_flows(case, other)[: len(case.links)]
        tables["links"][f"{name}_flow{case.units.flow_name}"] = flows
        if other.gap > (10 * gap if problem.interacting else _SIDE_GAP):
            warnings.append(
                f"The price of anarchy is rough: the {_TITLES[name]} stopped at a relative gap of "
                f"{other.gap:.2g}."
            )
    served = ~solution.unconnected
    trips = float(case.trips()[served].sum())
    summary = (
        case.facts
        | of_logit
        | {
            "loader": "static",
            "sought": objective,
            "objective": value,
            "relative_gap": solution.gap,
            "target_gap": target,
            "converged": solution.converged,
            "iterations": len(solution.gaps) - 1,
            "total_cost": solution.total_cost,
            "total_time": case.total_time(solution),
            **anarchy,
            "links": len(case.links),
            "pairs": int(served.sum()),
            "routes": int((solution.routes.flow > 0).sum()),
            "trips": trips / case.units.flow,
            "unconnected_trips": float(case.trips()[~served].sum()) / case.units.flow,
            "over_capacity": over,
            "shortfall": short,
            "gaps": solution.gaps,
            "engine_seconds": seconds,
            "warnings": warnings,
        }
    )
    files: dict[str, Any] = {warm.FILE: warm.packed(case, exact)}
    if isinstance(case, RoadCase):
        hours = (case.facts["end_s"] - case.facts["start_s"]) / HOUR
        about = f"The routes of a static {_TITLES[objective]}."
        summary |= {"total_time_veh_h": case.total_time(solution) * hours}
        summary |= {"includes": case.replay(solution, about)}
    else:
        files["flow.tntp"] = findings.flow_file(case, solution)
    return Results(summary, tables, _files=files)


def _start(case: Case, earlier: PathLike | Results | None) -> Routes | None:
    if earlier is None:
        return None
    if not isinstance(earlier, Results):
        return warm.unpacked(case, warm.read_packed(Path(earlier)), str(earlier))
    arrays = earlier._files.get(warm.FILE)
    if not isinstance(arrays, dict):
        raise InputError("warm_start: give what a static assign returned, or else its folder.")
    return warm.unpacked(case, arrays, "warm_start")


def _anarchy(solution: Solution, other: Solution, is_optimum: bool) -> dict[str, float]:
    selfish, best = (other, solution) if is_optimum else (solution, other)
    return {
        "price_of_anarchy": selfish.total_cost / best.total_cost if best.total_cost else 1.0,
        "equilibrium_total_cost": selfish.total_cost,
        "optimum_total_cost": best.total_cost,
    }
