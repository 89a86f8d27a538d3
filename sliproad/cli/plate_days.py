"""The `plates recurrence` and `plates response` commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.flags import NoReport, Out, Seed, default_out, stem
from sliproad.cli.table_flags import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Sheet,
    Units,
    flag,
    pairs,
)
from sliproad.cli.terminal import figure, progress_bar, say_where, show, warn

Surveys = Annotated[
    list[str], typer.Argument(metavar="SURVEY...", help="Tables of plates, or folders of them.")
]
Window = Annotated[
    str | None, flag("FROM-TO", "The part of the first day that counts, as 08:20-08:40.")
]
Skip = Annotated[list[str] | None, flag("DATES", "Days to leave out, such as holidays.")]

_MOST_ROWS = 12
_TERMS = {
    "intercept": "Recurrence at no distance",
    "weekdays_apart": "Each weekday apart",
    "different_week": "In a different week",
    "same_weekday": "On the same weekday",
}


def recurrence(
    survey: Surveys,
    site: Annotated[list[str] | None, flag("NAME", "A site to use. By default all.")] = None,
    window: Window = None,
    most_apart: Annotated[int, flag("N", "Compare days up to this many weekdays apart.")] = 20,
    skip: Skip = None,
    column: Columns = None,
    unit: Units = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find what share of one day's drivers come again on another."""
    out = out or default_out(f"{stem(survey[0])}-recurrence")
    with progress_bar("Matching days") as progress:
        summary = sliproad.plate_recurrence(
            survey,
            sites=site or (),
            window=window,
            most_apart=most_apart,
            skip=skip or (),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
            **_reading(column, unit, sheet, encoding, decimal, date_order),
        ).summary
    warn(summary["warnings"])
    rows = {
        row["site"]: f"{row['recurrence_pct']:.1f} % over all pairs of days, "
        f"{figure(row['next_day_pct'], '%')} on the next weekday"
        for row in summary["sites"]
    }
    _show(f"Drivers who come again, over {len(summary['dates']):,} days", rows)
    model = {_TERMS[term]: _estimate(row, 2) for term, row in summary["model"].items()}
    _show("All sites, in percentage points, with 95% intervals", model)
    say_where(out, no_report)


def response(
    survey: Surveys,
    closed: Annotated[list[str], flag("DATES", "The closure, as 2025-07-01..2025-07-10.")],
    reopened: Annotated[list[str] | None, flag("DATES", "Days on which it was lifted.")] = None,
    affected: Annotated[list[str] | None, flag("SITES", "Where flow should fall, as A,C.")] = None,
    alternative: Annotated[list[str] | None, flag("SITES", "Where flow should rise.")] = None,
    pair: Annotated[
        list[str] | None, flag("FROM:TO", "Journeys to model. By default all that are found.")
    ] = None,
    reroute: Annotated[
        list[str] | None, flag("FROM:TO", "A site that drivers leave, and one that they take to.")
    ] = None,
    trim: Annotated[
        str | None, flag("T", "Left off the end of a journey's first site. By default 30 min.")
    ] = None,
    window: Window = None,
    skip: Skip = None,
    column: Columns = None,
    unit: Units = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Measure what a closure did to flows, journey times and routes, and how that faded."""
    out = out or default_out(f"{stem(survey[0])}-response")
    with progress_bar("Matching") as progress:
        summary = sliproad.plate_response(
            survey,
            closed=closed,
            reopened=reopened or (),
            affected=affected or (),
            alternatives=alternative or (),
            pairs=pair or (),
            reroute=reroute or (),
            trim=trim,
            window=window,
            skip=skip or (),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
            **_reading(column, unit, sheet, encoding, decimal, date_order),
        ).summary
    warn(summary["warnings"])
    _show(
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
        _show(f"{title}: the closure's effect", rows)
    say_where(out, no_report)


def _reading(column: list[str] | None, unit: list[str] | None, *rest: str | None) -> dict[str, Any]:
    named = dict(zip(("sheet", "encoding", "decimal", "date_order"), rest, strict=True))
    return {"columns": pairs("--column", column), "units": pairs("--unit", unit), **named}


def _estimate(row: dict[str, Any], decimals: int, key: str = "estimate") -> str:
    value, low, high = (
        "-" if row[name] is None else f"{row[name]:+z,.{decimals}f}"
        for name in (key, "low", "high")
    )
    return value if row["low"] is None else f"{value} ({low} to {high})"


def _show(title: str, rows: dict[str, str]) -> None:
    if more := max(len(rows) - _MOST_ROWS, 0):
        rows = dict(list(rows.items())[:_MOST_ROWS]) | {"...": f"and {more:,} more"}
    if rows:
        show(title, rows)


COMMANDS: list[Callable[..., None]] = [recurrence, response]
