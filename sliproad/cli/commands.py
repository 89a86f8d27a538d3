"""The subcommands and their flags."""

import gc
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

import sliproad
from sliproad.cli import corridor, detectors, incidents, lanes, plate_days, plates, surveying
from sliproad.cli.adapt import adapt
from sliproad.cli.analyse import analyse
from sliproad.cli.assign import assign
from sliproad.cli.bus_priority import priority
from sliproad.cli.calibrate import calibrate
from sliproad.cli.compare import compare
from sliproad.cli.design import design
from sliproad.cli.flags import (
    ScenarioName,
    Settings,
    Variant,
    overrides,
    stem,
)
from sliproad.cli.following import following
from sliproad.cli.interrupts import heeding_interrupts
from sliproad.cli.policies import policies
from sliproad.cli.reserve import reserve
from sliproad.cli.run import run
from sliproad.cli.signals import signals
from sliproad.cli.terminal import say, show, warn
from sliproad.cli.validate import validate
from sliproad.sim.errors import ControllerError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(calibrate, name="calibrate")
optimise = typer.Typer(no_args_is_help=True, help="Find the best plan.")
app.add_typer(optimise, name="optimise")
surveys = typer.Typer(no_args_is_help=True, help="Work with licence-plate surveys.")
app.add_typer(surveys, name="plates")


def _print_version(asked: bool) -> None:
    if asked:
        say(f"sliproad {sliproad.__version__}")
        raise typer.Exit


@app.callback()
def _front(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate road traffic, vehicle by vehicle. To begin: sliproad run on-ramp"""


@app.command()
def examples() -> None:
    """List the examples, which can be run by name."""
    lines = {}
    for name, description, variants in sliproad.examples().itertuples(index=False):
        lines[name] = description + (f" Variants: {', '.join(variants)}." if variants else "")
    show("Examples", lines)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The file to make, with or without .toml.")],
    example: Annotated[str, typer.Option("--from", help="The example to copy.")] = "on-ramp",
) -> None:
    """Start a scenario file from an example."""
    path = sliproad.new(name, example)
    say(f"Wrote {path}. Edit it, then: sliproad run {path}")


@app.command()
def check(scenario: ScenarioName, settings: Settings = None, variant: Variant = None) -> None:
    """Check a scenario and its variants without running them."""
    facts = sliproad.check(scenario, variant=variant, overrides=overrides(settings))
    warn(facts["warnings"])
    rows = {"Road": f"{facts['links']:,} links, {facts['lane_km']:,.1f} lane-km"}
    for key in ("vehicles", "detectors", "cameras", "signals", "meters"):
        rows[key.capitalize()] = f"{facts[key]:,}"
    rows |= {key.capitalize(): ", ".join(facts[key]) or "-" for key in ("controllers", "variants")}
    show(f"{scenario} is ready to run.", rows)


@app.command()
def convert(
    file: Annotated[str, typer.Argument(help="A .sumocfg, or a scenario with a corridor.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The file to write.")] = None,
) -> None:
    """Write a SUMO scenario or a corridor as TOML, in the general form of links and lanes."""
    loaded = sliproad.load(file)
    out = out or Path(stem(file) + ("-general.toml" if loaded.corridor else ".toml"))
    warn(sliproad.convert(loaded, out)._warnings)
    say(f"Wrote {out}.")


app.command()(run)
app.command()(compare)
app.command()(validate)
app.command()(policies)
app.command()(assign)
app.command()(adapt)
app.add_typer(analyse, name="analyse")
calibrate.command()(following)
calibrate.command()(corridor.corridor)
calibrate.command()(detectors.diagram)
calibrate.command()(detectors.breakdown)
calibrate.command()(incidents.detector)
optimise.command()(signals)
optimise.command()(reserve)
optimise.command()(priority)
optimise.command()(design)
optimise.command()(lanes.lanes)
for _command in (*plates.COMMANDS, *plate_days.COMMANDS, *surveying.COMMANDS):
    surveys.command()(_command)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=True)


def main() -> None:
    """Run the command line. Bad input ends it with one message and exit code 2."""
    logging.getLogger("sliproad").addHandler(_Notices())
    try:
        with heeding_interrupts():
            app(prog_name="sliproad")
    except (InputError, ControllerError) as error:
        say(f"Error: {error}", error=True)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python takes 0.3 s to look for garbage as it exits
