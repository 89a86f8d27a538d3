"""`road.guideway` on an aggregate model."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sliproad.sim.demand.arrivals import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.guideway.aggregate.building import Demand
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.guideway.aggregate.state import World

_OWN_TABLES = (
    "trips", "journeys", "stations", "origins", "links", "cells", "detectors", "detector_lanes",
    "meters", "events",
)  # fmt: skip


class AggregateControl:
    """See `GuidewayControl`. Its counts are not whole numbers."""

    def __init__(self, sections: Sections, demand: Demand, world: World) -> None:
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
        layout = self.layout
        given = layout.fastest if shares is None else np.asarray(shares, dtype=float)
        if given.shape != layout.choice.shape:
            shape = layout.choice.shape
            raise InputError(f"set_splits: expected {shape} shares, by link and destination.")
        if not (np.abs(given[layout.choice] - 0.5) <= 0.5 + 1e-9).all():
            raise InputError("set_splits: a share must be from 0 to 1.")
        self._world.shares[:] = np.where(layout.choice, given.clip(0, 1), layout.fastest)

    def set_dispatch(self, station: int, rate: float | None) -> None:
        if rate is not None and not rate >= 0:
            raise InputError(f"set_dispatch: expected a rate from 0 up, not {rate!r}.")
        self._world.stations[self._station(station)].dispatch = math.inf if rate is None else rate

    def send_empty(self, station: int, destination: int) -> bool:
        world, source = self._world, self._world.stations[self._station(station)]
        if destination not in range(len(self.layout.destinations)):
            raise InputError(f"send_empty: there is no destination number {destination!r}.")
        if source.idle < 1 - 1e-9 or math.isinf(world.apart[station, destination]):
            return False
        sent = min(source.idle, 1.0)
        source.idle -= sent
        world.ready[station, len(world.waiting) + destination] += sent
        return True

    def record(self, table: str, row: Mapping[str, Any]) -> None:
        if not (table.isidentifier() and table.isascii()) or table.lower() in _OWN_TABLES:
            raise InputError(f"record: '{table}' is taken, or is not of letters, digits and _.")
        run = self._world.run[0]
        now = round(float(run.start + run.step * self._sections.dt), 9)
        self.records[table].append({"time_s": now, **row})

    def _station(self, number: int) -> int:
        if number not in range(len(self.layout.stations)):
            raise InputError(f"there is no station number {number!r}.")
        return number
