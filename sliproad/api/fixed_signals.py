"""The method `fixed` of `optimise_signals`."""

from typing import Any

import pandas as pd

from sliproad.api.arguments import Progress, part_of
from sliproad.api.comparing import compare
from sliproad.api.signal_options import (
    Cycles,
    in_place_of,
    included,
    plan_figures,
    plans_table,
    with_entries,
)
from sliproad.controllers.timing.fixed_plans import PlanSearch, as_controllers
from sliproad.controllers.timing.plan_delay import PlanDelay
from sliproad.controllers.timing.site import Site
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario

_CYCLES, _SHORTLIST, _STRIDES = 10, 5, (8, 4, 2, 1)


def best_fixed_plan(
    scenario: Scenario,
    site: Site,
    chosen: list[str],
    asked: Cycles,
    runs: dict[str, Any],
    progress: Progress | None,
) -> Results:
    """The link model shortlists, and runs choose. The choice is then judged on other seeds."""
    search, cost = PlanSearch(site, chosen, drop_stages=asked.drop_stages), PlanDelay(site)
    cycles, plans, delays = search.cycles(asked.min_cycle, asked.max_cycle, _CYCLES), {}, {}
    for number, cycle in enumerate(cycles, 1):
        plans[cycle], delays[cycle] = search.climb(search.first_guess(cycle), cost, _STRIDES)
        part_of(progress, 0, 0.6)(number / len(cycles))
    shortlist = sorted(cycles, key=delays.__getitem__)[:_SHORTLIST]
    entries = {
        cycle: in_place_of(scenario, site.scenario, chosen, as_controllers(plans[cycle]))
        for cycle in shortlist
    }
    totals: dict[float, float] = {}
    if len(shortlist) > 1:
        cases = compare(
            scenario,
            variants={f"{c:g} s": with_entries(scenario, entries[c]) for c in shortlist},
            progress=part_of(progress, 0.6, 0.9),
            **runs | {"seed": runs["seed"] + 1},
        ).summary["variants"]
        totals = {cycle: cases[f"{cycle:g} s"]["total_time_veh_h"]["mean"] for cycle in shortlist}
    best = min(shortlist, key=lambda cycle: totals.get(cycle, 0.0))
    compared = compare(
        scenario,
        variants={"existing": None, "optimised": with_entries(scenario, entries[best])},
        progress=part_of(progress, 0.9, 1),
        **runs,
    )
    summary = compared.summary | {
        "start_s": site.start,
        "end_s": site.end,
        "cycle_s": best,
        "plans": plan_figures(plans[best]),
        "delay_veh_h": delays[best],
        "existing_delay_veh_h": cost.own,
        "includes": included(
            "signals.toml", f"Fixed plans on a cycle of {best:g} s.", entries[best]
        ),
    }
    tried = {"cycle_s": cycles, "delay_veh_h": [delays[cycle] for cycle in cycles]}
    tried["total_time_veh_h"] = [totals.get(cycle, float("nan")) for cycle in cycles]
    tables = {"plans": plans_table(site, plans[best]), "cycles": pd.DataFrame(tried)}
    return Results(summary, tables | compared.tables)
