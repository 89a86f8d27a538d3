"""Signals on fixed plans, and what a driver sees of them and of ramp meters."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.lanes.meters import is_held, switch_meter
from sliproad.sim.micro.state import (
    AMBER,
    AT_REST,
    DARK,
    NOBODY,
    RED,
    Lane,
    RouteLane,
    Vehicle,
    World,
)

_ROUNDING = 1e-6
AMBER_BRAKING = 3.5
"""How hard drivers will brake for an amber light."""
_AMBER_USED = 2.5
"""Drivers react to amber as late as to green, unless they would then pass it later than this."""


@inner
def colour_ahead(world: World, vehicle: Vehicle, route_lane: RouteLane, lane: Lane) -> int:
    """What the driver sees at the end of the lane."""
    if lane.meter != NOBODY and is_held(world, vehicle, route_lane, lane):
        return RED
    if route_lane.light == NOBODY:
        return DARK
    light, noticed = world.lights[route_lane.light], world.run[0].now - _ROUNDING
    delay = world.types[vehicle.type].start_delay
    if vehicle.speed < AT_REST and noticed < light.red_at + delay:
        return RED
    if light.colour == AMBER and light.aspect != RED:
        latest = _AMBER_USED - vehicle.speed / (2 * AMBER_BRAKING)
        if noticed + world.run[0].dt <= light.amber_from + min(delay, latest):
            return light.aspect
    return light.colour


@out_of_line
def switch_signals(world: World) -> None:
    """Bring every plan and every meter up to the present."""
    for number in range(len(world.meters)):
        switch_meter(world, world.meters[number])
    for number in range(len(world.lights)):
        head = world.lights[number]
        if head.colour == RED:
            head.red_at = world.run[0].now - world.run[0].dt
        if head.colour != AMBER:
            head.amber_from = world.run[0].now
    for number in range(len(world.signals)):
        signal = world.signals[number]
        while world.run[0].now >= signal.phase_ends - _ROUNDING:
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
