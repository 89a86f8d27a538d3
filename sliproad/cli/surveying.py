"""The `plates simulate` command."""

from collections.abc import Callable
from typing import Annotated

import sliproad
from sliproad.cli.flags import (
    Cluster,
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Settings,
    Variant,
    Workers,
    default_out,
    overrides,
    stem,
)
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import figure, progress_bar, say, say_where, show, warn

_MOST_ROWS = 12


def simulate(
    scenario: ScenarioName,
    days: Annotated[int | None, flag("N", "Weekdays to survey. By default 5.")] = None,
    first_date: Annotated[str | None, flag("DATE", "The first of them, as 2025-06-02.")] = None,
    dates: Annotated[
        list[str] | None, flag("DATES", "Or the dates themselves, as 2025-06-02..2025-06-06.")
    ] = None,
    variant: Variant = None,
    on: Annotated[
        list[str] | None, flag("DATES", "When the variant holds. By default on every day.")
    ] = None,
    settings: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Simulate a survey with the scenario's cameras, and see how well it would be matched."""
    out = out or default_out(f"{stem(scenario)}-survey")
    with progress_bar("Surveying") as progress:
        summary = sliproad.simulate_survey(
            scenario,
            days=days,
            first_date=first_date,
            dates=dates or None,
            variant=variant,
            on=on or None,
            overrides=overrides(settings),
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    rows = {
        f"{pair['from']} to {pair['to']}": (
            f"{pair['journeys']:,.0f} journeys a day (truly {pair['true_journeys']:,.0f}) in "
            f"{figure(pair['mean_travel_time_s'], 's')} "
            f"(truly {figure(pair['true_mean_travel_time_s'], 's')})"
        )
        for pair in summary["pairs"][:_MOST_ROWS]
    }
    if len(summary["pairs"]) > _MOST_ROWS:
        rows["..."] = f"and {len(summary['pairs']) - _MOST_ROWS:,} more pairs"
    show(
        f"{summary['sightings']:,} generated plates at {len(summary['sites']):,} site(s) on "
        f"{len(summary['dates']):,} day(s). Matching them finds:",
        rows or {"Journeys": "none, and no vehicle passed two cameras"},
    )
    say(f"Survey: {out / 'sightings.csv'}")
    say_where(out, no_report)


COMMANDS: list[Callable[..., None]] = [simulate]
