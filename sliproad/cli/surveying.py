"""The `plates simulate` command."""

from typing import Annotated

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import BatchFlags, ScenarioFlags, ScenarioName, flag
from sliproad.cli.terminal import figure, say, show_first


@command(ScenarioFlags, BatchFlags)
def simulate(
    call: Call,
    scenario: ScenarioName,
    days: Annotated[int | None, flag("N", "Weekdays to survey. By default 5.")] = None,
    first_date: Annotated[str | None, flag("DATE", "The first of them, as 2025-06-02.")] = None,
    dates: Annotated[
        list[str] | None, flag("DATES", "Or the dates themselves, as 2025-06-02..2025-06-06.")
    ] = None,
    on: Annotated[
        list[str] | None, flag("DATES", "When the variant holds. By default on every day.")
    ] = None,
) -> None:
    """Simulate a survey with the scenario's cameras, and see how well it would be matched."""
    summary = call.results(sliproad.simulate_survey, "Surveying", "survey").summary
    rows = {
        f"{pair['from']} to {pair['to']}": (
            f"{pair['journeys']:,.0f} journeys a day (truly {pair['true_journeys']:,.0f}) in "
            f"{figure(pair['mean_travel_time_s'], 's')} "
            f"(truly {figure(pair['true_mean_travel_time_s'], 's')})"
        )
        for pair in summary["pairs"]
    }
    show_first(
        f"{summary['sightings']:,} generated plates at {len(summary['sites']):,} site(s) on "
        f"{len(summary['dates']):,} day(s). Matching them finds:",
        rows or {"Journeys": "none, and no vehicle passed two cameras"},
    )
    say(f"Survey: {call.out / 'sightings.csv'}")
