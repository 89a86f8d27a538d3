"""The `calibrate merge` command."""

from typing import Annotated

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import Feet, TableFlags, Trajectories, flag
from sliproad.cli.terminal import say, say_include_line, show


@command(TableFlags)
def merge(
    call: Call,
    trajectories: Trajectories,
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
        str, flag("NAME", "game, gap-acceptance or three-state: the one for merge.toml.")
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
) -> None:
    """Fit the merging game to trajectories, and write parameters that a scenario can include."""
    summary = call.results(sliproad.calibrate_merge, "Fitting", "merge").summary
    counts = "{all:,} decisions, {scored:,} of them with a safe gap".format(**summary["decisions"])
    rows = {
        name: f"{scores['log_loss']:8.3f}  {scores['accuracy']:8.1%}"
        for name, scores in summary["cross_validation"].items()
    }
    show(f"{summary['merges']:,} merges, {counts}", {"Held out": "log loss  accuracy"} | rows)
    say(f"Not identified by these data: {', '.join(summary['not_identified']) or 'none'}")
    say_include_line("simulate with the fit", call.out / "merge.toml")
