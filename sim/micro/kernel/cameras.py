"""Plate cameras. Each is a loop in every lane of its link, which logs who passes and when."""

from sliproad.sim.jit.compiler import out_of_line
from sliproad.sim.micro.state import Loop, Vehicle, World


@out_of_line
def log_passing(world: World, loop: Loop, vehicle: Vehicle, speed: float) -> None:
    """Log a vehicle whose front has passed the camera, and has gone on at a mean `speed`."""
    run = world.run[0]
    row = world.passings[run.passings_used]
    run.passings_used += 1
    row.camera, row.trip = loop.camera, vehicle.trip
    since = (vehicle.position - loop.position) / speed
    row.time = max(run.now - since, world.trips[vehicle.trip].entered)
