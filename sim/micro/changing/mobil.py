"""MOBIL: a driver changes lanes if the gain, counting the neighbours', is worth the trouble.

Kesting, Treiber and Helbing (2007), Transportation Research Record 1999, 86:

    own gain + politeness × (new follower's gain + old follower's gain) + bias > threshold

and neither the driver nor the new follower need brake harder than is comfortable. The bias is
`kerb_bias` for a change towards the kerb, plus the pull of the route.

Departures: gains are judged by IDM+ whatever law the drivers follow, since laws that set a speed
have no graded acceleration to compare. A driver who is held up pulls out into a shorter gap,
counting on relaxation.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.changing import route
from sliproad.sim.micro.changing.cooperation import (
    QUEUE_SPEED,
    make_wary,
    putting_up,
    yielding,
)
from sliproad.sim.micro.changing.opening import Opening, adjacent, ahead_beside, survey, take
from sliproad.sim.micro.following.idm_plus import response, unhindered
from sliproad.sim.micro.kernel.deferring import defers
from sliproad.sim.micro.kernel.outlook import look_ahead
from sliproad.sim.micro.kinematics import desired_speed, own_desired_speed
from sliproad.sim.micro.state import FAR, NOBODY, TO_KERB, TO_MEDIAN, Course, Vehicle, World

_ROUTE_PULL = 3.0
"""What a route's full urgency is worth, in m/s²."""
_ROUTE_MARGIN = 0.2
"""Drivers shun a lane from a little before their route would have them leave it again."""
_ZIPPING_ZONE = 150.0
"""Nobody moves by choice into a lane this close to where it converges with another."""
_FULLY_EAGER = 1.0
"""The loss of acceleration, in m/s², at which a driver accepts their shortest time gap."""


@inner
def _prospect(world: World, vehicle: Vehicle, free: float, leader: int, gap: float) -> float:
    """The acceleration behind a leader of a driver who would have `free` on an empty road."""
    if leader == NOBODY:
        return free
    return min(free, response(vehicle, gap, world.vehicles[leader].speed, vehicle.time_gap))


@inner
def _eager_prospect(
    world: World, vehicle: Vehicle, free: float, leader: int, gap: float, eagerness: float
) -> float:
    """The same, but a gap that is short by less than the driver puts up with costs nothing."""
    plain = _prospect(world, vehicle, free, leader, gap)
    if plain >= 0 or eagerness <= 0 or leader == NOBODY:
        return plain
    return max(plain, min(putting_up(vehicle, gap, world.vehicles[leader].speed, eagerness), 0.0))


@inner
def _relief(world: World, slot: int, leader: int, gap: float) -> float:
    """What the vehicle's follower gains if it leaves."""
    vehicle = world.vehicles[slot]
    if vehicle.behind == NOBODY:
        return 0.0
    other = world.vehicles[vehicle.behind]
    free, spacing = unhindered(other, own_desired_speed(other)), vehicle.position - other.position
    held = _prospect(world, other, free, slot, spacing - vehicle.length)
    return _prospect(world, other, free, leader, spacing + gap) - held


@inner
def _bias(world: World, vehicle: Vehicle, own: Course, direction: int, urgency: float) -> float:
    """The pull towards a lane, apart from its traffic. -FAR if the driver will not consider it."""
    if adjacent(own, direction) == NOBODY:
        return -FAR
    kind, course = world.kinds[vehicle.kind], world.courses[adjacent(own, direction)]
    bias = kind.kerb_bias if direction == TO_KERB else 0.0
    if direction == own.direction and urgency > 0:
        return bias + _ROUTE_PULL * urgency
    off_route = route.urgency(vehicle, kind, course) > max(urgency, -_ROUTE_MARGIN)
    return -FAR if off_route or course.zips_at - vehicle.position < _ZIPPING_ZONE else bias


@inner
def _worth(world: World, slot: int, opening: Opening, free: float, eagerness: float) -> float:
    """The driver's acceleration in an opening, less their regard for the lag. -FAR if too harsh."""
    vehicle = world.vehicles[slot]
    own = _eager_prospect(world, vehicle, free, opening.lead, opening.lead_gap, eagerness)
    own = min(own, opening.most)
    if own < -vehicle.deceleration:
        return -FAR
    if opening.lag == NOBODY:
        return own
    lag = world.vehicles[opening.lag]
    free = unhindered(lag, own_desired_speed(lag))
    whole_gap = opening.lag_gap + vehicle.length + opening.lead_gap
    cut_up = _eager_prospect(world, lag, free, slot, opening.lag_gap, eagerness)
    if cut_up < -lag.deceleration:
        return -FAR
    loss = max(_prospect(world, lag, free, opening.lead, whole_gap) - cut_up, 0.0)
    return own - world.kinds[vehicle.kind].politeness * loss


@inner
def seek_better_lane(world: World, slot: int, urgency: float) -> None:
    """Change lanes if either side is worth it. `urgency` is that of the driver's route."""
    vehicle = world.vehicles[slot]
    kind, own = world.kinds[vehicle.kind], world.courses[vehicle.course]
    to_kerb = _bias(world, vehicle, own, TO_KERB, urgency)
    to_median = _bias(world, vehicle, own, TO_MEDIAN, urgency)
    if max(to_kerb, to_median) == -FAR:
        return
    leader, gap, _, most = look_ahead(world, slot, vehicle.course, vehicle.ahead, True)
    free_here = unhindered(vehicle, own_desired_speed(vehicle))
    present = min(_prospect(world, vehicle, free_here, leader, gap), most, yielding(world, vehicle))
    present = max(present, -vehicle.emergency_deceleration)
    to_beat = present + kind.change_threshold - kind.politeness * _relief(world, slot, leader, gap)
    best = Opening(NOBODY, NOBODY, NOBODY, FAR, NOBODY, FAR, FAR, False)
    for direction in range(TO_KERB, TO_MEDIAN + 1, 2):
        if (to_kerb if direction == TO_KERB else to_median) == -FAR:
            continue
        number = adjacent(own, direction)
        course, bias = world.courses[number], to_kerb if direction == TO_KERB else to_median
        # Most lanes are ruled out by a glance: first as if empty, then with the vehicle ahead.
        desired, free = desired_speed(vehicle, course), free_here
        if course.speed_limit != vehicle.speed_limit:
            free = unhindered(vehicle, desired)
        if free + bias <= to_beat:
            continue
        eagerness = min((free - present) / _FULLY_EAGER, 1.0) if direction == TO_MEDIAN else 0.0
        ahead = ahead_beside(world, vehicle, direction, course.lane)
        queuing = vehicle.speed < QUEUE_SPEED * desired
        if ahead != NOBODY and not queuing:
            room = world.vehicles[ahead].position - world.vehicles[ahead].length - vehicle.position
            if _eager_prospect(world, vehicle, free, ahead, room, eagerness) + bias <= to_beat:
                continue
        opening = survey(world, slot, number, ahead)
        make_wary(world, vehicle, opening.lag, opening.lag_gap)
        if not opening.safe:
            continue
        worth = _worth(world, slot, opening, free, eagerness) + bias
        if worth > to_beat:
            best, to_beat = opening, worth
    if best.course != NOBODY and not defers(world):
        take(world, slot, best)
