"""What the road's and the guideway's models share: building a `World`, and reading it."""

from collections.abc import Callable
from typing import Any, get_args, get_origin

import numpy as np

from sliproad.sim.engine.model import Model, Totals
from sliproad.sim.jit.blocks import Blocks, blocks_for
from sliproad.sim.jit.compiler import JIT_IS_ON
from sliproad.sim.micro import state
from sliproad.sim.micro.kernel import step
from sliproad.sim.micro.kernel.threads import CLAIMED
from sliproad.sim.micro.roadway import Roadway
from sliproad.sim.micro.state import CROWDED, FAR, NOBODY, Vehicle, World
from sliproad.sim.micro.state.drivers import Driver, Past, Situation
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.records import Rows, Slot, dtype_of, rows

_LOG_BUFFER = 1 << 13
_SAMPLE_BUFFER = 1 << 16
_WORK_LIMIT = 2_000_000 if JIT_IS_ON else 1000
"""Vehicle updates in one call of the kernel: a small part of a second, so that Ctrl-C responds."""
_TOO_SMALL = {
    step.NEEDS_APPROACHES: "approaches",
    step.NEEDS_ARRIVALS: "arrivals",
    step.NEEDS_CLAIMS: "claims",
    step.COLLISIONS_FULL: "collisions",
    step.SAMPLES_FULL: "samples",
    step.LOG_FULL: "encounters",
}

REORDERING_INTERVAL = 120.0


class KernelModel(Model):
    """The part of `Model` that reads the world, and keeps its tables in order."""

    def __init__(self, network: Network, roadway: Roadway, world: World) -> None:
        self.network, self.roadway, self.world, self.run = network, roadway, world, world.run[0]
        self.on_samples: Callable[[Any], None] = lambda _: None
        lanes = world.lanes[: len(roadway.link_lanes)]
        # Plain views, because numpy's access to a record's field would dwarf a short call.
        self._until, self._step = (world.run[name].data for name in ("until", "step"))
        self._crossings = lanes["entered"], lanes["left"]
        self._cells = world.cells[:-1].view(np.float64).reshape(-1, 3)
        self._loop_fields = [world.loops[name].data for name in ("count", "pace", "occupied")]

    def _make_room(self, reason: int) -> None:
        """Empty or enlarge the table for want of which the kernel has returned."""
        if reason == step.SAMPLES_FULL and self.run.samples_used:
            self.flush_samples()
        else:
            self._double(_TOO_SMALL[reason])

    def _double(self, *tables: str) -> None:
        self.world = self.world._replace(**{n: doubled(getattr(self.world, n)) for n in tables})

    def reorder(self) -> None:
        """Between two steps, renumber the slots of a crowded network in the order of the road.

        Neighbours on the road are then neighbours in memory, and in one thread's share. A smaller
        network fits in the processor's cache whatever the order. The free slots are given up.
        """
        world, run = self.world, self.run
        if run.on_road < CROWDED:
            return
        vehicles = world.vehicles[: run.slots_used]
        # A lane is shorter than the first factor, and the free slots sort after all the lanes.
        places = 1e7 * vehicles["lane"] - vehicles["position"]
        order = np.where(vehicles["trip"] == NOBODY, np.inf, places).argsort(kind="stable")
        new = np.full(len(order) + 1, NOBODY)  # the last is for NOBODY itself
        new[order[: run.on_road]] = np.arange(run.on_road)
        world.vehicles.permute(order)
        world.history[: len(order)] = world.history[order]
        for table, kind in zip(world, World.__annotations__.values(), strict=True):
            if get_origin(kind) is Rows:
                _renumber(table, get_args(kind)[0], new)
        _renumber(vehicles, Vehicle, new)
        vehicles[vehicles["yields_to"] == NOBODY]["yield_until"] = -FAR
        vehicles[vehicles["falls_behind"] == NOBODY]["fall_until"] = -FAR
        run.slots_used, run.first_free = run.on_road, NOBODY

    def flush_samples(self) -> None:
        """Hand the buffered rows of trajectories to `on_samples`."""
        self.on_samples(self.world.samples[: self.run.samples_used])
        self.run.samples_used = 0

    def on_road(self) -> Any:
        """A view of the vehicles that are on the road now."""
        vehicles = self.world.vehicles[: self.run.slots_used]
        return vehicles[vehicles["trip"] != NOBODY]

    def totals(self) -> Totals:
        crossings = np.column_stack(self._crossings)
        return Totals(self._cells.copy(), np.add.reduceat(crossings, self.roadway.first_lanes))

    def loop_totals(self, detector: str) -> list[tuple[float, float, float]]:
        count, pace, occupied = self._loop_fields
        return [(count[n], pace[n], occupied[n]) for n in self.roadway.loops_of[detector]]

    def loop_reader(self, detectors: list[str]) -> Callable[[], tuple[Any]]:
        numbers = np.array([n for name in detectors for n in self.roadway.loops_of[name]], int)
        columns = [np.asarray(field) for field in self._loop_fields]
        return lambda: (np.column_stack([column[numbers] for column in columns]),)

    def vehicles_on(self, link: RoadLink) -> float:
        lanes = self.world.lanes[link.first_lane : link.first_lane + len(link.lanes)]
        return float(lanes["entered"].sum() - lanes["left"].sum())


