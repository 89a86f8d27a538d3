"""The method `fixed` of `optimise signals`."""

import pandas as pd

from sliproad.controllers.timing.fixed_plans import PlanSearch, as_controllers
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.study.checks import Progress
from sliproad.study.confirmation import PlanRuns, advice, confirmation, run_warnings
from sliproad.study.context import part_of
from sliproad.study.options import FixedPlans
from sliproad.study.signal_plans import (
    controllers_file,
    cycle_range,
    in_place_of,
    plan_figures,
    plans_table,
)

_CYCLES = 10


def best_fixed_plan(
    scenario: Scenario,
    site: SignalNetwork,
    chosen: list[str],
    asked: FixedPlans,
    plan_runs: PlanRuns,
    progress: Progress,
) -> Results:
    """The plan with the least delay in the link model, and the runs that confirm it."""
    search = PlanSearch(site, chosen, drop_stages=asked["drop_stages"])
    cycles = search.cycles(*cycle_range(asked), _CYCLES)
    found = search.least_delays(cycles, part_of(progress, 0, 0.7))
    best = min(found, key=lambda plan: plan.delay)
    file = controllers_file(
        f"Fixed plans on a cycle of {best.cycle:g} s.",
        in_place_of(scenario, site.scenario, chosen, as_controllers(best.settings)),
    )
    compared = plan_runs.run(scenario, {"optimised": [file]}, part_of(progress, 0.7, 1))
    confirmed = confirmation(compared, "optimised")
    summary = compared.summary | {
        "confirmation": confirmed,
        "warnings": run_warnings(compared, confirmed),
        "start_s": site.start,
        "end_s": site.end,
        "cycle_s": best.cycle,
        "plans": plan_figures(best.settings),
        "delay_veh_h": best.delay,
        "existing_delay_veh_h": search.delay.own,
        "includes": advice(file, confirmed),
    }
    tried = pd.DataFrame({"cycle_s": cycles, "delay_veh_h": [plan.delay for plan in found]})
    tables = {"plans": plans_table(site, best.settings), "cycles": tried}
    return Results(summary, tables | compared.tables)
