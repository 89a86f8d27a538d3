"""The report on a simulated survey: what matching finds, beside what truly happened."""

from sliproad.report.figures import mean, number, shortened
from sliproad.report.page import Section, Text, Tile, Tiles, framed
from sliproad.report.plots import BLUE, RED, date_axis, plot, weekdays
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MEASURES = {
    "journeys": ("Journeys", "journeys_low", "journeys_high"),
    "mean_travel_time_s": ("Mean time (s)", "mean_travel_time_low_s", "mean_travel_time_high_s"),
}
_MOST_ROWS, _MOST_PLOTS = 30, 6


def survey_report(results: Results) -> str:
    facts = {"Plates": "generated", "Sightings": results.summary["sightings"]}
    sections = [_accuracy(results), _by_day(results), _sites(results)]
    return framed(results.summary, "Simulated plate survey", sections, facts)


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
    columns = [
        ("From", "from"),
        ("To", "to"),
        ("True journeys", "true_journeys", 0),
        ("Found", "journeys", 0),
        ("Error (%)", "journeys_error_pct", 1),
        ("True time (s)", "true_mean_travel_time_s", 1),
        ("Found (s)", "mean_travel_time_s", 1),
        ("Error (%)", "time_error_pct", 1),
    ]
    note = (
        "Figures are means over the days, and an error is the root mean square of the daily ones. "
        "Matches are scaled up by the cameras' read rates, which a count at each site would give."
    )
    errors = table(pairs, columns, most=_MOST_ROWS, rest_in="estimates.csv", note=note)
    lead = "The generated survey, sightings.csv, is matched as a real one would be."
    return Section(title, [Tiles(tiles), errors], lead)


def _by_day(results: Results) -> Section:
    section = Section("Day by day", lead="The busiest pairs of sites, with 95% intervals.")
    summary, found = results.summary, results.estimates
    for pair in summary["pairs"][:_MOST_PLOTS]:
        days = found[(found["from"] == pair["from"]) & (found["to"] == pair["to"])]
        name = " to ".join(shortened(pair[end], 40) for end in ("from", "to"))
        at = weekdays(summary, days["date"])
        for column, (label, low, high) in _MEASURES.items():
            with plot(section, f"{name}: {label.lower()}", y=label, height=2.1) as axes:
                axes.vlines(at, days[low], days[high], color=BLUE, lw=1.2)
                axes.plot(at, days[column], "o", color=BLUE, ms=3.5, label="Found")
                axes.plot(at, days[f"true_{column}"], "_", color=RED, ms=10, mew=1.5, label="True")
                date_axis(axes, summary)
    return section


def _sites(results: Results) -> Section:
    columns = [
        ("Site", "name"),
        ("Vehicles a day", "vehicles", mean),
        ("Plates recorded", "recorded", mean),
        ("Truly pass on the next day too (%)", "next_day_pct", mean, 1),
    ]
    sites = dict(list(results.sites.groupby("site", sort=False)))
    return Section("Sites", [table(sites, columns, most=_MOST_ROWS, rest_in="sites.csv")])
