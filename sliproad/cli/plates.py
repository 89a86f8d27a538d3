"""The `plates match` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import TableFlags, flag
from sliproad.cli.terminal import say, show

_MOST_ROWS = 20


@command(TableFlags)
def match(
    call: Call,
    survey: Annotated[
        list[Path], typer.Argument(help="Tables of site, time and plate, or a folder of them.")
    ],
    from_site: Annotated[
        str | None, flag("SITE", "Where journeys begin. By default every site.", "--from")
    ] = None,
    to_site: Annotated[
        str | None, flag("SITE", "Where journeys end. By default every site.", "--to")
    ] = None,
    interval: Annotated[str, flag("T", "The step of the profiles.")] = "15 min",
    max_time: Annotated[
        str | None, flag("T", "The longest journey. By default 30 min, or more for slow pairs.")
    ] = None,
    trim: Annotated[str, flag("T", "Leave out so much at the end of each upstream watch.")] = "0 s",
    misread: Annotated[
        str, flag("SHARE", "Plates known to be lost to misreads at each site, as in 5%.")
    ] = "0%",
    show_plates: Annotated[
        bool, typer.Option("--show-plates", help="Write journeys.csv, which holds plates.")
    ] = False,
) -> None:
    """Find flows, journey times and an OD matrix from the plates seen at several sites."""
    summary = call.results(sliproad.match_plates, "Matching", "match").summary
    pairs = [pair for pair in summary["pairs"] if pair["matches"]] or summary["pairs"]
    rows = {"": f"{'journeys (95%)':<28}mean time, s (95%)"} | dict(map(_row, pairs[:_MOST_ROWS]))
    show(f"{summary['sightings']:,} sightings at {len(summary['sites'])} sites", rows)
    if more := len(summary["pairs"]) - len(pairs[:_MOST_ROWS]):
        which = "" if len(pairs) > _MOST_ROWS else ", with no journeys"
        say(f"  pairs.csv has {more:,} more{which}.")


def _row(pair: dict[str, Any]) -> tuple[str, str]:
    day = pair["date"] or f"day {pair['survey_day'] + 1}"
    count = "{matches:,.0f} ({matches_low:,.0f} to {matches_high:,.0f})".format(**pair)
    time = "-" if pair["mean_travel_time_s"] is None else f"{pair['mean_travel_time_s']:,.1f}"
    if pair["mean_travel_time_low_s"] is not None:
        time += " ({mean_travel_time_low_s:,.1f} to {mean_travel_time_high_s:,.1f})".format(**pair)
    return f"{pair['from']} to {pair['to']}, {day}", f"{count:<27} {time}"
