"""The report on days of adjustment: how routes and times moved, and any fit of the rate."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.controllers.assignment.day_to_day.rules import RULES
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS
from sliproad.report.frame import framed
from sliproad.report.page import Block, Section, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import BLUE, RED, plot
from sliproad.report.route_names import contested
from sliproad.report.survey_days import MOST_PLOTS, date_axis, weekday_numbers
from sliproad.sim.results.results import Results


def day_to_day_report(results: Results) -> str:
    """The page, as HTML."""
    summary, dates = results.summary, results.summary["dates"]
    facts = {
        "Days": f"{len(dates):,}, from {dates[0]} to {dates[-1]}",
        "Rule": f"{RULES[summary['rule']]}, at a rate of {summary['rate']:.3g}",
        "Loader": LOADERS[summary["loader"]],
        "Seed": str(summary["seed"]),
    }
    if summary["variant"]:
        facts["Variant"] = f"{summary['variant']}, on {len(summary['variant_dates']):,} day(s)"
    return framed(
        summary,
        "Routes from day to day",
        facts=facts | ({"Plates": "generated"} if "sightings" in summary else {}),
        sections=[_fit(results), _totals(results), _routes(results)],
    )


def _lines(summary: dict[str, Any], label: str, lines: dict[str, pd.Series], axes: Axes) -> None:
    for name, values in lines.items():
        at = weekday_numbers(values.index, summary["dates"][0])
        axes.plot(at, values.to_numpy(), marker="o", ms=2.5, label=name)
    axes.set_ylabel(label)
    axes.set_ylim(bottom=0)
    date_axis(axes, summary["dates"], summary["variant_dates"], summary["variant"] or "")


def _totals(results: Results) -> Section:
    days, draw = results.days.set_index("date"), partial(_lines, results.summary)
    total = days["total_time_veh_h"]
    shown = {"First day": total.index[0], "Worst day": total.idxmax(), "Last day": total.index[-1]}
    tiles = [Tile(name, number(total[date], 1), "veh h", date) for name, date in shown.items()]
    blocks: list[Block] = [
        Tiles(tiles),
        plot("Total time", partial(draw, "Vehicle-hours", {"": total})),
        plot("Relative gap", partial(draw, "%", {"": 100 * days["relative_gap"]})),
    ]
    lead = (
        "The gap is the share of their time that drivers would have saved on the quickest routes."
    )
    return Section("All traffic", blocks, lead)


def _routes(results: Results) -> Section:
    days, blocks = results.route_days.set_index("date"), list[Block]()
    draw = partial(_lines, results.summary)
    for title, names in contested(results.routes):
        own = {name: days[days["route"] == route] for route, name in names.items()}
        vehicles = {name: rows["vehicles"] for name, rows in own.items()}
        minutes = {name: rows["time_s"] / 60 for name, rows in own.items()}
        blocks.append(plot(f"{title}: vehicles", partial(draw, "Vehicles a day", vehicles)))
        blocks.append(plot(f"{title}: time", partial(draw, "Minutes", minutes)))
    lead = "The pairs with most traffic off their main route. routes.csv has the links."
    return Section("Routes", blocks or [Text("All traffic keeps to one route.")], lead)


def _fit(results: Results) -> Section | None:
    if not (fit := results.summary.get("fit")):
        return None
    ends = ["no bound" if fit[end] is None else f"{fit[end]:.3g}" for end in ("low", "high")]
    tiles = [
        Tile("Learning rate", f"{fit['rate']:.3g}", note=f"95% interval: {ends[0]} to {ends[1]}"),
        Tile("Scatter about the fit", number(fit["scatter"], 1), "times that of chance"),
    ]
    sites = dict(list(results.fit.groupby("site")))
    moved = sorted(sites, key=lambda site: -sites[site]["fitted"].std())[: MOST_PLOTS - 1]
    blocks: list[Block] = [Tiles(tiles)]
    for site in moved:
        blocks.append(plot(shortened(site, 60), partial(_site, results.summary, sites[site])))
    blocks.append(plot("Misfit by rate", partial(_trials, results.trials)))
    return Section("The fit to the counts", blocks, "The model is scaled to each site's own total.")


def _site(summary: dict[str, Any], rows: pd.DataFrame, axes: Axes) -> None:
    at = weekday_numbers(rows["date"], summary["dates"][0])
    axes.plot(at, rows["vehicles"], "o", color=BLUE, ms=3.5, label="Counted")
    axes.plot(at, rows["fitted"], color=RED, label="Fitted")
    axes.set_ylabel("Vehicles a day")
    date_axis(axes, summary["dates"], summary["variant_dates"], summary["variant"] or "")


def _trials(trials: pd.DataFrame, axes: Axes) -> None:
    axes.semilogx(trials["rate"], trials["deviance"], marker="o", ms=3)
    axes.set(xlabel="Learning rate", ylabel="Deviance", ylim=(0, None))
