"""The report on a dynamic assignment: totals, routes by time of departure, and convergence."""

import pandas as pd

from sliproad.controllers.assignment.dynamic.catalogue import LOADERS, METHODS
from sliproad.report.figures import number, shortened
from sliproad.report.page import Code, Section, Text, Tile, Tiles, framed
from sliproad.report.plots import GREY, clock_axis, lines, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION, HOUR, clock

_MOST_PAIRS, _MOST_ROUTES, _LEAST_SHARE = 4, 5, 0.005


def dynamic_assignment_report(results: Results) -> str:
    summary = results.summary
    sought = "system optimum" if summary["sought"] == "optimum" else "user equilibrium"
    facts = {
        "Loader": LOADERS[summary["loader"]],
        "Interval": DURATION.write(summary["interval_s"]),
        "Optimum by": METHODS.get(summary["method"]),
    }
    sections = [_totals(results), _routes(results), _queues(results), _convergence(results)]
    return framed(summary, f"Dynamic {sought}", sections, facts)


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
    section = Section("Routes", lead="By time of departure, where a pair uses more than one.")
    flows = results.route_flows
    lengths = flows["end_s"] - flows["begin_s"]
    flows = flows.assign(flow=HOUR / lengths * flows["vehicles"], time=flows["time_s"] / 60)
    for title, names in contested(results.routes):
        for column, unit in (("flow", "Vehicles an hour"), ("time", "Minutes")):
            with plot(section, f"{title}: {column}", y=unit, from_zero=True) as axes:
                for route, name in names.items():
                    rows = flows[flows["route"] == route]
                    ends = rows[["begin_s", "end_s"]].to_numpy().ravel()
                    axes.plot(ends, rows[column].repeat(2), label=name)
                clock_axis(axes, ends.min(), ends.max())
    columns = [
        ("Route", "route"),
        ("From", "origin"),
        ("To", "destination"),
        ("Links", "links"),
        ("Vehicles", "vehicles", 0),
        ("Time (s)", "mean_time_s", 0),
    ]
    busiest = results.routes.sort_values("vehicles", ascending=False, kind="stable")
    return section.add(table(busiest, columns, most=15, rest_in="routes.csv"))


def _queues(results: Results) -> Section:
    columns = [
        ("Link", "link"),
        ("From", lambda queue: clock(round(queue["from_s"]))),
        ("To", lambda queue: clock(round(queue["to_s"]))),
        ("Longest wait (min)", lambda queue: number(queue["longest_wait_s"] / 60, 1)),
    ]
    queues = table(results.summary["overloaded"], columns, most=30, rest_in="summary.json")
    return Section("Queues", [queues], "Where those who enter a link lose over a minute.")


def _convergence(results: Results) -> Section:
    lead = "The gap is the share of their time that drivers would save on the quickest routes."
    section = Section("Convergence", lead=lead)
    searches = dict(list(results.iterations.set_index("iteration").groupby("search")))
    gaps = 100 * searches["equilibrium"]["relative_gap"].clip(1e-6)
    sought = 100 * max(results.summary["target_gap"], 1e-6)
    with plot(section, "Relative gap", "Iteration", "%") as axes:
        axes.set(yscale="log", ylim=(min(gaps.min(), sought) / 2, 2 * max(gaps.max(), sought)))
        axes.plot(gaps, marker=".")
        axes.axhline(sought, color=GREY, label="Sought")
    with plot(section, "Total time", "Iteration", "Vehicle-hours") as axes:
        lines(axes, {name.capitalize(): own["total_time_veh_h"] for name, own in searches.items()})
    return section


def contested(routes: pd.DataFrame) -> list[tuple[str, dict[int, str]]]:
    """The pairs with most traffic off their main route: a title, and their routes' names."""
    pairs = []
    for (origin, destination, kind), own in routes.groupby(["origin", "destination", "class"]):
        own = own[own["vehicles"] > _LEAST_SHARE * own["vehicles"].sum()]
        own = own.nlargest(_MOST_ROUTES, "vehicles")
        title = f"{shortened(origin, 30)} to {shortened(destination, 30)}"
        title += f" ({shortened(kind, 20)})" * (routes["class"].nunique() > 1)
        if len(own) > 1:
            pairs.append((own["vehicles"].iloc[1:].sum(), title, _names(own)))
    return [pair[1:] for pair in sorted(pairs, key=lambda pair: -pair[0])[:_MOST_PAIRS]]


def _names(routes: pd.DataFrame) -> dict[int, str]:
    """Each by the first of its links that fewest of the others share."""
    links = dict(zip(routes["route"], (text.split(" ") for text in routes["links"]), strict=True))
    names = {}
    for route, own in links.items():
        rarest = min(own, key=lambda link: sum(link in other for other in links.values()))
        names[route] = f"{route}: by {shortened(rarest, 30)}"
    return names
