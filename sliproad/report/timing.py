"""The reports of the commands that time signals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.comparison import change_columns, confirmation, gains_and_losses, ranking
from sliproad.report.figures import DASH, bounds, hours, number, shortened, signed
from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, framed, include_line
from sliproad.report.plots import (
    AMBER,
    BLUE,
    GREY,
    MUTED,
    PURPLE,
    RED,
    TEAL,
    clock_axis,
    period,
    plot,
)
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_QUEUES = 6
_PLAN_COLOURS = {"existing": GREY, "optimised": BLUE}
_MOST_LINKS = 12
_MOST_SIGNALS = 40
_LONGEST_NAME = 24
_COLOURS = BLUE, TEAL, PURPLE, AMBER, MUTED


def signals_report(results: Results) -> str:
    summary = results.summary
    if summary["method"] == "milp":
        own = [_schedule(results), _queues(results)]
    else:
        own = [_fixed_plans(results), _cycles(results)]
    judged = [ranking(results), gains_and_losses(results)]
    sections = [confirmation(summary), _found(summary), *own, *judged]
    return framed(summary, "Signal timings", sections)


def _found(summary: dict[str, Any]) -> Section:
    before = f"{number(summary['existing_delay_veh_h'], 2)} under the signals' own plans"
    tiles = [Tile("Delay in the link model", number(summary["delay_veh_h"], 2), "veh h", before)]
    when = f"from {hours(*period(summary))}"
    if summary["method"] == "milp":
        solved = f"after {number(summary['solve_seconds'], 1)} s"
        tiles.append(Tile("Optimality gap", number(summary["gap_pct"], 2), "%", solved))
        text = (
            f"They are a schedule of stages {when}, made for mean flows and blind to single "
            "vehicles. The gap is how much less delay the link model might still allow."
        )
    else:
        text = f"They are fixed plans {when}, judged on other seeds than those that chose them."
    return Section("The timings found", [Text(text), Tiles(tiles)])


def _schedule(results: Results) -> Section:
    section = Section("Schedule", lead="Each bar begins with the intergreen before its green.")
    with _stages(section, "Stages", results.schedule) as axes:
        clock_axis(axes, *period(results.summary))
    return section


def _queues(results: Results) -> Section:
    lead = "The longest, in the link model: vehicles that are due at the line and have not passed."
    section, times = Section("Queues", lead=lead), period(results.summary)
    lit = results.flows[results.flows["signal"].fillna("") != ""]
    queues = lit.groupby(["link", "time_s"])[["queue_veh", "existing_queue_veh"]].sum()
    for link in queues.max(axis=1).groupby("link").max().nlargest(_MOST_QUEUES).index:
        title, own = shortened(link, 60), queues.loc[link]
        with plot(section, title, times, "Vehicles", from_zero=True, height=2.1) as axes:
            axes.plot(own["existing_queue_veh"], color=GREY, label="own plans")
            axes.plot(own["queue_veh"], color=BLUE, label="optimised")
    return section


def _cycles(results: Results) -> Section:
    section = Section("Cycles", lead="Each has its own best splits and offsets.")
    delays = results.cycles.set_index("cycle_s")["delay_veh_h"]
    with plot(section, "Delay in the link model", "Cycle (s)", "veh h") as axes:
        axes.plot(delays, "o-", color=BLUE)
        axes.axvline(results.summary["cycle_s"], color=RED, linewidth=0.8, label="chosen")
        axes.set_ylim(0, max(1.1 * min(delays.max(), 3 * delays.min()), 1e-3))
    return section


def reserve_report(results: Results) -> str:
    summary = results.summary
    sections = [_carried(summary), confirmation(summary), _multipliers(results)]
    sections += [_fixed_plans(results), _links(results.links)]
    return framed(summary, "Reserve capacity", sections)


def _carried(summary: dict[str, Any]) -> Section:
    rows = [
        [
            name.capitalize(),
            f"{cell['limit']}, at {clock(cell['limit_at_s'])}" if cell["limit"] else DASH,
            (micro := summary["micro"][name])["limit"] or DASH,
            number(cell["multiplier"], 2),
            number(micro["mean"], 2),
            bounds(micro, 2),
            number(micro["at_risk"], 2),
        ]
        for name, cell in summary["cell"].items()
    ]
    header = ["Control", "Gives out first", "In the micro model", "Cell model", "Micro model"]
    header += ["95% interval", f"At {summary['risk_pct']:g}% risk"]
    plan = "optimised" if summary.get("confirmation", {}).get("advised") else "existing"
    carried = summary["micro"][plan]["mean"]
    opening = f"In the micro model the road carries {carried:.2f} times its demand."
    text = f"That is under the {plan} timings."
    note = (
        f"Both models run on the same arrivals, and nobody waits over {summary['entry_wait_s']:g} "
        f"s to enter. On the cell model, {summary['held_veh']:g} more vehicles may wait at a "
        f"source, and no link is over {summary['occupancy_pct']:g}% full. A queue may grow through "
        "a peak and still fit."
    )
    blocks: list[Block] = [Text(text, opening=opening), Table(header, rows, 3)]
    return Section("What the road carries", blocks, note=note)


def _multipliers(results: Results) -> Section:
    section = Section("Multipliers")
    with plot(
        section, "Cell model on steady demand, by cycle", "Cycle (s)", "Multiplier", from_zero=True
    ) as axes:
        axes.plot(results.cycles["cycle_s"], results.cycles["multiplier"], "o-", label="optimised")
        own = results.summary["cell"]["existing"]  # version 0.1.0 stored only the steady one
        axes.axhline(own.get("steady_multiplier", own["multiplier"]), c=GREY, label="existing")
    with plot(section, "Micro model", "Multiplier", "Runs that fail (%)") as axes:
        for name, runs in results.runs.groupby("plan"):
            carried, colour = sorted(runs["multiplier"]), _PLAN_COLOURS[name]
            shares = [100 * count / len(carried) for count in range(len(carried) + 1)]
            axes.step([carried[0], *carried], shares, where="post", c=colour, label=name)
    return section


def _links(links: pd.DataFrame) -> Section:
    columns = [
        ("Link", "link"),
        ("Mean occupancy (%)", "mean_occupancy_pct", 0),
        ("Most (%)", "most_occupancy_pct", 0),
        ("Most held at its source", "most_held_veh", 1),
    ]
    fullest = links[links["plan"] == "optimised"].nlargest(_MOST_LINKS, "most_occupancy_pct")
    lead = "On the cell model, at the optimised multiplier."
    return Section("Fullest links", [table(fullest, columns)], lead)


def priority_report(results: Results) -> str:
    summary = results.summary
    judged = [_verdict(summary, results.groups), gains_and_losses(results)]
    return framed(summary, "Bus priority", [*judged, _fluid(results.fluid), _rules(summary)])


def _verdict(summary: dict[str, Any], groups: pd.DataFrame) -> Section:
    best, cases = summary["best"], summary["variants"]
    classes = groups[groups["kind"] == "class"].set_index(["variant", "group"])["change_s"]

    def each(rule: str, kind: str) -> str:
        return "" if rule == "none" else signed(classes.get((rule, kind)))

    columns = [
        ("Rule", "name"),
        ("Delay per person (s)", "mean_person_delay_s.mean", 1),
        *change_columns("person_delay_change_pct"),
        ("Time (person h)", "total_time_person_h.mean", 1),
        *change_columns("person_time_change_pct"),
        *((f"Each {kind} (s)", "name", each, kind) for kind in ("bus", "car")),
    ]
    rules = table(cases, columns)
    if best == "none":
        text = Text("Every rule costs people more time than it saves.", opening="Give no priority.")
        return Section("Verdict", [text, rules])
    if best == "existing":
        text = Text("No rule saves people more time.", opening="Keep the existing priority.")
        return Section("Verdict", [text, rules])
    clear = (cases[best]["person_time_change_pct"]["high"] or 0) < 0
    doubt = "" if clear else "But the runs do not clearly tell it from giving no priority."
    text = Text(doubt, opening=f"The {best} rule saves people most time.")
    use = include_line("run it", f"priority-{best}.toml", in_variant=True)
    return Section("Verdict", [text, rules, *use])


def _fluid(fluid: pd.DataFrame) -> Section:
    totals = fluid.assign(total=fluid["buses_person_h"] + fluid["others_person_h"])
    rules = list(dict.fromkeys(fluid["rule"]))
    rows = [
        [shortened(str(name), 60), *(number(value, 2) for value in own["total"])]
        for name, own in totals.groupby("signal", sort=False)
    ]
    lead = (
        "Person-hours of delay in an hour, with each signal alone as fluid queues, on generated "
        "traffic that the fuzzy rule was not trained on. This model knows no platoons."
    )
    return Section("In the training model", [Table(["Signal", *rules], rows[:_MOST_SIGNALS])], lead)


def _rules(summary: dict[str, Any]) -> Section:
    rows = [
        [shortened(name, 60), strategy, *fit[strategy]["rules"]]
        for name, fit in list(summary["signals"].items())[:_MOST_SIGNALS]
        for strategy in ("extension", "truncation")
        if summary["strategy"] in (strategy, "both")
    ]
    header = ["Signal", "Strategy", *(f"Queue {d}" for d in ("NL", "NS", "ZE", "PS", "PL"))]
    lead = (
        "The necessity of priority, from NL to PL, for five rising degrees of flow beside the bus. "
        "Dashes are rules left out."
    )
    return Section("Trained rules", [Table(header, rows, len(header))], lead)


@contextmanager
def _stages(section: Section, title: str, spans: pd.DataFrame) -> Iterator[Axes]:
    """Bars by `signal` and `stage`, from `begin_s` to `end_s`. The caller sets the x axis."""
    names = list(dict.fromkeys(spans["signal"]))[:_MOST_SIGNALS]
    stages, whole = sorted(set(spans["stage"])), spans["end_s"].max() - spans["begin_s"].min()
    with plot(section, title, wide=True, height=0.7 + 0.36 * len(names), right_margin=1.9) as axes:
        for row, name in enumerate(names):
            for stage, bars in spans[spans["signal"] == name].groupby("stage"):
                lengths, text = bars["end_s"] - bars["begin_s"], shortened(stage, _LONGEST_NAME)
                colour = _COLOURS[stages.index(stage) % len(_COLOURS)]
                axes.barh(row, lengths, 0.7, bars["begin_s"], color=colour, linewidth=0)
                roomy = lengths / whole > 0.01 * len(stage)
                for middle in (bars["begin_s"] + lengths / 2)[roomy].head(100):
                    axes.text(middle, row, text, ha="center", va="center", c="white")
        axes.set_yticks(range(len(names)), [shortened(name, _LONGEST_NAME) for name in names])
        axes.yaxis.tick_right()
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.grid(False)
        yield axes


def _fixed_plans(results: Results) -> Section:
    """Their greens in the common cycle, as a picture and as a table."""
    plans, cycle = results.plans, results.summary["cycle_s"]
    spans = plans.assign(end_s=plans["begin_s"] + plans["green_s"])
    wrapped = spans[spans["end_s"] > cycle].assign(begin_s=0.0, end_s=lambda t: t["end_s"] - cycle)
    spans = pd.concat([spans.assign(end_s=spans["end_s"].clip(upper=cycle)), wrapped])
    rows = [
        [
            shortened(name, 60),
            ", ".join(f"{stage}: {green:g} s" for stage, green in plan["greens_s"].items()),
            f"{plan['offset_s']:g}",
        ]
        for name, plan in list(results.summary["plans"].items())[:_MOST_SIGNALS]
    ]
    section = Section("Plans", lead=f"All run on a cycle of {cycle:g} s. The gaps are intergreens.")
    with _stages(section, "Greens", spans) as axes:
        axes.set(xlim=(0, cycle), xlabel="Seconds")
    return section.add(Table(["Signal", "Greens", "Offset (s)"], rows, 2))
