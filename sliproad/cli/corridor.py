"""The `calibrate corridor` command."""

from typing import Annotated

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import (
    BatchFlags,
    IntervalFlags,
    ScenarioFlags,
    ScenarioName,
    TableFlags,
    flag,
)
from sliproad.cli.observed_flags import FieldFlags, show_verdicts
from sliproad.cli.terminal import say


@command(FieldFlags, IntervalFlags, TableFlags, ScenarioFlags, BatchFlags)
def corridor(
    call: Call,
    scenario: ScenarioName,
    budget: Annotated[int, flag("N", "The most runs of the micro model.")] = 80,
    fit: Annotated[
        list[str] | None, flag("PARTS", "What may change. By default demand,capacities,drivers.")
    ] = None,
    prior_error: Annotated[
        str | None, flag("SHARE", "How far the scenario's demand may be off. By default 30%.")
    ] = None,
) -> None:
    """Fit a scenario's demand and drivers to counts, speeds, journey times and plate surveys."""
    from sliproad.calibration.observed.verdict import parts

    summary = call.results(
        sliproad.calibrate_corridor, "Calibrating", call.variant, "calibration"
    ).summary
    after = parts(summary["observed"])
    columns = {"Before": summary["before"], "After": after.pop(next(iter(after)))} | after
    show_verdicts(f"{summary['scenario']}: calibrated in {summary['runs']} runs", columns)
    say(f"To run it: sliproad run {call.out / 'calibrated.toml'}")
