"""The report on a closure: flows at sites, journeys between them, and rerouting."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.figures import p_value, with_interval
from sliproad.report.frame import framed, rest_in
from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.report.plots import BLUE, RED, plot
from sliproad.report.survey_days import (
    MOST_PLOTS,
    MOST_ROWS,
    date_axis,
    survey_facts,
    weekday_numbers,
)
from sliproad.sim.results.results import Results

Summary = dict[str, Any]
Model = dict[str, dict[str, Any]]
"""By term."""

_MEASURES = {
    "mean_travel_time_s": ("Journey times", "Mean time (s)"),
    "journeys": ("Journeys between sites", "Journeys"),
}
_SWITCHING = {
    "intercept": "Road open on both days",
    "second_closed": "Closed on the day at the second site",
    "second_weekdays_closed": "… for each weekday it has lasted",
    "first_closed": "Closed on the day at the first site",
    "first_weekdays_closed": "… for each weekday it has lasted",
}


def response_report(results: Results) -> str:
    """The page, as HTML."""
    summary, closed = results.summary, results.summary["closed_dates"]
    return framed(
        summary,
        "Response to a closure",
        title=summary["survey"],
        facts={"Closed": f"{len(closed):,} day(s) surveyed, from {closed[0]} to {closed[-1]}"}
        | survey_facts(summary),
        sections=[
            _site_flows(results),
            *(_between_sites(results, measure) for measure in _MEASURES),
            _rerouting(results),
        ],
    )


def _site_flows(results: Results) -> Section:
    summary, sites = results.summary, results.summary["sites"]
    rows = [
        [
            shortened(row["site"], 40),
            *(number(row[key]) for key in ("open_mean", "closed_mean")),
            with_interval(row, 0, "change"),
            number(row["change_pct"], 1),
            p_value(row["p_value"]),
            number(row["pooled_coefficient"], 2),
        ]
        for row in sites[:MOST_ROWS]
    ]
    header = ["Site", "Open", "Closed", "Change", "Change (%)", "p", "Pooled model (deviations)"]
    blocks: list[Block] = [Table(header, rows), *rest_in("sites.csv", len(sites), MOST_ROWS)]
    for row in sorted(sites, key=lambda row: -abs(row["change"] or 0))[:MOST_PLOTS]:
        days = results.counts[results.counts["site"] == row["site"]]
        days = days.assign(fitted=days.groupby("closed")["vehicles"].transform("mean"))
        draw = partial(_draw, summary, days, "vehicles", "Vehicles")
        blocks.append(plot(shortened(row["site"], 40), draw, third=True, height=2.1))
    tests = [
        [
            row["group"].capitalize(),
            shortened(row["sites"], 60),
            with_interval(row, 2, "change"),
            *(p_value(row[key]) for key in ("p_value", "pooled_p_value")),
        ]
        for row in summary["tests"]
    ]
    header = ["Group", "Sites", "Change (deviations)", "p, by day", "p, by site-day"]
    note = (
        "Each site's counts are normalised to a mean of 0 and a standard deviation of 1. The test "
        "by day is of the group's daily mean. That by site-day takes sites as independent, and is "
        "too sure when the weather moves them all."
    )
    lead = "Vehicles a day in each site's usual hours, with Welch's 95% interval and test."
    return Section("Flow at each site", [*blocks, Table(header, tests, 2), Text(note, True)], lead)


def _models(rows: list[dict[str, Any]], measure: str) -> dict[tuple[str, str], Model]:
    models: dict[tuple[str, str], Model] = {}
    for row in rows:
        if row["measure"] == measure:
            models.setdefault((row["from"], row["to"]), {})[row["term"]] = row
    return models


def _with_fit(table: pd.DataFrame, pair: tuple[str, str], model: Model) -> pd.DataFrame:
    rows = table[(table["from"] == pair[0]) & (table["to"] == pair[1])].assign(intercept=1)
    return rows.assign(fitted=sum(rows[term] * row["estimate"] for term, row in model.items()))


def _clearest(model: Model) -> float:
    found = model.get("closed", {}).get("p_value")
    return 1.0 if found is None else float(found)


def _between_sites(results: Results, measure: str) -> Section:
    summary, (title, label) = results.summary, _MEASURES[measure]
    models = sorted(_models(summary["pairs"], measure).items(), key=lambda m: _clearest(m[1]))
    rows: list[list[str]] = []
    plots: list[Block] = []
    for pair, model in models[:MOST_ROWS]:
        names = [shortened(name, 40) for name in pair]
        terms = [
            with_interval(model.get(term), 1, "estimate") for term in ("closed", "weekdays_closed")
        ]
        holm = p_value(model.get("closed", {}).get("p_value_holm"))
        level = model["intercept"]
        rows.append(
            [*names, number(level["estimate"], 1), *terms, holm, number(level["r_squared"], 2)]
        )
        if len(plots) < MOST_PLOTS:
            draw = partial(_draw, summary, _with_fit(results.journeys, pair, model), measure, label)
            plots.append(plot(" to ".join(names), draw, third=True, height=2.1))
    header = ["From", "To", "Open", "Closure", "Each weekday it has lasted", "p of closure", "R²"]
    lead = (
        f"{label} on each day, fitted to the closure and its age, with 95% intervals. Opposite "
        "signs mean that the effect fades. The p-values allow for the number of pairs (Holm). "
        f"The last {summary['trim_s'] / 60:g} minutes at the first site are left out."
    )
    blocks = [Table(header, rows, 2), *rest_in("coefficients.csv", len(models), MOST_ROWS), *plots]
    return Section(title, blocks if rows else [], lead)


def _rerouting(results: Results) -> Section:
    summary, blocks = results.summary, list[Block]()
    rates = _models(summary["rerouting"], "recurrence_pct")
    for pair, model in list(_models(summary["rerouting"], "recurring").items())[:MOST_PLOTS]:
        first, second = (shortened(name, 40) for name in pair)
        rows = [
            [
                label,
                with_interval(model.get(term), 1, "estimate"),
                with_interval(rates[pair].get(term), 2, "estimate"),
            ]
            for term, label in _SWITCHING.items()
        ]
        blocks.append(Table([f"{first} to {second}", "Vehicles", f"Of those at {first} (%)"], rows))
        days = _with_fit(results.switches, pair, model).query("first_closed == 0")
        days = days.groupby("second_date")[["recurring", "fitted", "second_closed"]].mean()
        days = days.rename(columns={"second_closed": "closed"}).reset_index(names="date")
        title = f"Vehicles at {second} that passed {first} on an open day"
        blocks.append(
            plot(title, partial(_draw, summary, days, "recurring", "Vehicles"), wide=True)
        )
    lead = "Vehicles seen at the first site on one day and at the second on another, less chance."
    if not blocks:
        return Section("Rerouting", [Text("Name two sites with --reroute FROM:TO to model it.")])
    if summary["rerouting_chosen"]:
        lead += " The sites are those whose flows clearly fell and rose the most."
    return Section("Rerouting", blocks, f"{lead} The 95% intervals allow for shared days.")


def _draw(summary: Summary, days: pd.DataFrame, column: str, label: str, axes: Axes) -> None:
    at = weekday_numbers(days["date"], summary["dates"][0])
    axes.plot(at, days[column], "o", color=BLUE, ms=3.5, label="Measured")
    spells = (days["closed"].diff() != 0).cumsum()
    for spell, fitted in days.assign(at=at).groupby(spells):
        style = "-" if len(fitted) > 1 else "_"
        axes.plot(fitted["at"], fitted["fitted"], style, color=RED, label="Model" * (spell == 1))
    axes.set_ylabel(label)
    date_axis(axes, summary["dates"], summary["closure"], "Closed")
