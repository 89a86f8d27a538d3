"""Single vehicles on a guideway: the kernel's tables, as the engine and the stations use them.

A *circuit* is a set of links that all lead to one another, with the lanes of its stations. Its line
is never let fill. As vehicles also keep diverges clear, some diverge of a locked circuit has room
on its other branch, which `jams.py` then uses. The rules are our own.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.engine.guideway import GuidewayControl
from sliproad.sim.engine.model import Restriction
from sliproad.sim.jit.compiler import machine_code
from sliproad.sim.micro.guided import state
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.guided.step import advance_guided
from sliproad.sim.micro.kernel import step
from sliproad.sim.micro.kernel_model import KernelModel, doubled, new_world
from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.state import ARRIVAL, FAR, NOBODY, Origin, RouteLane, Trip, World
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.network.network import RoadLink
from sliproad.sim.records import Rows, rows

_FIRST_RUNS = 1024
_LOG_BUFFER = 1 << 14
_USUAL_FILL, _MOST_FILL = 0.5, 0.8
"""Shares of the vehicles that a circuit's line holds nose to tail."""
_LOST_AT_DIVERGE = 2
"""Of those, the ones for which keeping a diverge clear leaves no room."""


class GuidewayModel(KernelModel):
    """Building it compiles nothing. `on_news` is told the step at which stations have news."""

    guideway: GuidewayControl

    def __init__(self, journeys: Journeys, cells: Cells, vehicles: int) -> None:
        layout, network = journeys.layout, journeys.layout.network
        self.layout, self.journeys = layout, journeys
        slots = min(vehicles, int((layout.length / layout.spacing.length + 2).sum())) + 1
        roadway = Roadway(network, cells)
        origins = rows(Origin, len(journeys.starts), first_waiting=NOBODY)
        self._new_trip = {"next_waiting": NOBODY, "exit_position": FAR, "entered": np.nan}
        self._new_trip |= {"arrived": np.nan, "length": layout.spacing.length}
        trips = rows(Trip, _FIRST_RUNS, **self._new_trip)
        tables = {"trips": trips, "origins": origins, "route_lanes": _route_lanes(layout)}
        super().__init__(network, roadway, new_world(network, roadway, slots, **tables))
        self.guided = _guided(journeys, slots, _FIRST_RUNS)
        self.on_news: Callable[[int], None] = lambda _: None
        self.runs = 0
        """The number of rows in use in `world.trips` and `guided.rides`."""
        self._first_waiting, self._last_waiting = origins["first_waiting"], [NOBODY] * len(origins)
        self._passages, self._news_used = [self.guided.passages[:0]], self.guided.rules["news_used"]
        self._limits: dict[int, float | None] = {}
        self._restrictions: list[Restriction] = []

    @cached_property
    def _kernel(self) -> Callable[[World, Guided], int]:
        return machine_code(advance_guided, self.world, self.guided)

    def advance(self, until: int) -> int:
        self._until[0] = until
        while (reason := self._kernel(self.world, self.guided)) > step.WORK_DONE:
            if reason == step.LOG_FULL:
                self._flush_passages()
            else:
                self._make_room(reason)
        reached: int = self._step[0]
        if self._news_used[0]:
            self.on_news(reached)
        return reached

    def add_run(
        self, vehicle: int, party: int, origin: int, destination: int, depart: float
    ) -> int:
        """Queue a vehicle to enter the guideway, and return the number of its run."""
        if self.runs == len(self.world.trips):
            self.world = self.world._replace(trips=doubled(self.world.trips, **self._new_trip))
            self.guided = self.guided._replace(rides=doubled(self.guided.rides))
        # By column, which takes a fraction of the time of setting a record's fields.
        number, trips, rides = self.runs, self.world.trips, self.guided.rides
        rides["vehicle"][number], rides["party"][number] = vehicle, party
        rides["origin"][number], rides["destination"][number] = origin, destination
        trips["depart"][number], rides["last_lane"][number] = depart, self.layout.ends[destination]
        if self._first_waiting[origin] == NOBODY:
            self._first_waiting[origin] = number
        else:
            trips["next_waiting"][self._last_waiting[origin]] = number
        self._last_waiting[origin], self.runs = number, number + 1
        return number

    def rides(self) -> Any:
        """Those of the runs so far."""
        return self.guided.rides[: self.runs]

    def news(self) -> list[int]:
        """The runs that have left a station or reached one since the last call."""
        runs: list[int] = self.guided.news[: self._news_used[0]].tolist()
        self._news_used[0] = 0
        return runs

    def passages(self) -> Any:
        """The whole log so far."""
        self._flush_passages()
        return np.concatenate(self._passages)

    def _flush_passages(self) -> None:
        rules = self.guided.rules[0]
        self._passages.append(self.guided.passages[: rules.passages_used].copy())
        rules.passages_used = 0

    def waiting_for(self, link: RoadLink) -> float:
        """The number of vehicles now waiting to enter the guideway by a link."""
        count = 0
        for origin in np.flatnonzero(self.journeys.starts == link.index).tolist():
            number = self.world.origins[origin].first_waiting
            while number != NOBODY and self.world.trips[number].depart <= self.run.now:
                number, count = self.world.trips[number].next_waiting, count + 1
        return count

    def set_speed_limit(self, link: RoadLink, limit: float | None) -> None:
        self._limits[link.index] = limit
        self.set_restrictions(self._restrictions)

    def set_restrictions(self, restrictions: list[Restriction]) -> None:
        """All that hold from now on. A lower limit holds for its whole link."""
        self._restrictions, tracks = restrictions, self.guided.tracks
        tracks["limit"], tracks["closed_at"] = self.layout.speed, FAR
        lowered = [*self._limits.items(), *((r.link.index, r.speed_limit) for r in restrictions)]
        for link, limit in lowered:
            tracks[link].limit = min(tracks[link].limit, limit or FAR)
        for made in [made for made in restrictions if made.closed]:
            track = tracks[made.link.index]
            track.closed_at = min(track.closed_at, self._stop_for(made))
        tracks["room"], tracks["room_in_flow"] = _room_on_branches(self.layout, tracks["closed_at"])
        self.guided.rules[0].closures = (tracks["closed_at"] < FAR).any()

    def _stop_for(self, closure: Restriction) -> float:
        """Where it begins, or sooner if a vehicle that stood there would foul a switch."""
        link, rules = closure.link.index, self.guided.rules[0]
        track = self.guided.tracks[link]
        if track.branch == link and closure.start < rules.length + rules.clearance:
            return 0.0
        if track.merge != NOBODY:
            return min(closure.start, track.merges_at - rules.length)
        return closure.start

    def is_clear(self, restriction: Restriction) -> bool:
        vehicles = self.on_road()
        front = vehicles["position"][vehicles["lane"] == restriction.link.index]
        rear = front - self.layout.spacing.length
        inside = (front > restriction.start) & (rear < restriction.end)
        return not (restriction.closed and inside.any())


