"""The `assign` command."""

from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import ScenarioFlags, flag
from sliproad.cli.static_flags import NetworkFlags, PeriodFlags, Source
from sliproad.cli.terminal import say_include, show
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS


@command(NetworkFlags, PeriodFlags, ScenarioFlags)
def assign(
    call: Call,
    scenario: Source,
    objective: Annotated[str, flag("NAME", "equilibrium, optimum or logit.")] = "equilibrium",
    loader: Annotated[
        str, flag("NAME", f"static, or for flows that vary in time: {', '.join(LOADERS)}.")
    ] = "static",
    method: Annotated[str | None, flag("NAME", "For a loader's optimum: paths or packets.")] = None,
    interval: Annotated[str | None, flag("T", "A loader's shares hold this long: 5 min.")] = None,
    gap: Annotated[float | None, flag("G", "The relative gap to reach. If static, 1e-8.")] = None,
    iterations: Annotated[int | None, flag("N", "Stop after so many. If static, 200.")] = None,
    warm_start: Annotated[str | None, flag("DIR", "Begin from earlier results.")] = None,
    dispersion: Annotated[
        float, flag("X", "Logit's weight on cost: per minute, or per unit of a TNTP file.")
    ] = 0.5,
    alternatives: Annotated[int, flag("N", "Logit offers each pair its cheapest N routes.")] = 8,
    no_anarchy: Annotated[
        bool, typer.Option("--no-anarchy", help="Save the time that the price of anarchy takes.")
    ] = False,
    routes: Annotated[bool, typer.Option("--routes", help="TNTP: also write routes.csv.")] = False,
) -> None:
    """Let drivers choose their routes, or find the routes that are best for all."""
    kind = "assign" if objective == "equilibrium" else objective
    kind += "" if loader == "static" else f"-{loader}"
    summary = call.results(sliproad.assign, "Assigning", call.variant, kind).summary
    if loader == "static":
        show(f"{summary['scenario']}: static {summary['sought']}", _static_rows(summary))
    else:
        title = f"{summary['scenario']}: {summary['sought']} in {LOADERS[loader]}"
        show(title, _dynamic_rows(summary))
    if "includes" in summary:
        say_include("simulate these routes with sliproad run", call.out, "routes.toml")


def _static_rows(summary: dict[str, Any]) -> dict[str, str]:
    flow, cost = ("", "") if summary["units"] == "file" else (" veh/h", " veh h per hour")
    verdict = "" if summary["converged"] else f", short of {summary['target_gap']:g}"
    rows = {
        "Trips": f"{summary['trips']:,.1f}{flow}",
        "Routes in use": f"{summary['routes']:,}",
        "Objective": f"{summary['objective']:,.3f}{cost}",
        "Total cost": f"{summary['total_cost']:,.3f}{cost}",
        "Relative gap": f"{summary['relative_gap']:.1e}{verdict}",
        "Iterations": f"{summary['iterations']} in {summary['engine_seconds']:.2f} s",
        "Over capacity": f"{summary['over_capacity']['count']:,}",
    }
    if summary["price_of_anarchy"] is not None:
        rows["Price of anarchy"] = f"{summary['price_of_anarchy']:.4f}"
    return rows


def _dynamic_rows(summary: dict[str, Any]) -> dict[str, str]:
    settled, best = summary["equilibrium"], summary["optimum"]
    total = "{total_time_veh_h:,.1f} veh h, after {iterations} iteration(s)".format
    verdict = "" if summary["converged"] else f", short of {summary['target_gap']:g}"
    rows = {
        "Vehicles": f"{summary['vehicles']:,.0f}",
        "Equilibrium": total(**settled),
        "Relative gap": f"{settled['relative_gap']:.2g}{verdict}",
    }
    if best:
        rows["Optimum"] = total(**best)
    if summary["price_of_anarchy"] is not None:
        rows["Price of anarchy"] = f"{summary['price_of_anarchy']:.3f}"
    return rows
