"""IDM+, the default law: IDM with the lesser of its two terms in place of their sum.

Schakel, van Arem and Netten (2010), Proceedings of IEEE ITSC, 759:

    acceleration = a min[1 − (v / v0)^δ, 1 − (s* / s)²]

Its fundamental diagram is a triangle, so it reaches freeway capacities at realistic time gaps.
Whatever law a driver follows, they judge neighbouring lanes by this one.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.idm import free_term, interaction_term
from sliproad.sim.micro.state import Vehicle


@inner
def idm_plus(
    vehicle: Vehicle, speed: float, desired: float, gap: float, leader_speed: float
) -> float:
    """The acceleration at `speed`."""
    near = interaction_term(vehicle, speed, gap, leader_speed, vehicle.time_gap)
    return vehicle.max_acceleration * min(free_term(vehicle, speed, desired), 1 - near)


@inner
def response(vehicle: Vehicle, gap: float, leader_speed: float, time_gap: float) -> float:
    """The acceleration that a leader allows a driver who is content with `time_gap`."""
    near = interaction_term(vehicle, vehicle.speed, gap, leader_speed, time_gap)
    return vehicle.max_acceleration * (1 - near)
