"""The report on days of adjustment: how routes and times moved, and any fit of the rate."""

from sliproad.controllers.assignment.day_to_day.rules import RULES
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS
from sliproad.report.dynamic_assignment import contested
from sliproad.report.figures import number, shortened
from sliproad.report.page import Section, Text, Tile, Tiles, framed
from sliproad.report.plots import BLUE, RED, date_axis, plot, weekdays
from sliproad.report.tables import Row
from sliproad.sim.results.results import Results

_MOST_SITES = 5


def day_to_day_report(results: Results) -> str:
    summary = results.summary
    facts = {
        "Rule": f"{RULES[summary['rule']]}, at a rate of {summary['rate']:.3g}",
        "Loader": LOADERS[summary["loader"]],
        "Plates": "generated" if "sightings" in summary else None,
    }
    sections = [_fit(results), _totals(results), _routes(results)]
    return framed(summary, "Routes from day to day", sections, facts)


def _by_day(section: Section, summary: Row, title: str, unit: str, named: Row) -> None:
    with plot(section, title, y=unit, from_zero=True) as axes:
        for name, values in named.items():
            axes.plot(weekdays(summary, values.index), values, marker="o", ms=2.5, label=name)
        date_axis(axes, summary)


def _totals(results: Results) -> Section:
    days, summary = results.days.set_index("date"), results.summary
    total = days["total_time_veh_h"]
    shown = {"First day": total.index[0], "Worst day": total.idxmax(), "Last day": total.index[-1]}
    tiles = [Tile(name, number(total[date], 1), "veh h", date) for name, date in shown.items()]
    lead = (
        "The gap is the share of their time that drivers would have saved on the quickest routes."
    )
    section = Section("All traffic", [Tiles(tiles)], lead)
    _by_day(section, summary, "Total time", "Vehicle-hours", {"": total})
    _by_day(section, summary, "Relative gap", "%", {"": 100 * days["relative_gap"]})
    return section


def _routes(results: Results) -> Section:
    lead = "The pairs with most traffic off their main route. routes.csv has the links."
    section, days = Section("Routes", lead=lead), results.route_days.set_index("date")
    for title, names in contested(results.routes):
        own = {name: days[days["route"] == route] for route, name in names.items()}
        vehicles = {name: rows["vehicles"] for name, rows in own.items()}
        minutes = {name: rows["time_s"] / 60 for name, rows in own.items()}
        _by_day(section, results.summary, f"{title}: vehicles", "Vehicles a day", vehicles)
        _by_day(section, results.summary, f"{title}: time", "Minutes", minutes)
    return section if section.blocks else section.add(Text("All traffic keeps to one route."))


def _fit(results: Results) -> Section | None:
    if not (fit := results.summary.get("fit")):
        return None
    ends = ["no bound" if fit[end] is None else f"{fit[end]:.3g}" for end in ("low", "high")]
    tiles = [
        Tile("Learning rate", f"{fit['rate']:.3g}", note=f"95% interval: {ends[0]} to {ends[1]}"),
        Tile("Scatter about the fit", number(fit["scatter"], 1), "times that of chance"),
    ]
    lead = "The model is scaled to each site's own total."
    section = Section("The fit to the counts", [Tiles(tiles)], lead)
    sites = sorted(results.fit.groupby("site"), key=lambda site: -site[1]["fitted"].std())
    for site, rows in sites[:_MOST_SITES]:
        with plot(section, shortened(site, 60), y="Vehicles a day") as axes:
            at = weekdays(results.summary, rows["date"])
            axes.plot(at, rows["vehicles"], "o", color=BLUE, ms=3.5, label="Counted")
            axes.plot(at, rows["fitted"], color=RED, label="Fitted")
            date_axis(axes, results.summary)
    with plot(section, "Misfit by rate", "Learning rate", "Deviance", from_zero=True) as axes:
        axes.semilogx(results.trials["rate"], results.trials["deviance"], marker="o", ms=3)
    return section
