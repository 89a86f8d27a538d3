"""`sliproad optimise reserve`."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from sliproad.controllers.reserve.cell import CellReserve, Loading, carried_by_both
from sliproad.controllers.reserve.growth import GRAIN, MOST, ReserveJob
from sliproad.controllers.timing.fixed_plans import PlanSearch, as_controllers
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.comparison.intervals import mean
from sliproad.sim.comparison.study import ReplicationPlan
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario_files.loader import ScenarioLike, load
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import DURATION, SHARE
from sliproad.study.checks import Quantity, number, within
from sliproad.study.command import command
from sliproad.study.confirmation import (
    PlanRuns,
    advice,
    advice_line,
    confirmation,
    run_warnings,
    verdict_lines,
)
from sliproad.study.context import Study
from sliproad.study.options import FixedPlans, SignalPlans
from sliproad.study.overview import Listing, Overview, with_bounds
from sliproad.study.signal_plans import (
    chosen_signals,
    controllers_file,
    cycle_range,
    in_place_of,
    plan_figures,
    plans_listing,
    plans_table,
    with_entries,
)

_CYCLES = 6


class ReserveOptions(FixedPlans, SignalPlans):
    """It searches for fixed plans."""


@command(report="timing:reserve_report")
def optimise_reserve(
    study: Study,
    scenario: ScenarioLike,
    *,
    held: Annotated[float, number(0, 1e6)] = 0.0,
    occupancy: Annotated[Quantity, within(SHARE, "5%", "100%")] = "100%",
    entry_wait: Annotated[Quantity, within(DURATION, "0.01 s", "744 h")] = "30 s",
    risk: Annotated[Quantity, within(SHARE, "0%", "100%")] = "10%",
    replications: int = 10,
    **shared: Unpack[ReserveOptions],
) -> Results:
    """Find how much demand can grow before a queue reaches the edge of the network.

    That is found for the scenario's own control, and for the best fixed plan. The plan is advised
    only if, in the micro model, it carries no less and saves time at the present demand.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        held: Cell model: the vehicles that may wait at a source.
        occupancy: Cell model: how full a link may be.
        entry_wait: The longest wait to enter, when arrivals are random.
        risk: Micro model: the share of runs that may exceed it.
        replications: Runs of each plan.

    Returns:
        The micro model's mean under whichever is advised, as `summary["multiplier"]`, and the
        tables `plans`, `cycles`, `links` and `runs`.

    Example:
        >>> cycle = {"min_cycle": "60 s", "max_cycle": "60 s"}
        >>> found = sliproad.optimise_reserve("staggered", **cycle, replications=2, workers=1)
        >>> list(found.summary["micro"])
        ['existing', 'optimised']
    """
    loaded = study.load(scenario)
    plan_runs, site = PlanRuns(study, replications), SignalNetwork(loaded)
    chosen = chosen_signals(site, shared["signals"])
    search = PlanSearch(site, chosen, drop_stages=shared["drop_stages"])
    cycles = search.cycles(*cycle_range(shared), _CYCLES)
    freed = with_entries(loaded, in_place_of(loaded, site.scenario, chosen, {}))
    own = CellReserve(loaded, held, occupancy)
    timed = CellReserve(load(loaded, overrides=freed), held, occupancy)
    found = timed.best(search, cycles, study.progress(0, 0.7))
    best = max(found, key=lambda plan: (plan.suits_today, plan.multiplier))
    entries = in_place_of(loaded, site.scenario, chosen, as_controllers(best.settings))
    cell, links = dict[str, Any](), []
    for name, model, plans, multiplier in (
        ("existing", own, {}, own.multiplier({})),
        ("optimised", timed, search.timings(best.settings), best.multiplier),
    ):
        limit, at = model.limit(multiplier, plans) or (None, None)
        cell[name] = {"steady_multiplier": multiplier, "limit": limit, "limit_at_s": at}
        links.append(_links(name, model.run(max(multiplier, GRAIN), plans)))
    cases = {
        "existing": loaded,
        "optimised": load(loaded, overrides=with_entries(loaded, entries)),
    }
    runs = _runs(study, cases, cell, plan_runs.plan)
    for name, multipliers in runs.groupby("plan")["cell_multiplier"]:
        cell[name]["multiplier"] = float(multipliers.mean())
    micro = {name: _figures(runs[runs["plan"] == name], risk) for name in cases}
    before, after = (figures["mean"] for figures in micro.values())
    file = controllers_file(f"Fixed plans that carry {after:.2f} times the demand.", entries)
    compared = plan_runs.run(loaded, {"optimised": [file]}, study.progress(0.95, 1))
    less = f"it carries {after:.2f} times the demand, against {before:.2f}"
    confirmed = confirmation(compared, "optimised", less if after < before else "")
    summary = {
        "replications": replications,
        "multiplier": after if confirmed["advised"] else before,
        "confirmation": confirmed,
        "cell": cell,
        "micro": micro,
        "held_veh": held,
        "occupancy_pct": 100 * occupancy,
        "entry_wait_s": entry_wait,
        "risk_pct": 100 * risk,
        "cycle_s": best.cycle,
        "plans": plan_figures(best.settings),
        "includes": advice(file, confirmed),
        "warnings": _warnings(cell) + run_warnings(compared, confirmed),
    }
    tried = pd.DataFrame(
        [(f.cycle, f.multiplier) for f in found], columns=["cycle_s", "multiplier"]
    )
    tables = {"plans": plans_table(site, best.settings), "cycles": tried}
    tables |= {"links": pd.concat(links, ignore_index=True), "runs": runs}
    return Results(summary, tables)


def _runs(
    study: Study, cases: dict[str, Scenario], cell: dict[str, Any], plan: ReplicationPlan
) -> pd.DataFrame:
    with closing(BriefSimulation(cases["existing"])) as simulation:
        simulation.run_until(simulation.time)  # so that workers begin with the kernel
    packed = {name: pack(scenario, ()) for name, scenario in cases.items()}
    keys = [(name, plan.seed_of(n)) for n in range(plan.replications) for name in cases]
    jobs = [
        ReserveJob(
            packed[n], seed, study.given["entry_wait"], 0.92 * cell[n]["steady_multiplier"] or 1
        )
        for n, seed in keys
    ]
    carried = partial(carried_by_both, study.given["held"], study.given["occupancy"])
    runs = pd.DataFrame(study.runner.all(carried, jobs, study.progress(0.7, 0.95)))
    return pd.DataFrame(keys, columns=["plan", "seed"]).join(runs)


def _figures(runs: pd.DataFrame, risk: float) -> dict[str, Any]:
    multipliers = np.sort(runs["multiplier"].to_numpy())
    failing = min(int(risk * len(multipliers) + 1e-9), len(multipliers) - 1)
    limit = runs["limit"].mode().iloc[0]
    return mean(multipliers).interval() | {
        "at_risk": float(multipliers[failing]),
        "limit": limit or None,
    }


def _links(plan: str, run: Loading) -> pd.DataFrame:
    held = dict(zip(run.origins, run.waiting.max(axis=0).clip(0).round(6), strict=True))
    return pd.DataFrame(
        {
            "plan": plan,
            "link": run.links,
            "mean_occupancy_pct": 100 * run.occupancy.mean(axis=0),
            "most_occupancy_pct": 100 * run.occupancy.max(axis=0),
            "most_held_veh": [held.get(link, 0.0) for link in run.links],
        }
    )


def _warnings(cell: dict[str, Any]) -> list[str]:
    warnings = []
    if any(own["steady_multiplier"] >= MOST for own in cell.values()):
        warnings.append(f"The search ends at {MOST:g} times the demand, and more may be carried.")
    if (best := cell["optimised"])["steady_multiplier"] < 1:
        warnings.append(
            f"On the cell model no plan found carries the present demand: '{best['limit']}' gives "
            "out first. If that link is only short, allow some vehicles to be held."
        )
    return warnings


def overview(results: Results, out: Path) -> Overview:
    summary, rows = results.summary, []
    yield f"In the micro model the road carries {summary['multiplier']:.2f} times its demand."
    yield from verdict_lines(summary)
    for name, micro in summary["micro"].items():
        others = f"{micro['at_risk']:.2f}", f"{summary['cell'][name]['multiplier']:.2f}"
        rows.append((name, with_bounds(micro, 2), *others, micro["limit"] or "-"))
    header = "", "micro (95% interval)", f"{summary['risk_pct']:g}% risk", "cell model", "limit"
    yield Listing("Largest multiplier of demand", rows, header)
    yield plans_listing(summary)
    yield from advice_line(summary, out)
