"""The incentive to use a certain lane, which differs by region.

In the paper drivers keep to the kerb, and in free flow pass only on the median side. The rest is
our own:

- Under that discipline, drivers who are held up move out in the hope of passing, and the others
  need more reason to. So near capacity the kerb lane carries least (Daganzo's "rabbits").
- Drivers with no `kerb_bias` keep their lane. On a freeway they have a *home* across the road,
  further from the kerb the faster they are, and drift to it when that costs them nothing.
- Whoever may use a reserved lane makes for it once their own lane holds them up.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.lane_change.cooperation import ease_to
from sliproad.sim.micro.state import FREEWAY_LIMIT, TO_KERB, RouteLane, Vehicle, World

_PULL = 0.35
"""In m/s², and just above the usual `change_threshold`."""
_HINDERED, _HELD_UP = 0.97, 0.88
"""Shares of the desired speed, below which a driver makes for a reserved lane, or moves out."""
_AT_HOME = 0.7
"""Within so many lanes' widths of it. Over a half, or an auxiliary lane would shift everyone."""
_SLOW_TRAFFIC = 60 / 3.6
"""Below this speed, anyone passes on either side."""
_CLOSING_TIME = 6.0
"""The driver closes on a vehicle that they may not pass no faster than would take this time."""


@inner
def lane_bias(world: World, vehicle: Vehicle, own: RouteLane, direction: int, pace: float) -> float:
    """The pull to one side in m/s². `pace` is the anticipated speed here, over the desired one."""
    kind, lane = world.types[vehicle.type], world.lanes[own.lane]
    if own.reserved or (own.to_reserved != 0 and pace < _HINDERED):
        return _PULL if direction == own.to_reserved else 0.0
    if kind.kerb_bias == 0:
        away = direction * (vehicle.home - lane.across) > _AT_HOME * lane.breadth
        return _PULL if away and own.posted_limit > FREEWAY_LIMIT else 0.0
    if direction == TO_KERB:
        return kind.kerb_bias
    if not world.run[0].keeps_to_kerb or vehicle.speed < _SLOW_TRAFFIC or vehicle.frustration > 1:
        return 0.0
    return kind.kerb_bias if pace < _HELD_UP else -kind.kerb_bias


@inner
def may_gain(vehicle: Vehicle, direction: int, here: float) -> bool:
    """Whether a faster lane on that side is of any use, at the speed anticipated here."""
    return direction != TO_KERB or vehicle.passes_kerbside or here <= _SLOW_TRAFFIC


@inner
def stay_behind(world: World, vehicle: Vehicle, ahead: int) -> None:
    """Keep the driver from passing `ahead`, the next vehicle on the median side."""
    other = world.vehicles[ahead]
    gap = other.position - other.length - vehicle.position
    most = other.speed + (gap - vehicle.min_gap) / _CLOSING_TIME
    fast = min(vehicle.speed, other.speed) > _SLOW_TRAFFIC
    if fast and most < vehicle.speed + 2 * vehicle.max_acceleration:
        ease_to(world, vehicle, most)
