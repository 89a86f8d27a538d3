"""Training bus priority, and comparing its rules."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from sliproad.api.arguments import PathLike, Progress, accepted, part_of, seed_or
from sliproad.api.confirming import EXISTING, PlanRuns
from sliproad.api.saving import publishes, publishing
from sliproad.api.signal_options import Entries, chosen_signals, controllers_file, with_entries
from sliproad.controllers.bus_priority.controller import BusPriority
from sliproad.controllers.bus_priority.requests import RULE_NAMES
from sliproad.controllers.bus_priority.study import TrainingJob, bus_traffic, job_for, trained
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.batch import Runner
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.programs import Timing
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.checking import checked
from sliproad.sim.scenario.fields import Table
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.overrides import plain
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation


class _Asked(Table):
    effort: Annotated[float, Field(gt=0, le=100)]


@publishes("optimise priority")
def optimise_priority(
    scenario: ScenarioLike,
    *,
    signals: Sequence[str] | None = None,
    strategy: str = "both",
    advance: str | float = "10 s",
    clearance: str | float = "3 s",
    keep_offset: bool = True,
    effort: float = 0.25,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int = 20,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Train a fuzzy controller for each signal that buses pass, and compare the rules of priority.

    They are judged in the micro model on people's time, beside any priority that the scenario has.
    An `effort` of 1 is the paper's training.
    The tables are `fluid`, and those of `compare`.
    """
    effort = accepted(_Asked, effort=effort).effort
    loaded, runner = load(scenario, variant=variant, overrides=overrides), Runner(workers, cluster)
    plan_runs = PlanRuns(seed_or(seed, loaded.seed), replications, workers, cluster)
    off = {
        name: loaded.controllers[name].model_dump(exclude_none=True) | {"enabled": False}
        for name, controller in all_controllers(loaded, ())
        if isinstance(controller, BusPriority)
    }
    without = load(loaded, overrides=with_entries(loaded, off))
    site = SignalNetwork(without)
    buses, occupancy = bus_traffic(site)
    shared = plain({"strategy": strategy, "advance": advance, "clearance": clearance})
    shared |= {"keep_offset": keep_offset, "occupancy": round(occupancy, 2)}
    policy, plans = checked(BusPriority, shared, "").policy(), _running_plans(without)
    chosen = chosen_signals(site, signals)
    made = [
        job_for(site, n, plans[n], buses, policy, effort, plan_runs.seed)
        for n in chosen
        if n in plans
    ]
    if not (jobs := [job for job in made if job is not None]):
        cause = "no bus passes a signal" + (" that runs a fixed plan." if buses else ".")
        raise InputError(f"{loaded._source}: {cause} Buses are vehicles of the class bus or tram.")
    with publishing(out, report) as publication:
        fits = _train(runner, jobs, part_of(progress, 0, 0.6))
        entries = _entries(fits, {"type": "bus-priority", "enabled": True} | shared)
        rules = {
            rule: controllers_file(f"Bus priority: {rule}.", off | own)
            for rule, own in entries.items()
        }
        own = {name: {"enabled": True} for name in off}
        tried = {EXISTING: [controllers_file("", own)]} if off else {}
        tried |= {rule: [file] for rule, file in rules.items()}
        compared = plan_runs.run(without, tried, part_of(progress, 0.6, 1), baseline="none")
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
            "command": "optimise priority",
            "variant": loaded._variant,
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
        publication.results = Results(summary, {"fluid": table} | compared.tables)
    return publication.results


def _running_plans(scenario: Scenario) -> dict[str, Timing]:
    """At the end of the warm-up, whether the scenario or a controller has set them."""
    simulation = BriefSimulation(scenario)
    simulation.run_until(simulation.time + scenario.time.warm_up + 2)
    heads = simulation.road._devices.signals
    simulation.close()
    return {name: plan for name, head in heads.items() if (plan := head.wanted_plan()) is not None}


def _train(runner: Runner, jobs: list[TrainingJob], progress: Progress) -> dict[str, Any]:
    trained(jobs[0]._replace(effort=1e-3))  # so that workers begin with it compiled
    fits = {}
    with runner:
        for job, fit in zip(jobs, runner.map(trained, jobs), strict=True):
            fits[job.signal] = fit
            progress(len(fits) / len(jobs))
    return fits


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
