"""The report on recurrence: what share of one day's drivers come again on another."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.plates.days.recurrence import ALL_SITES
from sliproad.report.figures import with_interval
from sliproad.report.frame import framed, rest_in
from sliproad.report.page import Block, Scale, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import AMBER, BLUE, INK, RED, WASH, coloured, plot
from sliproad.report.survey_days import MOST_PLOTS, MOST_ROWS, survey_facts
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_TERMS = {
    "intercept": ("At no distance", "%"),
    "weekdays_apart": ("Each weekday apart", "points"),
    "different_week": ("In a different week", "points"),
    "same_weekday": ("On the same weekday", "points"),
}
_KINDS = {
    (0, 0): ("Same week", BLUE),
    (1, 0): ("Different week", AMBER),
    (1, 1): ("Same weekday", RED),
}
_INTERVALS = (
    "Intervals are 95%. Pairs of days share days and drivers, so the intervals come from the "
    "scatter between random groups of plates and from leaving out one day at a time. They take "
    "these sites as given, and cannot allow for a whole week that was unusual."
)


def recurrence_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    return framed(
        summary,
        "Drivers who come again",
        title=summary["survey"],
        facts=survey_facts(summary),
        sections=[_all_sites(results), _models(results), _rates(results)],
    )


def _all_sites(results: Results) -> Section:
    model, tiles = results.summary["model"], []
    for term, row in model.items():
        ends = f"{number(row['low'], 2)} to {number(row['high'], 2)}"
        label, unit = _TERMS[term]
        tiles.append(
            Tile(label, number(row["estimate"], 2), unit, "" if row["low"] is None else ends)
        )
    rates = results.rates[results.rates["weekdays_apart"] > 0]
    title = "Recurrence of each pair of days, as the mean of the sites"
    blocks: list[Block] = [plot(title, partial(_draw_decay, rates, model), wide=True)]
    if tiles:
        blocks = [Tiles(tiles), *blocks, Text(_INTERVALS, quiet=True)]
    lead = (
        "Recurrence is the share of the vehicles in a window of one day that pass the same site at "
        "any time on another. Missed and misread plates lower it."
    )
    return Section("All sites", blocks, lead)


def _draw_decay(rates: pd.DataFrame, model: dict[str, Any], axes: Axes) -> None:
    # Each site's own level is taken out, so that a day on which one is missing does not jump.
    levels = rates.groupby("site")["recurrence_pct"]
    rates = rates.assign(
        level=rates["recurrence_pct"] - levels.transform("mean") + levels.mean().mean(), intercept=1
    )
    pairs = rates.groupby(["first_date", "second_date"])[["level", *_TERMS]].mean()
    for kind, days in pairs.groupby(["different_week", "same_weekday"]):
        label, colour = _KINDS[kind]
        at = days["weekdays_apart"] + 0.14 * (kind == (1, 0)) - 0.14 * (kind == (0, 0))
        axes.scatter(at, days["level"], s=14, color=colour, lw=0, label=label, rasterized=True)
        if model:
            fitted = sum(days[term] * row["estimate"] for term, row in model.items())
            marks = pd.DataFrame({"at": at, "fitted": fitted}).drop_duplicates()
            axes.plot(marks["at"], marks["fitted"], "_", color=INK, ms=11, mew=1.3)
    if model:
        axes.plot([], [], color=INK, label="Model")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="Weekdays apart", ylabel="Recurrence (%)")


def _models(results: Results) -> Section:
    rows = {}
    for site, terms in results.coefficients.groupby("site", sort=False):
        found = {row["term"]: row for row in terms.to_dict("records")}
        figures = [
            with_interval(found.get(term), 1 + (term == "weekdays_apart"), "estimate")
            for term in _TERMS
        ]
        name = "All" if site == ALL_SITES else shortened(site, 40)
        rows[site] = [name, *figures, number(terms["r_squared"].iloc[0], 2)]
    total, header = rows.pop(ALL_SITES, ()), ["Site", *(name for name, _ in _TERMS.values()), "R²"]
    table = Table(header, list(rows.values())[:MOST_ROWS], total=total)
    blocks = [table, *rest_in("coefficients.csv", len(rows), MOST_ROWS)] if rows else []
    return Section("The model at each site", blocks, "In percentage points, with 95% intervals.")


def _rates(results: Results) -> Section:
    sites = results.summary["sites"]
    figures = ("raw_pct", "recurrence_pct", "next_day_pct", "same_day_pct")
    rows = [
        [
            shortened(row["site"], 40),
            f"{clock(row['window_begin_s'])} to {clock(row['window_end_s'])}",
            *(number(row[key]) for key in ("days", "vehicles")),
            *(number(row[key], 1) for key in figures),
        ]
        for row in sites[:MOST_ROWS]
    ]
    header = ["Site", "Window", "Days", "Vehicles in it", "Raw (%)", "Corrected (%)"]
    header += ["Next weekday (%)", "Day with itself (%)"]
    blocks: list[Block] = [Table(header, rows, 2), *rest_in("sites.csv", len(sites), MOST_ROWS)]
    rates = results.rates[results.rates["weekdays_apart"] > 0]
    low, high = rates["recurrence_pct"].quantile([0.02, 0.98]) / 5
    scale = Scale("%", (WASH, BLUE, INK), 5 * np.floor(low), 5 * np.floor(high + 1))
    for row in sites[:MOST_PLOTS]:
        draw = partial(_draw_days, rates[rates["site"] == row["site"]], results.summary, scale)
        blocks.append(plot(shortened(row["site"], 30), draw, third=True, scale=scale))
    lead = (
        "Two vehicles share a recorded plate with a chance of 1 in "
        f"{number(1 / results.summary['chance_of_equal_plates'])}, and the correction takes those "
        "matches off. A day matched with itself should then come to 100%."
    )
    return Section("Rates", blocks, lead)


def _draw_days(rates: pd.DataFrame, summary: dict[str, Any], scale: Scale, axes: Axes) -> None:
    dates = summary["dates"]
    grid = rates.pivot(index="first_date", columns="second_date", values="recurrence_pct")
    cells = grid.reindex(index=dates, columns=dates)
    axes.imshow(cells, aspect="auto", interpolation="nearest", **coloured(scale))
    ticks = range(0, len(dates), -(-len(dates) // 4))
    labels = [f"{day.day} {day:%b}" for day in pd.to_datetime([dates[tick] for tick in ticks])]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set_xlabel("Seen again on")
    axes.grid(False)
