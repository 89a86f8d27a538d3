"""What incident detectors share.

On a freeway, a *station* is a detector across the main line, and a *zone* is the road between two
consecutive stations. A zone takes the name of its upstream station.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Reading, Road
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Interval
from sliproad.sim.scenario.schema import Scenario


class Loops(NamedTuple):
    """One interval's readings. The last axis runs over stations, and any before it over runs."""

    flow: Floats
    """Vehicles a second and lane."""
    occupancy: Floats
    speed: Floats
    """NaN if no vehicle passed."""
    least_flow: Floats
    """That of the lane with least."""


def read_loops(road: Road, stations: Sequence[str]) -> Loops:
    """What the stations have seen since they were last read."""

    def row(whole: Reading, lanes: list[Reading]) -> tuple[float, ...]:
        least = min(lane.flow for lane in lanes)
        return whole.flow / len(lanes), whole.occupancy, whole.speed, least

    return Loops(*np.array([row(road.detector(s), road.detector_lanes(s)) for s in stations]).T)


def stations_of(scenario: Scenario, named: Sequence[str] | None) -> list[str]:
    """Those named, or else the detectors across a main line in the general form, by chainage."""
    if named is not None:
        for name in named:
            if name not in scenario.detectors:
                raise InputError(f"stations: {unknown('detector', name, scenario.detectors)}")
        return list(named)
    by_chainage: dict[float, tuple[int, str]] = {}
    for name, detector in scenario.detectors.items():
        link = scenario.links[scenario.places.get(detector.link, detector.link)]
        if link.chainage is not None:
            at, lanes = link.chainage + detector.position, len(detector.lanes or link.lanes)
            if lanes > by_chainage.get(at, (0, ""))[0]:
                by_chainage[at] = lanes, name
    if len(by_chainage) < 2:
        raise InputError(
            "incident detection needs two stations or more. Give the corridor a detector_spacing, "
            "or list detectors from upstream to downstream in stations."
        )
    return [name for _, (_, name) in sorted(by_chainage.items())]


class IncidentDetector(Controller):
    """Raises an alarm for each zone in which it finds an incident, and one for the whole road."""

    alarm: str = "incident"

    _zones: list[str] = []

    def forget(self) -> None:
        """Begin again, with no past readings."""
        raise NotImplementedError

    def decide(self, readings: Any) -> Flags:
        """Take the next interval's readings, and say in which zones the alarm is on now."""
        raise NotImplementedError

    def _find_zones(self, road: Road) -> list[str]:
        """Prepare to read the loops, and give the names of the zones."""
        raise NotImplementedError

    def _read(self, road: Road) -> Any:
        """The readings for `decide`, or None if there are none yet."""
        raise NotImplementedError

    def start(self, road: Road) -> None:
        if not self._zones and self.alarm in road._devices.alarms:
            raise InputError(
                f"another controller already sets the alarm '{self.alarm}', and each would undo "
                "the other. Give this one an alarm of another name."
            )
        self._zones = self._find_zones(road)
        self.forget()
        self.stop(road)  # which makes the alarms known

    def stop(self, road: Road) -> None:
        self._set_alarms(road, [False] * len(self._zones))

    def control(self, road: Road) -> None:
        if (readings := self._read(road)) is None:
            return
        found, timing = self.decide(readings), road.scenario.time
        # While the road first fills, it is empty downstream just as it is past an incident.
        if road.time > timing.start + timing.warm_up:
            self._set_alarms(road, found.tolist())

    def _set_alarms(self, road: Road, found: list[bool]) -> None:
        for zone, on in zip(self._zones, found, strict=True):
            road.set_alarm(f"{self.alarm}/{zone}", on)
        road.set_alarm(self.alarm, any(found), ", ".join(compress(self._zones, found)))


class ZoneDetector(IncidentDetector):
    """A detector for a freeway, whose zones lie between stations."""

    interval: Interval = 20.0
    stations: Annotated[list[str], Field(min_length=2)] | None = None
    _stations: list[str] = []

    @field_validator("stations")
    @classmethod
    def _each_once(cls, stations: list[str] | None) -> list[str] | None:
        if stations and len(set(stations)) < len(stations):
            raise ValueError("a station is listed twice")
        return stations

    def _find_zones(self, road: Road) -> list[str]:
        self._stations = stations_of(road.scenario, self.stations)
        return self._stations[:-1]

    def _read(self, road: Road) -> Loops | None:
        loops = read_loops(road, self._stations)
        return None if np.isnan(loops.flow).any() else loops  # an alarm started it this instant
