"""The microscopic model as the engine sees it: builds the kernel's world, and runs it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sliproad.sim.compiling import JIT_IS_ON
from sliproad.sim.demand.departures import Departures
from sliproad.sim.engine.model import MovementCounts, Totals
from sliproad.sim.engine.restrictions import Restriction
from sliproad.sim.micro import state
from sliproad.sim.micro.diverting import Sign
from sliproad.sim.micro.fleet import Fleet
from sliproad.sim.micro.following import NEWELL
from sliproad.sim.micro.kernel import step
from sliproad.sim.micro.live_courses import LiveCourses, closure_line
from sliproad.sim.micro.merging.catalogue import merge_model
from sliproad.sim.micro.rerouting import Rerouter
from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.sensing import MovementSensors
from sliproad.sim.micro.state import FAR, NOBODY
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.network.programs import Timing
from sliproad.sim.records import rows

_FIRST_SLOTS = 512
_LOG_BUFFER = 1 << 13
_SAMPLE_BUFFER = 1 << 16
_WORK_LIMIT = 2_000_000 if JIT_IS_ON else 1000
"""Vehicle updates in one call of the kernel: a small part of a second, so that Ctrl-C responds."""


def _doubled(array: Any, **columns: Any) -> Any:
    larger = np.zeros((2 * len(array), *array.shape[1:]), dtype=array.dtype)
    for name, value in columns.items():
        larger[name] = value
    larger[: len(array)] = array
    return larger


class MicroModel:
    """Single vehicles on lanes. Building it checks the scenario, but compiles nothing."""

    def __init__(self, network: Network, cells: Cells, departures: Departures) -> None:
        self.network, self.departures = network, departures
        self.on_samples: Callable[[Any], None] = lambda _: None
        self.on_encounters: Callable[[Any], None] = lambda _: None
        self.on_passings: Callable[[Any], None] = lambda _: None
        self._merge = merge_model(network.scenario)
        self._roadway = Roadway(network, cells)
        fleet = Fleet(network, departures, self._roadway)
        self.movements = self._roadway.movements
        self._sensors = MovementSensors(self.movements)
        self._courses = LiveCourses(fleet.courses)
        self.world = self._build_world(fleet)
        self.rerouter = Rerouter(network, cells, departures, fleet.courses)
        self._signs = {
            name: Sign(network, name, fleet.courses, len(departures.time))
            for name in network.scenario.diversions
        }
        self.run = self.world.run[0]
        self._kernel: Callable[[state.World], int] | None = None
        self._first_lanes = [link.first_lane for link in network.links.values()]
        self._link_lanes = sum(len(link.lanes) for link in network.links.values())
        self._trips_from: dict[int, Any] = {}
        # Plain views, because numpy's access to a record's field would dwarf a short call.
        self._until, self._step = (self.world.run[name].data for name in ("until", "step"))
        self._headways = self.world.meters["headway"].data
        self._loop_fields = [self.world.loops[name].data for name in ("count", "pace", "occupied")]

    def _build_world(self, fleet: Fleet) -> state.World:
        timing, road, trips = self.network.scenario.time, self._roadway, fleet.trips
        kinds = fleet.kinds[:][trips["kind"]]
        fastest = self._courses.table["speed_limit"].max(initial=0.0) * trips["speed_factor"]
        fastest = np.minimum(np.maximum(fastest, trips["entry_speed"]), trips["max_speed"])
        time_gap = trips["time_gap"] * road.lanes["time_gap_factor"].max()
        reach = fastest * (time_gap + fastest / (2 * trips["deceleration"]))
        remembered = time_gap[kinds["law"] == NEWELL]
        depth = math.ceil(remembered.max() / timing.step) + 2 if remembered.size else 0
        return state.World(
            run=rows(
                state.Run,
                1,
                now=timing.start,
                start=timing.start,
                dt=timing.step,
                work_limit=_WORK_LIMIT,
                first_free=NOBODY,
                longest=fleet.longest,
                look_back=reach.max(initial=0.0),
                sample_one_in=1,
                cameras=len(self.network.scenario.cameras),
                merge_interval=self._merge.interval,
            ),
            vehicles=rows(state.Vehicle, _FIRST_SLOTS, trip=NOBODY),
            kinds=fleet.kinds,
            trips=trips,
            origins=fleet.origins,
            lanes=road.lanes,
            courses=self._courses.table,
            feeders=road.feeders,
            merged_lanes=road.merged_lanes,
            approaches=rows(state.Approach, 64),
            paths=road.paths.numbers,
            conflicts=road.paths.conflicts,
            arrivals=rows(state.Arrival, 64),
            stops=road.stops,
            movements=rows(state.Movement, len(road.movements)),
            lights=road.signals.lights,
            signals=road.signals.heads,
            phases=road.signals.phases,
            colours=road.signals.colours,
            meters=road.meters,
            loops=road.loops,
            passings=rows(state.Passing, _LOG_BUFFER),
            cells=road.cells,
            samples=rows(state.Sample, _SAMPLE_BUFFER),
            history=np.zeros((_FIRST_SLOTS, depth)),
            encounters=rows(state.Encounter, _LOG_BUFFER),
            merge_settings=self._merge.coefficients().view(np.uint8),
            pending=np.zeros(_FIRST_SLOTS, dtype=np.int64),
            trail=np.zeros((len(road.feeders) + 64, 2)),
        )

    def compile(self) -> Callable[[state.World], int]:
        """Compile the kernel and the merge model, or load them from the cache."""
        if self._kernel is None:
            self.run.merge_model = self._merge.address()
            self._kernel = step.compiled_for(self.world)
        return self._kernel

    def advance(self, until: int) -> int:
        """Move on towards a step, and return the step reached."""
        self._until[0] = until
        kernel = self._kernel or self.compile()
        while (reason := kernel(self.world)) > step.WORK_DONE:
            world = self.world
            if reason == step.NEEDS_SLOTS:
                self.world = world._replace(
                    vehicles=_doubled(world.vehicles, trip=NOBODY),
                    history=_doubled(world.history),
                    pending=_doubled(world.pending),
                )
            elif reason == step.NEEDS_APPROACHES:
                self.world = world._replace(approaches=_doubled(world.approaches))
            elif reason == step.NEEDS_ARRIVALS:
                self.world = world._replace(arrivals=_doubled(world.arrivals))
            elif reason == step.LOG_FULL and 4 * self.run.on_road > len(world.encounters):
                self.world = world._replace(encounters=_doubled(world.encounters))
            elif reason == step.LOG_FULL:
                self.flush_encounters()
            elif reason == step.PASSINGS_FULL:
                self.flush_passings()
                # Twice what one step could need, so that the next flush is a long way off.
                if (room := 2 * self.run.cameras * self.run.on_road) > len(world.passings):
                    self.world = world._replace(passings=rows(state.Passing, room))
            elif self.run.samples_used:
                self.flush_samples()
            else:
                self.world = world._replace(samples=_doubled(world.samples))
        reached: int = self._step[0]
        return reached

    def flush_samples(self) -> None:
        """Hand the buffered rows of trajectories to `on_samples`."""
        self.on_samples(self.world.samples[: self.run.samples_used])
        self.run.samples_used = 0

    def flush_encounters(self) -> None:
        """Hand the buffered log of merging to `on_encounters`."""
        self.on_encounters(self.world.encounters[: self.run.encounters_used])
        self.run.encounters_used = 0

    def flush_passings(self) -> None:
        """Hand the cameras' buffered log to `on_passings`."""
        self.on_passings(self.world.passings[: self.run.passings_used])
        self.run.passings_used = 0

    def on_road(self) -> Any:
        """A copy of the records of the vehicles on the road."""
        vehicles = self.world.vehicles[: self.run.slots_used]
        return vehicles[vehicles["trip"] != NOBODY]

    def totals(self) -> Totals:
        """What has happened on the links so far."""
        cells, lanes = self.world.cells[:-1], self.world.lanes[: self._link_lanes]
        crossings = np.column_stack([lanes["entered"], lanes["left"]])
        return Totals(
            np.column_stack([cells["time"], cells["distance"], cells["queuing_time"]]),
            np.add.reduceat(crossings, self._first_lanes),
        )

    def loop_totals(self, detector: str) -> list[tuple[float, float, float]]:
        """For each lane so far: vehicles, the sum of 1 / speed over them, and seconds occupied."""
        count, pace, occupied = self._loop_fields
        return [(count[n], pace[n], occupied[n]) for n in self._roadway.loops_of[detector]]

    def vehicles_on(self, link: RoadLink) -> float:
        """The number on a link now."""
        lanes = self.world.lanes[link.first_lane : link.first_lane + len(link.lanes)]
        return float(lanes["entered"].sum() - lanes["left"].sum())

    def waiting_for(self, link: RoadLink) -> float:
        """The number now waiting to enter the network by a link."""
        if link.index not in self._trips_from:
            starts_here = np.array([route[0] == link.index for _, route in self.departures.routes])
            self._trips_from[link.index] = np.flatnonzero(starts_here[self.departures.route])
        trips = self._trips_from[link.index]
        due = trips[self.departures.time[trips] <= self.run.now]
        return float(np.isnan(self.world.trips["entered"][due]).sum())

    def movement_counts(self, within: float) -> MovementCounts:
        """Who queues now, who is moving `within` seconds of the line, and who has passed."""
        return self._sensors.read(self.world, within)

    def set_meter_rate(self, meter: str, rate: float | None) -> None:
        """Vehicles a second, or None for a dark light."""
        headway = 0.0 if rate is None else 1 / rate if rate else 2 * FAR
        self._headways[self._roadway.meter_numbers[meter]] = headway

    def set_speed_limit(self, link: RoadLink, limit: float | None) -> None:
        """Lower the limit on a link, or restore it."""
        self._courses.limits[link] = limit
        self.world = self._courses.applied_to(self.world)

    def set_restrictions(self, restrictions: list[Restriction]) -> None:
        """All that hold from now on."""
        self._courses.restrictions = restrictions
        self.world = self._courses.applied_to(self.world)

    def is_clear(self, restriction: Restriction) -> bool:
        """Whether the lanes that it closes have emptied."""
        vehicles = self.on_road()
        closed = np.isin(vehicles["lane"] - restriction.link.first_lane, list(restriction.closed))
        past_the_line = vehicles["position"] > closure_line(restriction)
        inside = past_the_line & (vehicles["position"] - vehicles["length"] < restriction.end)
        return not (closed & inside).any()

    def set_diversion(self, diversion: str, share: float) -> None:
        """The share of the drivers who could divert that are asked to."""
        self._signs[diversion].share = share

    def diverted(self, diversion: str) -> float:
        """The number who have, so far."""
        return self._signs[diversion].diverted

    def route_departures(self) -> None:
        """Keep the routes of those who choose at departure up to date."""
        self.world = self.rerouter.read(self.world, self._courses)

    def show_signs(self) -> None:
        """Let the drivers who have just passed a diversion sign respond to it."""
        for sign in self._signs.values():
            self.world = sign.show(self.world, self._courses)

    def set_signal(self, signal: str, state: str) -> None:
        """Hold a signal's lights."""
        self._roadway.signals.hold(signal, state)

    def set_signal_plan(self, signal: str, timing: Timing) -> None:
        """Run a fixed plan, from wherever in its cycle it is now."""
        signals = self._roadway.signals
        signals.run(signal, timing, self.run.now)
        self.world = self.world._replace(phases=signals.phases, colours=signals.colours)
