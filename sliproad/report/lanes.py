"""The report of `optimise lanes`: the verdict, each plan against the demand, and the runs."""

from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.comparison import change_columns, gains_and_losses, ranking
from sliproad.report.figures import number, shortened
from sliproad.report.page import Section, Text, framed, include_line
from sliproad.report.plots import AMBER, BLUE, INK, lines, period, plot
from sliproad.report.tables import Row, table
from sliproad.sim.results.results import Results


def lanes_report(results: Results) -> str:
    summary = results.summary
    sections = [_verdict(summary), _plans(results), ranking(results), gains_and_losses(results)]
    return framed(summary, "Reversible lanes", sections, {"Lanes": summary["lanes"]})


def _verdict(summary: dict[str, Any]) -> Section:
    best, directions = summary["best"], summary["directions"]
    chosen = summary["plans"][best]
    opening = "Keep the scenario's plan." if best == "scenario" else f"The {best} plan is best."
    text = (
        "It has the least total time in the runs, with each move of the barrier counted as "
        f"{summary['move_cost_veh_h']:g} vehicle-hours."
    )
    if chosen["outcome"] == "no clear difference":
        text += " But the runs do not clearly tell it from the scenario's own."
    columns = [
        ("Plan", "name"),
        ("Moves", "moves", 0),
        ("Throughput promised", "throughput", 0),
        ("Queueing foreseen (veh h)", "queueing_veh_h", 1),
        ("Total time in the runs (veh h)", "total_time_veh_h.mean", 1),
        *change_columns("change_pct"),
    ]
    note = (
        "The linear and quadratic models are those of Caccetta, Foulds and Rumchev (2006), on the "
        f"{summary['per_lane_from']}'s traffic per lane. They take demand as unlimited, so their "
        "throughput is no forecast. The queueing model takes the scenario's demand, and loses a "
        f"lane for {number(summary['lost_time_s'])} s at each move."
    )
    lanes = [(f"Lanes {name}", itemgetter(name)) for name in directions]
    splits = [(f"The {best} plan, from", "begin"), *lanes]
    blocks = [
        Text(text, opening=opening),
        table(summary["plans"], columns, note=note),
        table(chosen["plan"], splits, most=60, rest_in="lanes.toml"),
        *include_line("run it", "lanes.toml", in_variant=True),
    ]
    return Section("Verdict", blocks)


def _plans(results: Results) -> Section:
    summary = results.summary
    rates = " and ".join(
        f"{number(rate)} veh/h {shortened(name, 40)}"
        for name, rate in summary["capacity_veh_h"].items()
    )
    lead = (
        "Each coloured line is the lanes that a direction's demand would fill, from its own kerb. "
        f"Where it crosses the barrier, a queue grows. One lane passes {rates}."
    )
    section, times = Section("Plans", lead=lead), period(summary)
    for name, found in summary["plans"].items():
        if found["run_as"] != name:
            continue
        alike = " and ".join(n for n, f in summary["plans"].items() if f["run_as"] == name)
        title = alike.capitalize()
        splits, queues = (t[t["plan"] == name] for t in (results.plans, results.queues))
        with plot(section, f"{title}: lanes", times, "Lanes", height=2.1) as axes:
            _draw_lanes(axes, summary, splits, queues)
        with plot(section, f"{title}: queues foreseen", times, "Vehicles", height=2.1) as axes:
            waiting = queues.set_index(["direction", "end_s"])["queue_veh"]
            lines(axes, {way: waiting[way] for way in summary["directions"]}, (BLUE, AMBER))
            axes.set_ylim(0, max(1.05 * results.queues["queue_veh"].max(), 10))
    return section


def _draw_lanes(axes: Axes, summary: Row, splits: pd.DataFrame, queues: pd.DataFrame) -> None:
    (first, second), lanes = summary["directions"], summary["lanes"]
    own = splits[splits["direction"] == first]
    times = np.array([summary["start_s"], *own["begin_s"][1:], summary["end_s"]])
    times = times.clip(summary["start_s"], summary["end_s"])
    barrier = np.append(own["lanes"], own["lanes"].iloc[-1])
    for name, kerb, colour in ((first, 0, BLUE), (second, lanes, AMBER)):
        axes.fill_between(times, kerb, barrier, step="post", color=colour, alpha=0.18, linewidth=0)
        rows = queues[queues["direction"] == name]
        needed = rows["demand_veh_h"] / summary["capacity_veh_h"][name]
        axes.plot(rows["begin_s"], kerb - needed if kerb else needed, color=colour, label=name)
    axes.step(times, barrier, where="post", color=INK, linewidth=2, label="barrier")
    axes.set_ylim(0, lanes)
    axes.set_yticks(range(0, lanes + 1, 1 + lanes // 9))
