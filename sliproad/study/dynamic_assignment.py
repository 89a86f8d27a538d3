"""The dynamic half of `assign`."""

import os
from pathlib import Path
from typing import Any

from sliproad.controllers.assignment.dynamic import findings
from sliproad.controllers.assignment.dynamic.search import Search
from sliproad.controllers.assignment.dynamic.study import DynamicSetting, DynamicStudy
from sliproad.controllers.assignment.replay import FILE, includes
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import is_tntp
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike, load
from sliproad.sim.units import HOUR
from sliproad.study.checks import PathLike, Progress, refuse
from sliproad.study.context import Study, part_of
from sliproad.study.options import StaticNetwork

_ONLY_STATIC = StaticNetwork.__annotations__.keys() - {"demand_scale", "overrule"}


def setting_of(study: Study, scenario: ScenarioLike) -> DynamicSetting:
    """From the options of `assign`. Those that only static assignment takes are refused."""
    given = study.given
    if isinstance(scenario, str | os.PathLike) and is_tntp(scenario):
        raise InputError("--loader: a TNTP network has no lanes or times of day, so it is static.")
    static = {name: given[name] for name in sorted(_ONLY_STATIC)}
    refuse("is for static assignment, with no --loader", **static)
    loaded, scale = study.load(scenario), given["demand_scale"]
    changes = {"demand_scale": loaded.demand_scale * scale} if scale != 1 else {}
    loaded = load(loaded, overrides=changes | _routes_of(given["warm_start"]))
    return DynamicSetting(loaded, given["loader"], study.seed, given["interval"], given["overrule"])


def _routes_of(earlier: PathLike | Results | None) -> dict[str, Any]:
    if not isinstance(earlier, Results):
        return {} if earlier is None else {"include": Path(earlier, FILE)}
    if FILE not in earlier.summary.get("includes", {}):
        raise InputError("warm_start: these results hold no routes of a scenario.")
    return {"route_choice": earlier.summary["includes"][FILE]["settings"]}


def assign_in_time(
    setting: DynamicSetting,
    objective: str,
    method: str,
    gap: float | None,
    iterations: int | None,
    anarchy: bool,
    progress: Progress,
) -> Results:
    """The equilibrium is always found. For `anarchy` the optimum is too, but not in micro runs."""
    if iterations == 0:
        raise InputError("--iterations: expected a whole number from 1 up, not 0.")
    if objective not in ("equilibrium", "optimum"):
        raise InputError(
            f"--objective: with --loader {setting.loader}, give equilibrium or optimum."
        )
    study, scenario = DynamicStudy(setting), setting.scenario
    parts = 2 if objective == "optimum" or (anarchy and study.loader.quick) else 1
    settled = study.equilibrium(gap, iterations, part_of(progress, 0, 1 / parts))
    searches = {"equilibrium": settled}
    if parts == 2:
        searches["optimum"] = study.optimum(method, settled, iterations, part_of(progress, 0.5, 1))
    found = searches[objective].best
    totals = {name: _figures(search) for name, search in searches.items()}
    total, least = (each.best.loading.total_cost for each in (settled, [*searches.values()][-1]))
    converged = (settled.best.gap or 0.0) <= settled.gap and not settled.best.loading.stuck
    about = f"The dynamic {objective} of {scenario.name}, on the loader {setting.loader}."
    summary = {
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
