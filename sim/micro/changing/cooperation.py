"""What drivers do about a lane change that cannot be made yet, and after one that was tight.

The changer falls in behind the lead in the other lane (synchronisation), the lag drops back
(gap creation), and after a cut-in both accept a short gap that grows again (relaxation). All three
are from Schakel, Knoop and van Arem (2012), Transportation Research Record 2316, 47.

Departures: the changer lets a faster lead go by without braking. If the lag cannot or will not make
room, the changer lets it pass and the next driver is asked. And drivers pass a queue warily when
someone in it wants to pull out, which is how congestion spreads across the lanes.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.changing.turns import has_turn
from sliproad.sim.micro.following.idm_plus import response
from sliproad.sim.micro.kernel.deferring import defers
from sliproad.sim.micro.kernel.lanes import follower
from sliproad.sim.micro.kinematics import CLEARANCE, own_desired_speed
from sliproad.sim.micro.state import FAR, NOBODY, QUEUING, Vehicle, World

_FORESIGHT = 2.0
"""The changer judges a faster lead by where it will be in this time."""
_CREEP = 5.0
"""A driver with road to spare does not slow below this speed to wait for a gap."""
_LAST_STRETCH = 40.0
"""Per lane change needed: the distance within which there is no road to spare."""
_TIME_TO_YIELD = 4.0
"""A driver who is alongside yields only if they can be clear within this time."""
_MARGIN = 1.0
"""A yielding driver stops this much further back than behind a leader."""
_MOST_ASKED = 4
_WARY_FOR = 2.0
_PASSING_SPEED = 5.0
"""How much faster than a queue a wary driver passes it..."""
_WARY_WITHIN = 100.0
QUEUE_SPEED = 0.6
"""...a queue being traffic slower than this share of their own desired speed."""


@inner
def short_time_gap(vehicle: Vehicle, urgency: float) -> float:
    """The time gap that a driver puts up with for a lane change this urgent."""
    given_up = urgency * (1 - vehicle.accepted_time_gap)
    return min(vehicle.time_gap, vehicle.usual_time_gap * (1 - given_up))


@inner
def putting_up(vehicle: Vehicle, gap: float, speed: float, urgency: float) -> float:
    """The acceleration behind a leader at `speed`, for the sake of a change this urgent."""
    return response(vehicle, gap, speed, short_time_gap(vehicle, urgency))


@inner
def relax_into(vehicle: Vehicle, gap: float) -> None:
    """Take the gap after a cut-in as normal for now."""
    actual = (gap - vehicle.min_gap) / max(vehicle.speed, 0.1)
    vehicle.time_gap = min(vehicle.time_gap, max(actual, short_time_gap(vehicle, 1.0)))


@inner
def fall_behind(world: World, vehicle: Vehicle, lead: int, gap: float, until: float) -> None:
    """Have the vehicle treat one in the other lane as a second leader."""
    other = world.vehicles[lead]
    vehicle.falls_behind, vehicle.fall_trip, vehicle.fall_until = lead, other.trip, until
    vehicle.fall_offset = gap - other.odometer + vehicle.odometer
    vehicle.attending_until = max(vehicle.attending_until, until)


@inner
def ease_to(world: World, vehicle: Vehicle, speed: float) -> None:
    """Have the driver keep below a speed for a moment, on account of the next lane."""
    vehicle.wary_speed, vehicle.wary_until = speed, world.run[0].now + _WARY_FOR
    vehicle.attending_until = max(vehicle.attending_until, vehicle.wary_until)


@inner
def make_wary(world: World, vehicle: Vehicle, lag: int, gap: float) -> None:
    """Slow a lag that is coming up fast beside a queuing driver who wants its lane."""
    if gap < _WARY_WITHIN:
        other = world.vehicles[lag]
        if vehicle.speed < QUEUE_SPEED * own_desired_speed(other) and not defers(world):
            ease_to(world, other, vehicle.speed + _PASSING_SPEED)


@inner
def _can_yield(world: World, lag: Vehicle, vehicle: Vehicle, gap: float) -> bool:
    """Whether comfortable braking would soon leave a gap that the vehicle can take."""
    braking, left = lag.deceleration, world.courses[vehicle.course].dead_end - vehicle.position
    time = max(_TIME_TO_YIELD, (lag.speed - vehicle.speed) / braking)
    needed = lag.min_gap + CLEARANCE
    lag_time = min(time, lag.speed / braking)
    lag_goes = lag_time * (lag.speed - braking * lag_time / 2)
    return gap + min(vehicle.speed * time, max(left - _MARGIN, 0.0)) - lag_goes > needed


@inner
def _gap_yielded(world: World, vehicle: Vehicle) -> float:
    """The gap to the neighbour whom the vehicle yields to, or FAR."""
    if vehicle.yield_until <= world.run[0].now:
        return FAR
    other = world.vehicles[vehicle.yields_to]
    if other.trip != vehicle.yield_trip or other.changed_at != vehicle.yield_changed_at:
        return FAR
    return other.odometer - vehicle.odometer + vehicle.yield_offset


@inner
def _give_room(world: World, lag: Vehicle, slot: int, gap: float, until: float) -> None:
    """Have the lag drop back for the vehicle in `slot`, unless it does so for a nearer one."""
    vehicle = world.vehicles[slot]
    if lag.yields_to == slot or gap <= _gap_yielded(world, lag):
        lag.yields_to, lag.yield_trip, lag.yield_until = slot, vehicle.trip, until
        lag.yield_changed_at = vehicle.changed_at
        lag.yield_offset = gap - vehicle.odometer + lag.odometer
        lag.attending_until = max(lag.attending_until, until)
        lag.next_decision = min(lag.next_decision, until)  # it may rather move over


@inner
def invite(lag: Vehicle, braking: float, until: float) -> None:
    """Have the lag brake gently, whether or not the gap needs it."""
    lag.easing, lag.easing_until = braking, until
    lag.attending_until = max(lag.attending_until, until)


@inner
def ask_for_room(
    world: World, slot: int, lag: int, gap: float, willing: bool, insists: bool, until: float
) -> None:
    """Have the first driver from `lag` back who can and will make room do so.

    `willing` is the lag's own answer. Those behind it all make room for a driver who `insists`.
    """
    vehicle = world.vehicles[slot]
    for _ in range(_MOST_ASKED):
        other = world.vehicles[lag]
        if (
            willing
            and not has_turn(world, other, vehicle)
            and _can_yield(world, other, vehicle, gap)
        ):
            _give_room(world, other, slot, gap, until)
            return
        if gap < 0:
            fall_behind(world, vehicle, lag, -gap - vehicle.length - other.length, until)
        lag, further = follower(world, other.lane, lag, other.position)
        if lag == NOBODY:
            return
        gap, willing = gap + further, insists or world.vehicles[lag].cooperative


@inner
def yielding(world: World, vehicle: Vehicle) -> float:
    """The acceleration that leaves room for the neighbour whom the vehicle yields to, if any."""
    gap = _gap_yielded(world, vehicle)
    if gap == FAR:
        return FAR
    speed = world.vehicles[vehicle.yields_to].speed
    return max(putting_up(vehicle, gap - _MARGIN, speed, 1.0), -vehicle.deceleration)


@inner
def _synchronising(world: World, vehicle: Vehicle) -> float:
    if vehicle.fall_until <= world.run[0].now:
        return FAR
    other, course = world.vehicles[vehicle.falls_behind], world.courses[vehicle.course]
    to_spare = course.deadline - vehicle.position > course.changes * _LAST_STRETCH
    to_spare = to_spare and course.dead_end - vehicle.position > _LAST_STRETCH
    gap = other.odometer - vehicle.odometer + vehicle.fall_offset
    # To stand beside the other could be to block the very gap that it is waiting for.
    pointless = to_spare or gap < vehicle.min_gap + CLEARANCE
    if other.trip != vehicle.fall_trip or (pointless and vehicle.speed < _CREEP):
        return FAR
    gap += _FORESIGHT * max(other.speed - vehicle.speed, 0.0)
    return max(putting_up(vehicle, gap, other.speed, 1.0), -vehicle.deceleration)


@inner
def attend_to_neighbours(world: World, vehicle: Vehicle) -> float:
    """The most that the vehicle accelerates, for the sake of those in the next lane."""
    most = min(yielding(world, vehicle), _synchronising(world, vehicle))
    if vehicle.wary_until > world.run[0].now:
        easing = (vehicle.wary_speed - vehicle.speed) / _WARY_FOR
        most = min(most, max(easing, -vehicle.deceleration / 2))
    if vehicle.easing_until > world.run[0].now and vehicle.speed > QUEUING:
        most = min(most, -vehicle.easing)
    return most
