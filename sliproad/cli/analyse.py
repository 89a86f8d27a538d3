"""The `analyse` subcommands."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli import flags
from sliproad.cli import table_flags as table
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import figure, progress_bar, say_where, show, warn

analyse = typer.Typer(no_args_is_help=True, help="Study stop-and-go waves.")


@analyse.command()
def stability(
    scenario: flags.ScenarioName,
    speed: Annotated[
        str | None, flag("SPEED", "Of the platoon. By default half the limit.")
    ] = None,
    drop: Annotated[str | None, flag("SPEED", "Of its head. By default a third of that.")] = None,
    vehicles: Annotated[int, flag("N", "In the platoon.")] = 100,
    variant: flags.Variant = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Find whether a disturbance grows along a platoon of the scenario's drivers."""
    out = out or flags.study_out(scenario, variant, "stability")
    with progress_bar("Disturbing") as progress:
        summary = sliproad.analyse_stability(
            scenario,
            speed=speed,
            drop=drop,
            vehicles=vehicles,
            variant=variant,
            overrides=flags.overrides(settings),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    rows = {"": f"{'linear':<30}simulated"}
    for name, own in summary["types"].items():
        gain = own["linear"]["gain"]
        linear = (
            "unstable even alone" if gain is None else f"{_verdict(own['linear'])}, gain {gain:.3f}"
        )
        rows[f"{name} ({own['law']})"] = f"{linear:<30}{_simulated(own['simulated'])}"
    rows["whole fleet"] = f"{'':<30}{_simulated(summary['fleet'])}"
    show(f"{summary['scenario']}, at {summary['speed_km_h']:.0f} km/h", rows)
    say_where(out, no_report)


def _verdict(own: dict[str, Any]) -> str:
    return "stable" if own["stable"] else "unstable"


def _simulated(own: dict[str, Any]) -> str:
    crash = f", crash at vehicle {own['first_crash']}" if own["first_crash"] else ""
    return f"{_verdict(own)}, mean growth {own['mean_growth']:.3f}{crash}"


@analyse.command()
def waves(
    trajectories: Annotated[
        Path, typer.Argument(help="A table of trajectories, or a run's results folder.")
    ],
    segment: Annotated[str, flag("L", "Over which speeds are measured.")] = "100 m",
    below: Annotated[str, flag("SPEED", "Only waves that fall below this count.")] = "60 km/h",
    link: Annotated[str | None, flag("NAME", "Only this link, or NGSIM's Location.")] = None,
    feet: table.Feet = False,
    column: table.Columns = None,
    unit: table.Units = None,
    sheet: table.Sheet = None,
    encoding: table.Encoding = None,
    decimal: table.Decimal = None,
    date_order: table.DateOrder = None,
    seed: Annotated[int | None, flag("N", "Without effect: nothing here is drawn.")] = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Find where oscillations form and grow, and trace them to lane changes."""
    out = out or flags.study_out(str(trajectories.absolute()), None, "waves")
    summary = sliproad.analyse_waves(
        trajectories,
        segment=segment,
        below=below,
        link=link,
        feet=feet,
        columns=table.pairs("--column", column),
        units=table.pairs("--unit", unit),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        out=out,
        report=not no_report,
    ).summary
    warn(summary["warnings"])
    traced = "{events:,}, of which {traced_pct:.0f}% follow a lane change; "
    traced += "by chance {by_chance_pct:.0f}% (p = {p_value:.2g})"
    rows = {
        kind.capitalize(): traced.format(**summary[kind]) if summary[kind]["events"] else "none"
        for kind in ("formation", "growth")
    }
    rows["Wave speed"] = figure(summary["wave_speed_km_h"], "km/h upstream")
    show(f"{summary['vehicles']:,} vehicles, {summary['lane_changes']:,} lane changes", rows)
    say_where(out, no_report)
