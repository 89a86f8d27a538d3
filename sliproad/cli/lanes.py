"""The `optimise lanes` command."""

from typing import Annotated, Any

import sliproad
from sliproad.cli.flags import (
    Cluster,
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Settings,
    Variant,
    Workers,
    overrides,
    study_out,
)
from sliproad.cli.table_flags import Columns, Decimal, Encoding, Sheet, flag, pairs
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn

_LINE = "{:>5}{:>12}{:>12}  {}".format
_MOST_SPLITS = 8


def lanes(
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
    column: Columns = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    replications: Annotated[int, flag("N", "Runs of each plan.")] = 10,
    model: Annotated[str, flag("NAME", "The traffic model that runs the plans.")] = "micro",
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Plan when to move the barrier between two directions, and try the plans."""
    out = out or study_out(scenario, variant, "lanes")
    with progress_bar("Trying the plans") as progress:
        summary = sliproad.optimise_lanes(
            scenario,
            controller=controller,
            period=period,
            capacity=capacity,
            move_cost=move_cost,
            table=table,
            initial=pairs("--initial", initial),
            columns=pairs("--column", column),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            variant=variant,
            overrides=overrides(settings),
            replications=replications,
            model=model,
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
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
        file = (out / "lanes.toml").as_posix()
        say(f'The {summary["best"]} plan is best. To run it, add --set "include={file}"')
    say_where(out, no_report)


def _splits(plan: list[dict[str, Any]], first: str, second: str) -> str:
    shown = [f"{split['begin']} {split[first]}+{split[second]}" for split in plan[:_MOST_SPLITS]]
    return ", ".join(shown + ["..."] * (len(plan) > _MOST_SPLITS))


def _row(found: dict[str, Any]) -> str:
    known = found["outcome"] != "baseline" and found["change_pct"]["mean"] is not None
    change = "{mean:+z.1f}% ({low:+z.1f} to {high:+z.1f})" if known else ""
    return _LINE(
        found["moves"],
        "-" if found["throughput"] is None else f"{found['throughput']:,.0f}",
        f"{found['total_time_veh_h']['mean']:,.1f}",
        change.format(**found["change_pct"]),
    ).rstrip()
