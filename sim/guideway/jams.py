"""Frees queues that reach round a loop, and those that block a diverge. The rules are our own.

While a queue on a circuit reaches round to its own front, nobody joins that circuit, and under a
constant spacing the queue closes up. A vehicle in it that stands at a diverge for lack of room
takes the other branch, and goes round. So does one at a closed branch, if others want the open one.
"""

from typing import Any

import numpy as np

from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.micro.state import AT_REST, FAR, NOBODY
from sliproad.sim.network.guideway import NONE


class Jams:
    """`went_round` and `closed_up` count what it has had vehicles do.

    A `depth` is the place of a branch in a vehicle's row of `ways`, so 0 is its next link.
    """

    def __init__(self, model: GuidewayModel) -> None:
        self._layout, self._model, guided = model.layout, model, model.guided
        self._units, self._tracks, self._ways = guided.units, guided.tracks, guided.ways
        self._queuing, self._closures = (guided.rules[n].data for n in ("queuing", "closures"))
        self._jammed = guided.circuits["jammed"]
        self._forks = np.flatnonzero(model.layout.onward[:, 1] != NONE)
        self.went_round = self.closed_up = 0

    def loops(self) -> Any:
        """By slot, some vehicle of the loop in which or behind which it queues, or NOBODY.

        Each vehicle of a loop is given for at least one slot.
        """
        reached = np.append(self._units["waits_for"][: self._model.run.slots_used], NOBODY)
        for _ in range(len(reached).bit_length()):  # each pass doubles the reach
            reached = reached[reached]
        return reached[:-1]

    def links_round(self, slot: int) -> list[str]:
        """The links of the loop in which this vehicle stands, in order."""
        slots = [slot]
        while (slot := self._units[slot].waits_for) != slots[0]:
            slots.append(slot)
        lanes = dict.fromkeys(self._units["lane"][slots].tolist())
        return [self._layout.names[lane] for lane in lanes]

    def look(self) -> None:
        """Find the jams that there are now, and free them. It is called every few seconds."""
        self._jammed[:] = False
        if not (self._queuing[0] or self._closures[0]):
            return
        world, tracks = self._model.world, self._tracks
        heads = world.lanes["first"][self._forks].tolist()
        heads = [slot for slot in heads if slot != NOBODY and world.vehicles[slot].speed < AT_REST]
        closed = set(tracks["branch"][tracks["closed_at"] < FAR].tolist()) - {NOBODY}
        shut = [branch for branch in sorted(closed) if not self._has_room(branch)]
        for fork in sorted({*self._units["lane"][heads], *self._layout.feeders[shut, 0]}):
            self._clear_diverge(fork, shut)
        if ((reached := self.loops()) != NOBODY).any():
            self._free_loops(reached, heads)

    def _free_loops(self, reached: Any, heads: list[int]) -> None:
        units, queue = self._units, np.flatnonzero(reached != NOBODY)
        looped = reached[queue]
        circuits = self._tracks["circuit"][units["lane"][looped]]
        self._jammed[circuits[circuits != NOBODY]] = True
        if self._layout.spacing.standing:
            self.closed_up += int((~units["closes_up"][queue]).sum())
            units["closes_up"][queue] = True
        behind = [slot for slot in heads if reached[slot] != NOBODY and self._must_go_round(slot)]
        # Where the other branch is full too, room is made further along that branch's queue.
        for slot in [slot for slot in behind if slot in looped] or behind:
            self._switch(slot, 0)
            self.went_round += 1

    def _must_go_round(self, slot: int) -> bool:
        return self._can_switch(slot, 0) and not self._has_room(self._ways[slot, 0])

    def _clear_diverge(self, fork: int, shut: list[int]) -> None:
        """Those that have chosen obey new shares, and leave a `shut` branch for others' sake."""
        guided, (first, second) = self._model.guided, self._layout.onward[fork].tolist()
        steered = not np.array_equal(guided.splits[fork], self._layout.fastest[fork])
        if not (steered or first in shut or second in shut):
            return
        open_one_wanted = False
        for slot, depth in reversed(self._approaching(fork)):
            ride, branch = guided.rides[self._units[slot].run], self._ways[slot, depth]
            share = guided.splits[fork, ride.destination]
            redirected = share == (0 if branch == first else 1) and branch != ride.last_lane
            in_the_way = branch in shut and open_one_wanted
            if (redirected or in_the_way) and self._can_switch(slot, depth):
                self._switch(slot, depth)
                self.went_round += int(not redirected)
            open_one_wanted |= self._ways[slot, depth] not in shut

    def _approaching(self, fork: int) -> list[tuple[int, int]]:
        """The slot and depth of each that has chosen its branch there, the nearest first."""
        count = self._model.run.slots_used
        units = self._units[:count]
        lanes = np.column_stack([units["lane"], self._ways[:count]])
        chosen = (np.arange(lanes.shape[1]) < units["planned"][:, None]) & (lanes == fork)
        slots = np.flatnonzero(chosen.any(axis=1) & (units["run"] != NOBODY))
        depths = chosen[slots].argmax(axis=1)
        order = np.lexsort((-self._model.world.vehicles[:count]["position"][slots], depths))
        return list(zip(slots[order].tolist(), depths[order].tolist(), strict=True))

    def _has_room(self, branch: int) -> bool:
        return bool(self._tracks[branch].claims < self._tracks[branch].room)

    def _other_branch(self, slot: int, depth: int) -> int:
        branch = self._ways[slot, depth]
        return int(self._layout.onward[self._layout.feeders[branch, 0]].sum() - branch)

    def _can_switch(self, slot: int, depth: int) -> bool:
        """Whether it can stop before the diverge, and the other branch is a way on with room."""
        unit, vehicle, layout = self._units[slot], self._model.world.vehicles[slot], self._layout
        if depth >= unit.planned:
            return False
        other, ride = self._other_branch(slot, depth), self._model.guided.rides[unit.run]
        to_go = layout.length[[unit.lane, *self._ways[slot, :depth]]].sum() - vehicle.position
        return bool(
            (vehicle.speed == 0 or unit.cleared_to < vehicle.odometer + to_go)
            and self._tracks[other].station == NOBODY
            and np.isfinite(layout.time_to[other, ride.destination])
            and self._has_room(other)
        )

    def _switch(self, slot: int, depth: int) -> None:
        """Take the other branch, and choose the way beyond it afresh."""
        unit = self._units[slot]
        if (station := self._tracks[self._ways[slot, unit.planned - 1]].station) != NOBODY:
            self._model.guided.stations[station].inbound -= 1
        self._ways[slot, depth], unit.planned = self._other_branch(slot, depth), depth + 1
        if depth == 0:
            unit.cleared_to = -FAR
