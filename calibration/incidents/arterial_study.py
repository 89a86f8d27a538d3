"""Learns the arterial detector's tables on some recorded runs, and scores it on others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sliproad.calibration.incidents.arterial_runs import StreetSite
from sliproad.calibration.incidents.frequencies import count_network
from sliproad.calibration.incidents.sample import Recorded
from sliproad.calibration.incidents.scores import Score, Truth
from sliproad.calibration.incidents.settings import THRESHOLDS, Settings, best_cuts, written
from sliproad.calibration.incidents.study import TrainingScore, TunedDetector, choose
from sliproad.calibration.incidents.synthetic import Recording
from sliproad.controllers.incidents import arterial
from sliproad.controllers.incidents.arterial import EVENTS, PARENTS, ArterialDetector, KnownApproach
from sliproad.controllers.incidents.bayesian import state
from sliproad.controllers.incidents.cycles import Cycle
from sliproad.sim.arrays import Flags
from sliproad.sim.errors import InputError
from sliproad.sim.units import VEH_H

_CONGESTED = 0.25
"""An approach is congested when its advance loops are covered for this share of the green."""


@dataclass(frozen=True)
class StreetTruth(Truth):
    """A link's neighbours are the one that leads into it, and the one that it leads into."""

    ends: Sequence[tuple[str, str]]

    def _near(self, zones: int) -> Flags:
        up, down = np.array(self.ends).T
        follows = up[:, None] == down
        near: Flags = np.eye(self.zones, dtype=bool) | ((follows | follows.T) & (zones > 0))
        return near[self.zone]


class StreetSample(Recorded):
    """Of a street, whose intervals are cycles and whose places are approaches."""

    def __init__(self, street: StreetSite, recordings: Sequence[Recording]) -> None:
        super().__init__(recordings)
        self.cycles = Cycle(*self._fields)
        if not self.cycles.flow.any():
            raise InputError(f"{street.scenario._source}: no traffic passes the signals.")
        self.congested = self.cycles.occupancy > _CONGESTED
        self.link_blocked = np.array([street.blocks_link(each) for each in self.planted])
        ends, names = street.layout.ends(), list(street.layout.approaches)
        self.up, self.down = np.array([[names.index(end) for end in pair] for pair in ends]).T
        self._leaving = self.cycles.flow[..., self.down]
        self.truth = StreetTruth(street.times, street.start, len(ends), *self._incidents, ends)

    def score(self, detector: ArterialDetector) -> Score:
        """Feed a detector the readings one cycle after another, as the engine does."""
        detector.forget()
        alarms = [detector.decide(Cycle(*now)) for now in zip(*self.cycles, strict=True)]
        return Score(np.array(alarms), self.truth)


def learn(street: StreetSite, sample: StreetSample) -> Settings:
    """All the settings but the threshold, as they are written to a file."""
    counted, approaches = sample.truth.counted, {}
    for number, (name, approach) in enumerate(street.layout.approaches.items()):
        clear = Cycle(*(field[counted, :, 1, number] for field in sample.cycles))
        approaches[name] = approach.model_dump() | {
            "line_flow": f"{clear.line_flow.mean() / VEH_H:.0f} veh/h",
            "line_lane_share": _usual_share(clear.line_lane_share),
            "flow": f"{clear.flow.mean() / VEH_H:.0f} veh/h",
            "lane_share": _usual_share(clear.lane_share),
        }
    links = dict(zip(street.stations, street.layout.ends(), strict=True))
    known = {name: KnownApproach.model_validate(each) for name, each in approaches.items()}
    values = arterial.observations(Cycle(*(f[counted] for f in sample.cycles)), known, links)
    return {
        "links": {name: list(ends) for name, ends in links.items()},
        "approaches": approaches,
        "lane_blocked": _tables(sample, values, ~sample.link_blocked),
        "link_blocked": _tables(sample, values, sample.link_blocked),
    }


def _usual_share(shares: Any) -> str:
    seen = shares[~np.isnan(shares)]
    return f"{seen.mean() if len(seen) else 1:.0%}"


def _tables(sample: StreetSample, values: dict[str, Any], of_kind: Flags) -> Settings:
    """Every run counts, so that the queues of one kind of incident are no sign of the other."""
    counted = sample.truth.counted
    incident, congested = sample.truth.incident[counted], sample.congested[counted]
    states = {
        "incident": incident & of_kind[:, None, None],
        "upstream_congestion": congested[..., sample.up],
        "downstream_congestion": congested[..., sample.down],
    }
    cuts = {}
    for name, value in values.items():
        queue = states[f"{'up' if name.startswith('up') else 'down'}stream_congestion"]
        low, high = best_cuts(value, 2 * states["incident"] + queue)
        cuts[name] = round(low, 3), round(high, 3)
        states[name] = state(value, cuts[name])
    network = count_network(EVENTS, PARENTS, dict.fromkeys(PARENTS, 3), states)
    nodes = {
        name: {"cuts": list(cuts[name]), "rows": written(table.reshape(-1, 3))}
        for name, (_, table) in network.nodes.items()
    }
    return {
        "prior": written(network.prior),
        "transition": written(network.transition),
        "nodes": nodes,
    }


def tune_detectors(
    street: StreetSite, training: StreetSample, unseen: StreetSample, budget_pct: float
) -> dict[str, TunedDetector]:
    """The threshold is chosen on the training runs, to keep false alarms within the limit in those
    without an incident. A blocked link jams links far from it, and a threshold that kept those
    quiet would be slow to find blocked lanes."""
    learned, entrants = learn(street, training), {}
    for name, own in {"arterial": {}, "arterial-no-lanes": {"use_lanes": False}}.items():
        trials, curve = [], []
        for threshold in THRESHOLDS:
            settings = street.shared | own | {"threshold": threshold} | learned
            detector = ArterialDetector.model_validate(settings)
            score = training.score(detector)
            rate = score.figures(street.interval)["incident_free_runs_false_alarm_pct"]
            trials.append(TrainingScore(settings, rate["high"] or 0.0, score.unnoticed))
            curve.append((settings, unseen.score(detector)))
        chosen = choose(trials, budget_pct)
        entrants[name] = TunedDetector(
            ArterialDetector, chosen, curve[trials.index(chosen)][1], curve
        )
    return entrants
