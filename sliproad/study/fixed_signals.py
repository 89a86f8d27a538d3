"""The method `fixed` of `optimise signals`."""

import pandas as pd

from sliproad.controllers.timing.fixed_plans import PlanSearch, as_controllers
from sliproad.controllers.timing.plan_delay import PlanDelay
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.study.checks import Progress
from sliproad.study.confirmation import PlanRuns, advice, confirmation, run_warnings, total_time
from sliproad.study.context import part_of
from sliproad.study.options import FixedPlans
from sliproad.study.signal_plans import (
    controllers_file,
    cycle_range,
    in_place_of,
    plan_figures,
    plans_table,
)

_CYCLES, _SHORTLIST, _STRIDES = 10, 5, (8, 4, 2, 1)


def best_fixed_plan(
    scenario: Scenario,
    site: SignalNetwork,
    chosen: list[str],
    asked: FixedPlans,
    plan_runs: PlanRuns,
    progress: Progress,
) -> Results:
    """The link model shortlists, and runs choose. The choice is then judged on other seeds."""
    search, cost = PlanSearch(site, chosen, drop_stages=asked["drop_stages"]), PlanDelay(site)
    cycles, plans, delays = search.cycles(*cycle_range(asked), _CYCLES), {}, {}
    for number, cycle in enumerate(cycles, 1):
        plans[cycle], delays[cycle] = search.climb(search.first_guess(cycle), cost, _STRIDES)
        part_of(progress, 0, 0.6)(number / len(cycles))
    shortlist = sorted(cycles, key=delays.__getitem__)[:_SHORTLIST]
    files = {
        cycle: controllers_file(
            f"Fixed plans on a cycle of {cycle:g} s.",
            in_place_of(scenario, site.scenario, chosen, as_controllers(plans[cycle])),
        )
        for cycle in shortlist
    }
    totals: dict[float, float] = {}
    if len(shortlist) > 1:
        rivals = {f"{cycle:g} s": [file] for cycle, file in files.items()}
        choosing = plan_runs.on_other_seeds().run(scenario, rivals, part_of(progress, 0.6, 0.9))
        totals = {cycle: total_time(choosing, f"{cycle:g} s") for cycle in shortlist}
    best = min(shortlist, key=lambda cycle: totals.get(cycle, 0.0))
    compared = plan_runs.run(scenario, {"optimised": [files[best]]}, part_of(progress, 0.9, 1))
    confirmed = confirmation(compared, "optimised")
    summary = compared.summary | {
        "confirmation": confirmed,
        "warnings": run_warnings(compared, confirmed),
        "start_s": site.start,
        "end_s": site.end,
        "cycle_s": best,
        "plans": plan_figures(plans[best]),
        "delay_veh_h": delays[best],
        "existing_delay_veh_h": cost.own,
        "includes": advice(files[best], confirmed),
    }
    tried = {"cycle_s": cycles, "delay_veh_h": [delays[cycle] for cycle in cycles]}
    tried["total_time_veh_h"] = [totals.get(cycle, float("nan")) for cycle in cycles]
    tables = {"plans": plans_table(site, plans[best]), "cycles": pd.DataFrame(tried)}
    return Results(summary, tables | compared.tables)
