"""The page, from the summary and tables alone. It shows no plate."""

from typing import Any

import pandas as pd

from sliproad.report.frame import framed
from sliproad.report.page import Block, Section, Table, Text, number
from sliproad.report.plates.pairs import day_name, pair_sections
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_ROWS, _MOST_SITES = 100, 16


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
