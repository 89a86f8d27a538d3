"""Counts the vehicles before each signal, by the movement that they will make there."""

from typing import Any

import numpy as np

from sliproad.sim.engine.model import SENSOR_REACH, MovementCounts
from sliproad.sim.micro.state import NOBODY, QUEUING, TO_KERB, World
from sliproad.sim.network.turns import Movement


class MovementSensors:
    """A vehicle belongs to the next signalled movement on its route, once it is within reach."""

    def __init__(self, movements: list[Movement]) -> None:
        self._movements = movements
        self._reach = np.array([max(m.source.length, SENSOR_REACH) for m in movements] + [-1.0])
        self._table: Any = None

    def read(self, world: World, within: float) -> MovementCounts:
        """See `Model.movement_counts`."""
        if world.route_lanes is not self._table:
            self._survey(world.route_lanes)
        vehicles, count = world.vehicles[: world.run[0].slots_used], len(self._movements)
        row = vehicles["route_lane"]
        heading_for = self._heading_for[row]
        distance = self._line[row] - vehicles["position"]
        present, slow = vehicles["trip"] != NOBODY, vehicles["speed"] < QUEUING
        present &= distance <= self._reach[heading_for]
        present &= heading_for != NOBODY
        near = distance <= within * self._table["speed_limit"][row]
        return MovementCounts(
            np.bincount(heading_for[present & slow], minlength=count).astype(float),
            np.bincount(heading_for[present & near & ~slow], minlength=count).astype(float),
            world.movements["vehicles"].astype(float),
        )

    def buses(self, world: World, are_buses: Any, within: float) -> list[tuple[int, int, float]]:
        """Each one's trip, movement and seconds to the line, once it has no stop before that."""
        if world.route_lanes is not self._table:
            self._survey(world.route_lanes)
        vehicles = world.vehicles[: world.run[0].slots_used]
        trips, row = vehicles["trip"], vehicles["route_lane"]
        seconds = (self._line[row] - vehicles["position"]) / self._table["speed_limit"][row]
        seen = (trips != NOBODY) & are_buses[trips] & (seconds <= within)
        seen &= (self._heading_for[row] != NOBODY) & ~self._stops_first[row]
        columns = trips[seen], self._heading_for[row[seen]], seconds[seen].clip(0)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _survey(self, table: Any) -> None:
        """For each route lane, that movement and how far its stop line is from the lane's start."""
        self._table, own = table, np.arange(len(table))
        # The last entry of each serves the route lanes without a movement.
        lit = np.array([any(j.spec.signal for j in m.joins) for m in self._movements] + [False])
        first = np.array([m.source.first_lane for m in self._movements] + [0])
        lanes = np.array([len(m.source.lanes) for m in self._movements] + [0])
        made = table["movement"]
        lane = table["lane"] - first[made]
        at_signal = lit[made] & (lane >= 0) & (lane < lanes[made])
        beside = np.where(table["direction"] == TO_KERB, table["to_kerb"], table["to_median"])
        ways = [
            table["next"],
            table["after_stop"],
            np.where(table["direction"], beside, -1),
        ]
        onward = np.select([way >= 0 for way in ways], ways, own)
        step = np.where(table["next"] >= 0, table["length"], 0.0)
        heading_for, line = np.where(at_signal, made, NOBODY), table["length"].copy()
        self._stops_first = table["stop"] != NOBODY
        while (found := (heading_for == NOBODY) & (heading_for[onward] != NOBODY)).any():
            heading_for[found] = heading_for[onward[found]]
            line[found] = step[found] + line[onward[found]]
            self._stops_first[found] |= self._stops_first[onward[found]]
        self._heading_for, self._line = heading_for, line
