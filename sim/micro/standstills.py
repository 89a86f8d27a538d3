"""Tells a lock from a queue that has a cause, by following each queue to the driver at its front.

A queue is *held* if that driver stands at a closure, a long red or a meter, dwells at a stop or has
stalled, or waits beside such a queue. It is locked if it has no front, being a loop, or if that
driver has stood too long for none of these reasons.
"""

from typing import Any

import numpy as np

from sliproad.sim.engine.gridlock import STUCK_AFTER, WATCH_INTERVAL, Gridlock
from sliproad.sim.micro.kernel.jams import LOOK_INTERVAL
from sliproad.sim.micro.labels import Labels, at_rest_since, standing
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, World

_CLOSE = 15.0
"""A driver who stands within this gap of the vehicle ahead is waiting for it."""
_NEAR = 50.0
"""To a junction, a line or a neighbouring queue."""
_BEFORE_CLOSURE = 200.0
"""Drivers who must leave a closed lane may wait for a gap this far before it."""


class Standstills:
    """Looks at the road once a minute."""

    def __init__(self, model: MicroModel, labels: Labels) -> None:
        self._model, self._labels = model, labels
        self._held_at = np.full(len(model.world.trips), -FAR)
        """By trip, when it was last found held. Its time to become stuck counts from then."""
        links, nodes = model.network.links.values(), dict[str, int]()
        ends = [(link.spec.from_node, link.spec.to_node) for link in links]
        self._nodes = np.array([[nodes.setdefault(n, len(nodes)) for n in pair] for pair in ends])
        self._lengths = np.array([link.length for link in links])

    def look(self, gridlock: Gridlock) -> None:
        """Note who is stuck and who is held."""
        model, now = self._model, float(self._model.run.now)
        # A look early, since a closure may be gone by the time that its queue has stood so long.
        standing_long = model.run.longest_rest + LOOK_INTERVAL > STUCK_AFTER - WATCH_INTERVAL
        gridlock.stuck = gridlock.held = 0
        if model.run.on_road and not standing_long:
            return
        vehicles = model.world.vehicles[: model.run.slots_used]
        if len(model.world.stops) or model.run.studied:
            ends = np.append(vehicles["leaves_at"], vehicles["stalled_until"])
            ends = ends[np.tile(vehicles["trip"] != NOBODY, 2)]
            ends = np.append(ends, model.world.buses["leaves_at"])
            gridlock.paused_until = float(ends[ends < FAR].max(initial=gridlock.paused_until))
        if not standing_long:
            return
        slots = at_rest_since(model, now - STUCK_AFTER)
        front, held = self._queues(vehicles, gridlock.long_reds(now))
        self._held_at[vehicles["trip"][held]] = now
        since = np.maximum(vehicles["rest_since"], self._held_at[vehicles["trip"]])
        stuck = np.maximum(since[slots], since[front[slots]]) < now - STUCK_AFTER
        gridlock.note(standing(model, self._labels, slots), stuck, now)
        if gridlock.stuck and not gridlock.loop:
            loop = vehicles["lane"][_waiting_loop(model.world, slots[stuck])]
            gridlock.loop = list(dict.fromkeys(self._labels.link_of_lane[loop]))

    def _queues(self, vehicles: Any, long_reds: list[bool]) -> tuple[Any, Any]:
        """By slot: the front of its queue, or some vehicle of its loop, and whether it is held."""
        slots = np.arange(len(vehicles))
        slow = (vehicles["trip"] != NOBODY) & (vehicles["speed"] < QUEUING)
        cause = np.zeros(len(vehicles), dtype=bool)
        cause[slow] = self._at_a_cause(vehicles[slow], long_reds)
        front, queuing = slots.copy(), np.flatnonzero(slow & ~cause)
        ahead = self._close_ahead(vehicles[queuing])
        front[queuing] = np.where(ahead == NOBODY, queuing, ahead)
        first = np.flatnonzero(slow & (front == slots))
        for _ in range(len(vehicles).bit_length()):  # each pass doubles the reach
            front = front[front]
        waits_at = self._places(vehicles[first])
        while True:
            held = slow & cause[front]
            taken = self._places(vehicles[held])
            beside = np.isin(waits_at, taken[taken != NOBODY]).any(axis=0) & ~cause[first]
            if not beside.any():
                return front, held
            cause[first[beside]] = True

    def _at_a_cause(self, vehicles: Any, long_reds: list[bool]) -> Any:
        world, live = self._model.world, self._model.route_lanes
        route_lane, position = world.route_lanes[vehicles["route_lane"]], vehicles["position"]
        reds = np.append(long_reds, False).astype(bool)  # the last serves NOBODY
        lit = np.append(world.meters["headway"] > 0, False)
        at_line = (vehicles["ahead"] == NOBODY) & (route_lane["length"] - position < _NEAR)
        cause = at_line & (reds[route_lane["light"]] | lit[world.lanes["meter"][vehicles["lane"]]])
        # A link that is shorter than a driver's distance from the line leaves them on the last one.
        onward = world.route_lanes[route_lane["next"]]
        to_next_line = route_lane["length"] + onward["length"] - position
        at_line &= (route_lane["next"] >= 0) & (to_next_line < _CLOSE)
        cause |= at_line & reds[onward["light"]]
        if live.restrictions:
            closed = route_lane["dead_end"] < live.planned_dead_ends(vehicles["route_lane"])
            cause |= closed & (route_lane["dead_end"] - position < _BEFORE_CLOSURE)
        paused = (vehicles["leaves_at"] < FAR) | (vehicles["stalled_until"] > self._model.run.now)
        return cause | paused

    def _close_ahead(self, vehicles: Any) -> Any:
        """The slot that each of these is waiting for, in its lane or further along its way."""
        world, every = self._model.world, self._model.world.vehicles
        ahead = vehicles["ahead"].copy()
        route_lane = vehicles["route_lane"]
        start = -vehicles["position"]
        while True:
            onward = world.route_lanes["next"][route_lane]
            beyond = start + world.route_lanes["length"][route_lane]
            looking = (ahead == NOBODY) & (onward >= 0) & (beyond < _NEAR)
            if not looking.any():
                break
            route_lane = np.where(looking, onward, route_lane)
            start = np.where(looking, beyond, start)
            ahead[looking] = world.lanes["last"][world.route_lanes["lane"][route_lane[looking]]]
        gap = start + every["position"][ahead] - every["length"][ahead]
        return np.where(gap < _CLOSE, ahead, NOBODY)

    def _places(self, vehicles: Any) -> Any:
        """(4, vehicles): numbers that two vehicles share if they are near one another, or NOBODY.

        They stand for the junctions at the link's ends, and for two overlapping stretches of it.
        """
        labels = self._labels
        link = labels.index_of_lane[vehicles["lane"]]
        position = labels.start_of_lane[vehicles["lane"]] + vehicles["position"]
        near = [position < _NEAR, self._lengths[link] - position < _NEAR]
        junctions = np.where(near, self._nodes[link].T, NOBODY)
        stretch = ((link + 1) << 32) + (position / _NEAR).astype(np.int64)
        return np.vstack([junctions, stretch, stretch + 1])


def _waiting_loop(world: World, stuck: Any) -> list[int]:
    """The slots of one loop of drivers who each wait for the next, in order. `stuck` are slots."""
    vehicles, done = world.vehicles[: world.run[0].slots_used], set[int]()
    awaits, standing = vehicles["awaits"].tolist(), (vehicles["rest_since"] < FAR).tolist()
    for slot in stuck.tolist():
        trail: dict[int, None] = {}
        while slot != NOBODY and standing[slot] and slot not in done and slot not in trail:
            trail[slot] = None
            slot = awaits[slot]
        if slot in trail:
            return list(trail)[list(trail).index(slot) :]
        done.update(trail)
    return []
