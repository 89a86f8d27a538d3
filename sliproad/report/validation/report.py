"""Verdicts first, then the errors, the plots and the parameters."""

from typing import Any

from sliproad.calibration.validation import findings, measures
from sliproad.report import observed
from sliproad.report.figures import signed
from sliproad.report.frame import framed
from sliproad.report.guideway_validation import guideway_validation_report
from sliproad.report.page import Block, Code, Section, Table, Text, number
from sliproad.report.validation.curves import curves
from sliproad.report.validation.heat_maps import heat_maps
from sliproad.report.validation.priority import giving_way
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_FITTED = {
    "all": "Each model was fitted to as many other runs.",
    "diagram": "The diagram was fitted to as many other runs, and nothing else was.",
    "none": "Nothing was fitted: the diagram follows from the drivers.",
}


def validation_report(results: Results) -> str:
    """The page, as HTML."""
    if (summary := results.summary).get("guideway"):
        return guideway_validation_report(results)
    last = summary["seed"] + summary["replications"] - 1
    sections: list[Section | None] = []
    subject, offset = "Macroscopic models against the micro model", 0.0
    if figures := summary.get("observed"):
        others = {name: model["observed"] for name, model in summary["models"].items()}
        sections += [observed.verdict(figures, others), *observed.evidence(figures, results.tables)]
        subject, offset = "Validation against field data", figures["clock_offset_s"]
    if summary["models"]:
        sections += [_verdicts(summary), _errors(summary), giving_way(summary)]
        sections += [heat_maps(results), curves(results), _parameters(summary)]
    start, end = (clock(summary[key] + offset) for key in ("start_s", "end_s"))
    return framed(
        summary,
        subject,
        facts={
            "Period": f"{start} to {end}",
            "Judged on seeds": f"{summary['seed']} to {last}",
        },
        sections=sections,
    )


def _verdicts(summary: dict[str, Any]) -> Section:
    blocks: list[Block] = [
        Text(f"{model['reason']} {model['where']}", opening=f"{name}: {model['verdict']}.")
        for name, model in summary["models"].items()
    ]
    rules = (
        f"Good means total time within {findings.TOTAL_PCT:g}%, a speed RMSE under "
        f"{findings.SPEED_KM_H:g} km/h or under that of one micro run, and congestion that starts "
        f"and ends within {findings.TIMING_S / 60:g} minutes or two standard deviations of the "
        "micro model's. A verdict holds for this road, demand and control."
    )
    if not summary["micro"]["congested_share"]:
        rules += " No micro run was congested, so it says nothing of queues."
    lead = (
        f"Against the mean of {summary['replications']} runs of the micro model, on the mean of "
        f"their demand. {_FITTED[summary['fit']]} The closest is {summary['best']}."
    )
    return Section("Verdicts", [*blocks, Text(rules, quiet=True)], lead)


def _errors(summary: dict[str, Any]) -> Section:
    micro, spread = summary["micro"], summary["micro"]["spread"]

    def row(name: str, figures: dict[str, Any], kind: str, sign: str, seconds: float) -> list[str]:
        times = (figures[f"congestion_{end}_{kind}_s"] for end in ("start", "end"))
        return [
            name,
            signed(figures[f"total_time_{kind}_pct"], sign=sign),
            number(figures["flow_rmse_veh_h"]),
            number(figures["speed_rmse_km_h"], 1),
            number(figures["density_rmse_veh_km"], 1),
            number(figures["queue_rmse_m"]),
            signed(figures[f"longest_queue_{kind}_m"], 0, sign=sign),
            *(signed(None if time is None else time / 60, sign=sign) for time in times),
            number(1000 * seconds),
        ]

    header = ["Model", "Total time (%)", "Flow RMSE (veh/h)", "Speed RMSE (km/h)"]
    header += ["Density RMSE (veh/km)", "Queue RMSE (m)", "Longest queue (m)"]
    header += ["Congestion starts (min)", "Congestion ends (min)", "Engine (ms)"]
    rows = [row(n, m, "error", "+", m["engine_seconds"]) for n, m in summary["models"].items()]
    table = Table(
        header, rows, total=row("One micro run", spread, "sd", "±", micro["engine_seconds"])
    )
    total = micro["total_time_veh_h"]
    lead = (
        f"The micro model's total time is {number(total['mean'], 1)} veh·h (95% interval "
        f"{number(total['low'], 1)} to {number(total['high'], 1)})."
    )
    if micro["congested_share"]:
        lead += (
            f" {micro['congested_share']:.0%} of its runs are congested, on average from "
            f"{clock(round(micro['congestion_start_s'] / 60) * 60)} to "
            f"{clock(round(micro['congestion_end_s'] / 60) * 60)}. The longest queue averages "
            f"{number(micro['longest_queue_m'])} m."
        )
    note = (
        "The last row is how far one micro run lies from the others, as a standard deviation or an "
        "RMSE. RMSEs are over stretches of about 100 m and five minutes, on all links, "
        f"after the warm-up. Queue is road below {measures.SLOW:.0%} of its limit and dense, and "
        f"congestion is {measures.SHORTEST_QUEUE:g} m of it for {measures.LASTING / 60:g} minutes."
    )
    return Section("Errors", [table, Text(note, quiet=True)], lead)


def _parameters(summary: dict[str, Any]) -> Section | None:
    if not (fitted := summary["parameters"]):
        return None
    flat = {
        model: {
            f"{key}.{part}" if part else key: value
            for key, entry in settings.items()
            for part, value in (entry.items() if isinstance(entry, dict) else [("", entry)])
        }
        for model, settings in fitted.items()
    }
    keys = dict.fromkeys(key for settings in flat.values() for key in settings)
    rows = [[key, *(str(each.get(key, "–")) for each in flat.values())] for key in keys]
    best = summary["best"] if summary["best"] in fitted else next(iter(fitted))
    blocks: list[Block] = [
        Table(["Setting", *flat], rows),
        Text(f"To run with them, choose --model {best} and add to the top of the scenario:"),
        Code(f'include = "macro-{best}.toml"'),
    ]
    lead = "Flows and densities are for one lane. They suit these models, and are no measurements."
    return Section("Fitted parameters", blocks, lead)
