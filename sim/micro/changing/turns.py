"""Taking turns in a standing queue on a freeway. The rule is our own.

A driver who is at rest and lets someone in moves on before letting in another. Otherwise a lane
that everyone wants would stand for good, while its neighbours file in at its head.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.state import FAR, FREEWAY_LIMIT, NOBODY, Vehicle, World

_CLOSE = 20.0
"""A driver further behind than this lets nobody in, and holds nobody up."""
_DISTANCE, _TIME = 100.0, 60.0
"""A turn lasts so far, or so long, lest two drivers who need each other's lane wait for ever."""


@inner
def give_turn(world: World, lag: int, gap: float) -> None:
    """Someone has just moved in, `gap` ahead of `lag`."""
    if lag != NOBODY and gap < _CLOSE:
        other = world.vehicles[lag]
        if other.rest_since < FAR and world.courses[other.course].posted_limit > FREEWAY_LIMIT:
            other.turn_to, other.turn_until = other.odometer + _DISTANCE, world.run[0].now + _TIME
            other.yield_until = -FAR


@inner
def has_turn(world: World, lag: Vehicle) -> bool:
    """Whether the driver lets nobody in yet."""
    return lag.odometer < lag.turn_to and world.run[0].now < lag.turn_until


@inner
def must_wait_turn(world: World, lag: int, gap: float) -> bool:
    """Whether a driver has to leave the gap ahead of `lag` alone."""
    return lag != NOBODY and gap < _CLOSE and has_turn(world, world.vehicles[lag])
