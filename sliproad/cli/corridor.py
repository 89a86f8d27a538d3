"""The `calibrate corridor` command."""

from typing import Annotated, Any

import typer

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
from sliproad.cli.observed_flags import show_verdicts, with_field_data
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import progress_bar, say, say_where, warn


@with_field_data
def corridor(
    scenario: ScenarioName,
    data: Any,
    budget: Annotated[
        int, typer.Option(metavar="N", help="The most runs of the micro model.")
    ] = 80,
    fit: Annotated[
        str, flag("PARTS", "What may change, with commas between them.")
    ] = "demand,capacities,drivers",
    prior_error: Annotated[
        str | None, flag("SHARE", "How far the scenario's demand may be off. By default 30%.")
    ] = None,
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Fit a scenario's demand and drivers to counts, speeds, journey times and plate surveys."""
    from sliproad.calibration.observed.verdict import parts

    out = out or default_out(stem(scenario) + "-calibration")
    with progress_bar("Calibrating") as progress:
        summary = sliproad.calibrate_corridor(
            scenario,
            variant=variant,
            overrides=overrides(settings),
            budget=budget,
            fit=fit,
            prior_error=prior_error,
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
            **vars(data),
        ).summary
    warn(summary["warnings"])
    after = parts(summary["observed"])
    columns = {"Before": summary["before"], "After": after.pop(next(iter(after)))} | after
    show_verdicts(f"{summary['scenario']}: calibrated in {summary['runs']} runs", columns)
    say(f"To run it: sliproad run {out / 'calibrated.toml'}")
    say_where(out, no_report)
