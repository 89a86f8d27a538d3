"""The `validate` command."""

from pathlib import Path
from typing import Annotated, Any

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import (
    BatchFlags,
    IntervalFlags,
    ScenarioFlags,
    ScenarioName,
    TableFlags,
    flag,
)
from sliproad.cli.observed_flags import FieldFlags, show_verdicts
from sliproad.cli.terminal import say, show


@command(FieldFlags, IntervalFlags, TableFlags, ScenarioFlags, BatchFlags)
def validate(
    call: Call,
    scenario: ScenarioName,
    against: Annotated[
        list[str] | None,
        flag(
            "NAMES",
            "Models to judge, with commas, or all. By default ctm,ltm,metanet,arz,colombo "
            "on a road and agt-density,agt-speed on a guideway or, with field data, none.",
        ),
    ] = None,
    replications: Annotated[
        int | None,
        flag(
            "N",
            "Micro runs to judge on: by default 5 against field data, and 20 for other "
            "models, which are fitted to as many again.",
        ),
    ] = None,
    fit: Annotated[str, flag("WHAT", "all, diagram, or none to go by the drivers alone.")] = "all",
) -> None:
    """Judge a scenario against field data, or macroscopic models against the micro model."""
    summary = call.results(sliproad.validate, "Validating", call.variant, "validation").summary
    if summary.get("guideway"):
        _show_guideway(summary)
    elif summary["models"]:
        _show_models(summary, call.out)
    if "observed" in summary:
        _show_field(summary)


def _show_field(summary: dict[str, Any]) -> None:
    from sliproad.calibration.observed.verdict import parts

    figures = summary["observed"]
    others = {name: model["observed"] for name, model in summary["models"].items()}
    title = f"{summary['scenario']}: {figures['runs']} micro run(s) against the field data"
    show_verdicts(title, parts(figures) | others)


def _show_guideway(summary: dict[str, Any]) -> None:
    def error(band: dict[str, Any], name: str) -> str:
        mean, absolute = band[f"{name}_error_pct"], band[f"{name}_mae_pct"]
        return "-" if mean is None else f"{mean:+z.0f}% ({absolute:.0f})"

    models, line = summary["models"], "{:>12}{:>14}".format
    rows = {"": line("total time", "speed RMSE")} | {
        name: line(f"{m['total_time_error_pct']:+.1f}%", f"{m['speed_rmse_km_h']:.1f} km/h")
        for name, m in models.items()
    }
    show(f"{summary['scenario']}: against {summary['replications']} micro runs", rows)
    for mode, title in (("driven", "Driven by measured neighbours"), ("free", "Running free")):
        rows = {"": line("density", "delay")} | {
            f"{name}, {band} veh/m": line(error(figures, "density"), error(figures, "delay"))
            for name, model in models.items()
            for band, figures in model[mode].items()
        }
        show(f"{title}: mean error (mean absolute error)", rows)


def _show_models(summary: dict[str, Any], out: Path) -> None:
    micro, models, replications = summary["micro"], summary["models"], summary["replications"]
    line = "{:>12}{:>14}{:>10}".format
    rows = {"": line("total time", "speed RMSE", "engine")}
    for name, model in (models | {"one micro run": micro | micro["spread"]}).items():
        error = model.get("total_time_error_pct")
        total = f"±{model['total_time_sd_pct']:.1f}%" if error is None else f"{error:+.1f}%"
        speed = f"{model['speed_rmse_km_h']:.1f} km/h"
        rows[name] = line(total, speed, f"{1000 * model['engine_seconds']:,.0f} ms")
    show(f"{summary['scenario']}: against the mean of {replications} micro runs", rows)
    verdicts = {n: f"{m['verdict'].upper()}. {m['reason']} {m['where']}" for n, m in models.items()}
    show("Verdicts", verdicts)
    if "priority" in summary:
        _show_streams(summary["priority"]["streams"])
    if (best := summary["best"]) in summary["parameters"]:
        file = (out / f"macro-{best}.toml").as_posix()
        say(f'To run the best as fitted, add --model {best} --set "include={file}"')


def _show_streams(streams: list[dict[str, Any]]) -> None:
    def figure(value: float | None, decimals: int = 1) -> str:
        return "-" if value is None else f"{value:z,.{decimals}f}"

    line = "{:>6}{:>9}{:>8}{:>15}{:>8}{:>8}{:>8}{:>8}".format
    rows = {"": line("demand", "capacity", "Harders", "micro", "A1", "A2", "A3", "chain")}
    for stream in streams:
        micro = stream["micro_delay_s"]
        half = "" if micro["mean"] is None else f" ±{figure(micro['high'] - micro['mean'])}"
        name = stream["from"]
        if sum(other["from"] == name for other in streams) > 1:
            name += f" to {stream['to'][0]}"
        rows[name] = line(
            figure(stream["demand_veh_h"], 0),
            figure(stream["capacity_veh_h"]["mean"], 0),
            figure(stream["harders_capacity_veh_h"], 0),
            figure(micro["mean"]) + half,
            *(figure(stream[f"{by}_delay_s"]) for by in ("a1", "a2", "a3", "continuous_chain")),
        )
    show("Giving way: flows in veh/h, and queuing delay in s beside Brilon's formulas", rows)
