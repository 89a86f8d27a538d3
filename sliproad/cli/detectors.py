"""The commands that fit to detectors."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sliproad
from sliproad.calibration.detectors.figures import FIGURES
from sliproad.cli.flags import (
    NoReport,
    Out,
    Seed,
    Settings,
    Variant,
    Workers,
    default_out,
    overrides,
    stem,
)
from sliproad.cli.table_flags import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Sheet,
    Units,
    flag,
    pairs,
)
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn

Detectors = Annotated[
    list[str] | None, flag("NAME", "A station to use. * stands for any text. Repeatable.")
]
Interval = Annotated[str, flag("T", "Average the readings over this long, if they are shorter.")]
Lanes = Annotated[int | None, flag("N", "The lanes of stations that do not state theirs.")]
FreeSpeed = Annotated[str, flag("V", "Of light traffic, where there is only occupancy.")]
Start = Annotated[str | None, flag("TIME", "When columns headed 0, 1, 2... begin.")]
Step = Annotated[str | None, flag("T", "The length of a file's intervals, if it does not say.")]


def diagram(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="Detector tables, folders of them, or results."),
    ],
    detector: Detectors = None,
    interval: Interval = "5 min",
    lanes: Lanes = None,
    free_speed: FreeSpeed = "105 km/h",
    start: Start = None,
    step: Step = None,
    column: Columns = None,
    unit: Units = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Fit a fundamental diagram to detector data, and write it for the macroscopic models."""
    out = out or _default_out(sources, "diagram")
    with progress_bar("Fitting") as progress:
        summary = sliproad.calibrate_diagram(
            sources,
            detectors=detector or (),
            interval=interval,
            lanes=lanes,
            free_speed=free_speed,
            start=start,
            step=step,
            columns=pairs("--column", column),
            units=pairs("--unit", unit),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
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
    parameters = (out / "macro.toml").as_posix()
    say(f'To simulate with the fit, add to a scenario: include = "{parameters}"')
    say_where(out, no_report)


def breakdown(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="Detector tables, folders of them, results, or one scenario."
        ),
    ],
    detector: Detectors = None,
    risk: Annotated[str, flag("P", "The accepted chance of breakdown in one interval.")] = "5%",
    interval: Interval = "5 min",
    congested_below: Annotated[str, flag("V", "A breakdown ends below this speed.")] = "75 km/h",
    least_drop: Annotated[str, flag("V", "It loses more speed than this.")] = "15 km/h",
    least_flow: Annotated[str, flag("Q", "It starts above this flow in a lane.")] = "1000 veh/h",
    reverse: Annotated[
        bool, typer.Option("--reverse", help="Traffic runs towards lower chainages.")
    ] = False,
    replications: Annotated[int | None, flag("N", "Runs of a scenario. By default 30.")] = None,
    workers: Workers = None,
    variant: Variant = None,
    settings: Settings = None,
    lanes: Lanes = None,
    free_speed: FreeSpeed = "105 km/h",
    start: Start = None,
    step: Step = None,
    column: Columns = None,
    unit: Units = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the probability of breakdown against flow, and the capacity at a stated risk."""
    out = out or _default_out(sources, f"{variant}-breakdown" if variant else "breakdown")
    with progress_bar("Estimating") as progress:
        summary = sliproad.calibrate_breakdown(
            sources,
            detectors=detector or (),
            risk=risk,
            interval=interval,
            congested_below=congested_below,
            least_drop=least_drop,
            least_flow=least_flow,
            reverse=reverse,
            replications=replications,
            workers=workers,
            variant=variant,
            overrides=overrides(settings),
            lanes=lanes,
            free_speed=free_speed,
            start=start,
            step=step,
            columns=pairs("--column", column),
            units=pairs("--unit", unit),
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    _show_breakdown(summary)
    say_where(out, no_report)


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


def _default_out(sources: list[str], ending: str) -> Path:
    return default_out(f"{stem(str(Path(sources[0]).absolute()))}-{ending}")


def _with_bounds(value: dict[str, float | None] | None, unit: str, decimals: int) -> str:
    if value is None:
        return "not identified by these data"
    best, low, high = (
        "?" if value[key] is None else f"{value[key]:,.{decimals}f}"
        for key in ("estimate", "low", "high")
    )
    return f"{best} {unit}" + ("" if low == high == "?" else f" (95% interval {low} to {high})")
