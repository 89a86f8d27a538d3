"""`sliproad optimise lanes`."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from sliproad.controllers.lanes.plans import LanePlan, during, plan_of
from sliproad.controllers.lanes.queueing import Crossing
from sliproad.controllers.lanes.reversible_road import ReversibleRoad
from sliproad.controllers.lanes.table import read_per_lane
from sliproad.controllers.lanes.throughput import POWERS, most_throughput
from sliproad.scenarios import example_files
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import DURATION, FLOW, HOUR, VEH_H, clock
from sliproad.study.checks import PathLike, Quantity, as_list, number, pairs, within
from sliproad.study.command import command
from sliproad.study.confirmation import PlanRuns
from sliproad.study.context import Study, table_options
from sliproad.study.options import ManyRuns, Reading
from sliproad.study.overview import Listing, Overview, change, figure, to_include
from sliproad.study.signal_plans import controllers_file

_MOST_PERIODS, _MOST_SPLITS = 3000, 8

PerLane = Mapping[str, Sequence[float]]


class LanesOptions(ManyRuns, Reading):
    """It may read a table."""


def _amounts(given: Any) -> dict[str, float]:
    amounts = pairs(given)
    try:
        return {name: number()(float(amount)) for name, amount in amounts.items()}
    except (TypeError, ValueError):
        raise ValueError(f"expected a number of vehicles from 0 up, not {amounts}") from None


def _lists(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return given
    return {name: [*map(number(), as_list(own))] for name, own in pairs(given).items()}


@command(report="lanes:lanes_report")
def optimise_lanes(
    study: Study,
    scenario: ScenarioLike,
    *,
    controller: str | None = None,
    period: Annotated[Quantity, within(DURATION, "1 min", "744 h")] = "10 min",
    capacity: Annotated[Quantity, within(FLOW, "100 veh/h", "10000 veh/h")] = None,
    move_cost: Annotated[float, number()] = 10.0,
    table: Annotated[PathLike | PerLane | None, _lists] = None,
    initial: Annotated[Mapping[str, float] | None, _amounts] = None,
    replications: int = 10,
    model: str = "micro",
    **shared: Unpack[LanesOptions],
) -> Results:
    """Plan when to move the barrier between two directions, and try the plans.

    A queueing, a linear and a quadratic model each give a plan, which runs beside the scenario's.

    Args:
        scenario: A TOML file or an example's name, with a controller of reversible lanes.
        controller: Which such controller, if there are several.
        period: The barrier may move once in this long.
        capacity: The capacity of one lane. By default it follows from the drivers.
        move_cost: The price of a move, in vehicle-hours.
        table: Traffic per lane for the linear and quadratic models: a file or, from Python, a list
            for each direction. By default the scenario's demand.
        initial: By direction, the vehicles queued at the start (linear and quadratic models only).
        replications: Runs of each plan.
        model: The traffic model that runs the plans.

    Returns:
        The tables `plans` and `queues`, and those of `compare`.

    Example:
        >>> found = sliproad.optimise_lanes("bridge", model="ltm", replications=2, workers=1)
        >>> list(found.summary["plans"])
        ['scenario', 'queueing', 'linear', 'quadratic']
    """
    loaded, initial = study.load(scenario), initial or {}
    site, plan_runs = ReversibleRoad(loaded, controller), PlanRuns(study, replications, model)
    lists = table if isinstance(table, Mapping) else None
    for flag, named in (("--initial", initial), ("--table", lists or {})):
        for name in (name for name in named if name not in site.directions):
            raise InputError(f"{flag}: {unknown('direction', name, site.directions)}")
    crossing = _crossing(site, period, capacity, move_cost)
    if isinstance(table, str | os.PathLike):
        options = table_options(shared)
        begins, per_lane, warnings = read_per_lane(_located(table), site.directions, options)
    else:
        (begins, per_lane), warnings = _per_lane(site, crossing, lists, period), []
    if begins[0] > site.start or begins[-1] >= site.end:
        warnings.append(
            f"The table's periods begin from {clock(begins[0])} to {clock(begins[-1])}, but the "
            f"run is from {clock(site.start)} to {clock(site.end)}."
        )
    own = site.own_plan()
    nearest_first = sorted(site.splits, key=lambda split: abs(split - own[0][1]))
    best, exact = crossing.best_plan(period, nearest_first)
    plans, throughputs = {"scenario": own, "queueing": best}, {}
    for name, power in POWERS.items():
        lanes, through = most_throughput(per_lane, site.lanes, site.splits, power)
        plans[name] = plan_of(begins, lanes)
        throughputs[name] = float(through.sum() + sum(initial.values()))
    if not exact:
        warnings.append("The queueing plan may not be the very best. Try a longer period.")
    run_as = _first_alike(site, plans)
    entries = {n: {site.name: {"plan": site.as_setting(plans[n])}} for n in run_as.values()}
    tried = {n: [controllers_file("", own)] for n, own in entries.items() if n != "scenario"}
    compared = plan_runs.run(loaded, tried, study.progress(), baseline="scenario")
    cases = compared.summary["variants"]
    found = {
        name: {
            "plan": site.as_setting(plan),
            "moves": len(during(plan, site.start, site.end)) - 1,
            "throughput": throughputs.get(name),
            "queueing_veh_h": crossing.delay(plan) / HOUR,
            "run_as": run_as[name],
            **{k: cases[run_as[name]][k] for k in ("total_time_veh_h", "change_pct", "outcome")},
        }
        for name, plan in plans.items()
    }
    chosen = _cheapest(found, move_cost)
    summary = compared.summary | {
        "controller": site.name,
        "directions": site.directions,
        "lanes": site.lanes,
        "start_s": site.start,
        "end_s": site.end,
        "period_s": period,
        "capacity_veh_h": dict(
            zip(site.directions, (crossing.capacity / VEH_H).tolist(), strict=True)
        ),
        "lost_time_s": crossing.lost_time,
        "move_cost_veh_h": move_cost,
        "per_lane_from": "demand" if table is None else "table",
        "plans": found,
        "best": chosen,
        "includes": _includes(site, loaded.controllers[site.name].model_dump(), found, chosen),
        "warnings": warnings + compared.summary["warnings"],
    }
    return Results(summary, _tables(site, crossing, plans) | compared.tables)


def _crossing(
    site: ReversibleRoad, period: float, capacity: float | None, move_cost: float
) -> Crossing:
    if (site.end - site.start) / period > _MOST_PERIODS:
        raise InputError(f"--period: makes over {_MOST_PERIODS:,} periods. Choose a longer one.")
    crossing = site.crossing(period, capacity, move_cost * HOUR)
    if crossing.lost_time > period:
        raise InputError(
            f"--period: emptying a lane and moving the barrier take "
            f"{math.ceil(crossing.lost_time)} s, so a period must be at least that long."
        )
    return crossing


def _located(table: PathLike) -> Path:
    """A file, or else the table of an example."""
    path, example = Path(table), example_files().get(os.fspath(table))
    if example is not None and not path.is_file() and example.with_suffix(".csv").is_file():
        return example.with_suffix(".csv")
    return path


def _per_lane(
    site: ReversibleRoad, crossing: Crossing, table: PerLane | None, period: float
) -> tuple[Floats, Floats]:
    """From lists, or else the demand of each period as if each direction had half the lanes."""
    if table is None:
        begins = np.arange(site.start, site.end - 1e-6, period)
        edges = np.append(begins, site.end)
        arrived = [np.interp(edges, crossing.times, curve) for curve in crossing.arrived.T]
        return begins, np.diff(arrived).T / (site.lanes / 2)
    first, second = (table.get(name, []) for name in site.directions)
    if not first or len(first) != len(second):
        raise InputError(f"--table: give lists of one length for {' and '.join(site.directions)}.")
    return site.start + period * np.arange(len(first)), np.transpose([first, second])


def _first_alike(site: ReversibleRoad, plans: dict[str, LanePlan]) -> dict[str, str]:
    """The name under which each plan is run. A comparison needs two, so the first two both are."""
    run = {name: during(plan, site.start, site.end) for name, plan in plans.items()}
    return {n: next(m for m in run if run[m] == run[n]) if n in POWERS else n for n in run}


def _cheapest(plans: dict[str, dict[str, Any]], move_cost: float) -> str:
    """By total time as simulated, with the price of its moves, of those that are not worse."""
    return min(
        (name for name, plan in plans.items() if plan["outcome"] != "worse"),
        key=lambda n: plans[n]["total_time_veh_h"]["mean"] + move_cost * plans[n]["moves"],
    )


def _includes(
    site: ReversibleRoad, entry: dict[str, Any], plans: dict[str, dict[str, Any]], best: str
) -> dict[str, Any]:
    files = {"lanes.toml": best} | {f"lanes-{name}.toml": name for name in ("queueing", *POWERS)}
    return {
        file: {
            "about": f"Reversible lanes: the {name} plan.",
            "table": "controllers",
            "settings": {site.name: entry | {"plan": plans[name]["plan"]}},
        }
        for file, name in files.items()
    }


def _tables(
    site: ReversibleRoad, crossing: Crossing, plans: dict[str, LanePlan]
) -> dict[str, pd.DataFrame]:
    splits = [
        (name, begin, direction, count)
        for name, plan in plans.items()
        for begin, lanes in plan
        for direction, count in zip(site.directions, (lanes, site.lanes - lanes), strict=True)
    ]
    times, flows = crossing.times, np.diff(crossing.arrived.T) / np.diff(crossing.times) / VEH_H
    queues = [
        pd.DataFrame(
            {
                "plan": name,
                "direction": direction,
                "begin_s": times[:-1],
                "end_s": times[1:],
                "demand_veh_h": flow,
                "queue_veh": queue[1:],
            }
        )
        for name, plan in plans.items()
        for direction, flow, queue in zip(
            site.directions, flows, crossing.queues(plan).T, strict=True
        )
    ]
    return {
        "plans": pd.DataFrame(splits, columns=["plan", "begin_s", "direction", "lanes"]),
        "queues": pd.concat(queues, ignore_index=True),
    }


def overview(results: Results, out: Path) -> Overview:
    summary, plans = results.summary, results.summary["plans"]
    splits = [(name, _splits(own["plan"], *summary["directions"])) for name, own in plans.items()]
    yield Listing(f"{summary['scenario']}: lanes {'+'.join(summary['directions'])}", splits)
    rows = [
        (
            name,
            str(own["moves"]),
            figure(own["throughput"], "", 0),
            figure(own["total_time_veh_h"]["mean"]),
            change(own),
        )
        for name, own in plans.items()
    ]
    title = "{replications} runs of the {model} model (seed {seed})".format(**summary)
    yield Listing(title, rows, ("", "moves", "throughput", "veh h", "change (95% interval)"))
    if summary["best"] == "scenario":
        yield "With the price of its moves, no plan beats the scenario's own."
    else:
        yield f"The {summary['best']} plan is best."
        yield to_include("run it", out, "lanes.toml")


def _splits(plan: list[dict[str, Any]], first: str, second: str) -> str:
    shown = [f"{split['begin']} {split[first]}+{split[second]}" for split in plan[:_MOST_SPLITS]]
    return ", ".join(shown + ["..."] * (len(plan) > _MOST_SPLITS))
