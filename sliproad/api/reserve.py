"""Finding a signalised network's reserve capacity."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sliproad.api.arguments import PathLike, Progress, accepted, part_of, seed_or
from sliproad.api.confirming import PlanRuns, advice, confirmation, run_warnings
from sliproad.api.saving import publishes, publishing
from sliproad.api.signal_options import (
    Cycles,
    chosen_signals,
    controllers_file,
    in_place_of,
    plan_figures,
    plans_table,
    with_entries,
)
from sliproad.api.summaries import scenario_head
from sliproad.controllers.reserve.cell import CellReserve, Loading
from sliproad.controllers.reserve.growth import GRAIN, MOST
from sliproad.controllers.reserve.micro import ReserveJob, carried
from sliproad.controllers.timing.fixed_plans import PlanSearch, as_controllers
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim import units
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import pack
from sliproad.sim.comparison.intervals import mean
from sliproad.sim.comparison.study import ReplicationPlan, plan_of
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import Interval, quantity
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation

_CYCLES = 6


class _Asked(Cycles):
    held: Annotated[float, Field(ge=0, le=1e6)]
    occupancy: Annotated[float, quantity(units.SHARE, 0.05, 1)]
    entry_wait: Interval
    risk: Annotated[float, quantity(units.SHARE, 0, 1)]


@publishes("optimise reserve")
def optimise_reserve(
    scenario: ScenarioLike,
    *,
    signals: Sequence[str] | None = None,
    held: float = 0.0,
    occupancy: str | float = "100%",
    entry_wait: str | float = "30 s",
    risk: str | float = "10%",
    min_cycle: str | float = "30 s",
    max_cycle: str | float = "120 s",
    drop_stages: bool = False,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int = 10,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """The largest multiplier of demand under the scenario's own control, and the best fixed plan.

    On the cell model at most `held` vehicles may wait at a source, and no link may be more than
    `occupancy` full. In the micro model nobody may wait over `entry_wait` to enter, in all runs but
    a share `risk`. The plan is advised only if, in the micro model, it carries no less and saves
    time at the present demand. The summary's `multiplier` is the micro model's mean under whichever
    is advised. The tables are `plans`, `cycles`, `links` and `runs`.
    """
    asked = accepted(
        _Asked,
        held=held,
        occupancy=occupancy,
        entry_wait=entry_wait,
        risk=risk,
        min_cycle=min_cycle,
        max_cycle=max_cycle,
        drop_stages=drop_stages,
    )
    loaded, runner = load(scenario, variant=variant, overrides=overrides), Runner(workers, cluster)
    study = plan_of("micro", seed_or(seed, loaded.seed), replications, None)
    site = SignalNetwork(loaded)
    chosen = chosen_signals(site, signals)
    search = PlanSearch(site, chosen, drop_stages=asked.drop_stages)
    cycles = search.cycles(asked.min_cycle, asked.max_cycle, _CYCLES)
    freed = with_entries(loaded, in_place_of(loaded, site.scenario, chosen, {}))
    with publishing(out, report) as publication:
        own = CellReserve(loaded, asked.held, asked.occupancy)
        timed = CellReserve(load(loaded, overrides=freed), asked.held, asked.occupancy)
        found = timed.best(search, cycles, part_of(progress, 0, 0.7))
        best = max(found, key=lambda plan: plan.multiplier)
        entries = in_place_of(loaded, site.scenario, chosen, as_controllers(best.settings))
        cell, links = dict[str, Any](), []
        for name, model, plans, multiplier in (
            ("existing", own, {}, own.multiplier({})),
            ("optimised", timed, search.timings(best.settings), best.multiplier),
        ):
            limit, at = model.limit(multiplier, plans) or (None, None)
            cell[name] = {"multiplier": multiplier, "limit": limit, "limit_at_s": at}
            links.append(_links(name, model.run(max(multiplier, GRAIN), plans)))
        cases = {
            "existing": loaded,
            "optimised": load(loaded, overrides=with_entries(loaded, entries)),
        }
        with runner:
            runs = _runs(runner, cases, cell, study, asked.entry_wait, part_of(progress, 0.7, 0.95))
        micro = {name: _figures(runs[runs["plan"] == name], asked.risk) for name in cases}
        before, after = (figures["mean"] for figures in micro.values())
        file = controllers_file(f"Fixed plans that carry {after:.2f} times the demand.", entries)
        plan_runs = PlanRuns(study.seed, study.replications, workers, cluster)
        compared = plan_runs.run(loaded, {"optimised": [file]}, part_of(progress, 0.95, 1))
        less = f"it carries {after:.2f} times the demand, against {before:.2f}"
        confirmed = confirmation(compared, "optimised", less if after < before else "")
        summary = {
            **scenario_head("optimise reserve", loaded, study.seed),
            "replications": study.replications,
            "multiplier": after if confirmed["advised"] else before,
            "confirmation": confirmed,
            "cell": cell,
            "micro": micro,
            "held_veh": asked.held,
            "occupancy_pct": 100 * asked.occupancy,
            "entry_wait_s": asked.entry_wait,
            "risk_pct": 100 * asked.risk,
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
        publication.results = Results(summary, tables)
    return publication.results


def _runs(
    runner: Runner,
    cases: dict[str, Scenario],
    cell: dict[str, Any],
    study: ReplicationPlan,
    entry_wait: float,
    progress: Progress,
) -> pd.DataFrame:
    with closing(BriefSimulation(cases["existing"])) as simulation:
        simulation.run_until(simulation.time)  # so that workers begin with the kernel
    packed = {name: pack(scenario, ()) for name, scenario in cases.items()}
    keys = [(name, study.seed_of(n)) for n in range(study.replications) for name in cases]
    jobs = (
        ReserveJob(packed[n], seed, entry_wait, 0.8 * cell[n]["multiplier"] or 1)
        for n, seed in keys
    )
    rows = []
    for (name, seed), run in zip(keys, runner.map(carried, jobs), strict=True):
        rows.append({"plan": name, "seed": seed} | run)
        progress(len(rows) / len(keys))
    return pd.DataFrame(rows)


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
    if any(own["multiplier"] >= MOST for own in cell.values()):
        warnings.append(f"The search ends at {MOST:g} times the demand, and more may be carried.")
    if (best := cell["optimised"])["multiplier"] < 1:
        warnings.append(
            f"On the cell model no plan found carries the present demand: '{best['limit']}' gives "
            "out first. If that link is only short, allow some vehicles to be held."
        )
    return warnings
