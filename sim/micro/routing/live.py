"""The route lanes as they stand now: the plan, under speed limits, closures and diversions.

A link with restrictions is cut into *sections* where any starts or ends. The plan's own route lanes
serve the first section, and copies serve the others. A lane that is closed in one section ends
there for the drivers before it, who merge out as from any lane that ends. Routes do not change.
"""

import weakref
from typing import Any

import numpy as np

from sliproad.sim.engine.model import Restriction
from sliproad.sim.micro.kernel_model import KernelModel
from sliproad.sim.micro.routing.route_lanes import RouteLanes
from sliproad.sim.micro.state import ARRIVAL, FAR, NOBODY, TO_KERB, TO_MEDIAN
from sliproad.sim.network.network import RoadLink
from sliproad.sim.network.routing import Route

_FIRST_LINE = 2.0
"""A closure of a whole link starts this far into it, so that its first section is open."""
_WARNING = 3000.0
"""Drivers learn of a closure this far before it."""
_NO_ENTRY = 50.0
"""No trip starts in a lane that is closed within this distance."""
_SPARE_TIME = 1.0
_SIDES = {"to_kerb": TO_KERB, "to_median": TO_MEDIAN}


class LiveRouteLanes:
    """Keeps a model's table of route lanes. Change `limits` or `restrictions`, and then `apply`."""

    def __init__(self, model: KernelModel, plan: RouteLanes, trips: Any) -> None:
        self.model: KernelModel = weakref.proxy(model)  # which holds this
        self.plan, self.log = plan, RouteLog(plan, trips)
        self.limits: dict[RoadLink, float | None] = {}
        self.restrictions: list[Restriction] = []
        self._planned: Any = plan.table()
        self.table: Any = self._planned
        self._planned_as: Any = np.arange(len(self.table))
        """For each route lane of `table`, the one of the plan that it is or copies."""
        self.lags = False
        """Whether trips may have been given routes that the kernel's table lacks."""

    def catch_up(self) -> None:
        """Lay out the route lanes of all the routes that have been added to the plan, at once."""
        self.lags = False
        if len(self._planned) == len(self.plan):
            return
        as_planned, self._planned = self.table is self._planned, self.plan.table(len(self._planned))
        if not as_planned:
            return self.apply()
        self.table, self._planned_as = self._planned, np.arange(len(self._planned))
        self.model.world = self.model.world._replace(route_lanes=self.table)

    def apply(self) -> None:
        """Give the kernel the present route lanes, with each vehicle on its section's."""
        world = self.model.world
        slots = np.flatnonzero(world.vehicles["trip"] != NOBODY)
        route_lanes = self._planned_as[world.vehicles["route_lane"][slots]]
        self.table = table = self._planned.copy()
        self._planned_as = np.arange(len(table))
        for link, limit in self.limits.items():
            if limit is not None:
                lane = table["lane"] - link.first_lane
                here = (lane >= 0) & (lane < len(link.lanes))
                table["speed_limit"][here] = np.minimum(table["speed_limit"][here], limit)
                # Drivers can no longer count on the limit ahead being what the plan said.
                table["plain_for"] = np.minimum(table["plain_for"], table["length"])
        if self.restrictions:
            self._restrict()
        self.model.world = world._replace(route_lanes=self.table)
        self._assign(slots, route_lanes)

    def switch(self, slots: Any, planned: Any) -> None:
        """Put vehicles on the planned route lanes of new routes, and note that in the log."""
        vehicles, legs = self.model.world.vehicles[slots], self.table["leg"]
        self.log.note(vehicles["trip"], legs[vehicles["route_lane"]], legs[planned])
        self._assign(slots, planned)

    def _assign(self, slots: Any, planned: Any) -> None:
        """Put vehicles on the live counterparts of planned route lanes."""
        world, table = self.model.world, self.table
        vehicles = world.vehicles[slots]
        route_lanes = self.in_section(planned, vehicles["position"])
        now, loop = table[route_lanes], vehicles["next_loop"]
        exits = world.trips["exit_position"][vehicles["trip"]]
        loops = np.append(world.loops["position"], FAR)
        events = [
            now["length"],
            now["until"],
            np.where(now["next"] == ARRIVAL, exits, FAR),
            np.where(loop < world.lanes["loops_end"][now["lane"]], loops[loop], FAR),
        ]
        vehicles["route_lane"], vehicles["event_at"] = route_lanes, np.min(events, axis=0)
        for name in ("speed_limit", "plain_for", "path_at", "stop", "movement"):
            vehicles[name] = now[name]
        vehicles[~now["merges"]]["merge_from"] = FAR

    def in_section(self, planned: Any, positions: Any) -> Any:
        """The live counterparts of planned route lanes, at these positions."""
        route_lanes = planned.copy()
        while (past := positions > self.table["until"][route_lanes]).any():
            route_lanes[past] = self.table["becomes"][route_lanes[past]]
        return route_lanes

    def planned_dead_ends(self, route_lanes: Any) -> Any:
        """The `dead_end` that these live route lanes would have with every lane open."""
        return self._planned["dead_end"][self._planned_as[route_lanes]]

    def can_take(self, old: Any, new: Any, distance: Any) -> Any:
        """Whether new route lanes are open, and keep to the old ones' lanes for a distance."""
        table, same = self.table, self._planned["cost"][self._planned_as[new]] != NOBODY
        while (near := same & (distance > table["length"][new]) & (old >= 0) & (new >= 0)).any():
            distance = np.where(near, distance - table["length"][new], -1.0)
            old, new = table["next"][old], table["next"][new]
            same &= ~near | ((old >= 0) & (new >= 0) & (table["lane"][old] == table["lane"][new]))
        return same

    def _restrict(self) -> None:
        closed_at = np.full(len(self.table), FAR)
        for link in dict.fromkeys(made.link for made in self.restrictions):
            closed_at = self._cut(link, closed_at)
        table = self.table
        # A closure further on blocks each route lane that leads to it, by section or by link.
        last = table["until"] >= FAR
        onward = np.where(last, table["next"], table["becomes"])
        while True:
            inherited = np.where(last, table["length"], 0.0) + closed_at[onward]
            seen = (onward >= 0) & (inherited < np.minimum(closed_at, table["length"] + _WARNING))
            if not seen.any():
                break
            closed_at[seen] = inherited[seen]
        self._lead_round(np.where(closed_at < table["dead_end"], closed_at, FAR))

    def _cut(self, link: RoadLink, closed_at: Any) -> Any:
        """Add the link's sections, and extend `closed_at`: where each row next meets a closure."""
        here, lanes = [r for r in self.restrictions if r.link is link], np.arange(len(link.lanes))
        edges = sorted({x for r in here for x in (closure_line(r), r.end)} - {link.length})
        before = np.flatnonzero(np.isin(self._planned["lane"], link.first_lane + lanes))
        planned, plain = before, self.table[before]
        for edge in edges:
            holding = [r for r in here if closure_line(r) <= edge < r.end]
            closed = np.isin(
                plain["lane"] - link.first_lane, [n for r in holding for n in r.closed]
            )
            section, rows = plain.copy(), len(self.table) + np.arange(len(planned))
            limit = min([FAR, *(r.speed_limit for r in holding if r.speed_limit)])
            section["speed_limit"] = np.minimum(section["speed_limit"], limit)
            for side in (*_SIDES, "twin"):
                row = planned.searchsorted(plain[side])
                allowed = (plain[side] != NOBODY) & ((side == "twin") | ~closed[row])
                section[side] = np.where(allowed, rows[row], NOBODY)
            self.table["until"][before], self.table["becomes"][before] = edge, rows
            # One who is leaving a closed lane still stops for a further closure of it.
            starting = [n for r in holding if closure_line(r) == edge for n in r.closed]
            ending = before[np.isin(plain["lane"] - link.first_lane, starting)]
            closed_at[ending] = edge
            self.table = np.append(self.table, section).astype(section.dtype)
            self._planned_as = np.append(self._planned_as, planned)
            closed_at = np.append(closed_at, np.full(len(rows), FAR))
            before = rows
        return closed_at

    def _lead_round(self, closed_at: Any) -> None:
        """Point each blocked row to the nearest lane that goes further, and no other row to it."""
        table, blocked = self.table, closed_at < FAR
        reach = np.minimum(closed_at, table["dead_end"])
        wanted = np.where(table["direction"] == TO_KERB, table["to_kerb"], table["to_median"])
        futile = (wanted == NOBODY) | (closed_at[wanted] < table["dead_end"])
        table["direction"][futile | blocked], least = 0, np.full(len(table), FAR)
        for side, step in _SIDES.items():
            beside, changes = np.where(blocked, table[side], NOBODY), 1
            while (beside != NOBODY).any():
                effort = changes + table["cost"][beside] / 100
                better = (beside != NOBODY) & (reach[beside] > closed_at + 1) & (effort < least)
                table["direction"][better], table["changes"][better] = step, changes
                least[better] = effort[better]
                beside = np.where(beside != NOBODY, table[side][beside], NOBODY)
                changes = changes + 1
        for name in ("dead_end", "deadline", "plain_for"):
            table[name] = np.minimum(table[name], closed_at)
        table["merges"] = (table["merges"] | blocked) & (table["direction"] != 0)
        table["next"][closed_at <= table["length"]] = NOBODY
        table["cost"][closed_at < _NO_ENTRY] = NOBODY


