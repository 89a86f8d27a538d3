"""The report of `policies`: what each carries, its cost against demand, and its greens."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.comparison import confirmation
from sliproad.report.figures import DASH, number, shortened
from sliproad.report.page import Block, Section, Table, Text, framed, warned
from sliproad.report.plots import AMBER, BLUE, GREY, RED, TEAL, plot
from sliproad.sim.results.results import Results

# Policies often coincide, so later lines are thinner and leave the earlier ones in sight.
_LINES = {
    "fixed": (GREY, 4.4),
    "equisaturation": (AMBER, 3.6),
    "delay-minimisation": (RED, 2.0),
    "p0": (BLUE, 1.3),
    "hill-climbing": (TEAL, 1.3),
}
_DEMAND = "Demand, as a multiple of the scenario's"
_MOST_ROWS, _MOST_SIGNALS = 80, 6
_HEADROOM = 2.5
"""Steady costs rise without bound, so the plots end at this multiple of the usual trip."""


def policies_report(results: Results) -> str:
    summary = results.summary
    facts = {
        "Signals": summary["signals"],
        "Loader": summary["loader"],
        "Routes": "system optimum" if summary["sought"] == "optimum" else "user equilibrium",
    }
    sections = [confirmation(summary), _verdict(summary), _costs(results), _greens(results)]
    short = warned(summary["shortfall"], "Not converged", severe=True)
    over = warned(summary["over_capacity"], "Demand exceeds capacity")
    return framed(summary, "Signals and routes", sections, facts, [short, over])


def _verdict(summary: dict[str, Any]) -> Section:
    rows = [
        [
            name,
            found["bottleneck"] or DASH,
            ("" if found["limit_reached"] else "at least ") + number(found["greatest_demand"], 2),
            number(found["greatest_demand_veh_h"]),
            number(found["mean_travel_time_s"]),
            number(found["total_time_veh_h"], 1),
        ]
        for name, found in summary["policies"].items()
    ]
    header = ["Policy", "Fails at", "Greatest demand (×)", "(veh/h)"]
    header += ["Mean trip at 1× (s)", "Total time at 1× (veh h)"]
    test = "every stop line is below capacity"
    if summary["wait_limit_s"]:
        test = f"95% of vehicles spend at most {summary['wait_limit_s'] / 60:g} minutes in queues"
    note = (
        f"Demand is a multiple of the scenario's, and is carried while {test}. Routes and greens "
        "answer each other at each level. The policy called fixed is the scenario's own plan."
    )
    blocks: list[Block] = [Text(summary["verdict"]), Table(header, rows, 2)]
    return Section("What each policy carries, in the model of flows", blocks, note=note)


def _costs(results: Results) -> Section | None:
    known, summary = results.costs.dropna(subset="total_time_veh_h"), results.summary
    if known.empty:
        return None
    steady = summary["loader"] == "static"
    lead = "A dotted line marks the greatest demand that a policy carries."
    section = Section("Cost against demand", lead=lead + " Delay has no bound there." * steady)
    usual = _HEADROOM * known.groupby("policy")["mean_travel_time_s"].median().max()
    vehicles = (known["total_time_veh_h"] / known["mean_travel_time_s"]).max()
    for title, column, unit, highest in (
        ("Total time", "total_time_veh_h", "Vehicle-hours", usual * vehicles),
        ("Mean trip", "mean_travel_time_s", "Seconds", usual),
    ):
        with plot(section, title, _DEMAND, unit, height=3.4) as axes:
            for name, rows in _by_policy(known):
                _line(axes, name, rows["demand"], rows[column])
                if (found := summary["policies"][name])["limit_reached"]:
                    axes.axvline(found["greatest_demand"], color=_LINES[name][0], ls=":", lw=1)
            axes.set_xlim(0, 1.03 * known["demand"].max())
            axes.set_ylim(0, min(1.05 * known[column].max(), highest if steady else float("inf")))
    return section


def _greens(results: Results) -> Section | None:
    greens, summary = results.greens, results.summary
    if greens.empty:
        return None
    steady, own = summary["loader"] == "static", greens[greens["demand"] == 1]
    lead = "The stages whose green varies most" + ("." if steady else ", at the scenario's demand.")
    note = f"{'Greens' if steady else 'Mean greens'} at the scenario's own demand. "
    section = Section("Greens", lead=lead, note=note + "greens.csv has every stage and demand.")
    shown = greens if steady else own
    spread = shown.groupby(["signal", "stage"], sort=False)["green_s"].std().fillna(0).round(3)
    widest = spread.sort_values(ascending=False, kind="stable").reset_index()
    for signal, stage, _ in widest.drop_duplicates("signal").head(_MOST_SIGNALS).to_numpy():
        rows = shown[(shown["signal"] == signal) & (shown["stage"] == stage)]
        title = f"{shortened(signal, 24)}: stage {shortened(stage, 12)}"
        x = "Demand" if steady else (rows["begin_s"].min(), summary["end_s"])
        with plot(section, title, x, "Green (s)", third=True, height=2.2) as axes:
            for name, part in _by_policy(rows):
                if steady:
                    _line(axes, name, part["demand"], part["green_s"])
                else:
                    _line(axes, name, part["begin_s"], part["green_s"], drawstyle="steps-post")
            axes.set_ylim(0, round(rows["cycle_s"].max()))
    during = own[own["begin_s"] < summary["end_s"]]
    means = during.pivot_table("green_s", ["signal", "stage"], "policy", sort=False)
    cells = [[*key, *(number(green) for green in row)] for key, row in means.iterrows()]
    header = ["Signal", "Stage", *(f"{policy} (s)" for policy in means)]
    return section.add(Table(header, cells[:_MOST_ROWS], 2))


def _by_policy(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(name, rows) for name in _LINES if len(rows := table[table["policy"] == name])]


def _line(axes: Axes, name: str, x: pd.Series, y: pd.Series, **style: Any) -> None:
    colour, width = _LINES[name]
    axes.plot(x, y, color=colour, linewidth=width, label=name, marker="o" * (len(x) == 1), **style)