def _route_lanes(layout: GuidewayLayout) -> Rows[RouteLane]:
    """Two for each link."""
    lanes, onward = np.arange(len(layout.names)).repeat(2), layout.onward.ravel()
    limits = dict.fromkeys(["speed_limit", "posted_limit"], layout.speed[lanes])
    after = np.where(onward == NONE, ARRIVAL, 2 * onward)
    return rows(RouteLane, len(lanes), lane=lanes, next=after, until=FAR, movement=NOBODY, **limits)


def _guided(journeys: Journeys, slots: int, runs: int) -> Guided:
    """With room for so many vehicles on the guideway, and so many runs."""
    layout = journeys.layout
    rules, stations, tracks = _rules(layout), layout.stations, _tracks(layout)
    depth = math.ceil(rules[0].sight / layout.length.min()) + 2
    tracks["circuit"], most = _circuits(layout)
    return Guided(
        rules=rules,
        units=rows(state.GuidedVehicle, slots, run=NOBODY, waits_for=NOBODY),
        ways=np.zeros((slots, depth), dtype=np.int64),
        tracks=tracks,
        stations=rows(
            state.StationState,
            len(stations),
            places=layout.places,
            entry_speed=[station.spec.entry_speed for station in stations],
            waves_off=[station.spec.when_full == "wave-off" for station in stations],
            egress=layout.egresses,
        ),
        circuits=rows(state.Circuit, len(most), most=most),
        starts=journeys.starts,
        rides=rows(state.Ride, runs),
        splits=layout.fastest.copy(),
        owed=np.zeros(layout.fastest.shape),
        passages=rows(state.Passage, _LOG_BUFFER + 2 * (slots + len(journeys.starts))),
        news=np.zeros(4 * len(stations) + slots, dtype=np.int64),
    )


