"""Chooses each detector's settings on some recorded runs, and scores it on the others."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sliproad.calibration.incidents import settings as choices
from sliproad.calibration.incidents.freeway_runs import FreewaySite
from sliproad.calibration.incidents.sample import FreewaySample
from sliproad.calibration.incidents.scores import Score
from sliproad.calibration.incidents.settings import Settings
from sliproad.controllers.incidents.arterial import ArterialDetector
from sliproad.controllers.incidents.bayesian import BayesianDetector
from sliproad.controllers.incidents.california import CaliforniaDetector
from sliproad.controllers.incidents.zones import ZoneDetector
from sliproad.sim.engine.controller import Controller

TYPES: dict[type[Controller], str] = {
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

    kind: type[Controller]
    chosen: TrainingScore
    score: Score
    curve: list[tuple[Settings, Score]]


def choose(trials: Sequence[TrainingScore], budget_pct: float) -> TrainingScore:
    """That which leaves incidents unnoticed least, within a limit on false alarms or nearest it."""
    return min(
        trials, key=lambda t: (max(t.false_alarm_pct, budget_pct), t.unnoticed, t.false_alarm_pct)
    )


def tune_detectors(
    site: FreewaySite,
    training: FreewaySample,
    unseen: FreewaySample,
    budget_pct: float,
    progress: Callable[[float], None],
) -> dict[str, TunedDetector]:
    """Every detector is chosen by the same rule, on the training runs alone."""
    tables = choices.bayesian_tables(training)
    bayesian = [{"threshold": threshold} | tables for threshold in choices.THRESHOLDS]
    fields: dict[str, tuple[type[ZoneDetector], list[Settings]]] = {
        "bayesian": (BayesianDetector, bayesian),
        "bayesian-no-lanes": (BayesianDetector, [{"use_lanes": False} | s for s in bayesian]),
        "california": (CaliforniaDetector, list(choices.california_grid())),
    }
    entrants: dict[str, TunedDetector] = {}
    for name, (kind, candidates) in fields.items():
        trials = []
        for candidate in candidates:
            settings = site.shared | candidate
            score = training.score(kind.model_validate(settings))
            trials.append(
                TrainingScore(settings, score.false_alarm_pct["high"] or 0.0, score.unnoticed)
            )
            progress((len(entrants) + len(trials) / len(candidates)) / len(fields))
        chosen = choose(trials, budget_pct)
        shown = [chosen, *(choose(trials, budget) for budget in _BUDGETS_PCT)]
        curve = [
            (trial.settings, unseen.score(kind.model_validate(trial.settings)))
            for trial in sorted(trials, key=lambda trial: trial.false_alarm_pct)
            if trial in shown or kind is BayesianDetector
        ]
        score = next(score for settings, score in curve if settings is chosen.settings)
        entrants[name] = TunedDetector(kind, chosen, score, curve)
    return entrants
