"""Lays a guideway and its demand out as a `AggregateWorld`."""

import math

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.guideway.aggregate.state import (
    AggregateOrigin,
    AggregateRun,
    AggregateWorld,
    Party,
)
from sliproad.sim.guideway.empties import Empties
from sliproad.sim.guideway.fleet import first_places, fleet_size
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.records import rows
from sliproad.sim.scenario.demand import Trip
from sliproad.sim.scenario.fields import LONGEST_RUN
from sliproad.sim.units import HOUR

_DEMAND_INTERVAL, _MOST_INTERVALS = 10.0, 1500


class AggregateDemand:
    """Flows as they are stated or, if `macro.demand` says so, the very journeys that were drawn."""

    def __init__(self, layout: GuidewayLayout, journeys: Journeys) -> None:
        scenario, self.journeys = layout.network.scenario, journeys
        start, stop = scenario.time.start, scenario.time.stop
        if stop is None:
            hours = np.arange(start, start + LONGEST_RUN + 1, HOUR)
            stop = hours[
                np.flatnonzero(journeys.expected(hours).any(axis=(1, 2))).max(initial=0) + 1
            ]
        self.interval = _DEMAND_INTERVAL * math.ceil(
            (stop - start) / _DEMAND_INTERVAL / _MOST_INTERVALS
        )
        times = start + self.interval * np.arange(math.ceil((stop - start) / self.interval) + 1)
        expected = journeys.expected(times)
        totals = np.concatenate([np.zeros((1, *expected.shape[1:])), expected.cumsum(axis=0)])
        drawn = scenario.macro.demand == "drawn"
        whole = np.array([drawn or isinstance(s.journey, Trip) for s in journeys.sources], bool)
        chosen = whole[journeys.source]
        ends = journeys.origin[chosen], journeys.destination[chosen]
        used = totals[-1] > 0
        used[ends] = True
        self.origin: Integers = np.nonzero(used)[0]
        self.destination: Integers = np.nonzero(used)[1]
        """Both by pair."""
        pairs = (used.cumsum().reshape(used.shape) - 1)[ends]
        self.parties = rows(Party, len(pairs), time=journeys.time[chosen], pair=pairs)
        self.flows: Floats = np.ascontiguousarray(totals[:, used] * (not drawn))
        self.empties = Empties(layout, journeys)
        self.wanted: Floats = np.array([self.empties.wanted(time) for time in times])
        self.total = len(pairs) + float(self.flows[-1].sum())
        flowing = times[1:][np.diff(self.flows.sum(axis=1)) > 0]
        self.last_departure = float(np.append(self.parties["time"], flowing).max(initial=start))


def starting_fleet(layout: GuidewayLayout, journeys: Journeys) -> Floats:
    """By station, as for the discrete vehicles."""
    wanted = Empties(layout, journeys).wanted(layout.network.scenario.time.start)
    stations = np.array(first_places(layout, fleet_size(layout, journeys), wanted), dtype=int)
    return np.bincount(stations, minlength=len(wanted)).astype(float)


def build(model: str, sections: Sections, demand: AggregateDemand) -> AggregateWorld:
    """An empty guideway, with the fleet idle in its stations."""
    layout, starts = sections.layout, demand.journeys.starts
    timing, stations = layout.network.scenario.time, sections.stations()
    stations["held"] = stations["idle"] = starting_fleet(layout, demand.journeys)
    table = sections.table[:].copy()
    table["moved_at"] = timing.start
    edges = np.searchsorted(demand.origin, np.arange(len(starts) + 1))
    destination = np.append(demand.destination, np.arange(len(layout.destinations)))
    pairs, kinds = len(demand.origin), len(destination)
    apart = layout.time_to[starts[: len(stations)]]
    return AggregateWorld(
        rules=sections.rules(model),
        run=rows(
            AggregateRun,
            1,
            start=timing.start,
            counted_from=timing.start + timing.warm_up,
            demand_interval=demand.interval,
        ),
        sections=table,
        stations=stations,
        origins=rows(
            AggregateOrigin,
            len(starts),
            section=sections.first[starts],
            first_pair=edges[:-1],
            end_pair=edges[1:],
            allowance=1.0,
        ),
        parties=demand.parties,
        destination=destination,
        shares=np.array(layout.fastest, order="C"),
        apart=np.ascontiguousarray(apart),
        flows=demand.flows,
        wanted=demand.wanted,
        near=np.array(demand.empties.near, dtype=float, order="C"),
        vehicles=np.zeros((len(table), kinds)),
        moving=np.zeros((len(table), kinds)),
        waiting=np.zeros(pairs),
        boarding=np.zeros(pairs),
        calling=np.zeros(pairs),
        ready=np.zeros((len(stations), kinds)),
        counts=np.zeros((3, pairs)),
        clock_sums=np.zeros((3, pairs)),
    )
