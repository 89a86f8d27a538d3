"""Uphill, the engine's power limits a vehicle:

    acceleration ≤ power / speed − g × (gradient + rolling resistance) − drag × speed²

The drivers' own `acceleration` stands for all that on the level, so the limit fades in over the
first 1% of gradient. Downhill, nothing changes.
"""

from sliproad.sim.jit.compiler import out_of_line
from sliproad.sim.micro.state import NOBODY, World

GRAVITY, ROLLING, DRAG = 9.81, 0.008, 1.3e-4
"""The drag, in 1/m, is that of a loaded lorry. Cars have power to spare."""

_FADE = 0.01
_CRAWL = 1.0
"""The speed that even the weakest keeps up."""


@out_of_line
def climb(world: World) -> None:
    """Lower what each driver wants to what the vehicle can do."""
    for slot in range(world.run[0].slots_used):
        vehicle = world.vehicles[slot]
        if vehicle.trip == NOBODY or world.lanes[vehicle.lane].gradient <= 0:
            continue
        gradient, speed = world.lanes[vehicle.lane].gradient, vehicle.speed
        most = world.drivers[vehicle.trip].power / max(speed, _CRAWL)
        most -= GRAVITY * (gradient + ROLLING) + DRAG * speed * speed
        most += max(vehicle.max_acceleration - most, 0.0) * max(1 - gradient / _FADE, 0.0)
        vehicle.wanted = min(vehicle.wanted, max(most, _CRAWL - speed))
