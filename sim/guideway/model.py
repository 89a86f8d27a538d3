"""Single vehicles on a guideway, as the engine and the stations see them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.engine.guideway import GuidewayControl
from sliproad.sim.engine.model import Restriction
from sliproad.sim.guideway import room
from sliproad.sim.guideway.tracks import guided_of, route_lanes_of
from sliproad.sim.jit.compiler import machine_code
from sliproad.sim.micro import state
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.guided.step import advance_guided
from sliproad.sim.micro.kernel import step
from sliproad.sim.micro.kernel_model import KernelModel, doubled, new_world
from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.state import FAR, NOBODY, World
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.network.network import RoadLink
from sliproad.sim.records import rows

_FIRST_RUNS = 1024


class GuidewayModel(KernelModel):
    """Building it compiles nothing. `on_news` is told the step at which stations have news."""

    guideway: GuidewayControl

    def __init__(
        self, layout: GuidewayLayout, journeys: Journeys, cells: Cells, vehicles: int
    ) -> None:
        network, self.layout, self.journeys = layout.network, layout, journeys
        slots = min(vehicles, int((layout.length / layout.spacing.length + 2).sum())) + 1
        roadway = Roadway(network, cells)
        origins = rows(state.Origin, len(journeys.starts), first_waiting=NOBODY)
        self._new_trip = {"next_waiting": NOBODY, "exit_position": FAR, "entered": np.nan}
        self._new_trip |= {"arrived": np.nan, "length": layout.spacing.length}
        trips = rows(state.Trip, _FIRST_RUNS, **self._new_trip)
        tables = {"trips": trips, "origins": origins, "route_lanes": route_lanes_of(layout)}
        super().__init__(network, roadway, new_world(network, roadway, slots, **tables))
        self.guided = guided_of(layout, journeys, slots, _FIRST_RUNS)
        self.on_news: Callable[[int], None] = lambda _: None
        self.runs = 0
        """The number of rows in use in `world.trips` and `guided.rides`."""
        self._kernel: Callable[[World, Guided], int] | None = None
        self._first_waiting, self._last_waiting = origins["first_waiting"], [NOBODY] * len(origins)
        self._passages, self._news_used = [self.guided.passages[:0]], self.guided.rules["news_used"]
        self._limits: dict[int, float | None] = {}
        self._restrictions: list[Restriction] = []

    def compile(self) -> Callable[[World, Guided], int]:
        """Compile the kernel, or load it from the cache."""
        if self._kernel is None:
            self._kernel = machine_code(advance_guided, self.world, self.guided)
        return self._kernel

    def advance(self, until: int) -> int:
        self._until[0], kernel = until, self._kernel or self.compile()
        while (reason := kernel(self.world, self.guided)) > step.WORK_DONE:
            if reason == step.LOG_FULL:
                self._flush_passages()
            else:
                self._make_room(reason)
        reached: int = self._step[0]
        if self._news_used[0]:
            self.on_news(reached)
        return reached

    def add_run(self, origin: int, destination: int, depart: float) -> int:
        """Queue a vehicle to enter the guideway, and return the number of its run."""
        if self.runs == len(self.world.trips):
            self.world = self.world._replace(trips=doubled(self.world.trips, **self._new_trip))
            self.guided = self.guided._replace(rides=doubled(self.guided.rides))
        # By column, which takes a fraction of the time of setting a record's fields.
        number, trips, rides = self.runs, self.world.trips, self.guided.rides
        trips["depart"][number], rides["destination"][number] = depart, destination
        rides["last_lane"][number] = self.layout.ends[destination]
        if self._first_waiting[origin] == NOBODY:
            self._first_waiting[origin] = number
        else:
            trips["next_waiting"][self._last_waiting[origin]] = number
        self._last_waiting[origin], self.runs = number, number + 1
        return number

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
        tracks["room"], tracks["room_in_flow"] = room.on_branches(self.layout, tracks["closed_at"])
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
