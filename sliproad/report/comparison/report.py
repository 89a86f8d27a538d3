"""Puts a comparison's report together, from its summary and tables alone."""

from typing import Any

from sliproad.report.comparison.groups import gains_and_losses
from sliproad.report.comparison.ranking import ranking
from sliproad.report.comparison.wording import MOST_CASES, change_cells, ranked
from sliproad.report.figures import with_interval
from sliproad.report.frame import framed, warned
from sliproad.report.page import Section, Table, Text, number
from sliproad.sim.results.results import Results

_OF_SAFETY = {
    "Peak flow (veh/h)": ("peak_flow_veh_h", 0),
    "Exposed (s/km)": ("time_exposed_s_km", 2),
    "Integrated (s²/km)": ("time_integrated_s2_km", 2),
    "Acceleration noise (m/s²)": ("acceleration_noise_m_s2", 2),
}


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
