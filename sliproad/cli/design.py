"""The `optimise design` command."""

from typing import Annotated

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
from sliproad.cli.table_flags import Columns, Decimal, Encoding, Sheet, flag, pairs
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn
from sliproad.sim.errors import InputError

_MOST_ROWS = 12
_PARTS = ("min", "max", "price")


def design(
    scenario: Source,
    link: Annotated[
        list[str] | None, flag("NAME[=MIN:MAX:PRICE]", "A link whose capacity is open. Repeatable.")
    ] = None,
    links: Annotated[str | None, flag("FILE", "Or a table of link, min, max and price.")] = None,
    price: Annotated[float | None, flag("P", "Of a unit of capacity, in travel cost.")] = None,
    price_power: Annotated[float, flag("N", "Spending rises with this power of it.")] = 1.0,
    budget: Annotated[float | None, flag("B", "Limit spending, rather than add it.")] = None,
    splits: Annotated[
        bool, typer.Option("--splits", help="Design green times as well as capacities.")
    ] = False,
    rounds: Annotated[int, flag("N", "The most equilibrium constraints to generate.")] = 10,
    gap: Annotated[float, flag("G", "The relative gap of each assignment.")] = 1e-10,
    trips: Trips = None,
    nodes: Nodes = None,
    toll_weight: TollWeight = None,
    distance_weight: DistanceWeight = None,
    demand_scale: DemandScale = 1.0,
    skip_unconnected: SkipUnconnected = False,
    begin: Begin = None,
    end: End = None,
    overrule: Overrule = False,
    bpr_b: BprB = None,
    bpr_power: BprPower = None,
    column: Columns = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the capacities or green times that are best once drivers have rerouted."""
    if link and links:
        raise InputError("Give --link or --links, not both.")
    out = out or default_out(f"{source_name(scenario, variant)}-design")
    with progress_bar("Designing") as progress:
        summary = sliproad.optimise_design(
            scenario,
            links=dict(map(_candidate, link)) if link else links,
            price=price,
            price_power=price_power,
            budget=budget,
            splits=splits,
            rounds=rounds,
            gap=gap,
            trips=trips,
            nodes=nodes,
            toll_weight=toll_weight,
            distance_weight=distance_weight,
            demand_scale=demand_scale,
            skip_unconnected=skip_unconnected,
            begin=begin,
            end=end,
            overrule=overrule,
            bpr_b=bpr_b,
            bpr_power=bpr_power,
            columns=pairs("--column", column),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            variant=variant,
            overrides=overrides(settings),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    costs = {
        "As it stands": "present",
        "System optimum (the bound)": "bound",
        "Its design, at equilibrium": "equilibrium_at_bound",
        f"Constraint generation ({summary['constraints']})": "constraint_generation",
        "Best design": "objective",
    }
    unit = "" if summary["units"] == "file" else ", veh h per hour"
    show(f"{summary['scenario']}: cost{unit}", {k: f"{summary[v]:,.3f}" for k, v in costs.items()})
    levers = sorted(summary["design"], key=lambda row: -abs(row["best"] / row["present"] - 1))
    show(
        "The best design" + ", greatest changes" * (len(levers) > _MOST_ROWS),
        {
            f"{row['name']} {row['kind']}": f"{row['best']:.5g}, from {row['present']:.5g}"
            for row in (levers[:_MOST_ROWS] if len(levers) > _MOST_ROWS else summary["design"])
        },
    )
    if "signals.toml" in summary.get("includes", {}):
        say(f'To use these greens, add --set "include={(out / "signals.toml").as_posix()}"')
    say_where(out, no_report)


def _candidate(text: str) -> tuple[str, dict[str, str]]:
    name, _, figures = text.partition("=")
    if figures.count(":") >= len(_PARTS):
        raise InputError(
            f"--link {text}: expected NAME=MIN:MAX:PRICE. Any of the three may be empty."
        )
    parts = zip(_PARTS, figures.split(":"), strict=False)
    return name.strip(), {part: value for part, value in parts if value.strip()}
