"""The `calibrate following` command."""

from pathlib import Path
from typing import Annotated

import typer

import sliproad
from sliproad.cli import flags
from sliproad.cli import table_flags as table
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn

_LINE = "{:>8}{:>13}{:>12}{:>16}{:>13}".format


def following(
    trajectories: Annotated[
        Path, typer.Argument(help="Episodes of following, trajectories, or a run's results folder.")
    ],
    law: Annotated[
        list[str] | None, flag("NAME", "One of ours, or module:function. Repeatable.")
    ] = None,
    fit: Annotated[list[str] | None, flag("NAME", "One more parameter to fit. Repeatable.")] = None,
    speed_limit: Annotated[
        str | None, flag("SPEED", "The drivers' desired speed. By default 110 km/h.")
    ] = None,
    most_drivers: Annotated[int, flag("N", "Beyond so many, a sample is fitted.")] = 500,
    front_to_front: Annotated[
        bool,
        typer.Option("--front-to-front", help="The episodes' spacing includes a car's length."),
    ] = False,
    link: Annotated[str | None, flag("NAME", "NGSIM's Location.")] = None,
    feet: table.Feet = False,
    column: table.Columns = None,
    unit: table.Units = None,
    sheet: table.Sheet = None,
    encoding: table.Encoding = None,
    decimal: table.Decimal = None,
    date_order: table.DateOrder = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Fit car-following laws to each driver, and write a population that a scenario can include."""
    out = out or flags.study_out(str(trajectories.absolute()), None, "following")
    with progress_bar("Fitting") as progress:
        summary = sliproad.calibrate_following(
            trajectories,
            laws=law or None,
            fit=fit or (),
            speed_limit=speed_limit,
            most_drivers=most_drivers,
            front_to_front=front_to_front,
            link=link,
            feet=feet,
            columns=table.pairs("--column", column),
            units=table.pairs("--unit", unit),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            seed=seed,
            workers=workers,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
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
    file = (out / "drivers.toml").as_posix()
    say(f'To simulate these drivers by {summary["best"]}, add to a scenario: include = "{file}"')
    say_where(out, no_report)
