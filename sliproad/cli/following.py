"""The `calibrate following` command."""

from pathlib import Path
from typing import Annotated

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import Feet, TableFlags, Workers, flag
from sliproad.cli.terminal import say_include_line, show

_LINE = "{:>8}{:>13}{:>12}{:>16}{:>13}".format


@command(TableFlags)
def following(
    call: Call,
    trajectories: Annotated[
        Path, typer.Argument(help="Episodes of following, trajectories, or a run's results folder.")
    ],
    laws: Annotated[
        list[str] | None, flag("NAME", "One of ours, or module:function. Repeatable.", "--law")
    ] = None,
    also_fit: Annotated[
        list[str] | None, flag("NAME", "One more parameter to fit. Repeatable.")
    ] = None,
    speed_limit: Annotated[
        str | None, flag("SPEED", "The drivers' desired speed. By default 110 km/h.")
    ] = None,
    max_drivers: Annotated[int, flag("N", "Beyond so many, a sample is fitted.")] = 500,
    front_to_front: Annotated[
        bool,
        typer.Option("--front-to-front", help="The episodes' spacing includes a car's length."),
    ] = False,
    link: Annotated[str | None, flag("NAME", "NGSIM's Location.")] = None,
    feet: Feet = False,
    workers: Workers = None,
) -> None:
    """Fit car-following laws to each driver, and write a population that a scenario can include."""
    summary = call.results(sliproad.calibrate_following, "Fitting", "following").summary
    rows = {
        name: _LINE(
            *(
                f"{own[key]:.2f}"
                for key in ("default_m", "pooled_m", "held_out_m", "log_likelihood")
            ),
            f"{own['wins_pct']:.0f}%",
        )
        for name, own in summary["laws"].items()
    }
    header = _LINE("default", "one for all", "per driver", "log-likelihood", "drivers won")
    show(f"{summary['drivers']:,} drivers: held-out spacing error in metres", {"": header} | rows)
    say_include_line(f"simulate these drivers by {summary['best']}", call.out / "drivers.toml")
