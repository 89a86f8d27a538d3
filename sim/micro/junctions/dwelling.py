"""Buses dwell at their stops, in the lane. The dwell is part of their time at free flow."""

import math

from sliproad.sim.compiling import inner, out_of_line
from sliproad.sim.micro.kernel.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.micro.kernel.lanes import set_mark
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World
from sliproad.sim.randomness import Purpose, uniform

_HALTED = 0.3


@inner
def _serve(world: World, bus: Vehicle) -> None:
    run = world.run[0]
    course = world.courses[bus.course]
    stop = world.stops[course.stop]
    if bus.leaves_at == FAR and bus.speed < _HALTED and bus.position >= stop.start:
        radius = math.sqrt(-2 * math.log(uniform(bus.key, Purpose.DWELL, 2 * course.stop)))
        angle = 2 * math.pi * uniform(bus.key, Purpose.DWELL, 2 * course.stop + 1)
        dwell = stop.dwell * math.exp(stop.spread * (radius * math.cos(angle) - stop.spread / 2))
        bus.leaves_at = run.now + dwell
        world.trips[bus.trip].free_flow_time += dwell
        world.trips[bus.trip].stops -= bus.stopped  # it is no stop in traffic
        bus.stopped = True
    if bus.leaves_at <= run.now:
        bus.course, bus.leaves_at = course.after_stop, FAR
        set_mark(world, bus)
    elif bus.leaves_at < FAR:
        bus.wanted = -bus.deceleration
        bus.rest_since = run.now if bus.rest_since < FAR else FAR


@out_of_line
def serve_stops(world: World) -> None:
    """Start the dwell of each bus that has halted at its stop, and end those that are over."""
    for block in range(blocks_for(world.run[0].slots_used) if len(world.stops) else 0):
        calling = 0
        for place in places(world.vehicles, block):
            bus = placed(world.vehicles, block, place)
            calling |= bit(place, (bus.trip != NOBODY) & (bus.stop != NOBODY))
        while calling:
            slot, calling = first_of(block, calling)
            _serve(world, world.vehicles[slot])