class RouteLog:
    """A trip's `first_route_lane` gives the route on which it entered. This has what came after."""

    def __init__(self, plan: RouteLanes, trips: Any) -> None:
        self._plan, self._trips = plan, trips
        self.usual = np.full(len(trips), NOBODY)
        """For a trip that a controller routed at departure, its `first_route_lane` before that."""
        self.changes = np.zeros(len(trips), dtype=np.int64)
        self._unread: list[Any] = []
        self._routes: dict[int, Route] = {}

    def note(self, trips: Any, old_legs: Any, new_legs: Any) -> None:
        """These trips have changed from one leg to another of the same link."""
        self.changes[trips] += 1
        self._unread.append((trips, old_legs, new_legs))

    def route(self, trip: int) -> Route:
        """From its origin: what it has driven, and what it now means to."""
        while self._unread:
            for changed, old, new in np.transpose(self._unread.pop(0)).tolist():
                before = self._known(changed)[: -len(self._plan.links_from(old))]
                self._routes[changed] = before + self._plan.links_from(new)
        return self._known(trip)

    def _known(self, trip: int) -> Route:
        first = int(self._trips["first_route_lane"][trip])
        return self._routes.get(trip) or self._plan.links_from(first)


def closure_line(restriction: Restriction) -> float:
    """Where drivers stop for it."""
    return max(restriction.start, min(_FIRST_LINE, restriction.end / 2))


def room_to_turn(vehicles: Any) -> Any:
    """How far ahead a new route must be the same as the old, for drivers to brake gently."""
    speed = vehicles["speed"]
    return speed * (_SPARE_TIME + speed / (2 * vehicles["deceleration"]))
