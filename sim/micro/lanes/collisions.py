"""The log of collisions. Any is a fault of ours, unless the safety layer is off."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import NOBODY, Vehicle, World

_MOST_EACH = 3
"""In one step a vehicle may overlap its leader, strike it, and meet another in a junction."""


@inner
def collisions_need_room(world: World) -> bool:
    """Whether the next step could fill the log."""
    run = world.run[0]
    return run.collisions + _MOST_EACH * run.on_road > len(world.collisions)


@inner
def log_collision(world: World, vehicle: Vehicle, other: int) -> None:
    """`other` is the slot of the vehicle that it has met, if that is known."""
    run = world.run[0]
    row = world.collisions[run.collisions]
    row.time, row.trip, row.speed = run.now, vehicle.trip, vehicle.speed
    row.lane, row.position = vehicle.lane, vehicle.position
    row.other = NOBODY if other == NOBODY else world.vehicles[other].trip
    run.collisions += 1
