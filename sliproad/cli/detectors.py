"""The commands that fit to detectors."""

from typing import Annotated, Any

import typer

import sliproad
from sliproad.calibration.diagrams.figures import FIGURES
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import BatchFlags, IntervalFlags, ScenarioFlags, TableFlags, flag
from sliproad.cli.terminal import say, say_include_line, show

Detectors = Annotated[
    list[str] | None,
    flag("NAME", "A station to use. * stands for any text. Repeatable.", "--detector"),
]
Interval = Annotated[str, flag("T", "Average the readings over this long, if they are shorter.")]
Lanes = Annotated[int | None, flag("N", "The lanes of stations that do not state theirs.")]
FreeSpeed = Annotated[str, flag("V", "Of light traffic, where there is only occupancy.")]


@command(IntervalFlags, TableFlags)
def diagram(
    call: Call,
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="Detector tables, folders of them, or results."),
    ],
    detectors: Detectors = None,
    interval: Interval = "5 min",
    lanes: Lanes = None,
    free_speed: FreeSpeed = "105 km/h",
) -> None:
    """Fit a fundamental diagram to detector data, and write it for the macroscopic models."""
    summary = call.results(sliproad.calibrate_diagram, "Fitting", "diagram").summary
    show(
        f"One lane, from {summary['intervals']:,} intervals of {summary['interval_s'] / 60:g} min "
        f"at {summary['stations']:,} station(s), {summary['congested']:,} of them congested",
        {
            label: _with_bounds(summary["diagram"][key], name, decimals)
            for key, (label, name, decimals) in FIGURES.items()
        },
    )
    if summary["not_identified"]:
        say(f"Left out of the parameters: {', '.join(summary['not_identified'])}")
    say_include_line("simulate with the fit", call.out / "macro.toml")


@command(ScenarioFlags, BatchFlags, IntervalFlags, TableFlags)
def breakdown(
    call: Call,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="Detector tables, folders of them, results, or one scenario."
        ),
    ],
    detectors: Detectors = None,
    risk: Annotated[str, flag("P", "The accepted chance of breakdown in one interval.")] = "5%",
    interval: Interval = "5 min",
    congested_below: Annotated[str, flag("V", "A breakdown ends below this speed.")] = "75 km/h",
    min_drop: Annotated[str, flag("V", "It loses more speed than this.")] = "15 km/h",
    min_flow: Annotated[str, flag("Q", "It starts above this flow in a lane.")] = "1000 veh/h",
    reverse: Annotated[
        bool | None,
        typer.Option(
            "--reverse/--no-reverse",
            help="Traffic runs towards lower, or higher, chainages. By default as the data show.",
        ),
    ] = None,
    replications: Annotated[int | None, flag("N", "Runs of a scenario. By default 30.")] = None,
    lanes: Lanes = None,
    free_speed: FreeSpeed = "105 km/h",
) -> None:
    """Estimate the probability of breakdown against flow, and the capacity at a stated risk."""
    summary = call.results(
        sliproad.calibrate_breakdown, "Estimating", call.variant, "breakdown"
    ).summary
    _show_breakdown(summary)


def _show_breakdown(summary: dict[str, Any]) -> None:
    used = summary["detectors"]
    rows = {
        "Intervals": "{breakdowns:,} broke down, {held:,} held, {spillback:,} set aside for a "
        "queue downstream".format(**summary)
    }
    if capacity := summary["capacity_veh_h"]:
        rows |= {
            f"Capacity at {100 * summary['risk']:g}% risk": _with_bounds(
                capacity, "veh/h a lane", 0
            ),
            "Weibull": "shape {shape:.1f}, scale {scale_veh_h:,.0f} veh/h".format(
                **summary["weibull"]
            ),
            "Critical cluster": f"{summary['first_passage']['critical_size_veh']:.0f} vehicles",
        }
    else:
        rows["No estimate"] = summary["no_estimate"]
    where = ", ".join(used) if len(used) < 5 else f"{len(used)} stations"
    show(f"Breakdown within {summary['interval_s'] / 60:g} min at {where}", rows)


def _with_bounds(value: dict[str, float | None] | None, unit: str, decimals: int) -> str:
    if value is None:
        return "not identified by these data"
    best, low, high = (
        "?" if value[key] is None else f"{value[key]:,.{decimals}f}"
        for key in ("estimate", "low", "high")
    )
    return f"{best} {unit}" + ("" if low == high == "?" else f" (95% interval {low} to {high})")
