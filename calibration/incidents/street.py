"""A street for the arterial detector to learn on: its incidents, its readings and its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sliproad.calibration.incidents.blocks import SETBACK, LoopLayout
from sliproad.calibration.incidents.sample import Recorded
from sliproad.calibration.incidents.scores import Truth
from sliproad.calibration.incidents.settings import (
    THRESHOLDS,
    Candidates,
    Settings,
    best_cuts,
    count_network,
    written,
)
from sliproad.calibration.incidents.synthetic import (
    Recorder,
    Recording,
    SyntheticIncident,
    draw_incident,
)
from sliproad.controllers.incidents import arterial
from sliproad.controllers.incidents.arterial import EVENTS, PARENTS, ArterialDetector, KnownApproach
from sliproad.controllers.incidents.bayesian import state
from sliproad.controllers.incidents.cycles import Approach, Cycle, CycleReader
from sliproad.controllers.incidents.zones import ZoneDetector
from sliproad.sim.arrays import Flags
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.roads import Detector
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import VEH_H

_FEWEST_CYCLES = 10
_LOOK_EVERY: float = ArterialDetector.model_fields["interval"].default
_CONGESTED = 0.25
"""An approach is congested when its advance loops are covered for this share of the green."""


def is_arterial(given: Scenario) -> bool:
    """Whether a scenario has a link between two signals, and asks for no freeway detector."""
    general = expand(given)
    if not general.signals:
        return False
    if any(isinstance(each, ZoneDetector) for _, each in all_controllers(given, ())):
        return False
    return bool(LoopLayout(Network(general)).blocks) or len(general.detectors) < 2


class StreetSite:
    """A scenario with the loops added, and without its incidents or what waits for an alarm."""

    def __init__(self, given: Scenario) -> None:
        named = all_controllers(given, ())
        own = {name: each for name, each in named if isinstance(each, ArterialDetector)}
        free = "incident-detector" if "detector" in given.controllers else "detector"
        self.name = next(iter(own), free)
        kept = {n: given.controllers[n] for n, each in named if each.when is None and n not in own}
        general = expand(given)
        self._network, timing = Network(general), general.time
        self.layout = LoopLayout(self._network)
        if not self.layout.blocks:
            cause = f"incident detection needs a road of over {SETBACK:g} m between two signals."
            raise given.error("signals", cause)
        loops = {name: Detector.model_validate(d) for name, d in self.layout.detectors.items()}
        changes = {"controllers": kept, "incidents": {}, "detectors": general.detectors | loops}
        self.scenario = general.model_copy(update=changes)
        self.stations = list(self.layout.blocks)
        """The names of the zones."""
        self.start = timing.start + timing.warm_up
        signals = {approach.signal for approach in self.layout.approaches.values()}
        plans = [self._network.programs[signal].plan_at(self.start)[0] for signal in signals]
        self.interval = max(_LOOK_EVERY, *(plan.cycle for plan in plans))
        """Between decisions: the longest cycle when the warm-up ends."""
        self.shared = {"cycle": f"{self.interval:.10g} s"}
        if own and own[self.name].alarm != "incident":
            self.shared["alarm"] = own[self.name].alarm
        least = _FEWEST_CYCLES * self.interval
        if timing.stop is None or timing.stop - self.start < least:
            cause = f"give an end or a duration that leaves {least:g} s after the warm-up."
            raise given.error("time", cause)
        self.end = timing.stop
        count = int((self.end - timing.start) / _LOOK_EVERY + 1e-9)
        self._looks = timing.start + _LOOK_EVERY * np.arange(1, count + 1)
        cycles = np.floor((self._looks - timing.start + 1e-6) / self.interval)
        self.times = self._looks[np.diff(cycles, prepend=0) > 0]
        """Of the decisions."""

    def incident(self, seed: int) -> SyntheticIncident:
        """An even seed blocks the whole link. An odd one blocks a lane, or sometimes two."""
        drawn = draw_incident(seed, self.layout.road, self.start, self.end)
        incident = drawn.incident
        lanes = incident.lanes if seed % 2 else self._all_lanes(incident.link)
        changes = {"lanes": lanes, "speed_limit": None}
        return drawn._replace(incident=incident.model_copy(update=changes))

    def blocks_link(self, drawn: SyntheticIncident) -> bool:
        """Whether it leaves no lane open."""
        return drawn.incident.lanes == self._all_lanes(drawn.incident.link)

    def _all_lanes(self, link: str) -> list[int]:
        return list(range(len(self._network.links[link].lanes)))

    def recorder(self) -> Recorder:
        """Of each cycle at each approach."""
        approaches = list(self.layout.approaches.values())
        return partial(_cycles, approaches, self.interval, self._looks.tolist())

    def sample(self, recordings: Sequence[Recording]) -> "StreetSample":
        """Some recorded runs side by side."""
        return StreetSample(self, recordings)

    def candidates(self, training: Any) -> Candidates:
        """The arterial network with and without lanes, at each threshold."""
        learned = _learn(self, training)
        lanes = [{"threshold": threshold} | learned for threshold in THRESHOLDS]
        return {
            "arterial": (ArterialDetector, lanes),
            "arterial-no-lanes": (ArterialDetector, [{"use_lanes": False} | s for s in lanes]),
        }


def _cycles(
    approaches: Sequence[Approach], cycle: float, looks: Sequence[float], run: BriefSimulation
) -> Iterator[Cycle]:
    reader = CycleReader(run.road, approaches, cycle)
    for time in looks:
        run.run_until(time)
        if (readings := reader.look()) is not None:
            yield readings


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

    def __init__(self, street: "StreetSite", recordings: Sequence[Recording]) -> None:
        super().__init__(recordings)
        self.readings = Cycle(*self._fields)
        if not self.readings.flow.any():
            raise InputError(f"{street.scenario._source}: no traffic passes the signals.")
        self.congested = self.readings.occupancy > _CONGESTED
        self.link_blocked = np.array([street.blocks_link(each) for each in self.synthetic])
        ends, names = street.layout.ends(), list(street.layout.approaches)
        self.up, self.down = np.array([[names.index(end) for end in pair] for pair in ends]).T
        self._leaving = self.readings.flow[..., self.down]
        self.truth = StreetTruth(street.times, street.start, len(ends), *self._incidents, ends)


def _learn(street: StreetSite, sample: StreetSample) -> Settings:
    """All the settings but the threshold, as they are written to a file."""
    counted, approaches = sample.truth.counted, {}
    for number, (name, approach) in enumerate(street.layout.approaches.items()):
        clear = Cycle(*(field[counted, :, 1, number] for field in sample.readings))
        approaches[name] = approach.model_dump() | {
            "line_flow": f"{clear.line_flow.mean() / VEH_H:.0f} veh/h",
            "line_lane_share": _usual_share(clear.line_lane_share),
            "flow": f"{clear.flow.mean() / VEH_H:.0f} veh/h",
            "lane_share": _usual_share(clear.lane_share),
        }
    links = dict(zip(street.stations, street.layout.ends(), strict=True))
    known = {name: KnownApproach.model_validate(each) for name, each in approaches.items()}
    values = arterial.observations(Cycle(*(f[counted] for f in sample.readings)), known, links)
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
