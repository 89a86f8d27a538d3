"""The report on a dynamic assignment: totals, routes by time of departure, and convergence."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.controllers.assignment.dynamic.catalogue import LOADERS, METHODS
from sliproad.report.frame import framed, rest_in
from sliproad.report.page import Block, Code, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import GREY, clock_axis, plot
from sliproad.report.route_names import contested
from sliproad.report.survey_days import MOST_ROWS
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION, HOUR, clock


def dynamic_assignment_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    optimum = summary["sought"] == "optimum"
    facts = {
        "Loader": LOADERS[summary["loader"]],
        "Interval": DURATION.write(summary["interval_s"]),
    }
    facts |= {"Optimum by": METHODS[summary["method"]]} if summary["method"] else {}
    return framed(
        summary,
        "Dynamic " + ("system optimum" if optimum else "user equilibrium"),
        facts=facts | {"Seed": str(summary["seed"])},
        sections=[_totals(results), _routes(results), _queues(results), _convergence(results)],
    )


def _totals(results: Results) -> Section:
    summary, settled = results.summary, results.summary["equilibrium"]
    aim = f"{100 * summary['target_gap']:.3g}% was sought"
    tiles = [
        Tile("At equilibrium", number(settled["total_time_veh_h"], 1), "veh h"),
        Tile("Its relative gap", f"{100 * settled['relative_gap']:.2g}", "%", aim),
    ]
    if summary["optimum"]:
        tiles += [
            Tile("At the best found", number(summary["optimum"]["total_time_veh_h"], 1), "veh h"),
            Tile("Price of anarchy", number(summary["price_of_anarchy"], 3), note="At the least"),
        ]
    replay = [Text("To drive these routes in the micro model, add to sliproad run or compare:")]
    return Section("Total time", [Tiles(tiles), *replay, Code("--set include=DIR/routes.toml")])


def _routes(results: Results) -> Section:
    flows, blocks = results.route_flows, list[Block]()
    for title, names in contested(results.routes):
        own = {name: flows[flows["route"] == route] for route, name in names.items()}
        blocks.append(plot(f"{title}: flow", partial(_by_departure, own, "vehicles")))
        blocks.append(plot(f"{title}: time", partial(_by_departure, own, "time_s")))
    busiest = results.routes.nlargest(MOST_ROWS // 2, "vehicles")
    rows = [
        [
            str(row.route),
            *(shortened(text, 30) for text in (row.origin, row.destination)),
            shortened(row.links, 70),
            number(row.vehicles),
            number(row.mean_time_s),
        ]
        for row in busiest.itertuples()
    ]
    if rows:
        blocks.append(Table(["Route", "From", "To", "Links", "Vehicles", "Time (s)"], rows, 4))
    blocks += rest_in("routes.csv", len(results.routes), len(rows))
    return Section("Routes", blocks, "By time of departure, where a pair uses more than one.")


def _by_departure(routes: dict[str, pd.DataFrame], column: str, axes: Axes) -> None:
    for name, rows in routes.items():
        ends = rows[["begin_s", "end_s"]].to_numpy()
        scale = HOUR / (ends[:, 1] - ends[:, 0]) if column == "vehicles" else 1 / 60
        axes.plot(ends.ravel(), np.repeat(scale * rows[column].to_numpy(), 2), label=name)
    axes.set_ylabel("Vehicles an hour" if column == "vehicles" else "Minutes")
    axes.set_ylim(bottom=0)
    clock_axis(axes, ends.min(), ends.max())


def _queues(results: Results) -> Section:
    queues = results.summary["overloaded"]
    rows = [
        [
            shortened(queue["link"], 60),
            *(clock(round(queue[end])) for end in ("from_s", "to_s")),
            number(queue["longest_wait_s"] / 60, 1),
        ]
        for queue in queues[:MOST_ROWS]
    ]
    table = [Table(["Link", "From", "To", "Longest wait (min)"], rows)] if rows else []
    lead = "Where those who enter a link lose over a minute."
    return Section("Queues", [*table, *rest_in("summary.json", len(queues), MOST_ROWS)], lead)


def _convergence(results: Results) -> Section:
    searches = dict(list(results.iterations.groupby("search")))

    def gaps(axes: Axes) -> None:
        steps, sought = searches["equilibrium"], 100 * max(results.summary["target_gap"], 1e-6)
        percent = 100 * steps["relative_gap"].clip(1e-6)
        axes.set(
            yscale="log", ylim=(min(percent.min(), sought) / 2, 2 * max(percent.max(), sought))
        )
        axes.plot(steps["iteration"], percent, marker=".")
        axes.axhline(sought, color=GREY, label="Sought")
        axes.set(xlabel="Iteration", ylabel="%")

    def totals(axes: Axes) -> None:
        for name, steps in searches.items():
            axes.plot(steps["iteration"], steps["total_time_veh_h"], label=name.capitalize())
        axes.set(xlabel="Iteration", ylabel="Vehicle-hours")

    lead = "The gap is the share of their time that drivers would save on the quickest routes."
    return Section("Convergence", [plot("Relative gap", gaps), plot("Total time", totals)], lead)
