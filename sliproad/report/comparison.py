"""The report of `sliproad compare`."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.figures import signed, with_interval
from sliproad.report.frame import framed, warned
from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.report.plots import BLUE, GREY, INK, MUTED, RED, plot
from sliproad.sim.results.results import Results

_OF_SAFETY = {
    "Peak flow (veh/h)": ("peak_flow_veh_h", 0),
    "Exposed (s/km)": ("time_exposed_s_km", 2),
    "Integrated (s²/km)": ("time_integrated_s2_km", 2),
    "Acceleration noise (m/s²)": ("acceleration_noise_m_s2", 2),
}
_COLOURS = {"better": BLUE, "worse": RED}
_MOST_DOTS = 200
_LONGEST_LABEL, _INCHES_A_LETTER = 42, 0.075
_MOST_CASES, _MOST_OF_A_KIND = 12, 10
_PHRASES = {"origin": "From {}", "destination": "To {}", "class": "Class {}"}
_CORRIDOR = {
    ("origin", "start"): "From the mainline",
    ("destination", "end"): "To the mainline's end",
}
_HEADER = ["Trips", "Outcome", "Vehicles", "Time each (s)", "Change (s)", "95% interval"]

MOST_CASES = 60


def comparison_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    severe = any(
        own["collisions"] or own["runs_with_gridlock"] for own in summary["variants"].values()
    )
    return framed(
        summary,
        "Comparison",
        facts=_facts(summary),
        notices=warned(summary["warnings"], severe=severe),
        sections=[
            _verdict(summary),
            ranking(summary, results.runs),
            gains_and_losses(summary, results.groups),
            _safety(summary),
            _fuel(summary),
        ],
    )


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    precision = summary["precision_pct"]
    return {
        "Variants": number(len(summary["variants"])),
        "Replications": number(summary["replications"]),
        **({} if precision is None else {"Precision asked": f"±{precision:g}%"}),
        "Model": summary["model"],
        "Seed": str(summary["seed"]),
    }


def _verdict(summary: dict[str, Any]) -> Section:
    blocks = []
    for paragraph in summary["verdict"][:MOST_CASES]:
        first, stop, rest = paragraph.partition(". ")
        blocks.append(Text(rest, opening=first + stop.strip()))
    note = (
        "In each replication, every variant meets the same drivers at the same times. Ranges are "
        "95% intervals. They cover the chance in the runs, not errors of the model or the demand."
    )
    return Section("Verdict", [*blocks, Text(note, quiet=True)])


def _safety(summary: dict[str, Any]) -> Section | None:
    cases = {n: case for n, case in summary["variants"].items() if "time_exposed_s_km" in case}
    rows = [
        [
            name,
            *(with_interval(case[key], digits) for key, digits in _OF_SAFETY.values()),
            number(case["collisions"]),
        ]
        for name, case in list(cases.items())[:MOST_CASES]
    ]
    note = (
        "Means, with 95% intervals. The peak flow is that into the commonest destination in its "
        "busiest 15 minutes: where a queue stands before it, the capacity. A vehicle is exposed "
        "while its time to collision is below the critical one."
    )
    table = Table(["Variant", *_OF_SAFETY, "Crashes"], rows)
    return Section("Capacity and safety", [table, Text(note, quiet=True)]) if rows else None


def _fuel(summary: dict[str, Any]) -> Section | None:
    if summary["fuel_sample_s"] is None:
        return None
    rows = [
        [
            name,
            number(case["fuel_l"]["mean"]),
            *change_cells(case, "fuel_change_pct"),
            number(case["co2_kg"]["mean"]),
            *change_cells(case, "co2_change_pct"),
        ]
        for name, case in ranked(summary).items()
    ]
    header = ["Variant", "Fuel (litres)", "Change", "95% interval"]
    note = (
        f"From each vehicle's speed and acceleration every {summary['fuel_sample_s']:g} s, by the "
        "model of Khoudari and others (2023), on a level road. Cars count as a mid-size petrol "
        "car, and trucks and buses as a 25 t diesel truck. Trust the changes more than the totals."
    )
    table = Table([*header, "CO₂ (kg)", *header[2:]], rows)
    return Section("Fuel and CO₂", [table, Text(note, quiet=True)])


def ranking(summary: dict[str, Any], runs: pd.DataFrame) -> Section:
    """Total time, with each replication's change drawn behind the interval."""
    cases, count = ranked(summary), len(summary["variants"])
    header = ["Variant", "Outcome", "Total time (veh h)", "Change", "95% interval"]
    rows = [
        [
            f"{case['rank']}. {name}",
            case["outcome"].capitalize(),
            number(case["total_time_veh_h"]["mean"], 1),
            *change_cells(case, "change_pct"),
            number(case["mean_delay_s"]["mean"], 1),
            number(case["unfinished"]["mean"]),
        ]
        for name, case in cases.items()
    ]
    blocks: list[Block] = [Table([*header, "Mean delay (s)", "Unfinished trips"], rows, 2)]
    compared = sum(case["outcome"] != "baseline" for case in summary["variants"].values())
    note = (
        "Total time counts every vehicle from the end of the warm-up to the end of the run, with "
        "waits on ramps and to enter. Mean delay counts unfinished trips too, with their"
        " delay so far."
    )
    if compared > 1:
        note += (
            f" Each interval stands alone. An outcome allows for the {compared} comparisons, so "
            "it asks for more than an interval that just leaves out zero."
        )
    if count > len(cases):
        note += f" Of {count:,} cases, {len(cases)} are shown: variants.csv has them all."
    blocks.append(Text(note, quiet=True))
    drawn = {
        name: case
        for name, case in cases.items()
        if case["outcome"] != "baseline" and case["change_pct"]["mean"] is not None
    }
    if drawn:
        blocks.append(
            plot(
                "Change in total time: the mean and its interval, and a dot for each replication",
                lambda axes: _draw(axes, drawn, runs),
                wide=True,
                height=0.75 + 0.36 * len(drawn),
                right_margin=0.2 + _INCHES_A_LETTER * min(max(map(len, drawn)), _LONGEST_LABEL),
            )
        )
    return Section("Ranking", blocks)


