"""The report on a dynamic assignment: totals, routes by time of departure, and convergence."""

from sliproad.controllers.assignment.dynamic.catalogue import LOADERS, METHODS
from sliproad.report.figures import number
from sliproad.report.page import Code, Section, Text, Tile, Tiles, framed
from sliproad.report.plots import GREY, clock_axis, lines, plot
from sliproad.report.route_names import contested
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION, HOUR, clock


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
