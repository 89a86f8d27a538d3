"""The report of a static `assign`: totals, flows on the map, the fullest links, and convergence."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sliproad.report.dynamic_assignment import dynamic_assignment_report
from sliproad.report.figures import significant
from sliproad.report.flow_map import SATURATION, change_scale, flow_map
from sliproad.report.frame import framed, warned
from sliproad.report.page import Block, Code, Notice, Section, Table, Text, Tile, Tiles, number
from sliproad.report.plots import BLUE, GREY, RED, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_ROWS = 15
_SUBJECTS = {
    "equilibrium": ("User equilibrium", "Beckmann's"),
    "optimum": ("System optimum", "total cost"),
    "logit": ("Logit equilibrium", "Fisk's"),
}
_ROUNDING = 1e-16


def assignment_report(results: Results) -> str:
    """The page, as HTML."""
    if (summary := results.summary)["loader"] != "static":
        return dynamic_assignment_report(results)
    facts = case_facts(summary)
    if summary["sought"] == "logit":
        facts["Dispersion"] = f"{summary['dispersion']:g}"
    return framed(
        summary,
        f"Static assignment: {_SUBJECTS[summary['sought']][0].lower()}",
        facts=facts,
        notices=static_notices(summary),
        sections=[
            _totals(summary),
            flows_section(results),
            _anarchy(results),
            _routes(results),
            _convergence(results),
        ],
    )


def case_facts(summary: dict[str, Any]) -> dict[str, str]:
    """What was assigned."""
    facts = {"Units": "the file's own"}
    if summary["units"] != "file":
        facts = {"Mean flows": f"{clock(summary['start_s'])} to {clock(summary['end_s'])}"}
    facts["Links"] = number(summary["links"])
    for name, usual in (("toll_weight", 0), ("distance_weight", 0), ("demand_scale", 1)):
        if summary.get(name, usual) != usual:
            facts[name.replace("_", " ").capitalize()] = f"{summary[name]:g}"
    return facts


def static_notices(summary: dict[str, Any]) -> list[Notice]:
    """A solver that stopped short, demand beyond capacity, and any other warnings."""
    short, over = summary["shortfall"], summary["over_capacity"]["message"]
    others = [text for text in summary["warnings"] if text not in (short, over)]
    return [
        *warned([short] if short else [], "Not converged", severe=True),
        *warned([over] if over else [], "Demand beyond capacity"),
        *warned(others),
    ]


def flows_section(results: Results, title: str = "Flows") -> Section:
    """The map, and the links and stop lines that are nearest to capacity."""
    links, (flow, time) = _plain(results.links).set_index("link"), _units(results.summary)
    blocks: list[Block] = []
    if "shapes" in results.tables:
        about = f"Flow{flow}, by width: the widest is {significant(links['flow'].max(), 3)}"
        parts = [results.tables[name] for name in ("links", "stop_lines") if name in results.tables]
        worst = pd.concat(parts).groupby("link")["saturation"].max()
        blocks.append(flow_map(about, results.shapes, links["flow"], worst, SATURATION))
    columns = ["flow", "capacity", "free_time", "time"]
    fullest = links.sort_values(["saturation", "flow"], ascending=False)[:_MOST_ROWS]
    rows = [
        [
            str(name),
            *(significant(value, 3) for value in row[columns]),
            number(row["saturation"], 2),
        ]
        for name, row in fullest.iterrows()
    ]
    header = ["Fullest links", f"Flow{flow}", f"Capacity{flow}", f"Free time{time}", f"Time{time}"]
    blocks.append(Table([*header, "Flow over capacity"], rows))
    if "stop_lines" in results.tables:
        rows = [
            [
                line.stop_line,
                line.signal if line.green_share > 0 else "",
                f"{line.green_share:.0%}" if line.green_share > 0 else "gives way",
                *map(number, (line.flow_veh_h, line.capacity_veh_h, line.delay_s)),
                number(line.saturation, 2),
            ]
            for line in results.stop_lines.nlargest(_MOST_ROWS, "saturation").itertuples()
        ]
        header = ["Fullest stop lines", "Signal", "Green", f"Flow{flow}", f"Capacity{flow}"]
        blocks.append(Table([*header, f"Delay{time}", "Flow over capacity"], rows, text_columns=2))
    return Section(title, blocks)


def _units(summary: dict[str, Any]) -> tuple[str, str]:
    return ("", "") if summary["units"] == "file" else (" (veh/h)", " (s)")


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.removesuffix("_veh_h").removesuffix("_s"))


def _totals(summary: dict[str, Any]) -> Section:
    flow, cost = ("", "") if summary["units"] == "file" else ("veh/h", "veh h/h")
    ways = f"on {number(summary['routes'])} route{'s' * (summary['routes'] != 1)}"
    for name, words in (
        ("intrazonal_trips", "within zones"),
        ("background_trips", "have no choice"),
    ):
        if summary.get(name):
            ways += f"; {significant(summary[name], 3)} more {words}"
    tiles = [
        Tile("Trips", significant(summary["trips"], 3), flow, ways),
        Tile("Total cost", significant(summary["total_cost"]), cost),
        Tile("Objective", significant(summary["objective"]), cost, _SUBJECTS[summary["sought"]][1]),
        Tile(
            "Relative gap", f"{summary['relative_gap']:.1e}", note=f"aim {summary['target_gap']:g}"
        ),
    ]
    if summary["price_of_anarchy"] is not None:
        tiles.append(Tile("Price of anarchy", number(summary["price_of_anarchy"], 4)))
    return Section("Totals", [Tiles(tiles)])


def _anarchy(results: Results) -> Section | None:
    summary, links = results.summary, _plain(results.links).set_index("link")
    if summary["price_of_anarchy"] is None:
        return None
    selfish, best = summary["equilibrium_total_cost"], summary["optimum_total_cost"]
    lead = (
        f"Drivers who choose for themselves spend {significant(selfish)} in all. On the routes "
        f"that are best for all they would spend {significant(best)}, which is "
        f"{1 - 1 / summary['price_of_anarchy']:z.2%} less."
    )
    before, after = (
        links.get(f"{name}_flow", links["flow"]) for name in ("equilibrium", "optimum")
    )
    change, flow = after - before, _units(summary)[0]
    moved = change[change.abs() > 1e-4 * links["flow"].max()].abs().nlargest(_MOST_ROWS // 2 + 1)
    if moved.empty:
        return Section("The price of anarchy", [Text("The two load the links alike.")], lead)
    blocks: list[Block] = []
    if "shapes" in results.tables:
        scale = change_scale(f"Change of flow{flow}", float(f"{moved.iloc[0]:.2g}"))
        title = "What the optimum takes off, and where it puts it"
        blocks.append(flow_map(title, results.shapes, change, change, scale))
    rows = [
        [str(name), *(significant(flows[name], 3) for flows in (before, after, change))]
        for name in moved.index
    ]
    header = ["Links that differ most", f"Equilibrium{flow}", f"Optimum{flow}", f"Change{flow}"]
    return Section("The price of anarchy", [*blocks, Table(header, rows)], lead)


def _routes(results: Results) -> Section | None:
    if "routes" not in results.tables or results.routes.empty:
        return None
    routes, (flow, time) = _plain(results.routes), _units(results.summary)
    ends = [name for name in ("class", "origin", "destination") if name in routes]
    routes["trips"] = routes.groupby(ends)["flow"].transform("sum")
    routes["split"] = routes["share"] < 1 - 1e-9
    first = routes.sort_values(["split", "trips", *ends, "flow"], ascending=False)[:_MOST_ROWS]
    rows = [
        [
            *(str(row[name]) for name in (*ends, "links")),
            significant(row["flow"], 3),
            f"{row['share']:.1%}",
            significant(row["cost"], 4),
        ]
        for _, row in first.iterrows()
    ]
    header = [*map(str.capitalize, ends), "Links", f"Flow{flow}", "Share", f"Cost{time}"]
    blocks: list[Block] = [Table(header, rows, text_columns=len(ends) + 1)]
    if "includes" in results.summary:
        blocks.append(Text("To simulate them all, add to a variant of the scenario:"))
        blocks.append(Code('include = "routes.toml"'))
    return Section("Routes", blocks, "The busiest pairs that split between routes come first.")


def _convergence(results: Results) -> Section:
    summary, ratios = results.summary, results.links["saturation"].dropna()

    def gaps(axes: Axes) -> None:
        axes.semilogy(
            np.maximum(summary["gaps"], _ROUNDING), "o-", color=BLUE, ms=3, label="reached"
        )
        axes.axhline(max(summary["target_gap"], _ROUNDING), color=GREY, ls="--", label="aim")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_xlabel("Iteration")

    def loading(axes: Axes) -> None:
        ranked = np.sort(ratios)[::-1]
        axes.stairs(ranked, np.linspace(0, 100, len(ranked) + 1), color=BLUE, fill=True, alpha=0.6)
        axes.axhline(1, color=RED, label="capacity")
        axes.set(xlim=(0, 100), xlabel="Links, fullest first (%)")

    blocks: list[Block] = [plot("Relative gap", gaps)]
    blocks += [plot("Flow over capacity", loading)] if len(ratios) else []
    meaning = "what all trips cost beyond their cheapest routes, as a share of what they cost"
    if summary["sought"] == "logit":
        meaning = "the share of trips that would have to change route to fit the logit rule"
    margin = ", in marginal costs" * (summary["sought"] == "optimum")
    return Section("Convergence", blocks, f"The gap is {meaning}{margin}.")