def _rules(layout: GuidewayLayout) -> Rows[state.Rules]:
    spacing, dt = layout.spacing, layout.network.scenario.time.step
    top, acceleration = spacing.top_speed, spacing.acceleration
    # The law starts to hold a vehicle back this far from one that stands.
    closing = spacing.anticipation - spacing.headway - 2 * spacing.braking * top
    following = spacing.gap(top) + top * (max(closing, 0.0) + top / (2 * acceleration))
    stopping = spacing.stop(top) + top * (2 * dt + 2 * acceleration / spacing.jerk)
    shared = ("length", "acceleration", "jerk", "standing", "headway", "braking", "gain")
    return rows(
        state.Rules,
        1,
        **{name: getattr(spacing, name) for name in (*shared, "anticipation")},
        dt=dt,
        sight=max(following, stopping) + 2 * spacing.length + 1,
        sight_at_rest=spacing.standing + 2 * spacing.length + 1,
        top_speed=top,
        clearance=spacing.clearance(dt),
    )


def _tracks(layout: GuidewayLayout) -> Rows[state.Track]:
    tracks = rows(
        state.Track,
        len(layout.names),
        limit=layout.speed,
        closed_at=FAR,
        first_onward=layout.onward[:, 0],
        second_onward=layout.onward[:, 1],
        **dict.fromkeys(["merge", "station", "last_turn", "last_turn_run", "branch"], NOBODY),
    )
    tracks["room"], tracks["room_in_flow"] = _room_on_branches(layout, tracks["closed_at"])
    for lanes in layout.branches:
        tracks["branch"][lanes] = lanes[0]
        tracks["branch_ends"][lanes] = layout.length[lanes][::-1].cumsum()[::-1]
    tracks["station"][layout.arrivals] = np.arange(len(layout.stations))
    # A vehicle that has no turn may have to stand so far short of the merge.
    least_zone = layout.spacing.length + layout.spacing.standing + 1
    for merged in np.flatnonzero(layout.feeders[:, 1] != NONE).tolist():
        branches = layout.feeders[merged]
        zone = layout.spec.merge_zone or layout.spacing.run_up(layout.speed[branches].max())
        zone = max(zone, least_zone)
        for lane in branches.tolist():
            beyond = 0.0
            while True:
                track, beyond = tracks[lane], beyond + layout.length[lane]
                track.merge, track.merges_at, track.zone_starts = merged, beyond, beyond - zone
                lane, second = layout.feeders[lane].tolist()
                if beyond >= zone or lane == NONE or second != NONE:
                    break
                if layout.onward[lane, 1] != NONE:
                    break
    return tracks


def _room_on_branches(layout: GuidewayLayout, closed_at: Floats) -> Integers:
    """(2, links): by a branch's first link, those that can stand on it clear of the diverge; and
    those that it takes outside a jam, which are more if it needs them to run at capacity."""
    spacing, step = layout.spacing, layout.network.scenario.time.step
    clearance, found = spacing.clearance(step), np.zeros((2, len(layout.names)), dtype=np.int64)
    packed = spacing.length + clearance
    for links in layout.branches:
        lengths, speed = layout.length[links], layout.speed[links].min()
        closure = (lengths.cumsum() - lengths + closed_at[links]).min()
        if closure < FAR:
            apart = spacing.length + max(spacing.standing, clearance)
            found[:, links[0]] = math.floor((closure - packed) / apart) + 1
            continue
        # The first may have to wait a length short of the end.
        standing = max(math.floor((lengths.sum() - spacing.length) / packed), 1)
        flowing = (lengths.sum() / speed + spacing.least_time_gap(step)) * spacing.capacity(speed)
        found[:, links[0]] = standing, max(standing, math.floor(flowing) + 1)
    return found


def _circuits(layout: GuidewayLayout) -> tuple[Integers, list[int]]:
    """By link, its circuit or NONE; and by circuit, the most vehicles that it takes.

    That is half of what its line holds, or more if it needs them to run at capacity.
    """
    spacing, onward, count = layout.spacing, layout.onward.copy(), len(layout.names)
    packed = spacing.length + spacing.clearance(layout.network.scenario.time.step)
    line = layout.length.copy()
    onward[layout.arrivals, 0], line[layout.arrivals + layout.egresses] = layout.egresses, 0.0
    holding = line / packed
    holding[layout.onward[:, 1] != NONE] -= _LOST_AT_DIVERGE
    before, branch = np.nonzero(onward != NONE)
    graph = csr_array((np.ones(len(before)), (before, onward[before, branch])), (count, count))
    _, labels = connected_components(graph, connection="strong")
    flowing = layout.length / [spacing.gap(speed) + spacing.length for speed in layout.speed]
    numbers, most = np.full(count, NONE), list[int]()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        links = labels == label
        holds, needs = holding[links].sum(), flowing[links].sum()
        # Under a constant spacing, any more than it needs bring it to a stand.
        wanted = needs if spacing.standing else max(needs, _USUAL_FILL * holds)
        numbers[links] = len(most)
        most.append(max(int(min(wanted, _MOST_FILL * holds)), 1))
    return numbers, most
