"""`sliproad optimise signals`."""

from pathlib import Path
from typing import Literal, Unpack

from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import clock
from sliproad.study.checks import refuse
from sliproad.study.command import command
from sliproad.study.confirmation import PlanRuns, advice_line, verdict_lines
from sliproad.study.context import Study
from sliproad.study.fixed_signals import best_fixed_plan
from sliproad.study.options import FixedPlans, Milp, SignalPlans
from sliproad.study.overview import Listing, Overview
from sliproad.study.scheduled_signals import best_schedule
from sliproad.study.signal_plans import chosen_signals, plans_listing


class SignalsOptions(FixedPlans, Milp, SignalPlans):
    """Those of one method do not go with the other."""


@command(report="timing:signals_report")
def optimise_signals(
    study: Study,
    scenario: ScenarioLike,
    *,
    method: Literal["fixed", "milp"] | None = None,
    replications: int = 10,
    model: str = "micro",
    **shared: Unpack[SignalsOptions],
) -> Results:
    """Find the best signal timings, and try them beside the existing ones.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        method: fixed gives a cycle, splits and offsets for the whole run. milp gives the best
            sequence of stages for some minutes. By default fixed, or milp with its options.
        replications: Runs of each plan.
        model: The traffic model that runs the plans.

    Returns:
        The tables `plans` and `cycles`, or for milp `schedule` and `flows`, and those of `compare`.
        `summary["confirmation"]` says whether the plan is advised. If it is not, `signals.toml`
        changes nothing.

    Example:
        >>> cycle = {"min_cycle": "60 s", "max_cycle": "60 s"}
        >>> found = sliproad.optimise_signals("staggered", **cycle, replications=2, workers=1)
        >>> found.summary["cycle_s"]
        60.0
    """
    of_milp, of_fixed = (
        {n: shared.get(n) for n in own.__annotations__} for own in (Milp, FixedPlans)
    )
    method = method or ("fixed" if all(value is None for value in of_milp.values()) else "milp")
    refuse(f"does not go with --method {method}", **(of_milp if method == "fixed" else of_fixed))
    loaded = study.load(scenario)
    plan_runs = PlanRuns(study, replications, model)
    site = SignalNetwork(loaded) if shared["lost_time"] is None else SignalNetwork(loaded, 0.0)
    chosen = chosen_signals(site, shared["signals"])
    if method == "milp":
        found = best_schedule(site, chosen, shared, plan_runs, study.progress())
    else:
        found = best_fixed_plan(loaded, site, chosen, shared, plan_runs, study.progress())
    warnings = site.warnings() + found.summary["warnings"]
    found.summary.update(method=method, signals=chosen, warnings=warnings)
    return found


def overview(results: Results, out: Path) -> Overview:
    summary = results.summary
    yield from verdict_lines(summary)
    if summary["method"] == "fixed":
        yield plans_listing(summary)
    else:
        delays = "{delay_veh_h:.3f} veh h, against {existing_delay_veh_h:.3f} under their own plans"
        rows = {
            "Delay in the link model": delays.format(**summary),
            "Optimality gap": f"{summary['gap_pct']:.2f}%",
            "Solver": f"{summary['solve_seconds']:.2f} s, {summary['binaries']:,} binaries",
        }
        title = f"{summary['scenario']}: {clock(summary['start_s'])} to {clock(summary['end_s'])}"
        yield Listing(title, rows.items())
    yield from advice_line(summary, out)
