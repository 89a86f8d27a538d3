"""The desire to move to an adjacent lane, which is at most 1.

    desire = route + θ × (speed gain + lane use + courtesy)

θ is 1, but where the voluntary incentives oppose the route it falls to 0 as the route's part rises
from SYNCHRONISES to INDICATES. The route's part is the desire to leave this lane if the move is the
one needed, and otherwise minus the desire to leave the other lane.

Departures: the voluntary incentives are in m/s², as in MOBIL (Kesting, Treiber and Helbing 2007),
and reach CHANGES at the driver's `change_threshold`. They never take the desire to INDICATES, nor
on a street to SYNCHRONISES. A lane that would have to be left again is shunned twice as strongly.
Courtesy is for a driver who is asked to make room, and who may rather move over.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import speed_under
from sliproad.sim.micro.lane_change.cooperation import gap_yielded
from sliproad.sim.micro.lane_change.gaps import ahead_beside
from sliproad.sim.micro.lane_change.lane_use import lane_bias, may_gain, stay_behind
from sliproad.sim.micro.lane_change.route import desire_to_leave
from sliproad.sim.micro.lane_change.speed_gain import anticipated_behind, anticipated_on, speed_gain
from sliproad.sim.micro.lane_change.thresholds import CHANGES, INDICATES, SYNCHRONISES, just_below
from sliproad.sim.micro.lanes.lists import adjacent
from sliproad.sim.micro.state import (
    FAR,
    FREEWAY_LIMIT,
    NOBODY,
    TO_KERB,
    TO_MEDIAN,
    RouteLane,
    Vehicle,
    World,
)

_SETTLING = 3.0
"""After a change, the time before a driver makes one by choice."""
_COURTESY = 3.0
"""In m/s², at full politeness."""
_CLEAR = 0.9
"""A driver returns to the kerb only if that lane allows this share of their desired speed."""
_SHUNNING = 2.0
_ZIPPING_ZONE = 150.0
"""Nobody moves by choice into a lane this close to where it converges with another."""


@inner
def _route_part(
    world: World, vehicle: Vehicle, own: RouteLane, direction: int, leaving: float
) -> float:
    if direction == own.direction and leaving > 0:
        return leaving
    route_lane = world.route_lanes[adjacent(own, direction)]
    if route_lane.zips_at - vehicle.position < _ZIPPING_ZONE:
        return -FAR
    leaving_again = desire_to_leave(world, vehicle, route_lane)
    return -_SHUNNING * leaving_again if leaving_again > leaving else 0.0


@inner
def _combined(route: float, voluntary: float, keenest: float) -> float:
    weight = (INDICATES - abs(route)) / (INDICATES - SYNCHRONISES)
    weight = 1.0 if route * voluntary >= 0 else min(max(weight, 0.0), 1.0)
    return min(route + weight * voluntary, max(route, keenest))


@inner
def strongest_desire(world: World, vehicle: Vehicle, leaving: float) -> tuple[int, float]:
    """The side that the driver wants more, and how much. `leaving` is from `desire_to_leave`."""
    kind, own = world.types[vehicle.type], world.route_lanes[vehicle.route_lane]
    desired, gap, courtesy = (
        speed_under(vehicle, vehicle.speed_limit),
        gap_yielded(world, vehicle),
        0.0,
    )
    here = anticipated_on(world, vehicle, desired, vehicle.route_lane, vehicle.ahead)
    if gap < FAR:
        here = min(here, anticipated_behind(world, desired, vehicle.yields_to, gap))
        courtesy = _COURTESY * kind.politeness
    vehicle.anticipating = here
    keenest = just_below(INDICATES if own.posted_limit > FREEWAY_LIMIT else SYNCHRONISES)
    if world.run[0].now - vehicle.changed_at < _SETTLING or vehicle.position < vehicle.length:
        keenest = 0.0
    scale, best, most = CHANGES / max(kind.change_threshold, 1e-3), own.direction, -FAR
    for direction in range(TO_KERB, TO_MEDIAN + 1, 2):
        number = adjacent(own, direction)
        if number == NOBODY:
            continue
        route_lane = world.route_lanes[number]
        free, gains = (
            speed_under(vehicle, route_lane.speed_limit),
            may_gain(vehicle, direction, here),
        )
        bias = lane_bias(world, vehicle, own, direction, here / desired)
        at_best = scale * (gains * speed_gain(vehicle, here, free) + bias + courtesy)
        watches = direction == TO_MEDIAN and not vehicle.passes_kerbside
        if leaving * (direction == own.direction) + max(at_best, 0.0) < CHANGES and not watches:
            continue  # even if that lane were empty
        route = _route_part(world, vehicle, own, direction, leaving)
        if route + max(at_best, 0.0) < CHANGES and not watches:
            continue
        ahead = ahead_beside(world, vehicle, direction, route_lane.lane)
        if watches and ahead != NOBODY and route < CHANGES:
            stay_behind(world, vehicle, ahead)
        there = anticipated_on(world, vehicle, free, number, ahead)
        gain = speed_gain(vehicle, here, there if gains else min(there, here))
        if direction == TO_KERB and kind.kerb_bias > 0 and there < _CLEAR * free:
            bias = 0.0
        desire = _combined(route, scale * (gain + bias + courtesy), keenest)
        if desire > most:
            best, most = direction, desire
    return best, most
