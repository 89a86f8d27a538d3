"""Gap acceptance: neither the driver nor the lag need brake harder than desire × b.

Both are judged by IDM+ with the time gap T(d), whatever law they follow, since laws that set a
speed have no graded acceleration. b is comfortable braking. The gap must also be safe.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.relaxation import acceleration_at
from sliproad.sim.micro.lane_change.gaps import Gap
from sliproad.sim.micro.lane_change.thresholds import INDICATES
from sliproad.sim.micro.state import NOBODY, Vehicle, World


@inner
def strain(follower: Vehicle, gap: float, speed: float, desire: float) -> float:
    """The braking behind a leader at `speed`, as a multiple of comfortable braking."""
    return -acceleration_at(follower, gap, speed, desire) / follower.deceleration


@inner
def is_acceptable(world: World, vehicle: Vehicle, gap: Gap, desire: float) -> bool:
    """Whether the driver takes it."""
    # A driver who must change also takes a lane in which they would have to brake for a light.
    most = -gap.most / vehicle.deceleration if desire < INDICATES else 0.0
    if gap.lead != NOBODY:
        most = max(most, strain(vehicle, gap.lead_gap, world.vehicles[gap.lead].speed, desire))
    if gap.lag != NOBODY:
        most = max(most, strain(world.vehicles[gap.lag], gap.lag_gap, vehicle.speed, desire))
    return gap.safe and most <= desire
