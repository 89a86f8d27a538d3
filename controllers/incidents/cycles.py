"""What the loops before a signal see in one cycle.

An *approach* is a road into a signal, with loops at the stop line and *advance* loops some 50 m
before it. Its *light* is that of its main stream.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.scenario.fields import Table

_ROUNDING = 1e-6


class Approach(Table):
    """A signal, the place of one light in its state, and two detectors."""

    signal: str
    light: Annotated[int, Field(ge=0)]
    stop_line: str
    advance: str


class Cycle(NamedTuple):
    """One cycle's readings. The last axis runs over approaches, and any before it over runs."""

    line_flow: Floats
    """Vehicles a second at the stop line."""
    line_lane_share: Floats
    """The busiest lane's share of them. NaN if none passed."""
    flow: Floats
    """At the advance loops, as are the rest."""
    lane_share: Floats
    occupancy: Floats
    """During green, when a queue that the signal made should be moving."""


class _Tally:
    """One approach's sums. The advance loops are read whenever its light is seen to change."""

    def __init__(self, road: Road, approach: Approach) -> None:
        self._road, self._approach = road, approach
        lights = len(road.signal(approach.signal).state)
        if approach.light >= lights:
            raise InputError(
                f"signal '{approach.signal}' has lights 0 to {lights - 1}, "
                f"and no light {approach.light}."
            )
        self._green, self._read_at = self._is_green(), road.time
        road.detector(approach.stop_line)
        self._counts = np.zeros(len(road.detector_lanes(approach.advance)))
        self._green_time = self._occupied = 0.0

    def _is_green(self) -> bool:
        return self._road.signal(self._approach.signal).state[self._approach.light] in GREEN_LETTERS

    def look(self, closing: bool) -> None:
        green, road, advance = self._is_green(), self._road, self._approach.advance
        if green == self._green and not closing:
            return
        self._counts += [lane.vehicles for lane in road.detector_lanes(advance)]
        if self._green:
            period = road.time - self._read_at
            self._green_time += period
            self._occupied += period * road.detector(advance).occupancy
        self._green, self._read_at = green, road.time

    def close(self, period: float) -> tuple[float, ...]:
        line = [lane.vehicles for lane in self._road.detector_lanes(self._approach.stop_line)]
        row: list[float] = []
        for counts in line, self._counts.tolist():
            row += sum(counts) / period, max(counts) / sum(counts) if any(counts) else np.nan
        row.append(self._occupied / self._green_time if self._green_time else 0.0)
        self._counts[:], self._green_time, self._occupied = 0.0, 0.0, 0.0
        return tuple(row)


class CycleReader:
    """Gathers readings from now on. Call `look` every few seconds, so that it sees the lights."""

    def __init__(self, road: Road, approaches: Sequence[Approach], cycle: float) -> None:
        self._road, self._cycle = road, cycle
        self._tallies = [_Tally(road, approach) for approach in approaches]
        self._began, self._due = road.time, road.time + cycle

    def look(self) -> Cycle | None:
        """The readings, if a cycle has just ended."""
        now = self._road.time
        closing = now >= self._due - _ROUNDING
        for tally in self._tallies:
            tally.look(closing)
        if not closing:
            return None
        period, self._began, self._due = now - self._began, now, self._due + self._cycle
        return Cycle(*np.array([tally.close(period) for tally in self._tallies]).T)
