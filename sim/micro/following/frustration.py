"""Drivers who have been in a freeway queue keep further apart for some minutes.

This is the memory effect of Treiber and Helbing (2003), Physical Review E 68, 046119. It is why a
queue discharges less than the road carried before it formed, and why its head stays at the
bottleneck.

Departures: the memory is on or off, where theirs fades. It lengthens the spacing at rest in step
with the time gap, so waves keep their speed. It holds only on freeways of several lanes, away from
signals, so that saturation flows and a single lane's steady states are those of the law alone.
"""

from sliproad.sim.jit.blocks import bit, blocks_for, first_of, placed, places
from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kinematics import speed_under
from sliproad.sim.micro.state import FREEWAY_LIMIT, NOBODY, Vehicle, World

_QUEUED = 0.42
"""A driver below this share of their desired speed is in a queue..."""
_MEMORY = 180.0
"""...and remembers it for so long."""
_STEP_LAG = 1.3
"""A longer step delays every start in a queue, which lengthens the gaps by itself. So each second
of step above the usual half takes this share off the frustration, and a shorter step adds to it."""
_INTERVAL = 2.0
_FROM_SIGNALS = 1000.0
_CAR_SPACING = 6.5


@inner
def _is_slow(vehicle: Vehicle) -> bool:
    return vehicle.speed < _QUEUED * speed_under(vehicle, vehicle.speed_limit)


@inner
def _remember(world: World, vehicle: Vehicle) -> None:
    route_lane = world.route_lanes[vehicle.route_lane]
    now, factor = world.run[0].now, 1.0
    far_from_signals = route_lane.light_at - vehicle.position > _FROM_SIGNALS
    if route_lane.posted_limit > FREEWAY_LIMIT and far_from_signals:
        several_lanes = route_lane.to_kerb != NOBODY or route_lane.to_median != NOBODY
        if several_lanes and _is_slow(vehicle):
            vehicle.queued_at = now
        if now - vehicle.queued_at < _MEMORY:
            factor = world.types[vehicle.type].frustration
            factor -= min(_STEP_LAG * (world.run[0].dt - 0.5), 0.8) * (factor - 1)
    if factor != vehicle.frustration:
        vehicle.usual_time_gap *= factor / vehicle.frustration
        vehicle.min_gap = world.trips[vehicle.trip].min_gap + (factor - 1) * _CAR_SPACING
        vehicle.frustration = factor


@out_of_line
def remember_queues(world: World) -> None:
    """Bring each driver's `frustration` up to date, and their gaps with it, if that is due."""
    run, vehicles = world.run[0], world.vehicles
    if not run.frustrating or run.step % max(int(_INTERVAL / run.dt), 1) != 0:
        return
    for block in range(blocks_for(run.slots_used)):
        concerned = 0
        for place in places(vehicles, block):
            vehicle = placed(vehicles, block, place)
            slow = _is_slow(vehicle)
            concerned |= bit(place, (vehicle.trip != NOBODY) & (slow | (vehicle.frustration > 1)))
        while concerned:
            slot, concerned = first_of(block, concerned)
            _remember(world, vehicles[slot])
