"""The report on recurrence: what share of one day's drivers come again on another."""

import numpy as np
import pandas as pd

from sliproad.calibration.plates.days.recurrence import ALL_SITES
from sliproad.report.figures import bounds, hours, number, shortened, with_interval
from sliproad.report.page import Scale, Section, Tile, Tiles, framed
from sliproad.report.plots import AMBER, BLUE, INK, RED, WASH, coloured, dots, plot
from sliproad.report.tables import Row, table
from sliproad.sim.results.results import Results

_TERMS = {
    "intercept": ("At no distance", "%"),
    "weekdays_apart": ("Each weekday apart", "points"),
    "different_week": ("In a different week", "points"),
    "same_weekday": ("On the same weekday", "points"),
}
_KINDS = {
    (0, 0): ("Same week", BLUE, -0.14),
    (1, 0): ("Different week", AMBER, 0.14),
    (1, 1): ("Same weekday", RED, 0.0),
}
_MOST_ROWS, _MOST_PLOTS = 30, 6
_INTERVALS = (
    "Intervals are 95%. Pairs of days share days and drivers, so the intervals come from the "
    "scatter between random groups of plates and from leaving out one day at a time. They take "
    "these sites as given, and cannot allow for a whole week that was unusual."
)


def recurrence_report(results: Results) -> str:
    summary, rates = results.summary, results.rates[results.rates["weekdays_apart"] > 0]
    sections = [_all_sites(summary["model"], rates), _models(results), _rates(summary, rates)]
    return framed(summary, "Drivers who come again", sections, {"Sightings": summary["sightings"]})


def _all_sites(model: Row, rates: pd.DataFrame) -> Section:
    lead = (
        "Recurrence is the share of the vehicles in a window of one day that pass the same site at "
        "any time on another. Missed and misread plates lower it."
    )
    tiles = [
        Tile(_TERMS[term][0], number(row["estimate"], 2), _TERMS[term][1], bounds(row, 2, ""))
        for term, row in model.items()
    ]
    section = Section("All sites", lead=lead)
    if tiles:
        section.add(Tiles(tiles))
        section.note = _INTERVALS
    # Each site's own level is taken out, so that a day on which one is missing does not jump.
    levels = rates.groupby("site")["recurrence_pct"]
    level = rates["recurrence_pct"] - levels.transform("mean") + levels.mean().mean()
    rates = rates.assign(level=level, intercept=1)
    pairs = rates.groupby(["first_date", "second_date"])[["level", *_TERMS]].mean()
    title = "Recurrence of each pair of days, as the mean of the sites"
    with plot(section, title, "Weekdays apart", "Recurrence (%)", wide=True) as axes:
        for kind, days in pairs.groupby(["different_week", "same_weekday"]):
            label, colour, shift = _KINDS[kind]
            at = days["weekdays_apart"] + shift
            dots(axes, at, days["level"], label, colour, s=14)
            if model:
                fitted = sum(days[term] * row["estimate"] for term, row in model.items())
                marks = pd.DataFrame({"at": at, "fitted": fitted}).drop_duplicates()
                axes.plot(marks["at"], marks["fitted"], "_", color=INK, ms=11, mew=1.3)
        axes.plot([], [], color=INK, label="Model" if model else "")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return section


def _models(results: Results) -> Section:
    rows = {
        site: dict.fromkeys(_TERMS)
        | {row["term"]: row for row in terms.to_dict("records")}
        | {"r_squared": terms["r_squared"].iloc[0]}
        for site, terms in results.coefficients.groupby("site", sort=False)
    }
    terms = [
        (header, term, with_interval, 1 + (term == "weekdays_apart"), "estimate")
        for term, (header, _) in _TERMS.items()
    ]
    columns = [("Site", "name"), *terms, ("R²", "r_squared", 2)]
    total = rows.pop(ALL_SITES) | {"name": "All"} if ALL_SITES in rows else None
    models = table(rows, columns, most=_MOST_ROWS, rest_in="coefficients.csv", total=total)
    return Section("The model at each site", [models], "In percentage points, with 95% intervals.")


def _rates(summary: Row, rates: pd.DataFrame) -> Section:
    sites = pd.DataFrame(summary["sites"])
    sites["window"] = list(map(hours, sites["window_begin_s"], sites["window_end_s"]))
    columns = [
        ("Site", "site"),
        ("Window", "window"),
        ("Days", "days", 0),
        ("Vehicles in it", "vehicles", 0),
        ("Raw (%)", "raw_pct", 1),
        ("Corrected (%)", "recurrence_pct", 1),
        ("Next weekday (%)", "next_day_pct", 1),
        ("Day with itself (%)", "same_day_pct", 1),
    ]
    lead = (
        "Two vehicles share a recorded plate with a chance of 1 in "
        f"{number(1 / summary['chance_of_equal_plates'])}, and the correction takes those "
        "matches off. A day matched with itself should then come to 100%."
    )
    section = Section("Rates", [table(sites, columns, most=_MOST_ROWS, rest_in="sites.csv")], lead)
    low, high = rates["recurrence_pct"].quantile([0.02, 0.98]) / 5
    scale = Scale("%", (WASH, BLUE, INK), 5 * np.floor(low), 5 * np.floor(high + 1))
    dates = summary["dates"]
    ticks = range(0, len(dates), -(-len(dates) // 4))
    labels = [f"{day.day} {day:%b}" for day in pd.to_datetime([dates[tick] for tick in ticks])]
    for site in sites["site"][:_MOST_PLOTS]:
        own = rates[rates["site"] == site]
        grid = own.pivot(index="first_date", columns="second_date", values="recurrence_pct")
        with plot(section, shortened(site, 30), "Seen again on", third=True, scale=scale) as axes:
            cells = grid.reindex(index=dates, columns=dates)
            axes.imshow(cells, aspect="auto", interpolation="nearest", **coloured(scale))
            axes.set(xticks=ticks, xticklabels=labels, yticks=ticks, yticklabels=labels)
            axes.grid(False)
    return section
