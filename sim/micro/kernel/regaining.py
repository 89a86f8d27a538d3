"""Charges a movement with the time that its drivers lose in regaining speed after the junction.

As a driver leaves the junction, the movement is charged in advance with the least that this can
be: (v0 - v)² / (2 a v0), at full acceleration from v to the desired speed v0. So the next junction
is not charged with it, however near that is. Most drivers lose more, above all in a platoon, so
readings correct the charge while they gather speed and have not come to the next junction's queue.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

from sliproad.sim.compiling import OPTIONS, cached, inner, machine_code, source_stamp
from sliproad.sim.micro.kernel.queuing import Approaches, _write_off
from sliproad.sim.micro.state import NOBODY, Course, Trip, Vehicle, World

_LEAST_GAIN = 0.3
"""Of speed between two readings, in m/s. A driver who gains less has settled."""


@inner
def charge_regaining(world: World, trip: Trip, delay: float) -> None:
    """Bring the last movement's charge up to this much of the trip's delay."""
    world.movements[trip.last_movement].regaining += delay - trip.delay_charged
    trip.delay_charged = delay


@inner
def _charge_in_advance(world: World, vehicle: Vehicle, limit: float) -> None:
    desired = min(vehicle.max_speed, vehicle.speed_factor * limit)
    lacking = max(desired - vehicle.speed, 0.0)
    vehicle.delay_counted += lacking * lacking / (2 * vehicle.max_acceleration * desired)
    charge_regaining(world, world.trips[vehicle.trip], vehicle.delay_counted)


@inner
def start_regaining(world: World, vehicle: Vehicle, course: Course) -> None:
    """At the end of a movement, whose delay so far has been counted."""
    trip = world.trips[vehicle.trip]
    trip.regains, trip.speed_regained = True, 0.0
    trip.last_movement, trip.delay_charged = course.movement, vehicle.delay_counted
    _charge_in_advance(world, vehicle, world.courses[course.next].posted_limit)


@inner
def _read(world: World, approaches: Approaches, vehicle: Vehicle) -> None:
    trip, course = world.trips[vehicle.trip], world.courses[vehicle.course]
    trip.regains = vehicle.speed > trip.speed_regained + _LEAST_GAIN and (
        course.movement == NOBODY
        or approaches.joined[vehicle.trip] != approaches.of_movement[course.movement]
    )
    if trip.regains:
        trip.speed_regained = vehicle.speed
        _write_off(world, vehicle, course)
        _charge_in_advance(world, vehicle, course.posted_limit)


@cache
def _entry_point() -> Any:
    def read_regaining(world: World, approaches: Approaches) -> None:
        for slot in range(world.run[0].slots_used):
            vehicle = world.vehicles[slot]
            if vehicle.trip != NOBODY and world.trips[vehicle.trip].regains:
                _read(world, approaches, vehicle)

    return cached(read_regaining, source_stamp(), no_cfunc_wrapper=True, **OPTIONS)


def regaining_reader(world: World, approaches: Approaches) -> Callable[[World, Approaches], None]:
    """A function to call after each reading of the queues."""
    compiled = machine_code(_entry_point(), world, approaches)
    return cast(Callable[[World, Approaches], None], compiled)
