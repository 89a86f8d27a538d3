"""The report of `optimise lanes`: the verdict, each plan against the demand, and the runs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.comparison import change_cells, gains_and_losses, ranking
from sliproad.report.frame import framed
from sliproad.report.page import Block, Code, Section, Table, Text, number, shortened
from sliproad.report.plots import AMBER, BLUE, INK, clock_axis, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_ROWS = 60


def lanes_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    return framed(
        summary,
        "Reversible lanes",
        facts={
            "Period": f"{clock(summary['start_s'])} to {clock(summary['end_s'])}",
            "Lanes": str(summary["lanes"]),
            "Replications": number(summary["replications"]),
            "Model": summary["model"],
            "Seed": str(summary["seed"]),
        },
        sections=[
            _verdict(summary),
            _plans(results),
            ranking(summary, results.runs),
            gains_and_losses(summary, results.groups),
        ],
    )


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
    rows = [
        [
            name,
            number(found["moves"]),
            number(found["throughput"]),
            number(found["queueing_veh_h"], 1),
            number(found["total_time_veh_h"]["mean"], 1),
            *change_cells(found, "change_pct"),
        ]
        for name, found in summary["plans"].items()
    ]
    header = ["Plan", "Moves", "Throughput promised", "Queueing foreseen (veh h)"]
    header += ["Total time in the runs (veh h)", "Change", "95% interval"]
    note = (
        "The linear and quadratic models are those of Caccetta, Foulds and Rumchev (2006), on the "
        f"{summary['per_lane_from']}'s traffic per lane. They take demand as unlimited, so their "
        "throughput is no forecast. The queueing model takes the scenario's demand, and loses a "
        f"lane for {number(summary['lost_time_s'])} s at each move."
    )
    splits = [[s["begin"], *(str(s[name]) for name in directions)] for s in chosen["plan"]]
    blocks: list[Block] = [
        Text(text, opening=opening),
        Table(header, rows),
        Text(note, quiet=True),
        Table([f"The {best} plan, from", *(f"Lanes {d}" for d in directions)], splits[:_MOST_ROWS]),
        Text("lanes.toml holds the whole plan. To run it, add to a variant of the scenario:"),
        Code('include = "lanes.toml"'),
    ]
    return Section("Verdict", blocks)


def _plans(results: Results) -> Section:
    summary, blocks = results.summary, list[Block]()
    for name, found in summary["plans"].items():
        if found["run_as"] != name:
            continue
        alike = " and ".join(n for n, f in summary["plans"].items() if f["run_as"] == name)
        splits, queues = (t[t["plan"] == name] for t in (results.plans, results.queues))

        def lanes(axes: Axes, splits: pd.DataFrame = splits, own: pd.DataFrame = queues) -> None:
            _draw_lanes(axes, summary, splits, own)

        def waiting(axes: Axes, own: pd.DataFrame = queues) -> None:
            _draw_queues(axes, summary, own, results.queues["queue_veh"].max())

        blocks.append(plot(f"{alike.capitalize()}: lanes", lanes, height=2.1))
        blocks.append(plot(f"{alike.capitalize()}: queues foreseen", waiting, height=2.1))
    rates = " and ".join(
        f"{number(rate)} veh/h {shortened(name, 40)}"
        for name, rate in summary["capacity_veh_h"].items()
    )
    lead = (
        "Each coloured line is the lanes that a direction's demand would fill, from its own kerb. "
        f"Where it crosses the barrier, a queue grows. One lane passes {rates}."
    )
    return Section("Plans", blocks, lead)


def _draw_lanes(
    axes: Axes, summary: dict[str, Any], splits: pd.DataFrame, queues: pd.DataFrame
) -> None:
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
    axes.set_ylabel("Lanes")
    clock_axis(axes, summary["start_s"], summary["end_s"])


def _draw_queues(axes: Axes, summary: dict[str, Any], queues: pd.DataFrame, longest: float) -> None:
    for name, colour in zip(summary["directions"], (BLUE, AMBER), strict=True):
        rows = queues[queues["direction"] == name]
        axes.plot(rows["end_s"], rows["queue_veh"], color=colour, label=name)
    axes.set_ylim(0, max(1.05 * longest, 10))
    axes.set_ylabel("Vehicles")
    clock_axis(axes, summary["start_s"], summary["end_s"])
