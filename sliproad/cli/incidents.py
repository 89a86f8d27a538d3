"""The `calibrate detector` command."""

from typing import Annotated

import typer

import sliproad
from sliproad.cli.flags import (
    Cluster,
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Settings,
    Variant,
    Workers,
    default_out,
    overrides,
    stem,
)
from sliproad.cli.terminal import figure, progress_bar, say, say_where, show, warn


def detector(
    scenario: ScenarioName,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Seeds to score on. As many again are for learning.")
    ] = 100,
    false_alarms: Annotated[
        str, typer.Option(metavar="SHARE", help="The highest false alarm rate to allow.")
    ] = "0.15%",
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Learn incident detectors on simulated runs, and score them on unseen ones."""
    out = out or default_out(stem(scenario) + (f"-{variant}" if variant else "") + "-detector")
    with progress_bar("Planting incidents") as progress:
        summary = sliproad.calibrate_detector(
            scenario,
            variant=variant,
            overrides=overrides(settings),
            replications=replications,
            false_alarms=false_alarms,
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    line = "{:>9}{:>14}{:>8}{:>16}".format
    rows = {"": line("detected", "false alarms", "a day", "time to detect")}
    for name, found in summary["detectors"].items():
        rows[name] = line(
            f"{found['detection_pct']['mean']:.0f}%",
            f"{found['false_alarm_pct']['mean']:.3f}%",
            f"{found['false_alarms_a_day']['mean']:.1f}",
            figure(found["time_to_detect_s"]["mean"], "s"),
        )
    show(f"{summary['scenario']}: {replications} unseen incidents, and as many runs without", rows)
    if "arterial" in summary["detectors"]:
        quiet = summary["detectors"]["arterial"]["incident_free_runs_false_alarm_pct"]["mean"]
        say(f"The limit on false alarms is for the runs without an incident: {quiet:.3f}% there.")
        files = str([(out / file).as_posix() for file in ("loops.toml", "arterial.toml")])
    else:
        files = (out / "bayesian.toml").as_posix()
    say(f'To use what was learned, add --set "include={files}"')
    say_where(out, no_report)
