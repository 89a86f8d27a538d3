"""The report of a static `assign`: totals, flows on the map, the fullest links, and convergence."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sliproad.report.dynamic_assignment import dynamic_assignment_report
from sliproad.report.figures import hours, number, significant
from sliproad.report.flow_map import SATURATION, change_scale, flow_map
from sliproad.report.page import (
    Block,
    Notice,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    framed,
    include_line,
    warned,
)
from sliproad.report.plots import BLUE, GREY, RED, plot
from sliproad.report.tables import Columns, table
from sliproad.sim.results.results import Results

_MOST_ROWS = 15
_SUBJECTS = {
    "equilibrium": ("User equilibrium", "Beckmann's"),
    "optimum": ("System optimum", "total cost"),
    "logit": ("Logit equilibrium", "Fisk's"),
}
_ROUNDING = 1e-16


def assignment_report(results: Results) -> str:
    if (summary := results.summary)["loader"] != "static":
        return dynamic_assignment_report(results)
    facts = case_facts(summary) | {"Seed": None}
    if summary["sought"] == "logit":
        facts["Dispersion"] = f"{summary['dispersion']:g}"
    subject = f"Static assignment: {_SUBJECTS[summary['sought']][0].lower()}"
    sections = [_totals(summary), flows_section(results), _anarchy(results), _routes(results)]
    sections.append(_convergence(results))
    return framed(summary, subject, sections, facts, static_notices(summary))


def case_facts(summary: dict[str, Any]) -> dict[str, str | None]:
    """What was assigned."""
    facts = {"Period": None, "Units": "the file's own"}
    if summary["units"] != "file":
        facts = {"Period": None, "Mean flows": hours(summary["start_s"], summary["end_s"])}
    facts["Links"] = number(summary["links"])
    for name, usual in (("toll_weight", 0), ("distance_weight", 0), ("demand_scale", 1)):
        if summary.get(name, usual) != usual:
            facts[name.replace("_", " ").capitalize()] = f"{summary[name]:g}"
    return facts


def static_notices(summary: dict[str, Any]) -> list[Notice]:
    """A solver that stopped short, and demand beyond capacity."""
    short = warned([summary["shortfall"]], "Not converged", severe=True)
    return [short, warned([summary["over_capacity"]["message"]], "Demand beyond capacity")]


def flows_section(results: Results, title: str = "Flows") -> Section:
    """The map, and the links and stop lines that are nearest to capacity."""
    links, (flow, time) = _plain(results.links).set_index("link"), _units(results.summary)
    section = Section(title)
    if "shapes" in results.tables:
        about = f"Flow{flow}, by width: the widest is {significant(links['flow'].max(), 3)}"
        parts = [results.tables[name] for name in ("links", "stop_lines") if name in results.tables]
        worst = pd.concat(parts).groupby("link")["saturation"].max()
        flow_map(section, about, results.shapes, links["flow"], worst, SATURATION)
    columns: Columns = [
        ("Fullest links", "link"),
        (f"Flow{flow}", "flow", significant, 3),
        (f"Capacity{flow}", "capacity", significant, 3),
        (f"Free time{time}", "free_time", significant, 3),
        (f"Time{time}", "time", significant, 3),
        ("Flow over capacity", "saturation", 2),
    ]
    fullest = links.sort_values(["saturation", "flow"], ascending=False)[:_MOST_ROWS]
    section.add(table(fullest.reset_index(), columns))
    if "stop_lines" in results.tables:
        columns = [
            ("Fullest stop lines", "stop_line"),
            ("Signal", "signal"),
            ("Green", "green_share", lambda share: f"{share:.0%}" if share > 0 else "gives way"),
            (f"Flow{flow}", "flow_veh_h", 0),
            (f"Capacity{flow}", "capacity_veh_h", 0),
            (f"Delay{time}", "delay_s", 0),
            ("Flow over capacity", "saturation", 2),
        ]
        fullest = results.stop_lines.nlargest(_MOST_ROWS, "saturation")
        signals = fullest["signal"].where(fullest["green_share"] > 0)
        section.add(table(fullest.assign(signal=signals), columns))
    return section


def _units(summary: dict[str, Any]) -> tuple[str, str]:
    return ("", "") if summary["units"] == "file" else (" (veh/h)", " (s)")


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.rename(columns=lambda name: name.removesuffix("_veh_h").removesuffix("_s"))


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
    section = Section("The price of anarchy", lead=lead)
    if moved.empty:
        return section.add(Text("The two load the links alike."))
    if "shapes" in results.tables:
        scale = change_scale(f"Change of flow{flow}", moved)
        title = "What the optimum takes off, and where it puts it"
        flow_map(section, title, results.shapes, change, change, scale)
    rows = [
        [str(name), *(significant(flows[name], 3) for flows in (before, after, change))]
        for name in moved.index
    ]
    header = ["Links that differ most", f"Equilibrium{flow}", f"Optimum{flow}", f"Change{flow}"]
    return section.add(Table(header, rows))


def _routes(results: Results) -> Section | None:
    if "routes" not in results.tables or results.routes.empty:
        return None
    routes, (flow, time) = _plain(results.routes), _units(results.summary)
    ends = [name for name in ("class", "origin", "destination") if name in routes]
    routes["trips"] = routes.groupby(ends)["flow"].transform("sum")
    routes["split"] = routes["share"] < 1 - 1e-9
    first = routes.sort_values(["split", "trips", *ends, "flow"], ascending=False)[:_MOST_ROWS]
    columns = [
        *((name.capitalize(), name, str) for name in (*ends, "links")),
        (f"Flow{flow}", "flow", significant, 3),
        ("Share", "share", "{:.1%}".format),
        (f"Cost{time}", "cost", significant, 4),
    ]
    blocks: list[Block] = [table(first, columns)]
    if "includes" in results.summary:
        blocks += include_line("simulate them all", "routes.toml", in_variant=True)
    return Section("Routes", blocks, "The busiest pairs that split between routes come first.")


def _convergence(results: Results) -> Section:
    summary = results.summary
    meaning = "what all trips cost beyond their cheapest routes, as a share of what they cost"
    if summary["sought"] == "logit":
        meaning = "the share of trips that would have to change route to fit the logit rule"
    margin = ", in marginal costs" * (summary["sought"] == "optimum")
    section = Section("Convergence", lead=f"The gap is {meaning}{margin}.")
    with plot(section, "Relative gap", "Iteration") as axes:
        gaps = np.maximum(summary["gaps"], _ROUNDING)
        axes.semilogy(gaps, "o-", color=BLUE, ms=3, label="reached")
        axes.axhline(max(summary["target_gap"], _ROUNDING), color=GREY, ls="--", label="aim")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(ranked := np.sort(results.links["saturation"].dropna())[::-1]):
        with plot(section, "Flow over capacity", "Links, fullest first (%)") as axes:
            edges = np.linspace(0, 100, len(ranked) + 1)
            axes.stairs(ranked, edges, color=BLUE, fill=True, alpha=0.6)
            axes.axhline(1, color=RED, label="capacity")
            axes.set_xlim(0, 100)
    return section
