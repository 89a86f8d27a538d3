"""Learning and scoring incident detectors."""

from collections.abc import Mapping
from typing import Any

from sliproad.api.arguments import PathLike, Progress, part_of, seed_or, whole
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import scenario_head
from sliproad.calibration.incidents import arterial_study, findings
from sliproad.calibration.incidents.arterial_runs import StreetSite, is_arterial
from sliproad.calibration.incidents.arterial_study import StreetSample
from sliproad.calibration.incidents.freeway_runs import FreewaySite
from sliproad.calibration.incidents.sample import FreewaySample
from sliproad.calibration.incidents.study import TYPES, TunedDetector, tune_detectors
from sliproad.sim.batch import Runner
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.units import SHARE


@publishes("calibrate detector")
def calibrate_detector(
    scenario: ScenarioLike,
    *,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int = 100,
    false_alarms: str | float = "0.15%",
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Learn incident detectors on some `replications`, and score them on as many others.

    `false_alarms` is the highest false alarm rate to allow. A road with signals gets the
    arterial detector, for which that is the rate in the runs without an incident. The tables are
    `incidents` and `thresholds`.
    """
    count, budget = whole("--replications", replications, 2), _percentage(false_alarms)
    loaded = load(scenario, variant=variant, overrides=overrides)
    first = seed_or(seed, loaded.seed)
    site = StreetSite(loaded) if is_arterial(loaded) else FreewaySite(loaded)
    seeds = range(first, first + 2 * count)
    with publishing(out, report) as publication:
        with Runner(workers, cluster) as runner:
            unseen, entrants, warnings = _study(site, seeds, runner, budget, progress)
        congested = int(unseen.recurring_congestion(site.interval).sum())
        if not congested:
            warnings.append(
                "No incident-free run was congested, so the false alarm rates say nothing of "
                "recurring queues. Raise demand_scale if this road has them."
            )
        warnings += [
            f"{name}: no setting kept false alarms within {budget:g}% on the training runs."
            for name, entrant in entrants.items()
            if entrant.chosen.false_alarm_pct > budget
        ]
        about = (
            f"Learned by `sliproad calibrate detector` from generated data: simulated runs of "
            f"{loaded.name or 'a scenario'}, seeds {seeds[count]} to {seeds[-1]}. These values are "
            "Sliproad's own, and come from no paper and no real road."
        )
        summary: dict[str, Any] = {
            **scenario_head("calibrate detector", loaded, first),
            "replications": count,
            "stations": site.stations,
            "interval_s": site.interval,
            "false_alarm_limit_pct": budget,
            "congested_incident_free_runs": congested,
            "detectors": {n: findings.figures(site, unseen, e) for n, e in entrants.items()},
            "includes": {
                f"{name}.toml": {
                    "about": about,
                    "table": dotted(["controllers", site.name]),
                    "settings": {"type": TYPES[entrant.kind]} | entrant.chosen.settings,
                }
                for name, entrant in entrants.items()
            },
            "warnings": warnings,
        }
        if isinstance(site, StreetSite):
            about = "The loops that the arterial detector reads: at stop lines, and before them."
            loops = {"about": about, "table": "detectors", "settings": site.layout.detectors}
            summary["includes"]["loops.toml"] = loops
        publication.results = Results(summary, findings.tables(site, unseen, entrants))
    return publication.results


def _study(
    site: FreewaySite | StreetSite,
    seeds: range,
    runner: Runner,
    budget: float,
    progress: Progress | None,
) -> tuple[FreewaySample | StreetSample, dict[str, TunedDetector], list[str]]:
    """The runs of the first half of the seeds, the detectors learned on the rest, and warnings."""
    count = len(seeds) // 2
    if isinstance(site, StreetSite):
        runs = site.record(seeds, runner, part_of(progress, 0, 1))
        held_out, seen = StreetSample(site, runs[:count]), StreetSample(site, runs[count:])
        return (
            held_out,
            arterial_study.tune_detectors(site, seen, held_out, budget),
            runs[0].warnings,
        )
    unseen, warnings = site.record(seeds[:count], runner, part_of(progress, 0, 0.4))
    training, _ = site.record(seeds[count:], runner, part_of(progress, 0.4, 0.8))
    entrants = tune_detectors(site, training, unseen, budget, part_of(progress, 0.8, 1))
    return unseen, entrants, warnings


def _percentage(false_alarms: str | float) -> float:
    try:
        share = SHARE.parse(false_alarms)
    except ValueError as error:
        raise InputError(f"false_alarms: {error}.") from None
    if not 0 <= share <= 0.1:
        raise InputError(
            f'false_alarms: {100 * share:g}% is outside 0% to 10%. Write, say, "0.15%".'
        )
    return round(100 * share, 9)
