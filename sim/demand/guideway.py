"""A guideway's journeys. Each is one party, which has a vehicle to itself.

A party that sets out from a station waits there for one of the fleet. A journey that sets out from
a link at which the guideway begins brings a vehicle with it.
"""

import math

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.departure_times import DepartureTimes
from sliproad.sim.demand.sources import Source, all_sources
from sliproad.sim.demand.window import window_warnings
from sliproad.sim.errors import unknown
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.scenario.demand import Journey, Stream, Trip

_OF_ROADS = sorted(Journey.model_fields.keys() - {"origin", "destination", "occupancy"})


class Journeys:
    """Arrays by journey, in order of time. Raises InputError for one that cannot be made.

    Origins are numbered with the stations first, as destinations are.
    """

    def __init__(self, layout: GuidewayLayout, seed: int) -> None:
        scenario = layout.network.scenario
        self.layout, self._scenario = layout, scenario
        unfed = np.flatnonzero(layout.feeders[:, 0] == NONE)
        entries = np.setdiff1d(unfed, layout.arrivals + layout.egresses).tolist()
        self.starts: Integers = np.array(layout.egresses + entries, dtype=np.int64)
        """By origin, its first link."""
        self.origins = [*layout.spec.stations, *(layout.names[link] for link in entries)]
        self.warnings: list[str] = []
        self.sources = all_sources(scenario, self.warnings)
        stop = math.inf if scenario.time.stop is None else scenario.time.stop
        departure_times, self._flows, drawn = DepartureTimes(scenario, seed), [], []
        for number, source in enumerate(self.sources):
            times = departure_times.of(source)[0]
            ordinals = np.flatnonzero((times >= scenario.time.start) & (times < stop))
            if source.row and not np.any([rate for _, rate in getattr(source.journey, "flow", ())]):
                continue  # an empty cell of a matrix need not be a possible journey
            ends = self._ends(source)
            if isinstance(source.journey, Stream):
                self._flows.append((*ends, Schedule.in_run(source.journey, scenario)))
            columns = np.broadcast_arrays(times[ordinals], number, ordinals, *ends)
            drawn.append(np.column_stack(columns))
        table = np.concatenate([np.zeros((0, 5)), *drawn])
        table = table[np.argsort(table[:, 0], kind="stable")]
        self.time: Floats = table[:, 0]
        self.source, self.ordinal, self.origin, self.destination = table[:, 1:].T.astype(np.int64)
        self.warnings += window_warnings(scenario, self.sources)
        if not len(table):
            self.warnings.append("Nobody sets out between the start and the end of the run.")

    def expected(self, times: Floats) -> Floats:
        """(intervals, origins, destinations): the flows' mean journeys between these times."""
        found = np.zeros((len(times) - 1, len(self.origins), len(self.layout.destinations)))
        for origin, destination, schedule in self._flows:
            found[:, origin, destination] += np.diff(schedule.expected_by(times))
        return found

    def names(self) -> list[str]:
        """A single trip's own name; for a flow's journey, the flow's name and a number."""
        pairs = zip(self.source.tolist(), self.ordinal.tolist(), strict=True)
        return [
            source.name if isinstance(source.journey, Trip) else f"{source.name}.{count}"
            for source, count in ((self.sources[number], count) for number, count in pairs)
        ]

    def _ends(self, source: Source) -> tuple[int, int]:
        layout, journey, error = self.layout, source.journey, self._scenario.error
        for name in _OF_ROADS:
            if getattr(journey, name) != Journey.model_fields[name].default:
                cause = f"{name} is for roads. On a guideway, give an origin and a destination."
                raise error(source.key, cause)
        origin = self._number(source, journey.origin, self.origins, "station or first link")
        reached = np.isfinite(layout.time_to[self.starts[origin]])
        if journey.destination is None:
            if reached.sum() != 1:
                raise error(source.key, "give a destination.")
            return origin, int(reached.argmax())
        end = self._number(source, journey.destination, layout.destinations, "station or last link")
        if origin == end < len(layout.stations):
            raise error(source.key, f"begins and ends at '{journey.origin}'.")
        if not reached[end]:
            cause = f"'{journey.destination}' cannot be reached from '{journey.origin}'."
            raise error(source.key, f"{cause} No chain of links leads there.")
        return origin, end

    def _number(self, source: Source, name: str | None, known: list[str], what: str) -> int:
        name = self._scenario.places.get(str(name), str(name))
        if name not in known:
            raise self._scenario.error(source.key, unknown(what, name, known))
        return known.index(name)
