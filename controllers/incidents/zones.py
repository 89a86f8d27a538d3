"""What freeway incident detectors share.

A *station* is a detector across the main line, and a *zone* is the road between two consecutive
stations. A zone takes the name of its upstream station.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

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


def check_unused(road: Road, alarm: str) -> None:
    """Refuse an alarm that another controller sets."""
    if alarm in road._devices.alarms:
        raise InputError(
            f"another controller already sets the alarm '{alarm}', and each would undo "
            "the other. Give this one an alarm of another name."
        )


def set_alarms(road: Road, alarm: str, zones: dict[str, bool]) -> None:
    """Set each zone's alarm, and the whole road's if any is on."""
    for zone, on in zones.items():
        road.set_alarm(f"{alarm}/{zone}", on)
    road.set_alarm(alarm, any(zones.values()), ", ".join(z for z, on in zones.items() if on))


class ZoneDetector(Controller):
    """Raises an alarm for each zone in which it finds an incident, and one for the whole road."""

    interval: Interval = 20.0
    stations: Annotated[list[str], Field(min_length=2)] | None = None
    """From upstream to downstream. By default all the detectors of a corridor."""
    alarm: str = "incident"
    """The whole road's. A zone's is this, a slash, and the name of its upstream station."""
    _stations: list[str] = []

    @field_validator("stations")
    @classmethod
    def _each_once(cls, stations: list[str] | None) -> list[str] | None:
        if stations and len(set(stations)) < len(stations):
            raise ValueError("a station is listed twice")
        return stations

    def forget(self) -> None:
        """Begin again, with no past readings."""
        raise NotImplementedError

    def decide(self, loops: Loops) -> Flags:
        """Take the next interval's readings, and say in which zones the alarm is on now."""
        raise NotImplementedError

    def start(self, road: Road) -> None:
        if not self._stations:
            check_unused(road, self.alarm)
        self._stations = stations_of(road.scenario, self.stations)
        self.forget()
        self.stop(road)  # which makes the alarms known

    def stop(self, road: Road) -> None:
        self._signal(road, [False] * (len(self._stations) - 1))

    def control(self, road: Road) -> None:
        loops = read_loops(road, self._stations)
        if np.isnan(loops.flow).any():  # an alarm started it in this very instant
            return
        found, timing = self.decide(loops), road.scenario.time
        # While the road first fills, it is empty downstream just as it is past an incident.
        if road.time > timing.start + timing.warm_up:
            self._signal(road, found.tolist())

    def _signal(self, road: Road, found: list[bool]) -> None:
        set_alarms(road, self.alarm, dict(zip(self._stations, found, strict=False)))
