"""A road for detectors to learn on, and its recorded runs, on which they can be replayed."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sliproad.calibration.incidents.scores import Score, Truth
from sliproad.calibration.incidents.settings import Candidates, Settings
from sliproad.calibration.incidents.synthetic import (
    Recorder,
    SyntheticIncident,
    ZonePart,
    draw_incident,
)
from sliproad.controllers.incidents.zones import IncidentDetector
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario

SHORTFALL = 0.03
"""Demand exceeds what an incident leaves if this share fewer vehicles pass than without it."""
_RECURRING = 300.0
"""Seconds of congestion without an incident that count as recurring."""


class IncidentSite(ABC):
    """A scenario without its incidents, its detector of a `kind`, and what waits for an alarm."""

    stations: list[str]
    """By a zone's number, its name."""
    ends: list[tuple[int, int]]
    """By zone, the numbers of the places at its ends."""
    road: list[ZonePart]
    interval: float
    times: Floats
    """Of the decisions."""
    shared: Settings
    recorder: Recorder

    def __init__(self, given: Scenario, kind: type[IncidentDetector]) -> None:
        named = all_controllers(given, ())
        own = {name: each for name, each in named if isinstance(each, kind)}
        free = "incident-detector" if "detector" in given.controllers else "detector"
        self._given, self.name = given, next(iter(own), free)
        self._detector: Any = own.get(self.name)
        kept = {n: given.controllers[n] for n, each in named if each.when is None and n not in own}
        self.scenario = expand(given).model_copy(update={"controllers": kept, "incidents": {}})
        self.network, self.start = Network(self.scenario), given.time.start + given.time.warm_up

    def _looks(self, every: float, least: float, in_words: str) -> Floats:
        """When the loops are read. The run must go on for the `least` time after its warm-up."""
        timing = self.scenario.time
        if timing.stop is None or timing.stop - self.start < least:
            cause = f"give an end or a duration that leaves {in_words} after the warm-up."
            raise self._given.error("time", cause)
        self._end, count = timing.stop, int((timing.stop - timing.start) / every + 1e-9)
        return timing.start + every * np.arange(1.0, count + 1)

    def incident(self, seed: int) -> SyntheticIncident:
        """Anywhere in any zone."""
        return draw_incident(seed, self.road, self.start, self._end)

    @abstractmethod
    def read(self, fields: Floats) -> tuple[Any, Flags]:
        """Recorded fields as the detectors take them, and where there is congestion."""

    @abstractmethod
    def candidates(self, training: "Recorded") -> Candidates:
        """The detectors for this kind of road, with what they learn from some runs."""


class Recorded:
    """Runs side by side. Arrays are by (interval, seed, run, place)."""

    def __init__(self, site: IncidentSite, drawn: list[SyntheticIncident], runs: Floats) -> None:
        self.synthetic, incidents = drawn, [each.incident for each in drawn]
        fields = np.ascontiguousarray(runs.transpose(3, 2, 0, 1, 4))
        self.readings, self.congested = site.read(fields)
        zone = np.array([each.zone for each in drawn])
        begin, end = np.array([(each.begin, each.stop) for each in incidents]).T
        self.truth = Truth(site.times, site.start, site.ends, zone, begin, end)
        links = site.network.links
        self.link_blocked = np.array([len(i.lanes) == len(links[i.link].lanes) for i in incidents])

    def score(self, detector: IncidentDetector) -> Score:
        """Feed a detector the readings one interval after another, as the engine does."""
        detector.forget()
        intervals = map(self.readings._make, zip(*self.readings, strict=True))
        return Score(np.array([detector.decide(now) for now in intervals]), self.truth)

    def over_capacity(self) -> Flags:
        """By seed, whether its incident held traffic back at the end of its zone."""
        leaving = self.readings.flow[..., [down for _, down in self.truth.ends]]
        passed = (leaving * self.truth.incident[:, :, :1]).sum(axis=(0, 3))
        held_back: Flags = passed[:, 0] < (1 - SHORTFALL) * passed[:, 1]
        return held_back

    def recurring_congestion(self, interval: float) -> Flags:
        """By seed, whether some place is congested for five minutes without the incident."""
        somewhere = self.congested[self.truth.counted, :, 1].any(axis=-1)
        lasting: Flags = somewhere.sum(axis=0) * interval >= _RECURRING
        return lasting
