"""The dynamic half of `assign`."""

from collections.abc import Callable
from typing import Any

from sliproad.api.saving import summary_head
from sliproad.controllers.assignment.dynamic import findings
from sliproad.controllers.assignment.dynamic.catalogue import METHODS
from sliproad.controllers.assignment.dynamic.search import Search
from sliproad.controllers.assignment.dynamic.study import Progress, Setting, Study
from sliproad.controllers.assignment.replay import includes
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR


def assign_in_time(
    setting: Setting,
    objective: str,
    method: str,
    gap: float | None,
    iterations: int | None,
    progress: Progress,
) -> Results:
    """The equilibrium is always found, and the optimum too unless that takes unasked micro runs."""
    if objective not in ("equilibrium", "optimum"):
        raise InputError(
            f"--objective: with --loader {setting.loader}, give equilibrium or optimum."
        )
    if method not in METHODS:
        raise InputError(f"--method: {unknown('method', str(method), METHODS)}")
    study, scenario = Study(setting), setting.scenario
    parts = 2 if objective == "optimum" or study.loader.quick else 1
    settled = study.equilibrium(gap, iterations, _part(progress, 0, parts))
    searches = {"equilibrium": settled}
    if parts == 2:
        searches["optimum"] = study.optimum(method, settled, iterations, _part(progress, 1, parts))
    found = searches[objective].best
    totals = {name: _figures(search) for name, search in searches.items()}
    total, least = (
        each["total_time_veh_h"] for each in (totals["equilibrium"], [*totals.values()][-1])
    )
    converged = (settled.best.gap or 0.0) <= settled.gap and not settled.best.loading.stuck
    about = f"The dynamic {objective} of {scenario.name}, on the loader {setting.loader}."
    summary = {
        **summary_head("assign"),
        "scenario": scenario.name,
        "description": scenario.description,
        "variant": scenario._variant,
        "seed": setting.seed,
        "loader": setting.loader,
        "sought": objective,
        "method": method if parts == 2 else None,
        "interval_s": found.choices.interval,
        "objective": totals[objective]["total_time_veh_h"],
        **totals[objective],
        "target_gap": settled.gap,
        "converged": converged,
        "vehicles": float(study.travellers.size.sum()),
        "unfinished": float(found.loading.unfinished),
        "equilibrium": totals["equilibrium"],
        "optimum": totals.get("optimum"),
        "price_of_anarchy": total / least if parts == 2 and least else None,
        "overloaded": findings.overloaded(study.road, found.loading),
        "includes": includes(found.choices.route_choice(), about),
        "warnings": findings.caveats(study) + findings.troubles(study.road, found.loading),
    }
    if (settled.best.gap or 0.0) > settled.gap:
        summary["warnings"].append(
            f"The equilibrium stopped short: its gap is {settled.best.gap:.2g} after "
            f"{len(settled.steps):,} iteration(s), and {settled.gap:g} was sought. Allow more "
            "--iterations. Where it has stopped falling, try a shorter --interval."
        )
    tables = findings.solution_tables(study.road, found)
    return Results(summary, tables | {"iterations": findings.steps_table(searches)})


def _figures(search: Search) -> dict[str, Any]:
    return {
        "total_time_veh_h": search.best.loading.total_time / HOUR,
        "relative_gap": search.best.gap,
        "iterations": len(search.steps),
    }


def _part(progress: Progress, number: int, parts: int) -> Callable[[float], None] | None:
    return None if progress is None else lambda done: progress((number + done) / parts)
