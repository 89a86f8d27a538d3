"""The `plates recurrence` and `plates response` commands."""

from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import TableFlags, flag
from sliproad.cli.terminal import figure, show_first

Surveys = Annotated[
    list[str], typer.Argument(metavar="SURVEY...", help="Tables of plates, or folders of them.")
]
Window = Annotated[
    str | None, flag("FROM-TO", "The part of the first day that counts, as 08:20-08:40.")
]
Skip = Annotated[list[str] | None, flag("DATES", "Days to leave out, such as holidays.")]

_TERMS = {
    "intercept": "Recurrence at no distance",
    "weekdays_apart": "Each weekday apart",
    "different_week": "In a different week",
    "same_weekday": "On the same weekday",
}


@command(TableFlags)
def recurrence(
    call: Call,
    survey: Surveys,
    sites: Annotated[
        list[str] | None, flag("NAME", "A site to use. By default all.", "--site")
    ] = None,
    window: Window = None,
    max_apart: Annotated[int, flag("N", "Compare days up to this many weekdays apart.")] = 20,
    skip: Skip = None,
) -> None:
    """Find what share of one day's drivers come again on another."""
    summary = call.results(sliproad.plate_recurrence, "Matching days", "recurrence").summary
    rows = {
        row["site"]: f"{row['recurrence_pct']:.1f} % over all pairs of days, "
        f"{figure(row['next_day_pct'], '%')} on the next weekday"
        for row in summary["sites"]
    }
    show_first(f"Drivers who come again, over {len(summary['dates']):,} days", rows)
    model = {_TERMS[term]: _estimate(row, 2) for term, row in summary["model"].items()}
    show_first("All sites, in percentage points, with 95% intervals", model)


@command(TableFlags)
def response(
    call: Call,
    survey: Surveys,
    closed: Annotated[list[str], flag("DATES", "The closure, as 2025-07-01..2025-07-10.")],
    reopened: Annotated[list[str] | None, flag("DATES", "Days on which it was lifted.")] = None,
    affected: Annotated[list[str] | None, flag("SITES", "Where flow should fall, as A,C.")] = None,
    alternatives: Annotated[
        list[str] | None, flag("SITES", "Where flow should rise.", "--alternative")
    ] = None,
    pairs: Annotated[
        list[str] | None,
        flag("FROM:TO", "Journeys to model. By default all that are found.", "--pair"),
    ] = None,
    reroute: Annotated[
        list[str] | None, flag("FROM:TO", "A site that drivers leave, and one that they take to.")
    ] = None,
    trim: Annotated[
        str | None, flag("T", "Left off the end of a journey's first site. By default 30 min.")
    ] = None,
    window: Window = None,
    skip: Skip = None,
) -> None:
    """Measure what a closure did to flows, journey times and routes, and how that faded."""
    summary = call.results(sliproad.plate_response, "Matching", "response").summary
    show_first(
        f"Change in vehicles on {len(summary['closed_dates']):,} closed day(s) of "
        f"{len(summary['dates']):,}, with 95% intervals",
        {row["site"]: _estimate(row, 0, "change") for row in summary["sites"]},
    )
    for title, key, measure, term, decimals in (
        ("Journey time in seconds", "pairs", "mean_travel_time_s", "", 1),
        ("Journeys", "pairs", "journeys", "", 1),
        ("Drivers who switch", "rerouting", "recurring", "second_", 1),
    ):
        effects: dict[str, list[str]] = {}
        for row in summary[key]:
            if (
                row["measure"] == measure
                and row["term"].startswith(term)
                and "closed" in row["term"]
            ):
                name = f"{row['from']} to {row['to']}"
                effects.setdefault(name, []).append(_estimate(row, decimals))
        rows = {name: ", then each weekday ".join(texts) for name, texts in effects.items()}
        show_first(f"{title}: the closure's effect", rows)


def _estimate(row: dict[str, Any], decimals: int, key: str = "estimate") -> str:
    value, low, high = (
        "-" if row[name] is None else f"{row[name]:+z,.{decimals}f}"
        for name in (key, "low", "high")
    )
    return value if row["low"] is None else f"{value} ({low} to {high})"
