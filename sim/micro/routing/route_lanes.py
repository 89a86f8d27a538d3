"""Works out, from the destination backwards, what each lane means for each route.

A *leg* is a link together with the rest of a route, so routes that end alike share their legs. A
leg has one route lane for each lane of its link, side by side in the table, and one more for each
path through the junction that follows. Where a lane forks, each further branch adds a *twin* of
both.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter
from typing import Any

import numpy as np

from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.routing.drafts import NO_WAY, Access, Draft, access_to
from sliproad.sim.micro.state import ARRIVAL, FAR, FREEWAY_LIMIT, NOBODY, TO_KERB, RouteLane
from sliproad.sim.network.conflicts import is_on_ring
from sliproad.sim.network.network import Join, Network, RoadLink
from sliproad.sim.network.routing import Route
from sliproad.sim.records import rows

_CLEAR_OF = 5.0
_SHORT_OF_LINE = 1.0
_CRAMPED = 12.0
"""Nobody plans to change lanes on a link shorter than this, if an earlier link will do."""
_TO_GO_STRAIGHT = 2
"""The links of a roundabout that this takes."""
_TIME_TO_RETURN = 150.0
"""The distance for each lane change that makes a branch of a fork worth taking all the same."""

_Leg = tuple[str, int, int, int]
"""A vehicle class, a link, the first route lane of the leg after, and the stop that ends it."""


class RouteLanes:
    """Builds the table of route lanes, route by route."""

    def __init__(self, network: Network, roadway: Roadway, longest: float, general: str) -> None:
        """`general` is the class of most of the traffic."""
        self._links, lanes = roadway.links, roadway.lanes
        self._light, self._longest = roadway.signals.light, longest
        self._stops = list(network.scenario.stops.values())
        self._controlled = lanes["controlled"].tolist()
        self._movements = {j: n for n, made in enumerate(roadway.movements) for j in made.joins}
        self._ends, self._converges = lanes["ends"].tolist(), lanes["converges"].tolist()
        self._eventful = (lanes["diverges"] | (lanes["meter"] != NOBODY)).tolist()
        fed_by: dict[tuple[int, int], set[int]] = defaultdict(set)
        for join in network.joins:
            fed_by[join.target.index, join.to_lane].add(join.source.index)
        # Links whose kerb lane comes from a road of its own.
        self._weaves = {
            link
            for link, lane in fed_by
            if lane == 0 and fed_by[link, 0].isdisjoint(fed_by.get((link, 1), ()))
        }
        self._after_stop_lines = {join.target.index for join in network.joins} - {
            join.target.index
            for join in network.joins
            if join.inner_lane is None or not self._controlled[join.inner_lane]
        }
        self._is_on_ring = cache(is_on_ring)
        self._access = cache(partial(access_to, general))
        self._drafts: list[Draft] = []
        self._legs: dict[_Leg, int] = {}
        self._leg_from: dict[int, _Leg] = {}
        self._bytes: Any = np.zeros(0, dtype=np.uint8)
        self._chains: Any = np.zeros((2, 0), dtype=np.intp)

    def plan(
        self,
        vehicle_class: str,
        route: Route,
        stops: Sequence[tuple[int, int]] = (),
        then: int = ARRIVAL,
    ) -> int:
        """Add a route. Returns the route lane of its first link's kerb lane.

        Each of `stops` is a place in the route, and the number of a stop on that link. `then` is a
        leg that goes on from the route's last link, and takes that link's place.
        """
        first, onward, calls = then, NOBODY, defaultdict(list)
        if then != ARRIVAL:
            route, onward = route[:-1], route[-1]
        for place, stop in reversed(stops):
            calls[place].append(stop)
        for place in reversed(range(len(route))):
            for stop in (NOBODY, *calls[place]) if stops else (NOBODY,):
                leg = (vehicle_class, route[place], first, stop)
                first = self._legs.setdefault(leg, len(self._drafts))
                if first == len(self._drafts):
                    self._leg_from[first] = leg
                    self._add_leg(leg, onward)
            onward = route[place]
        return first

    def __len__(self) -> int:
        return len(self._drafts)

    def is_open(self, route_lane: int) -> bool:
        """Whether the destination can be reached from a route lane."""
        return self._drafts[route_lane].cost < NO_WAY

    def reach(self, route_lane: int) -> float:
        """How far a driver gets without changing lanes. 0 if the route lane is not open."""
        return self._drafts[route_lane].dead_end if self.is_open(route_lane) else 0.0

    def table(self, made: int = 0) -> Any:
        """The route lanes of all routes planned so far. The last call gave the first `made`."""
        added: Any = rows(RouteLane, len(self) - made)
        added[:] = list(map(attrgetter(*RouteLane.__annotations__), self._drafts[made:]))
        added["cost"][added["cost"] >= NO_WAY] = NOBODY
        added["posted_limit"] = added["speed_limit"]
        # As bytes, which numpy copies far faster than records, and with room to grow.
        used, size = made * added.itemsize, len(self) * added.itemsize
        if size > len(self._bytes):
            self._bytes = np.append(self._bytes[:used], np.empty(size, dtype=np.uint8))
        self._bytes[used:size] = added.view(np.uint8)
        return self._bytes[:size].view(added.dtype)

    def chains(self) -> Any:
        """Two arrays by the first route lane of a leg: its link, and the leg after it."""
        if new := range(self._chains.shape[1], len(self._drafts)):
            legs = [self._leg_from.get(route_lane, ("", NOBODY, NOBODY))[1:3] for route_lane in new]
            self._chains = np.append(self._chains, np.transpose(legs), axis=1)
        return self._chains

    def links_from(self, first: int) -> Route:
        """The links of the leg that starts here."""
        route = []
        while first != ARRIVAL:
            _, link, first, stop = self._leg_from[first]
            if stop == NOBODY:
                route.append(link)
        return tuple(route)

    def leg_after(self, first: int) -> int:
        """The one that follows the leg that starts here."""
        return self._leg_from[first][2]

    def up_to_stop(self, first: int, via: Container[int] = ()) -> tuple[str, Route, int]:
        """A leg's vehicle class, the links to its next stop, and that stop's leg.

        A later link among `via` counts as a stop. With none, they are all its links, and ARRIVAL.
        """
        route = []
        while first != ARRIVAL:
            vehicle_class, link, after, stop = self._leg_from[first]
            route.append(link)
            if stop != NOBODY or (link in via and len(route) > 1 and after != ARRIVAL):
                break
            first = after
        return vehicle_class, tuple(route), first

    def _add_leg(self, key: _Leg, onward: int) -> None:
        vehicle_class, number, then, stop = key
        link, first = self._links[number], len(self._drafts)
        access = self._access(link, vehicle_class)
        leg = [
            Draft(n, first, link.length, v) for n, v in enumerate(access.limits, link.first_lane)
        ]
        self._drafts += leg
        for lane, draft in enumerate(leg if access.reserved else ()):
            offset = min((other - lane for other in access.reserved), key=abs)
            draft.reserved, draft.to_reserved = offset == 0, int(np.sign(offset))
        if stop != NOBODY:
            return self._end_at_stop(key, access, leg)
        joins, forks = access.joins[onward], []
        for lane, draft in enumerate(leg):
            ways = [j for j in joins if j.from_lane == lane and self.is_open(then + j.to_lane)]
            if onward == NOBODY and access.admitted[lane]:
                draft.next, draft.cost = ARRIVAL, 0
            elif ways:
                if len(ways) > 1:
                    ways.sort(key=lambda j: (self._drafts[then + j.to_lane].cost, j.to_lane))
                    forks.append((first + lane, ways[1:]))
                self._lead_on(draft, ways[0], then + ways[0].to_lane, vehicle_class)
            else:
                draft.plain_for = draft.deadline = draft.dead_end = link.length
                draft.lane_change_distance = self._links[onward].spec.lane_change_distance or 0.0
        ahead = 0 if onward == NOBODY else self._drafts[then].circulates
        if self._is_on_ring(link):
            leg[0].circulates = ahead + 1
        elif ahead > _TO_GO_STRAIGHT:
            self._share_entry(leg)
        self._add_changes(access, link, leg)
        made = [self._movements[join] for join in joins if join in self._movements]
        later = NOBODY if onward == NOBODY else self._drafts[then].movement
        light_at = min(draft.light_at for draft in leg)
        for draft in leg:
            draft.movement, draft.light_at = made[0] if made else later, light_at
        for route_lane, ways in forks:
            self._add_twins(route_lane, ways, then, vehicle_class)

    def _share_entry(self, leg: list[Draft]) -> None:
        """Who goes far round a roundabout may enter by any lane, and move out on the way."""
        entering = [draft for draft in leg if draft.next != NOBODY]
        for draft in entering:
            draft.cost = min(other.cost for other in entering)
            draft.deadline, draft.changes = FAR, 1

    def _add_twins(self, route_lane: int, ways: list[Join], then: int, vehicle_class: str) -> None:
        """On a street, add a twin for each other branch of a fork that would serve the route."""
        draft = last = self._drafts[route_lane]
        for way in ways if draft.next != NOBODY and draft.speed_limit <= FREEWAY_LIMIT else ():
            there = self._drafts[then + way.to_lane]
            leaves_time = there.next != NOBODY and there.deadline / there.changes >= _TIME_TO_RETURN
            if leaves_time or there.cost <= self._drafts[draft.next].cost:
                twin = replace(draft, twin=route_lane)
                self._lead_on(twin, way, then + way.to_lane, vehicle_class)
                twin.merges, twin.light_at = draft.merges, draft.light_at
                last.twin, last = len(self._drafts), twin
                self._drafts.append(twin)

    def _end_at_stop(self, key: _Leg, access: Access, leg: list[Draft]) -> None:
        """A leg as far as a stop. All its lanes end there, and only the stop's own leads on."""
        _, index, then, number = key
        link, stop = self._links[index], self._stops[number]
        line = min(max(stop.position + _SHORT_OF_LINE, _CLEAR_OF), link.length)
        for draft in leg:
            draft.plain_for = draft.deadline = draft.dead_end = line
            draft.movement = self._drafts[then].movement
        served = leg[stop.lane]
        served.stop, served.after_stop = number, then + stop.lane
        served.cost, served.deadline = self._drafts[then + stop.lane].cost, FAR
        self._add_changes(access, link, leg)
        served.to_kerb = served.to_median = NOBODY
        for draft in leg:
            draft.merges, draft.wait_at = False, FAR
            draft.plain_for = draft.dead_end = min(draft.dead_end, line)

    def _lead_on(self, draft: Draft, join: Join, target: int, vehicle_class: str) -> None:
        if join.spec.signal is not None:
            draft.light = self._light(join)
        if join.inner_lane is None:
            draft.gives_way, draft.ends_movement = join.spec.give_way, join in self._movements
        else:
            limit = join.speed_limit(vehicle_class)
            controlled = self._controlled[join.inner_lane]
            inner = Draft(join.inner_lane, NOBODY, join.length, limit)
            inner.gives_way = join.spec.give_way and not controlled
            self._inherit(inner, target)
            inner.path_at = 0.0 if controlled else inner.path_at
            inner.movement = self._movements.get(join, self._drafts[target].movement)
            inner.ends_movement = join in self._movements
            target = len(self._drafts)
            self._drafts.append(inner)
        self._inherit(draft, target)

    def _inherit(self, draft: Draft, target: int) -> None:
        after, length = self._drafts[target], draft.length
        draft.next, draft.cost, draft.changes = target, after.cost, after.changes
        draft.deadline, draft.dead_end = length + after.deadline, length + after.dead_end
        draft.wait_at, draft.path_at = length + after.wait_at, length + after.path_at
        draft.light_at = length + (after.light_at if draft.light == NOBODY else 0)
        converges = self._converges[after.lane]
        draft.zips_at = length + (0 if converges else after.zips_at)
        eventful = converges or self._eventful[draft.lane] or draft.light != NOBODY
        eventful = eventful or after.speed_limit < draft.speed_limit or after.path_at == 0
        draft.plain_for = length + (0 if eventful else after.plain_for)
        draft.merges, draft.lane_change_distance = after.merges, after.lane_change_distance
        draft.cramped = after.cramped

    def _add_changes(self, access: Access, link: RoadLink, leg: list[Draft]) -> None:
        """Find the fewest changes to the destination from each lane, and which way they start."""
        for lane, direction in access.crossings:
            cost = leg[lane + direction].cost
            if cost < leg[lane].cost:
                leg[lane].cost, leg[lane].direction = cost + 1, direction
        for lane, direction in access.crossings:
            if leg[lane + direction].cost < NO_WAY:
                side = "to_kerb" if direction == TO_KERB else "to_median"
                setattr(leg[lane], side, leg[lane].leg + lane + direction)
        for lane in sorted(range(len(leg)), key=lambda lane: leg[lane].cost):
            draft = leg[lane]
            if draft.cramped and draft.direction and link.length >= _CRAMPED:
                draft.next, draft.changes, draft.wait_at = NOBODY, 1, FAR
                draft.plain_for = draft.deadline = draft.dead_end = link.length
            if draft.next == NOBODY and draft.direction:
                self._set_deadline(link, lane, draft, leg[lane + draft.direction])
            if draft.direction == TO_KERB:
                self._set_back(draft)
            draft.merges = draft.merges and draft.direction != 0

    def _set_deadline(self, link: RoadLink, lane: int, draft: Draft, beside: Draft) -> None:
        if beside.deadline / (beside.changes + 1) < draft.deadline:
            draft.changes, draft.deadline = beside.changes + 1, beside.deadline
            draft.lane_change_distance = beside.lane_change_distance
        draft.merges = self._ends[draft.lane] or (lane == 0 and link.index in self._weaves)
        passing = self._longest + _CLEAR_OF
        in_turn = link.index in self._after_stop_lines and link.length < passing + self._longest
        least = _CRAMPED if in_turn else passing + _CLEAR_OF
        draft.cramped = link.length < least and not self._is_on_ring(link)
        if draft.direction == TO_KERB and not (self._ends[draft.lane] or in_turn):
            draft.wait_at = link.length - self._longest - _CLEAR_OF

    def _set_back(self, draft: Draft) -> None:
        """Keep two drivers who each need the other's lane from waiting side by side.

        The one heading for the kerb waits a vehicle's length further back, on an earlier link if
        need be. Where they could not have changed there, the two swap lanes.
        """
        if _CLEAR_OF <= draft.wait_at < draft.length + _CLEAR_OF:
            draft.next = NOBODY
            draft.plain_for = draft.dead_end = min(draft.wait_at, draft.length)
