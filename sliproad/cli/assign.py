"""The `assign` command."""

from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.flags import NoReport, Out, Seed, Settings, Variant, default_out, overrides
from sliproad.cli.static_flags import (
    Begin,
    BprB,
    BprPower,
    DemandScale,
    DistanceWeight,
    End,
    Nodes,
    Overrule,
    SkipUnconnected,
    Source,
    TollWeight,
    Trips,
    source_name,
)
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS


def assign(
    scenario: Source,
    trips: Trips = None,
    objective: Annotated[str, flag("NAME", "equilibrium, optimum or logit.")] = "equilibrium",
    loader: Annotated[
        str, flag("NAME", f"static, or for flows that vary in time: {', '.join(LOADERS)}.")
    ] = "static",
    method: Annotated[str | None, flag("NAME", "For a loader's optimum: paths or packets.")] = None,
    interval: Annotated[str | None, flag("T", "A loader's shares hold this long: 5 min.")] = None,
    gap: Annotated[float | None, flag("G", "The relative gap to reach. If static, 1e-8.")] = None,
    iterations: Annotated[int | None, flag("N", "Stop after so many. If static, 200.")] = None,
    warm_start: Annotated[str | None, flag("DIR", "Begin from earlier results.")] = None,
    toll_weight: TollWeight = None,
    distance_weight: DistanceWeight = None,
    demand_scale: DemandScale = 1.0,
    dispersion: Annotated[
        float, flag("X", "Logit's weight on cost: per minute, or per unit of a TNTP file.")
    ] = 0.5,
    alternatives: Annotated[int, flag("N", "Logit offers each pair its cheapest N routes.")] = 8,
    no_anarchy: Annotated[
        bool, typer.Option("--no-anarchy", help="Save the time that the price of anarchy takes.")
    ] = False,
    skip_unconnected: SkipUnconnected = False,
    routes: Annotated[bool, typer.Option("--routes", help="TNTP: also write routes.csv.")] = False,
    nodes: Nodes = None,
    begin: Begin = None,
    end: End = None,
    overrule: Overrule = False,
    bpr_b: BprB = None,
    bpr_power: BprPower = None,
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Let drivers choose their routes, or find the routes that are best for all."""
    kind = "assign" if objective == "equilibrium" else objective
    kind += "" if loader == "static" else f"-{loader}"
    out = out or default_out(f"{source_name(scenario, variant)}-{kind}")
    with progress_bar("Assigning") as progress:
        summary = sliproad.assign(
            scenario,
            trips=trips,
            nodes=nodes,
            objective=objective,
            loader=loader,
            method=method,
            interval=interval,
            gap=gap,
            iterations=iterations,
            warm_start=warm_start,
            toll_weight=toll_weight,
            distance_weight=distance_weight,
            demand_scale=demand_scale,
            dispersion=dispersion,
            alternatives=alternatives,
            anarchy=not no_anarchy,
            skip_unconnected=skip_unconnected,
            routes=routes,
            begin=begin,
            end=end,
            overrule=overrule,
            bpr_b=bpr_b,
            bpr_power=bpr_power,
            variant=variant,
            overrides=overrides(settings),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    if loader == "static":
        show(f"{summary['scenario']}: static {summary['sought']}", _static_rows(summary))
    else:
        title = f"{summary['scenario']}: {summary['sought']} in {LOADERS[loader]}"
        show(title, _dynamic_rows(summary))
    if "includes" in summary:
        file = (out / "routes.toml").as_posix()
        say(f'To simulate these routes, add --set "include={file}" to sliproad run')
    say_where(out, no_report)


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
