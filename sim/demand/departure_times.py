"""When the vehicles of each source set out, and the keys of their random numbers."""

import math

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.population import Day
from sliproad.sim.demand.sources import Source
from sliproad.sim.memory import shortage
from sliproad.sim.randomness import source_key
from sliproad.sim.scenario.demand import Stream, Trip
from sliproad.sim.scenario.schema import Scenario

MOST_VEHICLES = 20_000_000
BYTES_TO_DRAW, BYTES_TO_SIMULATE = 160, 450
"""For each vehicle, from the growth of peak memory between one and four million of them."""


class DepartureTimes:
    """For one run, whose demand it keeps below the limit and within memory, at `bytes_each`."""

    def __init__(
        self, scenario: Scenario, seed: int, day: Day | None = None, bytes_each: int = BYTES_TO_DRAW
    ) -> None:
        self._scenario, self._seed, self._day, self._expected = scenario, seed, day, 0.0
        self._bytes_each, self._known_to_fit = bytes_each, 0.0

    def of(self, source: Source) -> tuple[Floats, NDArray[np.uint64]]:
        """Times and keys, some of which may lie before the start of the run."""
        journey, day = source.journey, self._day
        if isinstance(journey, Trip):
            name = f"trip/{source.name}"
            keys = np.array([source_key(self._seed, name)])
            return np.array([journey.depart]), day.of_timetable(name, keys) if day else keys
        assert isinstance(journey, Stream)
        schedule = Schedule.in_run(journey, self._scenario)
        if math.isinf(schedule.expected):
            cause = (
                "the flow never ends. Give the run or the flow an end: time.end or time.duration."
            )
            raise self._scenario.error(source.key, cause)
        if journey.arrivals == "bunched" and schedule.least_share > 1 + 1e-9:
            cause = "the flow is higher than its min_headway allows. Lower one of the two."
            raise self._scenario.error(source.key, cause)
        self._expected += schedule.expected
        if self._expected > MOST_VEHICLES:
            cause = f"brings the demand above the limit of {MOST_VEHICLES:,} vehicles in a run."
            raise self._scenario.error(source.key, cause)
        if self._expected > 1.01 * self._known_to_fit:  # not for each of a table's many cells
            if lacking := shortage(self._expected * self._bytes_each):
                cause = f"brings the demand to {self._expected:,.0f} vehicles. They need {lacking}."
                raise self._scenario.error(
                    source.key, f"{cause} Shorten the run or lower the demand."
                )
            self._known_to_fit = self._expected
        # A table has many small cells that begin together. A flow keeps to SUMO's timing.
        name = f"flow/{source.name}"
        key = source_key(self._seed, name)
        times, keys = schedule.vehicles(key, staggered=source.row is not None)
        if day is None:
            return times, keys
        if journey.arrivals == "random" and journey.count is None:
            return day.of_flow(name, schedule, times, keys)
        return times, day.of_timetable(name, keys)
