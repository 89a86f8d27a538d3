"""`sliproad calibrate detector`."""

from pathlib import Path
from typing import Annotated, Any, Unpack

from sliproad.calibration.incidents.freeway import FreewaySite
from sliproad.calibration.incidents.street import StreetSite, is_arterial
from sliproad.calibration.incidents.study import TYPES, figures, tables, tune_detectors
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import SHARE
from sliproad.study.checks import Quantity, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.options import ManyRuns
from sliproad.study.overview import Listing, Overview, figure, to_include


@command(report="detection:detection_report")
def calibrate_detector(
    study: Study,
    scenario: ScenarioLike,
    *,
    replications: Annotated[int, whole(2)] = 100,
    false_alarms: Annotated[Quantity, within(SHARE, "0%", "10%")] = "0.15%",
    **shared: Unpack[ManyRuns],
) -> Results:
    """Learn incident detectors on simulated runs, and score them on unseen ones.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name. A road with signals gets the
            arterial detector.
        replications: Seeds to score on. As many again are for learning.
        false_alarms: The highest false alarm rate to allow. For the arterial detector, it is the
            rate in the runs without an incident.

    Returns:
        The tables `incidents` and `thresholds`.

    Example:
        >>> short = sliproad.load("incident", overrides={"time.end": "07:35"})
        >>> learned = sliproad.calibrate_detector(short, replications=2, workers=1)
        >>> "bayesian" in learned.summary["detectors"]
        True
    """
    loaded, budget = study.load(scenario), round(100 * false_alarms, 9)
    site = StreetSite(loaded) if is_arterial(loaded) else FreewaySite(loaded)
    seeds = range(study.seed, study.seed + 2 * replications)
    unseen, tuned, warnings = tune_detectors(site, seeds, study.runner, budget, study.progress())
    congested = int(unseen.recurring_congestion(site.interval).sum())
    if not congested:
        warnings.append(
            "No incident-free run was congested, so the false alarm rates say nothing of "
            "recurring queues. Raise demand_scale if this road has them."
        )
    warnings += [
        f"{name}: no setting kept false alarms within {budget:g}% on the training runs."
        for name, detector in tuned.items()
        if detector.chosen.false_alarm_pct > budget
    ]
    about = (
        f"Learned by `sliproad calibrate detector` from generated data: simulated runs of "
        f"{loaded.name or 'a scenario'}, seeds {seeds[replications]} to {seeds[-1]}. These "
        "values are Sliproad's own, and come from no paper and no real road."
    )
    summary: dict[str, Any] = {
        "replications": replications,
        "stations": site.stations,
        "interval_s": site.interval,
        "false_alarm_limit_pct": budget,
        "congested_incident_free_runs": congested,
        "detectors": {n: figures(site, unseen, e) for n, e in tuned.items()},
        "includes": {
            f"{name}.toml": {
                "about": about,
                "table": dotted(["controllers", site.name]),
                "settings": {"type": TYPES[detector.kind]} | detector.chosen.settings,
            }
            for name, detector in tuned.items()
        },
        "warnings": warnings,
    }
    if isinstance(site, StreetSite):
        about = "The loops that the arterial detector reads: at stop lines, and before them."
        loops = {"about": about, "table": "detectors", "settings": site.layout.detectors}
        summary["includes"]["loops.toml"] = loops
    return Results(summary, tables(site, unseen, tuned))


def overview(results: Results, out: Path) -> Overview:
    detectors = results.summary["detectors"]
    rows = [
        (
            name,
            f"{found['detection_pct']['mean']:.0f}%",
            f"{found['false_alarm_pct']['mean']:.3f}%",
            figure(found["false_alarms_a_day"]["mean"]),
            figure(found["time_to_detect_s"]["mean"], "s"),
        )
        for name, found in detectors.items()
    ]
    title = "{scenario}: {replications} unseen incidents, and as many runs without"
    header = "", "detected", "false alarms", "a day", "time to detect"
    yield Listing(title.format(**results.summary), rows, header)
    files = ["loops.toml", "arterial.toml"] if "arterial" in detectors else ["bayesian.toml"]
    if "arterial" in detectors:
        quiet = detectors["arterial"]["incident_free_runs_false_alarm_pct"]["mean"]
        yield f"The limit on false alarms is for the runs without an incident: {quiet:.3f}% there."
    yield to_include("use what was learned", out, *files)
