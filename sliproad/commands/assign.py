"""`sliproad assign`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

from sliproad.controllers.assignment.dynamic.catalogue import LOADERS
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import DURATION
from sliproad.study.checks import PathLike, Quantity, number, refuse, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.options import OneVariant, StaticNetwork
from sliproad.study.overview import Listing, Overview, to_include
from sliproad.study.static_assignment import assign_statically
from sliproad.study.static_cases import open_case


class AssignOptions(StaticNetwork, OneVariant):
    """Those of the network are for static assignment, but for the demand's scale and overrule."""


def _folder(given: Mapping[str, Any]) -> list[str]:
    kind = given["objective"].replace("equilibrium", "assign")
    return [given["variant"], kind, given["loader"] * (given["loader"] != "static")]


@command(folder=_folder, report="static_assignment:assignment_report")
def assign(
    study: Study,
    scenario: ScenarioLike,
    *,
    objective: Literal["equilibrium", "optimum", "logit"] = "equilibrium",
    loader: Literal["static", "queue", "ltm", "micro"] = "static",
    method: Literal["paths", "packets"] | None = None,
    interval: Annotated[Quantity, within(DURATION, "1 s", "24 h")] = None,
    gap: Annotated[float | None, number(0, 0.999)] = None,
    iterations: Annotated[int | None, whole(0)] = None,
    warm_start: PathLike | Results | None = None,
    dispersion: Annotated[float, number(1e-9, 1e9)] = 0.5,
    alternatives: Annotated[int, whole(1, 100)] = 8,
    anarchy: bool = True,
    routes: bool = False,
    **shared: Unpack[AssignOptions],
) -> Results:
    """Let drivers choose their routes, or find the routes that are best for all.

    Args:
        scenario: A TOML file, a .sumocfg, an example's name, or a TNTP network.
        objective: The user equilibrium, the system optimum, or a logit equilibrium.
        loader: The model of flows. With all but static, they vary in time.
        method: How a loader's optimum is found. By default paths.
        interval: A loader's route shares hold this long. By default 5 min.
        gap: The relative gap to reach. If static, by default 1e-8.
        iterations: Stop after so many. If static, by default 200.
        warm_start: Earlier results, or their folder, to begin from.
        dispersion: Logit's weight on cost: per minute, or per unit of a TNTP file.
        alternatives: Logit offers each pair so many of its cheapest routes.
        anarchy: Also find the price of anarchy, which takes a second solution.
        routes: TNTP: also give the table of routes.

    Returns:
        If static, the tables `links`, `pairs` and, where they apply, `routes`, `turns`,
        `stop_lines` and `shapes`. Otherwise `links`, `routes`, `route_flows` and `iterations`.

    Example:
        >>> sliproad.assign("braess").summary["price_of_anarchy"] >= 1
        True
    """
    if loader == "static":
        refuse("is for flows that vary in time. Add a --loader", method=method, interval=interval)
        return assign_statically(open_case(study, scenario), study.given, study.progress())
    from sliproad.study.dynamic_assignment import assign_in_time, setting_of

    setting, method = setting_of(study, scenario), method or "paths"
    return assign_in_time(setting, objective, method, gap, iterations, anarchy, study.progress())


def overview(results: Results, out: Path, loader: str) -> Overview:
    summary = results.summary
    if loader == "static":
        yield Listing(
            "{scenario}: static {sought}".format(**summary), _static_rows(summary).items()
        )
    else:
        title = f"{summary['scenario']}: {summary['sought']} in {LOADERS[loader]}"
        yield Listing(title, _dynamic_rows(summary).items())
    if "includes" in summary:
        yield to_include("simulate these routes with sliproad run", out, "routes.toml")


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