def doubled(array: Any, **columns: Any) -> Any:
    """With twice the rows. The new ones are zero but for `columns`."""
    larger = np.zeros((2 * len(array), *array.shape[1:]), dtype=array.dtype)
    for name, value in columns.items():
        larger[name] = value
    larger[: len(array)] = array
    return larger


def new_world(network: Network, road: Roadway, slots: int, **tables: Any) -> World:
    """An empty road. `tables` are its `trips`, `origins` and `route_lanes`, and any others."""
    timing = network.scenario.time
    usual: dict[str, Any] = {
        "types": rows(state.TypeParameters, 1),
        "history": np.zeros((slots, 0), dtype=dtype_of(Past)),
        "drivers": rows(Driver, 0),
        "candidates": np.zeros(0, dtype=np.int64),
        "buses": rows(state.BusState, 0),
        "timetables": np.zeros(0),
        "movements": rows(state.MovementTotals, len(road.movements)),
        "situations": rows(Situation, 1),
        "merge_settings": np.zeros(0, dtype=np.uint8),
    }
    return World(
        run=rows(
            state.RunState,
            1,
            now=timing.start,
            start=timing.start,
            dt=timing.step,
            work_limit=_WORK_LIMIT,
            first_free=NOBODY,
            sample_one_in=1,
            first_trial=1,
            threads=1,
            cameras=len(network.scenario.cameras) + 2 * len(network.scenario.section_detectors),
            first_parked=NOBODY,
        ),
        vehicles=Blocks.empty(state.Vehicle, slots),
        lanes=road.lanes,
        feeders=road.feeders,
        merged_lanes=road.merged_lanes,
        approaches=rows(state.Approach, 64),
        conflicts=road.conflicts,
        arrivals=rows(state.Arrival, 64),
        storage=rows(state.Storage, 2 * len(road.lanes)),
        claims=rows(state.Claim, 256),
        stops=road.stops,
        lights=road.signals.lights,
        signals=road.signals.heads,
        phases=road.signals.phases,
        colours=road.signals.colours,
        meters=road.meters,
        loops=road.loops,
        areas=road.areas,
        passings=rows(state.Passing, _LOG_BUFFER),
        collisions=rows(state.Collision, slots),
        cells=road.cells,
        samples=rows(state.Sample, _SAMPLE_BUFFER),
        encounters=rows(state.Encounter, _LOG_BUFFER),
        masks=rows(state.Masks, blocks_for(slots)),
        worker=rows(state.Worker, 1),
        pool=np.zeros(CLAIMED, dtype=np.int64),
        pending=np.zeros(slots, dtype=np.int64),
        trail=rows(state.Visit, len(road.lanes)),
        **usual | tables,
    )


def _renumber(table: Any, row: type, new: Any) -> None:
    for name, kind in row.__annotations__.items():
        if kind == Slot:
            table[name] = new[table[name]]
