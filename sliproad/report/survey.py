"""The report on a simulated survey: what matching finds, beside what truly happened."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.frame import framed, rest_in
from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import BLUE, RED, plot
from sliproad.report.survey_days import (
    MOST_PLOTS,
    MOST_ROWS,
    date_axis,
    survey_facts,
    weekday_numbers,
)
from sliproad.sim.results.results import Results

_MEASURES = {
    "journeys": ("Journeys", "journeys_low", "journeys_high"),
    "mean_travel_time_s": ("Mean time (s)", "mean_travel_time_low_s", "mean_travel_time_high_s"),
}


def survey_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    varied = f"{summary['variant']}, on {len(summary['variant_dates']):,} day(s)"
    return framed(
        summary,
        "Simulated plate survey",
        facts={"Plates": "generated"}
        | survey_facts(summary)
        | ({"Variant": varied} if summary["variant"] else {}),
        sections=[_accuracy(results), _by_day(results), _sites(results)],
    )


def _accuracy(results: Results) -> Section:
    pairs, title = results.summary["pairs"], "How well the survey would do"
    if not pairs:
        return Section(title, [Text("No vehicle passed two cameras within their hours.")])
    days = results.estimates[results.estimates["true_journeys"] > 0]
    tiles = []
    for label, (column, (_, low, high)) in zip(
        ("Journeys", "Journey time"), _MEASURES.items(), strict=True
    ):
        true = days[f"true_{column}"]
        error = 100 * (days[column] / true - 1).abs().median()
        inside = true.between(days[low], days[high]).sum()
        note = f"The 95% interval holds the truth on {inside:,} of {len(days):,} pair-days"
        tiles.append(Tile(f"{label}: median error of a day", number(error, 1), "%", note))
    share = 100 * results.estimates["journeys"].sum() / max(days["true_journeys"].sum(), 1)
    note = "Misreads lower this, and the intervals do not allow for them"
    tiles.insert(0, Tile("Journeys found, of the true ones", number(share, 1), "%", note))
    figures = {"true_journeys": 0, "journeys": 0, "journeys_error_pct": 1}
    figures |= {"true_mean_travel_time_s": 1, "mean_travel_time_s": 1, "time_error_pct": 1}
    rows = [
        [shortened(pair[end], 40) for end in ("from", "to")]
        + [number(pair[key], decimals) for key, decimals in figures.items()]
        for pair in pairs[:MOST_ROWS]
    ]
    header = ["From", "To", "True journeys", "Found", "Error (%)"]
    header += ["True time (s)", "Found (s)", "Error (%)"]
    note = (
        "Figures are means over the days, and an error is the root mean square of the daily ones. "
        "Matches are scaled up by the cameras' read rates, which a count at each site would give."
    )
    blocks: list[Block] = [Tiles(tiles), Table(header, rows, 2), Text(note, quiet=True)]
    lead = "The generated survey, sightings.csv, is matched as a real one would be."
    return Section(title, [*blocks, *rest_in("estimates.csv", len(pairs), MOST_ROWS)], lead)


def _by_day(results: Results) -> Section:
    table, plots = results.estimates, list[Block]()
    for pair in results.summary["pairs"][:MOST_PLOTS]:
        days = table[(table["from"] == pair["from"]) & (table["to"] == pair["to"])]
        name = " to ".join(shortened(pair[end], 40) for end in ("from", "to"))
        for column, (label, _, _) in _MEASURES.items():
            draw = partial(_draw, results.summary, days, column)
            plots.append(plot(f"{name}: {label.lower()}", draw, height=2.1))
    return Section("Day by day", plots, "The busiest pairs of sites, with 95% intervals.")


def _draw(summary: dict[str, Any], days: pd.DataFrame, column: str, axes: Axes) -> None:
    label, low, high = _MEASURES[column]
    at = weekday_numbers(days["date"], summary["dates"][0])
    axes.vlines(at, days[low], days[high], color=BLUE, lw=1.2)
    axes.plot(at, days[column], "o", color=BLUE, ms=3.5, label="Found")
    axes.plot(at, days[f"true_{column}"], "_", color=RED, ms=10, mew=1.5, label="True")
    axes.set_ylabel(label)
    date_axis(axes, summary["dates"], summary["variant_dates"], summary["variant"] or "")


def _sites(results: Results) -> Section:
    figures = ["vehicles", "recorded", "next_day_pct"]
    means = results.sites.groupby("site", sort=False)[figures].mean()
    rows = [
        [shortened(site, 60), number(passed), number(recorded), number(again, 1)]
        for site, passed, recorded, again in means.head(MOST_ROWS).itertuples()
    ]
    header = ["Site", "Vehicles a day", "Plates recorded", "Truly pass on the next day too (%)"]
    return Section("Sites", [Table(header, rows), *rest_in("sites.csv", len(means), MOST_ROWS)])
