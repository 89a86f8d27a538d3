"""The `optimise lanes` command."""

from typing import Annotated, Any

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import (
    BatchFlags,
    Model,
    Replications,
    ScenarioFlags,
    ScenarioName,
    TableFlags,
    flag,
)
from sliproad.cli.terminal import change, say, say_include, show

_LINE = "{:>5}{:>12}{:>12}  {}".format
_MOST_SPLITS = 8


@command(TableFlags, ScenarioFlags, BatchFlags)
def lanes(
    call: Call,
    scenario: ScenarioName,
    period: Annotated[str, flag("T", "The barrier may move once in this long.")] = "10 min",
    move_cost: Annotated[float, flag("N", "The price of a move, in vehicle-hours.")] = 10.0,
    capacity: Annotated[
        str | None, flag("FLOW", "Of one lane. By default it follows from the drivers.")
    ] = None,
    controller: Annotated[str | None, flag("NAME", "Which one, if there are several.")] = None,
    table: Annotated[
        str | None, flag("FILE", "Traffic per lane, for the linear and quadratic models.")
    ] = None,
    initial: Annotated[
        list[str] | None, flag("DIRECTION=N", "Vehicles that those two count on from. Repeatable.")
    ] = None,
    replications: Replications = 10,
    model: Model = "micro",
) -> None:
    """Plan when to move the barrier between two directions, and try the plans."""
    summary = call.results(
        sliproad.optimise_lanes, "Trying the plans", call.variant, "lanes"
    ).summary
    plans, (first, second) = summary["plans"], summary["directions"]
    splits = {name: _splits(found["plan"], first, second) for name, found in plans.items()}
    show(f"{summary['scenario']}: lanes {first}+{second}", splits)
    header = _LINE("moves", "throughput", "veh h", "change (95% interval)")
    show(
        f"{summary['replications']} runs of the {summary['model']} model (seed {summary['seed']})",
        {"": header} | {name: _row(found) for name, found in plans.items()},
    )
    if summary["best"] == "scenario":
        say("With the price of its moves, no plan beats the scenario's own.")
    else:
        say(f"The {summary['best']} plan is best.")
        say_include("run it", call.out, "lanes.toml")


def _splits(plan: list[dict[str, Any]], first: str, second: str) -> str:
    shown = [f"{split['begin']} {split[first]}+{split[second]}" for split in plan[:_MOST_SPLITS]]
    return ", ".join(shown + ["..."] * (len(plan) > _MOST_SPLITS))


def _row(found: dict[str, Any]) -> str:
    return _LINE(
        found["moves"],
        "-" if found["throughput"] is None else f"{found['throughput']:,.0f}",
        f"{found['total_time_veh_h']['mean']:,.1f}",
        "" if found["outcome"] == "baseline" else change(found["change_pct"]),
    ).rstrip()
