"""`road.guideway` on an aggregate model."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.guideway import (
    check_dispatch,
    check_sending,
    check_table_name,
    checked_splits,
)
from sliproad.sim.guideway.aggregate.builder import AggregateDemand
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.guideway.aggregate.state import AggregateWorld


class AggregateControl:
    """See `GuidewayControl`. Its counts are not whole numbers."""

    def __init__(self, sections: Sections, demand: AggregateDemand, world: AggregateWorld) -> None:
        self.layout, self.journeys = sections.layout, demand.journeys
        self._sections, self._demand, self._world = sections, demand, world
        self.records: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def vehicles(self) -> Floats:
        world = self._world
        on_links = np.add.reduceat(world.vehicles, self._sections.first)
        return on_links @ np.eye(len(self.layout.destinations))[world.destination]

    def waiting(self) -> Floats:
        world, demand = self._world, self._demand
        ready = world.ready[:, : len(world.waiting)].sum(axis=0)
        found = np.zeros((len(self.journeys.origins), len(self.layout.destinations)))
        found[demand.origin, demand.destination] = world.waiting + world.boarding + ready
        return found

    def held(self) -> Floats:
        return np.array(self._world.stations["held"]).clip(0)

    def idle(self) -> Floats:
        return np.array(self._world.stations["idle"])

    def set_splits(self, shares: ArrayLike | None) -> None:
        self._world.shares[:] = checked_splits(self.layout, shares)

    def set_dispatch(self, station: int, rate: float | None) -> None:
        check_dispatch(self.layout, station, rate)
        self._world.stations[station].dispatch = math.inf if rate is None else rate

    def send_empty(self, station: int, destination: int) -> bool:
        check_sending(self.layout, station, destination)
        world, source = self._world, self._world.stations[station]
        if source.idle < 1 - 1e-9 or math.isinf(world.apart[station, destination]):
            return False
        sent = min(source.idle, 1.0)
        source.idle -= sent
        world.ready[station, len(world.waiting) + destination] += sent
        return True

    def record(self, table: str, row: Mapping[str, Any]) -> None:
        check_table_name(table)
        run = self._world.run[0]
        now = round(float(run.start + run.step * self._sections.dt), 9)
        self.records[table].append({"time_s": now, **row})
