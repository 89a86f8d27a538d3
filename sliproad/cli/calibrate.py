"""The `calibrate` subcommands."""

from pathlib import Path
from typing import Annotated

import typer

import sliproad
from sliproad.cli.flags import NoReport, Out, Seed, default_out, stem
from sliproad.cli.table_flags import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Feet,
    Sheet,
    Units,
    flag,
    pairs,
)
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn

calibrate = typer.Typer(no_args_is_help=True, help="Fit models to field data.")


@calibrate.command()
def merge(
    trajectories: Annotated[
        Path, typer.Argument(help="A table of trajectories, or a run's results folder.")
    ],
    ramp_lane: Annotated[str, flag("L", "The acceleration lane.")],
    target_lane: Annotated[str, flag("L", "The lane that drivers merge into.")],
    lane_end: Annotated[
        str, flag("X", "Where the ramp lane ends: in the file's unit, or as '212 m'.")
    ],
    lane_start: Annotated[
        str | None,
        flag("X", "From where drivers may merge. By default where the lane's rows begin."),
    ] = None,
    link: Annotated[
        str | None, flag("NAME", "The link with the ramp lane, or NGSIM's Location.")
    ] = None,
    model: Annotated[
        str, flag("NAME", "game, gap-acceptance or three-state: the one that gets intervals.")
    ] = "game",
    equilibrium: Annotated[
        str, flag("KIND", "quantal (by likelihood) or nash (by the paper's least squares).")
    ] = "quantal",
    interval: Annotated[str, flag("T", "The time between a driver's decisions.")] = "1 s",
    resamples: Annotated[int, flag("N", "Bootstrap fits for the intervals.")] = 200,
    alone: Annotated[
        bool, typer.Option("--alone", help="Skip the other merge models, to save time.")
    ] = False,
    feet: Feet = False,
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
    """Fit the merging game to trajectories, and write parameters that a scenario can include."""
    out = out or default_out(f"{stem(str(trajectories.absolute()))}-merge")
    with progress_bar("Fitting") as progress:
        summary = sliproad.calibrate_merge(
            trajectories,
            ramp_lane=ramp_lane,
            target_lane=target_lane,
            lane_end=lane_end,
            lane_start=lane_start,
            link=link,
            model=model,
            equilibrium=equilibrium,
            interval=interval,
            resamples=resamples,
            alone=alone,
            seed=seed,
            feet=feet,
            columns=pairs("--column", column),
            units=pairs("--unit", unit),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    counts = "{all:,} decisions, {scored:,} of them with a safe gap".format(**summary["decisions"])
    rows = {
        name: f"{scores['log_loss']:8.3f}  {scores['accuracy']:8.1%}"
        for name, scores in summary["cross_validation"].items()
    }
    show(f"{summary['merges']:,} merges, {counts}", {"Held out": "log loss  accuracy"} | rows)
    say(f"Not identified by these data: {', '.join(summary['not_identified']) or 'none'}")
    parameters = (out / "merge.toml").as_posix()
    say(f'To simulate with the fit, add to a scenario: include = "{parameters}"')
    say_where(out, no_report)
