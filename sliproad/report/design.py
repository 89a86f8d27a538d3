"""The report of `optimise design`: the verdict, the design, its flows, and the search."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from sliproad.report.comparison import confirmation
from sliproad.report.figures import significant
from sliproad.report.flow_map import change_scale, flow_map
from sliproad.report.page import Section, Text, Tile, Tiles, framed
from sliproad.report.plots import AMBER, BLUE, GREY, TEAL, plot
from sliproad.report.static_assignment import case_facts, flows_section, static_notices
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MOST_ROWS = 40


def design_report(results: Results) -> str:
    summary, budget = results.summary, results.summary["budget"]
    facts = case_facts(summary) | {"Budget": None if budget is None else significant(budget, 3)}
    flows = flows_section(results, "Flows under the best design")
    sections = [confirmation(summary), _verdict(summary), _design(results), flows, _search(results)]
    return framed(summary, "Network design", sections, facts, static_notices(summary))


def _verdict(summary: dict[str, Any]) -> Section:
    unit = "" if summary["units"] == "file" else "veh h/h"
    costs = [
        ("As it stands", "present", "at equilibrium"),
        ("Best design", "objective", "at equilibrium"),
        ("The bound's design", "equilibrium_at_bound", "at equilibrium"),
        ("Bound", "bound", "if drivers took the routes given"),
    ]
    text = (
        f"The best design found costs {summary['above_bound_pct']:z.2f}% more than the bound. The "
        "problem is not convex, so a better one may exist, but not below the bound."
    )
    if summary["units"] != "file":
        text += " With signals the bound too comes from a local search, and is not proven."
    if summary["spending"]:
        counted = "is part of the cost" if summary["budget"] is None else "is not in the cost"
        text += f" It spends {significant(summary['spending'])} on capacity, which {counted}."
    tiles = [Tile(label, significant(summary[key], 6), unit, note) for label, key, note in costs]
    return Section("Cost at static equilibrium", [Tiles(tiles), Text(text)])


def _design(results: Results) -> Section:
    design, section = results.design, Section("The design")
    change = design["best"] - design["present"]
    shown = design.loc[np.sort(np.argsort(-(change / design["present"]).abs())[:_MOST_ROWS])]
    flow = "" if results.summary["units"] == "file" else " (veh/h)"
    designs = {"As it stands": "present", "Best design": "best", "The bound's design": "at_bound"}
    capacities = [(header, key, significant, 4) for header, key in designs.items()]
    capacities.append(("Spending", "spending", significant, 4))
    greens = [(header, key, 1) for header, key in designs.items()]
    section.add(
        table(shown[shown["kind"] == "capacity"], [(f"Capacity{flow}", "name"), *capacities]),
        table(shown[shown["kind"] == "green"], [("Green (s)", "name"), *greens]),
    )
    if len(design) > _MOST_ROWS:
        section.add(Text("These change most. design.csv has them all.", quiet=True))
    built = change[design["kind"] == "capacity"].rename(design["name"])
    if "shapes" in results.tables and built.abs().max() > 0:
        built = built.reindex(results.links["link"])
        scale = change_scale(f"Change of capacity{flow}", built)
        flow_map(section, "Where capacity changes", results.shapes, built.fillna(0), built, scale)
    return section


def _search(results: Results) -> Section:
    lead = (
        "Each round designs for flows that keep one more constraint of equilibrium (Ghali's "
        "method), and then lets drivers reroute freely. The best of them is refined by descent."
    )
    section, rounds = Section("The search", lead=lead), results.rounds.set_index("constraints")
    with plot(section, "Cost of each round's design", "Equilibrium constraints", wide=True) as axes:
        axes.plot(rounds["equilibrium_cost"], "o-", color=BLUE, ms=4, label="at equilibrium")
        axes.plot(rounds["relaxed_cost"], "o-", color=AMBER, ms=4, label="subproblem")
        axes.axhline(results.summary["objective"], color=TEAL, ls="--", label="best design")
        axes.axhline(results.summary["bound"], color=GREY, ls="--", label="bound")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return section
