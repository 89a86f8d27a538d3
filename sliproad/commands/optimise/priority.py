"""`sliproad optimise priority`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import pandas as pd

from sliproad.controllers.bus_priority.controller import BusPriority
from sliproad.controllers.bus_priority.requests import RULE_NAMES
from sliproad.controllers.bus_priority.study import bus_traffic, job_for, trained
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.programs import Timing
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.overrides import plain
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import checked
from sliproad.sim.scenario_files.loader import ScenarioLike, load
from sliproad.sim.simulation import BriefSimulation
from sliproad.study.checks import number
from sliproad.study.command import command
from sliproad.study.confirmation import EXISTING, PlanRuns
from sliproad.study.context import Study
from sliproad.study.options import SignalPlans
from sliproad.study.overview import Listing, Overview, change, figure, to_include
from sliproad.study.signal_plans import Entries, chosen_signals, controllers_file, with_entries


@command(report="timing:priority_report")
def optimise_priority(
    study: Study,
    scenario: ScenarioLike,
    *,
    strategy: Literal["extension", "truncation", "both"] = "both",
    advance: str | float = "10 s",
    clearance: str | float = "3 s",
    keep_offset: bool = True,
    effort: Annotated[float, number(0.0001, 100)] = 0.25,
    replications: int = 20,
    **shared: Unpack[SignalPlans],
) -> Results:
    """Train bus priority, and find which rule saves people most time.

    A fuzzy controller is trained for each signal that buses pass. The rules are then judged in the
    micro model, beside any priority that the scenario has.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        strategy: Whether a bus may extend its green, cut its red short, or both.
        advance: How long before the line a bus is detected.
        clearance: The green that it needs beyond that.
        keep_offset: Get back in step with the plan afterwards.
        effort: How long the training lasts. The paper's is 1.
        replications: Runs of each rule.

    Returns:
        The table `fluid`, and those of `compare`.

    Example:
        >>> short = sliproad.load("arterial", overrides={"time.end": "07:40"})
        >>> found = sliproad.optimise_priority(short, effort=0.01, replications=2, workers=1)
        >>> "fuzzy" in found.summary["variants"]
        True
    """
    loaded = study.load(scenario)
    plan_runs = PlanRuns(study, replications)
    off = {
        name: loaded.controllers[name].model_dump(exclude_none=True) | {"enabled": False}
        for name, controller in all_controllers(loaded, ())
        if isinstance(controller, BusPriority)
    }
    without = load(loaded, overrides=with_entries(loaded, off))
    site = SignalNetwork(without)
    buses, occupancy = bus_traffic(site)
    settings = plain({"strategy": strategy, "advance": advance, "clearance": clearance})
    settings |= {"keep_offset": keep_offset, "occupancy": round(occupancy, 2)}
    policy, plans = checked(BusPriority, settings, "").policy(), _running_plans(without)
    chosen = chosen_signals(site, shared["signals"])
    made = [
        job_for(site, n, plans[n], buses, policy, effort, study.seed) for n in chosen if n in plans
    ]
    if not (jobs := [job for job in made if job is not None]):
        cause = "no bus passes a signal" + (" that runs a fixed plan." if buses else ".")
        raise InputError(f"{loaded._source}: {cause} Buses are vehicles of the class bus or tram.")
    trained(jobs[0]._replace(effort=1e-3))  # so that workers begin with it compiled
    found = study.runner.all(trained, jobs, study.progress(0, 0.6))
    fits = {job.signal: fit for job, fit in zip(jobs, found, strict=True)}
    entries = _entries(fits, {"type": "bus-priority", "enabled": True} | settings)
    rules = {
        rule: controllers_file(f"Bus priority: {rule}.", off | own) for rule, own in entries.items()
    }
    own = {name: {"enabled": True} for name in off}
    tried = {EXISTING: [controllers_file("", own)]} if off else {}
    tried |= {rule: [file] for rule, file in rules.items()}
    compared = plan_runs.run(without, tried, study.progress(0.6, 1), baseline="none")
    cases = compared.summary["variants"]
    files = {f"priority-{rule}.toml": file for rule, file in rules.items()}
    if off:
        files["priority-none.toml"] = controllers_file("No bus priority.", off)
    left = [
        f"Signal '{n}' runs no fixed plan, so it gives no priority."
        for n in chosen
        if n not in plans
    ]
    summary = compared.summary | {
        "strategy": strategy,
        "best": min(cases, key=lambda name: cases[name]["total_time_person_h"]["mean"]),
        "signals": fits,
        "includes": files,
        "warnings": left + compared.summary["warnings"],
    }
    fluid = [
        (name, rule, delay["buses"], delay["others"])
        for name, fit in fits.items()
        for rule, delay in fit["fluid_person_h"].items()
    ]
    table = pd.DataFrame(fluid, columns=["signal", "rule", "buses_person_h", "others_person_h"])
    return Results(summary, {"fluid": table} | compared.tables)


def _running_plans(scenario: Scenario) -> dict[str, Timing]:
    """At the end of the warm-up, whether the scenario or a controller has set them."""
    simulation = BriefSimulation(scenario)
    simulation.run_until(simulation.time + scenario.time.warm_up + 2)
    heads = simulation.road._devices.signals
    simulation.close()
    return {name: plan for name, head in heads.items() if (plan := head.wanted_plan()) is not None}


def _entries(fits: dict[str, Any], shared: dict[str, Any]) -> dict[str, Entries]:
    """By rule."""
    entries = {
        rule: {"priority": shared | {"rule": rule, "signals": list(fits)}} for rule in RULE_NAMES
    }
    entries["fuzzy"] = {
        f"priority-{name}": shared
        | {"rule": "fuzzy", "signals": [name]}
        | {key: fit[key] for key in ("extension", "truncation")}
        for name, fit in fits.items()
    }
    return entries


def overview(results: Results, out: Path) -> Overview:
    summary, best = results.summary, results.summary["best"]
    rows = [
        (
            name,
            figure(case["mean_person_delay_s"]["mean"], "s"),
            change(case, "person_delay_change_pct"),
            figure(case["total_time_person_h"]["mean"]),
            change(case, "person_time_change_pct"),
        )
        for name, case in summary["variants"].items()
    ]
    header = "", "delay per person", "change (95% interval)", "person h", "change"
    yield Listing("{scenario}: {replications} runs (seed {seed})".format(**summary), rows, header)
    keep = {"none": "No priority is best.", EXISTING: "Keep the existing priority."}
    yield keep.get(best, f"The {best} rule saves people most time.")
    if f"priority-{best}.toml" in summary["includes"]:
        yield to_include("run it", out, f"priority-{best}.toml")
