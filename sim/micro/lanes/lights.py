"""Signals on fixed plans, ramp meters, and what a driver sees of them.

A lit meter rests in red. When a green is due, it goes to the next lane in turn that has a vehicle
near the line, and lasts until the one or two vehicles that it is for have crossed. Those behind
know that it is not for them. Greens are timed from the last green rather than from the crossing,
so neither the step nor the time that a driver takes to pull away lowers the rate.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kinematics import FIRM_BRAKING
from sliproad.sim.micro.state import (
    AMBER,
    AT_REST,
    DARK,
    NOBODY,
    RED,
    ROUNDING,
    Lane,
    Meter,
    RouteLane,
    Vehicle,
    World,
)

_AMBER_USED = 2.5
"""Drivers react to amber as late as to green, unless they would then pass it later than this."""
_CALLS_WITHIN = 30.0
"""How near the line a vehicle calls for a green. It takes in the car behind a lorry."""
_TOO_SHORT = 2.0
"""Drivers stop before a shorter lane than this, so it calls for a green all the time."""
_MADE_UP = 3.0
"""A green that is late, as after a slow vehicle, brings the next forward by up to this time."""


@inner
def colour_ahead(world: World, vehicle: Vehicle, route_lane: RouteLane, lane: Lane) -> int:
    """What the driver sees at the end of the lane."""
    if lane.meter != NOBODY and _is_held(world, vehicle, route_lane, lane):
        return RED
    if route_lane.light == NOBODY:
        return DARK
    light, noticed = world.lights[route_lane.light], world.run[0].now - ROUNDING
    delay = world.types[vehicle.type].start_delay
    if vehicle.speed < AT_REST and noticed < light.red_at + delay:
        return RED
    if light.colour == AMBER and light.aspect != RED:
        latest = _AMBER_USED - vehicle.speed / (2 * FIRM_BRAKING)
        if noticed + world.run[0].dt <= light.amber_from + min(delay, latest):
            return light.aspect
    return light.colour


@out_of_line
def switch_signals(world: World) -> None:
    """Bring every plan and every meter up to the present."""
    for number in range(len(world.meters)):
        _switch_meter(world, world.meters[number])
    for number in range(len(world.lights)):
        head = world.lights[number]
        if head.colour == RED:
            head.red_at = world.run[0].now - world.run[0].dt
        if head.colour != AMBER:
            head.amber_from = world.run[0].now
    for number in range(len(world.signals)):
        signal = world.signals[number]
        while world.run[0].now >= signal.phase_ends - ROUNDING:
            signal.phase += 1
            if signal.phase == signal.phases_end:
                signal.phase = signal.first_phase
            phase = world.phases[signal.phase]
            signal.phase_ends += phase.duration
            if not signal.held:
                for light in range(signal.lights):
                    colour = world.colours[phase.first_colour + light]
                    head = world.lights[signal.first_light + light]
                    head.colour, head.aspect = colour, head.aspect if colour == AMBER else colour


@inner
def _is_held(world: World, vehicle: Vehicle, route_lane: RouteLane, lane: Lane) -> bool:
    """Whether the meter at the end of a lane is red for this driver."""
    ahead = vehicle.ahead if vehicle.lane == route_lane.lane else lane.last
    vehicles_ahead = 0 if ahead == NOBODY else 1 if ahead == lane.first else 2
    return world.meters[lane.meter].headway > 0 and vehicles_ahead >= lane.green_for


@inner
def _calling(world: World, meter: Meter, lane: Lane) -> int:
    """The number of vehicles that a green would be for."""
    count, slot = 0, lane.first
    while count < meter.cars_per_green and slot != NOBODY:
        if lane.length - world.vehicles[slot].position > _CALLS_WITHIN:
            break
        count, slot = count + 1, world.vehicles[slot].behind
    return meter.cars_per_green if lane.length < _TOO_SHORT else count


@inner
def _switch_meter(world: World, meter: Meter) -> None:
    """Show the next green, if it is due and a lane is ready for it."""
    now, dt = world.run[0].now, world.run[0].dt
    due = meter.last_green + meter.released * meter.headway
    if meter.headway == 0 or now < due - ROUNDING:
        return
    for later in range(1, meter.lanes + 1):
        turn = (meter.turn + later) % meter.lanes
        lane = world.lanes[meter.first_lane + turn]
        start = max(due, meter.ready_at, lane.ready_at, now - dt)
        if lane.meter == NOBODY or lane.green_for > 0 or now < start - ROUNDING:
            continue
        lane.green_for = _calling(world, meter, lane)
        if lane.green_for > 0:
            cycle = meter.cycle_for_one if lane.green_for == 1 else meter.cycle_for_two
            lane.ready_at, meter.ready_at = start + cycle, start + cycle / meter.lights
            meter.last_green, meter.released = max(due, now - _MADE_UP), lane.green_for
            meter.turn = turn
            return
