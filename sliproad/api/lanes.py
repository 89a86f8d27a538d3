"""Planning reversible lanes."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from pydantic import Field

from sliproad.api.arguments import Amount, PathLike, Progress, accepted, seed_or
from sliproad.api.confirming import PlanRuns
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing
from sliproad.api.signal_options import controllers_file
from sliproad.controllers.lanes.plans import LanePlan, during, plan_of
from sliproad.controllers.lanes.queueing import Crossing
from sliproad.controllers.lanes.reversible_road import ReversibleRoad
from sliproad.controllers.lanes.table import read_per_lane
from sliproad.controllers.lanes.throughput import POWERS, most_throughput
from sliproad.scenarios import example_files
from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import LONGEST_RUN, Table, quantity
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.units import HOUR, VEH_H, clock

_MOST_PERIODS = 3000

PerLane = PathLike | Mapping[str, Sequence[float]]


class _Asked(Table):
    period: Annotated[float, quantity(units.DURATION, 60, LONGEST_RUN)]
    capacity: Annotated[float, quantity(units.FLOW, 100 * VEH_H, 10_000 * VEH_H)] | None
    move_cost: Amount
    initial: dict[str, Amount]
    table: dict[str, Annotated[list[Amount], Field(min_length=1)]] | None


@publishes("optimise lanes")
def optimise_lanes(
    scenario: ScenarioLike,
    *,
    controller: str | None = None,
    period: str | float = "10 min",
    capacity: str | None = None,
    move_cost: float = 10.0,
    table: PerLane | None = None,
    initial: Mapping[str, float | str] | None = None,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int = 10,
    model: str = "micro",
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """LanePlan a movable barrier by three models, and run the plans beside the scenario's own.

    The queueing model may move it once a `period`, at `move_cost` vehicle-hours. The linear and
    quadratic models take traffic per lane from `table`, a file or a list for each direction, or
    else from the demand, and count on from the `initial` vehicles of each direction. The tables
    are `plans` and `queues`, and those of `compare`.
    """
    loaded = load(scenario, variant=variant, overrides=overrides)
    site, in_file = ReversibleRoad(loaded, controller), isinstance(table, str | os.PathLike)
    options = table_options(reading)
    asked = accepted(
        _Asked,
        period=period,
        capacity=capacity,
        move_cost=move_cost,
        initial=initial or {},
        table=None if in_file else table,
    )
    crossing = _crossing(site, asked)
    plan_runs = PlanRuns(seed_or(seed, loaded.seed), replications, workers, cluster, model)
    if isinstance(table, str | os.PathLike):
        begins, per_lane, warnings = read_per_lane(_located(table), site.directions, options)
    else:
        (begins, per_lane), warnings = _per_lane(site, crossing, asked), []
    if begins[0] > site.start or begins[-1] >= site.end:
        warnings.append(
            f"The table's periods begin from {clock(begins[0])} to {clock(begins[-1])}, but the "
            f"run is from {clock(site.start)} to {clock(site.end)}."
        )
    with publishing(out, report) as publication:
        own = site.own_plan()
        nearest_first = sorted(site.splits, key=lambda split: abs(split - own[0][1]))
        best, exact = crossing.best_plan(asked.period, nearest_first)
        plans, throughputs = {"scenario": own, "queueing": best}, {}
        for name, power in POWERS.items():
            lanes, through = most_throughput(per_lane, site.lanes, site.splits, power)
            plans[name] = plan_of(begins, lanes)
            throughputs[name] = float(through.sum() + sum(asked.initial.values()))
        if not exact:
            warnings.append("The queueing plan may not be the very best. Try a longer period.")
        run_as = _first_alike(site, plans)
        entries = {n: {site.name: {"plan": site.as_setting(plans[n])}} for n in run_as.values()}
        tried = {n: [controllers_file("", own)] for n, own in entries.items() if n != "scenario"}
        compared = plan_runs.run(loaded, tried, progress, baseline="scenario")
        cases = compared.summary["variants"]
        found = {
            name: {
                "plan": site.as_setting(plan),
                "moves": len(during(plan, site.start, site.end)) - 1,
                "throughput": throughputs.get(name),
                "queueing_veh_h": crossing.delay(plan) / HOUR,
                "run_as": run_as[name],
                **{
                    k: cases[run_as[name]][k] for k in ("total_time_veh_h", "change_pct", "outcome")
                },
            }
            for name, plan in plans.items()
        }
        chosen = _cheapest(found, asked.move_cost)
        summary = compared.summary | {
            "command": "optimise lanes",
            "variant": loaded._variant,
            "controller": site.name,
            "directions": site.directions,
            "lanes": site.lanes,
            "start_s": site.start,
            "end_s": site.end,
            "period_s": asked.period,
            "capacity_veh_h": dict(
                zip(site.directions, (crossing.capacity / VEH_H).tolist(), strict=True)
            ),
            "lost_time_s": crossing.lost_time,
            "move_cost_veh_h": asked.move_cost,
            "per_lane_from": "demand" if table is None else "table",
            "plans": found,
            "best": chosen,
            "includes": _includes(site, loaded.controllers[site.name].model_dump(), found, chosen),
            "warnings": warnings + compared.summary["warnings"],
        }
        publication.results = Results(summary, _tables(site, crossing, plans) | compared.tables)
    return publication.results


def _crossing(site: ReversibleRoad, asked: _Asked) -> Crossing:
    for key, named in (("initial", asked.initial), ("table", asked.table or {})):
        for name in named:
            if name not in site.directions:
                raise InputError(f"{key}: {unknown('direction', name, site.directions)}")
    if (site.end - site.start) / asked.period > _MOST_PERIODS:
        raise InputError(f"period: makes over {_MOST_PERIODS:,} periods. Choose a longer one.")
    crossing = site.crossing(asked.period, asked.capacity, asked.move_cost * HOUR)
    if crossing.lost_time > asked.period:
        raise InputError(
            f"period: emptying a lane and moving the barrier take {math.ceil(crossing.lost_time)} "
            "s, so a period must be at least that long."
        )
    return crossing


def _located(table: PathLike) -> Path:
    """A file, or else the table of an example."""
    path, example = Path(table), example_files().get(os.fspath(table))
    if example is not None and not path.is_file() and example.with_suffix(".csv").is_file():
        return example.with_suffix(".csv")
    return path


def _per_lane(site: ReversibleRoad, crossing: Crossing, asked: _Asked) -> tuple[Floats, Floats]:
    """From lists, or else the demand of each period as if each direction had half the lanes."""
    if asked.table is None:
        begins = np.arange(site.start, site.end - 1e-6, asked.period)
        edges = np.append(begins, site.end)
        arrived = [np.interp(edges, crossing.times, curve) for curve in crossing.arrived.T]
        return begins, np.diff(arrived).T / (site.lanes / 2)
    first, second = (asked.table.get(name, []) for name in site.directions)
    if not first or len(first) != len(second):
        raise InputError(f"table: give lists of one length for {' and '.join(site.directions)}.")
    return site.start + asked.period * np.arange(len(first)), np.transpose([first, second])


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
