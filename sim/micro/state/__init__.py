"""Everything that the kernel knows, as a few record arrays. All quantities are SI.

A vehicle keeps one *slot* of `vehicles` while it is on the road, and the vehicles of a lane form a
list through `ahead` and `behind`. A *position* is that of the front bumper from the lane's start,
and a *gap* is bumper to bumper. A *route lane* is a lane together with the rest of a route.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.blocks import Blocks
from sliproad.sim.micro.state.drivers import Driver, Situation
from sliproad.sim.micro.state.junctions import (
    Approach,
    Arrival,
    Claim,
    ConflictZone,
    MovementTotals,
    Storage,
)
from sliproad.sim.micro.state.logs import Collision, Encounter, Passing, Sample
from sliproad.sim.micro.state.roads import (
    Area,
    BusStop,
    Cell,
    Lane,
    Light,
    Loop,
    Meter,
    Phase,
    SignalState,
)
from sliproad.sim.micro.state.route_lanes import ARRIVAL, FAR, NOBODY, RouteLane  # noqa: F401
from sliproad.sim.micro.state.run import Masks, RunState, Visit, Worker
from sliproad.sim.micro.state.vehicles import BusState, Origin, Trip, TypeParameters, Vehicle
from sliproad.sim.records import Rows
from sliproad.sim.scenario import roads

ROUNDING = 1e-6
"""Times, distances and speeds that differ by less than this count as equal."""

GREEN, AMBER, RED, DARK, PERMISSIVE, STOP_THEN_GO, FLASHING = range(7)
FREE_LANE, BEST_LANE, RANDOM_LANE, KERB_LANE, USUAL_LANE = -1, -2, -3, -4, -5
RANDOM_POSITION, LAST_POSITION = -1.0, -2.0
TRAFFIC_SPEED, DESIRED_SPEED = -1.0, -2.0
TO_KERB, TO_MEDIAN = -1, 1

AT_REST = 0.1
"""Below this speed a vehicle counts as standing."""
FREEWAY_LIMIT = roads.FREEWAY_LIMIT
QUEUING = 2.8
"""Below this speed, 10 km/h, a vehicle counts as queuing."""
CROWDED = 5000
"""From this many vehicles on the road, the kernel works in a way that threads can share."""


class World(NamedTuple):
    """The kernel's one argument."""

    run: Rows[RunState]
    vehicles: Blocks[Vehicle]
    types: Rows[TypeParameters]
    trips: Rows[Trip]
    origins: Rows[Origin]
    candidates: NDArray[np.int64]  # see `kernel/entry_order.py`
    lanes: Rows[Lane]
    route_lanes: Rows[RouteLane]
    feeders: NDArray[np.int64]
    merged_lanes: NDArray[np.int64]  # those that several lanes lead into
    approaches: Rows[Approach]
    conflicts: Rows[ConflictZone]
    arrivals: Rows[Arrival]  # of even steps in the even rows, and of odd steps in the others
    storage: Rows[Storage]  # scratch: by lane, and then a copy of each
    claims: Rows[Claim]
    stops: Rows[BusStop]
    buses: Rows[BusState]  # by trip; none unless there are stops
    timetables: NDArray[np.float64]  # for each call, the seconds from departure until it may end
    movements: Rows[MovementTotals]
    lights: Rows[Light]
    signals: Rows[SignalState]
    phases: Rows[Phase]
    colours: NDArray[np.int64]
    meters: Rows[Meter]
    loops: Rows[Loop]
    areas: Rows[Area]
    passings: Rows[Passing]
    collisions: Rows[Collision]
    cells: Rows[Cell]
    samples: Rows[Sample]
    history: Any  # `Past` by slot and step; no columns if no law needs it
    drivers: Rows[Driver]  # by trip; none unless a law, a gradient or a measure needs them
    situations: Rows[Situation]  # scratch: one
    encounters: Rows[Encounter]
    merge_settings: NDArray[np.uint8]
    masks: Rows[Masks]  # by block
    worker: Rows[Worker]
    pool: NDArray[np.int64]  # see `kernel/threads.py`
    pending: NDArray[np.int64]  # scratch: a list of slots
    trail: Rows[Visit]  # scratch: by lane
