"""The report of `sliproad plates match`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.frame import framed
from sliproad.report.page import Block, Scale, Section, Table, Text, number
from sliproad.report.plots import BLUE, GREY, clock_axis, coloured, plot
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_ROWS, _MOST_SITES = 100, 16
_MOST_PAIRS = 4
_PROBABILITY = Scale("Probability of being a journey", (GREY, BLUE), 0, 1)


def plates_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    chance = summary["chance_of_equal_plates"]
    return framed(
        summary,
        "Plate matching",
        title=summary["survey"],
        facts={
            "Sightings": number(summary["sightings"]),
            "Sites": number(len(summary["sites"])),
            "Days": number(summary["days"]),
            "Equal plates by chance": f"1 in {number(1 / chance)}" if chance > 1e-6 else "rare",
        },
        sections=[
            _journeys(summary, results.pairs),
            *pair_sections(results),
            _matrix(results.od),
            _sites(results.sites),
        ],
    )


def _ranged(value: float, low: float, high: float) -> str:
    ends = number(low), number(high)
    return number(value) + (f" ({ends[0]} to {ends[1]})" if ends[0] != ends[1] else "")


def _journeys(summary: dict[str, Any], pairs: pd.DataFrame) -> Section:
    shown = (pairs[pairs["matches"] > 0] if pairs["matches"].any() else pairs)[:_MOST_ROWS]
    header = ["From", "To", "Day", "Matched", "With lost plates", "Share of first site"]
    rows = [
        [
            *(row["from"], row["to"], day_name(row)),
            _ranged(*row[["matches", "matches_low", "matches_high"]]),
            number(row["journeys"]),
            f"{number(100 * row['share'], 1)}%",
            _ranged(*row[[f"mean_travel_time{end}_s" for end in ("", "_low", "_high")]]),
            number(row["median_travel_time_s"]),
        ]
        for _, row in shown.iterrows()
    ]
    note = "Ranges are 95% intervals. Lost plates are those marked as not read"
    note += f", and the {summary['misread']:.0%} given as misread. " if summary["misread"] else ". "
    if summary["misreads_recovered"]:
        note += f"{number(pairs['misread'].sum())} matches are of plates one character apart. "
    else:
        note += (
            "Look-alikes such as 0 and O count as equal. Other misreads cannot be seen in these "
            "plates: if 5% are misread at each site, about 10% of journeys are missing. "
        )
    if len(shown) < len(pairs):
        note += f"pairs.csv has {len(pairs) - len(shown):,} more row(s)."
    table = Table([*header, "Mean time (s)", "Median (s)"], rows, text_columns=3)
    return Section("Journeys", [table, Text(note, quiet=True)])


def _matrix(od: pd.DataFrame) -> Section:
    # Days are independent, so their margins add in squares.
    squares = od.assign(
        below=(od["trips"] - od["trips_low"]) ** 2, above=(od["trips_high"] - od["trips"]) ** 2
    )
    cells = squares.groupby(["origin", "destination"])[["trips", "below", "above"]].sum()
    sites = list(od["origin"].unique()[:_MOST_SITES])

    def cell(origin: str, destination: str) -> str:
        if (origin, destination) not in cells.index:
            return number(None)
        trips, below, above = cells.loc[origin, destination]
        return _ranged(trips, trips - below**0.5, trips + above**0.5) if trips >= 0.5 else "0"

    rows = [[origin, *(cell(origin, site) for site in sites)] for origin in sites]
    note = (
        "A trip runs from its first sighting, down the side, to its last, across the top. On the "
        "diagonal are vehicles seen at one site only. All days are added, and od.csv has each."
    )
    blocks: list[Block] = [Table(["Trips", *sites], rows), Text(note, quiet=True)]
    return Section("Origins and destinations", blocks)


def _sites(sites: pd.DataFrame) -> Section:
    rows = [
        [
            *(row["site"], day_name(row)),
            f"{clock(row['begin_s'] // 60 * 60)} to {clock(-(-row['end_s'] // 60) * 60)}",
            f"stamped every {row['stamp_s'] / 60:.3g} min" if row["stamp_s"] else "each plate",
            *(number(row[column]) for column in ("sightings", "unread")),
        ]
        for _, row in sites[:_MOST_ROWS].iterrows()
    ]
    header = ["Site", "Day", "Watched", "Times", "Sightings", "Not read"]
    blocks: list[Block] = [Table(header, rows, text_columns=4)]
    if len(sites) > _MOST_ROWS:
        blocks.append(Text("sites.csv has the rest.", quiet=True))
    return Section("Sites", blocks)


def pair_sections(results: Results) -> list[Section]:
    """The busiest pairs. Those with no journeys are drawn only if there is nothing else."""
    groups = list(results.time_differences.groupby(["from", "to"], sort=False))
    groups = [group for group in groups if group[1]["probability"].any()] or groups[:2]
    return [_section(results, a, b, points) for (a, b), points in groups[:_MOST_PAIRS]]


def day_name(row: pd.Series) -> str:
    """A row's date, or its day's number in a survey without dates."""
    date = row["date"]
    return date if isinstance(date, str) and date else f"day {row['survey_day'] + 1}"


def _section(results: Results, first: str, second: str, points: pd.DataFrame) -> Section:
    profile, days = (
        table[(table["from"] == first) & (table["to"] == second)]
        for table in (results.profiles, results.pairs)
    )
    profile = profile[profile["survey_day"] == points["survey_day"].iloc[0]]
    title = "Equal plates: time against time difference"
    blocks: list[Block] = [
        plot(title, partial(_differences, points=points), wide=True, height=3.2, scale=_PROBABILITY)
    ]
    if len(profile):
        per_match = profile["flow_veh_h"] / profile["matches"].clip(lower=1e-9)
        profile = profile.assign(flow_se=profile["matches_se"] * per_match)
        for name, unit, value, error in (
            ("Mean journey time", "s", "mean_travel_time_s", "mean_travel_time_se_s"),
            ("Flow", "veh/h", "flow_veh_h", "flow_se"),
        ):
            draw = partial(_steps, rows=profile, value=value, error=error, label=f"{name} ({unit})")
            blocks.append(plot(name, draw))
        blocks.append(Text("By time of passing the first site, with 95% intervals.", quiet=True))
    if len(days) > 1:
        for name, value, low, high in (
            ("Mean journey time (s)", *(f"mean_travel_time{e}_s" for e in ("", "_low", "_high"))),
            ("Journeys matched", "matches", "matches_low", "matches_high"),
        ):
            draw = partial(_days, rows=days, columns=(value, low, high), label=name)
            blocks.append(plot(f"{name}, by day", draw))
    lead = f"Times of day are those of {day_name(points.iloc[0])}, the busiest day."
    return Section(f"{first} to {second}", blocks, lead if len(days) > 1 else "")


def _differences(axes: Axes, points: pd.DataFrame) -> None:
    points = points.sort_values("probability")
    axes.scatter(
        points["time_s"],
        points["difference_s"],
        c=points["probability"],
        s=7,
        linewidths=0,
        rasterized=True,
        **coloured(_PROBABILITY),
    )
    clock_axis(axes, points["time_s"].min(), points["time_s"].max())
    axes.set(ylabel="Time difference (s)", ylim=(min(points["difference_s"].min(), 0), None))


def _steps(axes: Axes, rows: pd.DataFrame, value: str, error: str, label: str) -> None:
    # An interval that was not watched is a gap in the line.
    edges = np.union1d(rows["begin_s"], rows["end_s"])
    rows = rows.set_index("begin_s").reindex(edges[:-1])
    time = np.repeat(edges, 2)[1:-1]
    middle, margin = (np.repeat(rows[c].to_numpy(float), 2) for c in (value, error))
    margin = margin * STANDARD_ERRORS
    axes.fill_between(time, middle - margin, middle + margin, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(time, middle, color=BLUE)
    clock_axis(axes, edges[0], edges[-1])
    axes.set(ylabel=label, ylim=(0, None))


def _days(axes: Axes, rows: pd.DataFrame, columns: tuple[str, str, str], label: str) -> None:
    day, (value, low, high) = rows["survey_day"] + 1, (rows[c].to_numpy(float) for c in columns)
    axes.vlines(day, low, high, color=BLUE, alpha=0.4)
    axes.plot(day, value, "o", color=BLUE, markersize=3)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Day of the survey", ylabel=label, ylim=(0, None))
