"""The incentive to gain speed.

A vehicle at speed u, a distance s ahead, holds a driver's *anticipated speed* in its lane to

    u + (desired speed − u) × min(s / x0, 1)

and the incentive is the gain in that speed. It counts for less while the driver accelerates.

Departures: a driver looks at one vehicle in each lane, and takes for u the lesser of that vehicle's
speed and what its driver anticipates. So news of a queue passes back along a lane without a search.
x0 is ten seconds at the desired speed, to suit streets too. The gain is relative, as time saved is,
so that drivers also even out the lanes of a queue.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.lanes.lists import next_along
from sliproad.sim.micro.state import NOBODY, Vehicle, World

_SIGHT = 10.0
_PAYBACK = 4.1
"""The gain in m/s² is the relative gain times the speed limit, over this time."""
_CRAWL = 10.0
"""Added to the speed to which the gain is relative, or any gain at all would be huge in a jam."""


@inner
def anticipated_behind(world: World, desired: float, leader: int, gap: float) -> float:
    """The speed that a driver expects behind a vehicle."""
    other = world.vehicles[leader]
    speed = min(other.speed, other.anticipated, desired)
    return speed + (desired - speed) * min(max(gap, 0.0) / (_SIGHT * desired), 1.0)


@inner
def anticipated_on(
    world: World, vehicle: Vehicle, desired: float, route_lane: int, ahead: int
) -> float:
    """The speed that a driver expects on a route lane, where `ahead` is the next vehicle."""
    sight = _SIGHT * desired
    leader, gap = next_along(world, route_lane, ahead, vehicle.position, sight)
    return desired if leader == NOBODY else anticipated_behind(world, desired, leader, gap)


@inner
def speed_gain(vehicle: Vehicle, here: float, there: float) -> float:
    """Between two anticipated speeds, in the m/s² of `change_threshold`."""
    settled = 1 - max(vehicle.acceleration, 0.0) / vehicle.max_acceleration
    relative = (there - here) / (max(here, there) + _CRAWL)
    return max(settled, 0.0) * relative * vehicle.speed_limit / _PAYBACK
