"""Chooses each detector's settings on some recorded runs, and scores it on the others."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.incidents.scores import Score, detection
from sliproad.calibration.incidents.settings import Settings
from sliproad.calibration.incidents.site import IncidentSite, Recorded
from sliproad.calibration.incidents.street import StreetSite
from sliproad.calibration.incidents.synthetic import record
from sliproad.controllers.incidents.arterial import ArterialDetector
from sliproad.controllers.incidents.bayesian import BayesianDetector
from sliproad.controllers.incidents.california import CaliforniaDetector
from sliproad.controllers.incidents.zones import IncidentDetector
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.batch.runner import Runner
from sliproad.sim.units import KM_H

TYPES: dict[type[IncidentDetector], str] = {
    ArterialDetector: "arterial-detector",
    BayesianDetector: "bayesian-detector",
    CaliforniaDetector: "california-detector",
}
_BUDGETS_PCT = np.geomspace(0.01, 3, 16)
"""The limits on false alarms at which the trade-off is shown."""


class TrainingScore(NamedTuple):
    """Settings, and how they did on the training runs."""

    settings: Settings
    false_alarm_pct: float
    """The upper end of its interval, so that a limit on it should hold on other seeds too."""
    unnoticed: float


class TunedDetector(NamedTuple):
    """A detector as chosen, and its score on the unseen runs. `curve` has the other choices."""

    kind: type[IncidentDetector]
    chosen: TrainingScore
    score: Score
    curve: list[tuple[Settings, Score]]


def choose(trials: Sequence[TrainingScore], budget_pct: float) -> TrainingScore:
    """That which leaves incidents unnoticed least, within a limit on false alarms or nearest it."""
    return min(
        trials, key=lambda t: (max(t.false_alarm_pct, budget_pct), t.unnoticed, t.false_alarm_pct)
    )


def tune_detectors(
    site: IncidentSite,
    seeds: range,
    runner: Runner,
    budget_pct: float,
    progress: Callable[[float], None],
) -> tuple[Recorded, dict[str, TunedDetector], list[str]]:
    """The runs of the first half of the seeds, the detectors tuned on the rest, and warnings."""
    drawn, half = [site.incident(seed) for seed in seeds], len(seeds) // 2
    recording = partial(record, pack(site.scenario), site.recorder)
    runs, warnings = zip(*runner.all(recording, drawn, lambda s: progress(0.8 * s)), strict=True)
    unseen = Recorded(site, drawn[:half], np.stack(runs[:half]))
    training = Recorded(site, drawn[half:], np.stack(runs[half:]))
    candidates, tuned = site.candidates(training), {}
    for name, (kind, choices) in candidates.items():
        trials = [_trial(kind, site.shared | settings, training) for settings in choices]
        tuned[name] = _tuned(kind, trials, unseen, budget_pct)
        progress(0.8 + 0.2 * len(tuned) / len(candidates))
    return unseen, tuned, warnings[0]


def _trial(kind: type[IncidentDetector], settings: Settings, training: Recorded) -> TrainingScore:
    """On a street only the runs without an incident count for false alarms. A blocked link jams
    links far from it, and a threshold that kept those quiet would be slow to find blocked lanes."""
    score, street = training.score(kind.model_validate(settings)), kind is ArterialDetector
    rate = score.incident_free_runs_false_alarm_pct if street else score.false_alarm_pct
    return TrainingScore(settings, rate["high"] or 0.0, score.unnoticed)


def _tuned(
    kind: type[IncidentDetector], trials: list[TrainingScore], unseen: Recorded, budget_pct: float
) -> TunedDetector:
    chosen = choose(trials, budget_pct)
    if kind is CaliforniaDetector:  # too many to show them all
        best = [chosen, *(choose(trials, budget) for budget in _BUDGETS_PCT)]
        trials = [trial for trial in trials if trial in best]
    if kind is not ArterialDetector:
        trials = sorted(trials, key=lambda trial: trial.false_alarm_pct)
    curve = [(t.settings, unseen.score(kind.model_validate(t.settings))) for t in trials]
    return TunedDetector(kind, chosen, curve[trials.index(chosen)][1], curve)


def figures(site: IncidentSite, unseen: Recorded, detector: TunedDetector) -> dict[str, Any]:
    """One detector's part of the summary."""
    over, delay = unseen.over_capacity(), detector.score.delay
    parts = {"over_capacity": over, "under_capacity": ~over}
    if isinstance(site, StreetSite):
        parts |= {"link_blocked": unseen.link_blocked, "lane_blocked": ~unseen.link_blocked}
    return detector.score.figures(site.interval) | {
        **{name: detection(delay[part]) for name, part in parts.items()},
        "chosen": _in_words(site, detector.chosen.settings),
    }


def _in_words(site: IncidentSite, settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value}"
        for key, value in settings.items()
        if key not in site.shared and not isinstance(value, bool | list | dict)
    )


def tables(
    site: IncidentSite, unseen: Recorded, tuned: Mapping[str, TunedDetector]
) -> dict[str, pd.DataFrame]:
    """`incidents` has a row for each unseen seed, and `thresholds` one for each setting shown."""
    incidents = pd.DataFrame(
        {
            "seed": seed,
            "demand_factor": demand,
            "zone": site.stations[zone],
            "link": incident.link,
            "position_m": incident.from_position,
            "lanes": " ".join(map(str, incident.lanes)),
            "speed_limit_km_h": (incident.speed_limit or np.nan) / KM_H,
            "begin_s": incident.begin,
            "end_s": incident.end,
        }
        for seed, demand, zone, incident in unseen.synthetic
    )
    incidents["over_capacity"] = unseen.over_capacity()
    incidents["recurring_congestion"] = unseen.recurring_congestion(site.interval)
    if isinstance(site, StreetSite):
        incidents["link_blocked"] = unseen.link_blocked
    rows = []
    for name, detector in tuned.items():
        incidents[f"{name.replace('-', '_')}_time_to_detect_s"] = detector.score.delay
        for settings, score in detector.curve:
            row = {"detector": name, "settings": _in_words(site, settings)}
            found = score.figures(site.interval).items()
            means = {key: value["mean"] for key, value in found if isinstance(value, dict)}
            rows.append(row | {"chosen": score is detector.score} | means)
    return {"incidents": incidents, "thresholds": pd.DataFrame(rows).fillna(np.nan).infer_objects()}