def _draw(axes: Axes, cases: dict[str, dict[str, Any]], runs: pd.DataFrame) -> None:
    totals = {name: own.to_numpy() for name, own in runs.groupby("variant")["total_time_veh_h"]}
    axes.axvline(0, color=MUTED, linewidth=0.8)
    for row, (name, case) in enumerate(cases.items()):
        baseline, change = totals[case["against"]], case["change_pct"]
        dots = (100 * (totals[name] - baseline) / (baseline.mean() or 1))[:_MOST_DOTS]
        colour = _COLOURS.get(case["outcome"], INK)
        axes.plot(dots, [row + 0.25] * len(dots), "o", color=GREY, alpha=0.7, markersize=4, mew=0)
        axes.plot([change["low"], change["high"]], [row, row], color=colour, linewidth=2.5)
        axes.plot([change["mean"]], [row], "o", color=colour, markersize=7)
    axes.set_yticks(range(len(cases)), [shortened(name, _LONGEST_LABEL) for name in cases])
    axes.yaxis.tick_right()
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set_ylim(len(cases) - 0.4, -0.6)
    axes.set_xlabel("Per cent of the baseline's mean. Left is better")


def gains_and_losses(summary: dict[str, Any], groups: pd.DataFrame) -> Section:
    """A table for each case, of the groups whose time changes most."""
    cases = [(name, own) for name, own in ranked(summary).items() if own["outcome"] != "baseline"]
    blocks: list[Block] = []
    cut = len(cases) > _MOST_CASES
    for name, case in cases[:_MOST_CASES]:
        own = groups[groups["variant"] == name]
        # A kind with one group says no more than the total.
        own = own[own.groupby("kind")["group"].transform("size") > 1]
        size = own["change_veh_h"].abs().groupby(own["kind"]).rank(ascending=False, method="first")
        shown = own[size <= _MOST_OF_A_KIND]
        cut = cut or len(shown) < len(own)
        if len(shown):
            rows = [_row(row, summary["corridor"]) for _, row in shown.iterrows()]
            blocks.append(Text(f"against {case['against']}", opening=name))
            blocks.append(Table([*_HEADER, "In all (veh h)"], rows, 2))
    note = "Times include waits to enter. Each trip counts in one row of each kind. An outcome "
    note += "allows for the number of groups."
    if summary["model"] != "micro":
        note += " This model has no classes."
    if cut:
        note += " Some cases or groups are left out here: groups.csv has them all."
    return Section("Who gains and who loses", [*blocks, Text(note, quiet=True)] if blocks else [])


def _row(row: pd.Series, corridor: bool) -> list[str]:
    label = _PHRASES[row["kind"]].format(row["group"])
    return [
        _CORRIDOR.get((row["kind"], row["group"]), label) if corridor else label,
        row["outcome"].capitalize(),
        number(row["vehicles"]),
        number(row["time_s"], 1),
        signed(row["change_s"]),
        span(row["change_low_s"], row["change_high_s"]),
        signed(row["change_veh_h"]),
    ]


def span(low: float | None, high: float | None, unit: str = "") -> str:
    """The ends of a change's interval."""
    return signed(low) if low is None or low != low else f"{signed(low)} to {signed(high, 1, unit)}"


def change_cells(case: dict[str, Any], field: str) -> list[str]:
    """A change in per cent and its interval, or blanks for a baseline."""
    if case["outcome"] == "baseline":
        return ["", ""]
    change = case[field]
    return [signed(change["mean"], 1, "%"), span(change["low"], change["high"], "%")]


def ranked(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The cases that the page has room for: baseline by baseline, and best first."""
    cases = summary["variants"]
    place = {name: number for number, name in enumerate(cases)}
    order = sorted(cases, key=lambda name: (place[cases[name]["against"]], cases[name]["rank"]))
    return {name: cases[name] for name in order[:MOST_CASES]}
