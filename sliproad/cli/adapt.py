"""The `adapt` command."""

from pathlib import Path
from typing import Annotated

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import ScenarioFlags, ScenarioName, TableFlags, flag
from sliproad.cli.static_flags import Overrule
from sliproad.cli.terminal import say, show
from sliproad.controllers.assignment.day_to_day.catalogue import RULES
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS

_MOST_ROWS = 15
_ROW = "{:>10,.1f} veh h  gap {:>5.1%}  {}".format


@command(ScenarioFlags, TableFlags)
def adapt(
    call: Call,
    scenario: ScenarioName,
    days: Annotated[int | None, flag("N", "Weekdays to run. By default 20.")] = None,
    first_date: Annotated[str | None, flag("DATE", "The first of them, as 2025-06-02.")] = None,
    on: Annotated[list[str] | None, flag("DATES", "When it holds. By default always.")] = None,
    rule: Annotated[str, flag("NAME", f"One of: {', '.join(RULES)}.")] = "smith",
    rate: Annotated[
        float | None, flag("R", "The share who switch in a day, per minute saved. By default 0.05.")
    ] = None,
    dispersion: Annotated[float, flag("THETA", "Of the logit rule, per minute.")] = 1.0,
    counts: Annotated[Path | None, flag("FILE", "Daily counts to fit the rate to.")] = None,
    loader: Annotated[str, flag("NAME", f"One of: {', '.join(LOADERS)}.")] = "micro",
    start_from: Annotated[
        str, flag("WHERE", "settled, at equilibrium; or scenario, on its own routes.")
    ] = "settled",
    interval: Annotated[str | None, flag("T", "Shares hold this long. By default 5 min.")] = None,
    overrule: Overrule = False,
) -> None:
    """Let drivers change route from day to day, as after a closure, or fit how fast they do."""
    results = call.results(sliproad.adapt, "Day by day", "learning" if counts else "days")
    summary, table = results.summary, results.days
    rows = {
        day.date: _ROW(day.total_time_veh_h, day.relative_gap, day.variant).rstrip()
        for day in table.iloc[:: -(-len(table) // _MOST_ROWS)].itertuples()
    }
    title = f"{summary['scenario']}: {RULES[rule]} at a rate of {summary['rate']:.3g}"
    show(f"{title}, on {LOADERS[loader]}", rows)
    if fit := summary.get("fit"):
        low, high = ("?" if fit[end] is None else f"{fit[end]:.3g}" for end in ("low", "high"))
        say(f"Fitted rate: {fit['rate']:.3g} (95% interval {low} to {high})")
    if "sightings" in summary:
        say(f"Generated survey: {call.out / 'sightings.csv'}")
