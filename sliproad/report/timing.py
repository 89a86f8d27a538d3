"""The reports of the commands that time signals."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.comparison import change_cells, gains_and_losses, ranking
from sliproad.report.confirmation import confirmation, how_to_run
from sliproad.report.figures import signed
from sliproad.report.frame import framed
from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import AMBER, BLUE, GREY, MUTED, PURPLE, RED, TEAL, clock_axis, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_QUEUES = 6
_PLAN_COLOURS = {"existing": GREY, "optimised": BLUE}
_MOST_LINKS = 12

MOST_SIGNALS = 40
_LONGEST_NAME = 24
_COLOURS = BLUE, TEAL, PURPLE, AMBER, MUTED


def signals_report(results: Results) -> str:
    """The page."""
    summary = results.summary
    if summary["method"] == "milp":
        own = [_schedule(summary, results.schedule), _queues(summary, results.flows)]
    else:
        own = [fixed_plans(summary, results.plans), _cycles(summary, results.cycles)]
    judged = [ranking(summary, results.runs), gains_and_losses(summary, results.groups)]
    return page(summary, "Signal timings", [confirmation(summary), _found(summary), *own, *judged])


def _found(summary: dict[str, Any]) -> Section:
    before = f"{number(summary['existing_delay_veh_h'], 2)} under the signals' own plans"
    tiles = [Tile("Delay in the link model", number(summary["delay_veh_h"], 2), "veh h", before)]
    period = f"from {clock(summary['start_s'])} to {clock(summary['end_s'])}"
    if summary["method"] == "milp":
        solved = f"after {number(summary['solve_seconds'], 1)} s"
        tiles.append(Tile("Optimality gap", number(summary["gap_pct"], 2), "%", solved))
        text = (
            f"They are a schedule of stages {period}, made for mean flows and blind to single "
            "vehicles. The gap is how much less delay the link model might still allow."
        )
    else:
        text = f"They are fixed plans {period}, judged on other seeds than those that chose them."
    return Section("The timings found", [Text(text), Tiles(tiles)])


def _schedule(summary: dict[str, Any], schedule: pd.DataFrame) -> Section:
    period = summary["start_s"], summary["end_s"]
    picture = stages_plot("Stages", schedule, lambda axes: clock_axis(axes, *period))
    return Section("Schedule", [picture], "Each bar begins with the intergreen before its green.")


def _queues(summary: dict[str, Any], flows: pd.DataFrame) -> Section:
    lit = flows[flows["signal"].fillna("") != ""]
    queues = lit.groupby(["link", "time_s"])[["queue_veh", "existing_queue_veh"]].sum()
    blocks: list[Block] = []
    for link in queues.max(axis=1).groupby("link").max().nlargest(_MOST_QUEUES).index:

        def draw(axes: Axes, own: pd.DataFrame = queues.loc[link]) -> None:
            axes.plot(own["existing_queue_veh"], color=GREY, label="own plans")
            axes.plot(own["queue_veh"], color=BLUE, label="optimised")
            axes.set(ylabel="Vehicles", ylim=(0, None))
            clock_axis(axes, summary["start_s"], summary["end_s"])

        blocks.append(plot(shortened(link, 60), draw, height=2.1))
    lead = "The longest, in the link model: vehicles that are due at the line and have not passed."
    return Section("Queues", blocks, lead)


def _cycles(summary: dict[str, Any], cycles: pd.DataFrame) -> Section:
    delays = cycles.set_index("cycle_s")["delay_veh_h"]

    def draw(axes: Axes) -> None:
        axes.plot(delays, "o-", color=BLUE)
        axes.axvline(summary["cycle_s"], color=RED, linewidth=0.8, label="chosen")
        top = 1.1 * min(delays.max(), 3 * delays.min())
        axes.set(xlabel="Cycle (s)", ylabel="veh h", ylim=(0, max(top, 1e-3)))

    blocks: list[Block] = [plot("Delay in the link model", draw)]
    return Section("Cycles", blocks, "Each has its own best splits and offsets.")


def reserve_report(results: Results) -> str:
    """The page."""
    summary = results.summary
    sections = [_carried(summary), confirmation(summary), _pictures(results)]
    sections.append(fixed_plans(summary, results.plans))
    return page(summary, "Reserve capacity", [*sections, _links(results.links)])


def _carried(summary: dict[str, Any]) -> Section:
    rows = [
        [
            name.capitalize(),
            f"{cell['limit']}, at {clock(cell['limit_at_s'])}" if cell["limit"] else "–",
            (micro := summary["micro"][name])["limit"] or "–",
            number(cell["multiplier"], 2),
            number(micro["mean"], 2),
            f"{number(micro['low'], 2)} to {number(micro['high'], 2)}",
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
        f"On the cell model, at most {summary['held_veh']:g} vehicles wait at a source, and no "
        f"link is over {summary['occupancy_pct']:g}% full. In the micro model, nobody waits over "
        f"{summary['entry_wait_s']:g} s to enter. It has random arrivals, slow starts and crossing "
        "traffic, so it usually carries less. A queue may grow through a peak and still fit."
    )
    blocks: list[Block] = [
        Text(text, opening=opening),
        Table(header, rows, 3),
        Text(note, quiet=True),
    ]
    return Section("What the road carries", blocks)


def _pictures(results: Results) -> Section:
    def by_cycle(axes: Axes) -> None:
        axes.plot(results.cycles["cycle_s"], results.cycles["multiplier"], "o-", label="optimised")
        axes.axhline(results.summary["cell"]["existing"]["multiplier"], c=GREY, label="existing")
        axes.set(xlabel="Cycle (s)", ylabel="Multiplier", ylim=(0, None))

    def failing(axes: Axes) -> None:
        for name, runs in results.runs.groupby("plan"):
            carried = runs["multiplier"].sort_values().tolist()
            shares = [100 * count / len(carried) for count in range(len(carried) + 1)]
            axes.step(
                [carried[0], *carried], shares, where="post", c=_PLAN_COLOURS[name], label=name
            )
        axes.set(xlabel="Multiplier", ylabel="Runs that fail (%)")

    blocks = [plot("Cell model, by cycle", by_cycle), plot("Micro model", failing)]
    return Section("Multipliers", blocks)


def _links(links: pd.DataFrame) -> Section:
    fullest = links[links["plan"] == "optimised"].nlargest(_MOST_LINKS, "most_occupancy_pct")
    figures = fullest[["link", "mean_occupancy_pct", "most_occupancy_pct", "most_held_veh"]]
    rows = [
        [shortened(link, 60), number(mean), number(most), number(held, 1)]
        for link, mean, most, held in figures.itertuples(index=False)
    ]
    table = Table(["Link", "Mean occupancy (%)", "Most (%)", "Most held at its source"], rows)
    return Section("Fullest links", [table], "On the cell model, at the optimised multiplier.")


def priority_report(results: Results) -> str:
    """The page."""
    summary = results.summary
    judged = [_verdict(summary, results.groups), gains_and_losses(summary, results.groups)]
    return page(summary, "Bus priority", [*judged, _fluid(results.fluid), _rules(summary)])


def _verdict(summary: dict[str, Any], groups: pd.DataFrame) -> Section:
    best, cases = summary["best"], summary["variants"]
    classes = groups[groups["kind"] == "class"].set_index(["variant", "group"])["change_s"]
    rows = [
        [
            name,
            number(case["mean_person_delay_s"]["mean"], 1),
            *change_cells(case, "person_delay_change_pct"),
            number(case["total_time_person_h"]["mean"], 1),
            *change_cells(case, "person_time_change_pct"),
            *("" if name == "none" else signed(classes.get((name, c))) for c in ("bus", "car")),
        ]
        for name, case in cases.items()
    ]
    header = ["Rule", "Delay per person (s)", "Change", "95% interval", "Time (person h)"]
    table = Table([*header, *header[2:4], "Each bus (s)", "Each car (s)"], rows)
    if best == "none":
        text = Text("Every rule costs people more time than it saves.", opening="Give no priority.")
        return Section("Verdict", [text, table])
    if best == "existing":
        text = Text("No rule saves people more time.", opening="Keep the existing priority.")
        return Section("Verdict", [text, table])
    clear = (cases[best]["person_time_change_pct"]["high"] or 0) < 0
    doubt = "" if clear else "But the runs do not clearly tell it from giving no priority."
    text = Text(doubt, opening=f"The {best} rule saves people most time.")
    return Section("Verdict", [text, table, *how_to_run(f"priority-{best}.toml")])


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
    return Section("In the training model", [Table(["Signal", *rules], rows[:MOST_SIGNALS])], lead)


def _rules(summary: dict[str, Any]) -> Section:
    rows = [
        [shortened(name, 60), strategy, *fit[strategy]["rules"]]
        for name, fit in list(summary["signals"].items())[:MOST_SIGNALS]
        for strategy in ("extension", "truncation")
        if summary["strategy"] in (strategy, "both")
    ]
    header = ["Signal", "Strategy", *(f"Queue {d}" for d in ("NL", "NS", "ZE", "PS", "PL"))]
    blocks: list[Block] = [Table(header, rows, len(header))]
    lead = (
        "The necessity of priority, from NL to PL, for five rising degrees of flow beside the bus. "
        "Dashes are rules left out."
    )
    return Section("Trained rules", blocks, lead)


def page(summary: dict[str, Any], subject: str, sections: Sequence[Section | None]) -> str:
    """As HTML that needs no other file."""
    facts = {"Model": summary["model"]} if "model" in summary else {}
    facts |= {"Replications": number(summary["replications"]), "Seed": str(summary["seed"])}
    return framed(summary, subject, facts=facts, sections=sections)


def stages_plot(title: str, spans: pd.DataFrame, finish: Callable[[Axes], object]) -> Block:
    """Bars by `signal` and `stage`, from `begin_s` to `end_s`. `finish` sets the axis."""
    names = list(dict.fromkeys(spans["signal"]))[:MOST_SIGNALS]
    stages = sorted(set(spans["stage"]))

    def draw(axes: Axes) -> None:
        for row, name in enumerate(names):
            own = spans[spans["signal"] == name]
            for stage, bars in own.groupby("stage"):
                lengths = bars["end_s"] - bars["begin_s"]
                colour = _COLOURS[stages.index(stage) % len(_COLOURS)]
                axes.barh(row, lengths, 0.7, bars["begin_s"], color=colour, linewidth=0)
                for begin, length in list(zip(bars["begin_s"], lengths, strict=True))[:100]:
                    if length / (spans["end_s"].max() - spans["begin_s"].min()) > 0.01 * len(stage):
                        text = shortened(stage, _LONGEST_NAME)
                        axes.text(
                            begin + length / 2, row, text, ha="center", va="center", c="white"
                        )
        axes.set_yticks(range(len(names)), [shortened(name, _LONGEST_NAME) for name in names])
        axes.yaxis.tick_right()
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.grid(False)
        finish(axes)

    return plot(title, draw, wide=True, height=0.7 + 0.36 * len(names), right_margin=1.9)


def fixed_plans(summary: dict[str, Any], plans: pd.DataFrame) -> Section:
    """Their greens in the common cycle, as a picture and as a table."""
    cycle = summary["cycle_s"]
    spans = plans.assign(end_s=plans["begin_s"] + plans["green_s"])
    wrapped = spans[spans["end_s"] > cycle].assign(begin_s=0.0, end_s=lambda t: t["end_s"] - cycle)
    spans = pd.concat([spans.assign(end_s=spans["end_s"].clip(upper=cycle)), wrapped])
    rows = [
        [
            shortened(name, 60),
            ", ".join(f"{stage}: {green:g} s" for stage, green in plan["greens_s"].items()),
            f"{plan['offset_s']:g}",
        ]
        for name, plan in list(summary["plans"].items())[:MOST_SIGNALS]
    ]
    picture = stages_plot("Greens", spans, lambda a: a.set(xlim=(0, cycle), xlabel="Seconds"))
    blocks = [picture, Table(["Signal", "Greens", "Offset (s)"], rows, 2)]
    return Section("Plans", blocks, f"All run on a cycle of {cycle:g} s. The gaps are intergreens.")
