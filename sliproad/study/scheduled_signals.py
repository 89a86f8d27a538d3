"""The method `milp` of `optimise signals`."""

import math
import time

import numpy as np
import pandas as pd

from sliproad.controllers.timing.highs import Effort
from sliproad.controllers.timing.queue_bounds import reach_of
from sliproad.controllers.timing.schedule_problem import ScheduleProblem
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.controllers.timing.switching import Schedule
from sliproad.sim.demand.loads import EXIT
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import load
from sliproad.sim.units import HOUR, SI, clock
from sliproad.study.checks import Progress
from sliproad.study.confirmation import PlanRuns, advice, confirmation, run_warnings
from sliproad.study.options import Milp
from sliproad.study.signal_plans import controllers_file, in_place_of

_USUAL_HORIZON, _USUAL_TIME_LIMIT = 300.0, 60.0
_USUAL_STEP, _USUAL_WAIT, _USUAL_GAP = 4.0, 120.0, 0.001


def best_schedule(
    site: SignalNetwork, chosen: list[str], asked: Milp, plan_runs: PlanRuns, progress: Progress
) -> Results:
    """The stages that give the least delay in the link model, and what the runs make of them."""
    step = asked["step"] or _USUAL_STEP
    start, steps = _window(site, asked["begin"], asked["horizon"], step)
    problem = ScheduleProblem(
        site,
        chosen,
        start=start,
        step=step,
        steps=steps,
        reach=reach_of(site, asked["max_queue"]),
        max_wait=asked["max_wait"] or _USUAL_WAIT,
        lost_time=asked["lost_time"],
    )
    seconds = asked["time_limit"] or (math.inf if asked["max_nodes"] else _USUAL_TIME_LIMIT)
    problem.compile()
    began = time.perf_counter()
    sought = _USUAL_GAP if asked["gap"] is None else asked["gap"]
    solution = problem.solve(Effort(sought, seconds, asked["max_nodes"]))
    seconds, plan, general = time.perf_counter() - began, solution.plan, site.scenario
    schedule = {"schedule": problem.as_controller(plan.sequences)}
    entries = in_place_of(general, general, chosen, schedule)
    gap = 100 * max(1 - solution.bound / plan.delay, 0.0) if plan.delay > 1e-6 else 0.0
    about = f"Stages from {clock(problem.start)} to {clock(problem.end)}, with a gap of {gap:.1f}%."
    file = controllers_file(about, entries)
    # The whole run is judged, since a schedule can leave its queues to the minutes after it.
    warm_up = min(general.time.warm_up, problem.start - site.start)
    judged = load(general, overrides={"time.warm_up": SI(warm_up)})
    compared = plan_runs.run(judged, {"optimised": [file]}, progress)
    confirmed = confirmation(compared, "optimised")
    warnings = run_warnings(compared, confirmed)
    if not solution.finished:
        warnings = [
            f"The solver stopped at its limit, with a gap of {gap:.1f}%: that much less delay is "
            "not ruled out. A shorter horizon or a longer step makes the proof easier.",
            *warnings,
        ]
    summary = compared.summary | {
        "confirmation": confirmed,
        "start_s": problem.start,
        "end_s": problem.end,
        "step_s": step,
        "delay_veh_h": plan.delay / HOUR,
        "existing_delay_veh_h": problem.own_delay / HOUR,
        "bound_veh_h": solution.bound / HOUR,
        "gap_pct": gap,
        "finished": solution.finished,
        "solve_seconds": seconds,
        "nodes": solution.nodes,
        "binaries": solution.binaries,
        "includes": advice(file, confirmed),
        "warnings": warnings,
    }
    tables = {"schedule": _schedule(problem, plan), "flows": _flows(problem, plan)}
    return Results(summary, tables | compared.tables)


def _window(
    site: SignalNetwork, begin: float | None, horizon: float | None, step: float
) -> tuple[float, int]:
    start = site.start + site.scenario.time.warm_up if begin is None else begin
    horizon = horizon or min(_USUAL_HORIZON, site.end - start)
    if not site.start <= start < site.end:
        run = f"{clock(site.start)} to {clock(site.end)}"
        raise InputError(f"--begin: {clock(start)} is outside the run, which is from {run}.")
    if site.scenario.time.stop is not None and start + horizon > site.end + 1e-6:
        raise InputError(f"--horizon: reaches past the end of the run, at {clock(site.end)}.")
    if horizon < 2 * step:
        raise InputError(f"--horizon: {horizon:g} s is less than two steps of {step:g} s.")
    return start, int(horizon / step + 1e-6)


def _schedule(problem: ScheduleProblem, plan: Schedule) -> pd.DataFrame:
    rows = []
    for stages, sequence in zip(problem.stages, plan.sequences, strict=True):
        firsts = np.flatnonzero(np.diff(sequence, prepend=-1))
        times = problem.start + problem.model.dt * np.append(firsts, len(sequence))
        rows += [
            (stages.program.name, stages.names[sequence[first]], begin, end)
            for first, begin, end in zip(firsts, times, times[1:], strict=False)
        ]
    return pd.DataFrame(rows, columns=["signal", "stage", "begin_s", "end_s"])


def _flows(problem: ScheduleProblem, plan: Schedule) -> pd.DataFrame:
    site, model, names = problem.site, problem.model, list(problem.site.layout.network.links)
    onward = [[names[t] for _, t in group.turns if t != EXIT] for group in site.groups]
    labels = {
        "link": site.roads(),
        "to": [" ".join(own) for own in onward] + ["(entry)"] * len(site.origins),
        "signal": [group.signal or "" for group in site.groups] + [""] * len(site.origins),
    }
    times = problem.start + model.dt * np.arange(model.steps + 1)
    values = {"entered": plan.flows.entered, "left": plan.flows.left}
    values |= {"queue_veh": plan.flows.due - plan.flows.left}
    values |= {"existing_queue_veh": problem.own_flows.due - problem.own_flows.left}
    return pd.DataFrame(
        {name: np.repeat(own, len(times)) for name, own in labels.items()}
        | {"time_s": np.tile(times, len(model.links))}
        | {name: own.T.ravel().clip(0).round(9) for name, own in values.items()}
    )
