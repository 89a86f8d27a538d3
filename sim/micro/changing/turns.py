"""Taking turns in a standing queue on a freeway. The rule is our own.

A driver who is at rest and lets someone in moves on before letting in another. Otherwise a lane
that everyone wants would stand for good, while its neighbours file in at its head.

Drivers whose lane ends are left to the merge model. Where several lanes end together, those who
wait for their turn would block the lanes between, and the open lane would run nearly empty.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.state import FAR, FREEWAY_LIMIT, NOBODY, Vehicle, World

_CLOSE = 20.0
"""A driver further behind than this lets nobody in, and holds nobody up."""
_DISTANCE, _TIME = 100.0, 60.0
"""A turn lasts so far, or so long, lest two drivers who need each other's lane wait for ever."""


@inner
def give_turn(world: World, vehicle: Vehicle, lag: int, gap: float) -> None:
    """The vehicle is about to move in, `gap` ahead of `lag`."""
    if lag != NOBODY and gap < _CLOSE and not world.courses[vehicle.course].merges:
        other = world.vehicles[lag]
        if other.rest_since < FAR and world.courses[other.course].posted_limit > FREEWAY_LIMIT:
            other.turn_to, other.turn_until = other.odometer + _DISTANCE, world.run[0].now + _TIME
            other.yield_until = -FAR


@inner
def has_turn(world: World, lag: Vehicle, vehicle: Vehicle) -> bool:
    """Whether `lag` does not let the vehicle in yet."""
    lasts = lag.odometer < lag.turn_to and world.run[0].now < lag.turn_until
    return lasts and not world.courses[vehicle.course].merges


@inner
def must_wait_turn(world: World, vehicle: Vehicle, lag: int, gap: float) -> bool:
    """Whether a driver has to leave the gap ahead of `lag` alone."""
    return lag != NOBODY and gap < _CLOSE and has_turn(world, world.vehicles[lag], vehicle)
