"""The `calibrate detector` command."""

from typing import Annotated

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import BatchFlags, ScenarioFlags, ScenarioName, flag
from sliproad.cli.terminal import figure, say, say_include, show


@command(ScenarioFlags, BatchFlags)
def detector(
    call: Call,
    scenario: ScenarioName,
    replications: Annotated[
        int, flag("N", "Seeds to score on. As many again are for learning.")
    ] = 100,
    false_alarms: Annotated[str, flag("SHARE", "The highest false alarm rate to allow.")] = "0.15%",
) -> None:
    """Learn incident detectors on simulated runs, and score them on unseen ones."""
    summary = call.results(
        sliproad.calibrate_detector, "Planting incidents", call.variant, "detector"
    ).summary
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
        say_include("use what was learned", call.out, "loops.toml", "arterial.toml")
    else:
        say_include("use what was learned", call.out, "bayesian.toml")
