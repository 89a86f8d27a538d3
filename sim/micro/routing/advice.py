"""Sends drivers who are on the way along faster routes.

A *branch* leaves a driver's route by some turn, and goes the fastest way to the next link that they
must pass. A driver takes the branch that saves most, of those that are open, make no loop, and
leave room to brake and to change lanes. Only to get round a closure may a driver come back to a
junction, and nobody drives a link twice, so every trip ends.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.micro.routing.live import LiveRouteLanes, room_to_turn
from sliproad.sim.micro.state import ARRIVAL, AT_REST, NOBODY
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.control import TripConstraints
from sliproad.sim.routing.times import CLOSED, TravelTimes

_SPARE_ROOM = 2.0
_CHANGE_TIME, _CHANGE_ROOM = 5.0, 20.0
"""What each lane change needs, at the least."""
_TRIES = 3
_ROUNDING = 1e-3


class _Places(NamedTuple):
    """A row for each driver and link of their route, but for its last."""

    driver: Any
    place: Any
    """Counts from the link that they are on."""
    link: Any
    turn: Any
    distance: Any
    """To the end of that link."""


class Advisor:
    """Python runs only for the drivers who have something to gain."""

    def __init__(self, route_lanes: LiveRouteLanes, who: TripConstraints) -> None:
        self._route_lanes, self._who, self._model = route_lanes, who, route_lanes.model
        self._turns, lanes = self._model.network.turns, self._model.roadway.link_lanes
        self._link_of_lane = np.full(self._model.network.lane_count, NOBODY)
        self._link_of_lane[: len(lanes)] = [link.index for link, _ in lanes]

    def advise(self, times: TravelTimes, trips: Any, links: Any, min_saving: float) -> int:
        """To the trips that one mask picks, on the links that another does. Counts the changes."""
        vehicles = self._model.world.vehicles[: self._model.run.slots_used]
        slots, who, changed = np.flatnonzero(vehicles["trip"] != NOBODY), self._who, 0
        trip, link = vehicles["trip"][slots], self._link_of_lane[vehicles["lane"][slots]]
        slots = slots[trips[trip] & who.may_change[trip] & (link != NOBODY) & links[link]]
        classes = who.vehicle_class[vehicles["trip"][slots]]
        for number in np.unique(classes).tolist():
            own, kind = slots[classes == number], who.classes[number]
            branches = self._branches(vehicles[own], times, kind, min_saving)
            changed += self._take(own, branches, times, kind)
        return changed

    def _places(self, drivers: Any, kind: str) -> list[_Places]:
        """Those on the drivers' own links, then those one link further, and so on."""
        (link_of, after) = self._route_lanes.plan.chains()
        lengths = self._turns.of_class(kind).lengths
        driver, start = np.arange(len(drivers)), -drivers["position"]
        leg = self._route_lanes.table["leg"][drivers["route_lane"]]
        places: list[_Places] = []
        while (going := after[leg] != ARRIVAL).any():
            driver, leg, start = driver[going], leg[going], start[going]
            turn = self._turns.between(link_of[leg], link_of[after[leg]])
            place = np.full(len(leg), len(places))
            places.append(_Places(driver, place, link_of[leg], turn, start + lengths[turn, 0]))
            leg, start = after[leg], start + lengths[turn].sum(axis=1)
        return places

    def _branches(self, drivers: Any, times: TravelTimes, kind: str, least: float) -> list[Any]:
        """Each has a driver, a place, the link turned onto, the goal, and whether it avoids a
        closure. They are by driver, and for each driver from the greatest saving down."""
        turns, costs, total = self._turns, times._costs(kind), times._total(kind)
        if not (places := self._places(drivers, kind)):
            return []
        # From each place: the next link to be passed, and the time to it after the place's turn.
        goal, time, goals, onward = np.zeros(len(drivers), np.intp), np.zeros(len(drivers)), [], []
        for at in reversed(places):
            target = turns.target[at.turn]
            ends = self._who.must_pass(drivers["trip"][at.driver], target)
            goal[at.driver[ends]], time[at.driver[ends]] = target[ends], 0.0
            goals.append(goal[at.driver])
            onward.append(time[at.driver])
            time[at.driver] += total[at.turn]
        at = _Places(*map(np.concatenate, zip(*reversed(places), strict=True)))
        ways = np.diff(turns.first)[at.link] * (at.distance > _braking_room(drivers)[at.driver])
        row = np.repeat(np.arange(len(ways)), ways)
        turn = turns.first[at.link[row]] + np.arange(len(row)) - (ways.cumsum() - ways)[row]
        other = (turn != at.turn[row]) & (costs.turn[turn] < CLOSED)
        row, turn = row[other], turn[other]
        at, goal = _Places(*(column[row] for column in at)), np.concatenate(goals)[row]

        def rest_of(turn: Any) -> Any:
            if costs.behind is None:
                return costs.turn[turn]
            position = drivers["position"][at.driver] * (at.place == 0)
            return costs.turn[turn] - costs.behind(turn, position)

        onto, to_go, order = turns.target[turn], np.zeros(len(row)), np.argsort(goal)
        for rows in np.split(order, np.flatnonzero(np.diff(goal[order], prepend=-1)))[1:]:
            to_go[rows] = times._tree(kind, int(goal[rows[0]]))[0][onto[rows]]
        saving = rest_of(at.turn) + np.concatenate(onward)[row] - rest_of(turn) - to_go
        good = np.flatnonzero((saving >= max(least, _ROUNDING)) & (to_go < CLOSED / 2))
        good = good[np.lexsort((-saving[good], at.driver[good]))]
        found = at.driver, at.place, onto, goal, saving > CLOSED / 2
        return list(zip(*(column[good].tolist() for column in found), strict=True))

    def _take(self, slots: Any, branches: list[Any], times: TravelTimes, kind: str) -> int:
        route_lanes, drivers = self._route_lanes, self._model.world.vehicles[slots]
        plan, trips = route_lanes.plan, drivers["trip"]
        legs = route_lanes.table["leg"][drivers["route_lane"]]
        lanes = drivers["lane"] - route_lanes.table["lane"][legs]

        @cache
        def rest_by(leg: int, place: int, onto: int, goal: int) -> Route:
            rest, way = plan.links_from(leg), times._way(kind, onto, goal) or ()
            return (*rest[: place + 1], *way, *rest[rest.index(goal, place + 1) + 1 :])

        options: dict[int, list[Route]] = {}
        for driver, place, onto, goal, avoids_closure in branches:
            if len(own := options.setdefault(driver, [])) < _TRIES:
                leg, route = int(legs[driver]), route_lanes.log.route(int(trips[driver]))
                rest = rest_by(leg, place, onto, goal)
                whole = route[: -len(plan.links_from(leg))] + rest
                direct = avoids_closure or self._loops(whole) <= self._loops(route)
                own += [rest] * (direct and len(set(whole)) == len(whole))
        changed = 0
        while options := {driver: own for driver, own in options.items() if own}:
            asked = np.array(list(options))
            new = np.array([plan.plan(kind, own.pop(0)) for own in options.values()]) + lanes[asked]
            route_lanes.catch_up()
            able = self._can_switch(drivers[asked], new)
            route_lanes.switch(slots[asked[able]], new[able])
            options |= {driver: [] for driver in asked[able].tolist()}
            changed += int(able.sum())
        return changed

    def _loops(self, route: Route) -> int:
        """How often it comes back to a junction."""
        return len(route) - 1 - len({self._turns.links[link].spec.to_node for link in route[:-1]})

    def _can_switch(self, drivers: Any, planned: Any) -> Any:
        """Whether nothing changes within gentle braking, and there is room for each lane change."""
        route_lanes, position = self._route_lanes, drivers["position"]
        table, needed = route_lanes.table, position + _braking_room(drivers)
        old, new = drivers["route_lane"], route_lanes.in_section(planned, position)
        able = table["dead_end"][new] >= np.minimum(needed, table["dead_end"][old])
        had, has = ((table["deadline"][c] - position) / table["changes"][c] for c in (old, new))
        able &= has >= np.minimum(np.maximum(_CHANGE_TIME * drivers["speed"], _CHANGE_ROOM), had)
        return able & route_lanes.can_take(old, new, needed)


def _braking_room(drivers: Any) -> Any:
    """One who is standing at the line may still take another turn from that lane."""
    spare = np.where(drivers["speed"] < AT_REST, _SPARE_ROOM / 4, _SPARE_ROOM)
    return room_to_turn(drivers) + spare
