"""Cooperation: a driver follows a neighbour who indicates for their lane, and so opens a gap.

Departures: the braking is at most desire × b. If the lag cannot or will not make room, the changer
lets it pass and the next driver is asked. One who has stood to let someone in moves on before doing
so again, or a lane that everyone wants would stand while its neighbours file in at its head. And
drivers pass a queue warily when someone in it wants to pull out, which spreads it across the lanes.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import CLEARANCE
from sliproad.sim.micro.lane_change.gaps import Gap
from sliproad.sim.micro.lane_change.synchronisation import fall_behind, following_beside
from sliproad.sim.micro.lanes.lists import follower
from sliproad.sim.micro.state import FAR, FREEWAY_LIMIT, NOBODY, QUEUING, Vehicle, World

_MARGIN = 1.0
"""A yielding driver stops this much further back than behind a leader."""
_TIME_TO_YIELD = 4.0
"""A driver who is alongside yields only if they can be clear within this time."""
_MOST_ASKED = 4
_TURN, _LONGEST_TURN = 50.0, 60.0
"""In metres and seconds. The latter frees two drivers who need each other's lanes."""
_WARY_FOR, _WARY_WITHIN, _STEADY = 2.0, 100.0, 0.1
_PASSING_SPEED = 7.0
"""How much faster than a queue a wary driver passes it."""


@inner
def ease_to(world: World, vehicle: Vehicle, speed: float) -> None:
    """Have the driver keep below a speed for a moment, on account of the next lane."""
    vehicle.wary_speed, vehicle.wary_until = speed, world.run[0].now + _WARY_FOR
    vehicle.attending_until = max(vehicle.attending_until, vehicle.wary_until)


@inner
def make_wary(world: World, vehicle: Vehicle, gap: Gap) -> None:
    """Slow a lag beside a driver who is braking in a queue, unless it is leaving one itself."""
    braking = vehicle.frustration > 1 and vehicle.acceleration < 0
    if braking and gap.lag_gap < _WARY_WITHIN and world.vehicles[gap.lag].acceleration < _STEADY:
        ease_to(world, world.vehicles[gap.lag], vehicle.speed + _PASSING_SPEED)


@inner
def _can_yield(world: World, lag: Vehicle, vehicle: Vehicle, gap: float, braking: float) -> bool:
    """Whether that braking would soon leave a gap that the vehicle can take."""
    left = world.route_lanes[vehicle.route_lane].dead_end - vehicle.position
    time = max(_TIME_TO_YIELD, (lag.speed - vehicle.speed) / braking)
    needed = lag.min_gap + CLEARANCE
    lag_time = min(time, lag.speed / braking)
    lag_goes = lag_time * (lag.speed - braking * lag_time / 2)
    return gap + min(vehicle.speed * time, max(left - _MARGIN, 0.0)) - lag_goes > needed


@inner
def gap_yielded(world: World, vehicle: Vehicle) -> float:
    """The gap to the neighbour whom the vehicle yields to, or FAR."""
    if vehicle.yield_until <= world.run[0].now:
        return FAR
    other = world.vehicles[vehicle.yields_to]
    if other.trip != vehicle.yield_trip or other.changed_at != vehicle.yield_changed_at:
        return FAR
    return other.odometer - vehicle.odometer + vehicle.yield_offset


@inner
def _give_room(
    world: World, lag: Vehicle, slot: int, gap: float, braking: float, until: float
) -> None:
    """Have the lag drop back for the vehicle in `slot`, unless it does so for a nearer one."""
    vehicle = world.vehicles[slot]
    if lag.yields_to == slot or gap <= gap_yielded(world, lag):
        lag.yields_to, lag.yield_trip, lag.yield_until = slot, vehicle.trip, until
        lag.yield_changed_at, lag.yield_braking = vehicle.changed_at, braking
        lag.yield_offset = gap - vehicle.odometer + lag.odometer
        lag.attending_until = max(lag.attending_until, until)
        lag.next_decision = min(lag.next_decision, world.run[0].now)  # it may rather move over


@inner
def invite(lag: Vehicle, braking: float, until: float) -> None:
    """Have the lag brake gently, whether or not the gap needs it."""
    lag.easing, lag.easing_until = braking, until
    lag.attending_until = max(lag.attending_until, until)


@inner
def has_let_one_in(world: World, vehicle: Vehicle) -> bool:
    """Whether the driver lets nobody in yet."""
    return vehicle.odometer < vehicle.zipper_to and world.run[0].now < vehicle.zipper_until


@inner
def note_letting_in(world: World, lag: Vehicle) -> None:
    """The lag is about to let someone in."""
    if lag.speed < QUEUING and world.route_lanes[lag.route_lane].posted_limit > FREEWAY_LIMIT:
        lag.zipper_to, lag.zipper_until = lag.odometer + _TURN, world.run[0].now + _LONGEST_TURN


@inner
def ask_for_room(
    world: World, slot: int, beside: Gap, desire: float, willing: bool, insists: bool, until: float
) -> None:
    """Have the first driver from the lag back who can and will make room do so.

    `willing` is the lag's own answer. Those behind it all make room for a driver who `insists`.
    """
    vehicle, lag, gap = world.vehicles[slot], beside.lag, beside.lag_gap
    for _ in range(_MOST_ASKED):
        other = world.vehicles[lag]
        braking = desire * other.deceleration
        willing = willing and not has_let_one_in(world, other)
        if willing and _can_yield(world, other, vehicle, gap, braking):
            _give_room(world, other, slot, gap, braking, until)
            return
        if gap < 0:
            fall_behind(world, vehicle, lag, -gap - vehicle.length - other.length, desire, until)
        lag, further = follower(world, other.lane, lag, other.position)
        if lag == NOBODY:
            return
        gap, willing = gap + further, insists or world.vehicles[lag].cooperative


@inner
def cooperating(world: World, vehicle: Vehicle) -> float:
    """The most that the driver accelerates, for the sake of those in the next lane."""
    most, now = FAR, world.run[0].now
    gap = gap_yielded(world, vehicle)
    if gap < FAR:
        other, dt = world.vehicles[vehicle.yields_to], world.run[0].dt
        most = following_beside(vehicle, other, gap - _MARGIN, vehicle.yield_braking, dt)
    if vehicle.wary_until > now:
        easing = (vehicle.wary_speed - vehicle.speed) / _WARY_FOR
        most = min(most, max(easing, -vehicle.deceleration / 2))
    if vehicle.easing_until > now and vehicle.speed > QUEUING:
        most = min(most, -vehicle.easing)
    return most
